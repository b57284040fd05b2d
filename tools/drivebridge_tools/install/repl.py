"""A board's raw REPL, through mpremote, and what the board says there of itself."""

import contextlib
import io
from collections.abc import Iterator
from typing import NamedTuple

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport

from drivebridge_edges.chip import chip_of

from ..errors import UserError
from ..hosted.serial_port import open_serial
from ..ports import choices
from ..transports import CONSOLE_BAUD
from .pins import Pins

_SOFT_RESET = b"\x04"
_FACTS = """
import gc, os, sys
os.chdir("/")
def bridge(place):
    path, sys.path[:] = sys.path[:], [place]
    try:
        board = __import__("drivebridge_board")
        del sys.modules["drivebridge_board"]
        return "image" if place == ".frozen" else "files", board.NAME, board.TX, board.RX, board.DE
    except Exception:
        return None
    finally:
        sys.path[:] = path
def filesystem_bytes():
    try:
        return __import__("rp2").Flash().ioctl(4, 0) * 4096
    except ImportError:
        return None
it, heap = sys.implementation, gc.mem_free() + gc.mem_alloc()
facts = it.version[:3], getattr(it, "_mpy", 0) & 255, os.uname().machine, heap, filesystem_bytes()
"""


class Facts(NamedTuple):
    version: tuple[int, ...]
    mpy_version: int
    machine: str
    heap_bytes: int
    filesystem_bytes: int | None  # of a Pico
    install: str | None = None  # This and the rest are of the bridge that is on it.
    board: str | None = None
    pins: Pins | None = None

    @property
    def chip(self) -> str:
        return chip_of(self.machine)


def ask_facts(link: SerialTransport) -> Facts:
    link.exec(_FACTS)
    facts, bridge = link.eval("(facts, bridge('.frozen') or bridge('/lib'))")
    return Facts._make([*facts, *((*bridge[:2], Pins(*bridge[2:])) if bridge else [None] * 3)])


def _open(device: str, advice: str) -> SerialTransport:
    try:
        link = SerialTransport(device, timeout=30)
    except (TransportError, ValueError):
        open_serial(device, CONSOLE_BAUD).close()  # mpremote keeps the cause to itself, and this names it.
        raise UserError(f"Cannot open {device}. Try again.") from None
    for _ in range(2):  # a board that resets when its port opens misses the first Ctrl-C
        with contextlib.suppress(TransportError, OSError), contextlib.redirect_stdout(io.StringIO()):
            link.enter_raw_repl()
            return link
    link.serial.close()
    raise UserError(f"MicroPython does not answer on {device}. {choices()}\n{advice}")


@contextlib.contextmanager
def interrupted(device: str, advice: str) -> Iterator[SerialTransport]:
    """A bridge stops its motors for this, and starts again afterwards. `advice` is for a board that does not answer."""
    link = _open(device, advice)
    try:
        yield link
    except (TransportError, OSError) as error:
        raise UserError(f"Flashing failed: {error}. If the board is full, delete backups. Then flash again.") from None
    finally:
        if link.serial.is_open:
            with contextlib.suppress(OSError):
                link.exit_raw_repl()
                link.serial.write(_SOFT_RESET)  # unlike a hard reset, it keeps the USB port
                link.read_until(1, b"soft reboot", timeout_overall=10)
            with contextlib.suppress(OSError):
                link.close()
