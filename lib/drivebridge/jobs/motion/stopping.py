"""Bringing one motor to rest, and knowing whether it is."""

import gc

from ...drives.interface.control import control_of, thousandths
from ...drives.units import SWAP_MS
from ...errors import BridgeError, as_bridge_error
from ...link import KEEP_ALIVE, STOP
from . import loans
from .states import ENDING, SLOWED, STOOD, STOPPING, Life

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...drives.interface.drive import Drive
    from ...drives.loan_notes import Loan

POLL_MS = 40
SLOW_POLL_MS = 400  # Such a poll has waited for a late reply to pass.
MS_PER_OTHER_MOTOR = 50  # Without it, the frames for several motors would fill the line.
SILENT_MS = 1000  # After this long without a reply, the drive is looked at before it gets another word.
STOP_SILENT_MS, STOP_ATTEMPTS = 2000, 3
NOT_SLOWING_MS = 2500
STANDSTILL_MS = 600  # This long at zero speed is enough, if the drive says that it is stopping.
LONGEST_STOP_MS = 600_000
OTHER_CONTROL = "Terminals or the keypad may have control."


class Stop(Life):
    """A motor on its way to standstill."""

    ticket: int | None = None

    def __init__(self, drive: "Drive", others: "list[Stop]", state: str = ENDING) -> None:
        super().__init__(drive.bus.clock, state)
        self.drive = drive
        self.control = control_of(drive)
        self.loan: Loan | None = None  # It is given back at standstill.
        self.doubted = False  # The drive that answers may not be the one that the loan is with.
        self.verdict = loans.BORROWED
        self._others = others
        self._heard = self.clock.ticks_ms()
        self._misses = self._count_misses()

    def _count_misses(self) -> int:
        """Whichever request went unanswered, the drive may have been away."""
        counters = self.drive.station.counters
        return counters.get("timeouts", 0) + counters.get("bad_replies", 0)

    def is_held(self) -> bool:
        return False

    async def _halt_and_poll(self, mode: str) -> None:
        control, link = self.control, self.drive.link
        link.priority = STOP if self.state == ENDING else KEEP_ALIVE
        if self.loan and self.doubted:
            in_sight = self.since(self._heard) < SWAP_MS
            self.verdict, self.doubted = await loans.recognise(control, self.loan, in_sight), False
        if not self.loan or self.verdict != loans.BORROWED:
            control.order = None  # This drive has never had it, or has restarted since.
        if self.verdict == loans.BORROWED or self.is_awaited:
            self.take_stop(mode, await control.halt(mode))
        link.priority, halted_at = KEEP_ALIVE, self.clock.ticks_ms()
        await control.poll()
        # Reads do not feed a MOVIDRIVE's watchdog, and many may follow before the loan goes back.
        if control.order and self.since(halted_at) >= SLOW_POLL_MS:
            await control.halt(mode)

    async def bring_to_rest(self) -> None:
        """Repeat the stop word until the drive reports standstill. Anything else is a failure."""
        control, drive = self.control, self.drive
        drive.guard, drive.link.attempts = None, 1
        started = answered = slowed = self.clock.ticks_ms()
        slowest: int | None = None
        misses = 0
        while self.state in STOPPING:
            mode = self.mode
            try:
                await self._halt_and_poll(mode)
                if control.output_on and not control.speed and slowest != 0:
                    await control.look_at_holding()
            except Exception as error:
                gc.collect()
                misses += 1
                self.doubted |= self.since(self._heard) >= SILENT_MS
                if misses >= STOP_ATTEMPTS and self.since(answered) >= STOP_SILENT_MS:
                    self.give_up(as_bridge_error(error))
            else:
                misses = 0
                answered = self._heard = self.clock.ticks_ms()
                speed = abs(control.speed)
                if slowest is None or speed < slowest:
                    if slowest is not None:
                        self.move(SLOWED)
                    slowest, slowed = speed, answered
                self._judge(speed, self.since(slowed), self.since(started))
            if mode == self.mode and self.state in STOPPING:
                await self.nap(POLL_MS if misses else 3 * POLL_MS + MS_PER_OTHER_MOTOR * (len(self._others) - 1))

    def _judge(self, speed: int, steady_ms: int, total_ms: int) -> None:
        control = self.control
        if self.verdict == loans.STRANGER and not self.is_awaited:
            self.give_up(BridgeError("no_reply", "Another drive now answers at this address, and is left alone."))
        elif not control.output_on or (control.stopping and not speed and steady_ms >= STANDSTILL_MS):
            self.move(STOOD)
        elif steady_ms >= NOT_SLOWING_MS + (0 if speed else control.holding_ms) or total_ms >= LONGEST_STOP_MS:
            turning = f"The motor still turns at {thousandths(speed)} {control.unit}."
            standing = "The motor stands, but the drive stays enabled, and will turn it when its setpoint rises."
            self.give_up(BridgeError("refused", f"{turning if speed else standing} {OTHER_CONTROL}"))

    async def leave(self) -> None:
        """At standstill: give back the loan, and what the stop itself has locked."""
        control, loan = self.control, self.loan
        self.drive.link.attempts = STOP_ATTEMPTS
        if loan and self.verdict == loans.BORROWED and self._count_misses() != self._misses:
            self.verdict = await loans.recognise(control, loan, True) if control.order else self.verdict
        if loan and self.verdict == loans.BORROWED:
            await loans.give_back(control, loan)
        elif self.mode_taken:
            await control.unlock()
        self.loan = control.order = None
