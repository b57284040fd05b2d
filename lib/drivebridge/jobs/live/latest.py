"""One read of a drive's status serves the page, each `watch` and the poller, for as long as it is new enough."""

import asyncio

from ...link import NORMAL
from .status import read_status

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...drives.interface.drive import Drive


class Latest:
    """The newest status of one drive."""

    def __init__(self, line: "dict[str, Any]") -> None:
        self.line = line
        self.status: dict[str, Any] | None = None
        self.taken_at = 0  # The read began at this time.
        self.under_way: asyncio.Event | None = None


def _reach(line: "dict[str, Any]") -> "list[Any]":
    return [line.get(key) for key in ("family", "baud", "format")]


async def timed_status(drive: "Drive", max_age_ms: int, seen: "dict[str, Any] | None") -> "tuple[dict[str, Any], int]":
    """A status other than `seen`, and when its read began. Several callers get the same object: none may change it."""
    clock, notes = drive.bus.clock, drive.station.notes
    if "status" not in notes or _reach(notes["status"].line) != _reach(drive.line):
        notes["status"] = Latest(drive.line)
    latest: Latest = notes["status"]
    if latest.under_way:
        await latest.under_way.wait()
    began = clock.ticks_ms()
    if latest.status and latest.status is not seen and 0 <= clock.ticks_diff(began, latest.taken_at) < max_age_ms:
        drive.check()
        return latest.status, latest.taken_at
    done = asyncio.Event()
    if drive.link.priority <= NORMAL:  # Nobody waits for a read in the background, which may never get the line.
        latest.under_way = done
    try:
        latest.status = None
        latest.status = status = await read_status(drive)
        latest.taken_at = began
        return status, began
    finally:
        if latest.under_way is done:
            latest.under_way = None
        done.set()


async def recent_status(drive: "Drive", max_age_ms: int, seen: "dict[str, Any] | None" = None) -> "dict[str, Any]":
    return (await timed_status(drive, max_age_ms, seen))[0]
