"""Strict JSON in, exact JSON out. MicroPython's own parser takes malformed text and rounds decimals."""

import json
import sys

from . import exact

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, TypeAlias

    Pieces: TypeAlias = list[bytes]  # One text. A board's heap may have no room for a long one in one piece.

MAX_DEPTH = 3
PIECE_BYTES = 1024  # Only a single item of a list makes a piece longer.
_SPACE = (32, 9, 13, 10)
_WORDS = {b"true": True, b"false": False, b"null": None}
_WORD_ENDS = (44, 125, 93, 0) + _SPACE
_ESCAPES = {'"': '"', "\\": "\\", "/": "/", "b": "\b", "f": "\f", "n": "\n", "r": "\r", "t": "\t"}
# Requests repeat their keys and names, and checking and decoding one takes a board 0.2 ms.
_SEEN_BYTES, _SEEN_COUNT = 15, 16
_seen: dict[bytes, str] = {}


def dumps(value: "Any") -> str:
    if sys.implementation.name == "micropython":
        return json.dumps(value)  # prints an Exact through its __repr__
    mark = chr(0xD800)  # no text holds it, so it shows which quotes to take off a number
    text = json.dumps(value, ensure_ascii=False, default=lambda number: mark + repr(number) + mark)
    return text.replace('"' + mark, "").replace(mark + '"', "")


def wrap_list(head: bytes, items: list[bytes], tail: bytes) -> "Pieces":
    """Join JSON texts, of which there is one at least. `items` becomes the result."""
    step = PIECE_BYTES // (max(map(len, items)) + 2) or 1
    for place in range((len(items) + step - 1) // step):
        items[place : place + step] = [(b", " if place else head) + b", ".join(items[place : place + step])]
    items[-1] += tail
    return items


def with_list(result: "dict[str, Any]", key: str, items: list[bytes]) -> "Pieces":
    """A result, and in it a list of JSON texts: as dicts they would take five times the heap."""
    head = dumps(result).encode()[:-1] + b", " * bool(result) + b'"' + key.encode() + b'": ['
    return wrap_list(head, items or [b""], b"]}")


def in_pieces(value: "dict[str, Any] | Pieces") -> "Pieces":
    """An object as JSON, unless it is that already. What makes one long is a list of objects."""
    if isinstance(value, list):
        return value
    for key, items in value.items():
        if type(items) is list and len(items) > 1 and type(items[0]) is dict:
            rest = {other: value[other] for other in value if other != key}
            return with_list(rest, key, [dumps(item).encode() for item in items])
    return [dumps(value).encode()]


def enclosed(head: bytes, pieces: "Pieces", tail: bytes) -> "Pieces":
    if len(pieces) == 1:
        return [b"".join((head, pieces[0], tail))]
    return [head + pieces[0]] + pieces[1:-1] + [pieces[-1] + tail]


def loads(data: bytes) -> "Any":
    """Raises ValueError, which names the cause and the place."""
    data += b"\0"  # ends every scan without a length check
    value, at = _value(data, 0, 0)
    while data[at] in _SPACE:
        at += 1
    if at != len(data) - 1:
        raise _expected("the end of the line", at)
    return value


def _expected(what: str, at: int) -> ValueError:
    return ValueError(f"expected {what} at byte {at + 1}")


def _value(data: bytes, at: int, depth: int) -> "tuple[Any, int]":
    first = data[at]
    while first <= 32 and first in _SPACE:
        at += 1
        first = data[at]
    if first == 34:
        return _string(data, at + 1)
    if first in (123, 91):
        if depth == MAX_DEPTH:
            raise _expected("less nesting", at)
        return _container(data, at + 1, depth + 1, first == 123)
    end = at
    while 47 < data[end] < 58 or data[end] not in _WORD_ENDS:
        end += 1
    word = data[at:end]
    if word.isdigit() and (first != 48 or end == at + 1) and end - at <= exact.MAX_DIGITS:
        return int(word), end
    if word in _WORDS:
        return _WORDS[word], end
    whole, point, fraction = word[first == 45 :].lower().partition(b"e")[0].partition(b".")
    if whole.isdigit() and (whole[0] != 48 or len(whole) == 1) and (fraction.isdigit() or not point):
        try:
            return exact.parse(word.decode()), end
        except ValueError:
            pass
    raise _expected("a value", at)


def _container(data: bytes, at: int, depth: int, keyed: bool) -> "tuple[Any, int]":
    items: Any = {} if keyed else []
    closer = 125 if keyed else 93
    if not keyed and (end := data.find(b"]", at)) > at and not data[at:end].strip(b"0123456789, "):
        items = _whole_numbers(data[at:end])
        if items:
            return items, end + 1
    while data[at] in _SPACE:
        at += 1
    if data[at] == closer:
        return items, at + 1
    while True:
        start = at
        item, at = _string(data, at + 1) if data[at] == 34 else _value(data, at, depth)
        if keyed:
            if type(item) is not str or item in items:
                raise _expected("a new key in quotes", start)
            while data[at] != 58 and data[at] in _SPACE:
                at += 1
            if data[at] != 58:
                raise _expected("a colon", at)
            items[item], at = _value(data, at + 1, depth)
        else:
            items.append(item)
        while data[at] != 44 and data[at] in _SPACE:
            at += 1
        if data[at] == closer:
            return items, at + 1
        if data[at] != 44:
            raise _expected("a comma or " + chr(closer), at)
        at += 1 + (data[at + 1] == 32)


def _whole_numbers(text: bytes) -> list[int]:
    """The quick way through a list of indexes. Empty if anything is amiss, which the slow way then names."""
    try:
        words = text.replace(b", ", b",").split(b",")
        numbers = [int(word) for word in words]
    except ValueError:
        return []
    canonical = b",".join([b"%d" % number for number in numbers]) == b",".join(words)
    return numbers if canonical and max(numbers) < 1 << 29 else []


def _string(data: bytes, start: int) -> tuple[str, int]:
    end = data.find(b'"', start)
    while end > 0 and data[end - 1] == 92 and (end - start - len(data[start:end].rstrip(b"\\"))) % 2:
        end = data.find(b'"', end + 1)
    if end < 0:
        raise _expected("a closing quote", len(data) - 1)
    body = data[start:end]
    if body in _seen:
        return _seen[body], end + 1
    if body and (min(body) < 32 or (max(body) > 127 and not is_utf8(body))):
        raise _expected("printable UTF-8 text", start)
    text = body.decode()
    if b"\\" in body:
        text = _unescape(text, start)
    if len(body) <= _SEEN_BYTES:
        if len(_seen) == _SEEN_COUNT:
            _seen.clear()
        _seen[body] = text
    return text, end + 1


def is_utf8(data: bytes) -> bool:
    """MicroPython also decodes overlong forms and surrogates; echoed, those would close a browser's WebSocket."""
    try:
        points = [ord(character) for character in data.decode()]
    except UnicodeError:
        return False
    size = sum(1 + (point > 0x7F) + (point > 0x7FF) + (point > 0xFFFF) for point in points)
    return size == len(data) and not any(0xD800 <= point < 0xE000 or point > 0x10FFFF for point in points)


def _unescape(text: str, start: int) -> str:
    result = ""
    high = 0
    while text or high:
        plain, slash, text = text.partition("\\")
        mark, digits = text[:1], text[1:5]
        is_point = mark == "u" and len(digits) == 4 and not digits.strip("0123456789abcdefABCDEF")
        point = int(digits, 16) if is_point else 0
        if (
            bool(high) != (0xDC00 <= point < 0xE000)
            or (high and plain)
            or (slash and not is_point and mark not in _ESCAPES)
        ):
            raise _expected("valid escapes in the text", start)
        text = text[5 if is_point else 1 :]
        result += plain
        if high:
            point, high = 0x10000 + ((high - 0xD800) << 10) + point - 0xDC00, 0
        if 0xD800 <= point < 0xDC00:
            high = point
        elif slash:
            result += chr(point) if is_point else _ESCAPES[mark]
    return result
