"""`identify` and `read`."""

from .. import jsontext
from ..drives.tables.catalog import Row
from ..errors import BridgeError
from ..exact import is_number
from .listing import fact

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from ..context import Request
    from ..drives.interface.drive import Drive
    from ..drives.tables.catalog import Raw
    from ..jsontext import Pieces

LISTS = ("params", "indexes")
SELECTORS = ("param", "index") + LISTS


def selection(args: "dict[str, Any]") -> "tuple[str, list[Any]]":
    """Which of SELECTORS the request has, and its items."""
    keys = [key for key in args if key in SELECTORS]
    if len(keys) != 1:
        raise BridgeError("bad_request", "Give one of `param`, `index`, `params` and `indexes`.")
    key = keys[0]
    items = args[key] if key in LISTS else [args[key]]
    for item in items:
        if not (type(item) is int or ("param" in key and (type(item) is str or is_number(item)))):
            raise BridgeError("bad_request", f"`{key}` holds whole numbers{' or text' * (key[0] == 'p')}.")
    return key, items


def find_row(drive: "Drive", key: str, item: "Any") -> "Row":
    return drive.row(item) if "index" in key else drive.catalog.by_number(item)


async def read_rows(drive: "Drive", rows: "Sequence[Row]", shape: "Callable[[Row, Raw], Any]") -> "list[Any]":
    """What `shape` makes of each row and its raw value, or the error that took its place."""
    unscaled = []
    trouble = None
    for row in rows:
        if row.sized:
            try:
                if not trouble:
                    await drive.prepare((row,))
            except BridgeError as error:
                trouble = error
            if trouble:
                unscaled.append(row)
    return await drive.read_many(
        rows, (lambda row, raw: shape(row, trouble if row in unscaled else raw)) if trouble else shape
    )


async def _fact(drive: "Drive", row: "Row", what: str) -> "dict[str, Any]":
    result = await drive.ask(row, what)
    if result is None:
        await drive.prepare((row,))
        result = fact(row, what)
    return dict(result, what=what)


async def _read_list(drive: "Drive", key: str, items: "list[Any]", what: str) -> list[bytes]:
    values = []
    rows = []
    for item in items:
        try:
            row = find_row(drive, key, item)
            if what == "value":
                rows.append(row)
            values.append(b"" if what == "value" else jsontext.dumps(await _fact(drive, row, what)).encode())
        except BridgeError as error:
            failure = {"index" if key[0] == "i" else "param": item, "error": error.describe()}
            values.append(jsontext.dumps(failure).encode())
    results = iter(await read_rows(drive, rows, Row.json))
    return [value or next(results) for value in values]


async def read(request: "Request") -> "dict[str, Any] | Pieces":
    drive = request.drive()
    drive.require_answers()
    key, items = selection(request.args)
    what = request.args.get("what", "value")
    if key in LISTS:
        return jsontext.wrap_list(b'{"values": [', await _read_list(drive, key, items, what), b"]}")
    row = find_row(drive, key, items[0])
    if what != "value":
        return await _fact(drive, row, what)
    if row.sized:
        await drive.prepare((row,))
    return [row.json(await drive.read_surely(row))]


async def identify(request: "Request") -> "dict[str, Any]":
    drive = request.drive()
    drive.require_answers()
    return dict(await drive.identify(), family=drive.named_family, address=drive.address)
