"""What the bridge has changed in drives for its own sake, noted in flash so that a power cut loses none of it."""

import asyncio
import json

from ..storage import DRAFT, flash_error

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..bus import Bus
    from ..storage import Storage

FILE = "loans.json"
FORMAT = 1
MAX_LOANS = 16
SEARCHES = 120  # How often the bridge looks by itself for a drive that it owes something.


class Loan:
    """All that one piece of work borrows from one drive. Numbers are wire indexes and raw values."""

    def __init__(
        self,
        line: "dict[str, Any]",
        nameplate: "list[Any]",
        settings: list[list[int]],
        words: list[int],
        for_run: bool = True,
    ) -> None:
        """Not `for_run`: it is a fault history's selector, which may hold any value from 0 up to the lent one."""
        self.for_run = for_run
        self.line = line  # How the drive was reached.
        self.nameplate = nameplate  # What tells this unit from others.
        self.settings = settings  # Each is an index, the drive's own value and the lent one, which may be the same.
        self.words = words  # The control word and the setpoints to leave behind.
        self._sent: list[list[int]] = []  # The run's last two orders, as the newer may not have arrived. Not in flash.
        self.open = True  # The drive may still hold some of it.
        self.inherited = False  # It was noted before the bridge last started, and may have been given back since.
        self.elsewhere = False  # Another drive answered when the bridge last looked.
        self.unheld = False  # The drive that answered then held none of the loan, so it may be polled.
        self.searches = SEARCHES

    def terms(self) -> "dict[str, Any]":
        terms = {"line": self.line, "nameplate": self.nameplate, "settings": self.settings, "words": self.words}
        return terms if self.for_run else dict(terms, for_run=False)

    def changes(self) -> list[list[int]]:
        return [setting for setting in self.settings if setting[1] != setting[2]]

    def note_sent(self, words: list[int]) -> None:
        if [words] != self._sent[:1]:
            self._sent = [words] + self._sent[:1]

    def was_sent(self, words: list[int]) -> bool:
        """Whether a drive's words have a setpoint of this run. A 0 is what any drive may hold."""
        return any(sent and sent == held for order in self._sent for sent, held in zip(order, words))


class Loans:
    """A loan that has been given back stays in flash for a while, so that the next jog needs no new note."""

    def __init__(self, storage: "Storage", bus: "Bus") -> None:
        self._storage = storage
        self._bus = bus
        self.all: list[Loan] = []  # The newest is first.
        self.stale = False  # The file says more than is still true.
        self.changed = asyncio.Event()
        self.changed_at = bus.clock.ticks_ms()
        if storage.size(FILE):
            try:
                self._load()
            except (OSError, ValueError, KeyError, TypeError):
                self.all = []  # A loan that cannot be read cannot be given back, and must not stop the bridge.

    def _load(self) -> None:
        with self._storage.read(FILE) as file:
            stored = json.loads(file.read())
        for entry in stored["loans"] if stored["format"] == FORMAT else ():
            loan = Loan(
                entry["line"], entry["nameplate"], entry["settings"], entry["words"], entry.get("for_run", True)
            )
            loan.inherited, loan.searches = True, SEARCHES if entry["sought"] else 0
            self.all.append(loan)

    async def note(self, loan: Loan) -> None:
        """Have the loan in flash before anything is borrowed."""
        async with self._bus.idle():
            known = [other for other in self.all if other.terms() == loan.terms()]
            others = [other for other in self.all if other not in known]
            while len(others) >= MAX_LOANS:
                others.remove(([other for other in others if not other.open] or others)[-1])
            if not (known and known[0].searches > 1):
                self._write([loan] + others)
            self.all = [loan] + others

    def close(self, loan: Loan) -> None:
        loan.open = False
        self.mark_stale()

    def look_again(self, loan: Loan) -> None:
        """A loan whose drive the bridge had stopped looking for gets one more look."""
        if loan.open and not loan.searches:
            loan.searches = 1
            self.changed.set()

    def mark_stale(self) -> None:
        self.stale, self.changed_at = True, self._bus.clock.ticks_ms()
        self.changed.set()

    async def save(self) -> None:
        """Take the loans that are closed out of flash."""
        async with self._bus.idle():
            loans = [loan for loan in self.all if loan.open]
            self._write(loans)
            self.all, self.stale = loans, False

    def _write(self, loans: list[Loan]) -> None:
        storage = self._storage
        entries = [dict(loan.terms(), sought=loan.searches > 0) for loan in loans]
        try:
            if entries:
                with storage.draft(FILE) as file:
                    file.write(json.dumps({"format": FORMAT, "loans": entries}).encode())
                storage.publish(FILE)
            else:
                storage.remove(FILE)
        except OSError as error:
            storage.remove(FILE + DRAFT)
            raise flash_error(error) from None
