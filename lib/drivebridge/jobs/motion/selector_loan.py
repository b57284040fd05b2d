"""Giving back the setting that selects a trip in a drive's fault history."""

from ...drives import units
from ...drives.interface.control import control_of
from ...errors import BridgeError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...drives.interface.control import Control
    from ...drives.interface.drive import Drive
    from ...drives.loan_notes import Loan


async def give_back(control: "Control", loan: "Loan") -> None:
    """Only to the same drive. A value that no walk writes is somebody's choice, and stays."""
    drive, (selector, own, last) = control.drive, loan.settings[0]
    loans = drive.drives.loans
    is_elsewhere = units.compare(loan.identity, await units.identify(drive)) == units.NO
    if is_elsewhere:
        loans.stop_seeking(loan)
    elif own != (held := await drive.get(selector)) and held <= last:
        drive.station.temporaries = [(selector, own)]
        await control.put(selector, own)
        if await drive.get(selector) != own:
            raise BridgeError("refused", f"{drive.known(selector)} did not take its value.")
    drive.station.temporaries = []
    if not is_elsewhere:
        loans.close(loan)
        # A note that lingered would undo a later choice at the keypad, after a power cut.
        if not any(station.run for station in drive.drives.stations.values()):
            await loans.save()


async def repay(drive: "Drive", loan: "Loan") -> None:
    """Give back a selector that a walk has had to leave. No control word is sent, so a motor runs on."""
    await drive.drives.claim(drive.station)
    try:
        if loan.open:
            await give_back(control_of(drive), loan)
    except BridgeError as error:
        if error.code != "refused":
            raise
        # The drive takes no writes now. That must not keep out the write that would change it.
        drive.station.temporaries = []
    finally:
        drive.station.claimed = False
