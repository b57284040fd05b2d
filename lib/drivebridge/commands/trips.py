"""`trips`."""

from .. import jsontext
from ..errors import BridgeError
from ..jobs.live.sightings import Sightings
from ..jobs.live.trip_store import Store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..context import Request
    from ..jsontext import Pieces

NOT_IN_FLASH = (
    "A trip is not in flash yet, and a power cut would lose it. The bridge waits for motors to stop, for a long job to "
    "end, and for enough free flash."
)


async def trips(request: "Request") -> "dict[str, Any] | Pieces":
    args, store = request.args, request.bridge.shared(Store)
    action, number = args.get("action", "get" if "trip" in args else "list"), args.get("trip")
    drive = request.drive() if "drive" in args else None
    if action != "list":
        if number is None:
            raise BridgeError("bad_request", f"`{action}` needs `trip`, a number from the list.")
        if drive and number not in [entry["trip"] for entry in await store.listing(drive)]:
            raise BridgeError("bad_request", f"`{drive.name}` has no recorded trip {number}. `trips` lists them.")
        if action == "get":
            entry, samples = await store.get(number)
            return jsontext.with_list(entry, "samples", samples)
        request.session.authorise("change")
        await store.delete(number)
    result: dict[str, Any] = {"trips": await store.listing(drive)}
    if drive:
        result["seen"] = request.bridge.shared(Sightings).of(drive)
    if not all(entry["saved"] for entry in result["trips"]):
        result["notes"] = [NOT_IN_FLASH]
    return result
