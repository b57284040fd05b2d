"""From what MicroPython's build leaves, to the one file that goes onto a board."""

import struct
from pathlib import Path
from typing import NamedTuple

from ...errors import UserError

FLASH_ADDRESS = 0x10000000
UF2_FAMILIES = {"RP2040": 0xE48BFF56, "RP2350": 0xE48BFF59}
_UF2_BLOCK = struct.Struct("<8I476sI")
_UF2_MAGIC = (0x0A324655, 0x9E5D5157, 0x0AB16F30)
_UF2_HAS_FAMILY = 0x2000
_UF2_PAYLOAD_BYTES = 256
_PARTITION = struct.Struct("<2sBBII16sI")
_PARTITION_MAGIC = b"\xaa\x50"
_APPLICATION = 0


class Product(NamedTuple):
    content: bytes
    used_bytes: int
    room_bytes: int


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
