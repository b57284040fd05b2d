"""What a report says. The drive is read once, before the first piece, and nothing is written to it."""

from ... import dates
from ...errors import BridgeError
from ..changes.history import History
from ..changes.warning import reminders
from ..live.fault_history import read_faults
from ..live.sightings import Sightings
from ..live.status import advised, read_status
from ..live.trip_store import Store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Awaitable
    from typing import Any

    from ...context import Request


class Facts:
    """`identity`, `status` and `history` are results, or a sentence that says why there is none."""

    def __init__(self, request: "Request") -> None:
        bridge = request.bridge
        self.drive = request.drive()
        self.drive.require_answers()
        self.date: str | None = request.args.get("date") or bridge.date()
        self.zone = dates.zone_of(self.date)
        if self.zone is None:
            self.zone = dates.zone_of(bridge.date())
        self._sightings = bridge.shared(Sightings)
        self.store = bridge.shared(Store)
        self._bridge = bridge
        self.unread: list[str] = []

    async def read(self) -> None:
        drive = self.drive
        self.identity = await self._part("model", drive.identify())
        self.status = await self._part("state", self._status())
        self.history = await self._part("fault history", read_faults(drive))
        self.sightings = self._sightings.of(drive)
        self.trips = await self.store.listing(drive)
        record = History(self._bridge, drive)
        await record.look()
        self.changes = record.changes()
        self._warnings = await reminders(self._bridge, drive) + record.notes()

    def warnings(self) -> list[str]:
        lacking = [f"This report lacks what could not be read: {', '.join(self.unread)}."] if self.unread else []
        return lacking + self._warnings

    async def _status(self) -> "dict[str, Any]":
        return await advised(self.drive, await read_status(self.drive))

    async def _part(self, name: str, reading: "Awaitable[dict[str, Any]]") -> "dict[str, Any] | str":
        try:
            return await reading
        except BridgeError as error:
            if error.code == "cancelled":
                raise
            if error.code == "unsupported":
                return f"The bridge cannot tell the {name} of this kind of drive."
            self.unread.append(name)
            return f"The {name} could not be read. {error.message}"
