"""Backup files: only clear refusals, the same result in any encoding, and the rows that Python's `csv` sees."""

import csv
import io
import re
from collections.abc import Coroutine
from contextlib import suppress
from fractions import Fraction
from typing import Any

from drivebridge.errors import BridgeError
from drivebridge.jobs.backups.file import BackupFile, Setting
from drivebridge.jobs.backups.format import COLUMNS, FACTS
from drivebridge.sheets.lines import MAX_ROW_BYTES, SEPARATORS

from .target import Target

_HEAD = re.compile(r"family([,;])[a-z0-9]+[,;]*\r?\n((?:[a-z]+\1)+[a-z]+)\r?\n")
_CELL = r'(?:"(?:[^"]|"")*"|[^"{0}\r\n]*)'
_ROWS = r"(?:{0}(?:{1}{0})*(?:\r\n|\r(?!\n)|\n))*"


async def _no_pause() -> None:
    pass


async def _settings(data: bytes) -> dict[int, Setting]:
    file = BackupFile(io.BytesIO(data), "fuzz.csv", _no_pause)
    await file.scan()
    settings = [setting for block in file.blocks() for setting in await file.block(block)]
    indexes = [setting.row.index for setting in settings]
    assert indexes == sorted(set(indexes))
    return dict(zip(indexes, settings, strict=True))


def read(data: bytes) -> dict[int, Setting] | None:
    work: Coroutine[Any, Any, Any] = _settings(data)
    try:
        work.send(None)
    except StopIteration as end:
        return dict(end.value)
    except BridgeError as error:
        assert error.code != "internal" and error.message.encode()
    return None


def _values(settings: dict[int, Setting] | None) -> object:
    return settings and {index: (setting.values, setting.numbers) for index, setting in settings.items()}


def _compare_with_csv(text: str, settings: dict[int, Setting]) -> None:
    """Where the file is regular CSV, each row with a plain index and a plain number must arrive as it stands."""
    head = _HEAD.match(text)
    if not (head and re.fullmatch(_ROWS.format(_CELL.format(head[1]), head[1]), text)):
        return
    columns = head[2].split(head[1])
    for number, cells in enumerate(csv.reader(io.StringIO(text, newline=""), delimiter=head[1]), 1):
        row = dict(zip(columns, cells, strict=False))
        index, value = row.get("index", ""), row.get("value", "")
        if not (re.fullmatch("[0-9]+", index) and re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", value)):
            continue
        if not cells[0].strip(" \t\r\n\xa0").startswith("# "):
            assert int(index) in settings, f"row {number} is lost"
            taken = settings[int(index)].values.values()
            assert any(each == value or Fraction(str(each)) == Fraction(value) for each in taken if _is_plain(each))


def _is_plain(value: object) -> bool:
    return bool(re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", str(value)))


def check(data: bytes) -> bool:
    settings = read(data)
    with suppress(UnicodeDecodeError):
        text = data.decode("utf-8-sig")
        # UTF-16 is read without what lies beyond its first plane, and a row's limit counts its line end.
        if "\0" not in text[:2] and text[:1] != "\ufeff" and max(text, default="") <= "\uffff":
            if len(data) < MAX_ROW_BYTES:
                assert _values(read(text.encode("utf-16"))) == _values(settings), "UTF-16 reads otherwise"
                crlf = re.sub("\r\n|\r|\n", "\r\n", text)
                assert '"' in text or _values(read(crlf.encode())) == _values(settings), "CRLF reads otherwise"
            if settings is not None:
                _compare_with_csv(text, settings)
    return settings is not None


_PDRIVE = '''family,pdrive
param,index,set,name,value,unit,text,note
A2.18,456,,Unit,'°C,,,
B4.06,532,,"Current,
nominal",3.75,A,,
C2.05,659,,Ramp,1200.5,s,,
F1.06,23,,Plant,"Süd, ""2""",,,
rows,4
'''
_SEEDS = [
    _PDRIVE.encode(),
    _PDRIVE.encode("utf-16"),
    _PDRIVE.encode("cp1252"),
    b"family;bonfiglioli\r\nindex;set;value\r\n420;1;5,5\r\n372;0;1 390\r\n420;2;?\r\n999;;'abc\r\n",
    b"\xef\xbb\xbfformat\t1\nfamily\tmovitrac31\n# remark\nvalue\tparam\n3.7 s\tP120\n",
    b"family,movidrive\nindex,value\n8470,2.5\n9999,17\n8471,1\n",
]
_WORDS = (*COLUMNS, *FACTS, *SEPARATORS, "\r\n", '""', "# ", "\xa0", "−", "1,234", "1.234.567", "unlisted")
TARGETS = {"backup": Target(check, _SEEDS, 1400, [word.encode() for word in _WORDS])}
