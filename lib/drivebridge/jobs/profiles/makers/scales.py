"""Where makers hide a scale: behind the unit, in the decimals of a range, or in words."""

from .... import exact
from ....sheets import numbers
from ..columns import ends_of, number_and_rest
from .notation import ascii_signs, number

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ....exact import Number

TIMES = ("x", "*")
TENS, TENTHS = ("10", "100", "1000", "10000"), ("0.1", "0.01", "0.001", "0.0001")
HALVES = ("highword", "lowword", "hiword", "loword", "upperword", "lowerword", "msw", "lsw")
WORDS_BEFORE_A_FACTOR = ("x", "/", "by", "times", "factor", "gain", "scale", "scaled", "scaling", "durch", "faktor")
FROM_THE_RANGE = "the scale is taken from the decimals of the range. Compare a value with the keypad."


def factor_first(cell: str) -> str:
    """`V x10`, `Hz/100` and `A (0.1)` as `x10 V`, `1/100 Hz` and `0.1 A`. Any other cell stays as it is."""
    cell = ascii_signs(cell)
    text = cell.rstrip(")]")
    head = text.rstrip("0123456789.,")
    figure, head = text[len(head) :].replace(",", "."), head.rstrip()
    unit, mark = head[:-1].rstrip(" (["), head[-1:]
    if not unit or unit[0].isdigit():
        return cell
    if figure in TENTHS and mark in TIMES + ("(", "["):
        return f"{figure} {unit}"
    if figure in TENS and mark in TIMES + ("/", "(", "["):
        return f"{'1/' if mark == '/' else 'x'}{figure} {unit}"
    return cell


def of_equation(cell: str) -> str:
    """`16384 = 100 %` as `100/16384 %`. Any other cell stays as it is."""
    counts, _, worth = cell.partition("=")
    figure, unit = number_and_rest(worth.strip())
    return f"{figure}/{counts.strip()} {unit}" if figure and unit and exact.is_digits(counts.strip()) else cell


def names_a_half(name: str) -> bool:
    """Whether it says that its register is one half of a 32-bit value."""
    words = "".join([letter if letter.isalpha() else " " for letter in name.lower()]).split()
    pairs = [word + following for word, following in zip(words, words[1:])]
    return any(word in HALVES for word in words + pairs)


def factor_in(cell: str) -> "Number | None":
    """The 10 of `10`, `x10` or `10 V`."""
    return number(number_and_rest(cell)[0].lstrip("x*"))


def says_times(cell: str) -> bool:
    """`x10` is what one count is worth to some makers, and what the value was multiplied by to others."""
    return cell[:1] in TIMES and str(factor_in(cell)) in TENS


def is_spoken_of(prose: str) -> bool:
    """Whether words such as `divide by 100`, `in 0.1 V` or `XXX.XX Hz` seem to give a scale."""
    text = ascii_signs(prose.lower())
    if "x.x" in text or "tenths" in text or "hundredths" in text:
        return True
    if "0" not in text:
        return False
    for old, new in (("*", "x"), ("x", " x "), ("/", " / "), ("0,", "0.")):
        text = text.replace(old, new)
    for mark in "()[]:=":
        text = text.replace(mark, " ")
    words = text.split()
    figures = [number_and_rest(word)[0].rstrip(".,") for word in words]
    pairs = zip([""] + words, figures)
    return any(figure in TENTHS or (figure in TENS and word in WORDS_BEFORE_A_FACTOR) for word, figure in pairs)


def printed_decimals(given: dict[str, str], unit: str) -> list[int]:
    """How many the lower and the upper limit are printed with."""
    ends = ends_of(given["range"]) if "range" in given else (given.get("min", ""), given.get("max", ""))
    bare = [numbers.bare(end, unit) for end in ends]
    return [len(end.partition(numbers.decimal_mark(end) or " ")[2]) * (numbers.parse(end) is not None) for end in bare]


def of_decimals(decimals: int) -> str:
    return numbers.written(exact.decimal(1, decimals))
