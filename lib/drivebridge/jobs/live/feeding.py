"""Speaking to a drive arms its own bus timeout. From then on the bridge feeds it, for as long as the drive answers."""

import asyncio
import gc

from ...bus.deadlines import Deadline
from ...drives.interface.control import control_of
from ...errors import LINE_ERRORS, BridgeError
from ...link import FEED, NORMAL, Contact
from ...napping import Napper

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...context import Context
    from ...drives.interface.drive import Drive
    from ...drives.stations import Station

LULL_MS, LONGEST_WAIT_MS = 100, 1000  # The first look waits for a lull in the work on that drive, but only so long.
FRESH_MS = 2000  # A drive that had no timeout this recently is not asked again.
LOOK_AGAIN_MS = 30_000
UNKNOWN_TIMEOUT_MS = 5000  # A drive that has not told its timeout yet is given up after this much silence.
URGENT_MS = 3000  # In the last part of its timeout, a silent drive is asked without a pause.
STEP_MS = 40
MARGIN_MS = 1000  # A drive is left alone for this much longer than its timeout.
UNHELD = "The motor runs on a bus command that the bridge does not hold, so the drive is left to its own bus timeout."


class _HeldBack(Exception):
    """The drive needs a frame now, and a read would have to wait for another drive's late reply."""


class Feeding:
    def __init__(self, bridge: "Context") -> None:
        self.bridge = bridge
        self.feeders: dict[Station, Feeder] = {}

    def heard(self, drive: "Drive") -> None:
        """A drive has answered. This runs after every exchange, so the usual cases come first."""
        station, drives = drive.station, self.bridge.drives
        if station.claimed:  # A write may be changing the timeout.
            station.timeout_read_at = None
        feeder = self.feeders.get(station)
        if feeder and feeder.reaches(drive):
            return
        needs_none = not station.timeout_ms or station in drives.left_alone
        if needs_none and station.timeout_read_at is not None and 0 <= drives.since(station.timeout_read_at) < FRESH_MS:
            return
        if not drive.link.probing and (line := self._line_to_feed(drive)):
            station = drives.station_at(drives.family(line["family"]), line["address"], True)
            if station in self.feeders:
                self.feeders[station].line = line
            else:
                self.feeders[station] = Feeder(self, station, line)

    def _line_to_feed(self, drive: "Drive") -> "dict[str, Any] | None":
        """A write may have moved the drive to other line settings, and a plain read may have reached a saved drive."""
        drives = self.bridge.drives
        place = {"address": drive.address, "baud": drive.link.baud, "format": drive.link.format}
        if drive.timeout_index < 0 and (saved := drives.saved_at(drive.station)):
            try:
                drive = drives.reach(saved, False)
            except BridgeError:
                return None  # Its profile is gone.
        if drive.answers and drive.timeout_index >= 0 and (drive.watchdog_hears_reads or drive.station.commanded):
            return dict(drive.line, **place)
        return None

    async def settle(self) -> None:
        """Wait until each drive that has answered has told its timeout."""
        for _ in range(UNKNOWN_TIMEOUT_MS // STEP_MS):
            if all(feeder.knows_timeout() or feeder.missed or station.run for station, feeder in self.feeders.items()):
                break
            await self.bridge.clock.sleep_ms(STEP_MS)


class Feeder(Napper):
    """The duty to one drive. Its task ends when the duty does."""

    def __init__(self, feeding: Feeding, station: "Station", line: "dict[str, Any]") -> None:
        super().__init__(feeding.bridge.clock)
        self.station = station
        self.line = line
        self.deadline: Deadline | None = None  # It has one while the drive answers.
        self.missed = False
        self._feeding = feeding
        self._bridge = feeding.bridge
        self._own_contact = Contact()
        self._word: Any = None  # The status word at the last look.
        self._looked_at: int | None = None
        self._heard_at = self.clock.ticks_ms()
        self._hurried = self._tripped = False
        self.task = asyncio.create_task(self._work())

    def reaches(self, drive: "Drive") -> bool:
        line, link = self.line, drive.link
        self._heard_at = self.clock.ticks_ms()
        return link.probing or (line["address"] == drive.address and line["baud"] == link.baud)

    def knows_timeout(self) -> bool:
        return bool(self.deadline) and self.station.timeout_read_at is not None

    def _hurry(self) -> None:
        self._hurried = True
        self.wake()

    def _set_deadline(self, deadline: Deadline | None) -> None:
        if deadline or self.deadline:
            self._bridge.bus.deadlines.replace(self.deadline, deadline)
            self.deadline = deadline
            self._bridge.changed("unplug")

    def _left_ms(self) -> int:
        return (self.station.timeout_ms or UNKNOWN_TIMEOUT_MS) - self.since(self._heard_at)

    def _is_fed_by_a_run(self) -> bool:
        """A run takes over once it has its loan, which may change the timeout."""
        run = self.station.run
        return bool(run and (run.loan or run.reason))

    def _guard(self) -> None:
        over = self._bridge.bus.others.present() or self._left_ms() < 0
        if over or self._is_fed_by_a_run():
            raise BridgeError("cancelled", "The drive is not fed now.")

    async def _work(self) -> None:
        going = True
        while True:  # Nothing outside the `try` takes heap, so a shortage only delays the next frame.
            try:
                going = going and await self._round()
                if not going:
                    self._set_deadline(None)
                    break
            except MemoryError:
                gc.collect()
                await asyncio.sleep(0)
        self.station.commanded = False
        del self._feeding.feeders[self.station]

    async def _round(self) -> bool:
        """Wait until the drive needs a frame, and send it. False once the duty has ended."""
        station = self.station
        await self._wait()
        if self._is_fed_by_a_run():
            self._set_deadline(None)
            while station.run and not station.run.failure:
                await self.nap(STEP_MS)
            self._looked_at = station.timeout_read_at = None
            self._heard_at = self.clock.ticks_ms()
            if station.run:
                return False
        try:
            self._guard()
        except BridgeError:
            return False
        try:
            going = await self._feed_in_time(self._open())
        except BridgeError as error:
            self._set_deadline(None)
            self._looked_at = station.timeout_read_at = None  # Another drive may answer after a gap.
            self.missed = error.code != "cancelled"
            return error.code in LINE_ERRORS or error.code in ("busy", "cancelled")
        self.missed = False
        return going

    async def _wait(self) -> None:
        if self.missed:
            await self.nap(max(STEP_MS, (self._left_ms() - URGENT_MS) // 2))
            return
        began = self.clock.ticks_ms()
        while not (self._hurried or self._is_fed_by_a_run()):
            deadline, station = self.deadline, self.station
            if deadline and station.timeout_read_at is not None and station.timeout_ms == deadline.limit_ms:
                rest_ms = deadline.period_ms() - self.since(deadline.contact.answered_at)
                rest_ms = min(rest_ms, LOOK_AGAIN_MS - self.since(began))
            else:
                longest_ms = LONGEST_WAIT_MS if station.timeout_read_at is None else LOOK_AGAIN_MS
                rest_ms = min(LULL_MS - self.since(self._heard_at), longest_ms - self.since(began))
            if rest_ms <= 0:
                break
            await self.nap(min(rest_ms, 2 * LULL_MS))  # A write may shorten the timeout at any moment.
        self._hurried = False

    def _open(self) -> "Drive":
        drive = self._bridge.drives.reach(self.line)
        link = drive.link
        # A silent drive is asked again and again, which must not hold up the drives that answer.
        link.priority, link.attempts = (NORMAL, URGENT_MS // link.timeout_ms + 1) if self.missed else (FEED, 2)
        return drive

    async def _feed_in_time(self, drive: "Drive") -> bool:
        roll_call = drive.roll_call()

        def guard() -> None:
            self._guard()
            deadline = self.deadline
            is_due = deadline and (self._hurried or self.since(deadline.contact.sent_at) >= deadline.period_ms())
            if roll_call and is_due and drive.bus.awaits_late_reply(drive.link):
                raise _HeldBack

        while True:
            try:
                drive.guard = guard
                return await self._feed(drive)
            except _HeldBack:
                assert roll_call
                drive.guard = self._guard
                await drive.exchange(roll_call)
                self._hurried = False

    async def _feed(self, drive: "Drive") -> bool:
        station, drives = self.station, self._bridge.drives
        drives.require_leave(station, False)
        is_due = self._looked_at is None or not 0 <= self.since(self._looked_at) < LOOK_AGAIN_MS
        if station.timeout_read_at is None or not 0 <= self.since(station.timeout_read_at) < self._trusted_ms():
            await drive.own_timeout_ms()
        if not station.timeout_ms:
            return False
        contact = station.contact if drive.watchdog_hears_reads else self._own_contact
        if not drive.watchdog_hears_reads:
            drive.link.contact = contact
            await drive.feed_watchdog()
            drive.link.contact = station.contact
        word = await drive.optional(drive.status_word)
        if is_due or word != self._word:
            tripped, silence_ms = await _look_at_motor(drive)
            if silence_ms:
                drives.leave_alone(station, silence_ms + MARGIN_MS, UNHELD)
                return False
            drives.left_alone.pop(station, None)
            self._word, self._looked_at, self._tripped = word, self.clock.ticks_ms(), tripped
        deadline = self.deadline
        if not (deadline and deadline.limit_ms == station.timeout_ms):
            deadline = Deadline(drives.name_of(self.line), drive.link, contact, station.timeout_ms, self._hurry)
            self._set_deadline(deadline)
        deadline.is_binding = not self._tripped
        return True

    def _trusted_ms(self) -> int:
        return LOOK_AGAIN_MS if self.deadline else FRESH_MS


async def _look_at_motor(drive: "Drive") -> tuple[bool, int]:
    """Whether the drive has tripped, and the silence that it needs if frames would keep a motor turning unheld."""
    station = drive.station
    try:
        control = control_of(drive)
    except BridgeError:  # A profile may tell the state and have no commands, or tell neither.
        return False, station.timeout_ms if await _may_run_on_the_bus(drive) else 0
    await control.poll()
    station.stop_failed = station.stop_failed and control.output_on
    commanded = control.output_on and await control.enables(await control.read_words())
    if not (station.stop_failed or (commanded and await _may_run_on_the_bus(drive))):
        return control.fault, 0
    await control.look_at_watchdog()
    return False, max(control.watchdog_ms, station.timeout_ms)


async def _may_run_on_the_bus(drive: "Drive") -> bool:
    try:
        status = await drive.part("status").read(drive)
    except BridgeError as error:
        if error.code != "unsupported":
            raise
        return False
    return status["state"] == "running" and status["control"] in ("bus", "unknown")
