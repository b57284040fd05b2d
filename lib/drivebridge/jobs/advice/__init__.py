"""What may have caused a fault, and what to check first. It all comes from tables, and sends no frame."""

from ...drives.tables import common
from ...drives.tables.catalog import NAME
from ...table import Table

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...drives.tables.catalog import Catalog

KINDS = Table("jobs/advice/kinds", lambda cells: [cells[0] + b"\t"])
CODES = Table("jobs/advice/codes", lambda cells: [cells[0] + b" " + code for code in cells[1].split()])
WORDS = Table("jobs/advice/words", lambda cells: [])
TABLES = (KINDS, CODES, WORDS)
UNKNOWN_KIND = "other"
ISOLATE = (
    "Before you go on, isolate the drive and lock it off. Wait for the DC link to discharge, as long as the drive's "
    "label says, and prove that it is dead."
)


def kind_of(text: str) -> str:
    """The kind whose pattern fits with the most parts. If two kinds fit equally well, the text is not clear."""
    text = text.lower()
    for mark in " -,.:/()":
        text = text.replace(mark, "_")
    text = "_" + text.replace("over_", "over").replace("under_", "under") + "_"
    best, most = UNKNOWN_KIND, 0
    for _, line in WORDS.lines():
        kind, patterns = line.split("\t")
        for pattern in patterns.split():
            parts = pattern.split("+")
            if len(parts) >= most and all(part in text for part in parts):
                best, most = kind if len(parts) > most or kind == best else UNKNOWN_KIND, len(parts)
    return best


def _cells(table: Table, key: str, first: int) -> list[str]:
    """Five cells, as editors drop trailing tabs. They are empty if no line has the key."""
    found = table.find(key)
    return ((found[1][first:] if found else []) + [""] * 5)[:5]


def _sentences(cell: str) -> list[str]:
    return [] if cell in ("", "-") else cell.split("|")


async def advise(catalog: "Catalog", fault: "dict[str, Any]") -> "dict[str, Any]":
    """The `advice` for a fault's `code` and `text`."""
    kind, causes, check, isolated, numbers = _cells(CODES, f"{catalog.family} {fault['code']}", 2)
    kind, usual_causes, usual_check, usual_isolated, meanings = _cells(
        KINDS, (kind or kind_of(fault["text"])) + "\t", 0
    )
    rows = [catalog.by_number(number) for number in numbers.split()]
    for meaning in () if causes else meanings.split():
        rows += (await common.rows(catalog, meaning))[:1]
    hands_on = _sentences(isolated or usual_isolated)
    return {
        "kind": kind,
        "general": not causes,
        "causes": _sentences(causes or usual_causes),
        "check": _sentences(check or usual_check) + [ISOLATE] * bool(hands_on) + hands_on,
        "params": [{"param": row.param, "index": row.index, "name": row.cell(NAME)} for row in rows],
    }
