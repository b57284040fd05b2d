"""The access point's name server: every name is the bridge."""

import socket

from ..sockets import readable

MAX_QUERY_BYTES = 512
MAX_NAME_BYTES = 255
A_RECORD = b"\0\1\0\1"  # type and class
_TIME_TO_LIVE = b"\0\0\0\5"  # short, as the phone will soon be on another network


def past_labels(message: bytes, start: int) -> int:
    """Where a name's closing zero or pointer should stand. Past the message if the name is too long."""
    at = start
    while at < len(message) and 0 < message[at] < 64:
        at += message[at] + 1
    return at if at - start < MAX_NAME_BYTES else len(message)


def reply(query: bytes, address: str) -> bytes | None:
    """The answer to a query with one question. Anything else gets none."""
    if len(query) < 17 or query[2] & 0xF8 or query[4:6] != b"\0\1":
        return None
    at = past_labels(query, 12)
    if at + 5 > len(query) or query[at]:
        return None
    record = b""
    if query[at + 1 : at + 5] == A_RECORD:  # other types get an empty answer, so that the phone does not wait
        record = b"\xc0\x0c" + A_RECORD + _TIME_TO_LIVE + b"\0\4" + bytes([int(part) for part in address.split(".")])
    flags = bytes((0x84 | query[2] & 1, 0x80, 0, 1, 0, 1 if record else 0, 0, 0, 0, 0))
    return query[:2] + flags + query[12 : at + 5] + record


class Responder:
    def __init__(self, host: str, port: int, address: str) -> None:
        self._address = address
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self.socket.setblocking(False)
            self.socket.bind(socket.getaddrinfo(host, port)[0][-1])
        except OSError:
            self.socket.close()
            raise

    def poll(self) -> None:
        """Answer a few of the queries that wait."""
        for _ in range(4):
            try:
                query, sender = self.socket.recvfrom(MAX_QUERY_BYTES)
                if answer := reply(query, self._address):
                    self.socket.sendto(answer, sender)
            except Exception:  # A tuple of OSError and MemoryError would itself need heap.
                return

    async def run(self) -> None:
        """Answers at once, as MicroPython 1.25 drops a datagram that arrives while another waits."""
        while True:
            await readable(self.socket)
            self.poll()
