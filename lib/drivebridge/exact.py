"""Decimal numbers that never pass through a float, which holds only seven digits on a board."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypeAlias

    Number: TypeAlias = "int | Exact"
    Ratio: TypeAlias = tuple[int, int]

MAX_DIGITS = 50  # The smallest 32-bit floats take 49 characters.
ENDLESS_PLACES = 4  # for scales such as 1/60, whose decimals never end


class Exact:
    """`digits` / 10 ** `places`, where that is not a whole number. Make one with `decimal`."""

    def __init__(self, digits: int, places: int) -> None:
        self.digits = digits
        self.places = places

    def __repr__(self) -> str:
        whole, fraction = divmod(abs(self.digits), 10**self.places)
        return "%s%d.%0*d" % ("-" if self.digits < 0 else "", whole, self.places, fraction)  # noqa: UP031

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Exact) and self.digits == other.digits and self.places == other.places

    def __hash__(self) -> int:
        return hash(self.digits)


def decimal(digits: int, places: int) -> "Number":
    while places > 0 and not digits % 10:
        digits //= 10
        places -= 1
    return Exact(digits, places) if places > 0 else digits * int(10**-places)


def is_number(value: object) -> bool:
    return type(value) is int or isinstance(value, Exact)


def is_digits(text: str) -> bool:
    return bool(text) and not text.strip("0123456789")


def parse(text: str) -> "Number":
    """Read `-12.5` or `1e3`. Raises ValueError for anything else."""
    body, mark, power = text.lower().partition("e")
    whole, _, fraction = (body[1:] if body[:1] in "+-" else body).partition(".")
    unsigned_power = power[1:] if power[:1] in "+-" else power
    if len(text) > MAX_DIGITS or not is_digits(whole + fraction) or (mark and not is_digits(unsigned_power)):
        raise ValueError("not a number")
    exponent = int(power) if mark else 0
    if abs(exponent) > MAX_DIGITS:
        raise ValueError("not a number")
    digits = int(whole + fraction)
    return decimal(-digits if body[0] == "-" else digits, len(fraction) - exponent)


def ratio(number: "Number") -> "Ratio":
    return (number.digits, 10**number.places) if isinstance(number, Exact) else (number, 1)


def plus(number: "Number", other: "Number", sign: int = 1) -> "Number":
    """With a `sign` of -1 it is their difference."""
    (top, bottom), (other_top, other_bottom) = ratio(number), ratio(other)
    return scaled(top * other_bottom + sign * other_top * bottom, (1, bottom * other_bottom))


def nearest(top: int, bottom: int) -> int:
    """The whole number nearest to top / bottom; halves go away from zero."""
    size = (2 * abs(top) + abs(bottom)) // (2 * abs(bottom))
    return -size if (top < 0) != (bottom < 0) else size


def scaled(raw: int, scale: "Ratio") -> "Number":
    """The value of `raw` counts."""
    top, bottom = scale
    if bottom == 1:
        return raw * top
    places, power = 1, 10
    while power < bottom:
        places, power = places + 1, power * 10
    if power == bottom:
        return decimal(raw * top, places)
    return decimal(nearest(raw * top * 10**ENDLESS_PLACES, bottom), ENDLESS_PLACES)


def counts(value: "Number", scale: "Ratio") -> int | None:
    """The raw count that is exactly `value`, or None if it lies between two."""
    top, bottom = ratio(value)
    raw, rest = divmod(top * scale[1], bottom * scale[0])
    return None if rest else raw
