"""Taking in a maker's table: each column is obeyed, left out by name, or asked about."""

import binascii

from ....drives.profile.rows import FIELD, WRITE_ADDRESS, table_of
from ....drives.profile.rules import CELLS, OWN_LIST, is_list
from ....drives.tables.catalog import ACCESS, RANGE, SCALE, UNIT
from ....sheets.lines import splits
from ....sheets.sheet import spelling
from ..addresses import printed_part
from ..columns import HIGH_WORD_FIRST, plain, table_named
from ..findings import finding
from ..listing import TIDY_HEADING
from ..reading import MAX_LISTS, MAX_ROWS, REGISTER, BadCell, Reading, keyword_in, no_heading
from . import extending, headings, notation, scales
from .evidence import Evidence
from .headings import ANSWERED, BY_A_WORD, MEANINGS, Column
from .sheet import MakersSheet, is_ruler
from .translating import Translation
from .words import Words, table_in, tables_spoken_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable, Iterator
    from typing import Any, BinaryIO

    from ....drives.tables.catalog import Row
    from ..columns import RegisterRow
    from ..places import Places

ROWS_TO_GUESS_A_HEADING = 40
MOST_TITLES, LONGEST_TITLE_WORDS = 32, 6
MOST_TABLES = 64
LONGEST_CHOICES_BYTES = 160  # Longer ones go into a list, so that their row fits.
ROWS_KEPT_FOR_RULES = 100
BARE_ROW = ("address", "name", "unit", "range", "access")  # Rows that extend a family need no heading in this order.
LONGEST_PROSE = 200  # So much of a remark is searched for a scale.


class MakersReading(Reading):
    most_skipped_listed = 20  # Others are only counted. A PC has room for all.

    def __init__(
        self,
        file: "BinaryIO",
        name: str,
        pause: "Callable[[int], Awaitable[None]]",
        write: "Callable[[str], Awaitable[None]]",
        options: "dict[str, Any]",
    ) -> None:
        super().__init__(file, name, pause, write, dict(options))
        self._sheet: MakersSheet = MakersSheet(file, name)
        self._words = Words()
        self._columns: list[Column] = []
        self._roles: dict[str, Column] = {}
        self._evidence: Evidence | None = None  # A tidy profile needs none.
        self._titles: list[tuple[int, str]] = []  # From each of these rows on, this is the table.
        self._input_hint = f"the name `{name}`" * ("input" in name.lower())  # This speaks of input registers.
        self._long_choices: dict[int, str] = {}  # These rows' choices go into the list of this name.
        self._spare_rows = MAX_ROWS - ROWS_KEPT_FOR_RULES
        self._last_reserved = self._last_skipped = self._skipped_rows = 0
        self._skipped: list[dict[str, Any]] = []

    def report(self) -> "dict[str, Any]":
        columns = [
            {
                "heading": each.title(),
                "letter": each.letter(),
                "meaning": None if each.question else each.times or each.meaning,
                "sample": each.sample,
            }
            for each in self._columns
            if each.heading or each.filled
        ]
        skipped = sorted(self._skipped, key=lambda each: each["row"])
        return {
            "columns": columns,
            "rows": [_describe(row) for row in self.first_rows],
            "meanings": MEANINGS.split(","),
            "skipped": skipped,
            "skipped_rows": self._skipped_rows,
        }

    def _columns_of(self, cells: list[str], strictly: bool = False) -> list[Column]:
        columns = [Column(place, plain(cell)[:64], self._words) for place, cell in enumerate(cells)]
        headings.apply_answers(columns, self._options.get("columns", {}), strictly)
        return columns

    def _likeness(self, cells: list[str]) -> tuple[bool, int]:
        """Whether these cells head a table of registers, and how many of them are known as headings."""
        filled = [cell for cell in cells if cell]
        if len(filled) < 2 or any(cell.strip("'")[:1].isdigit() for cell in filled[:2]):
            return False, -1
        columns = self._columns_of([cell.strip("*`") for cell in cells])
        roles = [headings.role(each) for each in columns if each.certainty > BY_A_WORD or len(each.heading) < 32]
        known = len(
            [each for each in columns if each.meaning and len(each.heading) < 32 and each.certainty != ANSWERED]
        )
        return "address" in roles and any(each in roles for each in ("name", "code", "function")), known

    async def _find_heading(self) -> None:
        sheet = self._sheet
        best: tuple[int, int, int, str, list[str]] = (0, 0, 0, "", [])
        most, bare_separator, extends = (-1, 0), "", "extends" in self._options
        for offset, number, line in self._heading_candidates():
            await self._pause(0)
            for separator, cells in splits(line):
                if keyword_in(cells[0]) == "extends":
                    extends = True
                    continue
                if cells[0].isdigit() and len(cells) >= len(BARE_ROW) and not bare_separator:
                    bare_separator = separator
                is_heading, known = self._likeness(cells)
                score = (known + 100 * is_heading, len(cells) - cells.count(""))
                if score > most and known >= 0 and (is_heading or number <= ROWS_TO_GUESS_A_HEADING):
                    best, most = (is_heading, offset, number, separator, cells), score
            if best[0]:
                break
        if extends and bare_separator and most[0] <= 0:
            best = (1, -1, 0, bare_separator, list(BARE_ROW))
        if not best[4]:
            raise no_heading()
        sheet.set_heading(*best[1:])
        self._take_second_line()
        await self._adopt_tables()
        self._columns = self._columns_of(sheet.heading, True)
        is_tidy = ",".join(sheet.heading) == TIDY_HEADING
        if is_tidy and not any(self._options.get(key) for key in ("columns", "table", "access", "word_order")):
            sheet.columns = {spelling(each.heading): each.place for each in self._columns}
        else:
            await self._survey()

    def _take_second_line(self) -> None:
        """Markdown has dashes there. Other tables may have units, or the rest of their headings."""
        sheet = self._sheet
        for _, number, line in sheet.rows():
            if number <= sheet.heading_row or not line.strip():
                continue
            if sheet.lines.separator == "|" and is_ruler(line):
                sheet.is_markdown = True
                sheet.heading = [cell.replace("**", "").replace("`", "") for cell in sheet.heading]
                continue
            cells = sheet.split(line)
            filled = [cell for cell in cells if cell]
            words = [keyword_in(cell) for cell in filled] or [""]
            is_bracketed = words[0][:1] in ("[", "(") or words[0] in ("hex", "dec")
            is_data = any(word[:1].isdigit() or word in CELLS or is_list(word) for word in words) or words[0][:1] == "#"
            first = [
                cells[each.place] for each in self._columns_of(sheet.heading)[: len(cells)] if each.meaning == "address"
            ]
            is_hex = any(
                0 < len(cell) < 5 and not cell.lower().strip("0123456789abcdef") and cell.lower() != "dec"
                for cell in first
            )
            if filled and not (is_data or is_hex) and (len(filled) > 1 or is_bracketed) and max(map(len, filled)) < 24:
                sheet.set_units_row(number, cells)
                sheet.heading = _joined(sheet.heading, cells)
            return

    async def _adopt_tables(self) -> None:
        """A Markdown page's other tables of registers may have other columns, if they head their addresses alike."""
        sheet, tables = self._sheet, 0
        found = headings.best_of(self._columns_of(sheet.heading), "address") if sheet.is_markdown else []
        for _, number, line in sheet.rows() if found else ():
            await self._pause(0)
            cells = sheet.split(line) if number == sheet.last_table_row and tables < MOST_TABLES else []
            titles = [spelling(cell) or cell for cell in cells if cell]
            if found[0].heading in cells and len(set(titles)) == len(titles) and not sheet.is_heading_again(cells):
                sheet.adopt_table(number, cells)
                tables += 1

    def _data_rows(self) -> "Iterator[list[str]]":
        """Those below the heading that may be registers. The others come empty, so that the caller can pause."""
        sheet, self._titles = self._sheet, []
        place = sheet.columns.get("address", 0)
        for _, number, line in sheet.rows():
            cells = sheet.split(line)
            filled = [cell for cell in cells if cell] or [""]
            word = keyword_in(cells[place]) if place < len(cells) else ""
            if len(filled) == 1:
                self._note_title(number, filled[0])
            elif keyword_in(filled[0]) == "extends":
                self._options.setdefault("extends", filled[1].lower())
            elif word == "format":
                self._options["is_profile"] = True
            is_rule = word in CELLS or is_list(word) or keyword_in(filled[0]) == "extends"
            is_data = number > sheet.heading_row and len(filled) > 1 and not (is_rule or filled[0][:1] == "#")
            yield cells if is_data and (word[:1].isdigit() or not sheet.is_heading_again(cells)) else []

    def _note_title(self, number: int, title: str) -> None:
        """A title such as `Input registers` names the table of the rows below it."""
        words = title.strip("#* :").split()
        named = tables_spoken_of(title)
        is_title = 0 < len(words) <= LONGEST_TITLE_WORDS and title[-1] != "." and len(self._titles) < MOST_TITLES
        if is_title and len(named) == 1 and (named[0] != "coil" or words[-1].lower() == "coils" or len(words) < 3):
            self._titles.append((number, named[0]))
        elif "input" in named:
            self._input_hint = f"row {number}"

    def _cells(self, cells: list[str]) -> dict[str, str]:
        """The filled cells by their columns' roles. `prose` has the name, and what was left out unasked."""
        found, prose = {}, []
        for column, cell in zip(self._columns, cells):
            role = headings.role(column)
            if plain(cell[:LONGEST_PROSE]) in ("", "-"):
                continue
            if self._roles.get(role) is column:
                found[role] = scales.factor_first(plain(cell)) if role in ("unit", "scale", "divisor") else plain(cell)
            if role in ("name", "ignore") and (role == "name" or column.certainty != ANSWERED):
                prose.append(plain(cell[:LONGEST_PROSE]))
                if column.headed == "name" and column.certainty > BY_A_WORD:
                    found.setdefault("name", plain(cell))
        if "scale" in found:
            found["scale"] = scales.of_equation(found["scale"])
        return dict(found, prose="\n".join(prose))

    async def _survey(self) -> None:
        sheet, columns = self._sheet, self._columns
        if found := headings.best_of(columns, "address"):
            sheet.columns = {"address": found[0].place}
        for cells in self._data_rows():
            await self._pause(0)
            self._spare_rows -= bool(cells)
            for place, cell in enumerate(cells):
                if place == len(columns):
                    columns.append(Column(place, "", self._words))
                columns[place].take(cell)
        if not sheet.columns and "extends" in self._options:  # A manual's list of parameters gives their numbers.
            for each in [each for each in columns if each.meaning in ("number", "code") and each.holds("number")][:1]:
                each.meaning, each.certainty = "address", ANSWERED
        roles = self._roles = headings.settle(columns)
        self._require("address", "addresses", "address" in roles)
        self._require("name", "names", "name" in roles or "code" in roles)
        sheet.columns = {"address": roles["address"].place}
        evidence = self._evidence = Evidence(roles, columns, self._words)
        for cells in self._data_rows():
            await self._pause(0)
            if cells:
                evidence.take(self._cells(cells), cells)
        evidence.settle("is_profile" in self._options or "extends" in self._options)
        self._is_hex = evidence.is_hex
        sheet.columns = {spelling(role): each.place for role, each in roles.items()}
        sheet.columns.update({role: each.place for role, each in roles.items()})
        self._say_what_was_found(evidence)

    def _require(self, meaning: str, what: str, is_there: bool) -> None:
        if not is_there:
            if not any(each.holds("number", 50) for each in self._columns):
                raise no_heading()
            text = f'which column has the {what}? Answer with the option `columns`: "HEADING={meaning}".'
            self.findings.mistake(self._sheet.heading_row, 0, text)
            self.findings.refuse_if_wrong()

    def _say_what_was_found(self, evidence: Evidence) -> None:
        findings = self.findings
        for text in evidence.notes:
            findings.note(text)
        if left_out := [f"`{each.title()}`" for each in self._columns if each.meaning == "ignore" and each.filled]:
            findings.note(f"These columns are left out: {', '.join(left_out)}.")
        for number, table in self._titles if "table" not in self._options else ():
            findings.note(f"by this title, the rows below it that name no table are in `{table}`.", number)
        for each in self._columns:
            if each.question:
                findings.mistake(self._sheet.heading_row, each.place, each.question)

    def _settle_numbering(self) -> None:
        """While a column is in doubt, the rows' mistakes would only mislead."""
        address = self._roles.get("address")
        if address and not ("numbering" in self._options or self.rule_rows.setting("numbering") or self._like_40001):
            words = spelling(address.heading)
            if "1based" in words or "onebased" in words or "base1" in words:
                self._options["numbering"] = 1
        super()._settle_numbering()
        if address and self._input_hint and self._numbering != 40001 and not self._tells_tables(address):
            text = f"{self._input_hint} speaks of input registers, and the rows do not say whether they are."
            self.findings.mistake(self._sheet.heading_row, address.place, f"{text} Give the option `table`.")
            self.findings.refuse_if_wrong()
        if self._is_asking():
            self.findings.refuse_if_wrong()

    def _tells_tables(self, address: Column) -> bool:
        is_said = any(key in self._options for key in ("table", "is_profile", "extends")) or table_in(address.heading)
        return bool(is_said or self._titles or any(each in self._roles for each in ("table", "function", "flags")))

    def _is_asking(self) -> bool:
        return any(each.question for each in self._columns)

    def _address(self, cells: list[str]) -> str:
        cell = super()._address(cells)
        if not self._evidence:
            return cell
        cell = cell.strip("-") and cell
        return notation.address(cell or self._sheet.cell(cells, "writeaddress"), self._is_hex)[0]

    def _repeats_heading(self, cells: list[str], number: int) -> bool:
        return self._sheet.is_heading_again(cells)

    def _judge_other(self, number: int, cells: list[str], place: int) -> None:
        sheet = self._sheet
        if keyword_in(next(cell for cell in cells if cell)) == "extends":
            return
        if number > sheet.heading_row and not sheet.is_heading_again(cells):
            text = f"its columns are not those of row {sheet.heading_row}. Keep one table in a file."
            is_heading = self._likeness(cells)[0]
            if is_heading and not sheet.is_markdown:
                raise sheet.refusal(number, text)
            if is_heading:
                self._reject(number, place, "this table of registers is not read: " + text)
                return
            if number == sheet.last_table_row:
                self.findings.note("this table has no registers, and is left out.", number)
                return
        super()._judge_other(number, cells, place)

    def _reject(self, number: int, place: int, text: str) -> None:
        formula = self._roles.get("formula")
        if formula and place == formula.place:
            text += f" Its column is `{formula.title()}`."
        if not self._options.get("skip_bad_rows"):
            if not (self._is_asking() and len(self.findings.mistakes) > len(self._columns) // 2):
                super()._reject(number, place, text)
        elif number != self._last_skipped:
            self._last_skipped = number
            self._skipped_rows += 1
            if len(self._skipped) < self.most_skipped_listed:
                self._skipped.append(finding(number, place, text))

    def _translation(self, cells: list[str], evidence: Evidence) -> Translation:
        return Translation(self._cells(cells), evidence, self._words, self._options)

    def _given(self, cells: list[str], number: int) -> dict[str, str]:
        if not self._evidence:
            return super()._given(cells, number)
        row, sheet = self._translation(cells, self._evidence), self._sheet
        if row.is_reserved():
            if number > self._last_reserved:
                self._last_reserved = number
                self.findings.note("this only keeps addresses free, and is left out.", number)
            return {}
        unit = sheet.cell(cells, "unit")
        if sheet.lines.separator == "," and sheet.cell(cells, "scale") == "0" and unit.isdigit():
            raise BadCell("scale", f"a comma seems to split the scale. Write 0.{unit}.")
        row.run()
        given = row.given
        if not table_named(given):
            titled = [table for start, table in self._titles if start < number]
            heading = self._roles["address"].heading
            table = self._options.get("table") or table_in(heading) or (titled[-1] if titled else None)
            if table:
                given["table"] = table
        if row.labels:
            given["choices"] = self._choices(row, number)
        given["notes"] = "\n".join(row.notes)
        if row.knows_order:
            given["order"] = "known"
        return given

    def _choices(self, row: Translation, number: int) -> str:
        text = "|".join([f"{code}={label}" for code, label in row.labels])
        if len(text.encode()) <= LONGEST_CHOICES_BYTES or ("is_profile" in self._options and len(text) < 256):
            return text.replace(";", ",") if len(row.labels) == 1 else text
        name = f"{OWN_LIST}c{binascii.crc32(text.encode()):08x}"
        if name not in self._lists:
            if len(self._lists) >= MAX_LISTS or len(row.labels) > self._spare_rows:
                row.notes.append("the profile has no room for these choices, so they are left out.")
                return ""
            self._lists.append(name)
            self._long_choices[number] = name
            self._spare_rows -= len(row.labels)
        return name

    def _complete(self, row: "RegisterRow", family: str, index: int) -> None:
        extending.complete(row, family, index)

    def _line_of(self, row: "RegisterRow", table: str, address: int, places: "Places") -> str:
        row.notes = [note for note in row.notes if note != HIGH_WORD_FIRST or "order" not in row.given]
        row.notes += [note for note in row.given.get("notes", "").split("\n") if note]
        return super()._line_of(row, table, address, places)

    async def _write_codes(self) -> None:
        await super()._write_codes()
        for _, number, kind, cells, _ in self._rows() if self._long_choices else ():
            await self._pause(90)
            if kind == REGISTER and number in self._long_choices and self._evidence:
                row = self._translation(cells, self._evidence)
                row.run()
                for code, label in row.labels:
                    await self._write(f"{self._long_choices[number]}\t{code}\t{label}")


def _describe(row: "Row") -> "dict[str, Any]":
    """As it was understood."""
    address, write = str(row.address) + printed_part(row.cell(FIELD)), row.cell(WRITE_ADDRESS)
    entry = dict(row.result(None), address=address, table=table_of(row), type=row.type or None, offset=row.offset)
    entry.update(scale=row.cell(SCALE) or "1", unit=row.cell(UNIT), range=row.cell(RANGE), access=row.cell(ACCESS))
    return dict(entry, write_address=int(write) if write else None)


def _joined(heading: list[str], second: list[str]) -> list[str]:
    """A heading that spans several columns stands only above the first."""
    joined, above = [], ""
    for place in range(max(len(heading), len(second))):
        own, below = [line[place] if place < len(line) else "" for line in (heading, second)]
        above, below = own or above, below.strip("[]()-")
        joined.append(f"{above} ({below})" if below else own)
    return joined
