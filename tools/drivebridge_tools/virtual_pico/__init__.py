"""An image, or a built folder on stock MicroPython, on an emulated RP2040 wired to simulated drives.

The drives live in emulated time, so replies, watchdogs and the trace do not depend on the PC's speed. The UART's
timing is a model, flash takes no time to read or write, and there is no radio.
"""

import contextlib
import json
import math
import shutil
import socket
import subprocess
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

from ..simulator.line import Line, Settings
from . import parts

DE_PIN = 2
TICK_US = 20_000
PATIENCE_S = 120  # of the wall clock, for emulated time to move on at all
_RATES = (1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200)


class Event(NamedTuple):
    """`us` counts emulated microseconds from the first power-on.

    | `kind`                             | `detail`        |
    | tx_start                           | baud and format |
    | tx_end, rx (as each byte arrives)  | hex             |
    | de                                 | 1 or 0          |
    | usb_in, usb_out (a line's end)     |                 |
    | usb_suspend, usb_resume            |                 |
    | flash_erase, flash_program         |                 |
    | boot_loader, reset                 |                 |
    """

    us: int
    kind: str
    detail: str


def _settings(text: str) -> Settings:
    """The UART's divider misses most rates by a little."""
    baud, form = text.split()
    return next((rate for rate in _RATES if abs(rate - float(baud)) < rate / 50), round(float(baud))), form


class VirtualPico:
    """A context manager. `device` is its USB port as a pyserial URL; the newest connection gets the output.

    `folder` becomes the filesystem, which starts at `filesystem_at`; without one that part of the flash is empty.
    `plugins` are the file URLs of JavaScript modules, whose `attach(chip, clock)` adds hardware at each start.
    While its boot loader runs, a disk stands in the folder `disks`.
    """

    def __init__(
        self,
        folder: Path | None = None,
        line: Line | None = None,
        uf2: Path | None = None,
        *,
        filesystem_at: int = parts.PICO_FILESYSTEM_AT,
        plugins: Sequence[str] = (),
    ) -> None:
        self.line = line or Line()
        self.trace: list[Event] = []
        self.lines: deque[bytes] = deque()  # USB output that nobody has taken yet
        self.now_us = 0
        self.host_reads = True  # False: the port is open, and nobody takes the output
        self.suspended = False  # True: the host sleeps with the port open, or the cable is out
        self._uf2_to_load: str | None = None
        self._hurry_until = 0
        self._frame_start = 0.0
        self._ended = False
        self._moved = threading.Condition()
        self._scratch = tempfile.TemporaryDirectory()
        self.disks = Path(self._scratch.name, "disks")
        self._disk: Path | None = None
        filesystem = Path(self._scratch.name, "filesystem.img")
        uf2 = parts.install(uf2)
        filesystem.touch()
        if folder:
            parts.write_filesystem(folder, filesystem, filesystem_at)
        command: list[str | Path] = ["node", Path(__file__).with_name("pico.mjs"), parts.CACHE, uf2, filesystem]
        command += [str(filesystem_at), str(DE_PIN), *plugins]
        self._node = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        assert self._node.stdout
        self._address = ("127.0.0.1", int(self._node.stdout.readline()))
        self.device = f"socket://{self._address[0]}:{self._address[1]}"
        self._follower = threading.Thread(target=self._follow, daemon=True)
        self._follower.start()
        self._plug_in()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._unplug()
        self._node.kill()
        self._follower.join()
        self._node.communicate()
        self._scratch.cleanup()

    def _plug_in(self) -> None:
        self._usb = socket.create_connection(self._address)
        self._usb.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def _listen(self) -> None:
        with self._usb.makefile("rb") as output, contextlib.suppress(OSError):
            for line in output:
                with self._moved:
                    self.lines.append(line.rstrip(b"\r\n"))
                    self._moved.notify_all()

    def _unplug(self) -> None:
        with contextlib.suppress(OSError):
            self._usb.shutdown(socket.SHUT_RDWR)
        self._listener.join()
        self._usb.close()

    def reconnect(self) -> None:
        """Take the USB port back, after another program has used `device`."""
        self._unplug()
        self.lines.clear()
        self._plug_in()

    def _follow(self) -> None:
        assert self._node.stdin
        assert self._node.stdout
        try:
            for text in self._node.stdout:
                moment, kind, detail = text.rstrip("\n").split("\t")
                with self._moved:
                    if orders := self._handle(Event(int(moment), kind, detail)):
                        print(json.dumps(orders), file=self._node.stdin, flush=True)
                    self._moved.notify_all()
        except BrokenPipeError:
            pass  # it was told to end
        finally:
            with self._moved:
                self._ended = True
                self._moved.notify_all()

    def _handle(self, event: Event) -> dict[str, Any] | None:
        """Returns the orders that the emulator waits for, if it does."""
        line, now = self.line, event.us / 1e6
        self.now_us = event.us
        if event.kind != "tick":
            self.trace.append(event)
        if event.kind in ("tick", "tx_start") and event.detail:
            line.configure(_settings(event.detail), now)
        self._serve_disk(event)
        if event.kind == "tx_start":
            self._frame_start = now
        elif event.kind == "tx_end":
            line.send(bytes.fromhex(event.detail), self._frame_start)
        if event.kind not in ("tick", "tx_end"):
            return None
        line.advance(now)
        if received := line.receive(now).hex():
            self.trace.append(Event(event.us, "rx", received))
        due = math.ceil(min(line.next_event(bytewise=True) * 1e6, event.us + TICK_US))
        load, self._uf2_to_load = self._uf2_to_load, None
        host = {"reading": self.host_reads, "suspended": self.suspended}
        return {"rx": received, "next": due, "hurry": event.us < self._hurry_until, "load": load} | host

    def _serve_disk(self, event: Event) -> None:
        """The boot loader starts a UF2 once it has all the blocks that the first one announces."""
        if event.kind == "boot_loader":
            self._disk = self.disks / "RPI-RP2"
            self._disk.mkdir(parents=True)
            (self._disk / "INFO_UF2.TXT").write_text(
                "UF2 Bootloader v3.0\nModel: Raspberry Pi RP2\nBoard-ID: RPI-RP2\n"
            )
        elif self._disk and (file := next(self._disk.glob("*.uf2"), None)):
            content = file.read_bytes()
            if content and len(content) == 512 * int.from_bytes(content[24:28], "little"):
                self._uf2_to_load = str(file.replace(self.disks.with_name("copied.uf2")))
                shutil.rmtree(self._disk)
                self._disk = None

    def load(self, uf2: Path) -> None:
        """Write a UF2 as the boot loader does, which leaves the rest of the flash alone, and start again."""
        with self._moved:
            self._uf2_to_load, since_us = str(uf2), self.now_us
        self.wait_for(lambda: self.happened("reset", since_us=since_us), 1)

    def wait_for(self, condition: Callable[[], object], seconds: float, hurry: bool = True) -> bool:
        """Whether it came true within this much emulated time. With `hurry`, idle time passes faster than real."""
        with self._moved:
            end = self.now_us + round(seconds * 1e6)
            self._hurry_until = end if hurry else 0
            while not (condition() or self.now_us >= end or self._ended) and self._moved.wait(PATIENCE_S):
                pass
            self._hurry_until = 0
            if not condition() and self.now_us < end:
                raise TimeoutError("The virtual Pico has ended, or stands still.")
            return bool(condition())

    def sleep(self, seconds: float) -> None:
        self.wait_for(lambda: False, seconds)

    def send(self, data: bytes) -> None:
        self._usb.sendall(data)

    def read_line(self, seconds: float = 30, hurry: bool = True) -> bytes:
        """The next line of USB output, without its end."""
        if not self.wait_for(lambda: self.lines, seconds, hurry):
            raise TimeoutError(f"The virtual Pico sent no line in {seconds} s.")
        return self.lines.popleft()

    def happened(self, *kinds: str, since_us: int = 0) -> list[Event]:
        with self._moved:
            return [event for event in self.trace if event.kind in kinds and event.us >= since_us]
