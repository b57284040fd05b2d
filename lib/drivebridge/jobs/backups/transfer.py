"""`files`: list, download, upload and delete backups."""

import binascii

from ...errors import BridgeError
from ...exact import is_digits
from ...sheets.lines import Lines, splits
from ...storage import DRAFT
from . import copies, way_back
from . import folder as folder
from .checking import check_upload
from .format import take_fact, unwrapped

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...context import Context, Request

PIECE_BYTES = 1200
MAX_FILE_BYTES = 512_000
HEADER_ROWS = 16  # the list looks no further into a file
ARGUMENTS = {
    "list": (),
    "get": ("file", "offset"),
    "put": ("file", "offset", "data", "final", "check", "drive"),
    "delete": ("file", "confirm"),
}


async def _list(bridge: "Context") -> "dict[str, Any]":
    entries, needed = [], way_back.needed(bridge)
    for name in folder.names(bridge):
        facts: dict[str, str] = {}
        try:
            with folder.open_file(bridge, name) as file:
                for _, number, line in Lines(file).records():
                    for _, cells in splits(unwrapped(line)):
                        take_fact(facts, cells)
                    if number >= HEADER_ROWS or "rows" in facts:
                        break
        except BridgeError:
            pass  # `diff` and `restore` say what is wrong with it
        entry: dict[str, Any] = {key: facts.get(key) or None for key in ("family", "model", "date")}
        if is_digits(facts.get("address", "")):
            entry["address"] = int(facts["address"])
        for mark, applies in (("partial", "partial" in facts), ("way_back", name in needed)):
            if applies:
                entry[mark] = True
        entries.append(dict(entry, file=name, size=bridge.storage.size(folder.path(name)) or 0))
        await bridge.clock.sleep_ms(0)
    return {"files": entries, "free_bytes": bridge.storage.free_bytes()}


def _get(bridge: "Context", name: str, offset: int) -> "dict[str, Any]":
    with folder.open_file(bridge, name) as file:
        size = file.seek(0, 2)
        if offset > size:
            raise BridgeError("bad_request", f"`offset` is past the end of `{name}`, which has {size} bytes.")
        file.seek(offset)
        data = file.read(PIECE_BYTES)
    end = offset + len(data)
    return {"data": binascii.b2a_base64(data)[:-1].decode(), "size": size, "next": end if end < size else None}


async def _put(request: "Request", name: str, offset: int) -> "dict[str, Any]":
    bridge, client = request.bridge, request.session
    folder.authorise(request, name, PIECE_BYTES)
    if "data" not in request.args:
        raise BridgeError("bad_request", "`put` needs `data`.")
    data = folder.from_base64(request.args["data"])
    draft, writers = folder.Draft(bridge, name), folder.drafts(bridge)
    if not offset:
        way_back.require_spare(bridge, name, "forbidden", "Use another name.")
        await draft.begin(client)
    elif not (
        (writer := writers.get(name)) and (writer is client or not (writer.lasting or writer in bridge.sessions))
    ):
        raise BridgeError("bad_request", f"No upload of `{name}` is under way here. Start at `offset` 0.")
    elif offset != (size := bridge.storage.size(folder.path(name) + DRAFT)):
        raise BridgeError("bad_request", f"The upload of `{name}` goes on at `offset` {size}, not {offset}.")
    writers[name] = client  # over HTTP each piece comes from a new one
    size = offset + len(data)
    notes: list[str] = []
    remarks: list[str] = []  # on its content
    result: dict[str, Any] = {"size": size}
    try:
        if size > MAX_FILE_BYTES:
            raise BridgeError("too_large", f"A file holds at most {MAX_FILE_BYTES} bytes.")
        await draft.write(data)
        await draft.flush(True)
        if request.args.get("final"):
            if not size:
                raise BridgeError("bad_request", "The file is empty.")
            if request.args.get("check", True) and (mistakes := await check_upload(request, name, remarks)):
                first = mistakes[0]["message"]
                if request.args.get("check"):
                    raise BridgeError("bad_request", "Nothing was stored. " + first, mistakes=mistakes)
                result["mistakes"] = mistakes
                remarks.append("The file is stored, but has mistakes. " + first)
            kept = await copies.finish(draft, notes)
            if notes or remarks:
                result.update({"kept": kept, "notes": notes + remarks})
    except Exception:
        await draft.abandon()
        raise
    return result


async def files(request: "Request") -> "dict[str, Any]":
    args, bridge = request.args, request.bridge
    action = args.get("action", "list")
    for key in args:
        if key != "action" and key not in ARGUMENTS[action]:
            raise BridgeError("bad_request", f"The action `{action}` takes no `{key}`.")
    if action == "list":
        return await _list(bridge)
    if "file" not in args:
        raise BridgeError("bad_request", f"`{action}` needs `file`.")
    name = folder.file_name(args["file"])
    if action == "get":
        return _get(bridge, name, args.get("offset", 0))
    if action == "put":
        return await _put(request, name, args.get("offset", 0))
    folder.authorise(request, name)
    if bridge.passing:
        bridge.passing.release(name)
    if not args.get("confirm"):
        way_back.require_spare(bridge, name, "confirm_required", 'Repeat with "confirm": true.')
    await folder.sweep(bridge)
    await folder.delete(bridge, name)
    return await _list(bridge)
