"""`backup`: every setting of a drive, streamed into a file."""

import binascii
from array import array

from ...drives.interface.cloning import is_setting
from ...drives.tables import counts
from ...drives.tables.catalog import CHOICES, NAME, TYPE, UNIT
from ...errors import BridgeError
from ...naming import plain_name
from ...sheets import numbers
from ...sheets.text import protect
from ..changes.warning import reminders
from ..live.trip_store import BACKUP_BYTES
from ..writing import values
from . import copies, way_back
from . import folder as folder
from .file import BLOCK
from .format import BEYOND, COLUMNS, DISPLAY, FEW_SETTINGS, RAW_COUNT, SAVED_AS, UNLISTED, UNREAD, VERSION
from .settings_reader import MAX_FAILURES_LISTED, Reader, Work

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from typing import Any

    from ...context import Request
    from ...drives.tables.catalog import Raw, Row

BATCH_ROWS = 8  # rows that are read together
SETS_DIFFER = 1  # in a survey's marks
UNSEEN = 2  # the mark of a value that the survey could not read
SURVEY_PERCENT = 80
EACH_SET = ("1", "2", "3", "4")


def _mark(raw: "Raw") -> int:
    """Never 0, and most likely another for another value."""
    if isinstance(raw, BridgeError):
        return UNSEEN
    return binascii.crc32(str(raw).encode()) & 0xFFFC | 2 | isinstance(raw, list)


def csv_line(cells: "Sequence[str]") -> bytes:
    return (",".join(cells) + "," * (len(COLUMNS) - len(cells)) + "\r\n").encode()


def _remark(row: "Row", raw: "Raw") -> str:
    if not (row.plain or row).listed:
        return UNLISTED
    if row.plain:
        return RAW_COUNT
    remarks = [RAW_COUNT] if row.is_raw_count(raw) else []
    try:
        values.check(row, raw)
    except BridgeError:
        remarks.append(BEYOND)
    if row.has("link"):
        remarks.append("link")
    value = row.value(raw)
    if not isinstance(value, str) and numbers.written(value) != str(value):
        # An English spreadsheet drops the fourth decimal again, and a German one then drops the point.
        remarks.append(SAVED_AS + str(value))
    return ", ".join(remarks)


def value_line(row: "Row", data_set: str, raw: "Raw", is_display: bool = False) -> bytes:
    value, label = row.value(raw), ""
    if isinstance(raw, BridgeError):
        cell, remark = UNREAD, "not read: " + raw.message
    else:
        label = (row.cell(CHOICES) and row.text(value)) or ""
        if row.plain and not isinstance(value, str):  # The file has to fit the family without the profile too.
            value, label = counts.as_count(row, raw), row.words(raw)
        cell = protect(value.rstrip(" "), True) if isinstance(value, str) else numbers.written(value)
        remark = DISPLAY if is_display else _remark(row, raw)
    cells = (row.param or "", str(row.index), data_set, protect(row.cell(NAME)), cell, (row.plain or row).cell(UNIT))
    return csv_line(cells + (protect(label), protect(remark)))


class Backup:
    def __init__(self, reader: Reader, name: str, blocks: set[int] | None = None) -> None:
        """With `blocks`, it saves just the listed settings in those."""
        self.blocks = blocks
        self.reader = reader
        self.work = reader.work
        self.drive = reader.drive
        self.draft = folder.Draft(reader.work.bridge, name)
        surveyed = 0 if blocks else reader.cloning.surveyed
        self.marks = array("H", bytes(2 * surveyed))  # by index; 0 where there is no setting
        self.unread: list[dict[str, Any]] = []
        self.missing = 0  # rows that could not be read
        self.absent: dict[int, str] = {}  # the later settings that this drive lacks, with their numbers

    async def _survey(self) -> None:
        """Ask for every index. The header counts the rows, and a second read tells displays from settings."""
        reader, marks = self.reader, self.marks
        for index in range(len(marks)):
            row = self.drive.row(index)
            if is_setting(row):
                raw = (await reader.read((row,)))[0]
                if row.cell(TYPE) or not reader.cloning.is_absent(raw):
                    marks[index] = _mark(raw)
            self.work.progress(index, len(marks))

    async def _count_rows(self) -> int:
        """Also finds the settings that only later drives have, and this one lacks."""
        total = 0
        for row in self._rows():
            await self.work.pause()
            may_lack = row and (row.has("later") or (self.blocks and not row.cell(TYPE)))
            if row and may_lack and self.reader.cloning.is_absent((await self.reader.read((row,)))[0]):
                self.absent[row.index] = row.param or str(row.index)
            elif row:
                total += len(self._sets(row))
        return total

    def _not_held(self) -> list[str]:
        sentences = list(self.reader.cloning.not_held)
        if self.blocks:
            sentences.append(FEW_SETTINGS)
        if self.absent:
            lacking = ", ".join(sorted(set(self.absent.values())))
            sentences.append(f"Settings of later drives that this one does not have: {lacking}.")
        return sentences

    def _rows(self) -> "Iterator[Row | None]":
        """The rows to save. None stands for work that found none, so that the caller can pause."""
        if not self.marks:
            for row in self.drive.catalog.rows():
                is_wanted = not self.blocks or (row.listed and row.index // BLOCK in self.blocks)
                yield row if is_wanted and is_setting(row) and row.index not in self.absent else None
        for index, mark in enumerate(self.marks):
            if mark or not index % 64:
                yield self.drive.row(index) if mark else None

    def _sets(self, row: "Row") -> tuple[str, ...]:
        differ = self.marks and self.marks[row.index] & SETS_DIFFER
        return EACH_SET if differ or row.has("sets") else ("",)

    async def _write_row(self, row: "Row", raw: "Raw") -> None:
        sets = EACH_SET if self.blocks and isinstance(raw, list) else self._sets(row)
        changed = not row.listed and self.marks[row.index] not in (UNSEEN, _mark(raw))
        if isinstance(raw, list) and len(sets) == 1:
            raw = BridgeError("busy", "It changed during the backup.")
        elif row.value(raw) is None:
            raw = BridgeError("out_of_range", "The drive holds a float that is no number.")
        if isinstance(raw, BridgeError):
            self.missing += len(sets)
            if len(self.unread) < MAX_FAILURES_LISTED:
                self.unread.append(row.result(raw))
        for place, data_set in enumerate(sets):
            await self.work.pause()
            line = value_line(row, data_set, raw[place] if isinstance(raw, list) else raw, changed)
            await self.work.pause()
            await self.draft.write(line)

    async def _write_rows(self, total: int) -> None:
        done = 0
        batch = []
        for row in self._rows():
            await self.work.pause()
            if row:
                batch.append(row)
                done += len(self._sets(row))
            if len(batch) == BATCH_ROWS or (batch and done == total):
                for each, raw in zip(batch, await self.reader.read(batch)):
                    await self._write_row(each, raw)
                batch = []
                self.work.progress(done, total)

    async def _write(self, start: int, end: int) -> "dict[str, Any]":
        work, drive = self.work, self.drive
        identity = await drive.identify()
        middle = start + (end - start) * SURVEY_PERCENT // 100 if self.marks else start
        work.stage(start, middle)
        await self._survey()
        work.stage(middle, end)
        total = await self._count_rows()
        facts = [
            ("format", VERSION),
            ("family", drive.catalog.family),
            ("model", identity["model"]),
            ("firmware", identity["firmware"]),
            ("address", drive.address),
            ("date", work.request.args.get("date") or work.bridge.date()),
            ("rows", None if self.blocks else total),
        ] + [("not held", sentence) for sentence in self._not_held()]
        if warning := " ".join(await reminders(work.bridge, drive)):
            facts.append(("warning", warning))
            work.note(warning + " This backup holds the changed settings: hand back first, and save it again.")
        await self.draft.write(b"\xef\xbb\xbf")  # without it, Excel takes UTF-8 for a code page
        for key, value in facts:
            await work.pause()
            await self.draft.write(csv_line((key, "" if value is None else protect(str(value)))))
        await self.draft.write(csv_line(()) + csv_line(COLUMNS))
        await self._write_rows(total)
        # The file would hold the fix, and its heading not say so.
        if " ".join(await reminders(work.bridge, drive)) not in ("", warning):
            raise BridgeError("busy", "A fix for jogging was made during the backup, so nothing was saved. Try again.")
        return {
            "file": self.draft.name,
            "family": drive.family,
            "model": identity["model"],
            "rows": total - self.missing,
            "missing": self.missing,
            "unread": self.unread,
            "not_held": self._not_held(),
            "notes": work.notes,
        }

    async def save(self, start: int = 0, end: int = 100) -> "dict[str, Any]":
        """`start` and `end` are its share of the job's progress."""
        await self.draft.begin()
        try:
            result = await self._write(start, end)
            replaces = self.draft.name in folder.names(self.work.bridge)
            if self.missing > result["rows"] and (replaces or not result["rows"]):
                error = self.unread[0]["error"]
                raise BridgeError(
                    error["code"], "Most settings could not be read, so nothing was saved. " + error["message"]
                )
            if self.missing:
                self.work.note(
                    f"{self.missing} rows could not be read. `{self.draft.name}` has {UNREAD} as their value."
                )
            result["kept"] = await copies.finish(self.draft, self.work.notes)
        except Exception:
            await self.draft.abandon()
            raise
        return result


def stem(drive_name: str) -> str:
    """The start of a file's name. It leaves room for `-before-N.csv`."""
    return plain_name(drive_name, 32)


async def backup(request: "Request") -> "dict[str, Any]":
    reader = Reader(Work(request))
    name = folder.file_name(request.args.get("file") or stem(reader.drive.name) + ".csv")
    folder.authorise(request, name, BACKUP_BYTES)
    way_back.require_spare(request.bridge, name, "forbidden", "Use another name.")
    return await Backup(reader, name).save()
