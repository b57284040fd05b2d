"""The whole bridge on real MicroPython with a capped heap, against simulated drives on virtual time."""

import itertools
import os
import re
import struct
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self

from ..errors import UserError
from ..hosted.local import has_micropython
from . import stepped_host as host
from . import stepped_rom
from .device import Device
from .line import Line
from .rig import Condition, Talker

FLASH_BYTES = 212 * host.BLOCK_BYTES  # a Pico W's
HEAP_BLOCK_BYTES = 32  # on a 64-bit PC
PIECE_BYTES = 1024
GLANCE_SECONDS = 0.001
EXIT_SECONDS = 10
ROOM_BYTES = 280_000  # The soaks get this much. Their queues, caches and records take most of it.
ROOMY_BYTES = 2_000_000


class Heap(NamedTuple):
    """Bytes after a collection. `allocated` counts all that was ever asked for."""

    used: int
    free: int
    largest: int
    allocated: int


class Ended(Exception):
    """The MicroPython process has ended, or one of the bridge's tasks has."""


def blank_flash(path: Path) -> Path:
    path.write_bytes(b"\xff" * FLASH_BYTES)
    return path


class Client(Talker):
    def __init__(self, bridge: "Stepped", usb: bool, lasting: bool) -> None:
        super().__init__()
        self._bridge = bridge
        self._number = next(bridge.numbers)
        bridge.clients[self._number] = self
        bridge.tell(host.CONNECT, self._number, bytes((usb, lasting)))

    def feed(self, data: bytes) -> None:
        for start in range(0, len(data), PIECE_BYTES):
            self._bridge.tell(host.FEED, self._number, data[start : start + PIECE_BYTES])

    def _await(self, condition: Condition, timeout: float) -> object:
        return self._bridge.spin(condition, timeout)

    def close(self) -> None:
        if self._bridge.clients.pop(self._number, None):
            self._bridge.tell(host.CLOSE, self._number)


class Stepped(Client):
    """A USB client, as a Rig is. `flash` is a folder, or a file that holds a littlefs image."""

    def __init__(self, flash: Path, *devices: Device, room: int = ROOMY_BYTES) -> None:
        """`room` is the heap that is free once every module has been imported."""
        if not has_micropython():
            raise UserError("MicroPython has no wheel for this system.")
        self.line = Line(*devices)
        self.numbers = itertools.count()
        self.clients: dict[int, Client] = {}
        self.flash_writes: list[tuple[int, bytes]] = []  # each one's address and data; an erase writes FF
        self.turns: list[int] = []  # see `trace`
        self.dropped = 0  # how often the edge had no heap to take input
        self._zero = self.line.now
        self._now_us = self._sleeps_until = 0
        self._told = False
        self._line_so_far = b""
        self._output = tempfile.TemporaryFile()  # noqa: SIM115
        (its_in, our_out), (our_in, its_out) = os.pipe(), os.pipe()
        self._in, self._out = open(our_in, "rb"), open(our_out, "wb")  # noqa: SIM115
        self._process = subprocess.Popen(
            [*stepped_rom.command(room), str(its_in), str(its_out), str(flash)],
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=self._output,
            pass_fds=(its_in, its_out),
        )
        os.close(its_in)
        os.close(its_out)
        try:
            self._listen(host.IDLE)
        except BaseException:
            self.dispose()
            raise
        super().__init__(self, usb=True, lasting=True)

    @property
    def now(self) -> float:
        return self._zero + self._now_us / 1e6

    def connect(self, usb: bool = False, lasting: bool = True) -> Client:
        return Client(self, usb, lasting)

    def tell(self, kind: int, number: int, body: bytes = b"") -> None:
        self._out.write(struct.pack(host.HEAD, kind, number, len(body)) + body)
        self._told = kind != host.GO

    def _printed(self) -> str:
        self._output.seek(0)
        text = self._output.read().decode(errors="replace")
        self._output.seek(0)
        self._output.truncate()
        return text

    def _listen(self, until: int) -> None:
        self._out.flush()
        while head := self._in.read(host.HEAD_BYTES):
            kind, number, length = struct.unpack(host.HEAD, head)
            body = self._in.read(length)
            if kind in (host.SEND, host.CONFIGURE, host.IDLE):
                self._now_us = number
            match kind:
                case host.IDLE:
                    self._sleeps_until = int.from_bytes(body, "little")
                case host.SEND:
                    self.line.send(body, self.now)
                case host.CONFIGURE:
                    self.line.configure((int(body.split()[0]), body.split()[1].decode()), self.now)
                case host.PIECE:
                    self._line_so_far += body
                case host.LINE:
                    line, self._line_so_far = self._line_so_far + body, b""
                    if number in self.clients:
                        self.clients[number]._take(line)
                case host.PROGRAM:
                    self.flash_writes.append((number, body or b"\xff" * host.BLOCK_BYTES))
                case host.DROPPED:
                    self.dropped += 1
                case host.TURN:
                    self.turns.append(number)
                case host.DIED:
                    raise Ended(f"A task has ended: {self._printed()}")
            if kind == until:
                return
        raise Ended(f"The bridge has ended with status {self._process.wait(EXIT_SECONDS)}: {self._printed()}")

    def spin(self, condition: Condition, timeout: float) -> object:
        """Let time pass until the condition holds, which is looked at whenever the bridge sleeps."""
        deadline = self._now_us + round(timeout * 1e6)
        while not condition() and (self._told or self._now_us < deadline):
            until = self._now_us if self._told else max(self._now_us, min(self._sleeps_until, deadline))
            while not (heard := self.line.receive(self.now, PIECE_BYTES)) and self._now_us < until:
                self._now_us = int(min(until, (self.line.next_event() - self._zero) * 1e6 + 1))
            self.tell(host.GO, self._now_us, heard)
            self._listen(host.IDLE)
        self.line.advance(self.now)
        return condition()

    def heap(self) -> Heap:
        self.tell(host.MEASURE, 0)
        self._listen(host.HEAP)
        figures = re.search(r"total=(\d+).*used: (\d+), free: (\d+).*max free sz: (\d+)", self._printed(), re.DOTALL)
        assert figures, "MicroPython's mem_info has another format"
        allocated, used, free, largest = map(int, figures.groups())
        return Heap(used, free, largest * HEAP_BLOCK_BYTES, allocated)

    def trace(self, what: int) -> None:
        """At each turn of the event loop, add a figure to `turns`: stepped_host.ALLOCATED or IN_USE; 0 ends it."""
        self.turns = []
        self.tell(host.TRACE, what)

    def squeeze(self, turn: int, room: int, seconds: float = 0) -> None:
        """That many turns from now, leave `room` bytes of heap: for so long, or else until it is collected."""
        self.tell(host.SQUEEZE, 0, struct.pack(host.SQUEEZE_FORMAT, turn, room, round(seconds * 1e6)))

    def serve(self, port: int) -> None:
        """Start the web server on loopback, with stepped_host.TOKEN."""
        self.tell(host.SERVE, port)
        self.wait(GLANCE_SECONDS)

    def dispose(self) -> None:
        """A power cut."""
        self._process.kill()
        self._process.wait()
        self._in.close()
        self._output.close()
        with suppress(BrokenPipeError):
            self._out.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.dispose()
