"""MQTT 3.1.1, as far as a client needs it: values to bytes and back, with no I/O."""

CONNECT, CONNACK, PUBLISH, PUBACK, SUBSCRIBE, SUBACK, PINGREQ, PINGRESP = 0x10, 0x20, 0x30, 0x40, 0x82, 0x90, 0xC0, 0xD0
UNSUBSCRIBE, UNSUBACK = 0xA2, 0xB0
RETAIN, AT_LEAST_ONCE = 0x01, 0x02
PING = bytes((PINGREQ, 0))
MAX_LENGTH_BYTES = 4
_CLEAN_SESSION, _RETAINED_WILL, _HAS_PASSWORD, _HAS_USER = 0x02, 0x2C, 0x40, 0x80


class Malformed(Exception):
    """These bytes are not what a broker may send to this client."""


def _field(content: bytes) -> bytes:
    return len(content).to_bytes(2, "big") + content


def _header(first: int, length: int) -> bytes:
    header = [first]
    while length > 127:
        header.append(length & 127 | 128)
        length >>= 7
    return bytes(header + [length])


def connect(identity: str, keep_alive_s: int, will: tuple[str, bytes], user: bytes, password: bytes) -> bytes:
    """For a clean session, so that no command waits at the broker. `will` is a topic and its retained message."""
    flags = _CLEAN_SESSION | _RETAINED_WILL
    fields = [identity.encode(), will[0].encode(), will[1]]
    if user or password:
        flags |= _HAS_USER
        fields.append(user)
    if password:
        flags |= _HAS_PASSWORD
        fields.append(password)
    body = b"\0\4MQTT\4" + bytes((flags,)) + keep_alive_s.to_bytes(2, "big") + b"".join([_field(f) for f in fields])
    return _header(CONNECT, len(body)) + body


def subscribe(number: int, topics: list[str]) -> bytes:
    """At QoS 0, so the broker never repeats a command."""
    body = number.to_bytes(2, "big") + b"".join([_field(topic.encode()) + b"\0" for topic in topics])
    return _header(SUBSCRIBE, len(body)) + body


def unsubscribe(number: int, topic: str) -> bytes:
    body = number.to_bytes(2, "big") + _field(topic.encode())
    return _header(UNSUBSCRIBE, len(body)) + body


def publish_head(topic: str, size: int, retain: bool = False, number: int = 0) -> bytes:
    """What goes before a payload of this size. A `number` asks for an acknowledgement."""
    rest = _field(topic.encode()) + (number.to_bytes(2, "big") if number else b"")
    return _header(PUBLISH | RETAIN * retain | AT_LEAST_ONCE * bool(number), len(rest) + size) + rest


def published(first: int, body: bytes) -> tuple[bytes, bytes, bool]:
    """A PUBLISH packet's topic and payload, and whether the broker had it in store."""
    end = 2 + int.from_bytes(body[:2], "big")
    if first & ~RETAIN != PUBLISH or end > len(body):
        raise Malformed
    return body[2:end], body[end:], bool(first & RETAIN)


class Splitter:
    """Cuts a byte stream into packets. Of a longer body it keeps the first `limit` bytes."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._header: list[int] = []
        self._body = b""
        self._missing: int | None = None  # It is None until the header is whole.

    def feed(self, data: bytes) -> list[tuple[int, bytes]]:
        """The first byte and the body of each packet that this portion completes."""
        found = []
        at = 0
        while at < len(data):
            if self._missing is None:
                self._missing = self._take_header_byte(data[at])
                at += 1
            else:
                size = min(self._missing, len(data) - at)
                self._body += data[at : at + min(size, self._limit - len(self._body))]
                self._missing -= size
                at += size
            if self._missing == 0:
                found.append((self._header[0], self._body))
                self._header, self._body, self._missing = [], b"", None
        return found

    def _take_header_byte(self, byte: int) -> int | None:
        """Gives the body's length, once that is known."""
        header = self._header
        header.append(byte)
        if len(header) > 1 and byte < 128:
            return sum([(part & 127) << 7 * place for place, part in enumerate(header[1:])])
        if len(header) > MAX_LENGTH_BYTES:
            raise Malformed
        return None
