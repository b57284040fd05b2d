"""Tab-separated tables that stay in flash, as files or packed into an image. A hash index finds a line."""

import io
import struct
from binascii import crc32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import BinaryIO

    from .packed import PackedLines

    Keys = Callable[[list[bytes]], list[bytes]]

PACKED: "dict[str, PackedLines]"
try:
    from .packed_tables import PACKED  # type: ignore[import-untyped, no-redef]
except ImportError:  # only an image has that module
    PACKED = {}

MAX_LINE_BYTES = 500  # unpack.c, which reads an image's tables, has room for 511.
USUAL_LINE_BYTES = 128
MAX_OPEN_FILES = 4
INDEX_FORMAT = 2
HEADER_BYTES = 8  # the format and the table's size, then the number of slots
SLOT_BYTES = 4  # three of offset, one of hash
SLOTS_PER_READ = 3

ROOT = "" if PACKED else __file__.replace("\\", "/").rpartition("/")[0]

_open_files: "dict[str, BinaryIO]" = {}
_opened: list[str] = []  # their paths, oldest first: a board's dict keeps no order


def _close(path: str) -> None:
    if file := _open_files.pop(path, None):
        file.close()


def _file(path: str) -> "BinaryIO":
    """Opening a file on littlefs takes longer than reading a line, so a few stay open."""
    file = _open_files.get(path)
    if file is None:
        if len(_opened) == MAX_OPEN_FILES:
            _close(_opened.pop(0))  # Nothing holds that file now, so the next can have its buffer.
        _opened.append(path)
        file = _open_files[path] = open(path, "rb")  # noqa: SIM115
    return file


def close_files(folder: str) -> None:
    """Call it before a table in this folder is replaced or removed, and make a new `Table` for it afterwards."""
    for path in [path for path in _opened if path.startswith(folder + "/")]:
        _opened.remove(path)
        _close(path)


def hash_key(key: bytes) -> int:
    """Thirty bits, as a board keeps larger numbers on the heap."""
    return crc32(key) & 0x3FFFFFFF


def hashed_keys(lines: "Iterator[tuple[int, str]]", keys: "Keys") -> "Iterator[tuple[int, int]]":
    """What an index has to hold: each key's hash with its line's place. A run of lines with one key counts once."""
    previous: list[bytes] = []
    for place, line in lines:
        own = keys(line.encode().split(b"\t", 2))
        for key in own:
            if key not in previous:
                yield hash_key(key), place
        previous = own


class _FileLines:
    """A table's file, with its index beside it. A line's place is its offset."""

    def __init__(self, path: str, index_path: str, keys: "Keys") -> None:
        self._path = path
        self._index_path = index_path
        self._keys = keys
        self._slots = 0
        self._index_in_ram: BinaryIO | None = None

    def lines(self, place: int) -> "Iterator[tuple[int, str]]":
        # What precedes the first line break is the header, or the end of an earlier line.
        offset = start = max(place - 1, 0)
        while True:
            file = _file(self._path)
            file.seek(offset)
            chunk = file.read(2 * MAX_LINE_BYTES)
            if not chunk:
                return
            lines = chunk.split(b"\n")
            if len(chunk) == 2 * MAX_LINE_BYTES and len(lines) > 1:
                lines.pop()  # cut short: the next read starts with it
            for line in lines:
                if offset > start and line.strip() and not line.startswith(b"#"):
                    yield offset, line.decode().rstrip("\r")
                offset += len(line) + 1

    def candidates(self, hashed: int) -> "Iterator[tuple[int, bytes]]":
        """The lines that may have a key with this hash."""
        if not self._slots:
            self._open_index()
        slot = hashed % self._slots
        while True:
            index = self._index_in_ram or _file(self._index_path)
            index.seek(HEADER_BYTES + slot * SLOT_BYTES)
            entries = index.read(SLOTS_PER_READ * SLOT_BYTES)
            for at in range(0, len(entries), SLOT_BYTES):
                offset = entries[at] << 16 | entries[at + 1] << 8 | entries[at + 2]
                if not offset:
                    return
                if entries[at + 3] == hashed % 251:
                    line = self._line_at(offset)
                    if line is None:  # the table was edited without a change of size
                        self._index_anew()
                        yield from self.candidates(hashed)
                        return
                    yield offset, line
            slot = (slot + len(entries) // SLOT_BYTES) % self._slots

    def _line_at(self, offset: int) -> bytes | None:
        """None if no line starts there."""
        file = _file(self._path)
        file.seek(offset - 1)
        chunk = file.read(USUAL_LINE_BYTES)
        end = chunk.find(b"\n", 1)
        if end < 0:
            chunk += file.read(MAX_LINE_BYTES + 2 - USUAL_LINE_BYTES) + b"\n"
            end = chunk.find(b"\n", 1)
        return chunk[1:end].rstrip(b"\r") if chunk.startswith(b"\n") else None

    def _stamp(self) -> int:
        return INDEX_FORMAT << 24 | _file(self._path).seek(0, 2)

    def build_index(self) -> bytearray:
        """The header and the slots: open addressing, at most two thirds full."""
        slots = sum(1 for _ in hashed_keys(self.lines(0), self._keys)) * 3 // 2 + 1
        index = bytearray(HEADER_BYTES + slots * SLOT_BYTES)
        struct.pack_into(">II", index, 0, self._stamp(), slots)
        for hashed, offset in hashed_keys(self.lines(0), self._keys):
            slot = hashed % slots
            while struct.unpack_from(">I", index, HEADER_BYTES + slot * SLOT_BYTES)[0]:
                slot = (slot + 1) % slots
            struct.pack_into(">I", index, HEADER_BYTES + slot * SLOT_BYTES, offset << 8 | hashed % 251)
        return index

    def _open_index(self) -> None:
        try:
            index = _file(self._index_path)
            index.seek(0)
            stamp, slots = struct.unpack(">II", index.read(HEADER_BYTES))
        except OSError:
            stamp = slots = 0
        if stamp == self._stamp():
            self._slots = slots
        else:
            self._index_anew()

    def _index_anew(self) -> None:
        index = self.build_index()
        self._index_in_ram = io.BytesIO(index)
        self._slots = (len(index) - HEADER_BYTES) // SLOT_BYTES


class Table:
    """`keys` takes a line's first two cells and its rest, and gives its keys; the first line with a key has it.

    A key that ends in a tab must be how its line starts, which is the quickest to check. A line's place is a
    number that grows from line to line, and is good only for handing back to `lines`.
    """

    def __init__(self, name: str, keys: "Keys", root: str = ROOT) -> None:
        self.name = name
        self._root = root
        self.keys = keys
        self._lines = (root == ROOT and PACKED.get(name)) or _FileLines(self.path, self.index_path, keys)

    @property
    def path(self) -> str:
        return self._root + "/" + self.name + ".tsv"

    @property
    def index_path(self) -> str:
        return self.path[:-3] + "idx"

    def lines(self, offset: int = 0) -> "Iterator[tuple[int, str]]":
        """Each line whose place is `offset` or later, with its place; without the header, comments and empty lines."""
        return self._lines.lines(offset)

    def find(self, key: str) -> tuple[int, list[str]] | None:
        """The place and the cells of the line with this key."""
        found = self.find_line(key.encode())
        return found and (found[0], found[1].decode().split("\t"))

    def find_line(self, key: bytes) -> tuple[int, bytes] | None:
        for found in self._lines.candidates(hash_key(key)) if key else ():
            if self._has_key(found[1], key):
                return found
        return None

    def find_lines(self, key: bytes) -> list[bytes]:
        """Every line with this key, in the table's order."""
        found = {}
        for start, _ in self._lines.candidates(hash_key(key)) if key else ():
            for place, text in self.lines(start):  # The index has only the first of a run of lines with one key.
                line = text.encode()
                if not self._has_key(line, key):
                    break
                found[place] = line
        return [found[place] for place in sorted(found)]

    def _has_key(self, line: bytes, key: bytes) -> bool:
        return line.startswith(key) if key.endswith(b"\t") else key in self.keys(line.split(b"\t", 2))

    def build_index(self) -> bytearray:
        """The content of the file at `index_path`."""
        return _FileLines(self.path, self.index_path, self.keys).build_index()
