"""Real MicroPython runs out of heap at thousands of points, with and without a motor running."""

import tempfile
from bisect import bisect
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from random import Random

from ..simulator import stepped_host
from ..simulator.catalogue import DEMO_DRIVES, device
from ..simulator.rig import Message
from ..simulator.stepped import ROOM_BYTES, Client, Ended, Stepped, blank_flash
from .errands import POLL_SECONDS, RESET_AFTER_SECONDS, Errands
from .report import Report
from .truth import FAILURES, Asker, borrowed_settings, name_of

POINTS = 100  # for each scene and family
LASTING_SHARE = 0.25  # of the points; at the others the shortage ends with the next collection
LASTING_SECONDS = (0.05, 0.5, 4)
LASTING_ROOM = 6000  # bytes, at most
PATIENCE_SECONDS = 15
RECOVERY_SECONDS = RESET_AFTER_SECONDS + max(LASTING_SECONDS)
HOLD_MS = 600
STOP_SECONDS = HOLD_MS / 1000 + 0.5  # sooner than any watchdog of a drive would act
WATCHDOG_SECONDS = 2.5
LOOK_SECONDS = 6  # longer than the pause between two looks for a loan's drive
LOAN_SEARCH_SECONDS = 720
OUTCOMES = REPORTED, UNREAD, UNNOTICED = "An error reply or event", "A request not taken in", "No effect"


class Broken(AssertionError):
    pass


def _require(holds: object, otherwise: str) -> None:
    if not holds:
        raise Broken(otherwise)


class Stage:
    """A bridge and one drive. Each scene is something that a client does, and checks what it may expect even so."""

    def __init__(self, flash: Path, name: str, chance: Random) -> None:
        self.drive = device(name)
        self.name = name_of(self.drive)
        self.asker = Asker(self.drive, chance)
        self.errands = Errands(self, self.drive)
        self.bridge = Stepped(blank_flash(flash), self.drive, room=ROOM_BYTES)
        self.client: Client = self.bridge
        self.shortage_seconds = 0.0
        self.outcome = UNNOTICED
        self._watchdog = borrowed_settings(self.drive)

    def wait(self, seconds: float) -> None:
        self.client.wait(seconds)

    def _await_reply(self, identity: object) -> bool:
        """A job may take as long as it shows progress. After one that was cut short, a restore backs up everything."""
        while True:
            seen = len(self.client.events)
            if self.bridge.spin(lambda: self.client.replies, PATIENCE_SECONDS):
                return True
            if not any(event.get("job") == identity for event in self.client.events[seen:]):
                return False

    def ask(self, cmd: str, /, **args: object) -> Message:
        dropped = self.bridge.dropped
        identity = self.client.send(cmd, **args)
        replies = self.client.replies
        if not self._await_reply(identity):
            _require(self.bridge.dropped > dropped, f"`{cmd}` got no reply")
            self.outcome = UNREAD
            return {"ok": False, "error": {"code": "unread"}}
        reply = replies.pop()
        _require(reply["id"] in (identity, None) and not replies, f"`{cmd}` got another's reply")
        _require(reply["ok"] or reply["error"]["code"] != "internal", f"`{cmd}` gave {reply.get('error')}")
        if "out of memory" in str(reply):
            self.outcome = REPORTED
        return reply

    def _exchange(self, cmd: str, batch: bool) -> None:
        verdicts = self.asker.judge(self.ask(cmd, **self.asker.request(cmd, batch)))
        _require(not set(verdicts) & set(FAILURES), f"`{cmd}` gave a {max(verdicts, key=FAILURES.__contains__)}")

    def read(self) -> None:
        self._exchange("read", True)
        self.ask("status", drive=self.name)

    def write(self) -> None:
        self._exchange("write", False)
        self._exchange("write", True)

    def watch(self) -> None:
        self.ask("watch", drive=self.name, period_ms=100)
        self.client.wait(0.4)
        self.ask("unwatch")

    def save(self) -> None:
        self.ask("add", name="pump", family="pdrive", address=1)
        self.ask("remove", name="pump")
        self.ask("files", action="put", file="note", data="AAAA", final=True)

    def reset(self) -> None:
        self.drive.trip(self.drive.typical_fault)
        self.client.wait(RESET_AFTER_SECONDS)
        self.ask("reset", drive=self.name, confirm=True)

    def undo(self) -> None:
        self.errands.undo()

    def restore(self) -> None:
        self.errands.restore_ramp()

    def search_and_mark(self) -> None:
        self.errands.search()
        self.errands.favourites()

    def report(self) -> None:
        self.errands.report()

    def profile(self) -> None:
        self.errands.profile(rows=8)

    def poll_and_trip(self) -> None:
        self.ask("add", name="polled", family=self.drive.family, address=self.drive.address, record=True)
        self.client.wait(POLL_SECONDS)
        self.errands.trip()

    def _jog(self, end: Callable[[], object]) -> None:
        started = self.ask("run", drive=self.name, percent=10, hold_ms=HOLD_MS)
        if started["ok"]:
            self.client.wait(0.25)
            self.ask("hold", run=started["result"]["run"], percent=5)
            end()
        limit = self.shortage_seconds and max(WATCHDOG_SECONDS, self.shortage_seconds)
        self.bridge.wait(STOP_SECONDS + limit)
        _require(not self.drive.commanded, "the motor still runs")
        _require(self.shortage_seconds or not self.drive.fault, "it took the drive's watchdog to stop the motor")

    def run_and_stop(self) -> None:
        self._jog(lambda: self.ask("stop"))

    def run_and_lapse(self) -> None:
        self._jog(lambda: None)

    def run_and_leave(self) -> None:
        self.ask("watch", drive=self.name)
        self._jog(self.client.close)

    def _is_sending(self) -> bool:
        sent = self.bridge.line.exchanges
        self.client.wait(LOOK_SECONDS)
        return self.bridge.line.exchanges != sent

    def check_recovery(self) -> None:
        """With the heap back, everything works again, and a run has left nothing behind."""
        bridge = self.bridge
        bridge.squeeze(0, 0)
        bridge.wait(RECOVERY_SECONDS)
        _require(not self.client.replies, "a request got two replies")
        if any(event.get("reason") == "error" or "error" in event for event in self.client.events):
            self.outcome = REPORTED
        _require(borrowed_settings(self.drive) == self._watchdog, "a run's temporary settings stayed in the drive")
        self.client.close()
        self.client = bridge.connect(usb=True)
        self.ask("remove", name="polled")
        self.client.wait(1)
        if self._is_sending():  # It may be looking for a drive, as it could not see whether a loan has gone back.
            self.client.wait(LOAN_SEARCH_SECONDS)
        _require(not self._is_sending(), "the bridge keeps sending for a client that has gone")
        requests: tuple[tuple[str, Message], ...] = (
            ("reset", {"drive": self.name, "confirm": True}),
            ("files", {"action": "put", "file": "note", "data": "AAAA", "final": True}),
            ("run", {"drive": self.name, "percent": 5}),
            ("stop", {"mode": "coast"}),
            *((cmd, {"drive": self.name}) for cmd in ("changes", "favourites", "trips")),
            ("profiles", {}),
        )
        for cmd, args in requests:
            reply = self.ask(cmd, **args)
            _require(reply["ok"] and "damaged" not in str(reply), f"afterwards `{cmd}` gave {reply}")
        self.client.wait(4)
        self.client.events.clear()


SCENES = (
    Stage.read,
    Stage.write,
    Stage.watch,
    Stage.save,
    Stage.reset,
    Stage.undo,
    Stage.restore,
    Stage.search_and_mark,
    Stage.report,
    Stage.profile,
    Stage.poll_and_trip,
    Stage.run_and_stop,
    Stage.run_and_lapse,
    Stage.run_and_leave,
)


def _rehearse(stage: Stage, scene: Callable[[Stage], None]) -> list[int]:
    """The bytes allocated before each turn of the event loop."""
    stage.shortage_seconds = 0
    for _ in range(2):
        stage.bridge.trace(stepped_host.ALLOCATED)
        scene(stage)
        totals = stage.bridge.turns
        stage.bridge.trace(0)
        stage.check_recovery()
    return [total - totals[0] for total in totals]


def play(flash: Path, name: str, scene: Callable[[Stage], None], points: int, chance: Random) -> Counter[str]:
    outcomes: Counter[str] = Counter()
    stage = Stage(flash, name, chance)
    try:
        totals = _rehearse(stage, scene)
        for point in range(points):
            offset = int((point + chance.random()) * totals[-1] / points)
            turn = bisect(totals, offset) - 1
            lasting = chance.random() < LASTING_SHARE
            stage.shortage_seconds = chance.choice(LASTING_SECONDS) * lasting
            stage.outcome = UNNOTICED
            room = chance.randrange(LASTING_ROOM) if lasting else offset - totals[turn]
            stage.bridge.squeeze(turn, room + 1, stage.shortage_seconds)
            try:
                scene(stage)
                stage.check_recovery()
                outcomes[stage.outcome] += 1
            except (Broken, Ended) as error:
                outcomes[f"{error} ({'lasting' if lasting else 'brief'})"] += 1
                stage.bridge.dispose()
                stage = Stage(flash, name, chance)
                _rehearse(stage, scene)
    finally:
        stage.bridge.dispose()
    return outcomes


def run(share: float, seed: int) -> Report:
    report, chance = Report(), Random(seed)
    points = max(1, round(POINTS * share))
    report.table("Scene", "Shortages", *OUTCOMES, "Broke a rule")
    with tempfile.TemporaryDirectory() as folder:
        for scene in SCENES:
            title = scene.__name__.replace("_", " ")
            tally = sum(
                (play(Path(folder, "flash"), name, scene, points, chance) for name in DEMO_DRIVES), Counter[str]()
            )
            report.row(title, tally.total(), *(tally.pop(outcome, 0) for outcome in OUTCOMES), tally.total())
            report.broken += [f"{title}, {count} times: {rule}" for rule, count in tally.most_common()]
    return report
