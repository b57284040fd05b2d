"""`profiles` and `profile`."""

from ..errors import BridgeError
from ..jobs.backups.transfer import from_base64
from ..jobs.profiles import keeping, listing
from ..jobs.profiles.reading import MAX_ROWS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..context import Request

NUMBERINGS = (0, 1, 40001)


async def profiles(request: "Request") -> "dict[str, Any]":
    args, bridge = request.args, request.bridge
    if "name" not in args:
        if args.get("action") == "export":
            raise BridgeError("bad_request", "`export` needs `name`.")
        limits = {"profiles": keeping.MAX_PROFILES, "rows": MAX_ROWS, "file_bytes": keeping.MAX_FILE_BYTES}
        return {"profiles": await listing.list_all(bridge), "limits": limits}
    profile = bridge.drives.profiles.get(args["name"].lower())
    if not profile:
        raise BridgeError("bad_request", f"There is no profile `{args['name']}`. `profiles` lists them.")
    if args.get("action") == "export":
        return listing.export(profile, args.get("offset", 0))
    return listing.details(profile.name, profile.rules)


async def profile(request: "Request") -> "dict[str, Any]":
    args = request.args
    name = keeping.profile_name(args["name"])
    if args["action"] == "remove":
        return {"name": name, "notes": await keeping.remove(request, name)}
    if "data" not in args:
        raise BridgeError("bad_request", f"`{args['action']}` needs `data`: a piece of the file, in base64.")
    if args.get("numbering", 0) not in NUMBERINGS:
        raise BridgeError("bad_request", "`numbering` is the manual's number for the first register: 0, 1 or 40001.")
    return await keeping.upload_piece(request, name, from_base64(args["data"]), args["action"] == "add")
