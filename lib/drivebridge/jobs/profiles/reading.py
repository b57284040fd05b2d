"""From a profile as somebody saved it to the lines of the bridge's own table. It holds one row at a time."""

from ...drives.interface.registers import WIDTHS
from ...drives.profile import terms
from ...drives.profile.rules import CELLS, FORMAT, OWN_LIST, is_list
from ...errors import BridgeError
from ...sheets.lines import MAX_ROW_BYTES, SEPARATORS, split
from ...sheets.sheet import Sheet, bracketed
from ...table import MAX_LINE_BYTES
from . import addresses
from .columns import COLUMNS, HEADINGS, MAX_NAME, RegisterRow, plain
from .findings import Findings
from .rule_rows import RuleRows

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable, Iterator
    from typing import BinaryIO

MAX_ROWS = 2500
MAX_LISTS, MAX_LIST_NAME = 64, 32
ABOVE_THE_HEADING = ("title", "source", "numbering")  # Any other word there may be part of a title.
OTHER_WORDS = {"exception": "refusal", "ramp stop": "stop", "ramp": "stop", "quick": "quick stop"}
REGISTER, RULE, CODE = range(3)


def is_heading(columns: dict[str, int]) -> bool:
    return "address" in columns and ("name" in columns or "code" in columns)


def too_many_rows() -> BridgeError:
    return BridgeError("too_large", f"A profile has at most {MAX_ROWS} rows. Leave out those that you do not need.")


def _keyword(cell: str) -> str:
    word = plain(cell).lower().replace("_", " ").rstrip(":")
    return OTHER_WORDS.get(word, word)


class Reading:
    """`pause` is awaited at each row, with how far the work is in per cent. `write` takes each line."""

    def __init__(
        self,
        file: "BinaryIO",
        name: str,
        pause: "Callable[[int], Awaitable[None]]",
        write: "Callable[[str], Awaitable[None]]",
    ) -> None:
        self._sheet = Sheet(file, name, HEADINGS, is_heading, ("address", "scale", "unit", "type", "access"))
        self._pause = pause
        self._write = write
        self.findings = Findings()
        self.rule_rows = RuleRows(self.findings)
        self.registers = 0
        self._is_hex = False
        self._first_code: tuple[int, int] | None = None  # Its offset and its row.
        self._lists: list[str] = []
        self._doubt: tuple[int, int] | None = None  # The first register's row and number.
        self._all_like_40001 = True

    async def run(self, numbering: int | None) -> None:
        await self._find_heading()
        await self._take_rules()
        numbering = self._settle_numbering(numbering)
        self.rule_rows.want(numbering)
        await self._write("\t".join(COLUMNS))
        await self._write_registers(numbering)
        for line in self.rule_rows.finish():
            await self._write(line)
        await self._write_codes()
        self.findings.refuse_if_wrong()

    async def _find_heading(self) -> None:
        sheet = self._sheet
        start, row = 0, ""
        for offset, number, line in sheet.rows():
            await self._pause(0)
            start, row = (start, row + " " + line) if row else (offset, line)
            # A heading's cell may hold a line break, and the separator that would show it is not yet known.
            if len(row) < MAX_ROW_BYTES and row.count('"') % 2 and any(split(row, mark) is None for mark in SEPARATORS):
                continue
            row, line = "", row
            if number <= MAX_ROWS and sheet.take_heading(start, number, line):
                self._is_hex = bracketed(sheet.heading[sheet.columns["address"]])[1].lower() in ("hex", "h")
                return
        raise BridgeError(
            "bad_request",
            "The file is no profile: it lacks a row that names the columns `address` and `name`.",
        )

    def _rows(self, offset: int = 0, first: int = 1) -> "Iterator[tuple[int, int, int, list[str], int]]":
        """Each filled row's offset, its number, its kind (or -1), its cells and the place of its first word."""
        sheet = self._sheet
        for at, number, line in sheet.rows(offset, first):
            cells = sheet.split(line)
            filled = [place for place, cell in enumerate(cells) if cell]
            if not filled or number == sheet.heading_row or cells[filled[0]][:1] == "#":
                yield at, number, -1, [], 0
            elif number < sheet.heading_row:
                is_rule = _keyword(cells[filled[0]]) in ABOVE_THE_HEADING and len(filled) > 1
                yield at, number, RULE if is_rule else -1, cells, filled[0]
            elif self._printed(cells) is not None:
                yield at, number, REGISTER, cells, sheet.columns["address"]
            else:
                word = _keyword(sheet.cell(cells, "address"))
                kind = -1 if len(filled) < 2 else CODE if is_list(word) else RULE if word in CELLS else -1
                yield at, number, kind, cells, sheet.columns["address"]

    def _printed(self, cells: list[str]) -> int | None:
        return addresses.printed(self._sheet.cell(cells, "address"), self._is_hex)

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
                self._all_like_40001 &= not self._is_hex and addresses.could_count_from_40001(cells[place], printed)
            elif kind == RULE:
                self.rule_rows.take(number, place, _keyword(cells[place]), _filled(cells[place + 1 :]))
            elif kind == CODE:
                self._first_code = self._first_code or (offset, number)
                self._note_list(number, place, _keyword(cells[place]))
            elif cells:
                self._judge_other(number, cells, place)
        version = self.rule_rows.setting("format") or FORMAT
        if version != FORMAT:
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
            if not is_alone and (_keyword(word) in CELLS or addresses.printed(word) is not None):
                findings.note("this stands above the heading, so it is taken as a title and left out.", number)
        elif is_alone and (_keyword(word) in CELLS or word[:1].isdigit()) and " " not in word[:6].strip(". "):
            findings.mistake(
                number, place, f"`{word[:32]}` stands alone. Check the separators. A remark starts with #."
            )
        elif is_alone:
            findings.note("this has one cell, so it is taken as a title and left out.", number)
        elif not sheet.repeats_heading(cells, number):
            what = f"`{word[:32]}` is no address and no rule" if word else "the address is missing"
            findings.mistake(number, place, f"{what}. Write it as 8451, 0x2103 or 2103H. A remark starts with #.")

    def _settle_numbering(self, asked: int | None) -> int:
        findings, place = self.findings, self._sheet.columns["address"]
        stated = self.rule_rows.setting("numbering")
        if not self._doubt:
            findings.refuse_if_wrong()
            raise BridgeError("bad_request", "The file lists no register below its heading.")
        if None not in (asked, stated) and asked != stated:
            raise BridgeError("bad_request", f"The file's `numbering` is {stated}, and the option says {asked}.")
        number, printed = self._doubt
        numbering = stated if asked is None else asked
        if numbering is None and self._all_like_40001:
            findings.mistake(number, place, f"{printed} may count from 40001 or from 0. {addresses.HOW_TO_SAY}")
            findings.refuse_if_wrong()
        if numbering is None:
            findings.note(
                f"The numbering is taken to start at 0, so {printed} goes on the wire as {printed}. Some manuals count "
                f"from 1: compare a value with the keypad. {addresses.HOW_TO_SAY}"
            )
        return numbering or 0

    async def _write_registers(self, numbering: int) -> None:
        taken = bytearray(0x10000 // 8)  # One bit for each address.
        for offset, number, kind, cells, place in self._rows():
            await self._pause(self._share(offset, 20, 85))
            if kind != REGISTER:
                continue
            row, printed = RegisterRow(self._sheet, self.findings, cells, number), self._printed(cells) or 0
            try:
                address, table = addresses.on_the_wire(cells[place], printed, numbering, row.is_bit)
            except ValueError as error:
                row.wrong("address", f"{error}, not `{cells[place][:32]}`.")
                continue
            row.put_in(table)
            keys = self.rule_rows.keys_of(printed, row.tidy["name"], row.tidy["code"])
            line = row.finish(address, self.rule_rows.roles(keys))
            self._check_register(row, address, line, taken)
            if row.tidy["scale"] == "size" and not self.rule_rows.scales(keys):
                row.wrong("scale", "`size` needs a row `scale` for this register. For an unknown scale write `?`.")
            self.rule_rows.offer(keys, address, line)
            self.registers += 1
            await self._write(line)

    def _check_register(self, row: RegisterRow, address: int, line: str, taken: bytearray) -> None:
        kind = row.tidy["type"]
        for each in range(address, address + (WIDTHS.get(kind) or int(kind[5:]) // 2)):
            if each > 0xFFFF or taken[each >> 3] & 1 << (each & 7):
                problem = (
                    "is beyond the last" if each > 0xFFFF else "belongs to an earlier row too, in this table or another"
                )
                row.wrong("address", f"address {each} on the wire {problem}. A 32-bit value takes two.")
                break
            taken[each >> 3] |= 1 << (each & 7)
        for column in ("choices", "bits"):
            name = row.tidy[column]
            if name[:1] == "@" and name[1:] not in self._lists:
                row.wrong(column, f"there are no rows `{name[1:33]}`.")
        if len(line.encode()) > MAX_LINE_BYTES:
            row.wrong(
                "choices", f"a row holds at most {MAX_LINE_BYTES} bytes. Move its choices to rows `{OWN_LIST}NAME`."
            )

    async def _write_codes(self) -> None:
        for offset, number, kind, cells, place in self._rows(*self._first_code) if self._first_code else ():
            await self._pause(self._share(offset, 85, 90))
            if kind != CODE:
                continue
            name, filled = _keyword(cells[place]), _filled(cells[place + 1 :]) + [""]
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
