"""Before a file on the bridge is replaced by other content, a copy of it is kept, as far as the limits allow."""

import binascii

from ...errors import BridgeError
from ...storage import DRAFT
from . import folder as folder

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import BinaryIO

    from ...context import Context

EARLIER = "-earlier-"
MAX_COPIES = 5  # of one file
MAX_STEM = folder.MAX_NAME - len(EARLIER + "999999.csv")
PIECE_BYTES = 256


def content(file: "BinaryIO") -> "Iterator[bytes]":
    """A file in pieces, without its row `date`: two backups of the same settings differ in that alone."""
    while piece := file.readline(PIECE_BYTES):
        if not piece.startswith(b"date,"):
            yield piece


async def _is_same(bridge: "Context", name: str) -> bool:
    with folder.open_file(bridge, name) as old, folder.open_file(bridge, name + DRAFT) as new:
        others = content(new)
        for piece in content(old):
            await bridge.bus.make_way()
            for other in others:
                if other != piece:
                    return False
                break
            else:
                return False
        return not any(others)


def _start_of_copies(stem: str) -> str:
    """Long names are cut, and a checksum keeps those apart that begin alike."""
    if len(stem) > MAX_STEM:
        stem = f"{stem[: MAX_STEM - 5].rstrip('.')}-{binascii.crc32(stem.encode()) & 0xFFFF:04x}"
    return stem + EARLIER


async def _copy(bridge: "Context", name: str, to: str) -> None:
    copy = folder.Draft(bridge, to)
    await copy.begin()
    try:
        with folder.open_file(bridge, name) as file:
            while piece := file.read(folder.WRITE_BYTES):
                await bridge.bus.make_way()
                await copy.write(piece)
        await copy.finish()
    except Exception:
        await copy.abandon()
        raise


async def _keep(bridge: "Context", name: str, notes: list[str]) -> str | None:
    start, ending = _start_of_copies(name[:-4]), name[-4:]
    numbers = folder.numbers_in(folder.names(bridge), start, ending)
    to = f"{start}{max(numbers + [0]) + 1}{ending}"

    async def drop_oldest() -> None:
        oldest = f"{start}{numbers.pop(0)}{ending}"
        if not folder.is_in_use(bridge, oldest):
            await folder.delete(bridge, oldest)
            notes.append(f"The oldest copy, `{oldest}`, was deleted to make room.")

    while True:
        try:
            await _copy(bridge, name, to)
            break
        except BridgeError as error:
            if error.code != "too_large":
                raise
            if not numbers:
                notes.append(f"The earlier `{name}` was different, and is gone: the bridge has no room for a copy.")
                return None
        await drop_oldest()
    notes.append(f"The earlier `{name}` was different, and is kept as `{to}`.")
    while len(numbers) >= MAX_COPIES:
        await drop_oldest()
    return to


async def finish(draft: folder.Draft, notes: list[str]) -> str | None:
    """Put the draft in place, and give the name of the copy if one was kept.

    It is a copy, not the file renamed, so that a power cut never leaves the name without a file. Replacing the
    original then frees the room that the next draft needs.
    """
    bridge, name = draft.bridge, draft.name
    await draft.flush(True)
    folder.require_unused(bridge, name)
    kept = None
    if name in folder.names(bridge) and not await _is_same(bridge, name):
        kept = await _keep(bridge, name, notes)
    await draft.finish()
    return kept
