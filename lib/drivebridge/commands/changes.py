"""`changes`, `undo` and `hand_back`."""

from .. import jsontext
from ..drives import units
from ..drives.interface.cloning import cloning_of
from ..drives.loan_notes import DAMAGED
from ..drives.stations import Station
from ..errors import BridgeError
from ..jobs.changes import entries
from ..jobs.changes.history import History
from ..jobs.changes.record import FILE
from ..jobs.changes.warning import FORGET, fixes_in_force, loan_doubt, not_handed_back
from ..jobs.motion.upkeep import Upkeep, doubtful_loans
from ..jobs.writing.write import MAY_START
from .undoing import Undoing, followers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..context import Request
    from ..jobs.changes.entries import Change
    from ..jsontext import Pieces

COULD_START = "With a start signal on its own controls, the motor then starts at once."
REPEAT = 'Repeat with "confirm": true.'
NOTHING = "No fix is in force, so there is nothing to hand back."
OTHER_UNIT = "This is not the drive that was {}, so nothing was written."


async def changes(request: "Request") -> "Pieces":
    drive, offset = request.drive(), request.args.get("offset", 0)
    history = History(request.bridge, drive)
    await history.look()
    record, found, fixes = history.record, history.changes(), await fixes_in_force(history)
    page = []
    for change in found[offset : offset + request.args.get("limit", len(found))]:
        shown = entries.describe(drive, change)
        if change not in fixes:
            shown.pop("fix", None)
        page.append(jsontext.dumps(shown).encode())
        await drive.bus.make_way()
    notes = ([not_handed_back(drive, fixes)] if fixes else []) + history.notes()
    if record.unsaved:
        notes.append("The newest changes are not in the bridge's flash yet, and a power cut would lose their record.")
    if record.damaged:
        notes.append(f"{FILE} is empty, damaged or in a later format. The next change keeps it as {FILE}.old.")
    end = offset + len(page)
    following = end if end < len(found) else None
    result = {"total": len(found), "next": following, "fixes": len(fixes), "notes": notes}
    return jsontext.with_list(result, "changes", page)


async def _question(history: History, changes: "list[Change]", stake: str) -> BridgeError:
    """One `confirm` answers the family's own question about these writes too, so that is put with it."""
    drive = history.drive
    if units.DOUBT not in stake and any(history.verdict(change) != units.YES for change in changes):
        stake += f" {units.DOUBT} Make sure that it is the one that was changed."
    await history.recall_unstored()
    rows = [entries.row_of(drive, change) for change in changes if not change.get("ram")]
    try:
        if rows:
            await drive.begin_writes(rows, True, False)
    except BridgeError as error:
        if error.code == "confirm_required":
            stake += " " + error.message.replace(" " + REPEAT, "")
    return BridgeError("confirm_required", f"{stake} {REPEAT}")


async def _sets_back(history: History, changes: "list[Change]") -> str:
    said = []
    for change in changes:
        row = entries.row_of(history.drive, change)
        await history.drive.prepare((row,))
        stored = f" ({row.words(change['stored'])} after a power cycle)" if "stored" in change else ""
        said.append(f"{row} back to {row.words(change['from'])}{stored}")
    return f"This sets {', and '.join(said)}."


async def undo(request: "Request") -> "dict[str, Any]":
    drive, number = request.drive(), request.args["change"]
    history = History(request.bridge, drive)
    found = [change for change in history.record.near(drive.line) if change["change"] == number]
    if not found:
        raise BridgeError("bad_request", f"`{drive.name}` has no change {number}. `changes` lists them.")
    change = found[0]
    if change["index"] is None:
        what = "That concerns the whole drive" if "outside" in change else "That was a whole restore"
        raise BridgeError("unsupported", f"{what}. To take it back, restore `{change['from']}`.")
    if change["from"] is None:
        row = entries.row_of(drive, change)
        raise BridgeError("unsupported", f"The bridge does not know what {row} held before, so it cannot undo that.")
    await history.identify()
    if history.verdict(change) == units.NO:
        raise BridgeError("refused", OTHER_UNIT.format("changed"))
    if not request.args.get("confirm"):
        together = [change] + followers(history, change)
        stake, rows = await _sets_back(history, together), [entries.row_of(drive, each) for each in together]
        if "ended_fix" in change:
            stake += " A fix for jogging is then back in force, and the machine's own controls may not work."
        if "fix" in change or "ended_fix" in change or any(row.needs_confirm() or row.has(*MAY_START) for row in rows):
            stake += " That could start the motor."
        for loan in doubtful_loans(drive)[:1]:
            stake += " " + loan_doubt(drive, loan)
        raise await _question(history, together, stake)
    await request.bridge.shared(Upkeep).settle(drive)
    undoing = Undoing(request, history)
    try:
        result, *others = await undoing.take_back(change)
    finally:
        await history.record.save()
    notes = undoing.notes + [f"{other['name']} has been put back with it." for other in others]
    return dict(result, notes=notes) if notes else result


async def _undo_fixes(request: "Request", history: History, fixes: "list[Change]") -> "dict[str, Any]":
    drive, cloning = history.drive, cloning_of(history.drive)
    closing = (cloning.lock, cloning.station)  # These shut out further writes, so they go back last.
    undoing, undone = Undoing(request, history), []
    for fix in sorted(
        fixes, key=lambda fix: (fix["index"] in closing, -(fix.get("with") or fix["change"]), "with" in fix)
    ):
        if not fix.get("fix"):  # It has gone back with another.
            continue
        row, now = entries.row_of(drive, fix), await history.holds(fix)
        if fix["to"] in (now, history.stored(fix, now)) or (isinstance(now, list) and fix["to"] in now):
            undone += await undoing.take_back(fix)
            continue
        if now != fix["from"]:
            undoing.notes.append(f"{row} has been set to {row.words(now)} since, and stays so.")
        history.record.end_fix(fix)
    return {"undone": undone, "notes": undoing.notes}


def _nothing_noted(history: History) -> "dict[str, Any]":
    """The same drive can be reached with another profile, or at its family's universal address."""
    drive = history.drive
    for fix in history.record.fixes():
        there = Station(drive.drives.protocol_family(fix["family"]), fix["address"])
        if there.overlaps(drive.station):
            name = f"{fix['family']}:{fix['address']}"
            return {"undone": [], "notes": [f"Nothing was written: the fix is noted for `{name}`. Hand that back."]}
    return {"undone": [], "notes": [NOTHING]}


async def _hand_back(request: "Request", history: History) -> "dict[str, Any]":
    drive, upkeep = history.drive, request.bridge.shared(Upkeep)
    is_run = any(station.run for station in drive.drives.overlapping(drive.station))
    if is_run and request.args.get("confirm"):
        raise BridgeError("busy", "The bridge runs this drive. Stop it first.")
    await upkeep.settle(drive)
    await history.identify()
    fixes, doubts = await history.fixes(), [loan_doubt(drive, loan) for loan in doubtful_loans(drive)[:1]]
    if not (fixes or doubts):
        if history.noted_fixes():
            kept = f"This drive does not hold the fix that is noted for its address. {units.DOUBT} The note stays."
            return {"undone": [], "notes": [f"{kept} {FORGET}"]}
        if _noted_at(history):
            raise BridgeError("refused", f"{OTHER_UNIT.format('fixed')} {FORGET}")
        return _nothing_noted(history)
    if not request.args.get("confirm"):
        if fixes:
            first = [
                fix
                for place, fix in enumerate(fixes)
                if not any(entries.covers(fix, old) for old in fixes[place + 1 :])
            ]
            doubts += [not_handed_back(drive, fixes), await _sets_back(history, first), COULD_START]
        raise await _question(history, fixes, " ".join(doubts))
    await upkeep.return_doubtful(drive)
    result = await _undo_fixes(request, history, fixes)
    result["notes"] += ["What the jog had borrowed has been put back."] * len(doubts)
    return result


def _noted_at(history: History) -> "list[Change]":
    """The fixes of every unit that has stood at this address."""
    line = history.drive.line
    return [fix for fix in history.record.near(line) if fix.get("fix") and fix["address"] == line["address"]]


async def _keep(request: "Request", history: History) -> "dict[str, Any]":
    """Forget what this drive is reminded of, or else all that waits for another drive at its address."""
    drive, loans = history.drive, history.drive.drives.loans
    await history.look()
    fixes, owed = await fixes_in_force(history), doubtful_loans(drive)
    said = ([not_handed_back(drive, fixes)] if fixes else []) + [loan_doubt(drive, loan) for loan in owed[:1]]
    is_damaged = loans.damaged and not said
    if not said:
        fixes = _noted_at(history)
        owed = [] if drive.station.run else drive.drives.loans_at(drive.station)
        said = ["A fix for jogging is noted for another drive at this address."] * bool(fixes) + [DAMAGED] * is_damaged
        said += ["A drive at this address may still hold a jog's settings and its run command."] * bool(owed)
    if not said:
        return {"undone": [], "notes": [NOTHING]}
    if not request.args.get("confirm"):
        raise BridgeError("confirm_required", f"{' '.join(said)} The bridge will stop reminding you of it. {REPEAT}")
    for fix in fixes:
        history.record.end_fix(fix)
    for loan in owed:
        loans.close(loan)
    if is_damaged:
        await loans.save(ends_warning=True)
    return {
        "undone": [],
        "notes": ["The drive keeps these settings." + " `undo` can still take each back." * bool(fixes)],
    }


async def hand_back(request: "Request") -> "dict[str, Any]":
    drive, keep = request.drive(), request.args.get("keep")
    history = History(request.bridge, drive)
    is_noted = any(change.get("fix") for change in history.record.near(drive.line))
    if not (keep or is_noted or drive.drives.loans_at(drive.station)):
        return _nothing_noted(history)
    try:
        return await (_keep if keep else _hand_back)(request, history)
    finally:
        await history.record.save(True)
