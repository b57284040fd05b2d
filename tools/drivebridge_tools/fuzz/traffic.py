"""The monitor's splitter and each family's words for a frame."""

from collections.abc import Iterator
from functools import cache, partial

from drivebridge import jsontext
from drivebridge.drives.families import FAMILIES
from drivebridge.drives.interface.drive import Drive
from drivebridge.drives.interface.traffic import Traffic
from drivebridge.loading import load
from drivebridge.protocols import MAX_GARBAGE

from ..simulator.rig import Rig
from .checksums import BREAK, SEAL, is_sealed, sealed, stream
from .target import Target, portions

LONGEST_FRAME = 11 + 255 + 2  # Modbus function 23


@cache
def _drive(family: str) -> Drive:
    with Rig() as rig:
        return rig.bridge.drives.open(f"{family}:1")


def _pieces(traffic: Traffic, data: bytes, portion: int) -> Iterator[tuple[bytes, bool]]:
    """Each with whether it is a frame."""
    heard = asked = b""
    for more in (*portions(data, portion), b""):
        heard += more
        while heard:
            length, is_frame = traffic.framing.split(heard, asked, not more)
            if not length:
                assert more and len(heard) < MAX_GARBAGE + LONGEST_FRAME, "waits for more than any frame has"
                break
            piece, heard = heard[:length], heard[length:]
            yield piece, is_frame
            if is_frame:
                is_request = traffic.framing.is_request(piece, asked)
                event = traffic.describe(piece, asked, is_request)
                assert event["text"] and jsontext.dumps(event).encode()
                asked = piece if is_request else b""


def _check(family: str, data: bytes) -> bool:
    protocol = FAMILIES[family].protocol
    heard = stream(protocol, data)
    new = partial(load(f"drives.{family}.traffic").TRAFFIC, _drive(family))
    pieces = list(_pieces(new(), heard, len(heard) or 1))
    assert b"".join(piece for piece, _ in pieces) == heard
    assert list(_pieces(new(), heard, 1)) == pieces, "the portions make a difference"
    frames = [piece for piece, is_frame in pieces if is_frame]
    for frame in frames:
        has_checksum = protocol != "vabus" or len(frame) > 8
        assert not has_checksum or is_sealed(protocol, frame), "took damaged bytes for a frame"
    return bool(frames)


_MODBUS = [
    sealed("0A 03 0293 0002", "0A 03 04 0064 00C8", "0A 03 000B 0002", "0A 83 02"),
    sealed("0A 06 0293 0064", "0A 06 0293 0064", "0A 10 0293 0002 04 0001 0002", "0A 10 0293 0002"),
    sealed("0A 17 0521 0001 051D 0001 02 047F", "0A 17 02 0637", "01 01 0000 0009", "01 01 02 FF01"),
]
_SEEDS = {
    "modbus": _MODBUS,
    "pdrive": _MODBUS,
    "movitrac31": [
        sealed("B5 0C 0004", "C8 0004 00002550", "A9 0C 001F 00000370", "D2"),
        sealed("AD 0C 02C1 0000000000000102", "F3 13", "AC 02C1 0000000000000102"),
    ],
    "movidrive": [
        sealed("02 01 86 31 00 2116 00000000", "1D 01 86 31 00 2116 000007D0"),
        sealed("02 01 05 0006 1388 0000", "1D 01 80 B2 00 206C 08000015 0207", "1D 01 86 35 00 2116 00001000"),
    ],
    "bonfiglioli": [
        b"\x04A02372\x05||A\x020237204056E\x03$$||\x04",
        b"\x04A\x0200017100237200210\x03$$||A\x06\x04A00019\x05||A\x020001912056E00001388\x03$$",
    ],
}
TARGETS = {
    f"{family}_traffic": Target(partial(_check, family), _SEEDS[family], 400, (BREAK, SEAL)) for family in FAMILIES
}
