"""JSON against CPython's parser, and the text of a value against exact fractions."""

import json
import re
from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import Any

from drivebridge import exact, jsontext
from drivebridge.drives.families import FAMILIES
from drivebridge.drives.tables.catalog import CHOICES, UNIT, Row, catalog
from drivebridge.errors import BridgeError
from drivebridge.jobs.writing import values

from .target import Choices, Target

INVALID = object()
_DECIMAL = r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?"


def _number(text: str) -> Decimal:
    if len(text) > exact.MAX_DIGITS or abs(int(text.lower().partition("e")[2] or 0)) > exact.MAX_DIGITS:
        raise ValueError("past the limits")
    if not (number := Decimal(text)).is_finite():
        raise ValueError("not JSON")
    return number


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(dict(pairs)) < len(pairs):
        raise ValueError("a key stands twice")
    return dict(pairs)


def _tagged(value: Any, depth: int = 0) -> Any:
    """In a form that compares by kind too, as `True == 1` in Python."""
    if isinstance(value, dict | list):
        if depth == jsontext.MAX_DEPTH:
            raise ValueError("too deep")
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return type(value), [(_tagged(key), _tagged(item, depth + 1)) for key, item in items]
    if isinstance(value, str):
        return value.encode()  # raises for half a surrogate pair
    return ("number", Decimal(str(value))) if exact.is_number(value) or isinstance(value, Decimal) else value


def strict_json(data: bytes) -> Any:
    """CPython's reading, within the bridge's stated limits; or INVALID."""
    try:
        value = json.loads(
            data.decode(), parse_int=_number, parse_float=_number, parse_constant=_number, object_pairs_hook=_object
        )
        _tagged(value)
    except (ValueError, RecursionError):
        return INVALID
    return value


def check_json(data: bytes) -> bool:
    expected = strict_json(data)
    try:
        found = jsontext.loads(data)
    except ValueError:
        assert expected is INVALID, "refused good JSON"
        return False
    assert expected is not INVALID, "accepted bad JSON"
    assert _tagged(found) == _tagged(expected)
    return True


@cache
def _rows() -> list[Row]:
    """One for each type, scale and unit of the tables, with and without choices."""
    rows = [row for family in FAMILIES for row in catalog(family).rows()]
    kinds = {(row.type, row.scale, row.cell(UNIT), bool(row.cell(CHOICES))): row for row in reversed(rows)}
    return list(kinds.values())


def _meant(row: Row, text: str) -> Fraction | None:
    text = text.strip().lower()
    bare = re.sub("[\u2212\u2013]", "-", text.lstrip("'")).removesuffix(row.cell(UNIT).lower()).strip()
    grouped = re.fullmatch(r"[+-]?[1-9]\d{0,2}([ \xa0\u202f\u2009'\u2019,.])\d{3}(\1\d{3})*([.,].*)?", bare, re.ASCII)
    if grouped and (grouped[1] not in ",." or grouped[2] or grouped[3]):
        bare = bare.replace(grouped[1], "")
    if re.fullmatch("0x[0-9a-f]+", bare):
        return Fraction(int(bare, 16))
    if re.fullmatch(_DECIMAL, bare.replace(",", "."), re.ASCII):
        return Fraction(bare.replace(",", "."))
    code = row.code_of(text)
    return None if code is None else Fraction(code)


def check_value(data: bytes) -> bool:
    choices = Choices(data)
    row, text = choices.pick(_rows()), choices.rest.decode(errors="replace")
    try:
        raw = values.to_raw(row, text)
        values.check(row, raw)
    except BridgeError:
        return False
    if row.text_length():
        assert raw == text and len(text.encode("latin-1")) <= row.text_length()
        return True
    value = raw * Fraction(*row.scale)
    assert value == _meant(row, text), f"{row} took {text!r} for {value}"
    spans = [[Fraction(str(number)) for number in span] for span in row.spans()]
    assert not spans or any(low <= value <= high for low, high, _ in spans), f"{row} took {value}"
    return True


def _value_seeds() -> list[bytes]:
    """Each row's highest value with its unit, or its first choice."""
    seeds = []
    for place, row in enumerate(_rows()):
        texts = [f"{high} {row.cell(UNIT)}" for _, high, _ in row.spans() if exact.counts(high, row.scale)]
        texts += [label for _, label in row.labels(CHOICES)]
        seeds += [bytes([place]) + text.encode() for text in texts[:1]]
    return seeds


TARGETS = {
    "json": Target(
        check_json,
        [
            b'{"id": 7, "cmd": "write", "params": ["P120", 4], "values": [3.7, -1e-2], "persist": false}',
            b' [null, true, {"a": {}}, "\\u00e9\\ud83d\\ude00\\n\\\\\\"", 0.10, 1E+3]\r\n',
            '"Süd € 😀"'.encode(),
        ],
        300,
        (b"\\u", b"\\ud800", b"\\udc00", b"true", b"null", b"NaN", b"Infinity", b"e-", b"-0", b"\xed\xa0\x80"),
    ),
    "value": Target(
        check_value, _value_seeds(), 64, (b"0x", b"0x1", b"e-", b",", b"_", b"000", "٣".encode(), "²".encode())
    ),
}
