"""The state of an ACT or ACU."""

from ..interface.status import coded, readings, state_text
from . import STATUS_WORD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..interface.drive import Drive

FREQUENCY, ACTIVE_SET, FAULT_CODE, WARNINGS, LOCAL_REMOTE = 210, 249, 260, 270, 412
FAULT, DISABLED, WARNING = 0x08, 0x40, 0x80
STATE_BITS, ENABLED, QUICK_STOP = 0x6F, 0x27, 0x07
STATE_MACHINE, REMOTE_CONTACTS = 1, 2
CONTROL = {0: "terminals", 44: "terminals", STATE_MACHINE: "bus", REMOTE_CONTACTS: "bus"}
STATES = {ENABLED: "running", QUICK_STOP: "stopping", 0x21: "ready", 0x23: "ready", DISABLED: "ready"}


def state_code(word: int) -> int:
    """Bit 5 does not count in the states that have no bit 0."""
    return word & 0x0F if word & FAULT else word & (STATE_BITS if word & 1 else 0x4F)


async def _fault(drive: "Drive") -> "dict[str, Any]":
    code = await drive.get(FAULT_CODE)
    fault = coded(drive, "fault", code)
    return dict(fault, text=f"{fault['text']} (F{code:04X})")


async def read(drive: "Drive") -> "dict[str, Any]":
    word = await drive.get(STATUS_WORD)
    code = state_code(word)
    warnings = await drive.get(WARNINGS) if word & WARNING else 0
    drive.options["set"] = await drive.optional(ACTIVE_SET) or 0
    source = await drive.optional(LOCAL_REMOTE)
    return dict(
        await readings(drive, hz=FREQUENCY, current_a=211),
        state="fault" if word & FAULT else STATES.get(code, "not_ready"),
        detail=state_text(drive, code),
        fault=await _fault(drive) if word & FAULT else None,
        warnings=[coded(drive, "warning", bit) for bit in range(16) if warnings >> bit & 1],
        status_word=word,
        control=CONTROL.get(source, "other") if type(source) is int else "unknown",
    )


async def faults(drive: "Drive") -> "dict[str, Any]":
    fault = await _fault(drive)
    return {
        "faults": [dict(fault, values=[])] if fault["code"] else [],
        "notes": ["Only the present fault is shown: the manual does not say how to read earlier ones."],
    }
