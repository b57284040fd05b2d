"""A row that a profile gives: where it lies, its offset and special values, and whether it is known to be harmless."""

from ... import exact
from ...errors import BridgeError
from ..tables import floats
from ..tables.catalog import ACCESS, CHOICES, FLAGS, FLOAT_TYPES, NOTE, UNIT, Row

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..tables.catalog import Catalog, Raw

FIELD, OFFSET, WRITE_ADDRESS, CELLS = range(NOTE + 1, NOTE + 5)
TABLE_FLAGS = {"function4": "input", "coil": "coil", "discrete": "discrete"}  # Other rows are holding registers.
# A row's index is its address, unless another row has that. Then its table and its lowest bit go in front.
PER_TABLE, PER_BIT = 100_000, 1_000_000
TABLE_DIGITS = {"holding": 0, "discrete": 2, "input": 3, "coil": 5}
HIGHEST_INDEX = 33 * PER_BIT
# No control word or setpoint has one of these units.
SETTING_UNITS = " µs us ms s min h d mA A kA mV V kV °C °F K Ω ohm Ohm mOhm mH kHz Hz/s Wh kWh Ah mAh "
MOST_SPECIAL_VALUES = 4


def index_of(table: str, address: int, lowest_bit: int = -1) -> int:
    return (lowest_bit + 1) * PER_BIT + TABLE_DIGITS[table] * PER_TABLE + address


def table_of(row: Row) -> str:
    for flag, table in TABLE_FLAGS.items():
        if row.has(flag):
            return table
    return "holding"


def cells_of(line: bytes) -> list[bytes]:
    cells = line.split(b"\t")
    return cells + [b""] * (CELLS - len(cells))


def line_of(cells: list[bytes]) -> bytes:
    return b"\t".join(cells).rstrip(b"\t")


def add_flags(cells: list[bytes], flags: bytes) -> None:
    own = cells[FLAGS].split()
    cells[FLAGS] = b" ".join(own + [flag for flag in flags.split() if flag not in own])


class ProfileRow(Row):
    """A writable row gets the flag `unknown` here, unless its flags or its unit say what it is."""

    _specials: dict[int, str] | None = None

    def __init__(self, catalog: "Catalog", line: bytes) -> None:
        super().__init__(catalog, line)
        cells = cells_of(line)
        if cells[FIELD]:
            low, high = cells[FIELD].split(b"-")
            self.part = (int(low), int(high) - int(low) + 1)
        if cells[OFFSET]:
            self.offset = exact.parse(cells[OFFSET].decode())
        if cells[ACCESS] != b"r" and not self._is_known(cells[UNIT].decode()):
            add_flags(cells, b"unknown")
            self.line = line_of(cells)

    def _is_known(self, unit: str) -> bool:
        return f" {unit} " in SETTING_UNITS or self.has("setting", "action", "control", "link", "motion")

    @property
    def address(self) -> int:
        return self.index % PER_TABLE

    def write_address(self) -> int:
        return int(self.cell(WRITE_ADDRESS) or self.address)

    def specials(self) -> dict[int, str]:
        """A few choices beside a unit are special values, unless they are quantities themselves, as `1=4 kHz` is."""
        if self._specials is None:
            self._specials = {}
            labels = super().labels(CHOICES) if self._is_quantity() else []
            if len(labels) <= MOST_SPECIAL_VALUES and not any(text[:1].isdigit() for _, text in labels):
                self._specials = {self._raw_of_code(code): text for code, text in labels}
        return self._specials

    def _is_quantity(self) -> bool:
        return not self.unscaled and bool(self.cell(UNIT) or (self.scale != (1, 1) and self.type != "bcd"))

    def _raw_of_code(self, code: int) -> int:
        if self.type in FLOAT_TYPES:
            try:
                return floats.to_bits(code, (1, 1), "")
            except BridgeError:
                return code
        lowest, highest = self.limits()
        if self.catalog.format == 1 and code > 0:  # There a code was a value, wherever the row could hold that.
            raw = exact.counts(code, self.scale)
            if raw is not None and raw <= highest:
                return raw
        return (code - lowest) % (highest - lowest + 1) + lowest  # Manuals print -32768 as 0x8000 too.

    def value(self, raw: "Raw") -> "Any":
        value = super().value(raw)
        return exact.plus(value, self.offset) if self.offset and exact.is_number(value) else value

    def labels(self, column: int) -> "list[tuple[Any, str]]":
        if column == CHOICES and self.specials():
            return [(self.value(raw), self.specials()[raw]) for raw in sorted(self.specials())]
        return super().labels(column)

    def _label(self, cells: list[bytes], value: "Any") -> bytes | None:
        if not (cells[CHOICES] and self.specials()):
            return super()._label(cells, value)
        for special, text in self.labels(CHOICES):
            if special == value:
                return text.encode()
        return None

    def json(self, raw: "Raw") -> bytes:
        return self.result_json(raw) if self.cell(CHOICES) else super().json(raw)
