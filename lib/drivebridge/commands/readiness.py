"""`needs`: what a `run` would ask for, without trying one."""

from ..errors import BridgeError
from ..jobs.motion.needs import find_needs
from ..jobs.writing.start_risk import polled

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..context import Request


async def needs(request: "Request") -> "dict[str, Any]":
    drive = request.drive()
    drive.require_answers()
    if drive.station.run:
        raise BridgeError("busy", "The bridge runs this drive.")
    control = await polled(drive)
    await find_needs(control)
    return {"needs": control.needs}
