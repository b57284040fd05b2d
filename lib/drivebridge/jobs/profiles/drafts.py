"""A profile's table and its index, written to flash in pieces. The heap that takes does not grow with the profile."""

import struct

from ...drives.families import PROFILE_FOLDER
from ...drives.profile.tables import keys
from ...storage import DRAFT, flash_error
from ...table import INDEX_FORMAT, SLOT_BYTES, hash_key

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable

    from ...context import Client, Context

UPLOAD = PROFILE_FOLDER + "/upload.csv"
WRITE_BYTES = 1024
WINDOW_SLOTS = 512
KEYS_PER_READ = 64
KEY_BYTES = 8  # A key's hash, and its line's offset.


class Draft:
    """A file that grows. It is opened for each piece, so nothing is left open if the work ends early."""

    def __init__(self, bridge: "Context", name: str) -> None:
        self._bridge = bridge
        self.name = name
        self.size = 0
        self._waiting: list[bytes] = []
        self._written = 0

    async def write(self, data: bytes) -> None:
        self._waiting.append(data)
        self.size += len(data)
        if self.size - self._written >= WRITE_BYTES:
            await self.flush()

    async def flush(self) -> None:
        pieces, self._waiting = self._waiting, []
        async with self._bridge.bus.idle():
            try:
                with self._bridge.storage.draft(self.name, self._written > 0) as file:
                    for data in pieces:
                        while data:  # A write that fills the flash is short, and the next one fails.
                            data = data[file.write(data) :]
            except OSError as error:
                raise flash_error(error) from None
        self._written = self.size


class Upload:
    """The one upload that is under way."""

    def __init__(self, bridge: "Context") -> None:
        self.draft = Draft(bridge, UPLOAD)
        self.name = ""
        self.client: Client | None = None
        self.lines = 0


class TableDraft:
    """The index is the one that `Table.build_index` would make, which needs all of it in RAM at once."""

    def __init__(self, bridge: "Context", stem: str) -> None:
        self._bridge = bridge
        self.table = Draft(bridge, stem + ".tsv")
        self.index = Draft(bridge, stem + ".idx")
        self._keys = Draft(bridge, stem + ".keys")
        self._previous: list[bytes] = []

    async def add_line(self, line: str) -> None:
        data = line.encode()
        own = keys(data.split(b"\t", 2)) if self.table.size else []
        for key in own:
            if key not in self._previous:
                await self._keys.write(struct.pack(">II", hash_key(key), self.table.size))
        self._previous = own
        await self.table.write(data + b"\n")

    async def _window(
        self, first: int, slots: int, carried: list[int], pause: "Callable[[], Awaitable[None]]"
    ) -> tuple[bytearray, list[int]]:
        """The slots from `first` on, and the entries that found no room in them and move on to the next window."""
        count = min(WINDOW_SLOTS, slots - first)
        window, beyond = bytearray(count * SLOT_BYTES), []

        def place(slot: int, entry: int) -> None:
            while slot < count and struct.unpack_from(">I", window, slot * SLOT_BYTES)[0]:
                slot += 1
            if slot < count:
                struct.pack_into(">I", window, slot * SLOT_BYTES, entry)
            else:
                beyond.append(entry)

        with self._bridge.storage.read(self._keys.name + DRAFT) as file:
            while data := file.read(KEYS_PER_READ * KEY_BYTES):
                await pause()
                for at in range(0, len(data), KEY_BYTES):
                    hashed, offset = struct.unpack_from(">II", data, at)
                    if first <= hashed % slots < first + count:
                        place(hashed % slots - first, offset << 8 | hashed % 251)
        for entry in carried:
            place(0, entry)
        return window, beyond

    async def finish(self, pause: "Callable[[], Awaitable[None]]", progress: "Callable[[int, int], None]") -> None:
        await self.table.flush()
        await self._keys.flush()
        slots = self._keys.size // KEY_BYTES * 3 // 2 + 1
        starts = range(0, slots, WINDOW_SLOTS)
        wrapped = (await self._window(starts[-1], slots, [], pause))[1]
        while True:  # What leaves the last window enters the first, so a second round is needed if that has grown.
            self.index = Draft(self._bridge, self.index.name)
            await self.index.write(struct.pack(">II", INDEX_FORMAT << 24 | self.table.size, slots))
            carried = wrapped
            for first in starts:
                window, carried = await self._window(first, slots, carried, pause)
                await self.index.write(bytes(window))
                progress(first, slots)
            if len(carried) == len(wrapped):
                break
            wrapped = carried
        await self.index.flush()
