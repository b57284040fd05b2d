"""A MOVITRAC 31's state and fault history."""

from ... import exact
from ..interface.status import coded, readings, state_text, trip
from . import ONE, STATUS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..interface.drive import Drive

FREQUENCY, CONTROL_MODE = 0, 205
SET_2, CLOCKWISE = 0x08, 0x10
INHIBITED, COASTING = 0, 19
RUNNING = (2, 8, 10, 11, 14, 16, 17, 18)
STOPPING = (3, 6, 12, 13, 15)
CONTROL = ("terminals", "terminals", "bus", "fieldbus")
FIRST_FAULT, FAULT_MEMORY, RECORD_SIZE, DEPTH = 8, 400, 9, 5


async def read(drive: "Drive") -> "dict[str, Any]":
    word = await drive.get(STATUS)
    fault, code = word >> 24, word >> 16 & 0xFF
    status = await readings(drive, hz=FREQUENCY, rpm=17, current_percent=5, dc_link_v=2, temperature_c=4)
    for key in ("hz", "rpm"):
        if status[key] and not word & CLOCKWISE:
            status[key] = exact.parse("-" + str(status[key]).lstrip("-"))
    state = "running" if code in RUNNING else "stopping" if code in STOPPING or code == COASTING else "ready"
    mode = await drive.optional(CONTROL_MODE)
    return dict(
        status,
        state="fault" if fault else "not_ready" if code == INHIBITED or code > COASTING else state,
        detail=state_text(drive, code),
        fault=coded(drive, "fault", fault) if fault else None,
        status_word=word,
        control=CONTROL[mode] if mode in (0, 1, 2, 3) else "unknown",
    )


async def faults(drive: "Drive") -> "dict[str, Any]":
    history = []
    for age in range(DEPTH):
        if code := await drive.get(FIRST_FAULT + age) // ONE:
            first = FAULT_MEMORY + RECORD_SIZE * age
            history.append(await trip(drive, code, range(first, first + RECORD_SIZE), f"Fault t-{age} "))
    return {"faults": history}
