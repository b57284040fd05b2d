"""One audit of one drive. It only reads the drive.

The reference holds the settings as they are meant to be. The record of changes holds what may differ from it for a
known reason: a value in RAM, a fix, and an outside change that has been reported.
"""

import binascii

from ...drives import units
from ...drives.families import PROFILE_ENDING, PROFILE_FOLDER
from ...errors import LINE_ERRORS, BridgeError
from ..backups import folder as folder
from ..backups.file import BackupFile
from ..backups.pairs import against_drive
from ..backups.saving import Backup, stem
from ..changes import entries
from ..changes.history import History
from .amending import Amendment, entries_for, knows_its_units, raw_of, require_own_layout
from .references import References

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ...drives.tables.catalog import Raw
    from ..backups.pairs import Pair
    from ..backups.settings_reader import Reader
    from ..changes.entries import Change
    from .references import Reference

MOST_SINGLE = 24  # More differences than this are reported as one, as they would push all else out of the record.
REPLACED = "Another drive has taken this one's place"
NO_ROOM = "The bridge has no room for the reference backup of {}. Delete backups that you no longer need."


class Audit:
    def __init__(self, reader: "Reader", span_s: "Callable[[], int] | None") -> None:
        """`span_s` tells how long ago the last whole audit began, if that was since the bridge's start."""
        self._reader = reader
        self._work = reader.work
        self._bridge = bridge = reader.work.bridge
        self._drive = reader.drive
        self._history = History(bridge, reader.drive)
        self._record = self._history.record
        self._references = bridge.shared(References)
        self._span_s = span_s
        self._began = self._date()
        self._last_before = self._record.last_number  # Later entries are of writes beside this audit.
        self._found: list[tuple[Pair, Raw]] = []  # Each has the raw value that was expected.
        self._count = self._checksum = self._compared = self._unread = 0
        self._reported: list[Change] = []
        self.is_complete = True  # No reply was lost.
        reader.may_give_back = False

    def _date(self) -> str | None:
        return self._work.request.args.get("date") or self._bridge.date()

    def _profile_checksum(self) -> int:
        """A user's profile may get other scales or addresses, and the reference's values then mean something else."""
        storage, checksum = self._bridge.storage, 0
        name = f"{PROFILE_FOLDER}/{self._drive.family}{PROFILE_ENDING}"
        if storage.size(name):
            with storage.read(name) as file:
                while piece := file.read(folder.WRITE_BYTES):
                    checksum = binascii.crc32(piece, checksum)
        return checksum

    async def run(self, renew: bool = False) -> "dict[str, Any]":
        drive, references = self._drive, self._references
        await self._history.identify()
        reference = references.of(drive.line) or references.begin(drive.line, stem(drive.name))
        result: dict[str, Any] = {"drive": drive.name, "file": reference["file"], "taken": False, "replaced": False}
        try:
            if renew or not references.of(drive.line):
                result["taken"] = True
                await self._take(reference["file"])
            else:
                result["replaced"] = await self._check(reference)
        except BridgeError as error:
            if error.code == "too_large":
                error.message = NO_ROOM.format(drive.name)
            raise
        found = [entries.describe(drive, change) for change in self._reported]
        return dict(result, compared=self._compared, found=found, notes=self._work.notes)

    async def _take(self, name: str) -> None:
        await Backup(self._reader, name).save()
        for change in self._record.near(self._drive.line):
            if change["change"] <= self._last_before and change["address"] == self._drive.address:
                if entries.is_open(change):
                    change["accepted"] = True
                change.pop("written", None)
                if entries.is_final(change):
                    change.pop("pending", None)
                self._record.touch()
        await self._record.save(True)
        reference = {"file": name, "identity": self._history.identity, "checked": self._began, "since": self._began}
        await self._references.note(
            self._drive.line, dict(reference, after=self._last_before, profile=self._profile_checksum())
        )

    async def _check(self, old: "Reference") -> bool:
        """Says whether another unit has taken the drive's place."""
        history, drive = self._history, self._drive
        reference = dict(old, checked=self._began)
        if not old.get("replaced"):
            await self._absorb(old)
        replaced = knows_its_units(drive) and units.compare(old.get("identity", {}), history.identity) == units.NO
        if replaced and ("replaced" not in old or units.compare(old["replaced"], history.identity) == units.NO):
            self._report_whole(old, REPLACED)["replaced"] = True
        if replaced and not any("restore" in each and each["change"] > old["after"] for each in history.changes()):
            reference["replaced"] = history.identity
        else:
            reference.pop("replaced", None)
            reference.update(identity=history.identity, after=self._last_before)
            await self._absorb(reference)
            await self._compare(reference)
        if reference.get("replaced") or reference.get("many"):
            self._work.note(f"The reference is kept. Restore `{old['file']}`, or accept the drive as it is.")
        else:
            self._end_whole_reports()
        await self._record.save(True)
        await self._references.note(drive.line, reference)
        return "replaced" in reference

    async def _absorb(self, reference: "Reference") -> None:
        changes = entries_for(self._record, self._drive, reference)
        await Amendment(self._work, self._drive, reference["file"]).absorb(changes)

    async def _compare(self, reference: "Reference") -> None:
        work, drive, name = self._work, self._drive, reference["file"]
        gaps = Amendment(work, drive, name)
        with folder.Reading(self._bridge, name) as file:
            require_own_layout(file, name)
            backup = BackupFile(file, name, work.pause, self._bridge.drives.catalog)
            await backup.scan(drive.named_family)
            blocks = backup.blocks()
            for done, block in enumerate(blocks, 1):
                pairs = await against_drive(self._reader, backup, block)
                changes = entries_for(self._record, drive, reference)
                for pair in pairs:
                    self._judge(pair, changes)
                for setting in await backup.block(block) if backup.unread else ():
                    raw = None if setting.values else (await self._reader.read((drive.row(setting.row.index),)))[0]
                    if not (raw is None or isinstance(raw, BridgeError)):
                        gaps.add(setting.row.index, 0, raw)
                work.progress(done, len(blocks))
        await gaps.save()
        # A write is noted only once it has been read back.
        await drive.drives.wait_until(lambda: not drive.station.claimed, "A write is at work.")
        self._report_found(reference)
        if self._unread:
            work.note(f"Settings that could not be read, and so were not compared: {self._unread}.")
        if self.is_complete:
            reference["since"] = self._began

    def _judge(self, pair: "Pair", changes: "list[Change]") -> None:
        row, drive = pair.row, self._drive
        if isinstance(pair.other, BridgeError) or pair.other is None:
            self._unread += 1
            self.is_complete &= pair.other is None or pair.other.code not in LINE_ERRORS
            return
        if not row.listed and row.index in self._reader.cloning.among_displays:
            return
        self._compared += 1
        last = _newest(changes, pair)
        if not (pair.differs or last) or (last and last["change"] > self._last_before):
            return
        now, known = raw_of(row, pair.other), [raw_of(row, pair.value)]
        if last and not entries.is_final(last):
            others = [last.get("stored", last["from"])] + known if last.get("ram") or last.get("unsure") else []
            known = [entries.part_of(raw, pair.set) for raw in [last["to"]] + others]
            if last.get("lapsed"):
                known.reverse()
        borrowed = [setting[0] for loan in drive.drives.loans_at(drive.station) for setting in loan.changes()]
        if now not in known and row.index not in borrowed:
            self._count += 1
            self._checksum = binascii.crc32(f"{row.index} {pair.set} {now}".encode(), self._checksum)
            if self._count <= MOST_SINGLE:
                self._found.append((pair, known[0]))

    def _report_found(self, reference: "Reference") -> None:
        profile = self._profile_checksum()
        is_reread = profile != reference.get("profile", profile)
        if self._count > (0 if is_reread else MOST_SINGLE):
            if "many" not in reference or (self.is_complete and reference["many"] != [self._count, self._checksum]):
                cause = "its profile has been changed" if is_reread else "it may have been replaced or reset"
                self._report_whole(reference, f"The drive differs in {self._count} of its values, and {cause}")
                reference["many"] = [self._count, self._checksum]
            return
        reference.pop("many", None)
        reference["profile"] = profile
        changes = entries_for(self._record, self._drive, reference)
        for pair, expected in self._found:
            last = _newest(changes, pair)
            if not (last and last["change"] > self._last_before):
                change = entries.entry(self._drive, pair.row, expected, raw_of(pair.row, pair.other), self._date())
                self._report(entries.in_set(change, pair.set), reference)

    def _end_whole_reports(self) -> None:
        for change in self._record.near(self._drive.line):
            if change["index"] is None and entries.is_open(change) and change["address"] == self._drive.address:
                change["overtaken"] = True
                self._record.touch()

    def _report_whole(self, reference: "Reference", what: str) -> "Change":
        self._end_whole_reports()
        change = dict(entries.entry(self._drive, None, reference["file"], None, self._date()), what=what)
        self._report(change, reference)
        return change

    def _report(self, change: "Change", reference: "Reference") -> None:
        change.update(outside=True, since=reference.get("since"), identity=self._history.identity)
        if self._span_s:
            change["span_s"] = self._span_s()
        self._record.add(change)
        self._reported.append(change)


def _newest(changes: "list[Change]", pair: "Pair") -> "Change | None":
    for change in changes:
        is_there = change["index"] == pair.row.index and entries.as_written(change)
        if is_there and (not pair.set or entries.set_of(change) in (0, pair.set)):
            return change
    return None
