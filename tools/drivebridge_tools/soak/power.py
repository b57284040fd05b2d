"""The power fails at every flash write of each kind of stored file, on MicroPython's littlefs."""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from copy import deepcopy
from pathlib import Path
from random import Random

from ..simulator.catalogue import device
from ..simulator.device import Device
from ..simulator.stepped import Ended, Stepped, blank_flash
from .errands import POLL_SECONDS, PROFILE, profile_text
from .report import Report
from .transfer import download, upload, upload_profile
from .truth import borrowed_settings

DRIVE = "movitrac31:2"
SAVES = 24  # in a row, so that littlefs also has to compact its directory
UPLOAD_BYTES = 20_000
OLD_BYTES = 9_000
LENDER = "movidrive:1"
GIVE_BACK_SECONDS = 15
FILES = ("changing.csv", "bystander.csv")
_PROFILE_READS = (
    ("profiles", {"action": "export", "name": PROFILE}),
    ("params", {"family": PROFILE, "param": "P7"}),  # This one goes through its index.
)


def _contents(bridge: Stepped) -> tuple[object, ...]:
    """All that a user has in the flash. `hello` has notes when it finds the settings damaged.

    The copy of a file that is being replaced comes first, so a cut may leave it beside the old file.
    """
    names = [entry["file"] for entry in bridge.ok("files")["files"] if "-earlier-" not in entry["file"]]
    files = [download(bridge, name) for name in names]
    trips = [bridge.ok("trips", trip=entry["trip"])["samples"] for entry in bridge.ok("trips")["trips"]]
    profile = [bridge.ask(cmd, **args).get("result") for cmd, args in _PROFILE_READS]
    settings = [bridge.ok("hello").get("notes"), bridge.ok("config", secrets=True), bridge.ok("drives")]
    return (
        settings,
        names,
        files,
        trips,
        profile,
        bridge.ok("changes", drive=DRIVE)["changes"],  # Its notes say whether the drive answers.
        bridge.ok("favourites", drive=DRIVE),
    )


def _cuts(before: bytes, writes: list[tuple[int, bytes]]) -> Iterator[tuple[str, bytearray]]:
    """The flash after a cut in the middle of each write or erase, and after a cut at its end."""
    image = bytearray(before)
    for number, (address, data) in enumerate(writes, 1):
        # A short commit is padded with FF, so half of the whole write would often be all of it.
        for moment, length in (("in", (len(data.rstrip(b"\xff")) or len(data)) // 2), ("after", len(data))):
            image[address : address + length] = data[:length]
            yield f"{moment} write {number} of {len(writes)}", image


class Trial:
    def __init__(self, folder: Path, chance: Random, share: float, report: Report) -> None:
        self._flash, self._cut_flash = blank_flash(folder / "flash"), folder / "cut"
        self._chance = chance
        self._drive = device(DRIVE)
        self._stride = round(1 / share)
        self._report = report
        with Stepped(self._flash) as bridge:
            bridge.ok("config", secrets=True)
            for name in FILES:
                upload(bridge, name, chance.randbytes(OLD_BYTES))

    def cut(self, name: str, change: Callable[[Stepped], object]) -> Counter[str]:
        before = self._flash.read_bytes()
        with Stepped(self._flash, self._drive) as bridge:
            old = _contents(bridge)
            change(bridge)
            new = _contents(bridge)
        self._report.require(old != new, f"{name} changed nothing")
        outcomes = Counter(writes=len(bridge.flash_writes))
        first = self._chance.randrange(self._stride)
        for number, (moment, image) in enumerate(_cuts(before, bridge.flash_writes), 1):
            if number % self._stride == first or number == 2 * outcomes["writes"]:
                self._cut_flash.write_bytes(image)
                outcome = self._restart(old, new)
                outcomes[outcome if outcome in ("old", "new") else "damaged"] += 1
                self._report.require(outcome in ("old", "new"), f"{name}, cut {moment}: {outcome}")
        self._report.require(outcome == "new", f"{name} was confirmed before it was in the flash")
        return outcomes

    def cut_loan(self) -> Counter[str]:
        """A loan is noted before the drive is changed, and closed after it is given back. No cut may lose it."""
        before, drive = self._flash.read_bytes(), device(LENDER)
        with Stepped(self._flash, drive) as bridge:
            contents = _contents(bridge)
            bridge.ok("run", drive=LENDER, percent=5)
            noted, lent = len(bridge.flash_writes), deepcopy(drive)
            bridge.ok("stop")
            bridge.wait(GIVE_BACK_SECONDS)
        own = borrowed_settings(device(LENDER))
        self._report.require(borrowed_settings(lent) != own, "the run borrowed nothing")
        outcomes = Counter(writes=len(bridge.flash_writes))
        for number, (moment, image) in enumerate(_cuts(before, bridge.flash_writes), 1):
            if number % self._stride == 2 * noted % self._stride:
                self._cut_flash.write_bytes(image)
                found = lent if number == 2 * noted else deepcopy(drive)
                outcome = self._restart(contents, contents, found)
                outcome = outcome if borrowed_settings(found) == own else "the loan was not given back"
                outcomes[outcome if outcome == "old" else "damaged"] += 1
                self._report.require(outcome == "old", f"A loan, cut {moment}: {outcome}")
        return outcomes

    def _restart(self, old: object, new: object, *drives: Device) -> str:
        """What a new MicroPython finds. It must also be able to write again, over any draft that was left."""
        try:
            with Stepped(self._cut_flash, *drives) as bridge:
                bridge.wait(GIVE_BACK_SECONDS * len(drives))
                found = _contents(bridge)
                bridge.ok("config", time_server="again")
                if not upload(bridge, FILES[0], b"again")["ok"] or download(bridge, FILES[0]) != b"again":
                    return "the next upload is spoilt"
        except (Ended, AssertionError) as error:
            return str(error)
        return "old" if found == old else "new" if found == new else "neither the old files nor the new"


def _save(bridge: Stepped) -> None:
    address = len(bridge.ok("drives")["drives"]) + 1
    bridge.ok("add", name=f"Conveyor {address}", family="pdrive", address=address)


def _write(bridge: Stepped) -> None:
    bridge.ok("write", drive=DRIVE, param="P120", value=3)


def _record(bridge: Stepped) -> None:
    (drive,) = bridge.line.devices
    bridge.ok("add", name="Recorded", family=drive.family, address=drive.address, record=True)


def _trip(bridge: Stepped) -> None:
    (drive,) = bridge.line.devices
    bridge.wait(POLL_SECONDS)
    drive.trip(drive.typical_fault)
    bridge.wait(POLL_SECONDS)


def run(share: float, seed: int) -> Report:
    report, chance = Report(), Random(seed)
    data = chance.randbytes(UPLOAD_BYTES)
    changes: dict[str, list[Callable[[Stepped], object]]] = {
        "Settings saves": [_save] * max(1, round(SAVES * share)),
        "A backup over a file": [lambda bridge: bridge.ok("backup", drive=DRIVE, file=FILES[0])],
        "An upload over a file": [lambda bridge: upload(bridge, FILES[0], data)],
        "An upload of a new file": [lambda bridge: upload(bridge, "new.csv", data[:OLD_BYTES])],
        "A profile added, replaced and removed": [
            lambda bridge: upload_profile(bridge, PROFILE, profile_text(20)),
            lambda bridge: upload_profile(bridge, PROFILE, profile_text(60).replace(b"Hz", b"A")),
            lambda bridge: bridge.ok("profile", action="remove", name=PROFILE),
        ],
        "A change and its undo": [_write, lambda bridge: bridge.ok("undo", drive=DRIVE, change=1, confirm=True)],
        "A favourite added and removed": [
            lambda bridge: bridge.ok("favourites", drive=DRIVE, add="P120"),
            lambda bridge: bridge.ok("favourites", drive=DRIVE, remove="P120"),
        ],
        "A trip recorded and deleted": [_record, _trip, lambda bridge: bridge.ok("trips", action="delete", trip=1)],
    }
    report.table("Change", "Writes and erases", "Cuts", "Old files", "New files", "Damaged")
    with tempfile.TemporaryDirectory() as folder:
        trial = Trial(Path(folder), chance, share, report)
        tallies = {"A run's loan": trial.cut_loan()}
        for name, steps in changes.items():
            tallies[name] = sum((trial.cut(name, step) for step in steps), Counter[str]())
    for name, tally in tallies.items():
        outcomes = [tally[outcome] for outcome in ("old", "new", "damaged")]
        report.row(name, tally["writes"], sum(outcomes), *outcomes)
    return report
