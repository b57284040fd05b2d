"""CSV as spreadsheets save it, read in small pieces: any usual encoding, line end and separator."""

import struct

from ..errors import BridgeError
from ..jsontext import is_utf8

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import BinaryIO

SEPARATORS = ",;\t|"
MAX_ROW_BYTES = 1024
MAX_CELLS = 64
READ_BYTES = 256
_WINDOWS_1252 = "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ"  # 80 to 9F


def _decode(line: bytes) -> str:
    try:
        text = line.decode()
        if len(text) == len(line) or is_utf8(line):
            return text
    except UnicodeError:
        pass
    return "".join([_WINDOWS_1252[byte - 0x80] if 0x80 <= byte < 0xA0 else chr(byte) for byte in line])


def _trim(cell: str) -> str:
    cell = cell.strip(" \t\n")
    if "\xa0" in cell:  # MicroPython's `strip` works on bytes, so it must not get this one
        while cell[:1] in ("\xa0", " "):
            cell = cell[1:]
        while cell[-1:] in ("\xa0", " "):
            cell = cell[:-1]
    return cell


def split(line: str, separator: str) -> list[str] | None:
    """The cells, trimmed. None if a quote is left open."""
    pieces = line.split(separator, MAX_CELLS)
    if '"' not in line:
        return [_trim(piece) for piece in pieces]
    cells = []
    cell = ""
    for piece in pieces:
        cell = cell + separator + piece if cell else piece
        quoted = _trim(cell)
        if quoted[:1] != '"':
            cells.append(quoted)
        elif quoted.count('"') % 2:
            continue
        else:
            cells.append(_trim(quoted[1:-1].replace('""', '"')) if quoted[-1] == '"' else quoted)
        cell = ""
    return None if cell else cells


def splits(line: str) -> list[tuple[str, list[str]]]:
    """The separators that the line could have, each with the cells that it gives. The last may be cut short."""
    found = [separator for separator in SEPARATORS if separator in line]
    return [(separator, split(line, separator) or split(line + '"', separator) or []) for separator in found]


class Lines:
    """Set `separator` once it is known: only then can a quoted cell span lines."""

    def __init__(self, file: "BinaryIO") -> None:
        self.most_bytes = MAX_ROW_BYTES  # of one row
        self._file = file
        self.separator = ""
        self.size = file.seek(0, 2)
        self.unended = 0  # the row that the file ends in, if it has no line end
        file.seek(0)
        head = file.read(4)
        if head in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
            raise BridgeError(
                "bad_request",
                "This is a workbook, and the bridge keeps CSV. Upload an .xlsx on the page, or with `drivebridge`.",
            )
        if head in (b"\xff\xfe\0\0", b"\0\0\xfe\xff"):
            raise BridgeError("bad_request", "This file is in UTF-32. Save it as CSV in UTF-8.")
        little, big = head[:2] == b"\xff\xfe", head[:2] == b"\xfe\xff"
        self._order = "<" if little else ">" if big or head[:1] == b"\0" else "<" if head[1:2] == b"\0" else ""
        self._start = 2 if little or big else 3 * head.startswith(b"\xef\xbb\xbf")

    def _lines(self, offset: int) -> "Iterator[tuple[int, bytes]]":
        """Each line's end offset, and its text as UTF-8 or Windows-1252. The last has its line end, or is cut."""
        rest = b""
        at = offset
        while at < self.size and len(rest) <= self.most_bytes:
            self._file.seek(at)
            chunk = self._file.read(READ_BYTES)
            at = at + len(chunk) if chunk else self.size
            if self._order:
                units = struct.unpack(f"{self._order}{len(chunk) // 2}H", chunk[: len(chunk) & ~1])
                chunk = "".join(["?" if 0xD800 <= unit < 0xE000 else chr(unit) for unit in units]).encode()
            chunk = rest + chunk
            held = at < self.size and chunk.endswith(b"\r")  # its LF may follow
            lines = chunk[: len(chunk) - held].replace(b"\r\n", b" \n").replace(b"\r", b"\n").split(b"\n")
            rest = lines.pop() + b"\r" * held
            for line in lines:
                offset += 2 * len(line.decode()) + 2 if self._order else len(line) + 1
                yield offset, line
        if rest:
            yield -1, rest

    def records(self, offset: int = 0, number: int = 1) -> "Iterator[tuple[int, int, str]]":
        """Each row's offset, its number as a spreadsheet shows it, and its text; from the row at `offset` on."""
        offset = max(offset, self._start)
        record = ""
        for end, line in self._lines(offset):
            if len(record) + len(line) > self.most_bytes:
                break
            record += _decode(line)
            if self.separator and '"' in record and split(record, self.separator) is None:
                record += "\n"
                continue
            if end < 0:
                self.unended = number
            yield offset, number, record
            offset, number, record = end, number + 1, ""
        else:
            if not record:
                return
        raise BridgeError(
            "bad_request", f"Row {number} has an open quote, or more than {self.most_bytes} bytes.", row=number
        )
