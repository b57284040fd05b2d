"""Packs the tables into the constants that `drivebridge.packed` reads.

Deflate would need no code of ours in C, but a look-up would then have to unpack a whole block.
"""

import struct
from collections.abc import Mapping, Sequence
from itertools import accumulate

from drivebridge.packed import LINES_PER_START, WORD_VALUES
from drivebridge.table import Table, hashed_keys

from ...errors import UserError
from .phrases import compress


def _words(values: Sequence[int]) -> bytes:
    if max(values, default=0) >= WORD_VALUES:
        raise UserError("The tables have outgrown the 16-bit words that an image packs them into.")
    return struct.pack(f"<{len(values)}H", *values)


def _slots(table: Table, texts: list[str]) -> bytes:
    """Open addressing, at most four fifths full."""
    keys = list(hashed_keys(enumerate(texts, 1), table.keys))
    tags = WORD_VALUES // (len(texts) + 1)
    slots = [0] * (len(keys) * 5 // 4 + 1)
    for hashed, number in keys:
        slot = hashed % len(slots)
        while slots[slot]:
            slot = (slot + 1) % len(slots)
        slots[slot] = number * tags + (hashed >> 12) % tags
    return _words(slots)


def packed_tables(tables: Mapping[Table, list[str]], sentences: Sequence[str] = ()) -> tuple[str, list[int]]:
    """From each table's lines: the source of `drivebridge.packed_tables`, and where each sentence starts in it."""
    phrases, packed = compress([text.encode() for own in [*tables.values(), sentences] for text in own])
    lines = iter(packed)
    entries = []
    for table, own in tables.items():
        bits = [next(lines) for _ in own]
        starts = list(accumulate(map(len, bits), initial=0))[:-1:LINES_PER_START]
        constants = f"{len(own)}, {b''.join(bits)!r}, {_words(starts)!r}, {_slots(table, own)!r}"
        entries.append(f"    {table.name!r}: PackedLines(unpack, PHRASES, {constants}),\n")
    imports = "from _phrases import unpack\n\nfrom .packed import PackedLines\n"
    rest = list(lines)
    constants = f"PHRASES = {phrases!r}\nSENTENCES = {b''.join(rest)!r}\n"
    source = f"{imports}\n{constants}PACKED = {{\n{''.join(entries)}}}\n"
    return source, list(accumulate(map(len, rest), initial=0))[:-1]
