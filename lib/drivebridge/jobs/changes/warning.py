"""The sentences that status, backups and reports carry until a drive is as the bridge has found it."""

from ...drives import units
from ...errors import BridgeError
from ..motion.upkeep import doubtful_loans
from .history import History

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

    from ...context import Context
    from ...drives.interface.drive import Drive
    from ...drives.loan_notes import Loan
    from .entries import Change

FORGET = "If that is settled, or the drive is gone, `hand-back --keep` forgets it."


def _named(drive: "Drive", indexes: "Iterable[int]") -> str:
    return ", ".join([str(drive.row(index)) for index in sorted(set(indexes))])


def not_handed_back(drive: "Drive", fixes: "list[Change]") -> str:
    rows = _named(drive, [fix["index"] for fix in fixes])
    return f"The drive is not under its own control: a fix for jogging has changed {rows}. Hand back undoes that."


def loan_doubt(drive: "Drive", loan: "Loan") -> str:
    rows = _named(drive, [setting[0] for setting in loan.changes()]) or "the setpoint"
    return f"A jog at this address was cut short, and may have left {rows} changed. {units.DOUBT}"


async def fixes_in_force(history: History) -> "list[Change]":
    """For a reminder, which errs on the side of reminding where the drive cannot be read."""
    try:
        return await history.fixes()
    except BridgeError as error:
        if error.code == "cancelled":
            raise
        return history.noted_fixes()


async def reminders(bridge: "Context", drive: "Drive", may_be_recent: bool = False) -> list[str]:
    """What Hand back has to put right in this drive. It is read only if a fix is noted for its place."""
    history, clock, notes = History(bridge, drive), bridge.clock, drive.station.notes
    found = [loan_doubt(drive, loan) + " Hand back puts that right." for loan in doubtful_loans(drive)[:1]]
    if not any(change.get("fix") for change in history.record.near(drive.line)):
        return found
    key = (history.record.edition, drive.family)
    known, since, sentences = notes.get("reminder", (None, 0, []))
    if not (may_be_recent and known == key and 0 <= clock.ticks_diff(clock.ticks_ms(), since) < units.SWAP_MS):
        await history.look()
        fixes = await fixes_in_force(history)
        sentences = [not_handed_back(drive, fixes)] if fixes else []
        notes["reminder"] = (key, clock.ticks_ms(), sentences)
    return sentences + found  # type: ignore[no-any-return]
