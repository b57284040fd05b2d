"""`changes`, `undo` and `hand_back`."""

from ..errors import BridgeError
from ..jobs.changes import entries
from ..jobs.changes.log import Log, held
from ..jobs.changes.record import FILE, Record
from ..jobs.changes.warning import not_handed_back
from ..jobs.motion import loans
from ..jobs.motion.upkeep import Upkeep
from ..jobs.writing import start_risk
from ..jobs.writing.write import MAY_START, check_access
from .writing import write_items

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..context import Request
    from ..drives.interface.drive import Drive
    from ..jobs.changes.record import Change

COULD_START = "With a start signal on its own controls, the motor then starts at once."
REPEAT = 'Repeat with "confirm": true.'


async def changes(request: "Request") -> "dict[str, Any]":
    drive, record = request.drive(), request.bridge.shared(Record)
    offset = request.args.get("offset", 0)
    found, fixes = record.of(drive.line), record.fixes(drive.line)
    page = []
    for change in found[offset : offset + request.args.get("limit", len(found))]:
        page.append(entries.describe(drive, change))
        await drive.bus.make_way()
    notes = [not_handed_back(drive, fixes)] if fixes else []
    if record.unsaved:
        notes.append("The newest changes are not in the bridge's flash yet, and a power cut would lose their record.")
    if record.damaged:
        notes.append(f"{FILE} is damaged or in a later format. The next change keeps it as {FILE}.old.")
    end = offset + len(page)
    following = end if end < len(found) else None
    return {"changes": page, "total": len(found), "next": following, "fixes": len(fixes), "notes": notes}


async def _require_same_drive(request: "Request", change: "Change") -> None:
    """The bridge may have been carried to another drive that has the same address."""
    drive = request.drive()
    drive.choose(change.get("options", {}))
    if "nameplate" in change and await loans.nameplate(start_risk.own_control(drive)) != change["nameplate"]:
        raise BridgeError(
            "refused",
            'This is not the drive that was fixed, so nothing was written. `hand_back` with "keep": true forgets it.',
        )


async def _take_back(request: "Request", change: "Change") -> "dict[str, Any]":
    """Data sets that had different values get them back one by one."""
    drive, old = request.drive(), change["from"]
    row = entries.row_of(drive, change)
    check_access(drive, row, True)
    await drive.prepare((row,))
    steps = [change]
    if isinstance(old, list):
        now = await held(drive, row)
        nows = now if isinstance(now, list) else [now] * len(old)
        if any(each not in (change["to"], own) for each, own in zip(nows, old)):
            raise BridgeError("refused", f"{row} no longer holds {row.words(change['to'])}, so nothing was undone.")
        steps = [
            dict(change, options=dict(drive.options, set=place + 1), **{"from": own})
            for place, own in enumerate(old)
            if nows[place] != own
        ]
    result = row.result(old)
    for step in steps:
        entries.row_of(drive, step)
        log = Log(request.bridge, drive, request.args.get("date"), step)
        result = await write_items(request.bridge, drive, [(row, step["from"])], False, not step.get("ram"), True, log)
    if isinstance(old, list):
        result.update(row.result(old))
        change["undone"] = True
        request.bridge.shared(Record).end_fix(change)
    return dict(result, change=change["change"])


async def _question(drive: "Drive", changes: "list[Change]", stake: str) -> BridgeError:
    """One `confirm` answers the family's own question about these writes too, so that is put with it."""
    rows = [entries.row_of(drive, change) for change in changes if not change.get("ram")]
    try:
        if rows:
            await drive.begin_writes(rows, True, False)
    except BridgeError as error:
        if error.code == "confirm_required":
            stake += " " + error.message.replace(" " + REPEAT, "")
    return BridgeError("confirm_required", f"{stake} {REPEAT}")


async def undo(request: "Request") -> "dict[str, Any]":
    drive, number = request.drive(), request.args["change"]
    found = [change for change in request.bridge.shared(Record).of(drive.line) if change["change"] == number]
    if not found:
        raise BridgeError("bad_request", f"`{drive.name}` has no change {number}. `changes` lists them.")
    change = found[0]
    if change["index"] is None:
        raise BridgeError("unsupported", f"That was a whole restore. To take it back, restore `{change['from']}`.")
    row = entries.row_of(drive, change)
    if change["from"] is None:
        raise BridgeError("unsupported", f"The bridge does not know what {row} held before, so it cannot undo that.")
    if not request.args.get("confirm"):
        await drive.prepare((row,))
        stake = f"This sets {row} back to {row.words(change['from'])}."
        if "ended_fix" in change:
            stake += " A fix for jogging is then back in force, and the machine's own controls may not work."
        if "fix" in change or "ended_fix" in change or row.needs_confirm() or row.has(*MAY_START):
            stake += " That could start the motor."
        raise await _question(drive, [change], stake)
    await _require_same_drive(request, change)
    return await _take_back(request, change)


async def _hand_back(request: "Request", fixes: "list[Change]") -> "dict[str, Any]":
    drive, record = request.drive(), request.bridge.shared(Record)
    if any(station.run for station in drive.drives.overlapping(drive.station)):
        raise BridgeError("busy", "The bridge runs this drive. Stop it first.")
    await _require_same_drive(request, fixes[0])
    await request.bridge.shared(Upkeep).settle(drive)
    cloning = drive.part("cloning").CLONING
    closing = (cloning.lock, cloning.station)  # These shut out further writes, so they go back last.
    undone, notes = [], []
    for change in sorted(fixes, key=lambda fix: (fix["index"] in closing, -fix["change"])):
        row = entries.row_of(drive, change)
        now = await held(drive, row)
        if now == change["to"] or isinstance(now, list):
            result = await _take_back(request, change)
            notes += result.pop("notes", [])
            undone.append(result)
        elif now != change["from"]:
            notes.append(f"{row} has been set to {row.words(now)} since, and stays so.")
        record.end_fix(change)
    return {"undone": undone, "notes": notes}


async def hand_back(request: "Request") -> "dict[str, Any]":
    drive, record = request.drive(), request.bridge.shared(Record)
    fixes, keep = record.fixes(drive.line), request.args.get("keep")
    if not fixes:
        return {"undone": [], "notes": ["No fix is in force, so there is nothing to hand back."]}
    if not request.args.get("confirm"):
        stake = "The bridge will stop reminding you of it." if keep else COULD_START
        raise await _question(drive, [] if keep else fixes, f"{not_handed_back(drive, fixes)} {stake}")
    try:
        if not keep:
            return await _hand_back(request, fixes)
        for change in fixes:
            record.end_fix(change)
        return {"undone": [], "notes": ["The drive keeps these settings. `undo` can still take each back."]}
    finally:
        await record.save(True)
