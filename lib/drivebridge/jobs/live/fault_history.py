"""A drive's fault history with advice. One that shows a trip at a time is walked, with its selector on loan."""

from ...drives import units
from ...drives.interface.control import control_of
from ...drives.loan_notes import Loan
from ...errors import BridgeError
from ..advice import advise
from ..motion import selector_loan
from ..motion.upkeep import Upkeep

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...context import Client
    from ...drives.interface.control import Control
    from ...drives.interface.drive import Drive

LAST_PLACE = 16  # No higher value is ever written to a selector.
LOOKS, LOOK_MS = 4, 50  # The drive may take a moment to show the trip that was selected.


async def read_faults(drive: "Drive", walker: "Client | None" = None) -> "dict[str, Any]":
    """The result of `faults`. It only reads, unless there is a `walker` who asks for the earlier trips too."""
    status = drive.part("status")
    if walker and hasattr(status, "SELECTOR"):
        walker.authorise("change")
        result = await _walk(drive, walker, status.SELECTOR)
    else:
        result = await status.faults(drive)
    for fault in result["faults"]:
        fault["advice"] = await advise(drive.catalog, fault)
    return result


async def _walk(drive: "Drive", walker: "Client", selector: int) -> "dict[str, Any]":
    bridge, history, name = walker.bridge, drive.part("history"), drive.known(selector).param
    count = await history.count(drive)
    if not count:
        return {"faults": []}
    if drive.station.address is None:
        raise BridgeError("forbidden", "Earlier trips need the drive's own address: this one can reach several.")
    drive.drives.require_standstill("earlier")
    await bridge.shared(Upkeep).settle(drive)
    await drive.drives.claim(drive.station)
    try:
        control = control_of(drive)
        loan = Loan(dict(drive.line), await units.identify(drive), [], [], for_run=False)
        loan.settings.append([selector, await drive.get(selector), LAST_PLACE])
        records = [await history.record(drive)]
        drive.drives.require_standstill("earlier")  # The note is a flash write.
        await drive.drives.loans.note(loan)
        try:
            hindrance = await _collect(control, loan, records, count)
        finally:
            drive.guard = None  # The loan goes back for a client that has gone, too.
            try:
                await selector_loan.give_back(control, loan)
            except BridgeError:
                pass  # The loan stays open, and the upkeep takes it from here.
            finally:
                drive.drives.loans.changed.set()
    finally:
        drive.station.claimed = False
    faults = await history.entries(drive, records)
    notes = []
    if len(faults) < count:
        why = hindrance or f"{name} showed no further one: the drive may keep no more."
        notes.append(f"Trips counted by the drive: {count}. Read: {len(faults)}. {why}")
    if loan.open:
        notes.append(f"{name} does not have its own value back yet. The bridge keeps trying.")
    elif await history.count(drive) != count:
        notes.append("The drive tripped while its history was read, so a trip may be missing. Read it again.")
    return {"faults": faults, "notes": notes} if notes else {"faults": faults}


async def _new_record(drive: "Drive", known: "list[Any]") -> "Any":
    """The selected trip, or None if the drive shows none but those that are known."""
    for _ in range(LOOKS):
        record = await drive.part("history").record(drive)
        if record and record not in known:
            return record
        await drive.bus.clock.sleep_ms(LOOK_MS)
    return None


async def _collect(control: "Control", loan: Loan, records: "list[Any]", count: int) -> str:
    """Add each trip that differs from those in `records`. Gives the drive's refusal, if it let none be selected."""
    drive, (selector, own, last) = control.drive, loan.settings[0]
    refusal = ""
    drive.station.temporaries = [(selector, own)]
    for place in range(last + 1):
        if len([record for record in records if record]) >= count:
            break
        if place == own:
            continue
        try:
            await control.put(selector, place)
        except BridgeError as error:
            if error.code != "refused":
                raise
            refusal = error.message
        else:
            if record := await _new_record(drive, records):
                records.append(record)
                continue
        if place:  # The selector may count from 1.
            break
    return refusal if len(records) == 1 else ""
