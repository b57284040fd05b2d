"""The trips that any status has shown, and their ends. Some drives forget a fault as soon as it is reset."""

import asyncio
import json

from ...drives import units
from ...errors import BridgeError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...context import Context
    from ...drives.interface.drive import Drive

FILE = "sightings.json"
FORMAT = 1
MAX_SIGHTINGS = 16
TICK_MS = 1000
WEAR_TICKS = 120  # Each save adds so many, and from WEAR_BURST saves on the next one waits for them to pass.
WEAR_BURST = 8


class Sightings:
    """Each has `place`, `unit`, `fault` and `date`. `ended` is the date of its reset, or False if none was seen."""

    def __init__(self, bridge: "Context") -> None:
        self._bridge = bridge
        self._all: list[dict[str, Any]] = []  # The newest is first.
        self._damaged = self._unsaved = False
        self._task: asyncio.Task[None] | None = None
        bridge.on_shutdown.append(self._close)
        if bridge.storage.size(FILE) is not None:
            try:
                with bridge.storage.read(FILE) as file:
                    stored = json.loads(file.read())
                if stored["format"] != FORMAT:
                    raise ValueError
                self._all = [each for each in stored["trips"] if each["place"] and each["fault"]["text"]]
            except (OSError, ValueError, KeyError, TypeError):
                self._damaged = True

    def of(self, drive: "Drive") -> "list[dict[str, Any]]":
        """Newest first, without those of a unit that is known to be another."""
        place, unit = [drive.family, drive.address], units.last_seen(drive) or {}
        return [
            {
                "fault": each["fault"],
                "date": each["date"],
                "reset": each.get("ended", False) is not False,
                "reset_date": each.get("ended") or None,
            }
            for each in self._all
            if each["place"] == place and units.compare(each["unit"], unit) != units.NO
        ]

    async def note(self, drive: "Drive", fault: "dict[str, Any] | None") -> None:
        if fault == self._present(drive).get("fault") or drive.options.get("node"):
            return
        try:
            unit = await units.identify(drive)
        except BridgeError:
            unit = {}
        present, date = self._present(drive), self._bridge.date()
        if fault == present.get("fault"):  # Another client's status was quicker.
            return
        if present:
            present["ended"] = units.compare(present["unit"], unit) != units.NO and not fault and date
        if fault:
            self._all.insert(0, {"place": [drive.family, drive.address], "unit": unit, "fault": fault, "date": date})
        if len(self._all) > MAX_SIGHTINGS:  # A drive that keeps tripping pushes out only its own.
            places = [each["place"] for each in reversed(self._all)]
            self._all.pop(-1 - places.index(max(places, key=places.count)))
        self._unsaved = True
        self._task = self._task or asyncio.create_task(self._work())
        self._bridge.changed("trips")

    def _present(self, drive: "Drive") -> "dict[str, Any]":
        for each in self._all:
            if "ended" not in each and each["place"] == [drive.family, drive.address]:
                return each
        return {}

    async def _work(self) -> None:
        wear = 0
        try:
            while self._unsaved or wear:
                await self._bridge.clock.sleep_ms(TICK_MS)
                wear = max(0, wear - 1)
                if wear < WEAR_BURST * WEAR_TICKS and await self._save():
                    wear += WEAR_TICKS
        except MemoryError:
            pass  # The next sighting starts it again.
        self._task = None

    async def _save(self) -> bool:
        """Says whether it has tried. It does not while a motor runs, as a flash write stalls the bridge."""
        bridge = self._bridge
        if not self._unsaved or bridge.moving:
            return False
        async with bridge.bus.idle():
            if not bridge.moving:
                content = json.dumps({"format": FORMAT, "trips": self._all}).encode()
                try:
                    bridge.storage.replace(FILE, [content], self._damaged)
                    self._damaged = self._unsaved = False
                except BridgeError:
                    pass  # It stays in RAM.
        return True

    async def _close(self, new_loop: bool) -> None:
        if self._task and not new_loop:
            self._task.cancel()
        await self._save()
