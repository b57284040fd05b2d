"""JSON lines over a board's USB port. Its streams block, so each read and write is asked for first."""

import asyncio
import gc
import select
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import Any

    from drivebridge.interfaces import Clock
    from drivebridge.session import Session

READ_BYTES = 128  # in one turn of the event loop
WRITE_BYTES = 256 if sys.platform == "rp2" else 64  # an ESP32 copies them to a slow UART
WRITES_PER_TURN = 16  # of single bytes
STALL_MS = 250  # a write to a host that does not read takes 500 ms or more
RETRY_MS = 10
WARY_BYTES = 8192  # what a host has to take after a stall, to be trusted again
PROBE_MS = 5000
_SPOILT = b"\xff"  # never valid in a request
_asyncio: "Any" = asyncio


def _poller(stream: "Any", event: int) -> "Callable[[int], Iterable[object]]":
    """`any(poller(0))` says whether the stream is ready. Unlike `poll`, `ipoll` allocates nothing."""
    poller: Any = select.poll()
    poller.register(stream, event)
    return poller.ipoll  # type: ignore[no-any-return]


class Console:
    """`motor_runs` says when the event loop must not be held up at any price.

    `host_awake` says whether a write can return at all. Output waits while it cannot.
    """

    def __init__(
        self,
        session: "Session",
        clock: "Clock",
        motor_runs: "Callable[[], bool]",
        host_awake: "Callable[[], bool]" = lambda: True,
    ) -> None:
        self._host_awake = host_awake
        self._session = session
        self._clock = clock
        self._motor_runs = motor_runs
        self._input: Any = sys.stdin.buffer
        self._output: Any = sys.stdout.buffer
        self._readable = _poller(self._input, select.POLLIN)
        self._writable = _poller(self._output, select.POLLOUT)
        self._wary_bytes = 0
        self._heard = False

    async def read(self) -> None:
        """Feed the session for ever."""
        reader = _asyncio.StreamReader(self._input)
        readable = self._readable
        read_into = self._input.readinto
        byte = bytearray(1)  # a longer read would block until it is full
        chunk = bytearray(READ_BYTES)
        spoilt = False
        while True:
            try:
                await reader.readinto(byte)
                chunk[0] = byte[0]
                count = 1
                while count < READ_BYTES:
                    for _ in readable(0):  # a third quicker than `any`, and this runs for each byte
                        break
                    else:
                        break
                    read_into(byte)
                    chunk[count] = byte[0]
                    count += 1
                self._heard = True
                if spoilt:
                    self._session.feed(_SPOILT)
                    spoilt = False
                self._session.feed(bytes(chunk[:count]))
            except MemoryError:
                spoilt = True  # with a piece missing, the line could still parse, and say something else
                await self._recover()

    async def write(self) -> None:
        """Write out the session's lines until it ends."""
        send = self._send_polled if sys.platform == "rp2" else self._send_blindly
        pieces = None
        while True:
            try:
                pieces = pieces or await self._session.next_pieces()
                if pieces is None:
                    return
                if await send(pieces[0] if len(pieces) > 1 else pieces[0] + b"\n"):
                    pieces.pop(0)
                else:
                    pieces.clear()
            except MemoryError:
                await self._recover()

    async def _recover(self) -> None:
        gc.collect()
        await self._clock.sleep_ms(RETRY_MS)

    def _write_chunk(self, data: bytes, at: int) -> int:
        """Returns how much was taken. Turns wary if the host held us up."""
        started = self._clock.ticks_ms()
        written: int = self._output.write(data, at, min(WRITE_BYTES, len(data) - at)) or 0
        if self._clock.ticks_diff(self._clock.ticks_ms(), started) >= STALL_MS:
            self._wary_bytes = WARY_BYTES
        return written

    def _has_room(self) -> bool:
        """The host is asked last, as its falling asleep makes the poll report room."""
        return any(self._writable(0)) and self._host_awake()

    async def _send_polled(self, data: bytes) -> bool:
        """On rp2 a poll promises room for one byte, and no more. So single bytes are slow, but never block."""
        write = self._output.write
        at = 0
        while at < len(data):
            if not self._has_room():
                await self._clock.sleep_ms(RETRY_MS)
                continue
            if self._wary_bytes > 0 or self._motor_runs():
                end = min(len(data), at + WRITES_PER_TURN)
                self._wary_bytes = max(0, self._wary_bytes - WRITES_PER_TURN)
                while at < end and self._has_room():
                    write(data, at, 1)
                    at += 1
            else:
                at += self._write_chunk(data, at)
            await self._clock.sleep_ms(0)
        return True

    async def _send_blindly(self, data: bytes) -> bool:
        """An ESP32 always claims to have room, and to have sent everything. Only the time shows a stall.

        Says whether the line may go on.
        """
        at, is_whole = 0, True
        while at < len(data):
            while not self._host_awake():
                await self._clock.sleep_ms(RETRY_MS)
            at += self._write_chunk(data, at)
            await self._clock.sleep_ms(0)
            if self._wary_bytes:
                # Bytes are lost. The line ends here, as the rest of it could join up into a wrong value.
                data, at, is_whole = b"\n", 0, False
                await self._await_next_try()
        return is_whole

    async def _await_next_try(self) -> None:
        """Until the host has spoken or some time has passed, and no motor runs."""
        self._heard = False
        waited = 0
        while self._motor_runs() or not (self._heard or waited >= PROBE_MS):
            await self._clock.sleep_ms(RETRY_MS)
            waited += RETRY_MS
        self._wary_bytes = 0
