"""100,000 mixed commands and 2,000 WebSocket reconnects on real MicroPython with a capped heap."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from random import Random
from statistics import median

from drivebridge.drives.stations import MAX_STATIONS

from ..free_port import free_port
from ..simulator.catalogue import DEMO_DRIVES, DEMO_PROFILED, demo_line
from ..simulator.faults import Fault
from ..simulator.rig import Message, Talker
from ..simulator.stepped import ROOM_BYTES, Heap, Stepped, blank_flash
from .errands import POLL_SECONDS, Errands
from .report import Report
from .transfer import download, upload
from .truth import FAILURES, LONGEST_BATCH, Asker, name_of
from .visitor import Visitor

COMMANDS = 100_000
RECONNECTS = 2_000
LOOKS = 40  # at the heap
QUARTERS = 4
STOP_SECONDS = 600  # The bridge gives up a stop after this time.
MOST_LOST_BYTES = 2048  # from the second quarter to the last; caches with a limit still fill in the first
LEAST_BLOCK_KEPT = 0.5  # of the largest free block, whose size varies from look to look
FAULT_RATE = 0.02
FAULTS = (Fault.REQUEST_LOST, Fault.REPLY_LOST, Fault.CORRUPT, Fault.PIECES, Fault.CUT_SHORT, Fault.OTHER_ADDRESS)
QUICK_TO_CLONE = "pdrive"
WHOLE_FILE = 10_000  # rows
SMALL_FILE = b"family,pdrive\nparam,value\nC2.05,3.7\nC2.06,4.5\n"
ERRANDS: dict[Callable[[Errands], None], float] = {  # Each has its weight among the user's habits.
    Errands.watch: 15,
    Errands.jog: 10,
    Errands.undo: 8,
    Errands.monitor: 3,
    Errands.favourites: 3,
    Errands.search: 2,
    Errands.report: 1,
    Errands.profile: 1,
    Errands.restore_ramp: 1,
    Errands.scan: 0.3,
}


class Counted(Talker):
    """Passes requests on to a client, and counts them. It reports any reply that shows trouble in the bridge."""

    def __init__(self, client: Talker, report: Report) -> None:
        super().__init__()
        self.client = client
        self.commands = 0
        self._report = report

    def feed(self, data: bytes) -> None:
        self.client.feed(data)

    def _await(self, condition: Callable[[], object], timeout: float) -> object:
        return self.client._await(condition, timeout)

    def ask(self, cmd: str, /, **args: object) -> Message:
        self.commands += 1
        reply = self.client.ask(cmd, **args)
        self.client.events.clear()
        troubled = not reply["ok"] and reply["error"]["code"] in ("internal", "too_large")
        self._report.require(not troubled, f"`{cmd}` {args} gave {reply}")
        return reply


class User:
    def __init__(self, bridge: Stepped, chance: Random, report: Report) -> None:
        self._bridge = bridge
        self._chance = chance
        self._report = report
        self._device = bridge.line.devices[0]
        judged = [drive for drive in bridge.line.devices if name_of(drive) in DEMO_DRIVES]  # They know their scales.
        self._askers = [Asker(drive, chance, LONGEST_BATCH) for drive in judged]
        self._port = free_port()
        self.talker = Counted(bridge, report)
        self.reconnects = 0
        bridge.serve(self._port)
        self._habits: dict[Callable[[], object], float] = {
            lambda: self._exchange("read", False): 400,
            lambda: self._exchange("read", True): 60,
            lambda: self._exchange("write", False): 100,
            lambda: self._exchange("write", True): 15,
            self._enquire: 150,
            self._blunder: 60,
            **{partial(self._run_errand, errand): weight for errand, weight in ERRANDS.items()},
            self._trip: 2,
            self._save: 5,
            self._transfer: 2,
            self._clone: 0.1,
        }

    @property
    def _drive(self) -> str:
        return name_of(self._device)

    @property
    def _errands(self) -> Errands:
        return Errands(self.talker, self._device)

    def _run_errand(self, errand: Callable[[Errands], None]) -> None:
        errand(self._errands)

    def _exchange(self, cmd: str, batch: bool) -> None:
        asker = self._chance.choice(self._askers)
        verdicts = asker.ask(self.talker, cmd, batch)
        self._report.require(not set(verdicts) & set(FAILURES), f"`{cmd}` on {asker.device.family} gave {verdicts}")

    def _enquiries(self) -> list[tuple[str, Message]]:
        return [
            *((cmd, {}) for cmd in ("hello", "help", "drives", "config", "files", "cancel")),
            *((cmd, {"drive": self._drive}) for cmd in ("status", "faults", "identify", "stats", "reset", "changes")),
            ("params", {"drive": self._drive, "offset": self._chance.randrange(50), "limit": 8}),
        ]

    def _enquire(self) -> None:
        cmd, args = self._chance.choice(self._enquiries())
        self.talker.ask(cmd, **args)

    def _blunder(self) -> None:
        """Each word is new, as MicroPython keeps for ever any that becomes a name."""
        word = f"w{self._chance.getrandbits(40)}"
        blunders = ({"param": word}, {word: 1}, {"drive": word}, {"drive": "movidrive:9", "index": 8470})
        self.talker.ask(
            self._chance.choice(("read", "read", word)), **{"drive": self._drive} | self._chance.choice(blunders)
        )

    def _save(self) -> None:
        name = f"d{self._chance.getrandbits(30)}"
        self.talker.ask("add", name=name, family="pdrive", address=7)
        self._remove(name)

    def _remove(self, name: str) -> None:
        """That is refused while a motor stops, and drives that stayed would fill the heap."""
        for _ in range(STOP_SECONDS):
            if self.talker.ask("remove", name=name).get("error", {}).get("code") != "busy":
                return
            self.talker.wait(1)
        self._report.broken.append(f"{name} could not be removed")

    def _transfer(self) -> None:
        upload(self.talker, "small", SMALL_FILE)
        self._report.require(download(self.talker, "small") == SMALL_FILE, "a file came back changed")
        self.talker.ask("diff", file="small", factory=True)
        self.talker.ask("files", action="delete", file="small")

    def _clone(self) -> None:
        self._errands.backup()
        self._errands.restore(WHOLE_FILE)

    def _trip(self) -> None:
        """The drive is polled while other things go on, and then the poller has to forget it."""
        device, name = self._device, f"r{self._chance.getrandbits(30)}"
        self.talker.ask("add", name=name, family=device.family, address=device.address, record=True)
        self.talker.wait(POLL_SECONDS)
        self._errands.trip()
        self._exchange("write", True)
        self._errands.jog()
        self._remove(name)

    def _abandon_upload(self) -> None:
        self.talker.ask("files", action="put", file="half", data="AAAA")

    def visit(self) -> None:
        """A phone comes, starts something, and goes without ending it."""
        try:
            visitor = Visitor(self._bridge, self._port)
        except ConnectionError as error:
            self._report.broken.append(f"a WebSocket did not open: {error}")
            return
        if self.reconnects % 8:
            visitor.log_in()
            self.talker.client = visitor
            errands = self._errands
            starts: list[Callable[[], object]] = [self._enquire, self._abandon_upload]
            starts += [partial(start, end=False) for start in (errands.watch, errands.monitor, errands.jog)]
            starts += [lambda: visitor.send("diff", file="clone", factory=True), lambda: visitor.send("help")]
            starts[self.reconnects % 8 - 1]()
            self.talker.client = self._bridge
        visitor.leave(politely=self._chance.random() < 0.5)
        self._bridge.wait(1)
        self.reconnects += 1

    def act(self) -> None:
        self._device = self._chance.choice(self._bridge.line.devices)
        self._chance.choices(list(self._habits), list(self._habits.values()))[0]()

    def warm_up(self) -> None:
        """Do everything once, and fill the list of addresses."""
        for address in range(MAX_STATIONS):
            self.talker.ask("stats", drive=f"movidrive:{address + 20}")
        for drive in self._bridge.line.devices:
            self._device = drive
            for cmd, args in self._enquiries():
                self.talker.ask(cmd, **args)
            for habit in self._habits:
                if habit != self._clone or self._device.family == QUICK_TO_CLONE:
                    habit()
        for _ in range(8):
            self.visit()


def run(share: float, seed: int) -> Report:
    report = Report()
    looks: list[Heap] = []
    with tempfile.TemporaryDirectory() as folder:
        drives = demo_line(DEMO_PROFILED).devices
        with Stepped(blank_flash(Path(folder, "flash")), *drives, room=ROOM_BYTES) as bridge:
            user = User(bridge, Random(seed), report)
            user.warm_up()
            commands, reconnects = user.talker.commands, user.reconnects
            bridge.line.fail_at_random(FAULT_RATE, seed, FAULTS)
            for look in range(1, LOOKS + 1):
                while (done := (user.talker.commands - commands) / COMMANDS) < share * look / LOOKS:
                    user.act()
                    if user.reconnects - reconnects < done * RECONNECTS:
                        user.visit()
                bridge.wait(10)
                bridge.flash_writes.clear()
                report.require(not any(drive.commanded for drive in bridge.line.devices), "a motor was left running")
                looks.append(bridge.heap())
    report.table("Commands", "Reconnects", "Exchanges")
    report.row(user.talker.commands - commands, user.reconnects - reconnects, bridge.line.exchanges)
    report.table("Quarter", "Free, most", "Least", "Largest free block, median", "Least")
    levels = []
    for number in range(QUARTERS):
        quarter = looks[number * LOOKS // QUARTERS : (number + 1) * LOOKS // QUARTERS]
        free, largest = [heap.free for heap in quarter], [heap.largest for heap in quarter]
        levels.append((max(free), int(median(largest))))
        report.row(number + 1, levels[-1][0], min(free), levels[-1][1], min(largest))
    (free_then, block_then), (free_now, block_now) = levels[1], levels[-1]
    report.require(free_then - free_now <= MOST_LOST_BYTES, f"free memory fell by {free_then - free_now} bytes")
    report.require(block_now >= LEAST_BLOCK_KEPT * block_then, f"the largest block fell to {block_now} bytes")
    return report
