"""`profiles`."""

from ..errors import BridgeError
from ..jobs.profiles import listing
from ..jobs.profiles.keeping import MAX_FILE_BYTES, MAX_PROFILES
from ..jobs.profiles.reading import MAX_ROWS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..context import Request


async def profiles(request: "Request") -> "dict[str, Any]":
    args, bridge = request.args, request.bridge
    if "name" not in args:
        if args.get("action") == "export":
            raise BridgeError("bad_request", "`export` needs `name`.")
        limits = {"profiles": MAX_PROFILES, "rows": MAX_ROWS, "file_bytes": MAX_FILE_BYTES}
        return {"profiles": await listing.list_all(bridge), "limits": limits}
    profile = bridge.drives.profiles.get(args["name"].lower())
    if not profile:
        raise BridgeError("bad_request", f"There is no profile `{args['name']}`. `profiles` lists them.")
    if args.get("action") == "export":
        return listing.export(profile, args.get("offset", 0))
    return dict(
        listing.details(profile.name, profile.rules), shipped=profile.name not in bridge.drives.profiles.stored()
    )
