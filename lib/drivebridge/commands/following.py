"""`follow` and `job`: how a client keeps up with what other clients do."""

from .. import jsontext
from ..errors import BridgeError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..context import Request
    from ..jsontext import Pieces

JOB_ARGUMENTS = ("drive", "file", "name")


async def follow(request: "Request") -> "dict[str, Any]":
    session = request.session
    if not session.lasting:
        raise BridgeError("unsupported", "`follow` sends events, so it needs USB or the WebSocket.")
    session.follows = request.args.get("on", True)
    return {"on": session.follows}


def _describe(job: "Request") -> "dict[str, Any]":
    named = {key: job.args[key] for key in JOB_ARGUMENTS if key in job.args}
    return dict(named, cmd=job.command.name, confirm=job.args.get("confirm", False), id=job.id, serial=job.serial)


async def job(request: "Request") -> "Pieces":
    bridge = request.bridge
    running, last = bridge.job, bridge.last_job
    now = dict(_describe(running), mine=running.session is request.session, **running.reached) if running else None
    head = b'{"job": ' + jsontext.dumps(now).encode() + b', "last": '
    if not last:
        return [head + b"null}"]
    head += jsontext.dumps(dict(_describe(last), mine=last.session is request.session)).encode()[:-1]
    head += b', "error": ' if last.failed else b', "result": '
    return jsontext.enclosed(head, jsontext.in_pieces(last.outcome), b"}}")
