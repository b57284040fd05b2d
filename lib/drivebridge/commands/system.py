"""`hello`, `help`, `stats` and `cancel`."""

import gc
import sys

from .. import VERSION
from ..bus import COUNTERS
from ..bus.outcomes import ANSWERED, PORT_FAILED, sentence
from ..context import MAX_LINE_BYTES
from ..drives.loan_notes import DAMAGED
from ..errors import BridgeError
from ..link import LATE_MS
from . import MAX_LIST, TABLE, describe_kind, find

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..bus import Bus
    from ..context import Request
    from ..drives.interface.drive import Drive
    from ..link import Contact

API = 1


def heap_free() -> int | None:
    """None on CPython, which has no fixed heap."""
    if not hasattr(gc, "mem_free"):
        return None
    gc.collect()
    return int(gc.mem_free())


async def hello(request: "Request") -> "dict[str, Any]":
    bridge, session = request.bridge, request.session
    interpreter = sys.implementation
    result = dict(
        bridge.facts if session.may("look") else {},
        name="drivebridge",
        version=VERSION,
        api=API,
        board=bridge.board,
        interpreter=interpreter.name + " " + ".".join([str(part) for part in interpreter.version[:3]]),
        families=bridge.drives.family_names(),
        limits={"request_bytes": MAX_LINE_BYTES, "params": MAX_LIST, "queue": bridge.queue_limit, "late_ms": LATE_MS},
        heap_free=heap_free(),
        read_only=not session.may("change"),
    )
    if session.role == "view_token":
        result["view_only"] = True
    if session.on_access_point:
        result["on_access_point"] = True
    if notes := [note for note in (bridge.settings.problem, bridge.drives.loans.damaged and DAMAGED) if note]:
        result["notes"] = notes
    return result


async def help(request: "Request") -> "dict[str, Any]":
    wanted = request.args.get("command")
    entries: list[dict[str, Any]] = []
    for _, line in TABLE.lines():
        cells = line.split("\t")
        if wanted in (None, cells[0]):
            entries.append({"cmd": cells[0], "summary": cells[-1]})
    if wanted is not None:
        arguments = find(wanted).arguments()
        entries[0]["arguments"] = [
            {"name": name, "required": required, "kind": describe_kind(kind)} for name, required, kind in arguments
        ]
    return {"commands": entries}


async def stats(request: "Request") -> "dict[str, Any]":
    bus = request.bridge.bus
    result: dict[str, Any] = {"scan_misses": 0, "feeds": 0}
    if "drive" in request.args:
        drive = request.drive()
        try:
            own: dict[str, Any] = dict(await drive.own_counters()) if drive.answers else {}
        except BridgeError as error:
            own = {"error": error.describe()}
        own.update({name: drive.station.counters.get(name, 0) for name in COUNTERS})
        result["drive"] = dict(own, **_reach(drive))
    result.update(bus.counters)
    diagnosis = _diagnosis(bus.last, bus)
    return dict(result, echo=bus.echo, other_master=bus.others.present(), heap_free=heap_free(), **diagnosis)


def _diagnosis(contact: "Contact", bus: "Bus") -> "dict[str, Any]":
    return {"outcome": contact.outcome, "diagnosis": bus.other_master() or sentence(contact.outcome, contact.detail)}


def _reach(drive: "Drive") -> "dict[str, Any]":
    """How the last request to this drive went, at which settings, and whether the other drives answer."""
    contact, bus = drive.station.contact, drive.bus
    tried = contact if contact.baud else drive.link
    others = [each.contact.outcome for each in drive.drives.stations.values() if each.contact.baud]
    answering = others.count(ANSWERED) - (contact.outcome == ANSWERED)
    port_failed = bus.last.outcome == PORT_FAILED
    return dict(
        _diagnosis(bus.last if port_failed else contact, bus),
        address=drive.address,
        others_answer=(bool(answering) and not port_failed) if len(others) > bool(contact.baud) else None,
        **bus.line_facts(tried.baud, tried.format),
    )


async def cancel(request: "Request") -> "dict[str, Any]":
    session = request.session
    jobs = [other for other in session.queue + session.active if other.command.order == "job"]
    if "job" in request.args:
        running = request.bridge.job
        jobs = [job for job in jobs if job.id == request.args["job"]]
        if not jobs and running and running.id == request.args["job"]:  # It may be from before a reconnect.
            session.authorise("change" if running.session.may("change") else running.access)
            jobs = [running]
    for job in jobs:
        job.cancelled = "The job was cancelled."
    return {"cancelled": [job.id for job in jobs]}
