"""The few kinds of cell that a profile's rules are made of. They are parsed into tuples, and never run as code.

A parser raises ValueError with what the cell should have been.
"""

from ... import exact
from ...sheets import numbers
from .rows import HIGHEST_INDEX

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any, TypeAlias

    from ...exact import Ratio

    Field: TypeAlias = tuple[int, int, int]  # A register, a mask (0 takes all of it) and a shift.
    Test: TypeAlias = tuple[Field, tuple[int, ...], bool]  # It holds if the field has one of these values, or has not.
    Condition: TypeAlias = Sequence[Sequence[Test]]  # It holds if all tests of any one sequence do.
    Step: TypeAlias = tuple[str, Any, int]  # WRITE, a field and a value; UNTIL and a condition; or WAIT and its time.

COIL = 0x10000  # `coil 3` in a rule is this plus 3, as the same number may be a register's too.
WRITE, UNTIL, WAIT = "write", "until ", "wait "
LONGEST_WAIT_MS = 5000
_AFTER_A_REGISTER = (" bit ", " bits ", "&", "!=", "=")


def integer(text: str) -> int | None:
    """A whole number as manuals print it: 8451, 0x2103, 2103H or 16#2103."""
    text = numbers.bare(text)
    if text[:3] == "16#" or text[-1:] == "h":
        text = "0x" + (text[3:] if text[:3] == "16#" else text[:-1]).strip()
    if text[:1] == "-":
        return -int(text[1:]) if exact.is_digits(text[1:]) else None
    found = numbers.hexadecimal(text)
    return numbers.whole(text) if found is None else found


def number(text: str, lowest: int = -0x8000, highest: int = 0xFFFFFFFF) -> int:
    found = integer(text)
    if found is None or not lowest <= found <= highest:
        raise ValueError("a whole number" + f" from {lowest} to {highest}" * (lowest >= 0))
    return found


def milliseconds(text: str) -> int:
    return number(numbers.bare(text, "ms"), 0, LONGEST_WAIT_MS)


def is_coil(register: int) -> bool:
    return COIL <= register < 2 * COIL


def register(text: str) -> int:
    text = text.strip()
    return COIL + number(text[5:], 0, 0xFFFF) if text[:5] == "coil " else number(text, 0, HIGHEST_INDEX)


def split(term: str) -> tuple[str, str]:
    """The register that a term starts with, and the rest."""
    end = min([term.find(mark) for mark in _AFTER_A_REGISTER if mark in term] + [len(term)])
    return term[:end].strip(), term[end:].strip()


def field(text: str) -> "Field":
    name, rest = split(text)
    if rest[:1] == "&":
        return register(name), number(rest[1:], 1), 0
    if rest[:3] == "bit":
        first, dash, last = rest.partition(" ")[2].partition("-")
        low = number(first, 0, 31)
        return register(name), (2 << (number(last, low, 31) if dash else low)) - (1 << low), low
    if rest:
        raise ValueError("a register, or a part of one such as `3201 bits 0-7`")
    return register(name), 0, 0


def _test(text: str) -> "Test":
    left, equals, right = text.partition("=")
    if not equals:
        return field(text), (0,), False
    part = field(left.rstrip("!"))
    values = tuple([number(word) for word in right.replace(",", " ").split() or [""]])
    if part[1] and any(value << part[2] & ~part[1] for value in values):
        raise ValueError("a value that fits these bits")
    return part, values, not left.endswith("!")


def condition(text: str) -> "Condition":
    return tuple([tuple([_test(term) for term in way.split(" and ")]) for way in text.split(" or ")])


def step(text: str) -> "Step":
    if text.startswith(WAIT):
        return WAIT, None, milliseconds(text[len(WAIT) :])
    if text.startswith(UNTIL):
        return UNTIL, condition(text[len(UNTIL) :]), 0
    part, values, equal = _test(text)
    if len(values) != 1 or not equal or "!" in text:
        raise ValueError("a step such as `8501 = 6`, `until 3201 bit 0` or `wait 100 ms`")
    return WRITE, part, values[0]


def factor(text: str) -> "Ratio":
    """What one count is worth: 0.1, 0,1, x0.1, 1/60 or /10."""
    text = numbers.bare(text).replace("÷", "/").replace("×", "").replace("x", "").replace("*", "").replace(" ", "")
    first, slash, second = text.partition("/")
    if numbers.could_be_thousands(first):
        raise ValueError(f"a scale with one meaning: {first[:-4]}{first[-3:]} or {first}0")
    top = numbers.parse(first or "1" * len(slash))
    bottom = numbers.whole(second) if slash else 1
    if not top or not bottom or exact.ratio(top)[0] < 0:
        raise ValueError("what one count is worth, such as 0.1 or 1/60")
    return exact.ratio(top)[0], exact.ratio(top)[1] * bottom


def scale(text: str) -> "tuple[Ratio, int | None]":
    """A factor, and the register whose value it is a fraction of."""
    fraction, of, base = text.partition(" of ")
    return factor(fraction), register(base) if of else None


def _fixed_speed(text: str) -> "Ratio | None":
    amount, _, unit = text.lower().rpartition(" ")
    value = numbers.parse(amount) if unit in ("hz", "rpm") and not numbers.could_be_thousands(amount) else None
    return None if value is None else exact.ratio(value)


def limit(text: str) -> "int | tuple[Ratio, str]":
    """A register, or a fixed speed with its unit."""
    fixed = _fixed_speed(text)
    return (fixed, text.lower().rpartition(" ")[2]) if fixed else register(text)


def line(text: str) -> tuple[int, str]:
    baud, _, form = text.upper().partition(" ")
    if len(form) != 3 or form[0] != "8" or form[1] not in "NEO" or form[2] not in "12":
        raise ValueError("a rate and a format, such as `19200 8E1`")
    return number(baud, 1200, 115200), form


def with_registers(kind: str, text: str, replace: "Callable[[str], str]") -> str:
    """The cell, with each register that it names put through `replace`."""
    if kind == "scale":
        fraction, of, base = text.partition(" of ")
        return fraction + of + replace(base.strip()) if of else text
    if kind == "register" or (kind == "limit" and not _fixed_speed(text)):
        return replace(text)
    if kind not in ("field", "condition", "step") or text.startswith(WAIT):
        return text
    start = UNTIL if text.startswith(UNTIL) else ""
    ways = []
    for way in text[len(start) :].split(" or "):
        tests = [split(term) for term in way.split(" and ")]
        ways.append(" and ".join([f"{replace(name)} {rest}".strip() for name, rest in tests]))
    return start + " or ".join(ways)


PARSERS: "dict[str, Callable[[str], Any]]" = {
    "text": str,
    "ms": milliseconds,
    "line": line,
    "register": register,
    "field": field,
    "condition": condition,
    "step": step,
    "scale": scale,
    "limit": limit,
}


def parse(kind: str, text: str) -> "Any":
    """`kind` is one of PARSERS, a span such as `1..125`, or words such as `eeprom|ram`."""
    if kind in PARSERS:
        return PARSERS[kind](text)
    if ".." in kind:
        low, high = kind.split("..")
        return number(text, int(low), int(high))
    whole = integer(text)
    word = text.lower().replace(" ", "_") if whole is None else str(whole)
    if word not in kind.split("|"):
        raise ValueError("one of " + kind.replace("|", ", ").replace("_", " "))
    return word
