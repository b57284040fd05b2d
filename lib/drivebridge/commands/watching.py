"""`watch` and `unwatch`."""

from .. import jsontext
from ..drives.tables.catalog import Row
from ..errors import BridgeError
from ..jobs.live.latest import recent_status
from ..jobs.live.status import advised
from ..jobs.live.watch import Watch
from .reading import SELECTORS, find_row, read_rows, selection

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..context import Context, Request
    from ..jsontext import Pieces

MAX_WATCHES = 4
DEFAULT_PERIOD_MS = 500
OLDEST_STATUS_MS = 1000  # A sample may be a status that was read for another client this long ago.


class Watches:
    """All of the bridge's watches. No number is used twice."""

    def __init__(self, _: "Context") -> None:
        self.by_number: dict[int, Watch] = {}
        self.last_number = 0


async def watch(request: "Request") -> "dict[str, Any]":
    args, session, state = request.args, request.session, request.bridge.shared(Watches)
    watches = state.by_number
    if not session.lasting:
        raise BridgeError("unsupported", "Samples need a lasting connection: USB or the WebSocket.")
    drive = request.drive()
    drive.require_answers()
    rows = []
    if any(key in args for key in SELECTORS):
        if args.get("status"):
            raise BridgeError("bad_request", "A watch takes parameters or the status, not both.")
        key, items = selection(args)
        rows = [find_row(drive, key, item) for item in items]
    else:
        drive.part("status")
    if len(watches) >= MAX_WATCHES:
        raise BridgeError("busy", f"The bridge keeps at most {MAX_WATCHES} watches. `unwatch` one first.")

    period_ms = args.get("period_ms", DEFAULT_PERIOD_MS)
    status = None

    async def take() -> "Pieces":
        nonlocal status
        if rows:
            return jsontext.wrap_list(b'"values": [', await read_rows(drive, rows, Row.json), b"]")
        status = await recent_status(drive, min(period_ms, OLDEST_STATUS_MS), status)
        return [b'"status": ' + jsontext.dumps(await advised(drive, status)).encode()]

    def end() -> None:
        request.cancelled = "The watch has ended."  # This withdraws its frames.
        watches.pop(number).end()

    number = state.last_number = state.last_number + 1
    started = Watch(number, session, drive.name, period_ms, take)
    try:
        watches[number] = started
        session.on_end[started] = end
        return {"watch": number}
    except MemoryError:
        started.end()
        watches.pop(number, None)
        session.on_end.pop(started, None)
        raise


async def unwatch(request: "Request") -> "dict[str, Any]":
    session, wanted = request.session, request.args.get("watch")
    watches = request.bridge.shared(Watches).by_number
    own = [(number, each) for number, each in watches.items() if each.session is session]
    ended = [(number, each) for number, each in own if wanted in (None, number)]
    if wanted is not None and not ended:
        raise BridgeError("bad_request", f"This client has no watch {wanted}.")
    for _, each in ended:
        session.on_end.pop(each)()
    return {"ended": sorted([number for number, _ in ended])}
