"""32-bit floats as exact decimals. All is done in whole numbers, as a board's own floats would round once more."""

from ... import exact
from ...errors import BridgeError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from ...exact import Number, Ratio

SIGN, INFINITY = 0x80000000, 0x7F800000
FRACTION_BITS = 23
LOWEST_POWER = -149  # The smallest float is 2 to this power.


class _NegativeZero(exact.Exact):
    def __repr__(self) -> str:
        return "-0.0"


def name(bits: int) -> str | None:
    """What these bits stand for, if it is no number."""
    size = bits & (SIGN - 1)
    if size < INFINITY:
        return None
    return "NaN" if size > INFINITY else "-Infinity" if bits & SIGN else "Infinity"


def _times_power(top: int, bottom: int, base: int, power: int) -> "Ratio":
    return (top * base**power, bottom) if power >= 0 else (top, bottom * base**-power)


def _size(bits: int) -> tuple[int, int]:
    """A whole number, and the power of 2 that it is multiplied by."""
    steps = max((bits >> FRACTION_BITS & 0xFF) - 1, 0)
    return (bits & (SIGN - 1)) - (steps << FRACTION_BITS), LOWEST_POWER + steps


def _shortest(bits: int) -> "Ratio":
    """The size of the decimal with the fewest digits that lies nearer to this float than to any other."""
    whole, power = _size(bits)
    # Distances are in quarter steps. Below a power of 2 the floats lie twice as close, and a tie goes to the even one.
    room_below = 1 if whole == 1 << FRACTION_BITS and power > LOWEST_POWER else 2
    place = (power + FRACTION_BITS + 1) * 302 // 1000 + 1  # The first digit is not above this power of 10.
    while True:
        quarter, unit = _times_power(*_times_power(1, 4, 2, power), 10, -place)
        digits, below = divmod(4 * whole * quarter, unit)
        fits_below = below + (whole & 1) <= room_below * quarter
        fits_above = unit - below + (whole & 1) <= 2 * quarter
        if fits_below or fits_above:
            goes_up = fits_above and (not fits_below or 2 * below + (digits & 1) > unit)
            return _times_power(digits + goes_up, 1, 10, place)
        place -= 1


def value(bits: int, scale: "Ratio") -> "Number | None":
    """None for NaN and the infinities, which JSON has no number for."""
    if name(bits):
        return None
    if bits == SIGN:
        return _NegativeZero(0, 1)
    top, bottom = _shortest(bits)
    return exact.scaled(-top if bits & SIGN else top, (scale[0], scale[1] * bottom))


def _nearest(top: int, bottom: int) -> int:
    """The bits of the float nearest to top / bottom, which is above 0. INFINITY or more if there is none."""
    power = max(len(bin(top)) - len(bin(bottom)) - FRACTION_BITS - 1, LOWEST_POWER)
    top, bottom = _times_power(top, bottom, 2, -power)
    if top >= bottom << FRACTION_BITS + 1:
        power, bottom = power + 1, 2 * bottom
    whole, rest = divmod(top, bottom)
    return ((power - LOWEST_POWER) << FRACTION_BITS) + whole + (2 * rest + (whole & 1) > bottom)


def _holds_every_digit(bits: int, number: "Number", scale: "Ratio") -> bool:
    """Whether the float gives `number` again, if it is rounded to as many digits."""
    top, bottom = exact.ratio(number)
    last_digit = 1
    while not top % (10 * last_digit):
        last_digit *= 10
    whole, power = _size(bits)
    held, held_bottom = _times_power(whole * abs(scale[0]) * bottom, scale[1], 2, power)
    return 2 * abs(abs(top) * held_bottom - held) <= last_digit * held_bottom


def to_bits(number: "Number", scale: "Ratio", what: str) -> int:
    """Refuses a number that would lose a digit. `what` names the parameter."""
    top, bottom = exact.ratio(number)
    if not top:
        return 0
    size = _nearest(abs(top) * scale[1], bottom * abs(scale[0]))
    if size >= INFINITY:
        raise BridgeError("out_of_range", f"{what} is a 32-bit float, and {number} is too large for one.")
    bits = size | (SIGN if (top < 0) != (scale[0] < 0) else 0)
    shown = value(bits, scale)
    if shown != number and not _holds_every_digit(bits, number, scale):
        raise BridgeError("out_of_range", f"{what} is a 32-bit float, which cannot hold {number}. Write {shown}.")
    return bits


def _is_at_most(number: "Number", limit: "Number") -> bool:
    (top, bottom), (limit_top, limit_bottom) = exact.ratio(number), exact.ratio(limit)
    return top * limit_bottom <= limit_top * bottom


def check(bits: int, number: "Number | None", spans: "Sequence[tuple[Number, Number, Number]]", what: str) -> None:
    """Raises unless these are 32 bits, and their number lies in one of the spans, if there are any."""
    if not 0 <= bits < 2 * SIGN:
        raise BridgeError("out_of_range", f"The raw value of {what} is its 32 bits: 0 to {2 * SIGN - 1}, not {bits}.")
    for low, high, _ in spans:
        if number is not None and _is_at_most(low, number) and _is_at_most(number, high):
            return
    if spans:
        wanted = ", or ".join([f"{low} to {high}" for low, high, _ in spans])
        raise BridgeError("out_of_range", f"{what} takes {wanted}, not {name(bits) or number}.")
