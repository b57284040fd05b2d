"""Between a row's value and the number that its family shows where it does not know that row.

A backup holds such numbers if it was saved before the row was known, or has to fit the family without the profile.
"""

from ... import exact
from ...protocols import movitrac, signed
from .catalog import TYPE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .catalog import Raw, Row

SIGNED_IF_UNKNOWN = ("movidrive",)


def as_count(row: "Row", raw: "Raw") -> "Any":
    """For a row that a profile has added or completed."""
    plain = row.plain
    if plain is None or type(raw) is not int:
        return raw
    if plain.cell(TYPE) or plain.catalog.family in SIGNED_IF_UNKNOWN:
        return plain.value(raw)
    if row.type == "bcd":
        return movitrac.decode_unsigned(movitrac.encode_bcd(raw))
    lowest, highest = row.limits()
    return raw % (highest - lowest + 1)


def as_value(row: "Row", count: "Any") -> "Any":
    """None if the row has no such count."""
    plain = row.plain
    is_typed = bool(plain and plain.cell(TYPE))
    raw = exact.counts(count, plain.scale if plain else (1, 1))
    if raw is None or is_typed or raw < 0:
        return row.value(raw)
    if raw >> 32:
        return None
    if row.type == "bcd":
        return row.value(movitrac.decode_bcd(movitrac.encode_binary(raw)))
    if row.limits()[0] < 0:
        # Until a reply has shown the width, a count beyond the range shows that it is a negative one of 16 bits.
        highest = [exact.counts(span[1], row.scale) or 0 for span in row.spans()]
        is_short = "16" in row.type or (not row.type and highest and max(highest) < 0x8000)
        raw = signed(raw, 16 if is_short and raw <= 0xFFFF else 32)
    return row.value(raw)
