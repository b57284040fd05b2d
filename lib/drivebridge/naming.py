"""Names that files and networks take, and nouns with their number."""

import binascii

_FIRST_ACCENTED = 0xC0
# The plain letter for each character from there on, or a hyphen.
_UNACCENTED = (
    "AAAAAA-CEEEEIIIIDNOOOOO-OUUUUY--aaaaaa-ceeeeiiiidnooooo-ouuuuy-yAaAaAaCcCcCcCcDdDdEeEeEeEeEeGgGg"
    "GgGgHh--IiIiIiIiIi--JjKk-LlLlLl--LlNnNnNn---OoOoOo--RrRrRrSsSsSsSsTtTt--UuUuUuUuUuUuWwYyYZzZzZz-"
)
_SPELT_OUT, _SPELLINGS = "ÄÖÜäöüßÆæŒœ", "AeOeUeaeoeuessAeaeOeoe"


def _spelling(letter: str) -> str:
    if letter < "\x80":
        return letter if letter.isalpha() or letter.isdigit() or letter == "_" else "-"
    if (at := _SPELT_OUT.find(letter)) >= 0:
        return _SPELLINGS[2 * at : 2 * at + 2]
    at = ord(letter) - _FIRST_ACCENTED
    return _UNACCENTED[at].strip("-") if 0 <= at < len(_UNACCENTED) else ""


def plain_name(name: str, longest: int) -> str:
    """`Förderband 3` gives `Foerderband-3`. Where letters are lost or cut off, a checksum keeps two names apart."""
    spellings = [_spelling(letter) for letter in name]
    plain = "".join(spellings)
    if all(spellings) and len(plain) <= longest:
        return plain
    return f"{plain.strip('-')[: longest - 5] or 'name'}-{binascii.crc32(name.encode()) & 0xFFFF:04x}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
