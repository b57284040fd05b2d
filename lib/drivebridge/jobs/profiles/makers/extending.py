"""What a row of a profile with `extends` may leave unsaid, and what it must not say."""

from .... import exact
from ....drives.profile import terms
from ....drives.tables.catalog import CHOICES, TYPE, catalog
from ....protocols.vabus import MAX_NUMBER
from ....sheets import numbers
from . import scales

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..columns import RegisterRow

# The types that an added row may have, the usual one first. A Bonfiglioli's reply shows its width.
TYPES = {"bonfiglioli": " u16 i16 u32 i32", "pdrive": "u16 i16", "movidrive": "i32", "movitrac31": "bcd"}
PRINTS_ITS_SCALE = ("bonfiglioli", "pdrive")  # The others count in finer steps than their manuals print.


def _scale(row: "RegisterRow", family: str, is_typed: bool) -> str:
    tidy, decimals = row.tidy, max(scales.printed_decimals(row.given, row.tidy["unit"]))
    if family == "movitrac31" and not is_typed:
        return "0.01"
    # A spreadsheet drops the zeros of a limit that has a cell of its own, so there no decimals prove nothing.
    if family in PRINTS_ITS_SCALE and tidy["range"] and (decimals or row.given.get("range") or not tidy["unit"]):
        row.notes.append(scales.FROM_THE_RANGE)
        return scales.of_decimals(decimals)
    if (tidy["choices"] or tidy["bits"]) and not tidy["unit"]:
        return "1"
    row.notes.append("nothing gives the scale, so it stays a raw count. Add a column `scale`.")
    return "?"


def complete(row: "RegisterRow", family: str, index: int) -> None:
    tidy, table, kinds = row.tidy, catalog(family), TYPES[family].split(" ")
    plain = table.listed(index)
    if row.table != "holding" or tidy["field"] or tidy["offset"] or tidy["write"] or tidy["scale"][:1] in ("s", "-"):
        row.wrong(
            "address", f"a `{family}` parameter has a plain index and scale: no table, part, offset or write address."
        )
        return
    if family == "bonfiglioli":
        tidy["code"] = str(index)
        if index > MAX_NUMBER:
            row.wrong("address", f"a `{family}` parameter is 0 to {MAX_NUMBER}.")
    if any(table.row(line).index != index for line in table.params.find_lines(tidy["code"].encode())):
        row.wrong("code", f"`{family}` has {tidy['code']} at another index.")
    if plain and not plain.unscaled:
        row.notes.append(f"`{family}` has this parameter already. Its own row stays, with any flags of yours added.")
        return
    is_typed = bool(plain and plain.cell(TYPE))
    if tidy["type"] and tidy["type"] not in kinds and not is_typed:
        row.wrong("type", f"leave the type empty, or write {' or '.join(TYPES[family].split())}.")
    if not tidy["scale"]:
        is_coded = bool(plain and plain.cell(CHOICES))
        tidy["scale"] = "1" if row.has_scale else "?" if is_coded else _scale(row, family, is_typed)
    if "?" in tidy["scale"]:
        tidy["unit"] = tidy["range"] = tidy["default"] = ""
    is_signed = tidy["type"][:1] == "i" or tidy["range"][:1] == "-"
    if family == "bonfiglioli":
        if tidy["type"] == "i16" and not tidy["range"]:  # The range keeps what the type has said of the width.
            step = terms.factor(tidy["scale"].strip("?") or "1")
            tidy["range"] = "..".join([numbers.written(exact.scaled(end, step)) for end in (-0x8000, 0x7FFF)])
        tidy["type"] = ""
        row.add_flags("signed" * is_signed)
    else:
        tidy["type"] = tidy["type"] or kinds[-is_signed]
