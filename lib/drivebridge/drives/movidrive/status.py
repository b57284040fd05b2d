"""A MOVIDRIVE's state and fault history."""

from ..interface.status import coded, readings, state_text, trip
from . import CONTROL_SOURCE, STATUS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..interface.drive import Drive

SPEED = 8318
OUTPUT_ON, READY, SET_2, TROUBLE = 0x01, 0x02, 0x10, 0x20
HINDERED = (0, 1, 8, 9, 17)  # not ready, controller inhibit, factory setting, limit switch, safe stop
CONTROL = ("terminals", "bus", "fieldbus", "other")
FIRST_FAULT, DEPTH = 8366, 5
# The newest trip's values. The gap at 8436 holds settings, which are no part of the fault memory.
RECORD = tuple(range(8371, 8436, DEPTH)) + (8441, 8446)


def is_fault(word: int) -> bool:
    """With the ready bit, the same bit means a warning."""
    return word & (TROUBLE | READY) == TROUBLE


async def read(drive: "Drive") -> "dict[str, Any]":
    word = await drive.get(STATUS) & 0xFFFF
    code = word >> 8
    status = await readings(
        drive, hz=8319, rpm=SPEED, current_a=8326, current_percent=8321, dc_link_v=8325, temperature_c=8327
    )
    state = "ready" if word & READY and (word & TROUBLE or code not in HINDERED) else "not_ready"
    source = await drive.optional(CONTROL_SOURCE)
    return dict(
        status,
        state="fault" if is_fault(word) else "running" if word & OUTPUT_ON else state,
        detail="Fault" if is_fault(word) else "Warning" if word & TROUBLE else state_text(drive, code),
        fault=coded(drive, "fault", code) if is_fault(word) else None,
        warnings=[coded(drive, "fault", code)] if word & TROUBLE and word & READY else [],
        status_word=word,
        control=CONTROL[source] if source in (0, 1, 2, 3) else "unknown",
    )


async def faults(drive: "Drive") -> "dict[str, Any]":
    history = []
    for age in range(DEPTH):
        if code := await drive.get(FIRST_FAULT + age):
            recorded = [index + age for index in RECORD]
            history.append(await trip(drive, code, recorded, f" at fault t-{age}"))
    return {"faults": history}
