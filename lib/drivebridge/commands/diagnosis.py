"""`status` and `faults`."""

from ..jobs.changes.warning import fix_warning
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
    if warning := fix_warning(request.bridge, drive):
        return dict(found, handed_back=False, notes=found.get("notes", []) + [warning])
    return found


async def faults(request: "Request") -> "dict[str, Any]":
    return await read_faults(request.drive(), request.session if request.args.get("earlier") else None)
