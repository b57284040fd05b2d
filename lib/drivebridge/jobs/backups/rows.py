"""What one row of a backup file means. Whatever could be meant in two ways is refused, with the row's number."""

from ... import exact
from ...drives.tables.catalog import CHOICES, PARAM, TYPE, UNIT
from ...errors import BridgeError
from ...sheets import numbers
from ...sheets.lines import SEPARATORS
from ...sheets.sheet import bracketed, spelling
from ...sheets.text import is_plain, unprotect
from .format import OTHER_NUMBERS, RAW_COUNT, SAVED_AS, UNLISTED, UNREAD, fact_in

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...drives.tables.catalog import Catalog, Row
    from ...sheets.sheet import Sheet

DATA_SETS = (1, 2, 3, 4)
DIVIDERS = SEPARATORS + "=:"
IF_A_REMARK = "If it is a remark, start it with # and a space."


def _letters(unit: str) -> str:
    """What survives any code page."""
    return "".join([letter for letter in unit.lower() if " " < letter <= "z" and letter != "?"])


def _is_keypad_number(word: str) -> bool:
    """Whether it is shaped like P120 or C2.05."""
    return len(word) < 8 and "a" <= word[:1].lower() <= "z" and exact.is_digits(word[1:].replace(".", ""))


def _starts_like_a_number(word: str) -> bool:
    return exact.is_digits(word.lstrip("+-.'")[:1])


class Rows:
    def __init__(self, sheet: "Sheet", catalog: "Catalog", named_family: str | None) -> None:
        self.sheet = sheet
        self.catalog = catalog
        self._is_built_in = named_family == catalog.family  # The file speaks of rows as if no profile extended them.
        self.marks = ""  # the decimal marks that the file is seen to use
        self._value_at = sheet.columns["value"]
        titles = [spelling(title) for title in sheet.heading]
        self._is_own_layout = all(title in titles for title in ("name", "value", "unit", "text"))
        self._common_unit = (
            "" if titles[self._value_at].endswith("new") else bracketed(sheet.heading[self._value_at])[1]
        )
        self._numeric = [place for column, place in sheet.columns.items() if column != "note"]
        self._numeric += [place for place, title in enumerate(titles) if title in OTHER_NUMBERS.split()]

    def _param(self, cells: list[str]) -> str:
        """A column such as `No.` counts where it is all that names the parameter, or plainly holds a keypad number."""
        sheet = self.sheet
        param, number = sheet.cell(cells, "param").lstrip("'"), sheet.cell(cells, "number")
        if "param" in sheet.columns or "index" in sheet.columns:
            return number if _is_keypad_number(number) and not _is_keypad_number(param) else param
        return number

    def _listed(self, param: str) -> "Row | None":
        try:
            return self.catalog.by_number(numbers.whole(param) or param)
        except BridgeError:
            return None

    def _is_fact(self, cells: list[str], index: int | None) -> bool:
        """A setting's name, note or text may be a header's word too."""
        fact = fact_in(cells)
        if not fact or index is None or not self.sheet.cell(cells, "value"):
            return bool(fact)
        if fact[2] == self._value_at:
            row = self.catalog.listed(index)
            return not (row and row.text_length())
        return fact[2] in (self.sheet.columns.get("param"), self.sheet.columns.get("index"))

    def _is_empty_text(self, index: int, cells: list[str]) -> bool:
        """Sorting moves settings above the heading, where a lone number is a header's value that has lost its key."""
        row = self.catalog.listed(index)
        return bool(row and row.text_length()) and len(cells) > self._value_at and len(cells) - cells.count("") > 2

    def index(self, line: str, cells: list[str], number: int) -> int | None:
        """The index of the row's setting. None for a header row, a heading, a title, a remark or an empty row."""
        sheet = self.sheet
        for hidden in line.split("\n")[1:]:
            if self._seems_a_setting(hidden, False):
                raise sheet.refusal(number, f"an open quote takes in the line `{hidden.strip()[:32]}`. Close it.")
        index, param, value = sheet.cell(cells, "index"), self._param(cells), sheet.cell(cells, "value")
        if not any(cells) or "# " in (cells[0][:2], (param or index)[:2]):
            return None
        found = numbers.whole(index)
        if not index and param and (row := self._listed(param)):
            found = row.index
        if self._is_fact(cells, found) or (found is None and sheet.repeats_heading(cells, number)):
            return None
        is_below = number > sheet.heading_row
        if found is not None and (is_below or value or self._is_empty_text(found, cells)):
            if found > 0xFFFF and not self.catalog.listed(found):
                raise sheet.refusal(number, f"there is no index {found}.", "unknown_param")
            return found
        if self._seems_a_setting(line, is_below) and not (value and is_below):
            raise sheet.refusal(
                number,
                f"`{line.strip()[:32]}` seems to hold a setting, but not in the columns of row {sheet.heading_row}, "
                f"with their separator. {IF_A_REMARK}",
            )
        if value and is_below:
            if not (index or param):
                raise sheet.refusal(number, f"`{value[:32]}` has no `param` or `index` beside it. {IF_A_REMARK}")
            if index:
                raise sheet.refusal(number, f"a value needs its `index`, a plain whole number, not `{index[:32]}`.")
            raise sheet.refusal(number, f"`{self.catalog.family}` lists no parameter `{param[:32]}`.", "unknown_param")
        return None

    def _seems_a_setting(self, line: str, is_below: bool) -> bool:
        """Whether a parameter stands beside a value, whatever divides them. Titles above the heading get more room."""
        for divider in DIVIDERS:
            line = line.replace(divider, " , ")
        words = line.replace('"', " ").replace("\xa0", " ").split()
        while words and words[0] == ",":
            words.pop(0)
        filled = [word for word in words if word != ","]
        if len(filled) < 2:
            return False
        first, is_divided = words[0], words[1] == ","
        is_pair = _starts_like_a_number(filled[1]) and len(filled) < 4
        if _is_keypad_number(first) and (is_divided or is_pair):
            return is_below or (self._listed(first) is not None and any(map(_starts_like_a_number, filled[1:])))
        if not is_below:
            return False
        if exact.is_digits(first) and (is_pair or (is_divided and any(map(_starts_like_a_number, filled[1:])))):
            return True
        return any(_is_keypad_number(one) and _starts_like_a_number(other) for one, other in zip(filled, filled[1:]))

    def note_mark(self, cells: list[str]) -> None:
        """Learn the file's decimal mark from a value that leaves no doubt."""
        value = self.sheet.cell(cells, "value")
        mark = numbers.decimal_mark(value)
        if mark not in self.marks and not numbers.could_be_thousands(value):
            self.marks += mark

    def check(self, row: "Row", line: str, cells: list[str], number: int) -> None:
        """Look for signs that cells have slipped, or that the value does not mean what the table says."""
        sheet = self.sheet
        self._check_separators(row, line, cells, number)
        param, unit = self._param(cells), sheet.cell(cells, "unit") or self._common_unit
        if param and param.upper() not in row.cell(PARAM).split():
            named = self._listed(param)
            if named.index != row.index if named else row.listed:
                raise sheet.refusal(number, f"index {row.index} is not `{param[:32]}`. Mend or clear one of the two.")
        if unit and unit != row.cell(UNIT) and _letters(unit) != _letters(row.cell(UNIT)):
            raise sheet.refusal(number, f"{row} is given in {row.cell(UNIT) or 'no unit'}, not in `{unit[:32]}`.")
        if sheet.cell(cells, "node").strip("0"):
            raise sheet.refusal(number, f"{sheet.title(sheet.columns['node'])} names another drive. Clear it.")

    def gives_count(self, row: "Row", cells: list[str], number: int) -> bool:
        """Whether the value is a raw count, from a bridge or a family that did not know the row's scale."""
        sheet = self.sheet
        note, unit = sheet.cell(cells, "note").lower(), sheet.cell(cells, "unit") or self._common_unit
        is_scaled = not (row.unscaled or row.cell(CHOICES)) and row.scale != (1, 1)
        is_noted = any(note.startswith(start) for start in (UNLISTED, RAW_COUNT))
        if row.plain and not unit:
            return is_noted or self._is_built_in
        if row.listed and not row.cell(TYPE) and not unit:
            if is_scaled and "unit" in sheet.columns and "note" not in sheet.columns and row.cell(UNIT):
                raise sheet.refusal(number, f"{row} may be a raw count here. Give its value, and its unit beside it.")
            return is_noted
        if is_noted and (is_scaled or (row.listed and note.startswith(UNLISTED))):
            raise sheet.refusal(number, f"{row} was saved as a raw count. Give its value, and clear the note.")
        return False

    def _check_separators(self, row: "Row", line: str, cells: list[str], number: int) -> None:
        sheet, after = self.sheet, self._value_at + 1
        width = len(sheet.heading)
        if number == sheet.lines.unended and len(cells) <= after < width:
            raise sheet.refusal(number, "the file seems cut short here. If it is whole, end it with a line break.")
        if row.text_length():
            if any(cells[width:]):
                raise sheet.refusal(number, f"a `{sheet.lines.separator}` seems to split the text. Put it in quotes.")
        elif sheet.could_be_split(line, cells, "value", row.cell(UNIT)) and not (
            len(cells) == width and after in self._numeric
        ):
            first, second = cells[after - 1 : after + 1]
            raise sheet.refusal(
                number, f'a comma seems to split the value. Write {first}.{second}, or "{first}" if that is all of it.'
            )

    def data_set(self, row: "Row", cells: list[str], number: int) -> int:
        """0 stands for all of them."""
        sheet = self.sheet
        has_sets = row.has("sets") or not row.cell(TYPE)
        if has_sets and "set" not in sheet.columns:
            for place, cell in enumerate(cells):
                if place not in self._numeric and self._could_name_a_set(cell):
                    raise sheet.refusal(
                        number,
                        f"{sheet.title(place)} could name a data set of {row}. If so, head it `set`. "
                        "If not, add an empty column `set`.",
                    )
        cell = sheet.cell(cells, "set")
        data_set = numbers.whole(cell or "0")
        if data_set is None or (data_set and not (has_sets and data_set in DATA_SETS)):
            raise sheet.refusal(number, f"{row} has no data set `{cell[:32]}`.")
        return data_set

    @staticmethod
    def _could_name_a_set(cell: str) -> bool:
        word = spelling(cell)
        named = word[-1:] in ("1", "2", "3", "4") and word[:-1] in ("ds", "set", "dataset", "satz", "datensatz")
        return named or numbers.whole(cell) in DATA_SETS

    def _shows_decimals(self, cell: str, bare: str) -> bool:
        """Whether the file proves that a number such as 1.400 has decimals."""
        mark, separator = bare[-4], self.sheet.lines.separator
        padded = bare[-1] == "0"  # the bridge never wrote such a number
        if mark == "." and separator == "," and self._is_own_layout and not padded and "," not in self.marks:
            return True
        # Other cells prove nothing of one that is marked as text, nor where a German spreadsheet has kept their points.
        return self.marks == mark and cell[0] != "'" and not (mark == "." and separator == ";" and padded)

    def value(self, row: "Row", cells: list[str], number: int) -> "Any":
        sheet = self.sheet
        cell = sheet.cell(cells, "value")
        untyped = not row.cell(TYPE) and (cell[:1] == "'" or (not row.listed and is_plain(cell)))
        if row.text_length() or untyped:
            return unprotect(cell).rstrip(" ")
        unit = row.cell(UNIT)
        bare = numbers.bare(cell, "%" if unit[:1] == cell[-1:] == "%" else unit)  # a spreadsheet has no `% In`
        if numbers.could_be_thousands(bare) and not self._shows_decimals(cell, bare):
            raise sheet.refusal(number, numbers.both_readings(bare))
        value = numbers.parse(bare)
        if value is not None and numbers.has_lost_digits(bare):
            raise sheet.refusal(number, f"`{cell}` may have lost digits. Give {row} as a plain number.")
        if value is None:
            value = numbers.hexadecimal(bare)
        if value is None:
            value = row.code_of(cell.lstrip("'"))
        if value is None:
            wanted = "a plain number or the label of a choice" if row.cell(CHOICES) else "a plain number"
            found = f"`{cell[:32]}`" if cell else "an empty cell"
            is_date = any(mark in cell[1:] for mark in "./-:") and any(exact.is_digits(each) for each in cell)
            cause = "A spreadsheet may have made a date of it. " if is_date else ""
            raise sheet.refusal(
                number,
                f"{row} takes {wanted}, not {found}. {cause}Type it again, or put {UNREAD} to leave it out.",
            )
        saved = sheet.cell(cells, "note").lower().partition(SAVED_AS)[2]
        if "." in saved and value == numbers.parse(saved.replace(".", "")):
            raise sheet.refusal(
                number,
                f"{row} was saved as {saved[:32]}, and a spreadsheet seems to have dropped the point. "
                f"Type it again, or clear the note if you mean {value}.",
            )
        return value
