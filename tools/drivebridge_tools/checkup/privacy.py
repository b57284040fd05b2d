"""Keeps out of the archive what its owner has not been told of: the drive's password, and other drives.

The checkup asks for neither, but the bridge may do so meanwhile, for another client or for its own polling.
"""

import re
from collections.abc import Callable

from drivebridge.protocols import modbus, vabus

from ..client import Message
from ..traces import HEARD, SENT, Frame
from . import line
from .record import Record

_SECRET = re.compile(r"pass ?(word|code)|passwort|(access|lock|service|security) code|\bpin\b", re.IGNORECASE)
BONFIGLIOLI_PASSWORD = 27  # The table lacks it, but a backup tries every number.
NAME_BYTES = 5  # This is the length of a parameter's name in a VABus telegram. The last three are its number.


def is_secret(row: Message) -> bool:
    """Whether it may hold the code that locks the drive's keypad."""
    return bool(_SECRET.search(row["name"])) or (row["group"] == "Code" and "code" in row["name"].lower())


def _modbus_test(secrets: list[Message]) -> Callable[[bytes], bool]:
    places = {(line.read_function(row), at) for row in secrets for at in line.registers(row)}

    def names_secret(request: bytes) -> bool:
        function, (start, count) = request[1], modbus.unpack(request[2:6].ljust(4, b"\0"))
        named = range(start, start + (1 if function == modbus.WRITE_ONE else count))
        function = modbus.READ_HOLDING if function in (modbus.WRITE_ONE, modbus.WRITE_MANY) else function
        return any(function == table and at in named for table, at in places)

    return names_secret


def _vabus_test(secrets: list[Message]) -> Callable[[bytes], bool]:
    def number(index: int) -> bytes:
        return vabus.target(index)[2:]

    numbers = {number(BONFIGLIOLI_PASSWORD), *(number(row["index"]) for row in secrets)}
    blocks = {number(index) for index in range(vabus.BLOCK_DEFINITION, vabus.BLOCK_READ + 1)}
    in_block: set[bytes] = set()

    def names_secret(request: bytes) -> bool:
        is_write = request[2:3] == vabus.STX
        named, data = request[4 + is_write : 7 + is_write], request[10:-2]
        if is_write and named == number(vabus.BLOCK_DEFINITION):
            in_block.clear()
            in_block.update(data[at + 2 : at + NAME_BYTES] for at in range(0, len(data), NAME_BYTES))
        return not numbers.isdisjoint(in_block if named in blocks else {named})

    return names_secret


_TESTS = {"modbus": _modbus_test, "vabus": _vabus_test}  # SEW's drives have no password.


def fit_to_send(record: Record) -> list[Frame]:
    """The record's frames without those requests and their replies. It notes how many it has left out."""
    secrets = [row for row in record.rows.values() if is_secret(row)]
    test = _TESTS.get(line.protocol(record))
    names_secret = test(secrets) if test else lambda request: False
    kept, is_withheld = [], False
    for frame in record.frames:
        if frame.what == SENT and frame.data != vabus.EOT:  # An EOT closes the exchange before it.
            is_withheld = not line.is_for_drive(record, frame.settings, frame.data) or names_secret(frame.data)
        if not (is_withheld and frame.what in (SENT, HEARD)):
            kept.append(frame)
    if withheld := len(record.frames) - len(kept):
        record.notes.append(f"{withheld} frames of other work are left out: they concern other drives or a password.")
    return kept
