"""A reference follows what the bridge writes and what users accept, so that it is fit for a restore at any time."""

from ...drives.interface.cloning import cloning_of, is_setting
from ...errors import BridgeError
from ..backups import folder as folder
from ..backups.file import BackupFile
from ..backups.format import COLUMNS
from ..backups.saving import csv_line, value_line
from ..changes import entries
from ..changes.history import DATA_SETS
from ..changes.record import Record
from ..writing.values import to_raw

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any, BinaryIO

    from ...drives.interface.drive import Drive
    from ...drives.tables.catalog import Raw, Row
    from ..backups.settings_reader import Work
    from ..changes.entries import Change
    from .references import Reference

HEADER_LINES = 32


def knows_its_units(drive: "Drive") -> bool:
    """A name plate that is a setting tells nothing here: the audit reports it like any other."""
    return not any(is_setting(drive.known(index)) for index in cloning_of(drive).nameplate)


def entries_for(record: Record, drive: "Drive", reference: "Reference") -> "list[Change]":
    """The record's entries for the unit that the reference is of, newest first. It sends nothing."""
    plate = reference.get("identity", {}).get("plate") if knows_its_units(drive) else None
    return [
        change
        for change in record.near(drive.line)
        if change["address"] == drive.line["address"]
        and (plate is None or change.get("identity", {}).get("plate", plate) == plate)
    ]


def raw_of(row: "Row", value: "Any") -> "Raw":
    """An unlisted row does not know that it holds text."""
    return value if isinstance(value, str) else to_raw(row, value)


def has_news(change: "Change") -> bool:
    return "written" in change or ("pending" in change and entries.is_final(change))


def require_own_layout(file: "BinaryIO", name: str) -> None:
    if not any(file.readline(folder.WRITE_BYTES) == csv_line(COLUMNS) for _ in range(HEADER_LINES)):
        raise BridgeError("bad_request", f"`{name}` has been edited. Delete it, and the audit takes a new reference.")


class Amendment:
    def __init__(self, work: "Work", drive: "Drive", name: str) -> None:
        self._work = work
        self._drive = drive
        self._name = name
        self._written: list[Raw] = []  # It has an index, a data set and a raw value for each, the oldest first.

    def add(self, index: int, data_set: int, raw: "Raw") -> None:
        self._written += (index, data_set, raw)

    async def absorb(self, changes: "list[Change]") -> None:
        """`changes` are those of `entries_for`."""
        record = self._work.bridge.shared(Record)
        news = [change for change in reversed(changes) if has_news(change)]
        for change in news:
            self._written += change.get("written", ())
            if "pending" in change and entries.is_final(change):
                self._written += entries.as_written(change)
        await self.save()
        for change in news:
            restored = change.pop("written", ())
            if entries.is_final(change):
                change.pop("pending", None)
            for other in changes if change["index"] is None and "restore" in change else ():
                is_older = entries.is_open(other) and other["change"] < change["change"]
                if is_older and other["index"] in [restored[at] for at in range(0, len(restored), 3)]:
                    other["overtaken"] = True
            record.touch()
        await record.save(bool(news))

    async def _rows_of(self, backup: BackupFile, index: int) -> "tuple[bytes, int] | None":
        """The new rows of one index, and their number. None if the file has them so, or no such index."""
        setting, written = await backup.setting(index), self._written
        if not setting:
            return None
        row = self._drive.row(index)
        await self._drive.prepare((row,))
        old = {each: raw_of(row, value) for each, value in setting.values.items()}
        raws = [old.get(each, old.get(0)) for each in DATA_SETS]
        before = list(raws)
        for at in range(0, len(written), 3):
            for each in DATA_SETS if written[at] == index else ():
                if written[at + 1] in (0, each):
                    raws[each - 1] = entries.part_of(written[at + 2], each)
        if raws == before or None in raws:
            return None
        sets = DATA_SETS if row.has("sets") or any(old) or raws.count(raws[0]) < len(raws) else (0,)
        return b"".join([value_line(row, str(each or ""), raws[each - 1]) for each in sets]), len(sets)

    async def save(self) -> None:
        """Only rows that change are replaced, so nothing that was not compared can slip in."""
        bridge, name, written = self._work.bridge, self._name, self._written
        counts: dict[int, int] = {}
        if not written:
            return
        draft = folder.Draft(bridge, name)
        with folder.Reading(bridge, name) as file:
            require_own_layout(file, name)
            backup = BackupFile(file, name, self._work.pause, bridge.drives.catalog)
            await backup.scan(self._drive.named_family)
            for index in sorted({written[at] for at in range(0, len(written), 3)}):
                if rows := await self._rows_of(backup, index):
                    counts[index] = rows[1]
            if not counts:
                return
            await draft.begin()
            try:
                await self._copy(backup, draft, counts)
            except Exception:
                await draft.abandon()
                raise
        try:
            await draft.finish()
        except Exception:
            await draft.abandon()
            raise

    def _lines(self, file: "BinaryIO") -> "Iterator[tuple[int, bytes]]":
        """Each line with its index, which is -1 in the header."""
        file.seek(0)
        in_header = True
        while line := file.readline():
            cell = (line.split(b",", 2) + [b""])[1]
            yield int(cell) if cell.isdigit() and not in_header else -1, line
            in_header = in_header and line != csv_line(COLUMNS)

    async def _copy(self, backup: BackupFile, draft: folder.Draft, counts: dict[int, int]) -> None:
        work, total = self._work, sum(counts.values())
        is_fixed = any(fix["address"] == self._drive.address for fix in work.bridge.shared(Record).fixes())
        with folder.open_file(work.bridge, self._name) as file:
            for index, _ in self._lines(file):
                await work.pause()
                total += index >= 0 and index not in counts
            for index, line in self._lines(file):
                await work.pause()
                if index in counts:
                    rows = counts[index] and await self._rows_of(backup, index)
                    line, counts[index] = rows[0] if rows else b"", 0
                elif index < 0 and line.startswith(b"rows,") and backup.is_whole:
                    line = csv_line(("rows", str(total)))
                elif index < 0 and line.startswith(b"warning,") and not is_fixed:
                    continue
                await draft.write(line)
