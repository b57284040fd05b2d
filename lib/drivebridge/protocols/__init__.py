"""Bytes to values and back. No I/O and no clocks."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from typing import Any

MORE = 0
NO = -1
MAX_GARBAGE = 32  # bytes in one piece


class Refusal(Exception):
    """The drive understood the request and said no. A family puts the code into words."""

    def __init__(self, code: int) -> None:
        super().__init__(code)
        self.code = code


class Framing:
    """A protocol's frames as a listener sees them. `asked` is the request that awaits its reply, or empty."""

    universal: int | None = None  # Every drive answers this address.

    def lengths(self, data: bytes, at: int, asked: bytes) -> "Iterable[int]":
        """How long a frame that starts at `at` may be, likeliest first. IndexError if its head is incomplete."""
        raise NotImplementedError

    def is_intact(self, frame: bytes) -> bool:
        raise NotImplementedError

    def is_request(self, frame: bytes, asked: bytes) -> bool:
        raise NotImplementedError

    def address(self, request: bytes) -> int:
        return request[1]

    def split(self, data: bytes, asked: bytes, ended: bool) -> tuple[int, bool]:
        """The length of the piece that `data` starts with, and whether it is a frame or garbage. 0: wait for more.

        `ended`: the line has fallen silent, so no more will come. How the bytes were portioned makes no difference.
        """
        for at in range(min(len(data), MAX_GARBAGE)):
            try:
                for length in self.lengths(data, at, asked):
                    if at + length > len(data):
                        if not ended:
                            return 0, False
                    elif self.is_intact(data[at : at + length]):
                        return at or length, not at
            except IndexError:
                if not ended:
                    return 0, False
        return (min(len(data), MAX_GARBAGE) if ended or len(data) >= MAX_GARBAGE else 0), False

    def frames(self, data: bytes, asked: bytes = b"") -> "Iterator[tuple[int, bytes, bool]]":
        """Each intact frame in `data`: where it ends, itself, and whether it is a request."""
        end = 0
        while end < len(data):
            length, is_frame = self.split(data[end:], asked, True)
            end += length
            if is_frame:
                frame = data[end - length : end]
                is_request = self.is_request(frame, asked)
                asked = frame if is_request else b""
                yield end, frame, is_request

    def first_reply(self, data: bytes, asked: bytes) -> bytes | None:
        for _, frame, is_request in self.frames(data, asked):
            if not is_request:
                return frame
        return None


class Exchange:
    """One request, and what its reply must look like. Misuse raises ValueError."""

    framing = Framing()
    frame = b""
    longest_reply = 0
    pause_us = 0  # set where nothing answers: the quiet time that follows
    closing = b""  # sent after the reply
    mirrored = False  # the reply equals the request
    stops = False  # it stops a motor, so it may go out while a late reply is still possible
    unmistakable = False  # no other request's reply can pass for its own, so it waits for no late one

    def match(self, data: bytes, at: int) -> int:
        """The length of a whole, valid reply to this very request at `at`; MORE if one may be starting; else NO."""
        raise NotImplementedError

    def mismatch(self, reply: bytes) -> str:
        """Why an intact reply does not `match`, in words that follow "A reply came, but"."""
        raise NotImplementedError

    def may_have_caused(self, frame: bytes) -> bool:
        """Whether a frame that looks like a request may be this exchange's own echo or reply."""
        return frame == self.frame

    def needs_follow_up(self, reply: bytes) -> bool:
        """Whether the protocol wants a request of its own next, so that none may go out ahead."""
        return False

    def decode(self, reply: bytes) -> "Any":
        """The value in a matched reply. Raises Refusal."""
        raise NotImplementedError


def other_address(came: int, asked: int) -> str:
    return f"from address {came}, not {asked}"


def other_length(came: int, due: int) -> str:
    return f"its length is {came} bytes, not {due}"


def expect(data: bytes, at: int, head: bytes, length: int) -> int:
    """`length` if that many bytes are there and start with `head`; MORE if they still may; else NO."""
    if not (data.startswith(head, at) or head.startswith(data[at:])):
        return NO
    return length if len(data) - at >= length else MORE


def xor(data: bytes) -> int:
    result = 0
    for byte in data:
        result ^= byte
    return result


def signed(value: int, bits: int) -> int:
    return value - (1 << bits) if value >> (bits - 1) else value


def unsigned(value: int, bits: int) -> int:
    """Two's complement. `struct` would cut an oversized value silently on MicroPython."""
    if not -(1 << (bits - 1)) <= value < 1 << bits:
        raise ValueError(f"{value} does not fit {bits} bits")
    return value & ((1 << bits) - 1)
