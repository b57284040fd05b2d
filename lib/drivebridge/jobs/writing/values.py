"""From what a user gave to the raw count that a row takes. Nothing is rounded, clamped or wrapped."""

from ... import exact
from ...drives.tables import floats
from ...drives.tables.catalog import CHOICES, FLOAT_TYPES, UNIT
from ...errors import BridgeError
from ...sheets import numbers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...drives.tables.catalog import Raw, Row
    from ...exact import Number

MAX_CHOICES_NAMED = 8


def _takes(row: "Row", value: "Number") -> bool:
    try:
        check(row, to_raw(row, value))
    except BridgeError:
        return False
    return True


def _number(row: "Row", text: str) -> "Number":
    unit = row.cell(UNIT)
    bare = numbers.bare(text, unit)
    # A point is the decimal mark, unless the row would take the other reading just as well.
    if numbers.could_be_thousands(bare) and ("," in bare or _takes(row, int(bare.replace(".", "")))):
        raise BridgeError("bad_request", numbers.both_readings(bare))
    for number in (numbers.hexadecimal(bare), numbers.parse(bare)):
        if number is not None:
            return number
    if (code := row.code_of(text.strip())) is not None:
        return code  # type: ignore[no-any-return]
    choices = row.labels(CHOICES)
    wanted = _choices(choices) if row.has_codes() else "a number" + (" in " + unit if unit else "")
    raise BridgeError("bad_request", f"{row} takes {wanted}, not `{text[:32]}`.")


def _choices(choices: "list[tuple[Any, str]]") -> str:
    named = ", ".join([f"{code} ({label})" for code, label in choices[:MAX_CHOICES_NAMED]])
    return named + (" or another that `params` lists" if len(choices) > MAX_CHOICES_NAMED else "")


def to_raw(row: "Row", value: "Any") -> "Raw":
    """`value` is in the keypad's unit: a number, a number as text (with its unit, or a decimal comma), or a label."""
    if row.text_length():
        if not isinstance(value, str):
            raise BridgeError("bad_request", f"{row} takes text.")
        return value
    if isinstance(value, str):
        value = _number(row, value)
    elif not exact.is_number(value):
        raise BridgeError("bad_request", f"{row} takes a number.")
    unshifted = exact.plus(value, row.offset, -1) if row.offset else value
    if row.type in FLOAT_TYPES:
        return floats.to_bits(unshifted, row.scale, str(row))
    raw = exact.counts(unshifted, row.scale)
    if raw is None:
        raise BridgeError("out_of_range", f"{row} goes in steps of {row.step()}, and {value} lies between two.")
    return raw


def _unshifted_spans(row: "Row") -> "list[tuple[Number, Number, Number]]":
    return [(exact.plus(low, row.offset, -1), exact.plus(high, row.offset, -1), by) for low, high, by in row.spans()]


def _within(raw: int, row: "Row", span: "tuple[Number, Number, Number]") -> bool:
    """Compared over a common denominator, as a limit need not be a whole count."""
    (low, low_bottom), (high, high_bottom), (step, step_bottom) = [exact.ratio(number) for number in span]
    top, bottom = raw * row.scale[0], row.scale[1]
    above = top * low_bottom - low * bottom
    if above < 0 or top * high_bottom > high * bottom:
        return False
    return span[2] == row.step() or not above * step_bottom % (step * bottom * low_bottom)


def check(row: "Row", raw: "Raw") -> None:
    """Raises unless the table allows this raw value."""
    length = row.text_length()
    if isinstance(raw, str) != bool(length):
        raise BridgeError("bad_request", f"{row} takes {'text, as `value`' if length else 'a number'}.")
    if length:
        if len(raw) > length or any(not (" " <= letter <= "~" or "\xa0" <= letter <= "\xff") for letter in raw):
            raise BridgeError("out_of_range", f"{row} takes up to {length} printable Western European characters.")
        return
    if raw in row.specials():
        return
    if row.type in FLOAT_TYPES:
        floats.check(raw, row.value(raw), row.spans(), str(row))
        return
    spans, unit = row.spans(), row.cell(UNIT)
    lowest, highest = row.limits()
    if spans and not any(_within(raw, row, span) for span in _unshifted_spans(row)):
        wanted = ", or ".join([f"{low} to {high} in steps of {step}" for low, high, step in spans])
    elif not spans and row.has_codes() and row.text(row.value(raw)) is None:
        wanted = _choices(row.labels(CHOICES))
    elif not lowest <= raw <= highest:
        wanted = f"{row.value(lowest)} to {row.value(highest)}"
    else:
        return
    raise BridgeError("out_of_range", f"{row} takes {wanted}{' (' + unit + ')' if unit else ''}, not {row.value(raw)}.")
