"""Whether a write could start a motor that stands, as the drive's present state shows."""

from ...drives.interface.control import control_of
from ...errors import BridgeError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from ...drives.interface.control import Control
    from ...drives.interface.drive import Drive
    from ...drives.tables.catalog import Raw, Row


def own_control(drive: "Drive") -> "Control":
    """The control gets a drive object of its own, as it chooses its own data set."""
    own = drive.afresh()
    own.guard = drive.guard
    own.options = {key: value for key, value in drive.options.items() if key == "node"}
    return control_of(own)


async def polled(drive: "Drive") -> "Control":
    control = own_control(drive)
    await control.poll()
    return control


async def remove_unnoted_enable(drive: "Drive") -> None:
    """A run of version 1.0 noted no loan. Its watchdog's odd value is all that shows whose enable this is."""
    index, mark = drive.watchdog_mark
    if await drive.get(index) == mark:
        control = await polled(drive)
        if not control.output_on and await control.enables(await control.read_words()):
            await control.halt("ramp")


async def _could_start(control: "Control", row: "Row", planned: "dict[int, Raw]") -> bool:
    if row.has("input") and await control.could_gain_start_signal(row, planned):
        return True
    if row.has("restarts") and control.is_hindered():
        switches_off = (row.index, planned[row.index]) == (control.auto_reset, 0)
        return not switches_off and await control.has_start_signal(planned)
    return row.has("steers") and await _waits(control, planned)


async def waits_for_setpoint(drive: "Drive") -> bool:
    """Whether the motor stands only because its setpoint is low, so that a `steers` row could start it."""
    return await _waits(await polled(drive), {})


async def _waits(control: "Control", planned: "dict[int, Raw]") -> bool:
    # With its output off and its start signal there, a drive waits for a higher setpoint or for its auto-reset.
    waits = control.output_on or (control.is_hindered() and not control.fault)
    for index in (control.auto_reset,) if control.fault else control.setpoint_stops:
        waits = waits or (index >= 0 and bool(await control.drive.optional(index)))
    return waits and (control.output_on or await control.has_start_signal(planned))


async def refuse_a_start(drive: "Drive", items: "Sequence[tuple[Row, Raw]]") -> None:
    """For writes without `confirm`. Each is judged as the drive will be once those before it are written."""
    control = await polled(drive)
    planned = {}
    for row, raw in () if control.following and control.speed else items:
        planned[row.index] = raw
        if await _could_start(control, row, planned) and await drive.read_surely(row) != raw:
            raise BridgeError(
                "confirm_required",
                f"The drive has a start signal, or may have one, so writing {row} could start the motor. "
                'Take its enable away first, or repeat with "confirm": true.',
            )
