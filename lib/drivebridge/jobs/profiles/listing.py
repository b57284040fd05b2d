"""What the profiles can do, and each one as a spreadsheet again."""

from ...drives.profile.rows import FIELD, OFFSET, PER_TABLE
from ...drives.tables.catalog import BITS, CHOICES, INDEX, PARAM, SCALE
from ...errors import BridgeError
from ...sheets.text import protect
from .addresses import printed_part

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...context import Context
    from ...drives.profile.rules import Rules

PIECE_BYTES = 1200
TIDY_HEADING = "address,code,name,group,type,scale,unit,range,default,access,flags,choices,bits,offset,write address"


def describe(name: str, rules: "Rules") -> "dict[str, Any]":
    extends = rules.one("extends")
    why = None if extends else rules.why_no_run()
    able = {"status": rules.tells_state(), "stop": rules.can_stop(), "run": not why}
    able["reset"] = rules.can_stop() and rules.has("reset")
    return {
        "name": name,
        "title": rules.one("title", name),
        "tried": rules.one("tried") == "yes",
        "extends": extends,
        "unit": ("rpm" if extends == "movidrive" else "hz") if extends else rules.speed_unit(),
        "can": [command for command in ("status", "stop", "reset", "run") if extends or able[command]],
        "ram_only": extends != "movitrac31" if extends else rules.has("save") or rules.one("writes go to") == "ram",
        "no_run": why and f"It cannot run a motor: {why}.",
    }


def details(name: str, rules: "Rules") -> "dict[str, Any]":
    baud, format = rules.one("line", (None, None))
    line = {"baud": baud, "format": format, "address": rules.one("factory address"), "hint": rules.one("hint")}
    return dict(describe(name, rules), sources=rules.texts("source"), timeout_ms=rules.one("reply time"), **line)


async def list_all(bridge: "Context") -> "list[dict[str, Any]]":
    library = bridge.drives.profiles
    entries, stored = [], library.stored()
    for name in library.names():
        try:
            entry = describe(name, library.read(name).rules)
            del entry["no_run"]
        except BridgeError as error:
            entry = {"name": name, "title": name, "tried": False, "can": [], "error": error.describe()}
        entries.append(dict(entry, shipped=name not in stored))
        await bridge.bus.make_way()
    return entries


def as_csv(line: str) -> str:
    """A spreadsheet would make a number or a date of a code such as 09.03, and of a scale such as 1/60."""
    cells = line.split("\t")
    is_register = line[0] <= "9"
    if is_register:
        cells[INDEX] = str(int(cells[INDEX]) % PER_TABLE)
        cells[INDEX] += printed_part(cells[FIELD]) if len(cells) > FIELD else ""
        cells = cells[: BITS + 1] + cells[OFFSET:]
    for place, cell in enumerate(cells):
        if is_register and place in (CHOICES, BITS):
            cell = cell.lstrip("@")
        if not (is_register and place == BITS + 1):  # An offset is a plain number, whose minus is no formula.
            cells[place] = protect(cell, is_register and (place == PARAM or (place == SCALE and "/" in cell)))
    return ",".join(cells) + "\r\n"


def export(profile: "Any", place: int) -> "dict[str, Any]":
    """A piece of its CSV, from the table's line at `place` on."""
    lines = [] if place else ["\ufeff" + TIDY_HEADING + "\r\n"]
    size = 0
    for at, line in profile.own.codes.lines(place):
        if size >= PIECE_BYTES:
            return {"text": "".join(lines), "next": at}
        lines.append(as_csv(line))
        size += len(line)
    return {"text": "".join(lines), "next": None}
