"""SEW's ENQUIRY/SELECT frames and their three data formats."""

import binascii

from . import MORE, NO, Exchange, Framing, Refusal, expect, unsigned

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

ENQUIRY, DATA, LONG_DATA, SELECT, LONG_SELECT, ACK, NACK = 0xB5, 0xC8, 0xAC, 0xA9, 0xAD, 0xD2, 0xF3
LONG_DATA_SISTER = 0xCA  # reported for the MOVIDYN
DATA_BYTES = {DATA: 4, LONG_DATA: 8, LONG_DATA_SISTER: 8}
REQUEST_LENGTHS = {ENQUIRY: 5, SELECT: 9, LONG_SELECT: 13}
SHORT_LENGTHS = {ACK: 2, NACK: 3}
BCD_LIMIT = 9_999_999


def seal(body: bytes) -> bytes:
    return body + bytes((sum(body) & 0xFF,))


def is_sealed(frame: bytes) -> bool:
    return not (sum(frame) - 2 * frame[-1]) & 0xFF


def encode_bcd(hundredths: int) -> bytes:
    if abs(hundredths) > BCD_LIMIT:
        raise ValueError("too large for BCD")
    return binascii.unhexlify(f"{8 if hundredths < 0 else 0}{abs(hundredths):07d}")


def decode_bcd(data: bytes) -> int | None:
    """Hundredths, or None if the bytes are not BCD."""
    digits = binascii.hexlify(data)
    if data[0] & 0x70 or not digits.isdigit():
        return None
    return -int(digits[1:]) if data[0] & 0x80 else int(digits[1:])


def decode_part_number(data: bytes) -> str:
    """The leading 8 is not sent, and the nibble A stands for X."""
    digits = binascii.hexlify(data).decode().upper().replace("A", "X")
    return f"8{digits[:2]} {digits[2:5]} {digits[5]}.{digits[6:]}"


def encode_binary(value: int) -> bytes:
    return unsigned(value, 32).to_bytes(4, "big")


def encode_long(value: int) -> bytes:
    value = unsigned(value, 32)
    return bytes(value >> shift & 15 for shift in range(28, -4, -4))


def decode_unsigned(data: bytes) -> int:
    """Four bytes as they are, or eight that hold a nibble each."""
    value = 0
    for byte in data:
        value = value << (32 // len(data)) | byte
    return value


class MovitracFraming(Framing):
    def lengths(self, data: bytes, at: int, asked: bytes) -> "Iterable[int]":
        start = data[at]
        length = DATA_BYTES[start] + 4 if start in DATA_BYTES else REQUEST_LENGTHS.get(start, SHORT_LENGTHS.get(start))
        return (length,) if length else ()

    def is_intact(self, frame: bytes) -> bool:
        return is_sealed(frame) and (len(frame) < 12 or max(frame[-9:-1]) <= 15)

    def is_request(self, frame: bytes, asked: bytes) -> bool:
        return frame[0] in REQUEST_LENGTHS


FRAMING = MovitracFraming()


class _Request(Exchange):
    framing = FRAMING
    longest_reply = 12

    def match(self, data: bytes, at: int) -> int:
        length = (3 if len(data) - at >= 3 else MORE) if data[at] == NACK else self._match_answer(data, at)
        return NO if length > 0 and not is_sealed(data[at : at + length]) else length

    def _match_answer(self, data: bytes, at: int) -> int:
        return expect(data, at, b"\xd2\xd2", 2)

    def mismatch(self, reply: bytes) -> str:
        if self.frame[0] != ENQUIRY:
            return "with a value, where an acknowledgement was due"
        if reply[0] not in DATA_BYTES:
            return "with an acknowledgement, where a value was due"
        return f"for index {reply[1] << 8 | reply[2]}, not {self.frame[2] << 8 | self.frame[3]}"

    def decode(self, reply: bytes) -> bytes:
        if reply[0] == NACK:
            raise Refusal(reply[1])
        return reply[3:-1]


class Enquiry(_Request):
    """Decodes to the value's four or eight bytes."""

    def __init__(self, address: int, index: int) -> None:
        self.frame = seal(bytes((ENQUIRY, address, index >> 8, index & 0xFF)))
        self._index = self.frame[2:4]

    def _match_answer(self, data: bytes, at: int) -> int:
        size = DATA_BYTES.get(data[at])
        if size is None:
            return NO
        rest = expect(data, at + 1, self._index, size + 3)
        if rest <= 0:
            return rest
        return NO if size == 8 and max(data[at + 3 : at + 11]) > 15 else rest + 1


class RollCall(Enquiry):
    """Asks for the index that holds the drive's address, and takes no other value. No other reply names its sender."""

    unmistakable = True

    def __init__(self, address: int, index: int) -> None:
        super().__init__(address, index)
        self._reply = seal(bytes((DATA,)) + self._index + encode_bcd(address * 100))

    def match(self, data: bytes, at: int) -> int:
        return expect(data, at, self._reply, len(self._reply))


class Select(_Request):
    def __init__(self, address: int, index: int, data: bytes) -> None:
        if len(data) not in (4, 8):
            raise ValueError("a value has four or eight bytes")
        self.frame = seal(bytes((SELECT if len(data) == 4 else LONG_SELECT, address, index >> 8, index & 0xFF)) + data)
