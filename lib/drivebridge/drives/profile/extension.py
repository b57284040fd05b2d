"""A profile with the rule `extends`: a built-in family's table, with rows added and its raw ones completed."""

from ...table import Table
from ..families import FAMILIES
from ..tables.catalog import (
    ACCESS,
    BITS,
    CHOICES,
    DEFAULT,
    FLAGS,
    GROUP,
    NAME,
    NOTE,
    PARAM,
    RANGE,
    SCALE,
    TYPE,
    UNIT,
    Catalog,
    Row,
)
from .rows import ProfileRow, add_flags, cells_of, line_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

ADDED_PLACES = 1 << 24  # The added rows' places follow those of the family's own.


def merged(family: Catalog, line: bytes) -> bytes:
    """The profile's row as it counts. It can add flags to the family's row, and never takes one away."""
    own = cells_of(line)
    index = int(own[0])
    plain = family.listed(index)
    if index in FAMILIES[family.family].commands:
        add_flags(own, b"motion")
    if plain is None:
        add_flags(own, b"added" if own[ACCESS] or b"setting" in own[FLAGS] else b"added unknown")
        own[ACCESS] = own[ACCESS] or b"rw"  # It stays in backups, as it was while it had no row.
        return line_of(own)
    cells = cells_of(plain.line)
    if plain.unscaled:
        for column in (NAME, SCALE, UNIT, RANGE, DEFAULT):
            cells[column] = own[column]
        for column in (GROUP, TYPE, CHOICES, BITS):
            cells[column] = cells[column] or own[column]
        cells[PARAM], cells[NOTE] = cells[PARAM] or own[PARAM], b""
        cells[FLAGS] = cells[FLAGS].replace(b"unlisted", b"")
        add_flags(cells, b"added setting" if plain.listed else b"added")
    if own[ACCESS] == b"r":
        cells[ACCESS] = b"r" if cells[ACCESS] != b"w" else b"w"
    add_flags(cells, own[FLAGS] if plain.unscaled else own[FLAGS].replace(b"signed", b""))
    return line_of(cells)


def row_in(owner: Catalog, family: Catalog, line: bytes) -> Row:
    """The row for a line as it counts."""
    row = Row(owner, line)
    if row.has("added"):
        row = ProfileRow(owner, line)
        row.plain = family.by_index(row.index)
    return row


class _MergedLines(Table):
    def __init__(self, family: Catalog, own: Table) -> None:
        self._family = family
        self._own = own

    def _as_it_counts(self, line: bytes) -> bytes:
        found = self._own.find_line(line.partition(b"\t")[0] + b"\t")
        return merged(self._family, found[1]) if found else line

    def lines(self, offset: int = 0) -> "Iterator[tuple[int, str]]":
        for place, line in self._family.params.lines(offset) if offset < ADDED_PLACES else ():
            yield place, self._as_it_counts(line.encode()).decode()
        for place, line in self._own.lines(max(offset - ADDED_PLACES, 0)):
            if not self._family.listed(int(line.partition("\t")[0])):
                yield ADDED_PLACES + place, merged(self._family, line.encode()).decode()

    def find_line(self, key: bytes) -> tuple[int, bytes] | None:
        found = self._family.params.find_line(key) or self._own.find_line(key)
        return found and (found[0], self._as_it_counts(found[1]))

    def find_lines(self, key: bytes) -> list[bytes]:
        """A number or a name of the family's keeps meaning its row."""
        return [self._as_it_counts(line) for line in self._family.params.find_lines(key) or self._own.find_lines(key)]


class ExtendedCatalog(Catalog):
    """Its `family` is the built-in one, so it shares that family's advice, common settings and favourites."""

    def __init__(self, family: Catalog, own: Catalog) -> None:
        super().__init__(family.family, _MergedLines(family, own.params), family.codes)
        self._plain = family
        self._own = own

    def row(self, line: bytes) -> Row:
        return row_in(self, self._plain, line)

    def spellings(self, typed: bytes) -> "tuple[bytes, ...]":
        return self._plain.spellings(typed) + (typed,)

    def code_text(self, name: bytes, code: int) -> bytes:
        return super().code_text(name, code) or self._own.code_text(name, code)

    def code_list(self, name: str) -> list[tuple[int, str]]:
        return super().code_list(name) or self._own.code_list(name)
