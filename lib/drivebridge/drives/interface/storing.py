"""For drives that take their time over a write, or keep it in RAM until one command stores all of them."""

from ...errors import BridgeError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from ..tables.catalog import Raw, Row
    from .drive import Drive

MOST_NAMED = 8
STILL_AT_WORK = 5  # This Modbus exception says that the device has taken a write, and needs time.
APPLY_PAUSES_MS = (50, 100, 200, 250, 400)


async def once_applied(drive: "Drive", row: "Row", raw: "Raw", back: "Raw") -> "Raw":
    """`raw` was written, and `back` has been read. Gives what the drive holds once it has had its time."""
    for pause in APPLY_PAUSES_MS if STILL_AT_WORK in drive.doubtful_refusals else ():
        if back == raw:
            break
        await drive.bus.clock.sleep_ms(pause)
        back = await drive.read(row)
    return back


def refuse_to_store(drive: "Drive", rows: "Sequence[Row]", confirm: bool) -> None:
    """Raises if storing `rows` would also store what nobody has asked to keep."""
    stations = drive.drives.overlapping(drive.station)
    if any(station.temporaries for station in stations):
        raise BridgeError(
            "busy", "Storing now would keep a run's temporary watchdog. Stop first, or use `persist: false`."
        )
    written = [row.index for row in rows]
    # A value that was meant to last, and could not be stored then, needs no question.
    earlier = [index for each in stations for index, meant in each.ram_only.items() if meant and index not in written]
    if earlier and not confirm:
        names = ", ".join([drive.row(index).param or str(index) for index in sorted(earlier)[:MOST_NAMED]])
        raise BridgeError(
            "confirm_required", f"This drive stores everything at once, so also what went to RAM alone: {names}."
        )
