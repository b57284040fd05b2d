"""A pDRIVE's fault memory, one whole record at a time."""

from ...errors import BridgeError
from ..interface.status import coded, recorded
from .status import FAULT_CAUSE, FAULT_COUNT, NOISE, RECORD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..interface.drive import Drive

FAULT_NUMBER, HOURS, MINUTES = 299, 301, 302
READS = 4


async def count(drive: "Drive") -> int:
    return await drive.get(FAULT_COUNT)


async def record(drive: "Drive") -> dict[int, int] | None:
    """The raw values of the selected trip, or None at an empty place. Two reads agree, so none is half of another."""
    rows = [drive.known(index) for index in range(FAULT_NUMBER, RECORD[-1] + 1)]
    before = None
    for _ in range(READS):
        raws = dict(enumerate(await drive.read_many(rows), FAULT_NUMBER))
        for raw in raws.values():
            if isinstance(raw, BridgeError):
                raise raw
        if raws == before:
            return raws if raws[FAULT_CAUSE] else None
        before = raws
    raise BridgeError("bad_reply", "The drive's fault record keeps changing. Try again.")


async def entries(drive: "Drive", records: "list[dict[int, int] | None]") -> "list[dict[str, Any]]":
    """Newest first by the drive's own clock and count, as the manual does not say which way F3.02 goes."""
    rows = [drive.known(index) for index in RECORD]
    await drive.prepare(rows)
    found = [raws for raws in records if raws]
    found.sort(key=lambda raws: (raws[HOURS], raws[MINUTES], raws[FAULT_NUMBER]), reverse=True)
    return [
        dict(
            coded(drive, "fault", raws[FAULT_CAUSE]),
            values=[recorded(row, row.value(raws[row.index]), NOISE) for row in rows],
        )
        for raws in found
    ]
