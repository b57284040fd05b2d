"""`status` and `faults`."""

from ..drives.loan_notes import DAMAGED
from ..jobs.changes.warning import reminders
from ..jobs.live.fault_history import read_faults
from ..jobs.live.latest import recent_status
from ..jobs.live.status import advised, read_status

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..context import Request


async def status(request: "Request") -> "dict[str, Any]":
    drive, max_age_ms = request.drive(), request.args.get("max_age_ms")
    found = await advised(drive, await (recent_status(drive, max_age_ms) if max_age_ms else read_status(drive)))
    if warnings := await reminders(request.bridge, drive, bool(max_age_ms)):
        found = dict(found, handed_back=False, notes=found.get("notes", []) + warnings)
    if drive.drives.loans.damaged:
        found = dict(found, notes=found.get("notes", []) + [DAMAGED])
    return found


async def faults(request: "Request") -> "dict[str, Any]":
    return await read_faults(request.drive(), request.session if request.args.get("earlier") else None)
