"""The recorded trips: a file for each in flash, and in RAM those that cannot be written yet.

A file's first line is a JSON object that describes the trip. Each further line is one sample, as a JSON array.
"""

import asyncio
import gc
import json
from binascii import crc32

from ... import jsontext
from ...drives import units
from ...errors import BridgeError
from ...exact import is_digits
from ...storage import DRAFT, flash_error
from ..advice import advise

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...context import Context
    from ...drives.interface.drive import Drive

FOLDER, ENDING = "trips", ".jsonl"
FORMAT = 2  # Format 1 lacks the `identity`.
MAX_TRIPS = 16
MAX_WAITING = 4
BACKUP_BYTES = 65_536  # So much flash is left free for a backup.
FILE_BYTES = 16_384  # The first recording may take this much, with its folder.
RETRY_MS = 500
WEAR_MS = 60_000  # After MAX_TRIPS in quick succession, the flash is written once in this time.
_LISTED = ("drive", "family", "address", "date", "fault")


def _path(number: int) -> str:
    return f"{FOLDER}/{number}{ENDING}"


class Trip:
    def __init__(self, number: int, head: "dict[str, Any]") -> None:
        self.number = number
        self.facts = {key: head[key] for key in _LISTED}
        self.facts["identity"] = head.get("identity", {})
        self.unsaved: tuple[dict[str, Any], bytes] | None = None  # Its heading and samples, until they are in flash.
        self.line: dict[str, Any] | None = None  # Its drive is reached so, and has yet to say which unit it is.
        self.age_ms: int | None = None  # It is unknown for a trip from before the bridge last started.
        self.present = False

    def is_at(self, line: "dict[str, Any]") -> bool:
        return (self.facts["family"], self.facts["address"]) == (line["family"], line["address"])


def _spare(trips: list[Trip]) -> Trip:
    """The oldest of the drive that has the most, so that one drive that keeps tripping pushes out only its own."""
    keys = [units.unit_of(trip.facts) for trip in trips]
    return trips[keys.index(max(keys, key=keys.count))]


class Store:
    def __init__(self, bridge: "Context") -> None:
        self._bridge = bridge
        self._storage = bridge.storage
        self._trips: list[Trip] = []  # The oldest is first.
        self._damaged: list[str] = []  # These files go at the next write.
        self._last_number = 0
        self._ticks = bridge.clock.ticks_ms()
        self._wear_ms = 0  # Each write adds WEAR_MS, and time takes it away.
        self._task: asyncio.Task[None] | None = None
        bridge.on_shutdown.append(self.close)
        for name in self._storage.names(FOLDER):
            if name.endswith(ENDING) and is_digits(name[: -len(ENDING)]):
                self._load(int(name[: -len(ENDING)]))
            elif name.endswith(ENDING + DRAFT):
                self._damaged.append(FOLDER + "/" + name)
        self._trips.sort(key=lambda trip: trip.number)

    def _load(self, number: int) -> None:
        """A file of a later format is left alone."""
        self._last_number = max(self._last_number, number)
        try:
            with self._storage.read(_path(number)) as file:
                head = json.loads(file.readline())
            if head["format"] in (1, FORMAT):
                self._trips.append(Trip(number, head))
        except (OSError, ValueError, KeyError, TypeError):
            self._damaged.append(_path(number))

    def _tell_time(self) -> None:
        """The time is summed up, as the tick counter wraps."""
        clock = self._bridge.clock
        now = clock.ticks_ms()
        passed, self._ticks = max(0, clock.ticks_diff(now, self._ticks)), now
        self._wear_ms = max(0, self._wear_ms - passed)
        for trip in self._trips:
            if trip.age_ms is not None:
                trip.age_ms += passed

    def _waiting(self) -> list[Trip]:
        return [trip for trip in self._trips if trip.unsaved]

    def _saved(self) -> list[Trip]:
        return [trip for trip in self._trips if not trip.unsaved]

    def add(
        self, line: "dict[str, Any]", fault: "dict[str, Any]", columns: "list[dict[str, Any]]", samples: bytes
    ) -> None:
        line = self._unextended(line)
        head = {"format": FORMAT, "drive": line["name"], "family": line["family"], "address": line["address"]}
        head.update({"date": self._bridge.date(), "fault": fault, "columns": columns, "crc32": crc32(samples)})
        trip = Trip(self._last_number + 1, head)
        trip.unsaved, trip.line = (head, samples), line
        self._tell_time()
        self.end_trip(line)
        trip.age_ms, trip.present = 0, True
        self._trips.append(trip)
        self._last_number += 1
        if len(self._waiting()) > MAX_WAITING:
            self._trips.remove(_spare(self._waiting()))
        self._task = self._task or asyncio.create_task(self._work())

    def end_trip(self, line: "dict[str, Any]") -> None:
        """The drive is no longer in the trip that was recorded last."""
        for trip in self._trips:
            trip.present = trip.present and not trip.is_at(self._unextended(line))

    def _unextended(self, line: "dict[str, Any]") -> "dict[str, Any]":
        return dict(line, family=self._bridge.drives.unextended(line["family"]))

    async def _identify(self) -> None:
        """A trip belongs to the unit that had it. That is asked once, while it has only just answered."""
        for trip in self._waiting():
            if trip.line:
                try:
                    trip.facts["identity"] = await units.identify(self._bridge.drives.reach(trip.line))
                except BridgeError:
                    pass  # The trip is then listed for any drive at its address.
                trip.line = None

    async def _work(self) -> None:
        while True:
            try:
                await self._identify()
                self._tell_time()
                if self._wear_ms < MAX_TRIPS * WEAR_MS:
                    await self._save_one()
                await self._bridge.clock.sleep_ms(RETRY_MS)
            except MemoryError:
                gc.collect()
                await asyncio.sleep(1)

    async def close(self, new_loop: bool) -> None:
        """When the bridge shuts down, after its motors."""
        if self._task and not new_loop:
            self._task.cancel()
        for _ in self._waiting():
            await self._save_one()

    def _lacks(self, size: int) -> bool:
        free = self._storage.free_bytes()
        return free is not None and free < size

    def _remove(self, trip: Trip) -> None:
        self._storage.remove(_path(trip.number))
        self._trips.remove(trip)

    async def _save_one(self) -> None:
        """A trip that cannot be written now stays in RAM."""
        bridge = self._bridge
        if bridge.moving or not self._waiting():
            return
        if bridge.job and self._lacks(2 * BACKUP_BYTES):  # A backup under way has the first call on the room.
            return
        async with bridge.bus.idle():
            for trip in () if bridge.moving else self._waiting()[:1]:
                try:
                    self._write(trip)
                except OSError:
                    self._damaged.append(_path(trip.number) + DRAFT)
                if trip.unsaved:  # The next try comes after WEAR_MS.
                    self._wear_ms = (MAX_TRIPS + 1) * WEAR_MS

    def _write(self, trip: Trip) -> None:
        """Where flash is short, an older recording makes room for it."""
        storage = self._storage
        while self._damaged:
            storage.remove(self._damaged.pop())
        if trip.unsaved and not self._lacks(BACKUP_BYTES + FILE_BYTES * (not self._saved())):
            head, samples = trip.unsaved
            with storage.draft(_path(trip.number)) as file:
                file.write(jsontext.dumps(dict(head, identity=trip.facts["identity"])).encode() + b"\n")
                file.write(samples)
            storage.publish(_path(trip.number))
            trip.unsaved = None
            self._wear_ms += WEAR_MS
            self._trim()

    def _trim(self) -> None:
        while (saved := self._saved()) and (len(saved) > MAX_TRIPS or self._lacks(BACKUP_BYTES)):
            self._remove(_spare(saved))

    async def give_way(self) -> None:
        """Before a backup is written: delete recordings until it has its room."""
        async with self._bridge.bus.idle():
            try:
                self._trim()
            except OSError as error:
                raise flash_error(error) from None

    def _describe(self, trip: Trip) -> "dict[str, Any]":
        age_s = None if trip.age_ms is None else trip.age_ms // 1000
        listed = {key: trip.facts[key] for key in _LISTED}
        return dict(listed, trip=trip.number, age_s=age_s, saved=not trip.unsaved, present=trip.present)

    async def listing(self, drive: "Drive | None" = None) -> "list[dict[str, Any]]":
        """The trips of the unit that answers as this drive, or of all, newest first."""
        trips = [trip for trip in reversed(self._trips) if not drive or units.may_be_of(trip.facts, drive.line)]
        if drive and trips:
            now, _ = await units.identify_or_recall(drive, trips[0].facts)
            trips = [trip for trip in trips if units.verdict_on(trip.facts, drive, now) != units.NO]
        self._tell_time()
        return [self._describe(trip) for trip in trips]

    def _find(self, number: int) -> Trip:
        for trip in self._trips:
            if trip.number == number:
                return trip
        raise BridgeError("bad_request", f"There is no recorded trip {number}. `trips` lists them.")

    def read(self, number: int) -> "tuple[dict[str, Any], list[bytes]]":
        """The trip with its `columns`, and each sample as JSON."""
        trip = self._find(number)
        try:
            if trip.unsaved:
                head, samples = trip.unsaved
            else:
                with self._storage.read(_path(number)) as file:
                    head, samples = json.loads(file.readline()), file.read()
            if head["crc32"] != crc32(samples):
                raise ValueError
            self._tell_time()
            return dict(self._describe(trip), columns=head["columns"]), samples.split(b"\n")
        except (OSError, ValueError, KeyError, TypeError):
            raise BridgeError("internal", f"The file of trip {number} is damaged. Delete it.") from None

    async def get(self, number: int) -> "tuple[dict[str, Any], list[bytes]]":
        """`read`, with advice on the fault."""
        entry, samples = self.read(number)
        drives = self._bridge.drives
        # A profile may have been removed since. A plain device's table names no parameter.
        catalog = drives.catalog(entry["family"] if entry["family"] in drives.family_names() else "modbus")
        entry["fault"] = dict(entry["fault"], advice=await advise(catalog, entry["fault"]))
        return entry, samples

    async def delete(self, number: int) -> None:
        async with self._bridge.bus.idle():
            trip = self._find(number)
            if self._bridge.moving:
                raise BridgeError("busy", "Nothing is deleted while a motor runs: a flash write stalls the bridge.")
            try:
                self._remove(trip)
            except OSError as error:
                raise flash_error(error) from None
