"""A pDRIVE's state and fault memory."""

from ...errors import BridgeError
from ...naming import counted
from ..interface.status import coded, state_text, trip
from . import OPERATION_RELEASED, STATUS_WORD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..interface.drive import Drive

FREQUENCY, ALARM_CODE, TRIP_CODE, RECEIVED_WORD = 117, 43, 72, 230
LIVE = {"rpm": 101, "current_a": 105, "current_percent": 106, "hz": FREQUENCY, "dc_link_v": 120}
FAULT_COUNT, FAULT_CAUSE, RECORD = 298, 300, range(301, 314)
SELECTOR = 1096  # F3.02 chooses the trip that the record shows.
NOISE = " (trip chosen by F3.02)"
READY_TO_SWITCH_ON, READY_TO_RUN, FAULT, NO_OFF_2, NO_OFF_3, LOCKED, ALARM = 0x01, 0x02, 0x08, 0x10, 0x20, 0x40, 0x80
# The first of these bits that is set names the state.
STATES = ((FAULT, 20), (LOCKED, 19), (OPERATION_RELEASED, 7), (READY_TO_RUN, 3), (READY_TO_SWITCH_ON, 1), (0, 0))
FAST_STOP = 14


async def _live(drive: "Drive") -> "dict[str, Any]":
    rows = [drive.known(index) for index in LIVE.values()]
    raws = await drive.read_many(rows)
    values = {}
    for place, key in enumerate(LIVE):
        try:
            if isinstance(raws[place], BridgeError):
                raise raws[place]
            await drive.prepare(rows[place : place + 1])
            values[key] = rows[place].value(raws[place])
        except BridgeError as error:
            if error.code not in ("refused", "unsupported"):
                raise
    return values


async def read(drive: "Drive") -> "dict[str, Any]":
    word = await drive.get(STATUS_WORD)
    code = next(code for bit, code in STATES if word & bit == bit)
    state = "fault" if word & FAULT else "running" if word & OPERATION_RELEASED else "ready"
    if state == "running" and not word & NO_OFF_3:
        state, code = "stopping", FAST_STOP
    # States 0 and 19 only wait for the first control word of a run, unless OFF 2 comes from somewhere else.
    if state == "ready" and not word & NO_OFF_2 and await drive.get(RECEIVED_WORD) & 2:
        state = "not_ready"
    return dict(
        await _live(drive),
        state=state,
        detail=state_text(drive, code),
        fault=coded(drive, "fault", await drive.get(TRIP_CODE)) if word & FAULT else None,
        warnings=[coded(drive, "warning", await drive.get(ALARM_CODE))] if word & ALARM else [],
        status_word=word,
        control="unknown",  # the codes of E4.01 are not published, and status bit 9 is no proof
    )


async def faults(drive: "Drive") -> "dict[str, Any]":
    count = await drive.get(FAULT_COUNT)
    if not count:
        return {"faults": []}
    entry = await trip(drive, await drive.get(FAULT_CAUSE), RECORD, NOISE)
    note = f"The drive has counted {counted(count, 'trip')}. It shows one at a time, which F3.02 selects."
    # F3.02 may select an empty place.
    return {"faults": [entry] if entry["code"] else [], "more": count > bool(entry["code"]), "notes": [note]}
