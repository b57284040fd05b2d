"""Acknowledging a fault without starting the motor."""

from ...drives.interface.control import control_of
from ...errors import LINE_ERRORS, BridgeError
from ..live.status import read_status

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...drives.interface.control import Control
    from ...drives.interface.drive import Drive

CLEARS_MS = 1000
RESTARTS_MS = 6000  # a drive may be silent while it initialises itself
POLL_MS = 100


async def _await_clear(control: "Control") -> None:
    clock = control.drive.bus.clock
    started = clock.ticks_ms()
    while True:
        waited = clock.ticks_diff(clock.ticks_ms(), started)
        try:
            await control.poll()
            if not control.fault or waited >= CLEARS_MS:
                return
        except BridgeError as error:
            if error.code not in LINE_ERRORS or waited >= RESTARTS_MS:
                raise
        await clock.sleep_ms(POLL_MS)


async def reset_fault(drive: "Drive", confirm: bool) -> "dict[str, Any]":
    control = control_of(drive)
    await drive.drives.claim(drive.station)
    try:
        await control.poll()
        if control.fault or await control.is_inhibited():
            await control.halt("ramp")
            if control.fault:
                await read_status(drive)  # So the bridge has seen the trip, which some drives forget at a reset.
            if await control.could_restart() and not confirm:
                raise BridgeError(
                    "confirm_required",
                    "Terminals may have control, and could start the motor as soon as the drive is free again. "
                    'Repeat with "confirm": true.',
                )
            try:
                await control.acknowledge()
            except BridgeError as error:
                if error.code not in LINE_ERRORS:
                    raise
            await _await_clear(control)
    finally:
        drive.station.claimed = False
    status = await read_status(drive)
    if status["fault"]:
        message = f"The fault stays: {status['fault']['text']}. {control.reset_hint}"
        raise BridgeError("refused", message, fault=status["fault"])
    return {"state": status["state"]}
