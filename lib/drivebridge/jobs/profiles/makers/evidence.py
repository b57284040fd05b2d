"""What a table's own numbers show of its notation: which way a factor goes, and what limits and lengths count."""

from .... import exact
from ....drives.interface.registers import WIDTHS
from ....sheets.sheet import bracketed, spelling
from .. import addresses
from ..columns import ends_of, number_and_rest
from . import notation, scales
from .headings import ANSWERED, role

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ....exact import Number
    from .headings import Column
    from .words import Words

FULL_SCALES = (0x7FFF, 0xFFFF, 0x7FFFFFFF, 0xFFFFFFFF)
FINE_UNITS = (
    "Hz",
    "V",
    "A",
    "°C",
    "%",
    "s",
    "bar",
    "K",
    "Nm",
    "kW",
    "kVA",
    "kvar",
    "kWh",
    "MWh",
)  # Nothing counts these in tens.
SCALING = ("scale", "divisor", "decimals", "exponent")
LIMITS = ("range", "min", "max", "default")


def direction(factor: "Number", highest: "Number | None") -> str:
    """`divides` or `multiplies` where a row's upper limit shows it, and otherwise empty."""
    if highest is None or factor in (0, 1, -1):
        return ""
    (top, bottom), (high, high_bottom) = exact.ratio(factor), exact.ratio(highest)
    for word, up, down in (("divides", top, bottom), ("multiplies", bottom, top)):
        if any(
            abs(abs(high * up) - full * abs(high_bottom * down)) <= 2 * abs(high_bottom * down) for full in FULL_SCALES
        ):
            return word
    return "divides" if bottom == 1 and high_bottom > 1 else ""


def highest_in(cells: dict[str, str]) -> "Number | None":
    return notation.number(number_and_rest(cells.get("max") or ends_of(cells.get("range", ""))[1])[0])


class Evidence:
    """`take` each row, then `settle`. The attributes are the outcome."""

    def __init__(self, roles: "dict[str, Column]", columns: "list[Column]", words: "Words") -> None:
        self._roles = roles
        self._words = words
        self._other_addresses = [each for each in columns if role(each) == "address" and each is not roles["address"]]
        self._seen: dict[str, int] = {}
        self._last: tuple[int | None, int, Number | None] = (None, 0, None)  # An address, a text's length, an offset.
        self.is_hex = says_hex(roles["address"])
        self.has_types = "type" in roles
        self.has_scales = any(each in roles for each in SCALING)
        self.times = roles["unit"].times if "unit" in roles else ""
        headed = [bracketed(roles[each].heading)[1] for each in ("scale",) + LIMITS if each in roles]
        self.common_unit = ([unit for unit in headed if unit in FINE_UNITS] + [""])[0]
        self.is_profile = False
        self.notes: list[str] = []
        self.has_raw_limits = any(column.meaning[:4] == "raw " for column in columns)
        self.range_shows_division = self.length_is_bytes = self.text_is_registers = self.bit_0_is_filler = False

    def _count(self, what: str, holds: object = True) -> None:
        if holds:
            self._seen[what] = self._seen.get(what, 0) + 1

    def _saw(self, what: str) -> int:
        return self._seen.get(what, 0)

    def take(self, cells: dict[str, str], whole_row: list[str]) -> None:
        self._count("rows")
        first = notation.address(cells.get("address", ""), self.is_hex)[0]
        printed = addresses.printed(addresses.without_part(first), self.is_hex)
        kind, _, letters = self._words.type_of(cells.get("type", ""))
        self._take_address(first, printed, whole_row)
        self._take_scale(cells, kind)
        length, offset = notation.number(cells.get("length", "")), notation.number(cells.get("offset", ""))
        if kind in WIDTHS:
            self._count("length in bytes", length == 2 * WIDTHS[kind])
            self._count("length in registers", length == WIDTHS[kind])
        before, letters_before, offset_before = self._last
        if printed is not None and before is not None:
            self._count("text in registers", letters_before and printed - before == letters_before)
            self._count("text in letters", 0 < printed - before < letters_before)
            if type(offset) is int and type(offset_before) is int and offset != offset_before:
                self._count("offset follows", offset - offset_before in (printed - before, 2 * (printed - before)))
        self._last = (printed, letters, offset)
        self._count("no bit", "bit" not in cells)
        self._count("bool", kind == "bit")

    def _take_address(self, first: str, printed: int | None, whole_row: list[str]) -> None:
        if exact.is_digits(first):
            self._count("padded", first[0] == "0" and 1 < len(first) < 5)
            self._count(f"{min(len(first), 5)} digits")
        elif printed is None and len(first) < 5 and addresses.printed(first, True) is not None:
            self._count("bare hex")
        for other in self._other_addresses:
            cell = whole_row[other.place] if other.place < len(whole_row) else ""
            is_hex = says_hex(other)
            number = addresses.printed(notation.address(cell, is_hex)[0], is_hex)
            is_count = spelling(other.heading) == "index" and number in (self._saw("rows"), self._saw("rows") - 1)
            self._count(f"column {other.place} differs", cell and number != printed and not is_count)

    def _take_scale(self, cells: dict[str, str], kind: str) -> None:
        cell = cells.get("scale") or cells.get("divisor", "")
        factor, highest = scales.factor_in(cell), highest_in(cells)
        self._count("times", scales.says_times(cell))
        self._count("times in the unit", scales.says_times(cells.get("unit", "")))
        self._count("fraction", "/" in cell)
        self._count("decimals", cells.get("decimals", "0") != "0")
        if factor is None or factor == 1:
            return
        top, bottom = exact.ratio(factor)
        unit = cells.get("unit", "")
        self._count("factor")
        self._count(direction(factor, highest))
        self._count("fraction" if bottom > top > 0 else "large" if top > 0 else "exponent")
        self._count("coarse", top >= 10 * bottom and (self._words.meaning("unit", unit) or unit) in FINE_UNITS)
        if highest and kind in WIDTHS:
            self._count("limit")
            self._count("limit with decimals", type(highest) is not int)
            if type(highest) is int:  # As a value in its unit, it might be more than the type can hold.
                full = (1 << 16 * WIDTHS[kind] - (kind[0] == "i")) - 1
                self._count("beyond if divided", highest <= full < highest * top // bottom)
                self._count("beyond if multiplied", top > 0 and highest <= full < highest * bottom // top)

    def settle(self, is_profile: bool) -> None:
        """A file that states its `format` means its addresses and scales as the bridge does."""
        roles, self.is_profile = self._roles, is_profile
        if self._saw("times in the unit") and not self.times:
            roles["unit"].ask("has factors such as `x10`, which may multiply or divide", "scale", "divisor")
        if not is_profile:
            self._settle_addresses()
            if "scale" in roles and roles["scale"].certainty != ANSWERED:
                self._settle_factor(roles["scale"])
            self._settle_limits()
        if "scale" in roles and roles["scale"].meaning == "factor":
            roles["scale"].meaning = "scale"
        if self._saw("decimals") and self._saw("factor") and roles["decimals"].certainty != ANSWERED:
            roles["decimals"].ask("stands beside a factor, so it may only say how to round", "ignore", "decimals")
        if 2 * self._saw("offset follows") >= self._saw("rows") > 1 and roles["offset"].certainty != ANSWERED:
            roles["offset"].ask("rises with the addresses, so it may not be added to the value", "ignore", "offset")
        in_bytes, in_registers = self._saw("length in bytes"), self._saw("length in registers")
        says_bytes = "length" in roles and "byte" in roles["length"].heading.lower()
        self.length_is_bytes = says_bytes or in_bytes > in_registers
        self.text_is_registers = self._saw("text in registers") > 4 * self._saw("text in letters")
        self.bit_0_is_filler = not self._saw("no bit") and self._saw("bool") > 0
        self.bit_0_is_filler |= "bit" in roles and roles["bit"].is_constant and not self._saw("no bit")

    def _settle_addresses(self) -> None:
        column, saw = self._roles["address"], self._saw
        is_said = self.is_hex or column.certainty == ANSWERED or "dec" in column.heading.lower()
        widths = [width for width in range(1, 6) if saw(f"{width} digits")]
        if not is_said and (saw("bare hex") or (saw("padded") and len(widths) == 1)):
            column.ask("may be hexadecimal", "hex", "decimal")
        if column.certainty != ANSWERED and any(word in column.heading.lower() for word in ("from ", "+", "base 0x")):
            column.ask("may count from another address, which has to be added in the file", "address")
        for other in self._other_addresses:
            if saw(f"column {other.place} differs") and other.certainty != ANSWERED:
                other.ask(f"has other numbers than `{column.title()}`", "address", "MEANING", "ignore")
            elif not other.question:
                other.meaning = "ignore"

    def _settle_factor(self, column: "Column") -> None:
        saw, word = self._saw, spelling(column.heading)
        divides, multiplies = saw("divides"), saw("multiplies")
        is_plain = column.meaning == "scale"  # Such a heading says that it multiplies.
        if divides > 9 * multiplies and (not is_plain or word == "scale") and "divisor" not in self._roles:
            column.meaning, self.range_shows_division = "divisor", True
            self._roles["divisor"] = self._roles.pop("scale")
            self.notes.append(f"The ranges show that the column `{column.title()}` divides.")
        elif saw("exponent") and not (saw("fraction") or multiplies):
            column.ask("may be a power of ten", "exponent", "scale", "divisor")
        elif divides or (not multiplies and saw("large") and self._could_divide(is_plain, word)):
            column.ask("may multiply or divide", "scale", "divisor")

    def _could_divide(self, is_plain: bool, word: str) -> bool:
        is_coarse, has_fractions = bool(self._saw("coarse") or self._saw("times")), bool(self._saw("fraction"))
        if is_plain:
            return word in ("scale", "multiplier") and is_coarse and not has_fractions
        return is_coarse or not has_fractions

    def _settle_limits(self) -> None:
        roles, saw = self._roles, self._saw
        limits = [roles[each] for each in LIMITS[:3] if each in roles]
        if any(each.certainty == ANSWERED for each in limits) or not saw("limit") or saw("limit with decimals"):
            return
        if saw("beyond if divided" if "divisor" in roles else "beyond if multiplied"):
            self.has_raw_limits = True
            for column in [roles[each] for each in LIMITS if each in roles]:
                column.meaning = "raw " + role(column)
            self.notes.append("The limits are taken as raw counts: in their units, some would not fit their types.")
        elif "divisor" in roles and "max" in roles and not self.range_shows_division:
            roles["max"].ask("may be in the unit or in raw counts", "max", "raw max")


def says_hex(column: "Column") -> bool:
    heading = column.heading.lower()
    return column.meaning == "hex" or (column.meaning != "decimal" and ("hex" in heading or heading.endswith("(h)")))
