"""The part of the record that belongs to the unit which answers now, and what follows from it."""

from ...drives import units
from ...drives.interface.cloning import cloning_of
from .entries import covers, in_set, part_of, place_of, row_of, set_of
from .record import Record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...context import Context
    from ...drives.interface.drive import Drive
    from ...drives.tables.catalog import Raw, Row
    from .entries import Change

DATA_SETS = (1, 2, 3, 4)


async def held(drive: "Drive", row: "Row") -> "Raw":
    """The drive's own value. A wrong one would be written back one day, so a weak checksum takes two reads."""
    for index, own in drive.station.temporaries:
        if index == row.index:
            return own
    before, drive.careful = drive.careful, drive.weak_checksum
    try:
        return await drive.read_surely(row)
    finally:
        drive.careful = before


def _latest(changes: "list[Change]", key: str) -> "list[Change]":
    """Those with this key that no newer one has overwritten."""
    return [
        old
        for place, old in enumerate(changes)
        if old.get(key) and not any(new["index"] == old["index"] and covers(new, old) for new in changes[:place])
    ]


def _age(fix: "Change") -> tuple[int, int]:
    return sum([hours or 0 for hours in fix.get("identity", {}).get("hours", ())]), fix["change"]


class History:
    """It serves one request. Call `identify` or `look` first. Lists of changes have the newest first."""

    def __init__(self, bridge: "Context", drive: "Drive") -> None:
        self.record = bridge.shared(Record)
        self.drive = drive
        self.identity: units.Identity = {}
        self.is_identified = self.is_silent = False

    async def identify(self) -> None:
        if not self.is_identified:
            self.identity, self.is_identified = await units.identify_unless_recent(self.drive), True

    async def look(self) -> None:
        """`identify`, for a list. Nothing is sent unless the record has something for this place."""
        if near := self.record.near(self.drive.line):
            self.identity, answers = await units.identify_or_recall(self.drive, near[0])
            self.is_silent = not answers

    def verdict(self, change: "Change") -> str:
        return units.verdict_on(change, self.drive, self.identity)

    def changes(self) -> "list[Change]":
        return [change for change in self.record.near(self.drive.line) if self.verdict(change) != units.NO]

    def notes(self) -> list[str]:
        """What makes `changes` less than the whole truth."""
        changes, notes = self.changes(), []
        if gone := sum([change.get("gone", 0) for change in changes]):
            notes.append(f"The record is full. Older changes of this drive that have gone from it: {gone}.")
        elif self.record.lost_a_drive and not changes:
            notes.append("The record has been full, so changes of this drive may have gone from it.")
        if self.is_silent:
            notes.append("The drive does not answer, so these are the changes of the one that was last seen here.")
        return notes

    async def holds(self, change: "Change") -> "Raw":
        """What the drive now has in the place of this change."""
        drive, options = self.drive, self.drive.options
        try:
            return await held(drive, row_of(drive, change))
        finally:
            drive.options = options
            drive.choose({})

    def stored(self, change: "Change", now: "Raw") -> "Raw":
        """What a power cycle would bring back in the place of this change, where the drive holds `now`."""
        data_set = set_of(change)
        earlier = [
            other
            for other in self.changes()
            if other["index"] == change["index"] and place_of(other) == place_of(change)
        ]
        if not data_set and (isinstance(now, list) or any(set_of(other) for other in earlier)):
            parts = [self.stored(in_set(change, each), part_of(now, each)) for each in DATA_SETS]
            return parts[0] if parts.count(parts[0]) == len(parts) else parts
        for last in earlier:
            if covers(last, change):
                if last.get("ram") and not last.get("lapsed") and last["to"] == now and last["from"] is not None:
                    return part_of(last.get("stored", last["from"]), data_set)
                break
        return now

    def unstored(self) -> "list[Change]":
        """The changes that are in RAM alone, and that a store could make last."""
        drive = self.drive
        in_ram = _latest(self.changes(), "ram") if drive.can_store and drive.answers else []
        return [each for each in in_ram if not (each.get("lapsed") or drive.row(each["index"]).has("volatile"))]

    async def is_in_force(self, change: "Change") -> bool:
        """One that is not has lapsed: the drive has lost power, or is a twin."""
        if await self.holds(change) != change["to"]:
            change["lapsed"] = True
            self.record.touch()
        return "lapsed" not in change

    async def recall_unstored(self, is_storing: bool = True) -> None:
        """What is in a drive's RAM alone outlasts a restart of the bridge, and a visit to another drive.

        It does not outlast the drive's power cycle, and is not in a twin. That matters if all is about to be stored.
        """
        ram_only = self.drive.station.ram_only
        checks_all = is_storing and cloning_of(self.drive).store >= 0
        for change in self.unstored():
            if checks_all or change["index"] not in ram_only:
                if await self.is_in_force(change):
                    ram_only.setdefault(change["index"], not change.get("to_store"))
                else:
                    ram_only.pop(change["index"], None)

    def noted_fixes(self) -> "list[Change]":
        return [change for change in self.changes() if change.get("fix")]

    async def _shows(self, fixes: "list[Change]") -> list[bool]:
        """For each setting that these fixes have left changed: whether either of the drive's memories has it so."""
        shown = []
        for fix in _latest(fixes, "fix"):
            if fix["to"] != [other for other in fixes if covers(fix, other)][-1]["from"]:
                now = await self.holds(fix)
                shown.append(fix["to"] in (now, self.stored(fix, now)) or (isinstance(now, list) and fix["to"] in now))
        return shown or [True]

    async def fixes(self, whole: bool = False) -> "list[Change]":
        """The fixes that are in force on this drive. `whole`: none, unless it holds every one.

        Twins cannot be told apart, so each drive's fixes form a round, and the newest round that fits is taken.
        """
        noted, tried = self.noted_fixes(), []
        for newest in sorted(noted, key=_age, reverse=True):
            if newest.get("round") not in tried:
                tried.append(newest.get("round"))
                fixes = [fix for fix in noted if fix.get("round") == tried[-1]]
                if self.is_silent or self.verdict(newest) == units.YES:
                    return fixes
                if (all if whole else any)(await self._shows(fixes)):
                    return fixes
        return []
