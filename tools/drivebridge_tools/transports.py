"""The ways to a bridge: a serial port, a socket, a WebSocket, or one that runs on this PC."""

import contextlib
import select
import socket
import time
from typing import TYPE_CHECKING, Protocol
from urllib.parse import urlsplit

from .errors import LinkError, UserError
from .hosted.runner import STOPPED, UNCONFIRMED
from .hosted.serial_port import open_serial
from .ports import CONVERTER_VENDORS, NATIVE_VENDORS, choices, present

if TYPE_CHECKING:
    from .hosted.local import LocalBridge

CONSOLE_BAUD = 115200
CONNECT_SECONDS = 5
POLL_SECONDS = 0.02
ENDINGS = {UNCONFIRMED: "A drive did not confirm its stop. Check that the motor stands."}
CRASH = "The bridge ended with an error. If a motor was running, check that it stands."


class Transport(Protocol):
    """Both methods raise OSError when the other end is gone. One thread may write while another reads."""

    def write(self, data: bytes) -> None: ...

    def read(self, timeout: float) -> bytes:
        """Empty if nothing came. It may give up early."""

    def close(self) -> None: ...


def find_board() -> str:
    """The one board that is plugged in. A converter chip may be an RS-485 adapter, so boards with USB go first."""
    ports = present()
    for vendors in (NATIVE_VENDORS, CONVERTER_VENDORS):
        found = sorted(port.device for port in ports if port.vid in vendors)
        if len(found) == 1:
            return str(found[0])
        if found:
            raise LinkError(f"Several ports could be the bridge: {', '.join(found)}. Choose one with --device.")
    raise LinkError(
        "No board is plugged in. Name one with --device, use an RS-485 adapter with --serial PORT, or try --demo."
        + f" {choices()}" * bool(ports)
    )


class SerialTransport:
    def __init__(self, name: str) -> None:
        self._serial = open_serial(name, CONSOLE_BAUD, POLL_SECONDS)

    def write(self, data: bytes) -> None:
        self._serial.write(data)

    def read(self, timeout: float) -> bytes:
        return self._serial.read(self._serial.in_waiting or 1)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._serial.rts = False  # RTS without DTR would reset a classic ESP32
        self._serial.close()


class SocketTransport:
    def __init__(self, connection: socket.socket) -> None:
        self._socket = connection
        connection.settimeout(CONNECT_SECONDS)

    def write(self, data: bytes) -> None:
        self._socket.sendall(data)

    def read(self, timeout: float) -> bytes:
        if self._socket.fileno() >= 0 and not select.select([self._socket], [], [], timeout)[0]:
            return b""
        data = self._socket.recv(65536)
        if not data:
            raise OSError("it closed the connection")
        return data

    def close(self) -> None:
        self._socket.close()


class LocalTransport(SocketTransport):
    def __init__(self, bridge: "LocalBridge") -> None:
        super().__init__(bridge.console)
        self._bridge = bridge

    def close(self) -> None:
        self._bridge.stop()
        with contextlib.suppress(OSError):
            while not self._bridge.wait(0):
                self.read(POLL_SECONDS)  # its last lines must not hold it up
        if (code := self._bridge.close()) != STOPPED:
            raise LinkError(ENDINGS.get(code, CRASH))


class WebSocketTransport:
    def __init__(self, url: str) -> None:
        from websockets.exceptions import WebSocketException
        from websockets.sync.client import connect

        self._failure = WebSocketException
        self._exit = contextlib.ExitStack()
        try:
            connection = connect(url, open_timeout=CONNECT_SECONDS, close_timeout=1, compression=None, proxy=None)
            self._connection = self._exit.enter_context(connection)
        except WebSocketException as error:
            raise OSError(str(error)) from None

    def write(self, data: bytes) -> None:
        try:
            self._connection.send(data.strip().decode())
        except self._failure as error:
            raise OSError(str(error)) from None

    def read(self, timeout: float) -> bytes:
        try:
            message = self._connection.recv(timeout)
        except TimeoutError:
            return b""
        except self._failure as error:
            raise OSError(str(error)) from None
        return (message.encode() if isinstance(message, str) else message) + b"\n"

    def close(self) -> None:
        self._exit.close()


def is_network(device: str) -> bool:
    return device.startswith(("ws://", "http://"))


def open_device(device: str) -> Transport:
    """A serial port, socket://HOST:PORT, ws://HOST[:PORT], or the page's own link."""
    name = device.partition("#")[0]  # a link has its token there
    try:
        if is_network(device):
            return WebSocketTransport(f"ws://{urlsplit(name).netloc}/ws")
        if not device.startswith("socket://"):
            return SerialTransport(device)
        parts = urlsplit(name)
        if not (parts.hostname and parts.port):
            raise ValueError("it needs a host and a port")
        connection = socket.create_connection((parts.hostname, parts.port), CONNECT_SECONDS)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return SocketTransport(connection)
    except (OSError, ValueError) as error:
        raise LinkError(f"Cannot reach {name}: {getattr(error, 'strerror', None) or error}.") from None
    except UserError as error:
        raise LinkError(str(error)) from None


def write_slowly(transport: Transport, data: bytes, piece: int, pause: float) -> None:
    for start in range(0, len(data), piece):
        if start:
            time.sleep(pause)
        transport.write(data[start : start + piece])
