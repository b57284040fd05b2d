"""The text of a session: a byte stream cut into lines, a line read as a request, and a reply written as a line."""

from .. import jsontext
from ..context import MAX_LINE_BYTES
from ..errors import BridgeError, as_bridge_error
from ..exact import is_number

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..jsontext import Pieces

MAX_ID_CHARACTERS = 64
BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_ID_WITHIN_BYTES = 96


class Splitter:
    """Cuts a byte stream at CR, LF and CRLF. Of an overlong line it keeps just enough to show that it is too long."""

    def __init__(self, take_line: "Callable[[bytes], None]") -> None:
        self._take_line = take_line
        self.unfinished = b""

    def feed(self, data: bytes) -> None:
        pieces = data.replace(b"\r", b"\n").split(b"\n")
        for number, piece in enumerate(pieces, 1):
            self.unfinished += piece[: MAX_LINE_BYTES + len(BYTE_ORDER_MARK) + 1 - len(self.unfinished)]
            if number < len(pieces):
                line, self.unfinished = self.unfinished, b""
                self._take_line(line)


def parse(line: bytes) -> "tuple[Any, dict[str, Any]]":
    """A request's id, and its other keys."""
    if len(line) > MAX_LINE_BYTES:
        raise BridgeError("too_large", f"A request holds at most {MAX_LINE_BYTES} bytes. Split it.")
    try:
        args = jsontext.loads(line)
    except ValueError as error:
        raise BridgeError("bad_request", f"This is not valid JSON: {error}.") from None
    if not isinstance(args, dict):
        raise BridgeError("bad_request", 'A request is a JSON object, such as {"cmd": "help"}.')
    identity = args.pop("id", None)
    if not (identity is None or _is_id(identity)):
        raise BridgeError("bad_request", f"`id` is a number, or text of up to {MAX_ID_CHARACTERS} characters.")
    return identity, args


def _is_id(value: "Any") -> bool:
    return is_number(value) or (isinstance(value, str) and len(value) <= MAX_ID_CHARACTERS)


def salvage_id(line: bytes) -> "Any":
    """The id at the start of a line that cannot be parsed, so that its sender can match the error."""
    head = line[:_ID_WITHIN_BYTES].partition(b",")[0]
    try:
        found = jsontext.loads(head + b"}").get("id") if b'"id"' in head else None
    except (ValueError, AttributeError):
        return None
    return found if _is_id(found) else None


def success(identity: "Any", result: "dict[str, Any] | Pieces") -> "Pieces":
    return _reply(identity, b'true, "result": ', result)


def failure(identity: "Any", error: Exception) -> "Pieces":
    return _reply(identity, b'false, "error": ', as_bridge_error(error).describe())


def _reply(identity: "Any", outcome: bytes, body: "dict[str, Any] | Pieces") -> "Pieces":
    number = b"%d" % identity if type(identity) is int else jsontext.dumps(identity).encode()
    return jsontext.enclosed(b"".join((b'{"id": ', number, b', "ok": ', outcome)), jsontext.in_pieces(body), b"}")
