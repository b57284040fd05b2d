"""Whole sessions with simulated drives: one reply for each line, with its id, and never `internal`."""

import base64
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from drivebridge import commands
from drivebridge.drives.families import FAMILIES
from drivebridge.session import MAX_ID_CHARACTERS, MAX_LINE_BYTES

from .. import exact_json
from ..simulator.catalogue import DEMO_DRIVES, device
from ..simulator.rig import Rig
from .target import Choices, Target
from .texts import strict_json

DRIVES = (*DEMO_DRIVES, "modbus:7")
LINE_SECONDS = 0.3  # of virtual time after each line
MAX_PAUSES = 8


def check_messages(messages: Sequence[dict[str, Any]]) -> None:
    for message in messages:
        text = exact_json.dumps(message)
        assert text.encode() and '"code": "internal"' not in text, text
        assert "event" in message or ("result" if message["ok"] else "error") in message, text


def _identity(line: bytes) -> object:
    request = strict_json(line) if len(line) <= MAX_LINE_BYTES else None
    given = request.get("id") if isinstance(request, dict) else None
    is_valid = isinstance(given, Decimal) or (isinstance(given, str) and len(given) <= MAX_ID_CHARACTERS)
    return given if is_valid else None


def check_lines(data: bytes) -> bool:
    lines = (data + b"\n").splitlines(keepends=True)
    with Rig(*[device(name) for name in DRIVES if name.partition(":")[0].encode() in data]) as rig:
        for number, line in enumerate(lines):
            rig.feed(line)
            rig.wait(LINE_SECONDS * (number < MAX_PAUSES))
        requests = [line.rstrip(b"\r\n").removeprefix(b"\xef\xbb\xbf") for line in lines]
        requests = [line for line in requests if line.strip() or len(line) > MAX_LINE_BYTES]
        for request in rig.session.queue + rig.session.active:
            request.cancelled = "A scan would take minutes."
        rig.end_input()
        rig.until(lambda: not (rig.session.queue or rig.session.active))
        rig.wait(LINE_SECONDS)
    check_messages(rig.replies + rig.events)
    assert len(rig.replies) == len(requests), "not one reply for each line"
    missing = Counter(filter(None, map(_identity, requests))) - Counter(reply["id"] for reply in rig.replies)
    assert not missing, f"no reply has the id {missing}"
    return any(reply["ok"] for reply in rig.replies)


_COMMANDS = [commands.find(line.partition("\t")[0]) for _, line in commands.TABLE.lines()]
_FILE = base64.b64encode(b"family,pdrive\nparam,value\nC2.05,12\n").decode()
_NUMBERS = (0, 1, 2, 4, 10, 19, 25, 63, 200, 372, 659, 1599, 8470, 9600, 65535, -1, 2**31, 10**39, Decimal("3.7"))
_NUMBERS_AND_TEXTS = (
    *_NUMBERS,
    Decimal("1e-30"),
    "",
    " ",
    "P120",
    "P130",
    "C2.05",
    "F1.06",
    "3,7",
    "0x10",
    "ü€\0",
    "#1",
)
_FITTING: dict[str, Sequence[Any]] = {
    "drive": (*DRIVES, "pump", "pdrive:0", "pdrive:248", "movidrive:254", "movidrive:255", "bonfiglioli:32", ":"),
    "name": ("pump", "a:1", "Ü"),
    "family": tuple(FAMILIES),
    "families": tuple(FAMILIES),
    "format": ("8E1", "7O2", "8n1", "9N1"),
    "file": ("a.csv", "b", "../c", ".", "a.csv.new"),
    "other": ("a.csv", "b"),
    "data": (_FILE, "AA==", "="),
    "hex": ("B5 0C 00 04 C5", "0a03", "0", "zz"),
    "command": ("read", "cmd"),
}
_DATA_NAMES = ("ramp", "accel", "decel", "current", "speed", "PO2", "PO3", "")


def _argument(choices: Choices, name: str, kind: str) -> Any:
    """Mostly of the right kind, so that it gets past the command table."""
    if choices.number() > 240:
        return choices.pick((None, True, [], [[]], [None, {}], {"a": []}, *_NUMBERS_AND_TEXTS))
    options = _FITTING.get(name) or (_NUMBERS if kind[:3] in ("int", "num") else _NUMBERS_AND_TEXTS)
    if kind == "list":
        return [choices.pick(options) for _ in range(1 + choices.number() % 4)]
    if kind == "object":
        return {choices.pick(_DATA_NAMES): choices.pick(_NUMBERS_AND_TEXTS)}
    if name == "index" and choices.number() % 2:
        return choices.number(2)
    return choices.pick((True, False) if kind == "bool" else kind.split("|") if "|" in kind else options)


def check_commands(data: bytes) -> bool:
    """Few random bytes are a request, so these choose commands and arguments from the command table."""
    choices = Choices(data)
    lines: list[bytes] = []
    while choices.rest and len(lines) < MAX_PAUSES:
        command, given = choices.pick(_COMMANDS), choices.number(2)
        request = {"id": len(lines) + 1, "cmd": command.name}
        for place, (name, required, kind) in enumerate(command.arguments()):
            if required or given >> place & 1:
                request[name] = _argument(choices, name, kind)
        lines.append(exact_json.dumps(request).encode())
    return check_lines(b"\n".join(lines))


_LINES = [
    b'{"id": 1, "cmd": "read", "drive": "movitrac31:12", "param": "P001"}\r\n\r\n{"id": "a", "cmd": }',
    b'\xef\xbb\xbf{"id": 2.5, "cmd": "write", "drive": "pdrive:10", "params": ["C2.05"], "values": ["3,7 s"]}',
    b'{"cmd": "run", "drive": "bonfiglioli:1", "hz": 10}\n{"cmd": "hold", "run": 1}\n{"cmd": "stop"}',
    b'{"cmd": "add", "name": "pump", "family": "movidrive", "address": 1}\r{"cmd": "watch", "index": 8318}',
    b'{"id": 3, "cmd": "params", "family": "pdrive", "search": "ramp", "limit": 2}\n{"id": 4,' + b" " * MAX_LINE_BYTES,
]
_WORDS = sorted({f'"{name}": '.encode() for command in _COMMANDS for name, _, _ in command.arguments()})
_WORDS += [f'"{command.name}"'.encode() for command in _COMMANDS]
# `hello`, then each command with its first two arguments, for each drive in turn.
_CHOSEN = [bytes([0, 0, 0, place, 0, 3, 0, drive]) for place in range(len(_COMMANDS)) for drive in range(len(DRIVES))]
TARGETS = {
    "lines": Target(check_lines, _LINES, MAX_LINE_BYTES + 300, _WORDS),
    "commands": Target(check_commands, _CHOSEN, 96),
}
