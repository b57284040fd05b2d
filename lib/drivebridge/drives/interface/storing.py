"""For drives whose writes stay in RAM until one command stores all of them."""

from ...errors import BridgeError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from ..tables.catalog import Row
    from .drive import Drive

MOST_NAMED = 8


def refuse_to_store(drive: "Drive", rows: "Sequence[Row]", confirm: bool) -> None:
    """Raises if storing `rows` would also store what nobody has asked to keep."""
    stations = drive.drives.overlapping(drive.station)
    if any(station.temporaries for station in stations):
        raise BridgeError(
            "busy", "Storing now would keep a run's temporary watchdog. Stop first, or use `persist: false`."
        )
    written = [row.index for row in rows]
    earlier = [index for station in stations for index in station.ram_only if index not in written]
    if earlier and not confirm:
        names = ", ".join([drive.row(index).param or str(index) for index in sorted(earlier)[:MOST_NAMED]])
        raise BridgeError(
            "confirm_required", f"This drive stores everything at once, so also what went to RAM alone: {names}."
        )
