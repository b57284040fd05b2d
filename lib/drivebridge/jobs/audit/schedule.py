"""Audits in the background. They give way to every person's job, and to a motor that the bridge runs."""

import asyncio
import gc

from ...context import Client, Request
from ...errors import LINE_ERRORS, BridgeError, as_bridge_error
from ...link import BACKGROUND
from ..backups.settings_reader import Reader, Work
from ..changes.record import Record
from ..live.polling import Poller
from .amending import Amendment, entries_for, has_news
from .comparing import Audit
from .references import References, place_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ...context import Command, Context

TICK_S = 5
SOON_S = 10  # A drive that has no reference yet gets one after this time.
AFTER_START_S = 600  # A board cannot tell how long it has been off, so each start brings an audit.
AFTER_GIVING_WAY_S = 30
AFTER_SILENCE_S = 600
AMEND_S = 600  # A reference follows the bridge's own writes at most this often, to spare the flash.
GIVES_WAY = "The audit gives way to other work."


class Turn:
    """One drive's place in the schedule. Times are in seconds since the schedule began."""

    def __init__(self) -> None:
        self.tried_s: int | None = None
        self.retry_s: int | None = None  # After a failure, this is the pause until the next try.
        self.complete_s: int | None = None
        self.amended_s = -AMEND_S
        self.problem: str | None = None


class Schedule:
    def __init__(self, bridge: "Context") -> None:
        self._bridge = bridge
        self._turns: dict[str, Turn] = {}
        self._task: asyncio.Task[None] | None = None
        self._seconds, self._counted_at = 0, bridge.clock.ticks_ms()
        self.at_work = False

    def _now_s(self) -> int:
        """The clock's ticks wrap within days, so seconds are counted here."""
        clock = self._bridge.clock
        passed = clock.ticks_diff(clock.ticks_ms(), self._counted_at) // 1000
        self._seconds, self._counted_at = self._seconds + passed, clock.ticks_add(self._counted_at, passed * 1000)
        return self._seconds

    def turn(self, line: "dict[str, Any]") -> Turn:
        return self._turns.setdefault(place_of(line), Turn())

    def start(self, command: "Command") -> None:
        """`command` is `audit`, in whose name the schedule works."""
        self._command = command
        if not self._task:
            self._task = asyncio.create_task(self._work())
            self._bridge.on_shutdown.append(self._close)

    async def _close(self, new_loop: bool) -> None:
        if self._task and not new_loop:
            self._task.cancel()

    async def audit(self, reader: Reader, renew: bool = False) -> "dict[str, Any]":
        """Every audit goes through here, a person's too, so that the next one counts from it."""
        turn, began = self.turn(reader.drive.line), self._now_s()
        audit = Audit(reader, None if turn.complete_s is None else lambda: self._now_s() - (turn.complete_s or 0))
        turn.tried_s, turn.retry_s = began, AFTER_GIVING_WAY_S
        try:
            result = await audit.run(renew)
        except BridgeError as error:
            if error.code not in ("cancelled", "busy"):
                turn.problem, turn.retry_s = error.message, AFTER_SILENCE_S if error.code in LINE_ERRORS else None
            turn.tried_s = self._now_s()
            raise
        finally:
            self._bridge.changed("audits")
        turn.problem = turn.retry_s = None
        if audit.is_complete:
            turn.complete_s = began
        return result

    def _is_due(self, line: "dict[str, Any]") -> bool:
        turn, now, period_s = self.turn(line), self._now_s(), self._bridge.settings["audit_hours"] * 3600
        if turn.tried_s is None:
            return now >= (AFTER_START_S if self._bridge.shared(References).of(line) else SOON_S)
        return now - turn.tried_s >= (turn.retry_s or period_s)

    def _is_in_the_way(self) -> bool:
        bridge = self._bridge
        return bool(bridge.job or bridge.moving or bridge.bus.others.present())

    def _reader(self, line: "dict[str, Any]") -> Reader:
        bridge = self._bridge
        request = Request(Client(bridge, True, False), None, self._command, {"drive": line["name"]})
        reader = Reader(GivingWay(request, self._is_in_the_way))
        drive, guard = reader.drive, reader.drive.guard

        def guard_all() -> None:
            bridge.shared(Poller).require_leave(drive)
            if guard:
                guard()

        drive.guard, drive.link.priority = guard_all, BACKGROUND
        return reader

    async def _amend(self, line: "dict[str, Any]") -> None:
        bridge, turn = self._bridge, self.turn(line)
        record, reference = bridge.shared(Record), bridge.shared(References).by_place.get(place_of(line))
        is_time = reference and "replaced" not in reference and self._now_s() - turn.amended_s >= AMEND_S
        if reference and is_time and any(has_news(change) for change in record.near(line)):
            turn.amended_s, reader = self._now_s(), self._reader(line)
            await Amendment(reader.work, reader.drive, reference["file"]).absorb(
                entries_for(record, reader.drive, reference)
            )

    async def _serve(self, line: "dict[str, Any]") -> None:
        self.at_work = True
        try:
            if self._is_due(line):
                await self.audit(self._reader(line))
            else:
                await self._amend(line)
        except Exception as error:  # A task that fails would stop the whole bridge.
            gc.collect()
            if not isinstance(error, BridgeError) or error.code not in ("cancelled", "busy"):
                self.turn(line).problem = as_bridge_error(error).message
        finally:
            self.at_work = False

    async def _work(self) -> None:
        bridge = self._bridge
        while True:
            try:
                await bridge.clock.sleep_ms(TICK_S * 1000)
                self._now_s()
                audited = [place_of(line) for line in bridge.settings["drives"] if line.get("audit")]
                self._turns = {place: turn for place, turn in self._turns.items() if place in audited}
                for line in bridge.settings["drives"]:
                    if line.get("audit") and line in bridge.settings["drives"] and not self._is_in_the_way():
                        await self._serve(line)
            except MemoryError:
                gc.collect()
                await asyncio.sleep(1)


class GivingWay(Work):
    def __init__(self, request: Request, is_in_the_way: "Callable[[], bool]") -> None:
        super().__init__(request)
        self._is_in_the_way = is_in_the_way

    def progress(self, done: int, total: int) -> None:
        """Nobody waits for it."""

    def check(self) -> None:
        if self._is_in_the_way():
            raise BridgeError("cancelled", GIVES_WAY)
