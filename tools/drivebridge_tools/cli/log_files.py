"""One drive's log: a CSV file for each day. No file stays open, so they can be copied or removed at any time."""

import csv
import os
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import BinaryIO

from ..saved_drives import numbered
from .output import csv_line

BYTE_ORDER_MARK = "\ufeff"  # Without it, Excel takes UTF-8 for a code page.
MAX_ROW_BYTES = 16_384
NOT_RUNNING = "Nothing was logged between the row before and the row after."


def _encoded(*cells: object) -> bytes:
    return f"{csv_line(*cells)}\r\n".encode()


def _mend_end(file: BinaryIO, width: int) -> None:
    """A power cut can leave half a row, in which 25.5 has become 2. An editor only drops the last line end."""
    start = file.seek(max(0, file.seek(0, os.SEEK_END) - MAX_ROW_BYTES))
    whole, line_end, last = file.read().rpartition(b"\n")
    if not (line_end and last):
        return
    cells = next(csv.reader([last.decode(errors="replace").replace("\r", "")]), [])
    if len(cells) == width and last.count(b'"') % 2 == 0 and b"\0" not in last:
        file.write(b"\r\n"[last.endswith(b"\r") :])
    else:
        file.truncate(start + len(whole) + 1)


class DayFiles:
    def __init__(self, folder: Path, stem: str, longest_pause: float) -> None:
        self._folder = folder
        self._stem = stem
        self._longest_pause = longest_pause
        self._written_at: datetime | None = None  # None until a row is written, and after one was not.
        self._last_file = ""

    def _open(self, moment: datetime, heading: bytes) -> BinaryIO:
        """A file with other columns, or one that a spreadsheet has locked or saved its own way, is left as it is."""
        for name in numbered(f"{self._stem}-{moment:%Y-%m-%d}", ".csv"):
            path = self._folder / name
            try:
                file = path.open("a+b")
            except PermissionError:
                if not path.exists():
                    raise
                continue
            file.seek(0)
            if file.read(len(heading)) in (heading, b""):
                break
            file.close()
        file.seek(0, os.SEEK_END)
        return file

    def add(self, moment: datetime, columns: Sequence[str], values: Sequence[object], error: str) -> None:
        heading = BYTE_ORDER_MARK.encode() + _encoded("time", *columns, "error")
        before, self._written_at = self._written_at, None
        time = moment.isoformat(timespec="milliseconds")
        self._folder.mkdir(parents=True, exist_ok=True)
        has_paused = not before or abs((moment - before).total_seconds()) > self._longest_pause
        with self._open(moment, heading) as file:
            if not file.tell():
                file.write(heading)
            elif has_paused or file.name != self._last_file:
                _mend_end(file, len(columns) + 2)
                file.write(_encoded(time, *[None] * len(columns), NOT_RUNNING))
            file.write(_encoded(time, *values, error))
        self._written_at, self._last_file = moment, file.name
