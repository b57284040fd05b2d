"""A profile's rules while it is taken in: which registers they name, and whether those fit their use."""

from ...drives.interface.registers import WIDTHS
from ...drives.profile import terms
from ...drives.profile.rows import ProfileRow
from ...drives.profile.rules import (
    COMMANDS,
    FORMAT,
    MS_PER_UNIT,
    READINGS,
    REPEATABLE,
    SPEEDS,
    Rules,
    kinds,
)
from ...drives.profile.tables import coil_row
from ...drives.tables.catalog import ACCESS, SCALE, UNIT, Row, catalog
from ...errors import BridgeError
from ...table import MAX_LINE_BYTES
from . import addresses

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .findings import Findings

MAX_RULES, MAX_NAMED = 80, 160
HUANYANG_COMMANDS = range(0x0100, 0x0200)  # A read of these looks like a command to that make, which is not Modbus.
# The flags that a writable register gets from being named in a rule.
ROLES = {
    "save": "action",
    "setpoint": "motion",
    "line registers": "link",
    "need": "guard control",
    "maximum": "guard",
    "minimum": "guard",
    "scale": "guard",
    "timeout": "guard",
    "timeout reaction": "guard",
    "timeout enable": "guard",
}
for _keyword in COMMANDS:
    ROLES[_keyword] = "motion"
IN_AN_EXTENSION = ("format", "numbering", "extends", "title", "source", "tried")
WATCHDOG_SETTINGS = ("timeout reaction", "timeout enable")


class RuleRow:
    def __init__(self, number: int, place: int, keyword: str, cells: list[str]) -> None:
        self.number = number
        self.place = place  # The keyword's column. Its cells follow.
        self.keyword = keyword
        self.cells = cells
        self.kinds = kinds(keyword, len(cells))


class RuleRows:
    """`take` each rule, `want` their registers, `offer` every register, then `finish`."""

    def __init__(self, findings: "Findings") -> None:
        self._findings = findings
        self._rows: list[RuleRow] = []
        self._roles: dict[int | str, list[str]] = {}  # By the printed number, or the name or code in lower case.
        self._found: dict[int | str, list[int]] = {}
        self._lines: dict[int, str] = {}
        self._numbering = 0
        self.is_by_values = False  # A value has one address, however wide it is.
        self.rules = Rules(self.row_of)

    @staticmethod
    def row(line: str) -> Row:
        """The profile's own lists of codes are not stored yet, so it has none of their labels."""
        return ProfileRow(catalog("modbus"), line.encode())

    def row_of(self, register: int) -> Row:
        if terms.is_coil(register):
            return coil_row(catalog("modbus"), register - terms.COIL)
        return self.row(self._lines[register])

    def take(self, number: int, place: int, keyword: str, cells: list[str]) -> None:
        earlier = [row.number for row in self._rows if row.keyword == keyword and keyword not in REPEATABLE]
        if len(self._rows) >= MAX_RULES:
            raise BridgeError("too_large", f"Row {number}: a profile has at most {MAX_RULES} rules.", row=number)
        try:
            row = RuleRow(number, place, keyword, cells)
        except ValueError as error:
            self._findings.mistake(number, place + 1, f"`{keyword}` takes these cells: {error}.")
            return
        if earlier:
            self._findings.mistake(number, place, f"row {earlier[0]} has `{keyword}` already. Delete one.")
        elif "" in cells:
            self._findings.mistake(number, place + 1 + cells.index(""), "a rule has no empty cell between others.")
        else:
            self._rows.append(row)

    def setting(self, keyword: str) -> "Any":
        """The value of a rule that is needed before the others can be read."""
        for row in self._rows:
            if row.keyword == keyword:
                try:
                    return terms.parse(row.kinds[0], row.cells[0])
                except ValueError as error:
                    self._findings.mistake(row.number, row.place + 1, f"`{keyword}` is {error}.")
        return None

    @staticmethod
    def _key(named: str) -> int | str:
        number = addresses.printed(named)
        return named.lower() if number is None else number

    def want(self, numbering: int) -> None:
        self._numbering, self.is_by_values = numbering, self.setting("addressing") == "values"
        extends = self.setting("extends")
        for row in self._rows:
            if extends and row.keyword not in IN_AN_EXTENSION:
                self._findings.mistake(row.number, row.place, f"`{extends}` has its own `{row.keyword}`. Delete this.")
            for place, cell in enumerate(row.cells):
                # A step that only looks, the register that shows the setpoint and a scaled one get no flag.
                only_read = cell.startswith(terms.UNTIL) or (row.keyword, place) in (("setpoint", 1), ("scale", 0))
                roles = [] if only_read else ROLES.get(row.keyword, "").split()
                terms.with_registers(row.kinds[place], cell, self._wanting(roles))
        if len(self._roles) > MAX_NAMED:
            raise BridgeError("too_large", f"A profile's rules name at most {MAX_NAMED} registers.")

    def _wanting(self, roles: list[str]) -> "Callable[[str], str]":
        def note(named: str) -> str:
            self._roles.setdefault(self._key(named), []).extend(roles)
            return named

        return note

    def keys_of(self, printed: int, name: str, code: str) -> "list[int | str]":
        """Those by which rules name this register."""
        keys: list[int | str] = [printed, name.lower(), code.lower()]
        return [key for key in keys if key in self._roles]

    def roles(self, keys: "list[int | str]") -> list[str]:
        return [role for key in keys for role in self._roles[key]]

    def scales(self, keys: "list[int | str]") -> bool:
        return any(row.keyword == "scale" and self._key(row.cells[0]) in keys for row in self._rows)

    def offer(self, keys: "list[int | str]", address: int, line: str) -> None:
        for key in keys:
            found = self._found.setdefault(key, [])
            if len(found) < 2 and address not in found:
                found.append(address)
                self._lines[address] = line

    def _resolve(self, named: str) -> str:
        if named[:5].lower() == "coil " and (number := addresses.printed(named[5:])) is not None:
            return f"coil {number - min(self._numbering, 1)}"
        found = self._found.get(self._key(named), [])
        if len(found) != 1:
            raise LookupError(
                f"{'several rows have' if found else 'no row above or below has'} the register `{named[:32]}`."
            )
        return named if terms.integer(named) == found[0] else str(found[0])

    def finish(self) -> list[str]:
        """The rules as lines of the table, with addresses as they go on the wire."""
        lines = [f"format\t{self.setting('format') or FORMAT}", "numbering\t0"]
        for row in self._rows:
            cells, values = [], []
            for place, kind in enumerate(row.kinds):
                try:
                    cells.append(terms.with_registers(kind, row.cells[place], self._resolve))
                    values.append(terms.parse(kind, cells[-1]))
                    self._check_cell(row.keyword, kind, place, values[-1])
                except ValueError as error:
                    self._findings.mistake(
                        row.number, row.place + 1 + place, f"`{row.cells[place][:32]}` should be {error}."
                    )
                except LookupError as error:
                    self._findings.mistake(row.number, row.place + 1 + place, error.args[0])
            if len(values) == len(row.kinds) and row.keyword not in ("format", "numbering"):
                self.rules.add(row.keyword, values)
                lines.append("\t".join([row.keyword] + cells))
                if len(lines[-1].encode()) > MAX_LINE_BYTES:
                    self._findings.mistake(row.number, row.place, f"a row holds at most {MAX_LINE_BYTES} bytes.")
        for row in self._rows if not self._findings.mistakes else ():
            if clash := self._clash(row.keyword):
                self._findings.mistake(row.number, row.place + 1, clash)
        return lines

    def _check_cell(self, keyword: str, kind: str, place: int, value: "Any") -> None:
        """Raises LookupError if a register does not fit what the rule does with it."""
        if kind == "step" and value[0] != terms.WRITE and keyword not in ("prepare", "reset", "save"):
            raise LookupError(f"`{keyword}` only writes. Waiting is for `prepare`, `reset` and `save`.")
        if kind == "step" and value[0] == terms.WRITE:
            self._check_write(value[1], value[2])
        elif kind == "condition" or (kind == "step" and value[0] == terms.UNTIL):
            self._check_condition(keyword, value if kind == "condition" else value[1])
        elif kind == "field":
            self._readable(value[0])
        elif kind == "scale" and value[1] is not None:
            self._fixed(self._readable(value[1]))
        elif kind == "limit" and isinstance(value, int):
            self._with_unit(self._readable(value), SPEEDS)
        elif kind == "register":
            self._check_register(keyword, place, value)

    def _check_write(self, field: "terms.Field", value: int) -> None:
        row = self._readable(field[0]) if field[1] else self._whole(field[0])
        bits = 1 if row.has("coil") else row.part[1] if row.part else 16 * WIDTHS[row.type]
        if row.cell(ACCESS) == "r":
            raise LookupError(f"{row} is written here, so its access must be rw or w.")
        if (value << field[2]) >> bits not in (0, -1):
            raise LookupError(f"{value} does not fit {row}.")

    def _check_condition(self, keyword: str, condition: "terms.Condition") -> None:
        tests = [test for way in condition for test in way]
        for field, _, _ in tests:
            self._readable(field[0])
            if keyword == "identity" and self.row_of(field[0]).address in HUANYANG_COMMANDS:
                raise LookupError("a scan never reads 0x0100 to 0x01FF, which some drives would take for a command.")
        if keyword in WATCHDOG_SETTINGS and (len(tests) > 1 or tests[0][0][1] or not tests[0][2]):
            raise LookupError(f"`{keyword}` lists a whole register's values that stop the motor, such as `7010 = 1 6`.")

    def _check_register(self, keyword: str, place: int, register: int) -> None:
        if keyword == "scale":
            if self.row_of(register).cell(SCALE) != "size":
                raise LookupError(f"{self.row_of(register)} has a scale of its own. Put `size` there.")
        elif (keyword, place) == ("setpoint", 0):
            row = self._with_unit(self._whole(register), SPEEDS)
            if row.cell(ACCESS) == "r" or row.part:
                raise LookupError("the setpoint is a whole register, whose access must be rw or w.")
        elif keyword in READINGS:
            self._with_unit(self._readable(register), READINGS[keyword])
        elif keyword == "timeout":
            self._fixed(self._with_unit(self._readable(register), MS_PER_UNIT))
        elif self.row_of(register).cell(ACCESS) == "w" or not (keyword in ("model", "firmware") or place):
            self._readable(register)

    def _whole(self, register: int) -> Row:
        row = self.row_of(register)
        if row.type[0] not in "ui":
            raise LookupError(f"{row} is of type {row.type}, and this rule takes whole numbers only.")
        return row

    def _readable(self, register: int) -> Row:
        row = self._whole(register)
        if row.cell(ACCESS) == "w":
            raise LookupError(f"{row} is read here, so its access must be r or rw.")
        return row

    @staticmethod
    def _with_unit(row: Row, units: "dict[str, Any]") -> Row:
        if row.offset and units is not READINGS["temperature"] and units is not READINGS["dc link"]:
            raise LookupError(f"{row} cannot have an offset here.")
        if row.cell(UNIT) not in units or row.unscaled or row.scale[0] < 0:
            raise LookupError(f"{row} needs a known scale here, and the unit {' or '.join(sorted(units))}.")
        return row

    @staticmethod
    def _fixed(row: Row) -> None:
        if row.sized or row.unscaled or row.offset:
            raise LookupError(f"{row} needs a fixed scale here.")

    def _clash(self, keyword: str) -> str | None:
        """What is wrong with a rule beside the others."""
        rules = self.rules
        cells, setpoint = rules.cells(keyword), rules.has("setpoint") and self.row_of(rules.one("setpoint"))
        if keyword in COMMANDS and keyword not in ("forward", "reverse"):
            for running in ("forward", "reverse"):
                enable = rules.cells(running)[-1:]
                if enable and enable[0] in cells:
                    return f"this writes what `{running}` ends with, so it could start the motor."
        if keyword == "reverse" and (rules.has("direction") or cells == rules.cells("forward")):
            return "`reverse` must differ from `forward`, and does not go with `direction`."
        if keyword == "direction" and setpoint and setpoint.type[0] != "i":
            return f"{setpoint} has no sign. Make its type i16, or add a row `reverse`."
        if keyword in ("minimum", "maximum") and setpoint:
            unit = self.row_of(cells[0]).cell(UNIT) if isinstance(cells[0], int) else cells[0][1]
            if unit.lower() != setpoint.cell(UNIT).lower():
                return f"the setpoint is in {setpoint.cell(UNIT)}, and its limits must be too."
        if keyword == "setpoint" and setpoint and len(cells) > 1 and self.row_of(cells[1]).scale != setpoint.scale:
            return "the register that shows the setpoint must have the setpoint's scale."
        if keyword == "history repeats" and not rules.has("history"):
            return "there is no row `history` to repeat."
        if keyword == "history repeats" and max(rules.every("history")[-1]) + (cells[0] - 1) * cells[1] > 0xFFFF:
            return "the last record would lie beyond address 65535."
        return None
