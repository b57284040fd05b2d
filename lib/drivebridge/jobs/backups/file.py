"""A backup file, as people leave it after editing. It stays in flash, and is taken a block of indexes at a time.

Whatever the order of its rows, blocks come in order of index. Nothing but BridgeError is raised, for any content.
"""

import binascii
from array import array

from ... import exact
from ...drives.families import family_of
from ...drives.interface.cloning import is_setting
from ...drives.tables import counts
from ...errors import BridgeError
from ...sheets import numbers
from ...sheets.lines import splits
from ...sheets.sheet import Sheet
from .format import BEYOND, COLUMNS, HEADINGS, UNLISTED, UNREAD, VERSION, take_fact, unwrapped
from .rows import Rows

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable, Iterator
    from typing import Any, BinaryIO

    from ...drives.tables.catalog import Catalog, Row

BLOCK = 16  # indexes
MAX_BLOCKS = 2560  # a profile's rows may each lie in another
SKIPS_PER_TURN = 4
SPAN = 4  # numbers for each block
MAX_MISTAKES = 40


class Setting:
    """One index of a file. `values` is keyed by data set, where 0 stands for all; a value not read is left out."""

    def __init__(self, row: "Row") -> None:
        self.row = row
        self.values: dict[int, Any] = {}
        self.numbers: dict[int, int] = {}  # the file's row for each
        self.note = ""
        self.was_count = False  # The file gives it as a raw count, though the row has a scale.

    def is_unlisted(self) -> bool:
        """What was unlisted when it was saved stays so, unless the user's own profile lists it."""
        return not self.row.listed or (self.note.startswith(UNLISTED) and not self.row.plain)

    def must_fit_limits(self) -> bool:
        """A value that some drive has held is no fault of the file's."""
        return self.row.listed and not (self.row.sized or self.was_count or BEYOND in self.note)


def _is_heading(columns: dict[str, int]) -> bool:
    return "value" in columns and any(column in columns for column in ("index", "param", "number"))


def _built_in(family: str) -> "Catalog":
    return family_of(family).catalog(family)


class BackupFile:
    """`await scan()` first. `pause` is awaited every few rows; if it never suspends, neither does this class."""

    def __init__(
        self,
        file: "BinaryIO",
        name: str,
        pause: "Callable[[], Awaitable[None]]",
        catalog_of: "Callable[[str], Catalog]" = _built_in,
    ) -> None:
        self.name = name
        self.facts: dict[str, str] = {}
        self.notes: list[str] = []
        self.checksum = 0
        self.unread = 0  # rows that have no value
        self.is_whole = False  # it has as many rows as its header counts
        self.mistakes: dict[int, dict[str, Any]] | None = None  # if set, bad rows are noted here and passed over
        self._commas = len(COLUMNS) - 1  # with so many in its first cell, that cell is the whole row
        self._pause = pause
        self._catalog_of = catalog_of
        self._sheet = Sheet(file, name, HEADINGS, _is_heading, ("value",))
        self.refusal = self._sheet.refusal
        # For each block, in order: its number, the offset and number of its first row, and its last row's number.
        self._spans = array("I")

    def object_to(self, error: BridgeError) -> None:
        if self.mistakes is None:
            raise error
        if len(self.mistakes) == MAX_MISTAKES:
            raise BridgeError("too_large", f"Just {MAX_MISTAKES} mistakes are listed. Mend them, and try again.")
        self.mistakes.setdefault(error.details.get("row", 0), error.describe())

    def _lines(self, offset: int = 0, number: int = 1) -> "Iterator[tuple[int, int, str]]":
        for row in self._sheet.rows(offset, number):
            yield (row[0], row[1], unwrapped(row[2], self._commas)) if self._sheet.columns else row

    def _index(self, line: str, cells: list[str], number: int) -> int | None:
        try:
            return self._rows.index(line, cells, number)
        except BridgeError as error:
            self.object_to(error)
            return None

    async def named_family(self) -> str | None:
        """Find the heading, and the family if the file names one."""
        sheet = self._sheet
        for offset, number, line in self._lines():
            await self._pause()
            inner = line if sheet.columns else unwrapped(line, 1)
            if inner != line and sheet.take_heading(offset, number, inner):
                self._commas, self.facts = 1, {}
                return await self.named_family()
            if sheet.columns or not sheet.take_heading(offset, number, line):
                for _, cells in splits(unwrapped(line)) or [("", [line.strip()])]:
                    take_fact(self.facts, cells)
            if sheet.columns and "family" in self.facts:
                break
        if not sheet.columns:
            raise BridgeError(
                "bad_request", f"`{self.name}` is no backup: it lacks a row that names the columns `param` and `value`."
            )
        return self.facts.get("family")

    def _settle_family(self, expected: str | None) -> None:
        name, family = self.name, self.facts.get("family", expected)
        if family is None:
            raise BridgeError("bad_request", f"`{name}` lacks a row `family`. Add one, or compare it with a drive.")
        if family == "modbus":
            raise BridgeError("bad_request", f"`{name}` names the family `{family}`, which has no backups.")
        # A profile that extends a family takes that family's files too.
        if expected and family not in (expected, self._catalog_of(expected).family):
            raise BridgeError("bad_request", f"`{name}` is from a `{family}` drive, and does not fit a `{expected}`.")
        if "family" not in self.facts:
            self.notes.append(f"`{name}` names no family, so it is read as the settings of a `{family}`.")
        self.family = expected or family

    async def scan(self, family: str | None = None) -> None:
        """Learn the header, and where each block's rows lie. `family` is the one that the file has to fit."""
        sheet = self._sheet
        if not sheet.columns:
            await self.named_family()
        self._settle_family(family)
        self._rows = Rows(sheet, self._catalog_of(self.family), self.facts.get("family"))
        rows = 0
        for offset, number, line in self._lines():
            await self._pause()
            self.checksum = binascii.crc32(line.encode(), self.checksum)
            cells = sheet.split(line)
            index = self._index(line, cells, number)
            if index is None:
                take_fact(self.facts, cells)
                continue
            rows += 1
            self.unread += sheet.cell(cells, "value") == UNREAD
            self._rows.note_mark(cells)
            self._note_place(index // BLOCK, offset, number)
        self.rows = rows
        self._check_header(rows)

    async def is_partial(self) -> bool:
        """Whether it has fewer settings than a whole backup."""
        whole = numbers.whole(self.facts.get("rows", ""))
        if whole is None:
            whole = 0
            for row in self._rows.catalog.rows():
                await self._pause()
                whole += is_setting(row) and not row.has("later")
        return self.rows < whole or "partial" in self.facts

    def _find(self, block: int) -> tuple[int, bool]:
        """Where the block belongs in `_spans`, and whether it is there."""
        spans, low, high = self._spans, 0, len(self._spans) // SPAN
        while low < high:
            middle = (low + high) // 2
            if spans[middle * SPAN] == block:
                return middle * SPAN, True
            if spans[middle * SPAN] < block:
                low = middle + 1
            else:
                high = middle
        return low * SPAN, False

    def _note_place(self, block: int, offset: int, number: int) -> None:
        slot, is_known = self._find(block)
        if not is_known:
            if len(self._spans) == MAX_BLOCKS * SPAN:
                raise self.refusal(number, "the file has more indexes than any drive.", "too_large")
            self._spans[slot:slot] = array("I", (block, offset, number, 0))
        self._spans[slot + 3] = number

    def _check_header(self, rows: int) -> None:
        if numbers.whole(self.facts.get("format", str(VERSION))) != VERSION:
            version = self.facts["format"]
            raise BridgeError("unsupported", f"`{self.name}` is in format `{version}`. This bridge reads {VERSION}.")
        if not (rows or self.mistakes):
            raise BridgeError("bad_request", f"`{self.name}` holds no settings.")
        counted = numbers.whole(self.facts.get("rows", ""))
        self.is_whole = counted == rows
        if counted not in (None, rows):
            self.notes.append(f"`{self.name}` has {rows} rows, but its header counts {counted}. Just these are used.")
        if "partial" in self.facts:
            self.notes.append(f"`{self.name}` is no whole backup: it has just the settings around one small restore.")
        if self.unread:
            self.notes.append(f"Rows of `{self.name}` with {UNREAD} as their value are left out: {self.unread}.")

    def blocks(self, beyond: "BackupFile | None" = None) -> list[int]:
        """In order, and without those that the other file has too."""
        blocks = (self._spans[slot] for slot in range(0, len(self._spans), SPAN))
        return [block for block in blocks if not (beyond and beyond._find(block)[1])]

    async def block(self, block: int) -> list[Setting]:
        """Its settings, in order of index."""
        sheet, (slot, is_known) = self._sheet, self._find(block)
        if not is_known:
            return []
        place = sheet.columns.get("index", -1)
        settings: dict[int, Setting] = {}
        for _, number, line in self._lines(self._spans[slot + 1], self._spans[slot + 2]):
            glance = line.split(sheet.lines.separator, place + 1) if '"' not in line else ()
            cell = glance[place] if 0 <= place < len(glance) else ""
            if exact.is_digits(cell) and int(cell) // BLOCK != block:  # the quick way past other blocks' rows
                if not number % SKIPS_PER_TURN:
                    await self._pause()
                continue
            await self._pause()
            cells = sheet.split(line)
            index = self._index(line, cells, number)
            if index is not None and index // BLOCK == block:
                if index not in settings:
                    settings[index] = Setting(self._rows.catalog.by_index(index))
                try:
                    self._take(settings[index], line, cells, number)
                except BridgeError as error:
                    self.object_to(error)
            if number >= self._spans[slot + 3]:
                break
        return [settings[index] for index in sorted(settings)]

    async def setting(self, index: int) -> Setting | None:
        for setting in await self.block(index // BLOCK):
            if setting.row.index == index:
                return setting
        return None

    def _take(self, setting: Setting, line: str, cells: list[str], number: int) -> None:
        row, rows = setting.row, self._rows
        rows.check(row, line, cells, number)
        data_set = rows.data_set(row, cells, number)
        if self._sheet.cell(cells, "value") == UNREAD:
            return
        value = rows.value(row, cells, number)
        if exact.is_number(value) and rows.gives_count(row, cells, number):
            value, setting.was_count = counts.as_value(row, value), True
            if value is None:
                raise self.refusal(number, f"{row} stands here as a raw count, and has no such count.")
        for other, earlier in setting.values.items():
            if (other == data_set or not (other and data_set)) and earlier != value:
                raise self.refusal(number, f"row {setting.numbers[other]} gives {row} another value. Delete one.")
        setting.values[data_set], setting.numbers[data_set] = value, number
        setting.note = self._sheet.cell(cells, "note").lower() or setting.note  # of any of its data sets
