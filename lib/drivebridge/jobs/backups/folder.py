"""The folder of backup files: their names, and drafts that replace a file only once they are whole."""

import binascii

from ...errors import BridgeError
from ...storage import DRAFT, PASSING, flash_error
from ..live.trip_store import Store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Awaitable
    from typing import Any, BinaryIO

    from ...context import Client, Context, Request

FOLDER = "backups"
MAX_FILES = 64
MAX_NAME = 48
WRITE_BYTES = 512
_DEVICES = ("con", "prn", "aux", "nul", "com", "lpt")  # on Windows, whatever the folder and the ending


class InUse:
    """Who works with which file."""

    def __init__(self, bridge: "Context") -> None:
        self.writers: dict[str, Client | None] = {}  # by name: a client that uploads, or None for the bridge itself
        self.readers: list[str] = []  # the files that the job reads
        self.page: Any = None  # where the next page of a comparison goes on


def is_name_letter(letter: str) -> bool:
    return "a" <= letter.lower() <= "z" or "0" <= letter <= "9" or letter in "-_"


def is_passing(name: str) -> bool:
    return name[:1] == "~"


def file_name(given: str) -> str:
    name = given if given[-4:].lower() in (".csv", ".tsv", ".txt") else given + ".csv"
    plain = name[1:] if is_passing(name) else name
    stem = plain.partition(".")[0].lower()
    if (
        not stem
        or len(name) > MAX_NAME
        or ".." in name
        or not all(letter <= "z" and (letter == "." or is_name_letter(letter)) for letter in plain)
        or (stem[:3] in _DEVICES and stem[3:] in "0123456789" and len(stem) < 5)
    ):
        raise BridgeError(
            "bad_request",
            f"`{given}` cannot be a file's name. Use up to {MAX_NAME} letters, digits, - and _, such as pump-1.csv.",
        )
    return name


def path(name: str) -> str:
    return (PASSING if is_passing(name) else FOLDER) + "/" + name


def authorise(request: "Request", name: str, size: int = 0) -> None:
    """Raise unless the client may write so many bytes to this file, or delete it."""
    if not is_passing(name):
        request.authorise("change")
    elif request.bridge.passing:
        request.bridge.passing.claim(request.session, name, size)
    else:
        raise BridgeError("bad_request", "A name begins with ~ only on a bridge with a network.")


def names(bridge: "Context") -> list[str]:
    return [name for name in bridge.storage.names(FOLDER) if not name.endswith(DRAFT)]


def open_file(bridge: "Context", name: str) -> "BinaryIO":
    try:
        return bridge.storage.read(path(name))
    except OSError:
        raise BridgeError("bad_request", f"The bridge has no file `{name}`. `files` lists them.") from None


def numbers_in(names: list[str], start: str, ending: str) -> list[int]:
    """Each N, in order, for which one of the names is `start`, N and `ending`."""
    found = [name[len(start) : -len(ending)] for name in names if name.startswith(start) and name.endswith(ending)]
    return sorted([int(each) for each in found if each.isdigit() and each[0] != "0"])


class Reading:
    """`with Reading(bridge, name) as file` keeps others from replacing or deleting the file meanwhile."""

    def __init__(self, bridge: "Context", name: str) -> None:
        self._bridge = bridge
        self._name = name

    def __enter__(self) -> "BinaryIO":
        self._file = open_file(self._bridge, self._name)
        self._readers = self._bridge.shared(InUse).readers
        self._readers.append(self._name)
        return self._file

    def __exit__(self, kind: object, error: object, trace: object) -> None:
        self._readers.remove(self._name)
        self._file.close()


def is_in_use(bridge: "Context", name: str) -> bool:
    return name in bridge.shared(InUse).readers


def require_unused(bridge: "Context", name: str) -> None:
    if is_in_use(bridge, name):
        reader, remedy = (bridge.job.command.name, ", or `cancel` it") if bridge.job else ("audit", "")
        raise BridgeError("busy", f"`{reader}` is reading `{name}`. Wait for it{remedy}.")


async def delete(bridge: "Context", name: str) -> None:
    async with bridge.bus.idle():
        open_file(bridge, name).close()
        require_unused(bridge, name)
        bridge.storage.remove(path(name))


def drafts(bridge: "Context") -> "dict[str, Client | None]":
    return bridge.shared(InUse).writers


async def sweep(bridge: "Context", client: "Client | None" = None) -> None:
    """Remove the drafts that nobody will finish: those of a power cut, of a client that has gone, and of `client`."""
    async with bridge.bus.idle():
        writers = drafts(bridge)
        for name, writer in list(writers.items()):
            if writer and (writer is client or writer not in bridge.sessions):
                del writers[name]
        for name in bridge.storage.names(FOLDER) + bridge.storage.names(PASSING):
            if name.endswith(DRAFT) and name[: -len(DRAFT)] not in writers:
                bridge.storage.remove(path(name))


class Draft:
    """`begin`, `write` and `finish`; after any failure, `abandon`."""

    def __init__(self, bridge: "Context", name: str) -> None:
        self.bridge = bridge
        self.name = name
        self._writers = drafts(bridge)
        self._file: BinaryIO | None = None
        self._waiting = b""

    async def begin(self, client: "Client | None" = None) -> None:
        bridge = self.bridge
        await sweep(bridge, client)
        if self.name in self._writers:
            raise BridgeError("busy", f"`{self.name}` is being written already. Wait, or use another name.")
        is_stored, present = not is_passing(self.name), names(bridge)
        coming = [name for name in self._writers if not (is_passing(name) or name in present)]
        if is_stored and self.name not in present and len(present + coming) >= MAX_FILES:
            raise BridgeError("too_large", f"The bridge keeps at most {MAX_FILES} files. Delete one with `files`.")
        self._writers[self.name] = client
        try:
            if is_stored and not bridge.moving:
                await bridge.shared(Store).give_way()
        except Exception:
            await self.abandon()
            raise

    async def write(self, data: bytes) -> None:
        self._waiting += data
        if len(self._waiting) >= WRITE_BYTES:
            await self.flush()

    async def flush(self, close: bool = False) -> None:
        async with self.bridge.bus.idle():
            if self.name not in self._writers:
                raise BridgeError("cancelled", "The connection has closed.")
            try:
                file = self._file = self._file or self.bridge.storage.draft(path(self.name), True)
                while self._waiting:  # a write that fills the flash is short, and the next one fails
                    self._waiting = self._waiting[file.write(self._waiting) :]
                if close:
                    self._file = None
                    file.close()
            except OSError as error:
                raise flash_error(error) from None

    async def finish(self) -> None:
        await self.flush(True)
        async with self.bridge.bus.idle():
            require_unused(self.bridge, self.name)
            try:
                self.bridge.storage.publish(path(self.name))
            except OSError as error:
                raise flash_error(error) from None
            self._writers.pop(self.name, None)
            self.bridge.shared(InUse).page = None

    def abandon(self) -> "Awaitable[None]":
        # This must take no heap, which `async` would: after a MemoryError the name would stay taken for ever.
        self._writers.pop(self.name, None)
        return self._remove()

    async def _remove(self) -> None:
        async with self.bridge.bus.idle():
            try:
                if self._file:
                    self._file.close()
            except OSError:
                pass  # the flash is full, and the draft goes anyway
            self.bridge.storage.remove(path(self.name) + DRAFT)


def from_base64(text: str) -> bytes:
    try:
        data = binascii.a2b_base64(text)
        if binascii.b2a_base64(data)[:-1] == text.encode():  # the decoder skips what it does not know
            return data
    except ValueError:
        pass
    raise BridgeError("bad_request", "`data` is not base64.")
