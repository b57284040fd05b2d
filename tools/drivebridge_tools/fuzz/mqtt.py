"""What a broker sends, against a plain second reading of the standard; and the broker's URL."""

from drivebridge.broker import Broker
from drivebridge.errors import BridgeError
from drivebridge_edges.mqtt import packets

from .target import Choices, Target, portions

LIMIT = 40


def _expected(data: bytes) -> tuple[list[tuple[int, bytes]], bool]:
    """The whole packets, and whether a length that is too long follows them."""
    found: list[tuple[int, bytes]] = []
    while True:
        digits = next((count for count, byte in enumerate(data[1:5], 1) if byte < 0x80), None)
        if not digits:
            return found, len(data) >= 5
        end = 1 + digits + int("".join(f"{byte & 0x7F:07b}" for byte in data[digits:0:-1]), 2)
        if end > len(data):
            return found, False
        found.append((data[0], data[1 + digits : end][:LIMIT]))
        data = data[end:]


def _check_publish(first: int, body: bytes) -> None:
    fits = first in (0x30, 0x31) and len(body) >= 2 and body[0] * 256 + body[1] <= len(body) - 2
    try:
        topic, payload, retained = packets.published(first, body)
    except packets.Malformed:
        assert not fits, "refuses a good message"
    else:
        assert fits and len(topic).to_bytes(2) + topic + payload == body and retained == (first == 0x31)


def check_packets(data: bytes) -> bool:
    choices = Choices(data)
    size, splitter, found = choices.number() + 1, packets.Splitter(LIMIT), []
    expected, malformed = _expected(choices.rest)
    try:
        for portion in portions(choices.rest, size):
            found += splitter.feed(portion)
    except packets.Malformed:
        assert malformed and found == expected[: len(found)]
        return False
    assert (found, False) == (expected, malformed)
    for first, body in found:
        _check_publish(first, body)
    return bool(found)


def check_url(data: bytes) -> bool:
    try:
        broker = Broker(data.decode(errors="replace"))
    except BridgeError:
        return False
    assert broker.host.isascii() and broker.host.isprintable() and not set(broker.host) & set(" /@?#")
    assert 0 < broker.port < 65536
    return True


_STREAMS = [
    bytes.fromhex("00 20020000 9005 0001 000080 40020002 D000"),
    b"\6\x31\x0a\0\3a/bhello" + b"\x30\x83\x01\0\1t" + bytes(128),
]
_URLS = [b"mqtt://user:p%40ss@broker.example:1883/", b"mqtts://[::1]:8883"]
TARGETS = {"mqtt": Target(check_packets, _STREAMS, 400), "mqtt_url": Target(check_url, _URLS, 200)}
