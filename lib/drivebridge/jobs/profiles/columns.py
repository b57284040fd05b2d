"""A register's row, from the cells that somebody typed to the cells of a parameter table."""

from ... import exact
from ...drives.interface.registers import WIDTHS
from ...drives.profile import terms
from ...drives.profile.rows import TABLE_FLAGS
from ...drives.profile.rules import CODE_LISTS, OWN_LIST
from ...drives.profile.tables import HEADING
from ...sheets import numbers
from ...sheets.sheet import bracketed, spelling
from ...sheets.text import is_plain, unprotect

COLUMNS = HEADING.split()
MAX_NAME, MAX_CODE, MAX_UNIT, MAX_GROUP, MAX_TEXT_LENGTH = 100, 12, 12, 40, 64

# The other words that people use, in the form of `spelling`.
HEADINGS = {
    "address": "addr adr adresse register reg registers registeraddress regaddress registernumber registerno regno "
    "modbusaddress modbusregister modbusadresse registeradresse holdingregister logicaddress index",
    "code": "param parameter parameterno parameternumber parametercode keypad pnu",
    "name": "description designation parametername registername label bezeichnung beschreibung",
    "group": "category gruppe",
    "type": "datatype typ datentyp",
    "scale": "scaling factor scalefactor scalingfactor multiplier resolution faktor skalierung",
    "unit": "units uom einheit",
    "range": "settingrange bereich",
    "min": "minimum",
    "max": "maximum",
    "default": "defaultvalue factory factorysetting werkseinstellung",
    "access": "rw readwrite zugriff",
    "flags": "",
    "choices": "",
    "bits": "",
    "table": "registertype",
    "offset": "",
    "writeaddress": "",
}
TYPES = {
    "u16": "uint16 uint ui16 word unsigned16 unsigned ushort unsignedshort unsignedint uint16t",
    "i16": "int16 s16 sint16 int signed16 signed short signedint int16t",
    "u32": "uint32 udint ui32 dword unsigned32 ulong uint32t",
    "i32": "int32 s32 sint32 dint signed32 long int32t",
    "u32le": "uint32le",
    "i32le": "int32le s32le",
    "f32": "float float32 real",
    "f32le": "floatle float32le",
    "bit": "bool boolean coil",
}
ACCESSES = {"r": "ro read readonly", "rw": "wr rws readwrite", "w": "wo write writeonly"}
TABLES = {
    "holding": "holdingregister 4x",
    "input": "inputregister 3x",
    "coil": "coils 0x",
    "discrete": "discreteinput 1x",
}
UNITS = {
    "hz": "Hz",
    "rpm": "rpm",
    "r/min": "rpm",
    "1/min": "rpm",
    "sec": "s",
    "degc": "°C",
    "℃": "°C",
    "ºc": "°C",
    "-": "",
}
FLAGS = (
    "action control link motion guard steers restarts input volatile stopped rated setting signed function4 coil "
    "discrete"
)
# A plain list does not say which register starts the motor. These words in a name do, often enough to be careful.
MOTION_NAMES = ("controlword", "commandword", "steuerwort")
ACTION_ENDINGS = "command cmd setpoint reference ref sollwert befehl run start stop reset enable control jog"
ACTION_WORDS = "command cmd setpoint factory"
CONTROL_WORDS = "source channel quelle"
LINK_WORDS = "baud baudrate parity address adresse protocol"
GUESSES = {
    "motion": "taken for a control word by its name, so `write` cannot reach it.",
    "action": "this may be a command or a setpoint, so a write needs `confirm`, and backups leave it out.",
    "control": "this may hand over control of the motor, so a write needs `confirm`.",
    "link": "this may cut the link, so a write needs `confirm`, and a restore leaves it out unless asked.",
}
NO_ACCESS = "there is no access, so it can only be read. Write `rw` to change it, or give the option `access`."
HIGH_WORD_FIRST = "the high word is read first. If a value makes no sense, add `le` to its type: u32le."
OVERRULE = " If that is wrong, put `setting` in a column `flags`."


def plain(cell: str) -> str:
    """One line of text with single spaces, and without the mark that kept it text in a spreadsheet."""
    text = unprotect(cell)
    if text and min(text) < " ":
        text = "".join([" " if letter < " " else letter for letter in text])
    text = text.replace("\xa0", " ").strip()
    return " ".join(text.split()) if "  " in text else text


def is_unit(text: str) -> bool:
    return len(text) <= MAX_UNIT and text[:1] not in ("=", "+", "-", "@") and not any(mark in text for mark in ',;"|')


def meaning_of(cell: str, meanings: dict[str, str]) -> str | None:
    if cell in meanings:
        return cell
    for text in (cell,) + bracketed(cell):
        for meaning, others in meanings.items() if spelling(text) else ():
            if f" {spelling(text)} " in f" {meaning} {others} ":
                return meaning
    return None


def number_and_rest(cell: str) -> tuple[str, str]:
    """`0.1 Hz` as its two parts."""
    end = 0
    while end < len(cell) and cell[end] in "0123456789.,/ ×÷x*+-" and (cell[end] != "x" or not end):
        end += 1
    if cell[end : end + 1] in ("e", "E") and exact.is_digits(cell[end + 1 :].lstrip("+-")):
        return cell, ""
    return cell[:end].strip(), cell[end:]


def _value(cell: str, unit: str, has_thousandths: bool) -> "exact.Number":
    text = numbers.bare(cell, unit)
    value = numbers.parse(text)
    value = terms.integer(text) if value is None else value
    if value is None or (numbers.could_be_thousands(text) and not has_thousandths):
        raise ValueError("not a number")
    return value


def ends_of(span: str) -> tuple[str, str]:
    """What stands on either side of `..` or the like. The second is empty if it is no span."""
    for mark in ("...", "…", "..", " to ", " bis ", "~", "～", "–", "-"):
        at = span.find(mark, 1)
        if at > 0:
            return span[:at].strip(), span[at + len(mark) :].strip()
    return span, ""


def _span(text: str, unit: str, has_thousandths: bool) -> str:
    low, rest = ends_of(text)
    high, slash, step = rest.rpartition("/")
    if not (slash and exact.is_digits(step[:1])):
        high, step = rest, ""
    ends = [_value(end, unit, has_thousandths) for end in (low, high, step) if end]
    if len(ends) < 2 or exact.ratio(exact.plus(ends[1], ends[0], -1))[0] < 0 or (step and not ends[2]):
        raise ValueError("not a range")
    return "..".join([numbers.written(end) for end in ends[:2]]) + (step and "/" + numbers.written(ends[2]))


def written_scale(top: int, bottom: int) -> str:
    value = exact.scaled(1, (top, bottom))
    return numbers.written(value) if value and exact.counts(value, (top, bottom)) == 1 else f"{top}/{bottom}"


def table_named(given: dict[str, str]) -> str | None:
    """The table that a row's own cells put it in."""
    flags = given.get("flags", "").lower()
    named = [table for flag, table in TABLE_FLAGS.items() if flag in flags]
    return meaning_of(given.get("table", ""), TABLES) or (named[0] if named else None)


def is_bit(given: dict[str, str]) -> bool:
    return given.get("type", "u16") not in WIDTHS and meaning_of(given["type"], TYPES) == "bit"


def labels_of(cell: str, highest: int) -> str:
    name = cell.lstrip("@").lower()
    if name in CODE_LISTS or name.startswith(OWN_LIST):
        return "@" + name
    labels = []
    for pair in cell.split("|" if "|" in cell else ";"):
        code, _, text = pair.partition("=" if "=" in pair else ":")
        if not text.strip():
            raise ValueError("no label")
        labels.append(f"{terms.number(code, -0x8000 * (highest > 31), highest)}={text.strip()}")
    return "|".join(labels)


def _guessed_flag(name: str, access: str) -> str | None:
    words = [spelling(word) for word in bracketed(name)[0].replace("/", " ").replace("_", " ").split()]
    words = [word for word in words if word and not word.isdigit()] or [""]

    def names(listed: str) -> bool:
        return any(f" {word} " in f" {listed} " for word in words)

    if any(motion in "".join(words) for motion in MOTION_NAMES):
        return "motion"
    if access == "rw" and names(CONTROL_WORDS):
        return "control"
    if access == "w" or names(ACTION_WORDS) or f" {words[-1]} " in f" {ACTION_ENDINGS} ":
        return "action"
    return "link" if names(LINK_WORDS) else None


class RegisterRow:
    """`given` has the filled cells by the names of HEADINGS, and `tidy` gets them by those of COLUMNS.

    A row that `extends` a family leaves its type and its access empty where they are not given.
    """

    def __init__(self, given: dict[str, str], extends: bool = False) -> None:
        self.given = given
        self._extends = extends
        self.tidy = {column: "" for column in COLUMNS}
        self.mistakes: list[tuple[str, str]] = []  # Each has its column.
        self.notes: list[str] = []
        self.flags: list[str] = []
        self.table = "holding"
        self.has_scale = False
        for take in (self._names, self._type, self._scale_and_unit, self._offset, self._access, self._flags):
            take()
        self._extras()

    def _cell(self, column: str) -> str:
        return self.given.get(column, "")

    def wrong(self, column: str, text: str) -> None:
        self.mistakes.append((column, text))

    def _not_a(self, column: str, wanted: str) -> None:
        self.wrong(column, f"`{self._cell(column)[:32]}` is no {column}. Write {wanted}.")

    def _names(self) -> None:
        name = self.tidy["name"] = self._cell("name")
        if not 0 < len(name) <= MAX_NAME:
            self.wrong("name", f"a register needs a name of 1 to {MAX_NAME} characters.")
        code = self._cell("code").upper().replace(" ", "").replace(",", ".")
        if len(code) <= MAX_CODE and spelling(code[:1]) and all(spelling(each) or each in ".-_" for each in code):
            self.tidy["code"] = code
        elif code:
            self.notes.append("the code is no keypad number such as P120 or 09.03, and is left out.")
        self.tidy["group"] = self._cell("group")[:MAX_GROUP]

    def _type(self) -> None:
        cell = self._cell("type")
        kind = cell if cell in WIDTHS or (self._extends and cell in ("", "bcd")) else meaning_of(cell, TYPES)
        length = cell.lower().partition("text:")[2]
        if exact.is_digits(length) and 0 < int(length) <= MAX_TEXT_LENGTH and not int(length) % 2:
            kind = f"text:{int(length)}"
        elif kind is None and cell:
            self._not_a("type", "u16, i16, u32, i32, u64, i64 or f32, `le` after a wide one, bit, or text:16")
        elif kind is None:
            self.notes.append("there is no type, so it is read as u16: a number from 0 to 65535.")
        if WIDTHS.get(kind or "", 1) > 1 and "le" not in (kind or "") and not self._extends:
            self.notes.append(HIGH_WORD_FIRST)
        self.tidy["type"] = "u16" if kind in (None, "bit") else kind or ""

    def _scale_and_unit(self) -> None:
        """Manuals print `0.1 Hz` in either column."""
        column, cell, unit = "scale", self._cell("scale"), self._cell("unit")
        factor, rest = number_and_rest(unit)
        if exact.is_digits(factor[:1]) and unit.lower() not in UNITS and factor[-1] != "/":
            if cell and number_and_rest(cell)[0] != factor:
                self.wrong("unit", f"`{unit[:32]}` has another scale than `{cell[:32]}`. Keep one of them.")
            column, cell, unit = "unit", factor, rest
        if cell.lower() in ("size", "?"):
            self.tidy["scale"] = cell.lower()
        elif cell:
            factor, rest = number_and_rest(cell)
            try:
                is_date = "a" <= rest[:1].lower() <= "z" and not is_plain(rest)
                if is_date or factor[-1:] == "." or (rest and unit and rest.lower() != unit.lower()):
                    raise ValueError("a number alone")
                top, bottom = terms.factor(factor.lstrip("-"))
            except ValueError as error:
                self.wrong(
                    column, f"`{cell[:32]}` is no scale. Write {error}. A date means that a spreadsheet changed it."
                )
            else:
                top = -top if factor[0] == "-" else top
                self.tidy["scale"], self.has_scale = "" if top == bottom else written_scale(top, bottom), True
                unit = unit or rest
        unit = self.tidy["unit"] = UNITS.get(unit.lower(), unit)
        if not is_unit(unit):
            self._not_a("unit", f"up to {MAX_UNIT} characters, such as Hz")

    def _offset(self) -> None:
        try:
            offset = self._cell("offset") and _value(self._cell("offset"), self.tidy["unit"], False)
            self.tidy["offset"] = numbers.written(offset) if offset else ""
        except ValueError:
            self._not_a("offset", "the number that is added after the scale, such as -40")

    def _access(self) -> None:
        cell = self._cell("access")
        self.tidy["access"] = meaning_of(cell, ACCESSES) or ("" if self._extends else "r")
        if not (cell or self._extends):
            self.notes.append(NO_ACCESS)
        elif cell and not meaning_of(cell, ACCESSES):
            self._not_a("access", "r, rw or w")

    def _flags(self) -> None:
        self.flags = self._cell("flags").lower().replace(",", " ").split()
        if not all(f" {flag} " in f" {FLAGS} " for flag in self.flags):
            self.wrong("flags", f"`{self._cell('flags')[:32]}` has an unknown flag. There are: {FLAGS}.")
        if self._cell("table") and not meaning_of(self._cell("table"), TABLES):
            self._not_a("table", "holding, input, coil or discrete")
        if self._cell("access") not in ACCESSES and spelling(self._cell("access")) == "rws":
            self.add_flags("stopped")

    def _extras(self) -> None:
        """Manuals fill these columns with remarks too. The drive checks its own limits, so they can be done without."""
        unit, span, scale = self.tidy["unit"], self._cell("range"), self.tidy["scale"]
        if not span and self._cell("min") and self._cell("max"):
            span = self._cell("min") + " to " + self._cell("max")
        fine = scale.startswith("0.00") or span.startswith(("0.00", "0,00"))
        for column in ("range", "default", "choices", "bits"):
            cell = span if column == "range" else self._cell(column)
            try:
                if cell and column == "range":
                    spans = cell.split() if all(".." in word.strip(".") for word in cell.split()) else [cell]
                    self.tidy[column] = " ".join([_span(each, unit, fine) for each in spans])
                elif cell and column == "default":
                    self.tidy[column] = numbers.written(_value(cell, unit, fine))
                elif cell:
                    self.tidy[column] = labels_of(cell, 31 if column == "bits" else 0xFFFFFFFF)
            except ValueError:
                self.notes.append(f"the cell for `{column}` was not understood, and is left out.")

    def add_flags(self, flags: str) -> None:
        self.flags += [flag for flag in flags.split() if flag not in self.flags]

    def width(self) -> int:
        kind = self.tidy["type"]
        return int(kind[5:]) // 2 if kind[:4] == "text" else WIDTHS.get(kind, 1)

    def place(self, table: str, bits: tuple[int, int] | None) -> None:
        """`bits` are the lowest and the highest of a part."""
        tidy, self.table = self.tidy, table
        self.add_flags(" ".join([flag for flag, named in TABLE_FLAGS.items() if named == table]))
        holds_bits = table in ("coil", "discrete")
        if sum([flag in TABLE_FLAGS for flag in self.flags]) != (table != "holding"):
            self.wrong("table", "this row is put in two tables.")
        if holds_bits and (tidy["type"] not in ("u16", "") or bits):
            self.wrong("type", "a coil or a discrete input has the type `bit`, and a register has another.")
        if holds_bits or (is_bit(self.given) and not bits):
            tidy["range"] = "0..1"
        if table in ("input", "discrete"):
            tidy["access"], self.notes = "r", [note for note in self.notes if note != NO_ACCESS]
        if tidy["write"] and table in ("input", "discrete"):
            self.notes.append("only holding registers and coils are written, so the write address is left out.")
            tidy["write"] = ""
        if bits:
            tidy["field"] = f"{bits[0]}-{bits[1]}"
            if tidy["type"][:1] not in "ui" or bits[1] >= 16 * self.width() or tidy["access"] == "w":
                self.wrong("address", "a part must lie within a whole number that can be read.")

    def finish(self, index: int, roles: list[str]) -> str:
        """The table's line. `roles` are the flags that the profile's rules give this register."""
        tidy = self.tidy
        if tidy["access"] != "r":
            is_told = any(flag not in TABLE_FLAGS and flag not in ("stopped", "signed") for flag in self.flags)
            for role in roles:
                if role != "control" or not is_told:
                    self.add_flags(role)
            access = "w" if self.table == "coil" else tidy["access"]
            guess = None if is_told or roles else _guessed_flag(tidy["name"], access)
            if guess == "action" and self._extends and access != "w":
                guess = "control"  # A guess must not take a parameter out of its family's backups.
            if guess:
                self.add_flags(guess)
                self.notes.append(GUESSES[guess] + OVERRULE)
        tidy["address"], tidy["flags"] = str(index), " ".join(self.flags)
        return "\t".join([tidy[column] for column in COLUMNS]).rstrip("\t")
