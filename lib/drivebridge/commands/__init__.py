"""The command table: checking, `help` and the reference all come from `commands.tsv`."""

from ..errors import BridgeError
from ..exact import is_number
from ..loading import load
from ..table import Table

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable
    from typing import Any

    from ..context import Request

MAX_LIST = 64
MAX_TEXT = 128
MOST_CACHED = 4  # Each command takes a board about 400 bytes.
TABLE = Table("commands/commands", lambda cells: cells[:1])

_KINDS: "dict[str, tuple[str, Callable[[Any], bool]]]" = {
    "bool": ("true or false", lambda value: value is True or value is False),
    "int": ("a whole number", lambda value: type(value) is int),
    "which": ("a whole number, or true for all", lambda value: value is True or type(value) is int),
    "number": ("a number", is_number),
    "text": ("text", lambda value: isinstance(value, str)),
    "scalar": ("a number or text", lambda value: isinstance(value, str) or is_number(value)),
    "list": ("a list", lambda value: isinstance(value, list) and bool(value)),
    "object": ("an object", lambda value: isinstance(value, dict)),
}
_spans: dict[str, tuple[str, int, int]] = {}


def describe_kind(kind: str) -> str:
    """`int:0..4`, `text:1..24` (its length), `a|b` and the like, in words."""
    name, _, span = kind.partition(":")
    if name not in _KINDS:
        return "one of " + name.replace("|", ", ")
    return _KINDS[name][0] + (", " + span.replace("..", " to ") + " characters" * (name == "text") if span else "")


def _fits(kind: str, value: "Any") -> bool:
    if kind in _KINDS:
        return _KINDS[kind][1](value) and (type(value) is not str or len(value) <= MAX_TEXT)
    if ":" not in kind:
        return value in kind.split("|")
    name, low, high = _span(kind)
    return _KINDS[name][1](value) and low <= (len(value) if name == "text" else int(value)) <= high


def _span(kind: str) -> tuple[str, int, int]:
    """`int:0..4` taken apart. The result is kept, as that is slow on a board."""
    if kind not in _spans:
        name, _, span = kind.partition(":")
        low, high = span.split("..")
        _spans[kind] = (name, int(low), int(high))
    return _spans[kind]


def _index(value: "Any") -> "Any":
    """Manuals print indexes in hex, which JSON has no number for."""
    if type(value) is not str:
        return value
    text = value[:MAX_TEXT].strip().lower()
    digits = text[2:] if text[:2] == "0x" else text[:-1] if text[-1:] == "h" else ""
    if not digits or digits.strip("0123456789abcdef"):
        raise BridgeError(
            "bad_request", f'An `index` is a whole number, or hex text such as "0x2103", not `{text[:32]}`.'
        )
    return int(digits, 16)


class Command:
    """`order` is queued, urgent (overtakes) or job (lets others through); `access` is a level of `access.py`."""

    def __init__(self, cells: list[str]) -> None:
        self.name, handler, self.order, self.access, self._arguments = cells[:5]
        self.module, self._function = ("commands." + handler).rsplit(".", 1)
        self._kinds = {name: kind for name, _, kind in self.arguments()}
        self._required = [name for name, required, _ in self.arguments() if required]

    def arguments(self) -> list[tuple[str, bool, str]]:
        """Each argument's name, whether it is required, and its kind."""
        pairs = [argument.split(":", 1) for argument in self._arguments.split()]
        return [(name.rstrip("!"), name.endswith("!"), kind) for name, kind in pairs]

    def check(self, given: "dict[str, Any]") -> None:
        for key, value in given.items():
            kind = self._kinds.get(key)
            if kind is None:
                known = ", ".join([name for name, _, _ in self.arguments()]) or "none"
                raise BridgeError("bad_request", f"`{self.name}` has no argument `{key[:32]}`. It takes: {known}.")
            if key == "index":
                value = given[key] = _index(value)
            elif key == "indexes" and isinstance(value, list):
                value = given[key] = [_index(item) for item in value[: MAX_LIST + 1]]
            if not _fits(kind, value):
                raise BridgeError("bad_request", f"`{key}` must be {describe_kind(kind)}.")
            if kind == "list" and len(value) > MAX_LIST:
                raise BridgeError("too_large", f"`{key}` holds at most {MAX_LIST} items. Split the request.")
        for name in self._required:
            if name not in given:
                raise BridgeError("bad_request", f"`{self.name}` needs `{name}`.")

    def handler(self) -> "Callable[[Request], Awaitable[Any]]":
        return getattr(load(self.module), self._function)  # type: ignore[no-any-return]


_cache: dict[str, Command] = {}


def find(name: "Any") -> Command:
    if not isinstance(name, str):
        raise BridgeError("bad_request", 'A request needs `cmd`, such as {"cmd": "help"}.')
    command = _cache.get(name)
    if command is None:
        found = TABLE.find(name) if len(name) <= MAX_TEXT else None
        if found is None:
            raise BridgeError("bad_request", f"There is no command `{name[:32]}`. `help` lists them.")
        # A hold or a stop must be quick at any time, so urgent commands always stay.
        others = [other for other in _cache if _cache[other].order != "urgent"]
        for other in others if len(others) >= MOST_CACHED else ():
            del _cache[other]
        command = _cache[name] = Command(found[1])
    return command
