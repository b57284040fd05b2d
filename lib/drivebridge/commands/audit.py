"""`audit` and `audits`."""

from ..errors import BridgeError
from ..jobs.audit.amending import Amendment, entries_for
from ..jobs.audit.references import References
from ..jobs.audit.schedule import Schedule
from ..jobs.backups.settings_reader import Reader, Work
from ..jobs.changes.entries import is_open
from ..jobs.changes.record import Record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..context import Context, Request
    from ..drives.interface.drive import Drive
    from ..jobs.changes.entries import Change


def open_changes(bridge: "Context", drive: "Drive") -> "list[Change]":
    record, reference = bridge.shared(Record), bridge.shared(References).of(drive.line)
    own = entries_for(record, drive, reference) if reference else []
    return [
        change
        for change in record.near(drive.line)
        if is_open(change) and (change in own or (change["index"] is None and change["address"] == drive.address))
    ]


async def _accept(reader: Reader, which: "Any") -> "dict[str, Any]":
    bridge, drive = reader.work.bridge, reader.drive
    chosen = [change for change in open_changes(bridge, drive) if which is True or change["change"] == which]
    if not chosen and which is not True:
        raise BridgeError("bad_request", f"`{drive.name}` has no open outside change {which}. `changes` lists them.")
    result = {"drive": drive.name, "accepted": [change["change"] for change in chosen], "notes": reader.work.notes}
    if any(change["index"] is None for change in chosen):
        return dict(await bridge.shared(Schedule).audit(reader, True), **result)
    record, reference = bridge.shared(Record), bridge.shared(References).of(drive.line)
    if reference and chosen:
        for change in chosen:
            change.update(accepted=True, pending=True)
        record.touch()
        await Amendment(reader.work, drive, reference["file"]).absorb(entries_for(record, drive, reference))
    return result


async def audit(request: "Request") -> "dict[str, Any]":
    bridge, schedule = request.bridge, request.bridge.shared(Schedule)
    reader = Reader(Work(request))
    drive = reader.drive
    saved = bridge.drives.saved_at(drive.station)
    if not (saved and saved.get("audit") and saved["family"] == drive.named_family):
        raise BridgeError("bad_request", f"`{drive.name}` has no reference. Save it with `audit` switched on first.")
    if bridge.moving:
        raise BridgeError("busy", "An audit writes to the bridge's flash, so it waits until no motor runs.")
    await bridge.drives.wait_until(lambda: not schedule.at_work, "An audit is at work. Try again.")
    which = request.args.get("accept", False)
    result = await (schedule.audit(reader) if which is False else _accept(reader, which))
    return dict(result, outside=len(open_changes(bridge, drive)))


def summary(bridge: "Context", line: "dict[str, Any]") -> "dict[str, Any]":
    reference = bridge.shared(References).of(line) or {}
    summary = {"drive": line["name"], "file": reference.get("file"), "checked": reference.get("checked"), "outside": 0}
    summary.update(replaced="replaced" in reference, problem=bridge.shared(Schedule).turn(line).problem)
    try:
        summary["outside"] = len(open_changes(bridge, bridge.drives.reach(line, False)))
    except BridgeError as error:
        summary["problem"] = error.message
    return summary


async def audits(request: "Request") -> "dict[str, Any]":
    return {
        "audits": [summary(request.bridge, line) for line in request.bridge.settings["drives"] if line.get("audit")]
    }
