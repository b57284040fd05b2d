"""One run of one motor, from the first look until something ends it. From there on it is a stop."""

from ...bus.outcomes import PORT_FAILED, outcome_of
from ...drives.interface.control import SHORTEST_WATCHDOG_MS, thousandths
from ...errors import LINE_ERRORS, BridgeError
from ...link import KEEP_ALIVE
from . import loans
from .needs import find_needs
from .states import FOLLOWED, STARTING
from .stopping import MS_PER_OTHER_MOTOR, POLL_MS, SILENT_MS, Stop

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...context import Request
    from ...drives.interface.drive import Drive
    from ...drives.loan_notes import Loan

FEED_MS = 200
FOLLOW_MS = 1500  # The drive must show the enable within this time.
UNSEEN_MS = 100  # Before the drive follows, nothing else would show that it has restarted in a longer gap.


class Run(Stop):
    def __init__(self, drive: "Drive", others: "list[Stop]", ticket: int, hold_ms: int) -> None:
        super().__init__(drive, others, STARTING)
        self.ticket = ticket
        self.hold_ms = hold_ms
        self._request: Request | None = None
        self._renewed = 0

    def renew(self) -> None:
        self._renewed = self.clock.ticks_ms()

    def is_held(self) -> bool:
        request = self._request
        if request and request.cancelled:
            self.end("client_gone" if request.session.ended else "stop")
        if self.has_run and self.since(self._renewed) >= self.hold_ms:
            self.end("hold_expired")
        return not self.reason

    def _guard(self) -> None:
        """No frame of the run goes out once it has ended, however long it has waited for the line."""
        if not self.is_held():
            raise BridgeError("cancelled", f"The run ended before the motor had started ({self.reason}).")

    def orphan(self) -> None:
        super().orphan()
        self._request = None

    async def drive_on(self, request: "Request") -> None:
        """Start the motor and keep it running. Returns with `reason` set, whatever happens."""
        self._request = request
        self.drive.guard = self._guard
        try:
            await self._keep(await self._prepare(request.args))
        except Exception as error:
            self.fail(error)
        self._request = None

    def _refuse_unless_ready(self, why: str = "") -> None:
        needs = self.control.needs
        if needs:
            first = needs[0]
            name = f"{first['param'] or ''} {first['name']}".strip()
            more = f" `needs` lists {len(needs) - 1} more." * (len(needs) > 1)
            raise BridgeError(
                "not_ready", f"{why}{name}: {first['is']}; it must be {first['must_be']}.{more}", needs=needs
            )

    def _refuse_beside_another_master(self) -> None:
        if other := self.drive.bus.other_master():
            self.control.lack("Another master on the line", "sending", "disconnected")
            raise BridgeError("not_ready", other, needs=self.control.needs)

    async def _prepare(self, args: "dict[str, Any]") -> "Loan":
        drive, control = self.drive, self.control
        await drive.drives.claim(drive.station)
        try:
            self._refuse_beside_another_master()
            await control.poll()
            await find_needs(control)
            self._refuse_unless_ready()
            await control.choose(args.get("data", {}))
            control.aim(args)
            loan = await loans.draw_up(control)
            self._refuse_beside_another_master()
            await drive.drives.loans.note(loan)
            self.loan, self._misses = loan, self._count_misses()
            if drive.station.commanded and not drive.watchdog_hears_reads:
                await drive.feed_watchdog()  # An earlier run has armed it, and the loan shortens it.
            self._refuse_unless_ready(await loans.borrow(control, loan))
            self._heard = self.clock.ticks_ms()
            drive.station.commanded = True
            await control.arm()
            self._refuse_unless_ready()
            self._refuse_beside_another_master()
            return loan
        finally:
            drive.station.claimed = False

    async def _feed(self, loan: "Loan") -> None:
        control = self.control
        misses = self._count_misses()
        # The drive may have restarted or been swapped in a gap, and an enable would start it without its watchdog.
        if misses != self._misses or not (self.has_run or self.since(self._heard) < UNSEEN_MS):
            if not await loans.is_in_force(control, loan):
                self.doubted, control.following = True, False
                control.lack("Drive", "has restarted, or is another one", "powered throughout the run")
            elif self.has_run:
                await control.poll()
            self._misses = misses
        if not control.needs and (control.following or not self.has_run):
            loan.note_sent(control.ordered_words())
            await control.feed()
        self._heard = self.clock.ticks_ms()

    async def _keep(self, loan: "Loan") -> None:
        control, link = self.control, self.drive.link
        link.priority, link.attempts = KEEP_ALIVE, 1
        started = self.clock.ticks_ms()
        while True:
            self._guard()
            order, missed, began = control.order, False, self.clock.ticks_ms()
            try:
                await self._feed(loan)
            except BridgeError as error:
                if error.code not in LINE_ERRORS:
                    raise
                missed = True
                # A port can be back before the bridge would give up, and the drive may have stopped meanwhile.
                if self.since(self._heard) >= SILENT_MS or outcome_of(error) == PORT_FAILED:
                    self.end("drive_silent")
                    raise
            if control.fault:
                self.end("fault")
                control.lack("Fault", "the drive tripped", "cleared by `reset`")
            elif not control.following and (control.needs or self.has_run or self.since(started) >= FOLLOW_MS):
                self.end("not_following")
                if not control.needs:
                    control.suspect()
            self._refuse_unless_ready()
            self._guard()  # The run may have ended while its frame was on the line.
            if control.following and self.move(FOLLOWED):
                self._request = None
                self.renew()
            soon = missed or not self.has_run or order is not control.order
            await self.nap(POLL_MS if soon else self._rest_ms(self.since(began)))

    def _rest_ms(self, worked_ms: int) -> int:
        rest = max(FEED_MS, FEED_MS + MS_PER_OTHER_MOTOR * (len(self._others) - 1) - worked_ms)
        if self.control.watchdog_ms >= SHORTEST_WATCHDOG_MS:
            rest = min(rest, self.control.watchdog_ms // 4)
        return min(rest, self.hold_ms - self.since(self._renewed))

    def notes(self) -> list[str]:
        control = self.control
        notes, control.notes = control.notes, []
        if control.target is not None and abs(control.target) < control.minimum:
            notes.append(f"The drive turns at its minimum at least: {thousandths(control.minimum)} {control.unit}.")
        if control.watchdog_ms:
            notes.append(
                f"The drive's own watchdog ({thousandths(control.watchdog_ms)} s) stays on after this run: "
                "it acts once the bridge falls silent or is unplugged."
            )
        return notes
