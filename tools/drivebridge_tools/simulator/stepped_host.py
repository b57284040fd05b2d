"""Runs on MicroPython: the bridge on virtual time, with its line, clients and flash at the far end of two pipes.

Arguments: the pipe in, the pipe out, and the flash: a folder, or a littlefs image. `stepped.py` is the far end.
Apart from what a real edge would allocate, nothing here does, so it goes on working when the heap is full.
"""

import asyncio
import gc
import os
import struct
import sys

from drivebridge.bridge import Bridge
from drivebridge.commands.preloading import Preloading
from drivebridge.storage import Storage
from drivebridge_edges import web
from drivebridge_edges.heap import Heap

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator
    from typing import Any

    from drivebridge.session import Session

HEAD, HEAD_BYTES = "<BqI", 13  # a message's kind, a number, and the length of what follows
SEND, CONFIGURE, LINE, PROGRAM, IDLE, DIED, DROPPED, HEAP, TURN, PIECE = range(10)  # from here
GO, CONNECT, FEED, CLOSE, MEASURE, TRACE, SQUEEZE, SERVE = range(8)  # from the far end
SQUEEZE_FORMAT = "<qqq"  # turns to wait, bytes to leave, microseconds; 0 is for that one turn
ALLOCATED, IN_USE = 1, 2  # what TRACE can report
BLOCK_BYTES, PROGRAM_BYTES = 4096, 256  # as on an RP2040
TICKS_PERIOD = 1 << 30
TURN_US = 5
SQUEEZED_TURN_US = 1000  # collections take time
TURNS_BETWEEN_CALLS = 64
TURNS_BETWEEN_LOOKS = 7  # A look at the heap in use takes a collection.
LIMIT_AGAIN_US = 2_000_000  # A board's port fits the share of garbage to the free heap at least this often.
NEVER = 1 << 50
TOKEN = "the-stepped-token"
_asyncio: "Any" = asyncio  # with MicroPython's own names
_gc: "Any" = gc


class Pipe:
    def __init__(self, inward: int, outward: int) -> None:
        self._in: Any = open(inward, "rb")  # noqa: SIM115
        self._out: Any = open(outward, "wb")  # noqa: SIM115
        self._head = bytearray(HEAD_BYTES)
        self.body = bytearray(4096)
        self.number = self.length = 0

    def put(self, kind: int, number: int, body: "Any" = b"") -> None:
        struct.pack_into(HEAD, self._head, 0, kind, number, len(body))
        self._out.write(self._head)
        self._out.write(body)

    def take(self) -> int:
        head = self._head
        if not self._in.readinto(head):
            sys.exit()
        self.number, self.length = _unpack(head, 1, 8), _unpack(head, 9, 4)
        self._in.readinto(self.body, self.length)
        return head[0]


def _unpack(data: bytearray, start: int, size: int) -> int:
    number = 0
    while size:
        size -= 1
        number = number << 8 | data[start + size]
    return number


class Flash:
    """A block device for littlefs. It reports each write, so that the far end can undo those after a power cut."""

    def __init__(self, path: str, pipe: Pipe) -> None:
        self._file = open(path, "r+b")  # noqa: SIM115
        self._pipe = pipe
        self._erased = b"\xff" * PROGRAM_BYTES

    def readblocks(self, block: int, buffer: bytearray, offset: int) -> None:
        self._file.seek(block * BLOCK_BYTES + offset)
        self._file.readinto(buffer)

    def writeblocks(self, block: int, data: bytes, offset: int) -> None:
        self._file.seek(block * BLOCK_BYTES + offset)
        self._file.write(data)
        self._pipe.put(PROGRAM, block * BLOCK_BYTES + offset, data)

    def ioctl(self, operation: int, block: int) -> int:
        if operation == 6:
            self._file.seek(block * BLOCK_BYTES)
            for _ in range(BLOCK_BYTES // PROGRAM_BYTES):
                self._file.write(self._erased)
            self._pipe.put(PROGRAM, block * BLOCK_BYTES)
        return self._file.seek(0, 2) // BLOCK_BYTES if operation == 4 else BLOCK_BYTES if operation == 5 else 0

    def mount(self, path: str) -> str:
        """Formats a blank image only: a damaged one is an error."""
        vfs = __import__("vfs")
        if self._file.read(PROGRAM_BYTES) == self._erased:
            self._file.seek(BLOCK_BYTES)
            if self._file.read(PROGRAM_BYTES) == self._erased:
                vfs.VfsLfs2.mkfs(self, progsize=PROGRAM_BYTES)
        vfs.mount(vfs.VfsLfs2(self, progsize=PROGRAM_BYTES, mtime=False), path)
        return path


class ClockAndPort:
    def __init__(self, pipe: Pipe) -> None:
        self.now = 0  # microseconds
        self.sleepers = _asyncio.core.TaskQueue()
        self._pipe = pipe
        self._listener: Any = None
        self._heard = bytearray(1024)
        self._view = memoryview(self._heard)
        self._count = 0

    def ticks_us(self) -> int:
        return self.now % TICKS_PERIOD

    def ticks_ms(self) -> int:
        return self.now // 1000 % TICKS_PERIOD

    def ticks_add(self, ticks: int, delta: int) -> int:
        return (ticks + delta) % TICKS_PERIOD

    def ticks_diff(self, later: int, earlier: int) -> int:
        return (later - earlier + TICKS_PERIOD // 2) % TICKS_PERIOD - TICKS_PERIOD // 2

    def _sleep(self, duration_us: int) -> "Generator[None]":
        task = _asyncio.current_task()
        self.sleepers.push(task, self.now + duration_us)
        task.data = self.sleepers  # where `cancel` looks for it
        yield

    def sleep_ms(self, duration: int) -> "Any":
        return self._sleep(1000 * duration)

    def pause_us(self, duration: int) -> "Any":
        return self._sleep(duration)

    def wait(self, duration_us: int) -> "Any":
        self._listener = _asyncio.current_task()
        try:
            yield from self._sleep(0 if self._count else duration_us)
        finally:
            self._listener = None

    def configure(self, baud: int, format: str) -> None:
        self._pipe.put(CONFIGURE, self.now, f"{baud} {format}")

    def send(self, frame: bytes) -> None:
        self._pipe.put(SEND, self.now, frame)

    def receive(self) -> bytes:
        data = bytes(self._view[: self._count]) if self._count else b""
        self._count = 0
        return data

    def arrive(self, data: bytearray, length: int) -> None:
        for place in range(min(length, len(self._heard) - self._count)):
            self._heard[self._count] = data[place]
            self._count += 1
        if length and self._listener and self._listener.data is self.sleepers:
            self.sleepers.remove(self._listener)
            self.sleepers.push(self._listener, self.now)

    def wake(self) -> None:
        while (task := self.sleepers.peek()) and task.ph_key <= self.now:
            _asyncio.core._task_queue.push(self.sleepers.pop())
            task.data = None


class Squeeze:
    """Fills the real heap, so that MicroPython's own allocator fails."""

    def __init__(self) -> None:
        self.turns, self.room, self.duration_us = -1, 0, 0
        self.until = NEVER
        self._ballast: Any = None

    def turn(self, now: int) -> None:
        if now >= self.until:
            self.lift()
        self.turns -= 1
        if self.turns == -1 and self.room:
            gc.collect()
            gc.disable()
            try:
                for _ in range((_gc.mem_free() - self.room) // 64):
                    self._ballast = [self._ballast]
            except MemoryError:
                pass
            self.until, self.room = now + self.duration_us, 0
            if self.duration_us:
                gc.enable()
            else:
                self._drop()  # every allocation past `room` fails, until the bridge collects or the turn ends

    def lift(self) -> None:
        self._drop()
        self.until = NEVER
        gc.enable()

    def _drop(self) -> None:
        while self._ballast:  # link by link, as a stray pointer would keep the whole chain
            link = self._ballast
            self._ballast, link[0] = link[0], None


class Host:
    def __init__(self, pipe: Pipe, root: str) -> None:
        self._pipe = pipe
        self._edge = ClockAndPort(pipe)
        self._bridge = Bridge(self._edge, self._edge, Storage(root), "stepped")
        self._sessions: dict[int, Session] = {}
        self._squeeze = Squeeze()
        self._tracing = 0
        self._until = bytearray(8)
        self._micropython = __import__("micropython")

    async def _speak(self, client: int, session: "Session") -> None:
        line = None
        while True:
            try:
                if (line := line or await session.next_pieces()) is None:
                    return
                while line:
                    self._pipe.put(PIECE if len(line) > 1 else LINE, client, line[0])
                    line.pop(0)
            except MemoryError:  # as the USB console does
                gc.collect()
                await _asyncio.sleep_ms(0)

    def _died(self, _: object, context: "dict[str, Any]") -> None:
        gc.collect()
        sys.print_exception(context["exception"])  # type: ignore[attr-defined]
        self._pipe.put(DIED, 0)

    def _obey(self, kind: int, number: int) -> None:
        pipe = self._pipe
        if kind == FEED or kind == CLOSE:  # noqa: SIM109
            try:
                if kind == FEED:
                    self._sessions[number].feed(bytes(memoryview(pipe.body)[: pipe.length]))
                else:
                    self._sessions.pop(number).close()
            except MemoryError:  # the edges carry on too
                gc.collect()
                pipe.put(DROPPED, number)
            return
        self._squeeze.lift()
        if kind == CONNECT:
            self._sessions[number] = self._bridge.connect(bool(pipe.body[0]), bool(pipe.body[1]))
            asyncio.create_task(self._speak(number, self._sessions[number]))  # noqa: RUF006
        elif kind == MEASURE:
            gc.collect()
            self._micropython.mem_info()
            pipe.put(HEAP, 0)
        elif kind == TRACE:
            self._tracing = number
        elif kind == SQUEEZE:
            squeeze = self._squeeze
            squeeze.turns, squeeze.room, squeeze.duration_us = struct.unpack_from(SQUEEZE_FORMAT, pipe.body)
        elif kind == SERVE:
            asyncio.create_task(web.serve(self._bridge, "127.0.0.1", number, lambda: TOKEN, b""))  # noqa: RUF006

    def _call(self, until: int) -> None:
        """Offer to sleep until then. The far end says what happens meanwhile, and when."""
        pipe = self._pipe
        struct.pack_into("<q", self._until, 0, until)
        pipe.put(IDLE, self._edge.now, self._until)
        while (kind := pipe.take()) != GO:
            self._obey(kind, pipe.number)
        self._edge.now = pipe.number
        self._edge.arrive(pipe.body, pipe.length)

    async def run(self) -> None:
        edge, squeeze, ready = self._edge, self._squeeze, _asyncio.core._task_queue
        asyncio.get_event_loop().set_exception_handler(self._died)
        self._bridge.start()
        heap = Heap()
        await heap.pack(self._bridge.shared(Preloading).finish())
        turns = looks = limited_at = 0
        while True:
            edge.now += TURN_US if squeeze.until == NEVER else SQUEEZED_TURN_US
            turns, looks = turns + 1, looks + 1
            squeeze.turn(edge.now)
            if self._tracing == ALLOCATED:
                self._pipe.put(TURN, self._micropython.mem_total())
            elif self._tracing == IN_USE and not looks % TURNS_BETWEEN_LOOKS:
                gc.collect()
                self._pipe.put(TURN, _gc.mem_alloc())
            _asyncio.core._io_queue.wait_io_event(0)
            sleeper = edge.sleepers.peek()
            until = edge.now if ready.peek() else max(edge.now, sleeper.ph_key if sleeper else NEVER)
            if until > edge.now > limited_at + LIMIT_AGAIN_US and squeeze.until == NEVER and not self._tracing:
                limited_at = edge.now
                gc.collect()
                heap.limit_garbage()
            if until > edge.now or turns >= TURNS_BETWEEN_CALLS:
                turns = 0
                self._call(until)
            edge.wake()
            modules = len(sys.modules)
            await _asyncio.sleep_ms(0)
            if len(sys.modules) > modules and self._bridge.moving:
                print("A module was imported while a motor ran.")
                self._pipe.put(DIED, 0)


def main() -> None:
    pipe, flash = Pipe(int(sys.argv[1]), int(sys.argv[2])), sys.argv[3]
    is_folder = os.stat(flash)[0] & 0x4000
    asyncio.run(Host(pipe, flash if is_folder else Flash(flash, pipe).mount("/flash")).run())
