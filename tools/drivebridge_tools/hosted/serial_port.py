"""The bridge's port on CPython: a USB-RS485 adapter or a pty, through pyserial."""

import asyncio
import contextlib
import os
import re
import select
from collections.abc import Iterator

import serial

from .. import ports
from ..errors import UserError

POSIX = os.name == "posix"
if POSIX:
    import termios

    from . import terminal

MAX_RECEIVE = 1024
POLL_SECONDS = 0.001  # where the event loop cannot watch the port
FLOWING_SECONDS = 0.002  # In the middle of a reply, the next bytes are awaited this long without the event loop.
_REFUSALS = (ValueError, termios.error) if POSIX else (ValueError,)
_PTY = "/dev/(pts/|ttys)"


class PortInUseError(UserError):
    pass


def open_serial(name: str, baud: int = 9600, timeout: float = 0) -> serial.Serial:
    """Open a device or a pyserial URL for this process alone."""
    if name.lower().startswith("rfc2217://"):
        raise UserError(f"Cannot use {name} here. For drives behind a device server, give it to a command as --serial.")
    try:
        port = serial.serial_for_url(name, baud, timeout=timeout, write_timeout=5, exclusive=True)
    except (OSError, *_REFUSALS) as error:
        raise (PortInUseError if ports.is_in_use(error) else UserError)(ports.cannot_open(name, error)) from None
    with contextlib.suppress(AttributeError, NotImplementedError, ValueError):
        port.set_low_latency_mode(True)  # an FTDI otherwise holds received bytes back for 16 ms
    return port


def set_line(port: serial.Serial, baud: int, format: str) -> None:
    port.apply_settings({"baudrate": baud, "bytesize": int(format[0]), "parity": format[1], "stopbits": int(format[2])})


@contextlib.contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except _REFUSALS as error:
        raise OSError(*error.args) from None


async def until_readable(descriptor: int, duration_us: int) -> None:
    loop = asyncio.get_running_loop()
    woken = asyncio.Event()
    timer = loop.call_later(duration_us / 1e6, woken.set)
    loop.add_reader(descriptor, woken.set)
    try:
        await woken.wait()
    finally:
        timer.cancel()
        loop.remove_reader(descriptor)


class SerialPort:
    def __init__(self, name: str) -> None:
        self._serial = open_serial(name)
        self.descriptor = self._serial.fileno() if POSIX and isinstance(self._serial, serial.Serial) else None
        self.is_pty = self.descriptor is not None and bool(re.match(_PTY, os.ttyname(self.descriptor)))
        self.constants = terminal.constants() if POSIX else {}
        self._flowing = False

    def configure(self, baud: int, format: str) -> None:
        with _as_os_error():
            if self.is_pty and self.descriptor is not None:
                terminal.configure(self.descriptor, self.constants, True, baud, format)
            else:
                self._serial.flush()
                set_line(self._serial, baud, format)

    def send(self, frame: bytes) -> None:
        if self.descriptor is None:
            self._serial.write(frame)
        elif os.write(self.descriptor, frame) != len(frame):  # never blocks, where pyserial would stall the loop
            raise OSError("it takes no more bytes")

    def receive(self) -> bytes:
        if self.descriptor is None:
            return self._serial.read(MAX_RECEIVE)
        self._flowing = bool(select.select([self.descriptor], [], [], 0)[0])
        if not self._flowing:
            return b""
        if data := os.read(self.descriptor, MAX_RECEIVE):
            return data
        raise OSError("it is unplugged")

    async def wait(self, duration_us: int) -> None:
        if self.descriptor is None:
            await asyncio.sleep(min(POLL_SECONDS, duration_us / 1e6))
            return
        if self._flowing:  # The gap before the next request counts from the moment that we see the last byte.
            await asyncio.sleep(0)
            if select.select([self.descriptor], [], [], min(FLOWING_SECONDS, duration_us / 1e6))[0]:
                return
        await until_readable(self.descriptor, duration_us)

    def is_unplugged(self) -> bool:
        try:
            self._serial.in_waiting  # noqa: B018
        except OSError:
            return True
        return False

    def close(self) -> None:
        if self.is_pty and self.descriptor is not None:
            with contextlib.suppress(OSError), _as_os_error():
                terminal.withdraw_settings(self.descriptor, self.constants)
        self._serial.close()


async def reopen(name: str) -> SerialPort | None:
    """None while the adapter is away. A pty's own name is given to the next terminal, so that is never opened again."""
    if re.match(_PTY, name):
        return None
    try:
        return await asyncio.to_thread(SerialPort, name)
    except (UserError, OSError):
        return None
