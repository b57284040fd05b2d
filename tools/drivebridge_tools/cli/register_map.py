"""`map`: a saved drive's Modbus TCP registers as CSV, for whoever sets up the SCADA."""

from collections.abc import Iterator
from typing import Any

from drivebridge.drives.families import FAMILIES
from drivebridge.drives.interface import STATES
from drivebridge.drives.interface.registers import WIDTHS
from drivebridge.drives.profile.rows import PER_TABLE, TABLE_FLAGS
from drivebridge.drives.register_map import DATA_SETS, SET_REGISTERS, STATUS_AT, unit_of
from drivebridge.sheets.text import protect

from ..client import Client, Message
from ..errors import UserError
from . import output
from .app import Call, Commands, SoleDrive

commands = Commands("Parameters")

HEADING = "unit_id,register,count,type,table,param,name,scale,unit,access"
_STATE = "State, " + ", ".join(f"{code} {state.replace('_', ' ')}" for code, state in enumerate(STATES, 1))
STATUS_BLOCK = (
    (0, "u16", _STATE, ""),
    (1, "u16", "Fault code", ""),
    (2, "f32", "Frequency", "Hz"),
    (4, "f32", "Speed", "rpm"),
    (6, "f32", "Current", "A"),
    (8, "f32", "Current", "%"),
    (10, "f32", "DC link", "V"),
    (12, "f32", "Temperature", "°C"),
    (14, "u16", "Age of these values", "ms"),
    (15, "u16", "Warning, 1 while the drive has one", ""),
)


def _places(row: Message, is_modbus: bool) -> Iterator[tuple[int, int, str, str]]:
    """Each register at which the row lies, with its count, its type and its name."""
    kind, name = row["type"] or "", row["name"]
    if row.get("special_values"):  # The register passes them on, so its reader has to know them.
        named = "; ".join(f"{output.plain(each['value'])} = {each['text']}" for each in row["choices"])
        name += f" (no measurement: {named})"
    if is_modbus:
        yield (
            row["index"] % PER_TABLE,
            WIDTHS.get(kind) or int(kind.partition(":")[2] or 2) // 2,
            kind or "u16",
            name,
        )
    elif not kind.startswith(("text", "part")):
        for data_set in range(DATA_SETS if "sets" in row.get("flags", ()) else 1):
            words = f" (data set {data_set})" * bool(data_set)
            yield SET_REGISTERS * data_set + 2 * row["index"], 2, "i32", name + words


def _line(*cells: Any) -> str:
    return ",".join(
        protect(cell) if isinstance(cell, str) else "" if cell is None else output.plain(cell) for cell in cells
    )


def map_lines(client: Client, name: str | None) -> Iterator[str]:
    saved = client.request("drives")["drives"]
    found = [line for line in saved if name is None or line["name"].lower() == name.lower()]
    if len(found) != 1:
        raise UserError("Name a saved drive: Modbus TCP serves those that `add` has saved.")
    family, unit = found[0]["family"], unit_of(found[0])
    profile = {} if family in FAMILIES else client.request("profiles", name=family)
    base = profile["extends"] or "modbus" if profile else family
    has_status = "status" in profile["can"] if profile else family != "modbus"
    is_modbus = FAMILIES[base].protocol == "modbus"
    yield HEADING
    for offset, kind, title, measure in STATUS_BLOCK if has_status else ():
        yield _line(unit, STATUS_AT + offset, WIDTHS[kind], kind, "holding", "", title, 1, measure, "r")
    for row in client.paged("params", "params", family=family)["params"]:
        flags = row.get("flags", ())
        table = next((table for flag, table in TABLE_FLAGS.items() if flag in flags), "holding")
        access = row["access"].replace("w", "") if row["confirm"] or "motion" in flags else row["access"]
        if "part" in row:  # Modbus TCP passes on whole registers.
            continue
        scale = None if row.get("offset") or row.get("raw_count") else row.get("scale")
        for register, count, kind, title in _places(row, is_modbus) if access else ():
            yield _line(unit, register, count, kind, table, row["param"], title, scale, row["unit"], access)


@commands()
def map(call: Call, drive: SoleDrive = None) -> None:
    """Print a saved drive's Modbus TCP registers as CSV. Registers count from 0."""
    for line in map_lines(call.client, drive):
        print(line)
