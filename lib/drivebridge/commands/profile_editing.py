"""`profile`."""

from ..errors import BridgeError
from ..jobs.backups.folder import from_base64
from ..jobs.profiles import keeping
from .reading import selection

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..context import Request

NUMBERINGS = (0, 1, 40001)


def check_numbering(args: "dict[str, Any]") -> None:
    if args.get("numbering", 0) not in NUMBERINGS:
        raise BridgeError("bad_request", "`numbering` is the manual's number for the first register: 0, 1 or 40001.")


async def _mark_settings(request: "Request", name: str) -> "dict[str, Any]":
    table = request.bridge.drives.catalog(name)
    key, items = selection(request.args)
    if "index" in key and not all(table.listed(item) for item in items):
        raise BridgeError("unknown_param", f"`{name}` does not list each of these indexes.")
    rows = [table.by_index(item) if "index" in key else table.by_number(item) for item in items]
    marked = [row for row in rows if row.has("unknown")]
    await keeping.mark_settings(request, name, [row.index for row in marked])
    kept = [str(row) for row in rows if row.has("action", "control", "link", "motion")]
    notes = [f"These keep their flags, which only the file can change: {', '.join(kept)}."] * bool(kept)
    return {"name": name, "marked": [row.result(None) for row in marked], "notes": notes}


async def profile(request: "Request") -> "dict[str, Any]":
    args = request.args
    name = keeping.profile_name(args["name"])
    if args["action"] == "remove":
        return {"name": name, "notes": await keeping.remove(request, name)}
    if args["action"] == "settings":
        return await _mark_settings(request, name)
    if "data" not in args:
        raise BridgeError("bad_request", f"`{args['action']}` needs `data`: a piece of the file, in base64.")
    check_numbering(args)
    return await keeping.upload_piece(request, name, from_base64(args.pop("data")), args["action"] == "add")
