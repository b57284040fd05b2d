"""`report`: the service report, a piece at a time."""

from ..jobs.report.document import document
from ..jobs.report.facts import Facts
from ..jobs.report.fetching import Open

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..context import Request

PIECE_CHARACTERS = 1000  # A piece ends with the part that takes it beyond this.


async def report(request: "Request") -> "dict[str, Any]":
    reports = request.bridge.shared(Open)
    result: dict[str, Any] = {"next": None}
    if request.args.get("offset"):
        parts = reports.take(request.args["offset"])
    else:
        facts = Facts(request)
        await facts.read()
        parts = document(facts)
        result.update(complete=not facts.unread, notes=facts.warnings())
    text = ""
    for part in parts:
        text += part
        if len(text) >= PIECE_CHARACTERS:
            result["next"] = reports.keep(parts)
            break
        await request.bridge.bus.make_way()
    return dict(result, text=text)
