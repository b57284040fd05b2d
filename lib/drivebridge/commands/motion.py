"""`run`, `hold`, `stop` and `reset`."""

from ..jobs.motion.reset import reset_fault
from ..jobs.motion.runs import Motion
from ..jobs.motion.upkeep import Upkeep
from .preloading import Preloading

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..context import Request


async def run(request: "Request") -> "dict[str, Any]":
    await request.bridge.shared(Preloading).finish()
    request.bridge.shared(Upkeep).start()
    return await request.bridge.shared(Motion).start(request)


async def hold(request: "Request") -> "dict[str, Any]":
    return request.bridge.shared(Motion).hold(request.args)


async def stop(request: "Request") -> "dict[str, Any]":
    args, bridge = request.args, request.bridge
    line = bridge.drives.line_of(args["drive"]) if "drive" in args else None
    return await bridge.shared(Motion).stop(line, args.get("mode", "ramp"), not request.session.lasting)


async def reset(request: "Request") -> "dict[str, Any]":
    drive = request.drive()
    await request.bridge.shared(Motion).tidy(drive)
    return await reset_fault(drive, request.args.get("confirm", False))
