"""A profile as the bridge keeps it: one table in flash, with its registers first, then its rules, then its codes."""

from ...errors import BridgeError
from ...table import ROOT, Table
from ..families import FAMILIES, Family
from ..tables.catalog import BITS, Catalog, Row, catalog, row_keys
from . import terms
from .extension import ExtendedCatalog
from .rows import ProfileRow
from .rules import CODE_LISTS, FORMAT, OWN_LIST, Rules, is_list

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

HEADING = (
    "address code name group type scale unit range default access flags choices bits parts note field offset write"
)
FIRST_RULE = "format"
_LISTS = [name.encode() for name in CODE_LISTS]
_OWN_LIST = OWN_LIST.encode()


def keys(cells: list[bytes]) -> list[bytes]:
    first = cells[0]
    if first.isdigit():
        return row_keys(cells)
    if first in _LISTS or first.startswith(_OWN_LIST):
        return [first, b"%s\t%s\t" % (first, cells[1])]
    return [first] if first == b"format" else []


def coil_row(owner: "Any", number: int) -> Row:
    """The row of a coil that only a rule names."""
    return Row(owner, b"%d\t\tCoil %d\t\tu16\t\t\t0..1\t\trw\tcoil motion" % (number, number))


class _RegisterLines(Table):
    def lines(self, offset: int = 0) -> "Iterator[tuple[int, str]]":
        for place, line in super().lines(offset):
            if line[0] > "9":
                return
            yield place, line


class ProfileCatalog(Catalog):
    status_word: int | None = None

    def __init__(self, family: str, name: str, root: str = ROOT) -> None:
        super().__init__(family, _RegisterLines(name, keys, root), Table(name, keys, root))

    def row(self, line: bytes) -> Row:
        return ProfileRow(self, line)

    def spellings(self, typed: bytes) -> "tuple[bytes, ...]":
        """A spreadsheet drops the zero of 0103, and people drop the P of P0700."""
        digits = typed[1:] if typed[:1] == b"P" else typed
        if not digits.isdigit():
            return (typed,)
        return (typed,) + tuple([form % int(digits) for form in (b"%d", b"%04d", b"P%d", b"P%03d", b"P%04d")])

    def line_with_number(self, number: bytes) -> bytes | None:
        return self.only_line(number, number.decode())

    def code_text(self, name: bytes, code: int) -> bytes:
        own = super().code_text(name, code)
        return own or (catalog("modbus").code_text(name, code) if name == b"refusal" else b"")

    def code_list(self, name: str) -> list[tuple[int, str]]:
        if name != "status_bits":
            return super().code_list(name)
        row = None if self.status_word is None else self.listed(self.status_word)
        return row.labels(BITS) if row else []


class Profile(Family):
    """Only its rules are in RAM, so its length costs no heap. `own` has its rows, and `table` those that count."""

    def __init__(self, name: str, own: ProfileCatalog, rules: Rules | None = None) -> None:
        self.name = name
        self.own = own
        self.rules = rules = rules or self._read_rules()
        own.status_word = rules.one("status word")
        self.extends = rules.one("extends", "")
        self.base = self.extends or "modbus"
        self.table: Catalog = ExtendedCatalog(catalog(self.base), own) if self.extends else own
        plain = FAMILIES[self.base]
        baud, format = rules.one("line", (plain.baud, plain.format))
        timeout_ms = rules.one("reply time", plain.timeout_ms)
        self.commands = plain.commands
        super().__init__(plain.protocol, baud, format, timeout_ms, plain.addresses, plain.universal, plain.unanswered)

    def _read_rules(self) -> Rules:
        rules, codes = Rules(self.row_of), self.own.codes
        try:
            found = codes.find(FIRST_RULE)
            if not found:
                raise ValueError("no rules")
            version = self.own.format = int(found[1][1])
            if version > FORMAT:
                raise BridgeError("unsupported", f"`{self.name}` is in format {version}. This bridge reads {FORMAT}.")
            for _, line in codes.lines(found[0]):
                cells = line.split("\t")
                if is_list(cells[0]):
                    break
                rules.add_cells(cells[0], cells[1:])
        except (OSError, ValueError, KeyError, IndexError, TypeError):
            raise BridgeError("internal", f"The stored profile `{self.name}` is damaged. Add it again.") from None
        return rules

    def package(self, name: str) -> str:
        return "drives." + (self.extends or "profile")

    def catalog(self, name: str) -> Catalog:
        return self.table

    def row_of(self, register: int) -> Row:
        if terms.is_coil(register):
            return coil_row(self.table, register - terms.COIL)
        row = self.table.by_index(register)
        row.type = row.type or "u16"
        return row
