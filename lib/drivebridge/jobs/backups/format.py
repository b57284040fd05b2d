"""The words of a backup file, and its header rows."""

from ...drives.families import FAMILIES
from ...errors import BridgeError
from ...sheets.lines import split
from ...sheets.sheet import spelling
from ...sheets.text import unprotect

VERSION = 1
COLUMNS = ("param", "index", "set", "name", "value", "unit", "text", "note")
UNREAD = "?"  # in place of a value
MAX_FACT = 40
FEW_SETTINGS = "Most settings: this file has just those that a restore changed, and their neighbours."

# What a note starts with.
UNLISTED, DISPLAY, BEYOND = "unlisted", "unlisted display", "beyond the table's limits"
RAW_COUNT, SAVED_AS = "raw count", "saved as "

# The other headings that people give these columns, in the form of `spelling`: without signs and umlauts.
HEADINGS = {
    "param": "parameter params parameters par para parm paramno paramnr parno parnr pno pnr pnu parameterno "
    "parameternr parameternumber parameternummer paramnumber parameterid paramid parametercode code",
    "number": "no nr nummer num id",  # the parameter's, or merely the row's
    "index": "idx indexno indexnr indexdec indexdez",
    "set": "dataset ds setno setnr setnumber datasetno datasetnumber parameterset paramset datensatz datensatznr satz "
    "parametersatz",
    "node": "knoten",
    "value": "values val wert werte setting einstellung einstellwert setvalue newvalue valuenew neuerwert wertneu "
    "parametervalue parameterwert paramvalue",
    "unit": "units uom einheit einheiten maeinheit masseinheit dimension",
    "note": "",
}
# Columns beside the values that may hold numbers of their own.
OTHER_NUMBERS = (
    "min max minimum maximum default defaultvalue factory factoryvalue factorysetting old oldvalue before previous "
    "werk werkseinstellung standard standardwert alt alterwert vorher line row zeile pos position page seite"
)
FACTS = {
    "format": "format",
    "family": "family",
    "familie": "family",
    "drivefamily": "family",
    "model": "model",
    "modell": "model",
    "firmware": "firmware",
    "address": "address",
    "adresse": "address",
    "date": "date",
    "datum": "date",
    "rows": "rows",
    "notheld": "not held",
}


def family_named(text: str) -> str:
    """The family's own name for `MOVITRAC 31` or `>pDRIVE< MX eco`. Text that names none comes back as it is."""
    word = spelling(text)
    # One word may be a profile's name, such as `my_pdrive`, so only a phrase is searched for a family.
    is_phrase = len(word) != len(text.replace("_", ""))
    found = [
        family for family in FAMILIES if word in (family, family.rstrip("0123456789")) or (is_phrase and family in word)
    ]
    return found[0] if len(found) == 1 else text.lower()


def fact_in(cells: list[str]) -> tuple[str, str, int] | None:
    """A header row's key, its value, and the key's place. Columns may have been moved, added or deleted."""
    filled = [place for place, cell in enumerate(cells) if cell]
    if len(filled) == 1:
        key, colon, value = cells[filled[0]].replace("=", ":").partition(":")
        if colon and FACTS.get(spelling(key)) in ("family", "model"):
            return FACTS[spelling(key)], value.strip(), filled[0]
        if key in FAMILIES and not colon:
            return "family", key, filled[0]
    for turn, place in enumerate(filled[:3] if len(filled) <= 4 else ()):
        if len(cells[place]) < 16 and not cells[place][-1].isdigit() and (fact := FACTS.get(spelling(cells[place]))):
            beside = filled[turn + 1 :] or filled[:turn][-1:]
            return fact, unprotect(cells[beside[0]]) if beside else "", place
    return None


def unwrapped(line: str, commas: int = len(COLUMNS) - 1) -> str:
    """A spreadsheet that expects semicolons takes a whole row, with at least so many commas, for its first cell."""
    if line.count(",") < commas:
        return line
    if line[0] != '"':
        return line.rstrip("; ") if line.partition(";")[0].count(",") >= commas else line
    cells = split(line.rstrip("; "), ",")
    return ";".join(cells).rstrip(";").replace('";"', ";") if cells and cells[0].count(",") >= commas else line


def take_fact(facts: dict[str, str], cells: list[str]) -> None:
    """Note it, if it is a header row. The first value of each key counts."""
    key, value, _ = fact_in(cells) or ("", "", 0)
    value = value[:MAX_FACT]
    if key == "not held" and value.startswith(FEW_SETTINGS.partition(" has")[0]):
        key = "partial"
    if key == "family":
        value = family_named(value)
        if value.isdigit():  # a row's number, in a column that was added
            return
    if value and facts.setdefault(key, value) != value and key == "family":
        raise BridgeError("bad_request", "The file names two families. Keep one backup in a file.")
