"""Borrowing a drive's settings and words, knowing that drive again, and giving them back."""

from ...drives.loan_notes import Loan
from ...errors import BridgeError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...drives.interface.control import Control

# Who answers at a loan's address:
BORROWED = "borrowed"  # It is that drive, and it holds some of the loan.
UNTOUCHED = "untouched"  # It holds none of it: it is that drive after a power cycle, or its twin.
STRANGER = "stranger"


async def nameplate(control: "Control") -> "list[Any]":
    values = []
    for index in control.nameplate:
        values.append(await control.surely(index))
    return values


async def _sure_words(control: "Control") -> list[int]:
    words = await control.read_words()
    if control.drive.weak_checksum and words != await control.read_words():
        raise BridgeError("bad_reply", "Two reads of the drive's setpoints gave different answers. Check the wiring.")
    return words


async def draw_up(control: "Control") -> Loan:
    """The loan for the `settings` that a look has planned. Nothing is noted or written yet."""
    words = await control.at_rest(await _sure_words(control))
    return Loan(dict(control.drive.line), await nameplate(control), control.settings, words)


async def borrow(control: "Control", loan: Loan) -> str:
    """Write a loan that is noted, and read it back. A setting that fails becomes a need, and this gives the reason."""
    drive = control.drive
    await control.rest(loan.words)  # A drive that holds any of the loan then shows that a master has spoken to it.
    for index, own, lent in loan.changes():
        drive.station.temporaries.append((index, own))  # The write may arrive although its reply does not.
        why = "The drive does not keep the watchdog that a run needs. "
        try:
            await control.put(index, lent)
            if await drive.get(index) == lent:
                continue
        except BridgeError as error:
            if error.code != "refused":
                raise
            why = f"The drive refuses a setting that a run needs: {error.message} "
        control.need(index, own, lent)
        return why
    return ""


async def is_in_force(control: "Control", loan: Loan) -> bool:
    """A quick look, for a run that has lost sight of its drive for a moment."""
    for index, _, lent in loan.settings:
        if await control.drive.get(index) != lent:
            return False
    return True


async def recognise(control: "Control", loan: Loan, in_sight: bool = False) -> str:
    """Find out who answers, without a write. `in_sight`: no gap was long enough for a swap, only for a restart."""
    station = control.drive.station
    lent = []
    verdict = UNTOUCHED
    for index, own, value in loan.settings:
        held = await control.surely(index)
        if held not in (own, value):
            verdict = STRANGER
        elif held != own:
            lent.append((index, own))
    if verdict == STRANGER or await nameplate(control) != loan.nameplate:
        verdict = STRANGER
    else:
        words = await _sure_words(control)
        # A drive whose own watchdog will do has nothing but its words to show, and a stop takes out their enable.
        only_words = not loan.changes() and (await control.enables(words) or loan.was_sent(words))
        if only_words or (in_sight and lent) or await control.shows_loan(words, [index for index, _ in lent]):
            verdict = BORROWED
    loan.elsewhere, loan.unheld = verdict == STRANGER, verdict != BORROWED
    station.temporaries = lent if verdict == BORROWED else []
    return verdict


async def give_back(control: "Control", loan: Loan) -> None:
    """At standstill. A setting that no longer holds the lent value is somebody's choice, and stays."""
    drive = control.drive
    await control.rest(loan.words)
    for index, own, lent in reversed(loan.changes()):
        if await control.surely(index) == lent:
            await control.put(index, own)
            if await drive.get(index) != own:
                raise BridgeError("refused", f"{drive.known(index)} did not take its value.")
    await control.sign_off()
    drive.station.temporaries = []
    drive.drives.loans.close(loan)
