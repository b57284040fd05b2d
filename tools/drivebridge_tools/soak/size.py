"""Ten times the usual size on real MicroPython, and one step past each stated limit."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from random import Random
from typing import NamedTuple

from drivebridge.protocols.vabus import MAX_NUMBER

from ..simulator import stepped_host
from ..simulator.catalogue import DEMO_DRIVES, device
from ..simulator.device import Device
from ..simulator.stepped import ROOM_BYTES, Stepped, blank_flash
from . import limits
from .errands import PROFILE, profile_text
from .report import Report
from .transfer import download, upload, upload_profile
from .truth import name_of

USUAL_DRIVES, MANY_DRIVES = 4, 31
USUAL_ROWS, TIMES = 300, 10
ROUNDS = 3  # of polling
WITH_SETS = 420  # a Bonfiglioli setting to model further ones on
FIRST_ADDED = 700
MOST_EXCESS = 1.3  # of time and work, over what is in proportion
MOST_PEAK_GROWTH_BYTES = 48_000
RECORDING = "Polling and recording each saved drive"
TAPE_BYTES = 1500  # Each recorded drive has to keep its last polls, on top of that growth.
RECORDED_SECONDS = 35  # By then the recorder is full.
USUAL_PROFILE_ROWS, USUAL_CHANGES = 200, 6


class Cost(NamedTuple):
    """`work` is the bytes ever allocated: it follows processor time, and is the same on any machine."""

    size: int
    seconds: float
    work: int
    peak: int


Costs = dict[str, Cost]


@contextmanager
def _measured(bridge: Stepped, costs: Costs, name: str, size: Callable[[], int]) -> Iterator[None]:
    started, allocated = bridge.now, bridge.heap().allocated
    bridge.trace(stepped_host.IN_USE)
    yield
    peak = max(bridge.turns)
    bridge.trace(0)
    costs[name] = Cost(size(), bridge.now - started, bridge.heap().allocated - allocated, peak)


def drives(flash: Path, count: int) -> Costs:
    families = [name.partition(":")[0] for name in DEMO_DRIVES]
    devices = [device(f"{families[number % len(families)]}:{number // len(families) + 1}") for number in range(count)]
    costs: Costs = {}
    with Stepped(blank_flash(flash), *devices, room=ROOM_BYTES) as bridge:
        for number, drive in enumerate(devices):
            bridge.ok("add", name=f"drive {number}", family=drive.family, address=drive.address)
            bridge.ok("status", drive=f"drive {number}")
        with _measured(bridge, costs, "`status` of each saved drive", lambda: count):
            for number in list(range(count)) * ROUNDS:
                bridge.ok("status", drive=f"drive {number}")
        for number, drive in enumerate(devices):
            bridge.ok("add", name=f"drive {number}", family=drive.family, address=drive.address, record=True)
        with _measured(bridge, costs, RECORDING, lambda: count):
            bridge.wait(RECORDED_SECONDS)
    return costs


def _profile_and_changes(flash: Path, times: float) -> Costs:
    rows, changes, drive = round(USUAL_PROFILE_ROWS * times), round(USUAL_CHANGES * times), device("pdrive:1")
    costs: Costs = {}
    with Stepped(blank_flash(flash), drive, room=ROOM_BYTES) as bridge:
        with _measured(bridge, costs, "Adding a profile, in rows", lambda: rows):
            assert upload_profile(bridge, PROFILE, profile_text(rows))["ok"], "the profile was refused"
        with _measured(bridge, costs, "A search in it", lambda: rows):
            bridge.ok("params", family=PROFILE, search="value")
        for number in range(changes):
            bridge.ok("write", drive="pdrive:1", param="C2.05", value=1 + number, persist=False)
        with _measured(bridge, costs, "`changes` and `report`, in changes", lambda: changes):
            offset = 0
            while offset is not None:
                offset = bridge.ok("changes", drive="pdrive:1", offset=offset)["next"]
            offset = 0
            while offset is not None:
                offset = bridge.ok("report", drive="pdrive:1", offset=offset)["next"]
    return costs


def _bonfiglioli(times: float, chance: Random) -> Device:
    """The bridge asks this family for every index, so a drive with more settings gives a longer backup."""
    drive = device("bonfiglioli:1", commissioned=False)
    drive.terminal_enable = False
    drive.randomise(chance)
    spare = (index for index in range(FIRST_ADDED, MAX_NUMBER) if index not in drive.table)
    model = drive.table[WITH_SETS]
    for _ in range(round(USUAL_ROWS * times - len(drive.settings())) // 4):
        index = next(spare)
        drive.table[index] = replace(model, index=index)
        for data_set in (1, 2, 3, 4):
            drive.store((index, data_set), chance.choice(model.spans[0]))
    return drive


def _backup(flash: Path, times: float, chance: Random) -> Costs:
    drive = _bonfiglioli(times, chance)
    args = {"drive": name_of(drive), "file": "long"}
    costs: Costs = {}
    with Stepped(blank_flash(flash), drive, room=ROOM_BYTES) as bridge:
        with _measured(bridge, costs, "`backup`, in rows", lambda: rows):
            rows: int = bridge.ok("backup", **args)["rows"]
        with _measured(bridge, costs, "`diff` with the drive", lambda: rows):
            bridge.ok("diff", **args)
        with _measured(bridge, costs, "The plan of a `restore`", lambda: rows):
            bridge.ok("restore", **args, unlisted=True)
        with _measured(bridge, costs, "Download and checked upload, in rows", lambda: rows):
            data = download(bridge, "long") or b""
            upload(bridge, "copy", data)
    return costs


def compare(usual: Costs, large: Costs, report: Report) -> None:
    report.table("Job", "Size", "Size grows", "Line time grows", "Work grows", "Peak heap, kB")
    for name, small in usual.items():
        big = large[name]
        size, seconds, work, _ = (after / before for before, after in zip(small, big, strict=True))
        peak = big.peak - small.peak
        growth = (f"{factor:.1f}×" for factor in (size, seconds, work))
        report.row(name, f"{small.size:,} → {big.size:,}", *growth, f"{small.peak // 1000} → {big.peak // 1000}")
        report.require(max(seconds, work) <= MOST_EXCESS * size, f"{name}: the time grows faster than the size")
        tapes = TAPE_BYTES * (big.size - small.size) * (name == RECORDING)
        report.require(peak <= MOST_PEAK_GROWTH_BYTES + tapes, f"{name}: the heap grows by {peak} bytes")


def run(share: float, seed: int) -> Report:
    report, chance = Report(), Random(seed)
    with tempfile.TemporaryDirectory() as folder:
        flash = Path(folder, "flash")
        usual, large = (
            drives(flash, count) | _backup(flash, times, chance) | _profile_and_changes(flash, times)
            for count, times in ((USUAL_DRIVES, 1), (MANY_DRIVES, 1 + (TIMES - 1) * share))
        )
        compare(usual, large, report)
        limits.check(flash, report)
    return report
