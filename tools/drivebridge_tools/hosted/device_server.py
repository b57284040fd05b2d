"""The bridge's port on a serial device server: `socket://HOST:PORT`, or `rfc2217://HOST:PORT`."""

import asyncio
import contextlib
import select
import socket
import struct
import sys
import time
from collections import deque
from urllib.parse import urlsplit

from ..errors import UserError
from . import com_port
from .serial_port import MAX_RECEIVE, PortInUseError, until_readable

RAW, RFC_2217 = "socket", "rfc2217"
CONNECT_SECONDS = 3
GREETING_SECONDS = 0.2  # In this time a server greets, turns us away, or hands over what it has kept of the line.
MAX_UNANSWERED = 16  # requests for line settings
# TCP would deliver a run's frame whenever the network returns, and start a motor that its drive has since stopped.
# So the system gives a connection up as soon as a frame has been repeated in vain. Linux counts in ms, the others in s.
_GIVE_UP = {"linux": (18, 100), "win32": (5, 1), "darwin": (0x80, 1)}  # TCP_USER_TIMEOUT, TCP_MAXRT, …RXT_CONNDROPTIME
_IDLE_PROBES = {"TCP_KEEPIDLE": 2, "TCP_KEEPINTVL": 1}
_DISCARD_AT_CLOSE = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)
_IN_USE = "It closed the connection. Is another program connected to this port?"


def is_device_server(name: str) -> bool:
    return name.lower().startswith((f"{RAW}://", f"{RFC_2217}://"))


def _connect(host: str, port: int) -> socket.socket:
    connection = socket.create_connection((host, port), CONNECT_SECONDS)
    options = [(socket.TCP_NODELAY, 1), *filter(None, [_GIVE_UP.get(sys.platform)])]
    options += [(getattr(socket, name), value) for name, value in _IDLE_PROBES.items() if hasattr(socket, name)]
    for option, value in options:
        connection.setsockopt(socket.IPPROTO_TCP, option, value)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _DISCARD_AT_CLOSE)
    connection.setblocking(False)
    return connection


class DeviceServer:
    """It outlasts its connections."""

    def __init__(self, url: str) -> None:
        self.url = url
        try:
            parts = urlsplit(url)
            host, port = parts.hostname, parts.port
        except ValueError:
            host = port = None
        if not (host and port):
            raise UserError(f"A device server needs a host and a port, as in {url.partition(':')[0]}://10.0.0.5:4001.")
        self.address = (host, port)
        self.is_raw = parts.scheme == RAW
        self._instead: dict[tuple[int, str], tuple[int, str]] = {}

    def line_in_force(self, baud: int, format: str) -> tuple[int, str] | None:
        """What the line has when these settings are asked for. None if only the server knows."""
        return None if self.is_raw else self._instead.get((baud, format), (baud, format))

    def note_answer(self, asked: tuple[int, str], taken: tuple[int, str]) -> None:
        if taken not in (asked, self._instead.get(asked)):
            with contextlib.suppress(OSError):
                print("{} does not take {} {}, and uses {} {}.".format(self.url, *asked, *taken), file=sys.stderr)
        self._instead[asked] = taken

    def open(self) -> "Connection":
        try:
            return Connection(self)
        except (ConnectionResetError, BrokenPipeError):
            raise PortInUseError(f"Cannot use {self.url}. {_IN_USE}") from None
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise UserError(f"Cannot reach {self.url}: {cause}. Check the server's address and TCP port.") from None

    async def reopen(self) -> "Connection | None":
        try:
            return await asyncio.to_thread(self.open)
        except UserError:
            return None


class Connection:
    def __init__(self, server: DeviceServer) -> None:
        self._server = server
        self._socket = _connect(*server.address)
        self._telnet = None if server.is_raw else com_port.Reader()
        self._asked: deque[tuple[int, str]] = deque(maxlen=MAX_UNANSWERED)
        self._heard = b""
        self._is_lost = False
        try:
            self._greet()
        except BaseException:
            self.close()
            raise

    def _listen(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            select.select([self._socket], [], [], left)
            self._take_in()

    def _greet(self) -> None:
        url, telnet, began = self._server.url, self._telnet, time.monotonic()
        if telnet:
            self._write(com_port.GREETING)
        self._listen(GREETING_SECONDS)
        while telnet and not telnet.takes_settings:
            if time.monotonic() - began > CONNECT_SECONDS:
                raise UserError(f"{url} does not speak RFC 2217. Switch that on in the server, or use {RAW}://.")
            self._listen(GREETING_SECONDS)
        if not telnet and com_port.is_telnet(self._heard):
            raise UserError(f"{url} speaks Telnet, which would spoil frames. Use {RFC_2217}://, or make the port raw.")
        self._heard = b""

    def _write(self, data: bytes) -> None:
        try:
            if self._socket.send(data) != len(data):
                raise OSError("it takes no more bytes")
        except OSError:
            self._is_lost = True
            raise

    def _take_in(self) -> None:
        try:
            data = self._socket.recv(MAX_RECEIVE)
            if not data:
                raise ConnectionResetError("it closed the connection")
            self._heard = (self._heard + self._from_line(data))[-MAX_RECEIVE:]
        except BlockingIOError:
            pass
        except OSError:
            self._is_lost = True
            raise

    def _from_line(self, data: bytes) -> bytes:
        if telnet := self._telnet:
            data = telnet.feed(data)
            while telnet.answers and self._asked:
                self._server.note_answer(self._asked.popleft(), telnet.answers.pop(0))
            telnet.answers.clear()
            if telnet.owed:
                self._write(telnet.owed)
                telnet.owed = b""
        return data

    def configure(self, baud: int, format: str) -> None:
        """The server takes the settings before the frame that follows them, so nothing waits for its answer."""
        if self._telnet:
            self._asked.append((baud, format))
            self._write(com_port.settings_request(baud, format))

    def send(self, frame: bytes) -> None:
        self._write(com_port.escaped(frame) if self._telnet else frame)

    def receive(self) -> bytes:
        self._take_in()
        data, self._heard = self._heard, b""
        return data

    async def wait(self, duration_us: int) -> None:
        if not self._heard:
            await until_readable(self._socket.fileno(), duration_us)

    def is_unplugged(self) -> bool:
        with contextlib.suppress(OSError):
            self._take_in()
        return self._is_lost

    def close(self) -> None:
        self._socket.close()
