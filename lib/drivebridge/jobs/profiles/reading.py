"""From a profile as somebody saved it to the lines of the bridge's own table. It holds one row at a time."""

from ... import exact
from ...drives.profile import terms
from ...drives.profile.extension import merged, row_in
from ...drives.profile.rules import CELLS, FORMAT, OWN_LIST, is_list
from ...drives.tables.catalog import Row, catalog
from ...errors import BridgeError
from ...sheets.lines import MAX_ROW_BYTES, SEPARATORS, split
from ...sheets.sheet import Sheet, bracketed
from ...table import MAX_LINE_BYTES
from . import addresses
from .columns import COLUMNS, HEADINGS, MAX_NAME, RegisterRow, is_bit, plain, table_named
from .findings import Findings
from .places import Places
from .rule_rows import RuleRows

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable, Iterator
    from typing import Any, BinaryIO

MAX_ROWS = 2500
MAX_LISTS, MAX_LIST_NAME = 64, 32
ABOVE_THE_HEADING = (
    "title",
    "source",
    "numbering",
    "addressing",
    "extends",
)  # Any other word there may be part of a title.
OTHER_WORDS = {"exception": "refusal", "ramp stop": "stop", "ramp": "stop", "quick": "quick stop"}
FIRST_ROWS = 8
RULES_AS_OPTIONS = ("addressing", "extends")
ANSWERS = ("columns", "table", "access", "word_order", "skip_bad_rows")  # These options are for a maker's table.
UNKNOWN_ROW = (
    "it is not marked as a setting, so a write needs `confirm`. If it cannot start the motor, mark it with "
    "`profile settings`, or give it the flag `setting`."
)
REGISTER, RULE, CODE = range(3)


def is_heading(columns: dict[str, int]) -> bool:
    return "address" in columns and ("name" in columns or "code" in columns)


def too_many_rows() -> BridgeError:
    return BridgeError("too_large", f"A profile has at most {MAX_ROWS} rows. Leave out those that you do not need.")


def only_tidy() -> BridgeError:
    return BridgeError("unsupported", "This board takes tidy profiles only. Add the file with `drivebridge`.")


def no_heading() -> BridgeError:
    return BridgeError(
        "bad_request", "The file is no profile: it lacks a row that names the columns `address` and `name`."
    )


def keyword_in(cell: str) -> str:
    word = plain(cell).lower().replace("_", " ").rstrip(":")
    return OTHER_WORDS.get(word, word)


class BadCell(Exception):
    """Its arguments are the column and what is wrong."""


class Reading:
    """It takes the columns of HEADINGS. `pause` is awaited at each row, with how far the work is in per cent.

    `write` takes each line, and `options` are the arguments of `profile`.
    """

    def __init__(
        self,
        file: "BinaryIO",
        name: str,
        pause: "Callable[[int], Awaitable[None]]",
        write: "Callable[[str], Awaitable[None]]",
        options: "dict[str, Any]",
    ) -> None:
        self._sheet = Sheet(file, name, HEADINGS, is_heading, ("address", "scale", "unit", "type", "access"))
        self._pause = pause
        self._write = write
        self._options = options
        self.findings = Findings()
        self.rule_rows = RuleRows(self.findings)
        self.registers = 0
        self.first_rows: list[Row] = []
        self._is_hex = False
        self._first_code: tuple[int, int] | None = None  # Its offset and its row.
        self._lists: list[str] = []
        self._doubt: tuple[int, int] | None = None  # The first register's row and number.
        self._like_40001 = self._unlike_40001 = 0  # These count registers.
        self._numbering = 0
        self._extends: str | None = None

    async def run(self) -> None:
        await self._find_heading()
        await self._take_rules()
        self._extends = self.rule_rows.setting("extends")
        self._settle_numbering()
        self.rule_rows.want(self._numbering)
        await self._write("\t".join(COLUMNS))
        await self._write_registers()
        for line in self.rule_rows.finish():
            await self._write(line)
        await self._write_codes()
        self.findings.refuse_if_wrong()
        if not self.registers:
            raise BridgeError("bad_request", "No row of the file could be taken.", **self.report())

    def report(self) -> "dict[str, Any]":
        """What there is to tell of the file's columns and first rows."""
        return {}

    async def _find_heading(self) -> None:
        sheet = self._sheet
        if any(self._options.get(key) for key in ANSWERS):
            raise only_tidy()
        for start, number, line in self._heading_candidates():
            await self._pause(0)
            if sheet.take_heading(start, number, line):
                self._is_hex = bracketed(sheet.heading[sheet.columns["address"]])[1].lower() in ("hex", "h")
                return
        raise no_heading()

    def _heading_candidates(self) -> "Iterator[tuple[int, int, str]]":
        start, row = 0, ""
        for offset, number, line in self._sheet.rows():
            start, row = (start, row + " " + line) if row else (offset, line)
            # A heading's cell may hold a line break, and the separator that would show it is not yet known.
            if len(row) < MAX_ROW_BYTES and row.count('"') % 2 and any(split(row, mark) is None for mark in SEPARATORS):
                continue
            row, line = "", row
            if number > MAX_ROWS:
                return
            yield start, number, line

    def _rows(self, offset: int = 0, first: int = 1) -> "Iterator[tuple[int, int, int, list[str], int]]":
        """Each filled row's offset, its number, its kind (or -1), its cells and the place of its first word."""
        sheet = self._sheet
        for at, number, line in sheet.rows(offset, first):
            cells = sheet.split(line)
            filled = [place for place, cell in enumerate(cells) if cell]
            if not filled or number == sheet.heading_row or cells[filled[0]][:1] == "#":
                yield at, number, -1, [], 0
            elif number < sheet.heading_row:
                is_rule = keyword_in(cells[filled[0]]) in ABOVE_THE_HEADING and len(filled) > 1
                yield at, number, RULE if is_rule else -1, cells, filled[0]
            elif self._printed(cells) is not None:
                yield at, number, REGISTER, cells, sheet.columns["address"]
            else:
                word = keyword_in(sheet.cell(cells, "address"))
                kind = -1 if len(filled) < 2 else CODE if is_list(word) else RULE if word in CELLS else -1
                yield at, number, kind, cells, sheet.columns["address"]

    def _printed(self, cells: list[str]) -> int | None:
        return addresses.printed(addresses.without_part(self._address(cells)), self._is_hex)

    def _address(self, cells: list[str]) -> str:
        return self._sheet.cell(cells, "address")

    def _given(self, cells: list[str], number: int) -> dict[str, str]:
        """A register's filled cells by the names of HEADINGS. Raises BadCell."""
        sheet, given = self._sheet, {}
        for column, place in sheet.columns.items():
            if place < len(cells) and cells[place] not in ("", "-"):
                given[column] = plain(cells[place])
        if "name" not in sheet.columns:
            given["name"] = given.pop("code", "")
        if sheet.lines.separator == "," and given.get("scale") == "0" and exact.is_digits(given.get("unit", "")):
            raise BadCell("scale", f"a comma seems to split the scale. Write 0.{given['unit']}.")
        self._check_other_cells(cells)
        return given

    def _check_other_cells(self, cells: list[str]) -> None:
        """Prose can be left out. A number or a short word may change what its row means."""
        for place, cell in enumerate(cells):
            if cell and place not in self._sheet.columns.values():
                title = self._sheet.title(place)
                if cell.lstrip("+-.")[:1].isdigit() or (cell.upper() == cell and " " not in cell):
                    text = f"{title} could change what a row means. Delete it, or add the file with `drivebridge`."
                    raise BridgeError("bad_request", f"`{cell[:32]}` in {text}")
                self.findings.note(f"Left out: {title}.")

    def _reject(self, number: int, place: int, text: str) -> None:
        """A row that should be a register has this mistake."""
        self.findings.mistake(number, place, text)

    def _share(self, offset: int, start: int, end: int) -> int:
        return start + (end - start) * offset // self._sheet.lines.size

    async def _take_rules(self) -> None:
        rows = 0
        for offset, number, kind, cells, place in self._rows():
            await self._pause(self._share(offset, 0, 20))
            rows += kind >= 0
            if rows > MAX_ROWS:
                raise too_many_rows()
            if kind == REGISTER:
                printed = self._printed(cells) or 0
                self._doubt = self._doubt or (number, printed)
                if not self._is_hex and addresses.could_count_from_40001(self._address(cells), printed):
                    self._doubt = self._doubt if self._like_40001 else (number, printed)
                    self._like_40001 += 1
                elif not addresses.could_be_a_bit_beside_40001(self._address(cells), printed):
                    self._unlike_40001 += 1
            elif kind == RULE:
                self.rule_rows.take(number, place, keyword_in(cells[place]), _filled(cells[place + 1 :]))
            elif kind == CODE:
                self._first_code = self._first_code or (offset, number)
                self._note_list(number, place, keyword_in(cells[place]))
            elif cells:
                self._judge_other(number, cells, place)
        for keyword in RULES_AS_OPTIONS:
            if keyword in self._options and self.rule_rows.setting(keyword) != self._options[keyword]:
                self.rule_rows.take(self._sheet.heading_row, 0, keyword, [self._options[keyword]])
        version = self.rule_rows.setting("format") or FORMAT
        if version > FORMAT:
            raise BridgeError("unsupported", f"The file is in format {version}. This bridge reads {FORMAT}.")

    def _note_list(self, number: int, place: int, name: str) -> None:
        if name in self._lists[:-1]:
            self.findings.mistake(number, place, f"keep the rows of `{name[:32]}` together.")
        elif name not in self._lists:
            self._lists.append(name)
            if len(self._lists) > MAX_LISTS:
                raise BridgeError("too_large", f"Row {number}: a profile has at most {MAX_LISTS} lists.", row=number)

    def _judge_other(self, number: int, cells: list[str], place: int) -> None:
        """A row that is neither a register nor a rule is a title only if it cannot be a mistake."""
        sheet, findings = self._sheet, self.findings
        word = cells[place] if place < len(cells) else ""
        is_alone = len(cells) - cells.count("") == 1
        if number < sheet.heading_row:
            if not is_alone and (keyword_in(word) in CELLS or addresses.printed(word) is not None):
                findings.note("this stands above the heading, so it is taken as a title and left out.", number)
        elif is_alone and (keyword_in(word) in CELLS or word[:1].isdigit()) and " " not in word[:6].strip(". "):
            self._reject(number, place, f"`{word[:32]}` stands alone. Check the separators. A remark starts with #.")
        elif is_alone:
            findings.note("this has one cell, so it is taken as a title and left out.", number)
        elif not self._repeats_heading(cells, number):
            what = f"`{word[:32]}` is no address and no rule" if word else "the address is missing"
            self._reject(number, place, f"{what}. Write it as 8451, 0x2103 or 2103H. A remark starts with #.")

    def _repeats_heading(self, cells: list[str], number: int) -> bool:
        return self._sheet.repeats_heading(cells, number)

    def _settle_numbering(self) -> None:
        findings, place = self.findings, self._sheet.columns["address"]
        asked, stated = self._options.get("numbering"), self.rule_rows.setting("numbering")
        stated = stated and int(stated)
        if not self._doubt:
            findings.refuse_if_wrong()
            raise BridgeError("bad_request", "The file lists no register below its heading.")
        if None not in (asked, stated) and asked != stated:
            raise BridgeError("bad_request", f"The file's `numbering` is {stated}, and the option says {asked}.")
        number, printed = self._doubt
        numbering = stated if asked is None else asked
        if self._extends:
            numbering = numbering or 0
        if numbering is None and self._like_40001 > self._unlike_40001:
            findings.mistake(number, place, f"{printed} may count from 40001 or from 0. {addresses.HOW_TO_SAY}")
            findings.refuse_if_wrong()
        if numbering is None:
            findings.note(
                f"The numbering is taken to start at 0, so {printed} goes on the wire as {printed}. Some manuals count "
                f"from 1: compare a value with the keypad. {addresses.HOW_TO_SAY}"
            )
        self._numbering = numbering or 0

    def _locate(self, given: dict[str, str], column: str = "address") -> tuple[str, int]:
        """A row's table, and the address in this column as it goes on the wire."""
        cell, table = addresses.without_part(given[column]), table_named(given)
        is_coil = table == "coil" or (not table and is_bit(given) and cell == given[column])
        try:
            printed = addresses.printed(cell, self._is_hex)
            if printed is None:
                raise ValueError("an address is a number such as 8451 or 0x2103")
            address, numbered = addresses.on_the_wire(cell, printed, self._numbering, is_coil)
        except ValueError as error:
            raise BadCell(column, f"{error}, not `{cell[:32]}`.") from None
        if table and numbered and table != numbered and column == "address":
            raise BadCell(column, f"{printed} lies in the table `{numbered}`, and the row says `{table}`.")
        return numbered or table or ("coil" if is_coil else "holding"), address

    async def _reserve_holding_registers(self, places: Places) -> None:
        for _, number, kind, cells, _ in self._rows():
            await self._pause(0)
            try:
                given = self._given(cells, number) if kind == REGISTER else {}
                table, address = self._locate(given) if given else ("", 0)
            except BadCell:
                continue
            if table == "holding" and not addresses.part(given["address"]):
                places.reserve(address)

    async def _write_registers(self) -> None:
        places, reserved, columns = Places(), False, self._sheet.columns
        for offset, number, kind, cells, place in self._rows():
            await self._pause(self._share(offset, 20, 85))
            try:
                given = self._given(cells, number) if kind == REGISTER else {}
                if not given:
                    continue
                table, address = self._locate(given)
                if table != "holding" and not reserved:
                    reserved = True
                    await self._reserve_holding_registers(places)
                row = RegisterRow(given, bool(self._extends))
                line = self._line_of(row, table, address, places)
                mistakes = row.mistakes
            except BadCell as error:
                mistakes = [(error.args[0], error.args[1])]
            for column, text in mistakes:
                self._reject(number, columns.get(column, place), text)
            if not mistakes:
                self._accept(number, row.notes, line)
                await self._write(line)

    def _line_of(self, row: RegisterRow, table: str, address: int, places: Places) -> str:
        """If the row has no mistakes, it takes its addresses and is offered to the rules."""
        tidy, cell, rule_rows = row.tidy, row.given["address"], self.rule_rows
        bits = addresses.part(cell)
        if not bits and cell != addresses.without_part(cell):
            row.wrong("address", f"`{cell[:32]}` is no part of a register. Write it as `80 bit 3` or `80 bits 8-15`.")
        if "writeaddress" in row.given and (written := self._locate(row.given, "writeaddress")[1]) != address:
            tidy["write"] = str(written)
        row.place(table, bits)
        lowest_bit = bits[0] if bits else -1
        index = places.index(table, address, lowest_bit)
        if self._extends:
            self._complete(row, self._extends, index)
        printed = addresses.printed(addresses.without_part(cell), self._is_hex) or 0
        has_number = not bits and (index == address or self._numbering == 40001)
        keys = rule_rows.keys_of(printed if has_number else index, tidy["name"], tidy["code"])
        # What a rule says of a register goes for its parts too.
        line = row.finish(index, rule_rows.roles(keys + rule_rows.keys_of(printed, "", "") if bits else keys))
        if tidy["scale"] == "size" and not rule_rows.scales(keys):
            row.wrong("scale", "`size` needs a row `scale` for this register. For an unknown scale write `?`.")
        for column in ("choices", "bits"):
            if tidy[column][:1] == "@" and tidy[column][1:] not in self._lists:
                row.wrong(column, f"there are no rows `{tidy[column][1:33]}`.")
        if len(line.encode()) > MAX_LINE_BYTES:
            row.wrong(
                "choices", f"a row holds at most {MAX_LINE_BYTES} bytes. Move its choices to rows `{OWN_LIST}NAME`."
            )
        if not row.mistakes:
            try:
                places.take(table, address, lowest_bit, 1 if rule_rows.is_by_values else row.width())
            except ValueError as error:
                row.wrong("address", str(error))
        if not row.mistakes:
            rule_rows.offer(keys, index, line)
        return line

    def _complete(self, row: RegisterRow, family: str, index: int) -> None:
        """A tidy profile, which states its format, has left nothing unsaid in a row that extends a family."""
        if not self.rule_rows.setting("format"):
            raise only_tidy()

    def _accept(self, number: int, notes: list[str], line: str) -> None:
        if self._extends:
            family = catalog(self._extends)
            row = row_in(family, family, merged(family, line.encode()))
        else:
            row = self.rule_rows.row(line)
        for note in notes + [UNKNOWN_ROW] * row.has("unknown"):
            self.findings.note(note, number)
        self.registers += 1
        if len(self.first_rows) < FIRST_ROWS:
            self.first_rows.append(row)

    async def _write_codes(self) -> None:
        for offset, number, kind, cells, place in self._rows(*self._first_code) if self._first_code else ():
            await self._pause(self._share(offset, 85, 90))
            if kind != CODE:
                continue
            name, filled = keyword_in(cells[place]), _filled(cells[place + 1 :]) + [""]
            code = terms.integer(filled[0])
            if code is None or not -0x8000 <= code <= 0xFFFFFFFF:
                self.findings.mistake(number, place + 1, f"`{name[:32]}` takes a whole number, then its text.")
            elif not 0 < len(filled[1]) <= MAX_NAME or len(name) > MAX_LIST_NAME:
                self.findings.mistake(
                    number,
                    place + 2,
                    f"a code's text has 1 to {MAX_NAME} characters, its list's name up to {MAX_LIST_NAME}.",
                )
            else:
                await self._write(f"{name}\t{code}\t{filled[1]}")


def _filled(cells: list[str]) -> list[str]:
    """Up to the last that has something in it, or to a remark."""
    cells = [plain(cell) for cell in cells]
    remarks = [place for place, cell in enumerate(cells) if cell[:1] == "#"]
    cells = cells[: remarks[0]] if remarks else cells
    while cells and not cells[-1]:
        cells.pop()
    return cells
