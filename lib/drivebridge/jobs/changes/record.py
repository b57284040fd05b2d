"""The record of changes, in RAM and in flash. The file's first line names its format; each further one is a change."""

import asyncio
import gc
import json

from ...drives.units import may_be_of, unit_of
from ...errors import BridgeError
from ..audit.references import References
from ..audit.references import place_of as place_of_drive
from .entries import as_written, covers, is_final, is_open, place_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from ...context import Context
    from .entries import Change

FILE = "changes.jsonl"
FORMAT = 2
MAX_CHANGES = 64
MAX_WRITTEN = 3 * 1024  # An entry keeps this many numbers of other writes for the audit, three for each.
WEAR_BURST = 32
WEAR_S = 60  # After WEAR_BURST saves in quick succession, the flash is written once in this time.
_NEEDED = ("change", "drive", "family", "address", "index", "from", "to")


def _commonest(changes: "list[Change]", key: "Callable[[Change], Any]") -> "list[Change]":
    keys = [key(change) for change in changes]
    most = max(keys, key=keys.count)
    return [change for change, own in zip(changes, keys) if own == most]


def _spare(changes: "list[Change]") -> "Change":
    """The drive with the most entries gives one up, of its setting that has the most. What needs a user goes last."""
    candidates = [change for change in changes if not (change.get("fix") or is_open(change))]
    return _commonest(_commonest(candidates if len(candidates) > 1 else changes, unit_of), place_of)[0]


def _bequeath(spare: "Change", heirs: "list[Change]") -> None:
    """The audit would take the values of an entry that has gone for somebody else's."""
    written = spare.get("written", []) + list(as_written(spare) if "pending" in spare and is_final(spare) else ())
    if written:
        newer = [heir for heir in heirs if heir["change"] > spare["change"]]
        heir = newer[0] if newer else heirs[-1]
        own = heir.get("written", [])
        heir["written"] = (written + own if newer else own + written)[-MAX_WRITTEN:]


class Record:
    def __init__(self, bridge: "Context") -> None:
        self._bridge = bridge
        self._changes: list[Change] = []  # The oldest is first.
        self.last_number = 0
        self._wear_s = 0  # Each save adds WEAR_S, and time takes it away.
        self._task: asyncio.Task[None] | None = None
        self.edition = 0  # It rises whenever an entry changes.
        self.unsaved = False
        self.lost_a_drive = False  # All of some drive's entries have had to go.
        self.damaged = False  # The next save keeps the old file under another name.
        bridge.on_shutdown.append(self.close)
        if bridge.storage.size(FILE) is not None:
            try:
                self._load()
            except (OSError, ValueError, KeyError, TypeError):
                self.damaged = True

    def _load(self) -> None:
        with self._bridge.storage.read(FILE) as file:
            head = json.loads(file.readline())
            if head["format"] not in (1, FORMAT):
                raise ValueError
            while line := file.readline():
                try:
                    change = json.loads(line)
                    if not all(key in change for key in _NEEDED):
                        raise ValueError
                    # Format 1 has the name plate of a fix, or of its node, and nothing of other changes.
                    if (plate := change.pop("nameplate", None)) and "node" not in change.get("options", ()):
                        change["identity"] = {"plate": plate}
                    self.last_number = max(self.last_number, change["change"])
                    self._append(change)
                except (ValueError, TypeError, AttributeError):
                    self.damaged = True
        self.lost_a_drive = head.get("lost_a_drive", len(self._changes) >= MAX_CHANGES)

    def _append(self, change: "Change") -> None:
        for other in self._changes if "identity" in change else ():
            if other.get("identity") == change["identity"]:
                change["identity"] = other["identity"]  # One object serves them all.
        self._changes.append(change)

    def near(self, line: "dict[str, Any]") -> "list[Change]":
        """The changes of every unit that has had this address or this name, newest first. `History` picks from them."""
        return [change for change in reversed(self._changes) if may_be_of(change, line)]

    def fixes(self) -> "list[Change]":
        """The fixes that have not been handed back, of all drives."""
        return [change for change in self._changes if change.get("fix")]

    def is_audited(self, line: "dict[str, Any]") -> bool:
        return place_of_drive(line) in self._bridge.shared(References).by_place

    def _overtake(self, change: "Change") -> None:
        """`pending` marks an entry until the audit's reference has its value."""
        if "outside" not in change:
            change["pending"] = True
        for older in self.near(change) if is_final(change) or "outside" in change else ():
            if unit_of(older) == unit_of(change) and change["index"] is not None and covers(change, older):
                if is_open(older):
                    older["overtaken"] = True
                elif not is_final(older):
                    older.pop("pending", None)

    def add(self, change: "Change") -> None:
        change["change"] = self.last_number = self.last_number + 1
        if self.is_audited(change):
            self._overtake(change)
        self._append(change)
        if len(self._changes) > MAX_CHANGES:
            spare = _spare(self._changes)
            self._changes.remove(spare)
            heirs = [other for other in self._changes if unit_of(other) == unit_of(spare)]
            if heirs:
                heirs[0]["gone"] = heirs[0].get("gone", 0) + spare.get("gone", 0) + 1
                _bequeath(spare, heirs)
            else:
                self.lost_a_drive = True
        self.touch()

    def withdraw(self, change: "Change") -> None:
        """Take out one that was noted ahead of a write."""
        if change in self._changes:
            self._changes.remove(change)
            if change["change"] == self.last_number:
                self.last_number -= 1
            self.touch()

    def end_fix(self, change: "Change") -> None:
        for key in ("fix", "round"):
            change.pop(key, None)
        self.touch()

    def touch(self) -> None:
        """Something has changed, and goes to flash as soon as it may."""
        self.unsaved = True
        self.edition += 1
        self._bridge.changed("changes")
        self._task = self._task or asyncio.create_task(self._work())

    async def _work(self) -> None:
        while self.unsaved or self._wear_s:
            try:
                await self._bridge.clock.sleep_ms(1000)
                self._wear_s = max(0, self._wear_s - 1)
                await self.save()
            except MemoryError:
                gc.collect()
        self._task = None

    async def save(self, urgent: bool = False) -> None:
        """Not while a motor runs, as a flash write stalls the bridge. What is left in RAM is tried again."""
        bridge = self._bridge
        if not self.unsaved or bridge.moving or (self._wear_s >= WEAR_BURST * WEAR_S and not urgent):
            return
        async with bridge.bus.idle():
            if self.unsaved and not bridge.moving:
                self._wear_s += WEAR_S
                try:
                    bridge.storage.replace(FILE, self._lines(), self.damaged)
                    self.unsaved = self.damaged = False
                except BridgeError:
                    self._wear_s = (WEAR_BURST + 1) * WEAR_S

    def _lines(self) -> "Iterator[bytes]":
        yield json.dumps({"format": FORMAT, "lost_a_drive": self.lost_a_drive}).encode() + b"\n"
        for change in self._changes:
            yield json.dumps(change).encode() + b"\n"

    async def close(self, new_loop: bool) -> None:
        if self._task and not new_loop:
            self._task.cancel()
        await self.save(True)
