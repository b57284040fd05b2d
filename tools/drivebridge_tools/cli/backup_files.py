"""Backups as files on this PC: CSV or workbooks, and never lost by being overwritten."""

import csv
import io
import itertools
import os
import re
import secrets
import shutil
from decimal import Decimal
from pathlib import Path

from drivebridge.jobs.backups.copies import EARLIER, content
from drivebridge.jobs.backups.format import COLUMNS, HEADINGS, SAVED_AS
from drivebridge.jobs.backups.transfer import MAX_FILE_BYTES
from drivebridge.sheets.sheet import bracketed, spelling

from .. import workbooks
from ..errors import UserError

ENDINGS = (".csv", ".tsv", ".txt", ".xls", *workbooks.ENDINGS)
_NUMERIC = [COLUMNS.index(column) for column in ("index", "set", "value")]


def _heads_values(cell: str) -> bool:
    return spelling(bracketed(cell)[0]) in ("value", *HEADINGS["value"].split())


def load(path: Path) -> bytes:
    """The file as CSV."""
    with path.open("rb") as file:
        data = file.read(workbooks.MAX_PACKED_BYTES + 1)
    if workbooks.is_workbook(data):
        data = workbooks.to_csv(data, str(path), _heads_values)
    if len(data) > MAX_FILE_BYTES:
        raise UserError(f"{path} is larger than {MAX_FILE_BYTES // 1000} kB, so it is no backup.")
    return data


def name_on_bridge(path: Path) -> str:
    return path.with_suffix(".csv").name if path.suffix.lower() in workbooks.ENDINGS else path.name


def check_target(path: Path) -> None:
    if path.is_dir():
        raise UserError(f"{path} is a folder. Name a file in it.")
    if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
        raise UserError(f"Cannot write into {path.parent}: it is no folder, or you may not.")
    if path.suffix.lower() in (".xls", ".xlsm", ".ods"):
        raise UserError(f"A backup is saved as .csv or .xlsx, not as {path.suffix}.")


def _as_workbook(data: bytes) -> bytes:
    """Only the bridge's own layout shows which cells are numbers."""
    text = data.decode("utf-8-sig", errors="replace")
    if not text.startswith("format,") or f"\n{','.join(COLUMNS)}\r\n" not in text:
        raise UserError("Only a file that `backup` wrote can become an .xlsx. Save this one as .csv.")

    def typed(place: int, cell: str) -> workbooks.Cell:
        if place in _NUMERIC and re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", cell):
            return Decimal(cell)
        return cell.partition(SAVED_AS)[0].rstrip(", ") if place == COLUMNS.index("note") else cell

    rows = csv.reader(io.StringIO(text, newline=""))
    return workbooks.to_xlsx(([typed(place, cell) for place, cell in enumerate(row)] for row in rows), "Backup")


def _content(data: bytes) -> list[bytes]:
    """What must be equal for two files to hold the same. A workbook also records when it was made."""
    if not workbooks.is_workbook(data):
        return list(content(io.BytesIO(data)))
    try:
        lines = workbooks.to_csv(data, "", lambda cell: False).splitlines()
    except UserError:
        return [data]
    return [line for line in lines if not line.startswith(b'"date",')]


def _keep_earlier(path: Path, data: bytes) -> str | None:
    if not (path.is_file() and (size := path.stat().st_size)):
        return None
    if size <= workbooks.MAX_PACKED_BYTES and _content(path.read_bytes()) == _content(data):
        return None
    start = path.stem + EARLIER
    taken = [each.stem.removeprefix(start) for each in path.parent.iterdir() if each.name.startswith(start)]
    for number in itertools.count(max([int(each) for each in taken if each.isdecimal()], default=0) + 1):
        kept = path.with_name(f"{start}{number}{path.suffix}")
        if not os.path.lexists(kept):
            break
    shutil.copy2(path, kept)
    with kept.open("rb") as file:
        if os.name == "posix":  # Windows cannot do this for a file that may be read-only
            os.fsync(file.fileno())
    return kept.name


def save(path: Path, data: bytes) -> Path | None:
    """The old file stays whole until the new one is. If it held something else, gives the copy that is kept."""
    if path.suffix.lower() == ".xlsx" and not workbooks.is_workbook(data):
        data = _as_workbook(data)
    if path.exists() and not path.is_file():
        path.write_bytes(data)  # such as /dev/stdout
        return None
    path = path.resolve() if path.is_symlink() else path
    draft = path.with_name(f".{secrets.token_hex(4)}.new")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        kept = _keep_earlier(path, data)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    return path.with_name(kept) if kept else None
