"""A family's two tables, and a parameter as a row of one of them."""

from ... import exact, jsontext
from ...errors import BridgeError
from ...table import Table
from . import floats, typos
from .words import in_words

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any, TypeAlias

    from ...exact import Number, Ratio

    Raw: TypeAlias = Any  # a count, a text, or a list of counts where data sets differ

INDEX, PARAM, NAME, GROUP, TYPE, SCALE, UNIT, RANGE, DEFAULT, ACCESS, FLAGS, CHOICES, BITS, PARTS, NOTE = range(15)
FLOAT_TYPES = ("f32", "f32le")  # Their raw value is the 32 bits.
_scales: "dict[bytes, Ratio]" = {b"": (1, 1), b"?": (1, 1), b"size": (1, 1)}  # `Drive.prepare` sets the last
_types: dict[bytes, str] = {}
_NO_SPECIALS: dict[int, str] = {}
ANY_WORD = "0..65535"  # This range lets a row take the codes that its choices lack.
MAX_ROWS_NAMED = 4
_RESULT = b'{"param": "%s", "index": %d, "name": "%s", "value": %r, "unit": "%s", "raw": %d%s}'


def _scale(cell: bytes) -> "Ratio":
    top, slash, bottom = cell.decode().rstrip("?").partition("/")
    scale = _scales[cell] = (int(top), int(bottom)) if slash else exact.ratio(exact.parse(top))
    return scale


class Row:
    """It stays bytes: decoded cells take several times the heap, and on a board each new `str` takes 0.1 ms."""

    listed = True
    sized = False  # its scale depends on the drive's size, and `Drive.prepare` sets it
    unscaled = False  # its type, its scale or its coding is unknown
    offset: "Number" = 0  # It is added after the scale.
    part: tuple[int, int] | None = None  # This is the lowest bit and the number of bits, for a part of a register.
    plain: "Row | None" = None  # This is the row as its family has it, where a profile has added to that.
    number = b""  # which of its keypad numbers was asked for
    # The last value and its bits' names: each takes a look into flash, and a watch asks often.
    _named: "tuple[int | None, bytes]" = (None, b"")

    def __init__(self, catalog: "Catalog", line: bytes) -> None:
        index, _, _, _, kind, scale, _ = line.split(b"\t", UNIT)
        self.catalog = catalog
        self.line = line
        self.index = int(index)
        # Empty where unknown, until a reply has shown the width.
        self.type = _types.get(kind) or _types.setdefault(kind, kind.decode())
        self.scale = _scales.get(scale) or _scale(scale)
        if scale == b"size":
            self.sized = True
        elif not (kind or scale) or b"?" in scale:
            self.unscaled = True
            if not kind and self.has("unlisted"):
                self.listed = False

    @property
    def param(self) -> str | None:
        return (self.number or self.line.split(b"\t", NAME)[PARAM].partition(b" ")[0]).decode() or None

    @property
    def address(self) -> int:
        """Where a Modbus drive gives it."""
        return self.index

    def write_address(self) -> int:
        return self.index

    def cell(self, column: int) -> str:
        fields = self.line.split(b"\t", column + 1)
        return fields[column].decode() if column < len(fields) and fields[column] else ""

    def fields(self) -> list[bytes]:
        """The table's cells, not decoded. Only a row that has PARTS or a NOTE is longer than BITS."""
        fields = self.line.split(b"\t")
        return fields if len(fields) > BITS else fields + [b""] * (BITS + 1 - len(fields))  # editors drop trailing tabs

    def __str__(self) -> str:
        return f"{self.param or 'Index ' + str(self.index)} {self.cell(NAME)}".strip()

    def has(self, *flags: str) -> bool:
        own = self.cell(FLAGS)
        for flag in flags:  # noqa: SIM110
            if flag in own:  # no flag is part of another
                return True
        return False

    def needs_confirm(self) -> bool:
        return not self.listed or self.has("action", "control", "link", "unknown")

    def specials(self) -> dict[int, str]:
        """The raw counts of a quantity that are no measurement, with their labels."""
        return _NO_SPECIALS

    def has_codes(self) -> bool:
        """Whether its numbers stand for its choices, and are no quantity."""
        return bool(self.cell(CHOICES)) and not self.specials()

    def limits(self) -> tuple[int, int]:
        """The lowest and the highest raw count that it can hold."""
        kind = self.type or ("i32" if self.has("signed") else "u32")
        if kind == "bcd":
            return -9_999_999, 9_999_999
        bits = self.part[1] if self.part else 8 if kind == "i8" else 16 if "16" in kind else 64 if "64" in kind else 32
        return (-(1 << bits - 1), (1 << bits - 1) - 1) if kind[0] in "il" else (0, (1 << bits) - 1)

    def step(self) -> "Number":
        """What one count is worth."""
        return exact.scaled(1, self.scale)

    def text_length(self) -> int:
        return int(self.type[5:]) if self.type.startswith("text:") else 0

    def spans(self) -> "list[tuple[Number, Number, Number]]":
        """Lowest value, highest value and step of each span, in the keypad's unit."""
        spans = []
        for span in self.cell(RANGE).split():
            ends, _, step = span.partition("/")
            low, high = ends.split("..")
            spans.append((exact.parse(low), exact.parse(high), exact.parse(step) if step else self.step()))
        return spans

    def labels(self, column: int) -> "list[tuple[Any, str]]":
        """The CHOICES or the BITS."""
        cell = self.cell(column)
        if cell[:1] == "@":
            return self.catalog.code_list(cell[1:])
        pairs = [pair.split("=", 1) for pair in cell.split("|") if pair]
        return [(int(code), text) for code, text in pairs]

    def code_of(self, label: str) -> "Any":
        """The choice with this label, in any case. A label that the table has since reworded still counts."""
        for code, text in self.labels(CHOICES) + self.catalog.code_list(f"former_{self.index}"):
            if text.lower() == label.lower():
                return code
        return None

    def is_raw_count(self, raw: "Raw" = None) -> bool:
        """Whether this is only the number on the wire, which must not be shown as a value.

        That goes for every number of an unscaled row, and for a code that the row does not name.
        """
        if self.unscaled:
            return not isinstance(raw, str)
        return type(raw) is int and bool(self.has_codes() or self.cell(PARTS)) and self.text(self.value(raw)) is None

    def lacks_limits(self, raw: "Raw" = None) -> bool:
        """Whether the table cannot tell if the drive takes a number, or this one."""
        if self.text_length() or isinstance(raw, str) or self.cell(ACCESS) == "r" or self.has("motion"):
            return False
        if not self.has_codes():
            return not self.cell(RANGE)
        return self.cell(RANGE) == ANY_WORD and (raw is None or self.is_raw_count(raw))

    def value(self, raw: "Raw") -> "Any":
        if type(raw) is int:
            return floats.value(raw, self.scale) if self.type in FLOAT_TYPES else exact.scaled(raw, self.scale)
        return [self.value(each) for each in raw] if isinstance(raw, list) else raw

    def text(self, value: "Any") -> str | None:
        """A choice's label, or the names of the bits that are set and of the word's other parts."""
        label = self._label(self.fields(), value)
        return None if label is None else label.decode()

    def _label(self, cells: list[bytes], value: "Any") -> bytes | None:
        choices, bits = cells[CHOICES], cells[BITS]
        parts = cells[PARTS] if len(cells) > PARTS else b""
        if type(value) is not int or not (choices or bits or parts):
            return None
        if choices:
            return self._name(choices, value) or None
        if self._named[0] != value:
            names = []
            rest = value & 0xFFFFFFFF if bits else 0
            bit = 0
            while rest:
                if rest & 1 and (name := self._name(bits, bit)):
                    names.append(name)
                rest, bit = rest >> 1, bit + 1
            if parts:
                said = in_words(parts.decode(), value, self.catalog.code)
                if said is None:
                    return None
                names.append(said.encode())
            self._named = (value, b", ".join(names))
        return self._named[1]

    def _name(self, cell: bytes, code: int) -> bytes:
        if cell[0] == 64:  # @, and the name of a list of codes
            return self.catalog.code_text(cell[1:], code)
        key = b"|%d=" % code
        cell = b"|" + cell + b"|"
        at = cell.find(key)
        return cell[at + len(key) : cell.find(b"|", at + 1)] if at >= 0 else b""

    def words(self, raw: "Raw") -> str:
        """A value as a message would say it."""
        value = self.value(raw)
        if self.type in FLOAT_TYPES and (no_number := floats.name(raw)):
            return no_number
        unit = "(raw count)" if self.unscaled and not isinstance(raw, str) else self.cell(UNIT)
        return (self.cell(CHOICES) and self.text(value)) or f"{value} {unit}".strip()

    def result(self, raw: "Raw") -> "dict[str, Any]":
        """The row as `read` reports it. `raw` may be the error that took its place; None leaves the value out."""
        cells = self.fields()
        result: dict[str, Any] = {"param": self.param, "index": self.index, "name": cells[NAME].decode()}
        if not self.listed:
            result["unlisted"] = True
        if isinstance(raw, BridgeError):
            result["error"] = raw.describe()
            return result
        if raw is not None:
            value = result["value"] = self.value(raw)
            result["unit"] = cells[UNIT].decode()
            result["raw"] = raw
            if (text := self._label(cells, value)) is not None:
                result["text"] = text.decode()
                if raw in self.specials():
                    result["value"] = None
            elif value is None:
                result["text"] = self.words(raw)
        if "text" not in result and self.is_raw_count(raw):
            result["raw_count"] = True
        if len(cells) > NOTE and cells[NOTE]:
            result["notes"] = [self.catalog.code("note", int(cells[NOTE]))]
        return result

    def json(self, raw: "Raw") -> bytes:
        """`result` as JSON. For a plain row it is put together from the table's bytes, which is quicker."""
        cells = self.fields()
        number = self.listed and (self.number or cells[PARAM])
        if type(raw) is int and number and b" " not in number and len(cells) <= PARTS and self.type not in FLOAT_TYPES:
            value = exact.scaled(raw, self.scale)
            label = self._label(cells, value)
            words = self.line + label if label else self.line
            if b'"' not in words and b"\\" not in words:
                if label is not None:
                    rest = b', "text": "%s"' % label
                else:
                    rest = b', "raw_count": true' if self.unscaled or cells[CHOICES] else b""
                return _RESULT % (number, self.index, cells[NAME], value, cells[UNIT], raw, rest)
        return self.result_json(raw)

    def result_json(self, raw: "Raw") -> bytes:
        return jsontext.dumps(self.result(raw)).encode()


def limits_note(rows: "list[Row]") -> str:
    """What to tell the user about rows that lack limits."""
    named = ", ".join([row.param or f"index {row.index}" for row in rows[:MAX_ROWS_NAMED]])
    more = " and others" if len(rows) > MAX_ROWS_NAMED else ""
    return f"The limits of {named}{more} are unknown, so the bridge cannot check the value. See the drive's manual."


def searched_text(line: str) -> str:
    """The numbers, the name and the group in a table's line."""
    return " ".join(line.split("\t", GROUP + 1)[PARAM : GROUP + 1]).lower()


def _name_key(name: bytes) -> bytes:
    return b"=" + name.lower()


def _as_number(typed: str) -> bytes:
    return typed.encode().upper().replace(b" ", b"").replace(b",", b".")


def row_keys(cells: list[bytes]) -> list[bytes]:
    """A row is found by its index, by each of its keypad numbers, and by its name."""
    return [cells[INDEX] + b"\t", _name_key(cells[NAME].partition(b"\t")[0])] + cells[PARAM].split()


class Catalog:
    tags: str | None = None  # `common.py` finds them on first use.
    format = 0  # A profile's table has its format here.

    def __init__(self, family: str, params: Table | None = None, codes: Table | None = None) -> None:
        self.family = family
        folder = "drives/" + family
        self._last: tuple[Any, bytes, bytes] = (self, b"", b"")  # polling asks for one number again and again
        self.params = params or Table(folder + "/params", row_keys)
        self.codes = codes or Table(folder + "/codes", lambda cells: [cells[0], b"%s\t%s\t" % (cells[0], cells[1])])

    def row(self, line: bytes) -> Row:
        return Row(self, line)

    def rows(self) -> "Iterator[Row]":
        for _, line in self.params.lines():
            yield self.row(line.encode())

    def listed(self, index: int) -> Row | None:
        found = self.params.find_line(b"%d\t" % index)
        return self.row(found[1]) if found else None

    def by_index(self, index: int) -> Row:
        return self.listed(index) or self.unlisted(index)

    def unlisted(self, index: int, name: str = "", kind: str = "", flags: str = "") -> Row:
        row = Row(self, f"{index}\t\t{name}\t\t{kind}\t\t\t\t\trw\t{flags}".encode())
        row.listed = False
        row.unscaled = True
        return row

    def by_number(self, number: "Any") -> Row:
        """Takes a keypad number as people type it: P120, p 120, 120, P1, c2.05. A full name does too."""
        if number != self._last[0]:
            self._last = (number,) + self._find_number(number)
        row = self.row(self._last[2])
        row.number = self._last[1]
        return row

    def _find_number(self, number: "Any") -> tuple[bytes, bytes]:
        """The number as the table spells it, and its line."""
        for spelling in self.spellings(_as_number(number if type(number) is str else str(number))):
            if b"\t" not in spelling and (line := self.line_with_number(spelling)):
                return spelling, line
        name = " ".join(str(number).split())
        if line := self.only_line(_name_key(name.encode()), name):
            return b"", line
        near = self.numbered_like(name)
        hint = f"Did you mean {near[0]}?" if near else "Search with `params`, or give its `index`."
        raise BridgeError("unknown_param", f"`{self.family}` lists no parameter `{str(number)[:32]}`. {hint}")

    def numbered_like(self, typed: str) -> list[Row]:
        """The rows with this keypad number, or else with one that it may be a slip for. Only offer them."""
        for form in [_as_number(typed)] + typos.numbers(typed):
            for spelling in self.spellings(form):
                # A table has other keys too, and no keypad number has these marks.
                lines = [] if b"\t" in spelling or b"=" in spelling else self.params.find_lines(spelling)
                if lines:
                    return [self.row(line) for line in lines]
        return []

    def spellings(self, typed: bytes) -> "tuple[bytes, ...]":
        digits = typed[1:] if typed[:1] == b"P" else typed
        return (b"P%03d" % int(digits), b"%d" % int(digits)) if digits.isdigit() else (typed,)

    def line_with_number(self, number: bytes) -> bytes | None:
        found = self.params.find_line(number)
        return found[1] if found else None

    def only_line(self, key: bytes, typed: str) -> bytes | None:
        """Raises if several rows have the key."""
        lines = self.params.find_lines(key)
        if len(lines) > 1:
            indexes = ", ".join([str(index) for index in sorted([self.row(line).index for line in lines])[:8]])
            raise BridgeError("unknown_param", f"Several parameters are `{typed[:64]}`. Give the `index`: {indexes}.")
        return lines[0] if lines else None

    def code(self, name: str, code: int) -> str | None:
        return self.code_text(name.encode(), code).decode() or None

    def code_text(self, name: bytes, code: int) -> bytes:
        found = self.codes.find_line(b"%s\t%d\t" % (name, code))
        return found[1].split(b"\t")[2] if found else b""

    def code_list(self, name: str) -> list[tuple[int, str]]:
        found = self.codes.find(name)
        pairs = []
        for _, line in self.codes.lines(found[0]) if found else ():
            cells = line.split("\t")
            if cells[0] != name:
                break
            pairs.append((int(cells[1]), cells[2]))
        return pairs


_catalogs: dict[str, Catalog] = {}


def catalog(family: str) -> Catalog:
    if family not in _catalogs:
        _catalogs[family] = Catalog(family)
    return _catalogs[family]
