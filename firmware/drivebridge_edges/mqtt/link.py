"""A TCP connection to the broker, on either interpreter. Nothing here blocks the event loop."""

import asyncio
import errno
import select
import socket
import sys

from .. import sockets
from ..wifi.names import look_up

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivebridge.broker import Broker
    from drivebridge.interfaces import Clock

ON_CPYTHON = sys.implementation.name != "micropython"
PIECE_BYTES = 8192 if ON_CPYTHON else 512  # A fragmented heap still has room for this.
# Of a Pico W's 8 kB of buffers. A broker that has vanished keeps what it was sent, and a stop needs the rest.
LEAVE_FREE_BYTES = 5000
POLL_MS = 20
_asyncio: "Any" = asyncio


class Link:
    def __init__(self, clock: "Clock") -> None:
        self._clock = clock
        self._socket: Any = None
        self._reader: Any = None
        self._writer: Any = None
        self.may_linger = False  # It is open, and the broker has not ended it.

    async def open(self, broker: "Broker") -> None:
        """Raises OSError. It has no time limit of its own; call `close` whatever happens."""
        addresses = await _look_up(self._clock, broker.host, broker.port)
        if ON_CPYTHON:
            await self._open_on_cpython(broker, addresses)
        else:
            await self._open_on_micropython(addresses[0])

    async def _open_on_micropython(self, address: "Any") -> None:
        link = self._socket = socket.socket()
        link.setblocking(False)
        link.setsockopt(6, getattr(socket, "TCP_NODELAY", 1), 1)  # Unix MicroPython lacks the constants.
        try:
            link.connect(address)
        except OSError as error:
            if error.errno != errno.EINPROGRESS:
                raise
        outcome = select.poll()
        outcome.register(link, select.POLLOUT)
        while not outcome.poll(0):
            await self._clock.sleep_ms(POLL_MS)
        self._reader, self._writer = _asyncio.StreamReader(link), _asyncio.StreamReader(link)
        self.may_linger = True

    async def _open_on_cpython(self, broker: "Broker", addresses: "list[Any]") -> None:
        options: dict[str, Any] = {}
        if broker.tls:  # Loading the trusted certificates is slow.
            options["ssl"] = await asyncio.to_thread(lambda: __import__("ssl").create_default_context())
            options["server_hostname"] = broker.host
        failures = []
        for address in addresses:
            try:
                self._reader, self._writer = await asyncio.open_connection(address[0], broker.port, **options)
                return
            except OSError as error:
                failures.append(error)
        raise failures[0]

    async def receive(self) -> bytes:
        try:
            data: bytes = await self._reader.read(PIECE_BYTES)
            if not data:
                raise EOFError
        except (EOFError, OSError):
            self.may_linger = False
            raise
        return data

    async def send(self, parts: list[bytes]) -> None:
        """The parts are never joined, as a board's heap may have no room for a long message in one piece."""
        piece = b""
        for part in parts:
            at = 0
            while at < len(part):
                room = PIECE_BYTES - len(piece)
                piece += part[at : at + room]
                at += room
                if len(piece) == PIECE_BYTES:
                    await self._send_piece(piece)
                    piece = b""
        if piece:
            await self._send_piece(piece)

    async def _send_piece(self, piece: bytes) -> None:
        while not sockets.has_buffer(LEAVE_FREE_BYTES):
            await self._clock.sleep_ms(POLL_MS)
        self._writer.write(piece)
        await self._writer.drain()
        await asyncio.sleep(0)

    def close(self) -> None:
        """Without a goodbye, so that the broker publishes the will."""
        if self._socket:
            self._socket.close()
        elif self._writer:
            self._writer.transport.abort()


async def _look_up(clock: "Clock", host: str, port: int) -> "list[Any]":
    """`getaddrinfo` blocks, unless it is given an address."""
    if not sockets.ON_BOARD:
        return await _look_up_in_thread(clock, host, port)
    wlan: Any = __import__("network").WLAN
    return [socket.getaddrinfo(await look_up(clock.sleep_ms, host, wlan(wlan.IF_STA).ifconfig()[3]), port)[0][-1]]


async def _look_up_in_thread(clock: "Clock", host: str, port: int) -> "list[Any]":
    """IPv4 comes first. The thread is not one of asyncio's, as the bridge's end would wait for that."""
    outcome: list[Any] = []

    def ask() -> None:
        try:
            outcome.append(socket.getaddrinfo(host, port, 0 if ON_CPYTHON else socket.AF_INET, socket.SOCK_STREAM))
        except Exception:
            outcome.append([])

    __import__("_thread").start_new_thread(ask, ())
    while not outcome:
        await clock.sleep_ms(POLL_MS)
    if not outcome[0]:
        raise OSError("its name was not found")
    return [found[-1] for found in sorted(outcome[0], key=lambda found: found[0] != socket.AF_INET)]
