"""One row of a maker's table, put into the bridge's own words. What cannot be said in them raises BadCell."""

from .... import exact
from ....drives.interface.registers import WIDTHS
from ....drives.profile import terms
from ....sheets import numbers
from ....sheets.sheet import bracketed
from .. import addresses
from ..columns import MAX_NAME, UNITS, ends_of, is_unit, number_and_rest, written_scale
from ..reading import BadCell
from . import notation, scales
from .evidence import LIMITS, direction, highest_in

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ....exact import Ratio
    from .evidence import Evidence
    from .words import Words

AS_THEY_ARE = ("code", "group", "flags", "bits", "choices", "offset", "scale", "unit") + LIMITS
MOST_DECIMALS = 9
NO_MEASUREMENTS = (-0x8000, 0x7FFF, 0x8000, 0xFFFF, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF)  # Makers use these counts.


class Translation:
    """`cells` are the row's filled cells by their columns' roles, and `given` is what `RegisterRow` takes."""

    def __init__(self, cells: dict[str, str], evidence: "Evidence", words: "Words", options: "dict[str, Any]") -> None:
        self._cells = cells
        self._evidence = evidence
        self._words = words
        self._options = options
        self.given = {column: cells[column] for column in AS_THEY_ARE if column in cells}
        self.notes: list[str] = []
        self.labels: list[tuple[int, str]] = []
        self.knows_order = False
        self._scale: Ratio = (1, 1)
        self._kind, self._order, self._letters = words.type_of(cells.get("type", ""))
        self._first, self._span, self._bit = notation.address(cells.get("address", ""), evidence.is_hex)

    def _bad(self, column: str, text: str) -> BadCell:
        return BadCell(column, f"`{self._cells.get(column, '')[:32]}` {text}.")

    def is_reserved(self) -> bool:
        """Whether it only keeps addresses free."""
        is_blank = self._span > 0 or (self._evidence.has_types and "type" not in self._cells)
        return bool(self._words.meaning("name", self._cells.get("name", ""))) and is_blank

    def run(self) -> None:
        if "formula" in self._cells:
            raise self._bad("formula", "is a formula, which the bridge does not work out")
        for step in (self._name, self._unit, self._factor, self._choices, self._limits, self._type, self._place):
            step()
        if not self._evidence.is_profile:
            self._hidden_scale()
            self._hidden_sign()
            is_quantity = self.given.get("unit") or self._scale != (1, 1)
            if (
                is_quantity
                and self.given.get("type", "u16") in ("u16", "i16")
                and scales.names_a_half(self.given["name"])
            ):
                self._leave_raw("this is half of a value, so it stays a raw count. Make one 32-bit row of both halves.")
        self._table_and_access()

    def _name(self) -> None:
        name = self._cells.get("name") or self._cells.get("code", "")
        if len(name) > MAX_NAME:
            self.notes.append(f"the name is cut to {MAX_NAME} characters.")
        self.given["name"] = name[:MAX_NAME].rstrip()

    def _unit(self) -> None:
        given = self.given
        cell = given.pop("unit", "")
        inside = bracketed(given["name"])[1]
        figure, rest = number_and_rest(inside)
        if figure in scales.TENTHS and is_unit(rest) and cell in ("", rest) and not self._evidence.has_scales:
            cell = inside
        cell = cell or self._unit_of_divisor() or self._evidence.common_unit
        highest = given.get("max") or ends_of(given.get("range", ""))[1]
        if highest and not (cell or number_and_rest(given.get("scale", ""))[1]):  # Some print it only beside a limit.
            figure, rest = number_and_rest(highest)
            is_word = rest[:1].isalpha() or rest[:1] in ("%", "°")
            cell = rest if figure and is_word and is_unit(rest) and terms.integer(highest) is None else ""
        if notation.labels(cell):
            given.setdefault("choices", cell)
            return
        cell = cell[1:-1] if cell[:1] + cell[-1:] in ("[]", "()") else cell
        factor, unit = number_and_rest(cell)
        if cell.lower() in UNITS or not factor.lstrip("x* ")[:1].isdigit() or factor[-1] == "/":
            factor, unit = "", cell
        if not self._kind and self._words.meaning("type", unit) == "text":
            self._kind = "text"
        if factor[-1:] == ".":
            raise self._bad("unit", "is no scale with its unit, such as 0.1 V")
        if self._evidence.times == "divisor" and factor and (scales.says_times(factor) or not unit):
            factor = "1/" + factor.lstrip("x* ")
        if factor and unit.lower() == "c":
            unit = "°C"
        elif all(letter.isalpha() or letter in " ._" for letter in unit) and len(unit.encode()) == len(unit):
            unit = self._words.meaning("unit", unit) or unit
        unit = "" if unit.lower() in ("none", "n/a", "/") else unit
        if not (factor or is_unit(unit)) and unit[0] != "=":
            self.notes.append("the cell for `unit` holds no unit, and is left out.")
        else:
            given["unit"] = factor.lstrip("x* ") + unit

    def _unit_of_divisor(self) -> str:
        figure, rest = number_and_rest(self._cells.get("divisor", ""))
        return figure and rest

    def _factor(self) -> None:
        """All columns that scale, as one cell. A `scale` alone stays as it is, for `RegisterRow` to judge."""
        cells, given = self._cells, self.given
        if given.get("scale", "").lower() in ("n/a", "na", "none", "/"):
            del given["scale"]
        top, bottom = 1, 1
        if "divisor" in cells and cells["divisor"].lower() not in ("n/a", "na"):
            divisor = scales.factor_in(cells["divisor"].lstrip("/"))
            if numbers.could_be_thousands(cells["divisor"]):
                raise BadCell("divisor", numbers.both_readings(cells["divisor"]))
            if not divisor or "=" in cells["divisor"]:
                raise self._bad("divisor", "is no divisor")
            if self._evidence.range_shows_division and direction(divisor, highest_in(cells)) == "multiplies":
                raise self._bad("divisor", "multiplies by this row's range, and divides in the other rows")
            bottom, top = exact.ratio(divisor)
        for column, sign in (("decimals", -1), ("exponent", 1)):
            power = terms.integer(cells.get(column, "0"))
            if power is None or abs(power) > MOST_DECIMALS:
                raise self._bad(column, "is no number of decimal places")
            if column == "exponent" or self._kind != "f32":  # A float's decimals only say how to round it.
                top, bottom = top * 10 ** max(sign * power, 0), bottom * 10 ** max(-sign * power, 0)
        top, bottom = (-top, -bottom) if bottom < 0 else (top, bottom)
        own = self._ratio(given.get("scale", ""))
        in_unit = self._ratio(given.get("unit", "") if given.get("unit", "").lower() not in UNITS else "")
        if top != bottom or ("decimals" in cells and "scale" not in given and not in_unit):
            if "scale" in given and not own:
                raise self._bad("scale", "is no scale")
            own = (top * own[0], bottom * own[1]) if own else (top, bottom)
            given["scale"] = written_scale(*own)
        if own and in_unit and own[0] * in_unit[1] == own[1] * in_unit[0]:
            given["unit"] = number_and_rest(given["unit"])[1]
        self._scale = own or in_unit or (1, 1)

    @staticmethod
    def _ratio(cell: str) -> "Ratio | None":
        try:
            return terms.factor(number_and_rest(cell)[0])
        except ValueError:
            return None

    def _choices(self) -> None:
        given = self.given
        span, labels = notation.span_and_labels(given.get("range", ""), self._scale)
        if labels:
            given["range"] = span
            given.setdefault("choices", labels)
        elif "range" not in given and "choices" in given:
            span, labels = notation.span_and_labels(given["choices"], self._scale)
            if ends_of(span)[1] and span[0] in "-0123456789":
                given["range"], given["choices"] = span, labels
        if not given.get("range", " "):
            del given["range"]
        self.labels = notation.labels(given.get("choices", ""), self._scale) or self._special_values()

    def _special_values(self) -> list[tuple[int, str]]:
        """From a column of their own, or from a remark such as `0x8000 = no sensor`."""
        cells = self._cells
        if "no value" in cells:
            code = terms.integer(cells["no value"])
            if code is None or not -0x80000000 <= code <= 0xFFFFFFFF:
                raise self._bad("no value", "is no count")
            labels = [(code % 0x100000000 if code < -0x8000 else code, "No value")]
        else:
            remarks = [notation.labels(remark) for remark in cells.get("prose", "").split("\n")]
            labels = [label for remark in remarks for label in remark if label[0] in NO_MEASUREMENTS]
        return labels if self.given.get("unit") or self._scale != (1, 1) else []

    def _hidden_scale(self) -> None:
        """In a table that has no column for it, a count must not pass for a value."""
        given = self.given
        is_whole = given.get("type", "u")[0] in "ui"
        if self._evidence.has_scales or not is_whole or number_and_rest(given.get("unit", ""))[0]:
            return
        unit = self._cells.get("unit") or number_and_rest(given.get("max") or ends_of(given.get("range", ""))[1])[1]
        decimals, highest = scales.printed_decimals(given, unit), highest_in(given)
        # A spreadsheet drops the zeros of a limit that has a cell of its own.
        is_printed = "range" in given or decimals[0] == decimals[1]
        counts = highest and exact.counts(highest, (1, 10 ** max(decimals)))
        if any(decimals) and is_printed and counts and counts < 1 << 16 * WIDTHS.get(given.get("type", ""), 1):
            given["scale"] = scales.of_decimals(max(decimals))
            self.labels = notation.labels(given.get("choices", ""), (1, 10 ** max(decimals))) or self.labels
            self.notes.append(scales.FROM_THE_RANGE)
        elif any(decimals) or (not self.labels and scales.is_spoken_of(self._cells.get("prose", ""))):
            self._leave_raw("its words or its limits speak of a scale, so it stays a raw count. Add a column `scale`.")

    def _leave_raw(self, why: str) -> None:
        for column in ("unit", "offset") + LIMITS:
            self.given.pop(column, None)
        self.given["scale"] = "?"
        self.notes.append(why)

    def _hidden_sign(self) -> None:
        given, kind = self.given, self.given.get("type", "")
        if kind[:1] == "u" and self._is_negative() and self._scale[0] > 0 and not given.get("offset", "").strip("0."):
            given["type"] = "i" + kind[1:]
            self.notes.append("its lower limit is negative, so it is read with a sign.")

    def _is_negative(self) -> bool:
        lowest = (self.given.get("range") or self.given.get("min", "")).replace("−", "-")
        return lowest[:1] == "-" and lowest[1:].strip()[:1].isdigit()

    def _limits(self) -> None:
        given, printed_unit = self.given, number_and_rest(self._cells.get("unit", ""))[1]
        span = given.get("range", "").strip("[]")
        if span.count(",") == 1 and given["range"][0] == "[":
            span = span.replace(",", "..")
        low, high = ends_of(span) if span else (given.get("min", ""), given.get("max", ""))
        if low and low == high and not low.strip("0"):  # Exports fill these columns with zeros.
            for column in LIMITS:
                given.pop(column, None)
            return
        # A unit that carries the scale counts in steps, and so may limits that have no decimals.
        counts_steps = printed_unit != self._cells.get("unit", "") and self._scale != (1, 1)
        if counts_steps and not self._evidence.has_raw_limits and exact.is_digits(high):
            self.notes.append("the limits may be counts or values, and are left out. The drive checks its own.")
            for column in LIMITS:
                given.pop(column, None)
        elif self._evidence.has_raw_limits:
            offset = notation.number(given.get("offset", "0")) or 0
            given.pop("range", None)
            for column, cell in (("min", low), ("max", high), ("default", given.get("default", ""))):
                raw = notation.number(cell)
                value = exact.scaled(raw, self._scale) if isinstance(raw, int) else None
                given[column] = "" if value is None else numbers.written(exact.plus(value, offset))
        elif span and span != given["range"]:
            given["range"] = span

    def _registers(self) -> int:
        """How many the row says that it takes. 0 if it does not say."""
        figure, rest = number_and_rest(self._cells.get("length", ""))
        count = numbers.whole(figure) if figure else None
        if "length" in self._cells and count is None:
            raise self._bad("length", "is no length")
        if count and "bit" in rest.lower():
            count = (count + 15) // 16
        elif count and ("byte" in rest.lower() or (self._evidence.length_is_bytes and not rest)):
            count = (count + 1) // 2
        return self._span or count or 0

    def _type(self) -> None:
        cells, kind, registers = self._cells, self._kind, self._registers()
        if "type" in cells and not kind and self._bits_in_type():
            kind = "u16"
        if "type" in cells and not kind:
            self.given["type"] = cells["type"]
            return
        if kind == "text":
            letters = self._letters * (1 + self._evidence.text_is_registers)
            self.given["type"] = f"text:{2 * registers or letters + letters % 2}"
            return
        is_negative = self._is_negative() and not self.given.get("offset", "").strip("0.")
        sign = self._words.meaning("truth", cells.get("signed", "")) or cells.get("signed", "")[:1].lower()
        if sign not in ("", "yes", "no", "s", "u"):
            raise self._bad("signed", "is neither yes nor no")
        if not kind and (registers > 1 or sign or is_negative):
            kind = "i" if is_negative and not sign else "u"
            self.notes.append("there is no type, so it is read as a whole number, by its length and its sign.")
        if kind in ("u", "i"):
            kind += str(16 * (registers or 1))
        if sign in ("yes", "s") and kind[:1] == "u":
            kind = "i" + kind[1:]
        width = WIDTHS.get(kind, 1)
        if registers > 2 * width and not self._span and kind in WIDTHS:
            self.notes.append("the length is that of several values, and the row stands for the first.")
        elif (registers and registers != width) or (kind not in WIDTHS and kind not in ("", "bit")):
            raise BadCell("length" if "length" in cells else "type", f"{registers} registers do not fit the type.")
        if kind:
            self.given["type"] = kind + self._word_order(width)

    def _word_order(self, width: int) -> str:
        words, cells = self._words, self._cells
        column = "byte order" if "byte order" in cells else "word order"
        stated = words.meaning("order", cells.get(column, ""))
        if column in cells and not stated:
            raise self._bad(column, "is no order. Write ABCD or CDAB")
        swaps_bytes = "bytes" in (stated, self._order) or (column == "byte order" and stated == "little")
        if swaps_bytes or (width == 1 and self._order == "low" and "16" in cells["type"]):
            raise self._bad(column if column in cells else "type", "swaps bytes, which the bridge cannot do")
        order = words.meaning("order", cells.get("word order", "")) or stated or self._order
        order = order or self._options.get("word_order", "")
        self.knows_order = bool(order)
        return "le" * (width > 1 and order in ("low", "little"))

    def _bits_in_type(self) -> int:
        """The 4 of `4bit`, which is a part of a register."""
        figure, _, rest = self._cells.get("type", "").lower().partition("bit")
        return int(figure) if exact.is_digits(figure) and 0 < int(figure) < 16 and rest in ("", "s", "_flags") else 0

    def _place(self) -> None:
        cells, width = self._cells, 16 * WIDTHS.get(self.given.get("type", ""), 1)
        part = ""
        if self._bit >= 0 or (not self._kind and self._bits_in_type()):
            low = max(self._bit, 0)
            part = f"{low}-{low + (self._bits_in_type() or 1) - 1}"
        elif "mask" in cells and cells["mask"].strip("0x"):
            try:
                low, high = notation.bits_of_mask(cells["mask"])
            except ValueError:
                raise self._bad("mask", "is no mask of bits that lie side by side") from None
            part = f"{low}-{high}" * ((low, high) != (0, width - 1))
        elif "bit" in cells and not (cells["bit"] == "0" and self._kind != "bit" and self._evidence.bit_0_is_filler):
            ends = ends_of(cells["bit"].lower().replace("bit", "").replace("b", "").replace(":", "-"))
            part = "-".join([end for end in ends if end])
            if not addresses.part("0 bit " + part):
                raise self._bad("bit", "is no bit from 0 to 31")
        if "write address" in cells:
            self.given["writeaddress"] = notation.address(cells["write address"], self._evidence.is_hex)[0]
        self.given["address"] = (self._first or self.given["writeaddress"]) + (part and " bits " + part)

    def _truth(self, column: str) -> str:
        """`yes`, `no`, or empty for an empty cell."""
        cell = self._cells.get(column, "")
        access = self._words.meaning("access", cell)
        truth = self._words.meaning("truth", cell)
        if access and not truth:
            truth = "yes" if (access == "r" if column == "read only" else column[0] in access) else "no"
        if cell and not truth:
            raise self._bad(column, "is neither yes nor no")
        return truth

    def _table_and_access(self) -> None:
        cells, given, words = self._cells, self.given, self._words
        table = words.meaning("table", cells.get("table", "")) or cells.get("table", "")
        access = cells.get("access", "")
        access = access if "s" in access.lower()[2:] else words.meaning("access", access) or access
        if "function" in cells:
            by_code, allowed = notation.functions(cells["function"])
            if not by_code or table not in ("", by_code):
                raise self._bad("function", "is no function code for this row's table")
            table, access = by_code, access or allowed * ("w" in allowed)
        writable, read_only = self._truth("writable"), self._truth("read only")
        if writable == "no" or read_only == "yes":
            access = "r"
        elif not access and (writable or read_only or "write address" in cells):
            access = "w" if self._truth("readable") == "no" or "address" not in cells else "rw"
        if table:
            given["table"] = table
        if access := access or self._options.get("access", ""):
            given["access"] = access
