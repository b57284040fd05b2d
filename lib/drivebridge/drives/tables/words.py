"""Words for a number that holds several things at once. A table's `parts` cell says how it is put together."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


def _firmware(number: int) -> str | None:
    """SEW's part number has nine digits. A tenth, a 1 in front, turns the seventh into an X."""
    digits = str(number)
    if len(digits) == 10 and digits[0] == "1":
        digits = digits[1:7] + "X" + digits[8:]
    return f"{digits[:3]} {digits[3:6]} {digits[6]}.{digits[7:]}" if len(digits) == 9 and number > 0 else None


def _characters(number: int) -> str | None:
    """Up to four ASCII characters, the first in the lowest byte."""
    codes = (number & 0xFFFFFFFF).to_bytes(4, "little").rstrip(b"\0")
    return codes.decode() if codes and min(codes) >= 32 and max(codes) < 127 else None


FORMATS = {"firmware": _firmware, "characters": _characters}


def in_words(parts: str, number: int, look_up: "Callable[[str, int], str | None]") -> str | None:
    """`look_up` gives the text of a code in a list. None if the number does not fit its format."""
    if parts in FORMATS:
        return FORMATS[parts](number)
    said = []
    for part in parts.split("|"):
        words = part.split()
        if len(words) > 3:
            bit, level = words[3].split("=")
            if number >> int(bit) & 1 != int(level):
                continue
        low, high = words[0].split("-")
        code = (number & (2 << int(high)) - 1) >> int(low)
        said.append(f"{words[1]}: {look_up(words[2], code) or code}")
    return ", ".join(said)
