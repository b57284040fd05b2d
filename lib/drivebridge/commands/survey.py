"""`scan` and `monitor`."""

from ..drives.families import FAMILIES
from ..errors import BridgeError
from ..jobs.finding.monitor import Monitors
from ..jobs.finding.scan import Scan
from .setup import line_format

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..context import Request


async def scan(request: "Request") -> "dict[str, Any]":
    args = request.args
    names = args.get("families", list(FAMILIES))
    if not all(isinstance(name, str) for name in names):
        raise BridgeError("bad_request", '`families` is a list of names, such as ["pdrive"].')
    families = [request.bridge.drives.family(name) for name in names]
    names = [request.bridge.drives.unextended(name) for name in names]
    spans = [family.addresses for family in families]
    addresses = args.get("addresses")
    for address in addresses or ():
        if type(address) is not int or not any(
            address in each.addresses and not each.is_shared(address) for each in families
        ):
            known = f"{min(span[0] for span in spans)} to {max(span[-1] for span in spans)}"
            raise BridgeError(
                "bad_request", f"`addresses` is a list of whole numbers from {known}, each one drive's own."
            )
    request.bridge.drives.require_standstill("scan")
    return await Scan(request, names, addresses and sorted(set(addresses)), args.get("deep", False)).run()


async def monitor(request: "Request") -> "dict[str, Any]":
    args, session = request.args, request.session
    if not args.get("on", True):
        request.bridge.shared(Monitors).end(session)
        return {"on": False}
    if not session.lasting:
        raise BridgeError("unsupported", "`monitor` sends events, so it needs USB or the WebSocket.")
    own = args.get("own", False)
    if "family" not in args and (not own or "baud" in args or "format" in args):
        raise BridgeError("bad_request", 'Name the `family` to listen to, or send just "own": true for our own frames.')
    line = {}
    if "family" in args:
        family = request.bridge.drives.family(args["family"])
        line = {"family": args["family"], "baud": args.get("baud", family.baud)}
        line["format"] = line_format(args.get("format", family.format))
    request.bridge.shared(Monitors).start(session, dict(line, address=family.addresses[0]) if line else None, own)
    if line:
        line = dict(request.bridge.bus.line_facts(line["baud"], line["format"]), family=line["family"])
    return dict(line, on=True, own=own)
