"""What the families' `status` modules share."""

from ..tables.catalog import CHOICES, NAME, UNIT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from ..tables.catalog import Row
    from .drive import Drive


def coded(drive: "Drive", name: str, code: int) -> "dict[str, Any]":
    """A `fault` or a `warning`, in words."""
    return {"code": code, "text": drive.catalog.code(name, code) or f"Unlisted {name} {code}"}


def state_text(drive: "Drive", code: int) -> str:
    return drive.catalog.code("state", code) or f"State {code}"


async def readings(drive: "Drive", **indexes: int) -> "dict[str, Any]":
    values = {}
    for key, index in indexes.items():
        values[key] = await drive.optional(index)
    return values


def recorded(row: "Row", value: "Any", noise: str) -> "dict[str, Any]":
    """One value at a trip. `noise` is what the row's name says about its place in the history."""
    name = row.cell(NAME)
    result = {"name": name.replace(noise, "") if noise else name, "value": value, "unit": row.cell(UNIT)}
    if (text := row.text(value)) is not None:
        result["text"] = text
    elif row.unscaled or row.cell(CHOICES):
        result["raw_count"] = True
    return result


async def trip(drive: "Drive", code: int, indexes: "Iterable[int]", noise: str = "") -> "dict[str, Any]":
    """An entry of the fault history."""
    values = []
    for index in indexes:
        row = drive.row(index)
        value = await drive.optional(index) if row.listed else None
        if value is not None:
            values.append(recorded(row, value, noise))
    return dict(coded(drive, "fault", code), values=values)
