"""Borrowing a drive's settings and words, knowing that drive again, and giving them back."""

from ...drives import units
from ...drives.interface.cloning import cloning_of
from ...drives.loan_notes import Loan
from ...errors import BridgeError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...drives.interface.control import Control

# Who answers at a loan's address:
BORROWED = "borrowed"  # It is that drive, and it holds some of the loan.
UNTOUCHED = "untouched"  # It holds none of it: it is that drive after a power cycle, or its twin.
DOUBTFUL = "doubtful"  # It holds what the loan could have left, but so could a twin.
STRANGER = "stranger"


async def _sure_words(control: "Control") -> list[int]:
    words = await control.read_words()
    if control.drive.weak_checksum and words != await control.read_words():
        raise BridgeError("bad_reply", "Two reads of the drive's setpoints gave different answers. Check the wiring.")
    return words


async def draw_up(control: "Control") -> Loan:
    """The loan for the `settings` that a look has planned. Nothing is noted or written yet."""
    words = await control.at_rest(await _sure_words(control))
    loan = Loan(dict(control.drive.line), await units.identify(control.drive), control.settings, words)
    _mark(control, loan)
    return loan


def _mark(control: "Control", loan: Loan) -> None:
    """The lent timeout shows which drive has the loan, so it must differ from that of other loans at the address."""
    drive = control.drive
    index = drive.watchdog_mark[0]
    taken = [
        setting[2]
        for other in drive.drives.loans_at(drive.station)
        for setting in other.settings
        if setting[0] == index and not other.is_like(loan) and units.compare(other.identity, loan.identity) != units.NO
    ]
    for setting in loan.settings:
        if setting[0] == index and setting[2] in taken:
            marks = [mark for mark in control.marks() if mark != setting[1]]
            setting[2] = ([mark for mark in marks if mark not in taken] + marks + setting[2:])[0]


async def borrow(control: "Control", loan: Loan) -> str:
    """Write a loan that is noted, and read it back. A setting that fails becomes a need, and this gives the reason."""
    drive = control.drive
    await control.rest(loan.words)  # A drive that holds any of the loan then shows that a master has spoken to it.
    for index, own, lent in loan.changes():
        drive.station.temporaries.append((index, own))  # The write may arrive although its reply does not.
        why = "The drive does not keep the watchdog that a run needs. "
        try:
            await control.put(index, lent)
            if await control.takes(index, lent):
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


async def _has_other_setpoint(control: "Control", loan: Loan, words: list[int]) -> bool:
    """A 0 is what any drive holds after a power cycle."""
    rested = await control.at_rest(words)
    return any(raw and now != own for raw, now, own in zip(words, rested + words[len(rested) :], loan.words))


async def _weigh(control: "Control", loan: Loan, lent: list[int], fits: bool, unit: str, is_known: bool) -> str:
    """`lent` are the indexes that hold their lent value. `fits`: all the others hold their own."""
    drive, words = control.drive, await _sure_words(control)
    timeout, changed = drive.watchdog_mark[0], [setting[0] for setting in loan.changes()]
    enables = await control.enables(words)
    if timeout in changed:
        shown = await control.shows_loan(words, timeout in lent)
        # The settings go one by one, after the words. Only the switch for saving outlasts a power cycle.
        hinted = cloning_of(drive).saving in lent or (lent and any(words) and words[: len(loan.words)] == loan.words)
    else:  # The drive's own timeout will do, so its words are all that it has to show.
        shown = lent == changed and (enables or loan.was_sent(words))
        hinted = bool(lent) if changed else await _has_other_setpoint(control, loan, words)
    if is_known or unit == units.YES:
        return BORROWED if shown or hinted or (is_known and lent) else UNTOUCHED
    if shown and fits and (enables or not loan.imitated):
        return BORROWED
    return DOUBTFUL if (hinted and fits) or (shown and lent) else UNTOUCHED if fits else STRANGER


async def recognise(control: "Control", loan: Loan, is_known: bool = False) -> str:
    """Find out who answers, without a write. `is_known`: there was no time for a swap, or a user vouches for it."""
    drive, verdict = control.drive, STRANGER
    unit = units.compare(loan.identity, await units.identify(drive))
    lent, fits = [], True
    try:
        for index, own, value in loan.settings if unit != units.NO else ():
            held = await control.surely(index)
            fits = fits and held in (own, value)
            if held == value != own:
                lent.append((index, own))
        if unit != units.NO:
            verdict = await _weigh(control, loan, [index for index, _ in lent], fits, unit, is_known and fits)
    except BridgeError as error:
        if not units.lacks(drive, error):  # A drive of another make has other registers.
            raise
    loan.unheld, loan.doubtful = verdict != BORROWED, verdict == DOUBTFUL
    drive.station.temporaries = lent if verdict == BORROWED else []
    if verdict == UNTOUCHED and unit == units.YES:
        drive.drives.loans.close(loan)
    return verdict


async def give_back(control: "Control", loan: Loan) -> None:
    """At standstill. A setting that no longer holds the lent value is somebody's choice, and stays."""
    drive = control.drive
    await control.rest(loan.words)
    for index, own, lent in reversed(loan.changes()):
        if await control.surely(index) == lent:
            await control.put(index, own)
            if not await control.takes(index, own):
                raise BridgeError("refused", f"{drive.known(index)} did not take its value.")
    await control.sign_off()
    drive.station.temporaries = []
    drive.drives.loans.close(loan)
