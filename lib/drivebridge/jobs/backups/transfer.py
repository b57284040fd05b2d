"""`files`: list, download, upload and delete backups."""

import binascii

from ...errors import BridgeError
from ...sheets.lines import Lines, splits
from ...storage import DRAFT
from . import copies
from . import folder as folder
from .format import take_fact

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...context import Context, Request

PIECE_BYTES = 1200
MAX_FILE_BYTES = 512_000
HEADER_ROWS = 16  # the list looks no further into a file
ARGUMENTS = {"list": (), "get": ("file", "offset"), "put": ("file", "offset", "data", "final"), "delete": ("file",)}


async def _list(bridge: "Context") -> "dict[str, Any]":
    entries = []
    for name in folder.names(bridge):
        facts: dict[str, str] = {}
        try:
            with folder.open_file(bridge, name) as file:
                for _, number, line in Lines(file).records():
                    for _, cells in splits(line):
                        take_fact(facts, cells)
                    if number >= HEADER_ROWS or "rows" in facts:
                        break
        except BridgeError:
            pass  # `diff` and `restore` say what is wrong with it
        entry = {key: facts.get(key) or None for key in ("family", "model", "date")}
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


def from_base64(text: str) -> bytes:
    try:
        data = binascii.a2b_base64(text)
        if binascii.b2a_base64(data)[:-1] == text.encode():  # the decoder skips what it does not know
            return data
    except ValueError:
        pass
    raise BridgeError("bad_request", "`data` is not base64.")


async def _put(request: "Request", name: str, offset: int) -> "dict[str, Any]":
    bridge, client = request.bridge, request.session
    if "data" not in request.args:
        raise BridgeError("bad_request", "`put` needs `data`.")
    data = from_base64(request.args["data"])
    draft, writers = folder.Draft(bridge, name), folder.drafts(bridge)
    if not offset:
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
    kept = None
    try:
        if size > MAX_FILE_BYTES:
            raise BridgeError("too_large", f"A file holds at most {MAX_FILE_BYTES} bytes.")
        await draft.write(data)
        if not request.args.get("final"):
            await draft.flush(True)
        elif size:
            kept = await copies.finish(draft, notes)
        else:
            raise BridgeError("bad_request", "The file is empty.")
    except Exception:
        await draft.abandon()
        raise
    return {"size": size, "kept": kept, "notes": notes} if notes else {"size": size}


async def files(request: "Request") -> "dict[str, Any]":
    args, bridge = request.args, request.bridge
    action = args.get("action", "list")
    if action in ("put", "delete"):
        request.session.authorise("change")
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
    await folder.sweep(bridge)
    await folder.delete(bridge, name)
    return await _list(bridge)
