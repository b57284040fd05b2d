"""Taking one change back, in both of the drive's memories. `undo` and `hand_back` share it."""

from ..errors import BridgeError
from ..jobs.changes.entries import in_set, part_of, row_of, set_of
from ..jobs.changes.history import DATA_SETS
from ..jobs.changes.log import Log, no_longer
from ..jobs.writing.write import check_access
from .writing import write_items

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..context import Request
    from ..drives.tables.catalog import Raw
    from ..jobs.changes.entries import Change
    from ..jobs.changes.history import History


def followers(history: "History", change: "Change") -> "list[Change]":
    """What the drive has changed along with it. A limit that was moved further bounds the others, so it is first."""
    found = [other for other in history.changes() if other.get("with") == change["change"] and not other.get("undone")]
    return sorted(found, key=lambda other: -abs(other["from"] - other["to"]))


class Undoing:
    """It keeps the `notes` of its writes."""

    def __init__(self, request: "Request", history: "History") -> None:
        self._request = request
        self._history = history
        self._drive = history.drive
        self.notes: list[str] = []

    async def _write(self, change: "Change", now: "Raw", raw: "Raw", persist: bool) -> "dict[str, Any]":
        bridge, drive = self._request.bridge, self._drive
        row = row_of(drive, change)
        await drive.prepare((row,))
        log = Log(bridge, drive, self._request.args.get("date"), dict(change, to=now))
        result = await write_items(bridge, drive, [(row, raw)], False, persist, True, log)
        self.notes += [note for note in result.pop("notes", ()) if note not in self.notes]
        return result

    async def _put_back(self, change: "Change", now: "Raw", old: "Raw", stored: "Raw", lasts: bool) -> "dict[str, Any]":
        """One data set, or all alike. `old` goes to RAM, and if the change `lasts`, `stored` goes to EEPROM first."""
        result = await self._write(change, now, stored, True) if lasts else None
        if result and old == stored:
            return result
        try:
            return await self._write(change, stored if result else now, old, False)
        except BridgeError as error:
            if error.code != "unsupported":
                raise
            return result or await self._write(change, now, stored, True)  # The drive now saves every write.

    async def _one(self, change: "Change") -> "dict[str, Any]":
        history, row = self._history, row_of(self._drive, change)
        check_access(self._drive, row, True)
        await self._drive.prepare((row,))
        now = await history.holds(change)
        values = (now, history.stored(change, now), change["from"], change.get("stored", change["from"]))
        steps = []
        for data_set in DATA_SETS if any(isinstance(each, list) for each in values) else (set_of(change),):
            held, saved, old, stored = [part_of(each, data_set) for each in values]
            lasts = not change.get("ram") or saved == change["to"] != stored
            if held == change["to"] or (change.get("fix") and saved == change["to"]):
                steps.append((in_set(change, data_set), held, old, stored, lasts))
            elif held != old:
                raise no_longer(row, held, change["to"])
        if not steps:
            raise no_longer(row, now, change["to"])
        is_done = True
        for step in steps:
            result = await self._put_back(*step)
            # What was meant for EEPROM may have stayed in RAM, and a power cycle would then bring the change back.
            if step[4] and history.stored(step[0], step[2]) != step[3]:
                is_done = False
        if is_done:
            change["undone"] = True
            history.record.end_fix(change)
        else:
            self.notes.append(f"The drive has not stored {row}, so the change is back after a power cycle.")
        if len(steps) > 1 or isinstance(change["from"], list):
            result.update(row.result(change["from"]))
        return dict(result, change=change["change"])

    async def take_back(self, change: "Change") -> "list[dict[str, Any]]":
        """The results of the writes: for the change itself, then for its followers that the drive still holds."""
        results = [await self._one(change)]
        for other in followers(self._history, change):
            if await self._history.holds(other) == other["to"]:
                results.append(await self._one(other))
        return results
