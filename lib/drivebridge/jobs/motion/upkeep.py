"""Seeing to it that every loan is given back, with no command from anyone, and then leaves the flash."""

import asyncio
import gc

from ...drives.loan_notes import SEARCHES
from ...errors import BridgeError
from .runs import Motion

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...context import Context
    from ...drives.interface.drive import Drive
    from ...drives.loan_notes import Loan
    from ...drives.stations import Station

PERIOD_MS = 5000
LINGER_MS = 2000  # A note outlasts its loan by this long, so that a quick series of jogs writes the flash twice.
LONGEST_LINGER_MS = 8000  # It waits up to this long for other motors to stop, as a flash write could delay a stop.
STEP_MS = 500


class Upkeep:
    def __init__(self, bridge: "Context") -> None:
        self._bridge = bridge
        self._loans = bridge.drives.loans
        self._task: asyncio.Task[None] | None = None
        self._search: asyncio.Task[None] | None = None
        self._saving: asyncio.Task[None] | None = None

    def start(self) -> None:
        if not self._task:
            self._task = asyncio.create_task(self._work())

    async def close(self, new_loop: bool) -> None:
        """When the bridge shuts down, after its motors. `new_loop`: the tasks of the old one will never run again."""
        for task in () if new_loop else (self._task, self._search, self._saving):
            if task:
                task.cancel()
        await self.save()

    async def _work(self) -> None:
        """Searching and saving have a task each, so that neither waits for the other."""
        loans = self._loans
        while True:
            try:
                loans.changed.clear()
                if not self._saving and loans.is_stale():
                    self._saving = asyncio.create_task(self._save_soon())
                if not self._search and any(loan.searches for loan in loans.all):
                    self._search = asyncio.create_task(self._search_once())
                await loans.changed.wait()
            except MemoryError:
                gc.collect()
                await asyncio.sleep(1)

    async def _save_soon(self) -> None:
        clock = self._bridge.clock
        try:
            for waited in range(STEP_MS, LONGEST_LINGER_MS + 1, STEP_MS):
                await clock.sleep_ms(STEP_MS)
                if not self._loans.is_stale() or (waited >= LINGER_MS and not self._bridge.moving):
                    break
            await self.save()
        except MemoryError:
            gc.collect()
        self._saving = None
        self._loans.changed.set()

    async def save(self) -> None:
        """Take the loans that have gone back out of flash now."""
        try:
            if self._loans.is_stale():
                await self._loans.save()
        except BridgeError:
            pass  # The file stays stale, so it is tried again.

    async def _search_once(self) -> None:
        try:
            unanswered: list[Station] = []
            for loan in self._loans.all:
                if loan.searches:
                    await self._look_for(loan, unanswered)
            await self._bridge.clock.sleep_ms(PERIOD_MS)
        except MemoryError:
            gc.collect()
            await asyncio.sleep(1)
        self._search = None
        self._loans.changed.set()

    async def _look_for(self, loan: "Loan", unanswered: "list[Station]") -> None:
        """The drive may still hold an enable, on which a reset at its keypad would restart the motor.

        An older loan could fit the drive too, so it waits until the newer ones at its address have had their answer.
        """
        bridge, line = self._bridge, loan.line
        saved = [each for each in bridge.settings["drives"] if each["address"] == line["address"]]
        families = [bridge.drives.unextended(each["family"]) for each in saved]
        for each, family in () if loan.sought else zip(saved, families):  # Its line settings may have changed since.
            line = dict(each, family=line["family"]) if family == line["family"] else line
        try:
            station = bridge.drives.reach(line).station
            if station.run or station.claimed or bridge.bus.other_master():
                unanswered.append(station)
                return
            if station not in unanswered:
                unanswered.append(station)
                await bridge.shared(Motion).repay(loan, line, 1)
                unanswered.remove(station)
        except (BridgeError, MemoryError):
            pass  # The next look tries again.
        if loan.open and loan.searches:
            # Its watchdog has run out between two looks, and a drive of another make is waiting to be polled.
            if loan.searches < SEARCHES and any(family != line["family"] for family in families):
                loan.unheld = True
            loan.searches -= 1
            if not loan.searches:
                self._loans.stop_seeking(loan)

    async def settle(self, drive: "Drive") -> None:
        """Before work that changes or copies a drive: give back what an earlier run has left in it."""
        drives = self._bridge.drives
        if drives.loans_at(drive.station):
            runs = [station.run for station in drives.overlapping(drive.station) if station.run]
            if not any(run.ticket or run.is_awaited for run in runs):
                await self._bridge.shared(Motion).tidy(drive)

    async def return_doubtful(self, drive: "Drive") -> None:
        """After `settle`: a user has said that this is the drive which a doubtful loan is with."""
        for loan in doubtful_loans(drive)[:1]:
            await self._bridge.shared(Motion).repay(loan, drive.line, vouched=True)
            await self.settle(drive)


def doubtful_loans(drive: "Drive") -> "list[Loan]":
    loans = drive.drives.loans_at(drive.station)
    return [loan for loan in loans if loan.doubtful and loan.line["family"] == drive.family]
