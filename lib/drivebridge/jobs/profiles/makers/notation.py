"""The ways in which makers write one cell: a span of addresses, a mask, a list of labels, a function code."""

from .... import exact
from ....drives.profile import terms
from ....sheets import numbers
from .. import addresses
from ..columns import MAX_NAME, ends_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ....exact import Number, Ratio

READ_FUNCTIONS = ((3, "holding"), (4, "input"), (1, "coil"), (2, "discrete"))
WRITE_FUNCTIONS = ((6, "holding"), (16, "holding"), (10, "holding"), (23, "holding"), (5, "coil"), (15, "coil"))


def ascii_signs(cell: str) -> str:
    """MicroPython's `strip` cuts bytes, so it must not be given these signs."""
    return cell.replace("×", "x").replace("÷", "/")


def address(cell: str, is_hex: bool) -> tuple[str, int, int]:
    """The first address as it is printed, how many it spans (0 if it does not say), and the bit of `11.b8` or -1."""
    cell = cell.replace(" (", "=").rstrip(")")
    if cell[:2].lower() in ("1x", "3x", "4x") and exact.is_digits(cell[2:]) and len(cell) > 5:
        cell = cell[0] + cell[2:]
    if addresses.printed(addresses.without_part(cell), is_hex) is not None:
        return cell, 0, -1
    register, _, bit = cell.lower().partition(".b")
    if exact.is_digits(bit):
        return register, 0, int(bit)
    first, last = ends_of(cell.replace(",", "~").replace("/", "~").replace("+", "~"))
    low, high = addresses.printed(first, is_hex), addresses.printed(last.rpartition("~")[2], is_hex)
    is_keypad_number = len(first) == 2 and first[0] == "0"  # Such as 01-02.
    if low is None or high is None or high < low or is_keypad_number:
        return cell, 0, -1
    return first, high - low + 1, -1


def number(cell: str, unit: str = "") -> "Number | None":
    return numbers.parse(numbers.bare(cell, unit).replace(" ", ""))


def bits_of_mask(cell: str) -> tuple[int, int]:
    """Raises ValueError unless the bits lie side by side."""
    text = cell.lower()
    mask = int(text[2:], 2) if text[:2] == "0b" and len(text) > 4 else terms.integer(text)
    if mask is None or (exact.is_digits(text) and text[0] == "0" and len(text) > 1):
        mask = numbers.hexadecimal("0x" + text)
    digits = bin(mask or 0)[2:]
    if not mask or mask < 0 or "0" in digits.rstrip("0"):
        raise ValueError("no mask")
    return len(digits) - len(digits.rstrip("0")), len(digits) - 1


def functions(cell: str) -> tuple[str, str]:
    """The table and the access that function codes such as `3/6/16` stand for. Empty if they fit no one table."""
    text = cell.lower().replace("0x", " ")
    codes = [int(word) for word in "".join([each if each.isdigit() else " " for each in text]).split()]
    reads = [table for code, table in READ_FUNCTIONS if code in codes]
    writes = [table for code, table in WRITE_FUNCTIONS if code in codes]
    tables = reads[:1] + writes
    if not tables or tables.count(tables[0]) != len(tables):
        return "", ""
    return tables[0], "r" * bool(reads) + "w" * bool(writes)


def span_and_labels(cell: str, scale: "Ratio") -> tuple[str, str]:
    """`0=Off, 0.1..60.0` as its range and its labels. Either may be empty."""
    pieces = [piece.strip() for piece in cell.replace(", ", ";").split(";")]
    spans = [
        piece
        for piece in pieces
        if not ("=" in piece or ":" in piece)
        and all(numbers.bare(end).lstrip("+-")[:1].isdigit() for end in ends_of(piece))
    ]
    if len(spans) == 1 and labels(rest := "; ".join([piece for piece in pieces if piece not in spans]), scale):
        return spans[0], rest
    return ("", cell) if labels(cell, scale) else (cell, "")


def _code(word: str, scale: "Ratio") -> int | None:
    """A code with decimals is a value, and any other a raw count."""
    value = number(word) if "." in word else None
    return terms.integer(word) if value is None else exact.counts(value, scale)


def labels(cell: str, scale: "Ratio" = (1, 1)) -> list[tuple[int, str]]:
    """`0=Off, 1=On` or `0: Off 1: On`. Empty for anything else."""
    mark = "=" if "=" in cell else ":"
    pieces = cell.split(mark)
    code = _code(pieces[0].strip(), scale) if len(pieces) > 1 else None
    found, text = [], ""
    for place in range(1, len(pieces)) if code is not None else ():
        piece = pieces[place].rstrip()
        start = max([piece.rfind(divider) for divider in " ;,|"]) + 1
        is_last = place == len(pieces) - 1
        following = None if is_last or not start else _code(piece[start:], scale)
        if following is None and not is_last:
            text += piece + mark
            continue
        text = (text + (piece if is_last else piece[:start])).strip(" ;,|").replace("|", "/")
        if not text or code is None or not -0x8000 <= code <= 0xFFFFFFFF:
            return []
        found.append((code, text[:MAX_NAME].rstrip()))
        code, text = following, ""
    return found
