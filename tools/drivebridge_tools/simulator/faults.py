"""What can go wrong on the line, and replies that are intact but answer something else."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import reduce
from operator import xor
from random import Random

from .modbus_rtu import crc

Damage = Callable[[bytes, int, Random], bytes]  # takes a reply, and the bits in each of its characters

START_CHARACTERS = bytes.fromhex("b5 c8 ac a9 d2 f3 02 1d 04 06 15 41 01 0a 00 ff")


class Fault(StrEnum):
    REQUEST_LOST = "request_lost"
    REPLY_LOST = "reply_lost"
    LATE = "late"  # by `ms`
    PIECES = "pieces"  # with `ms` between them
    CUT_SHORT = "cut_short"
    CORRUPT = "corrupt"  # the reply, by the line's `damage`
    STRAY_BETWEEN = "stray_between"  # `data` just after the request
    STRAY_BEFORE = "stray_before"  # `data` just before the reply
    STRAY_AFTER = "stray_after"  # `data` just after the reply
    OTHER_ADDRESS = "other_address"  # these two lose a reply that has no such field
    OTHER_PARAMETER = "other_parameter"
    DE_EARLY = "de_early"  # spoils the request's last byte
    DE_LATE = "de_late"  # by `ms`; by default it covers the reply's first byte
    ECHOED = "echoed"  # this one request


@dataclass
class Mishap:
    """A fault and its details. What is left open is drawn from the line's seed."""

    fault: Fault | None
    ms: float | None = None
    data: bytes | None = None
    times: int = 1
    skip: int = 0
    when: Callable[[bytes], bool] | None = None


def flip_bit(reply: bytes, width: int, chance: Random) -> bytes:
    place = chance.randrange(len(reply))
    return reply[:place] + bytes([reply[place] ^ 1 << chance.randrange(width)]) + reply[place + 1 :]


def flip_two_bits(reply: bytes, width: int, chance: Random) -> bytes:
    damaged = bytearray(reply)
    for bit in chance.sample(range(len(reply) * width), 2):
        damaged[bit // width] ^= 1 << bit % width
    return bytes(damaged)


def garble(reply: bytes, width: int, chance: Random) -> bytes:
    """A burst of noise: two to four characters in a row become others."""
    damaged = bytearray(reply)
    length = min(len(reply), chance.randint(2, 4))
    start = chance.randint(0, len(reply) - length)
    for place in range(start, start + length):
        damaged[place] ^= chance.randrange(1, 1 << width)
    return bytes(damaged)


def is_intact(family: str, reply: bytes) -> bool:
    """Whether the protocol's own check passes."""
    if family == "movitrac31":
        return sum(reply[:-1]) % 256 == reply[-1]
    if family == "movidrive":
        return not reduce(xor, reply)
    if family == "bonfiglioli":
        return not reduce(xor, reply[2:], 0)
    return crc(reply[:-2]) == reply[-2:]


def _changed(body: bytes, *places: int) -> bytes:
    """Flipping the lowest bit keeps a BCD digit, a nibble and a decimal character what they are."""
    changed = bytearray(body)
    for place in places:
        changed[place] ^= 1
    return bytes(changed)


def _movitrac(request: bytes, reply: bytes, other_address: bool) -> bytes:
    if other_address or len(reply) < 8:
        return b""
    body = _changed(reply[:-1], 2, -1)
    return body + bytes([sum(body) % 256])


def _movilink(request: bytes, reply: bytes, other_address: bool) -> bytes:
    if request[1] == 254 if other_address else len(reply) < 12:
        return b""
    body = _changed(reply[:-1], 1, -1) if other_address else _changed(reply[:-1], 6, 10)
    return body + bytes([reduce(xor, body)])


def _modbus(request: bytes, reply: bytes, other_address: bool) -> bytes:
    if request[0] == 248 if other_address else reply[1] & 0x80:
        return b""
    if other_address:
        body = _changed(reply[:-2], 0, -1)
    elif reply[1] in (3, 4, 23):  # nothing but its length ties a read's reply to the registers
        body = reply[:2] + bytes([reply[2] + 2]) + b"\x12\x34" + reply[3:-2]
    else:
        body = _changed(reply[:-2], 3)
    return body + crc(body)


def _vabus(request: bytes, reply: bytes, other_address: bool) -> bytes:
    if len(reply) == 2:
        return _changed(reply, 0) if other_address else b""
    body = _changed(reply[:-1], 0 if other_address else 6, -2)
    return body + bytes([reduce(xor, body[2:])])


_FORGERS = {
    "movitrac31": _movitrac,
    "movidrive": _movilink,
    "bonfiglioli": _vabus,
}


def misdirected(family: str, request: bytes, reply: bytes, other_address: bool) -> bytes:
    """A valid reply with another value, from another address or for another parameter. Empty if none could tell."""
    return _FORGERS.get(family, _modbus)(request, reply, other_address) if len(request) > 1 else b""
