"""Seeing to it that every loan is given back, with no command from anyone, and then leaves the flash."""

import asyncio
import gc

from ...errors import BridgeError
from .runs import Motion

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...context import Context
    from ...drives.interface.drive import Drive
    from ...drives.loan_notes import Loan
    from ...drives.stations import Station

PERIOD_MS = 5000
LINGER_MS = 300_000  # A note outlasts its loan by this long, so that a series of jogs writes the flash twice.


class Upkeep:
    def __init__(self, bridge: "Context") -> None:
        self._bridge = bridge
        self._loans = bridge.drives.loans
        self._task: asyncio.Task[None] | None = None
        self._search: asyncio.Task[None] | None = None

    def start(self) -> None:
        if not self._task:
            self._task = asyncio.create_task(self._work())

    async def close(self, new_loop: bool) -> None:
        """When the bridge shuts down, after its motors. `new_loop`: the tasks of the old one will never run again."""
        for task in () if new_loop else (self._task, self._search):
            if task:
                task.cancel()
        await self._save()

    async def _work(self) -> None:
        loans, clock = self._loans, self._bridge.clock
        while True:
            try:
                loans.changed.clear()
                sought = [loan for loan in loans.all if loan.open and loan.searches]
                unanswered: list[Station] = []
                for loan in sought:
                    self._search = asyncio.create_task(self._look_for(loan, unanswered))
                    await self._search
                    self._search = None
                if not 0 <= clock.ticks_diff(clock.ticks_ms(), loans.changed_at) < LINGER_MS:
                    await self._save()
                await (clock.sleep_ms(PERIOD_MS) if sought or loans.stale else loans.changed.wait())
            except MemoryError:
                gc.collect()
                await asyncio.sleep(1)

    async def _look_for(self, loan: "Loan", unanswered: "list[Station]") -> None:
        """The drive may still hold an enable, on which a reset at its keypad would restart the motor.

        An older loan could fit the drive too, so it waits until the newer ones at its address have had their answer.
        """
        bridge = self._bridge
        try:
            drive = bridge.drives.reach(loan.line)
            station = drive.station
            if station.run or station.claimed or bridge.bus.other_master():
                unanswered.append(station)
                return
            if station not in unanswered:
                unanswered.append(station)
                await bridge.shared(Motion).repay(loan, loan.line, 1)
                unanswered.remove(station)
        except (BridgeError, MemoryError):
            pass  # The next look tries again.
        if loan.open and loan.searches:
            loan.searches -= 1
            if not loan.searches:
                self._loans.mark_stale()

    async def _save(self) -> None:
        if self._loans.stale and not self._bridge.moving:
            try:
                await self._loans.save()
            except BridgeError:
                self._loans.mark_stale()

    async def settle(self, drive: "Drive") -> None:
        """Before work that changes or copies a drive: give back what an earlier run has left in it."""
        drives = self._bridge.drives
        if any(loan.open for loan in drives.loans_at(drive.station)):
            runs = [station.run for station in drives.overlapping(drive.station) if station.run]
            if not any(run.ticket or run.is_awaited for run in runs):
                await self._bridge.shared(Motion).tidy(drive)
