"""From what MicroPython's build leaves, to the one file that goes onto a board."""

import re
import struct
from pathlib import Path
from typing import NamedTuple

from ...errors import UserError
from ..boards import FIRMWARES, describe
from ..pins import Pins, parse

FLASH_ADDRESS = 0x10000000
UF2_FAMILIES = {"RP2040": 0xE48BFF56, "RP2350": 0xE48BFF59}
_UF2_BLOCK = struct.Struct("<8I476sI")
_UF2_MAGIC = (0x0A324655, 0x9E5D5157, 0x0AB16F30)
_UF2_HAS_FAMILY = 0x2000
_UF2_HEAD_BYTES = 32
_UF2_PAYLOAD_BYTES = 256
_PARTITION = struct.Struct("<2sBBII16sI")
_PARTITION_MAGIC = b"\xaa\x50"
_APPLICATION = 0


class Product(NamedTuple):
    content: bytes
    used_bytes: int
    room_bytes: int


class Label(NamedTuple):
    """What an image is for. It stands in the image as text."""

    board: str
    firmware: str
    pins: Pins

    def __str__(self) -> str:
        return f"Drivebridge image, format 1: {self.board} {self.firmware} {self.pins};"


def label_for(board: str, firmware: str, pins: Pins | None) -> Label:
    described = describe(board, pins)
    return Label(board, firmware, Pins(described["TX"], described["RX"], described["DE"]))


def read_label(path: Path) -> Label:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}.") from None
    is_uf2 = content.startswith(struct.pack("<I", _UF2_MAGIC[0]))
    pieces = [content[at : at + _UF2_PAYLOAD_BYTES] for at in range(_UF2_HEAD_BYTES, len(content), _UF2_BLOCK.size)]
    joined = b"".join(pieces) if is_uf2 else content
    found = re.search(r"Drivebridge image, format 1: (\w+) ([\w-]+) ([\w,]+);", joined.decode("latin-1"))
    if not found or found[2] not in FIRMWARES:
        raise UserError(f"{path} is not an image of Drivebridge 2.0 or later. `make image` builds one.")
    target = FIRMWARES[found[2]]
    if target.port == "rp2" and content != uf2(joined, target.chip):
        raise UserError(f"{path} is damaged or cut short. Get it again.")
    return Label(found[1], found[2], parse(found[3]))


def uf2(program: bytes, chip: str) -> bytes:
    first, second, last = _UF2_MAGIC
    starts = range(0, len(program), _UF2_PAYLOAD_BYTES)
    blocks = []
    for number, at in enumerate(starts):
        place = (FLASH_ADDRESS + at, _UF2_PAYLOAD_BYTES, number, len(starts), UF2_FAMILIES[chip])
        payload = program[at : at + _UF2_PAYLOAD_BYTES]
        blocks.append(_UF2_BLOCK.pack(first, second, _UF2_HAS_FAMILY, *place, payload, last))
    return b"".join(blocks)


def _application_room(partition_table: bytes) -> int:
    for at in range(0, len(partition_table) - _PARTITION.size + 1, _PARTITION.size):
        magic, kind, _, _, size, _, _ = _PARTITION.unpack_from(partition_table, at)
        if magic == _PARTITION_MAGIC and kind == _APPLICATION:
            return int(size)
    raise UserError("The partition table has no place for the firmware.")


def collect(output: Path, chip: str, filesystem_at: int | None) -> Product:
    """Refuses an image that would overwrite the start of the filesystem, and with it the user's backups."""
    program = (output / "firmware.bin").read_bytes()
    if filesystem_at:
        product = Product(uf2(program, chip), len(program), filesystem_at)
    else:
        room = _application_room((output / "partition_table/partition-table.bin").read_bytes())
        product = Product(program, (output / "micropython.bin").stat().st_size, room)
    if product.used_bytes > product.room_bytes:
        raise UserError(
            f"The image takes {product.used_bytes} bytes, and only {product.room_bytes} fit below the filesystem. "
            "It would destroy the settings and backups on a board, so it was not written."
        )
    return product
