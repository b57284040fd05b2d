"""What the bridge has changed in drives for its own sake, noted in flash so that a power cut loses none of it."""

import asyncio
import json

from ..storage import flash_error

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..bus import Bus
    from ..storage import Storage

FILE = "loans.json"
FORMAT = 2
MAX_LOANS = 16
SEARCHES = 120  # How often the bridge looks by itself for a drive that it owes something.
DAMAGED = (
    f"{FILE} is empty, damaged or in a later format, so the bridge may have lost the note of an interrupted jog. "
    "A drive that was jogged last may still hold its run command: switch it off and on, and check its bus timeout."
)
_STORED = ("line", "identity", "settings", "words", "for_run", "sought", "imitated")


class Loan:
    """All that one piece of work borrows from one drive. Numbers are wire indexes and raw values."""

    def __init__(
        self,
        line: "dict[str, Any]",
        identity: "dict[str, Any]",
        settings: list[list[int]],
        words: list[int],
        for_run: bool = True,
    ) -> None:
        """Not `for_run`: it is a fault history's selector, which may hold any value from 0 up to the lent one."""
        self.for_run = for_run
        self.line = line  # How the drive was reached.
        self.identity = identity
        self.settings = settings  # Each is an index, the drive's own value and the lent one, which may be the same.
        self.words = words  # The control word and the setpoints to leave behind.
        self._sent: list[list[int]] = []  # The run's last two orders, as the newer may not have arrived. Not in flash.
        self.open = True  # The drive may still hold some of it.
        self.sought = True  # The bridge looks for the drive by itself, also after a restart.
        self.searches = SEARCHES
        self.gaps: int | None = None
        self.imitated = False  # A user has since given a drive at this address one of the lent values.
        # What the last look has found:
        self.unheld = False  # No motor there can be running on this loan, so the address may be polled.
        self.doubtful = False  # The drive may hold the loan, or be a twin. Only a user can tell.

    def entry(self) -> "dict[str, Any]":
        return {key: getattr(self, key) for key in _STORED}

    def is_like(self, other: "Loan") -> bool:
        """Whether giving back either leaves a drive the same."""
        return self.words == other.words and [own[:2] for own in self.settings] == [own[:2] for own in other.settings]

    def changes(self) -> list[list[int]]:
        return [setting for setting in self.settings if setting[1] != setting[2]]

    def note_sent(self, words: list[int]) -> None:
        if [words] != self._sent[:1]:
            self._sent = [words] + self._sent[:1]

    def was_sent(self, words: list[int]) -> bool:
        """Whether a drive's words have a setpoint of this run. A 0 is what any drive may hold."""
        return any(sent and sent == held for order in self._sent for sent, held in zip(order, words))


def _loan(entry: "dict[str, Any]") -> Loan:
    """Raises if the entry is not whole. Format 1 has a `nameplate` in place of the `identity`."""
    line, settings, words = entry["line"], entry["settings"], entry["words"]
    identity = dict(entry["identity"]) if "identity" in entry else {"plate": list(entry["nameplate"])}
    numbers = [line["address"]] + words + [number for index, own, lent in settings for number in (index, own, lent)]
    if not (settings and type(line["family"]) is str and all(type(number) is int for number in numbers)):
        raise ValueError
    loan = Loan(line, identity, settings, words, entry.get("for_run", True))
    loan.sought, loan.imitated = entry["sought"], entry.get("imitated", False)
    loan.searches *= bool(loan.sought)
    return loan


class Loans:
    def __init__(self, storage: "Storage", bus: "Bus") -> None:
        self._storage = storage
        self._bus = bus
        self.all: list[Loan] = []  # Those that are open. The newest is first.
        self.damaged = (
            False  # Notes may be missing. The bridge says so until the next jog, or until a user has seen it.
        )
        self._keeps_old = False  # The next write keeps the file under another name.
        self.changed = asyncio.Event()
        if storage.size(FILE) is not None:
            try:
                self._load()
            except (OSError, ValueError, KeyError, TypeError):
                self.damaged = self._keeps_old = True
        self._written = [loan.entry() for loan in self.all]

    def _load(self) -> None:
        with self._storage.read(FILE) as file:
            stored = json.loads(file.read())
        if stored["format"] not in (1, FORMAT):
            raise ValueError
        self.damaged = "damaged" in stored
        for entry in stored["loans"]:
            try:
                self.all.append(_loan(entry))
            except (ValueError, KeyError, TypeError):
                self.damaged = self._keeps_old = True

    def is_stale(self) -> bool:
        """Whether the file says something that is no longer true."""
        return self._written != [loan.entry() for loan in self.all]

    async def note(self, loan: Loan) -> None:
        """Have the loan in flash before anything is borrowed. The note of the jog before may still be there."""
        async with self._bus.idle():
            others = list(self.all)
            while len(others) >= MAX_LOANS:
                others.remove(([other for other in others if other.unheld] or others)[-1])
            loans = [loan] + others
            if self.damaged or self._written != [each.entry() for each in loans]:
                self._write(loans, False)
            self.all = loans

    def close(self, loan: Loan) -> None:
        if loan in self.all:
            self.all = [other for other in self.all if other is not loan]
        loan.open = False
        self.changed.set()

    def stop_seeking(self, loan: Loan) -> None:
        """The note stays, and waits until somebody speaks to a drive at its address."""
        loan.sought, loan.searches = False, 0
        self.changed.set()

    def look_again(self, loan: Loan, gaps: int | None = None) -> None:
        """A loan whose drive the bridge had stopped looking for gets one more look.

        A poll counts the `gaps` in the drive's replies, as it is still the same drive until there is another.
        """
        if loan.open and not loan.searches and (gaps is None or gaps != loan.gaps):
            loan.gaps = gaps
            loan.searches = 1
            self.changed.set()

    async def save(self, ends_warning: bool = False) -> None:
        async with self._bus.idle():
            self._write(self.all, self.damaged and not ends_warning)

    def _write(self, loans: list[Loan], damaged: bool) -> None:
        entries = [loan.entry() for loan in loans]
        stored = {"format": FORMAT, "loans": entries}
        if entries or damaged or self._keeps_old:
            text = json.dumps(dict(stored, damaged=True) if damaged else stored)
            self._storage.replace(FILE, [text.encode()], self._keeps_old)
        else:
            try:
                self._storage.remove(FILE)
            except OSError as error:
                raise flash_error(error) from None
        self._written, self.damaged, self._keeps_old = entries, damaged, False
