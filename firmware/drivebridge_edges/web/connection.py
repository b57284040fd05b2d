"""One TCP connection, with the limits that microdot lacks: a bounded head, deadlines and small writes."""

import asyncio

from drivebridge.errors import BridgeError

from .. import sockets

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivebridge.interfaces import Clock

MAX_HEAD_BYTES = 8192
MAX_KEPT_LINE_BYTES = 256
PIECE_BYTES = 512
PATIENCE_MS = 4000  # for a head, a login, or a piece of a body
WRITE_MS = 10000  # for one piece
LINGER_MS = 500
# The rest is for a Pico W, where all connections share one small pool of buffers.
NEEDED_BUFFER_BYTES = 1400  # for a piece, and for the acknowledgements and handshakes of others
SHARE_BYTES = 1500  # how far one long answer may draw the pool down
POOL_BYTES = 8000
BUFFER_POLL_MS = 5
JSON_HEADERS = {"Content-Type": "application/json", "Cache-Control": "no-store"}
_KEPT = b" host origin authorization content-length transfer-encoding expect connection upgrade sec-websocket-key "
_CODES = {401: "forbidden", 403: "forbidden", 413: "too_large", 414: "too_large", 431: "too_large", 503: "busy"}


def refusal(status: int, message: str) -> BridgeError:
    return BridgeError(_CODES.get(status, "bad_request"), message, status=status)


def _others_share() -> int:
    """What a long answer has to leave of the buffers that are free now, in case its client vanishes."""
    size = POOL_BYTES
    while size > NEEDED_BUFFER_BYTES + SHARE_BYTES and not sockets.has_buffer(size):
        size -= 2 * PIECE_BYTES
    return max(size - SHARE_BYTES, NEEDED_BUFFER_BYTES)


class Head:
    """Takes a request's head in any portions, and keeps only the few short lines that the server uses."""

    def __init__(self) -> None:
        self.start: list[str] = []  # method, target, version
        self.headers: dict[str, str] = {}
        self._line = b""
        self._size = 0

    def feed(self, data: bytes) -> bytes | None:
        """Gives what follows the head, or None if that is not complete. Raises BridgeError with a `status`."""
        while data:
            piece, newline, data = data.partition(b"\n")
            self._size += len(piece) + len(newline)
            if self._size > MAX_HEAD_BYTES:
                raise refusal(431, "The headers are too long.")
            self._line = (self._line + piece)[: MAX_KEPT_LINE_BYTES + 1]
            if newline:
                line, self._line = self._line, b""
                if line not in (b"", b"\r"):
                    self._take(line)
                elif self.start:
                    return data
        return None

    def _take(self, line: bytes) -> None:
        name, colon, _ = line.lower().partition(b":")
        # With a space in its name, or folded, a header that counts could pass for one that does not.
        well_formed = not self.start or (colon and name.split() == [name])
        if self.start and well_formed and name not in _KEPT.split():
            return
        if len(line) > MAX_KEPT_LINE_BYTES:
            raise refusal(431 if self.start else 414, "A line is too long.")
        line = line.replace(b"\t", b" ").strip()
        if well_formed and line and min(line) >= 32 and max(line) < 127:
            text, key = line.decode(), name.decode() if self.start else ""
            value = text.partition(":")[2].strip()
            if not self.start:
                self.start = text.split()
                if len(self.start) == 3 and self.start[2].startswith("HTTP/1."):
                    return
            elif key not in self.headers and (key != "content-length" or value.isdigit()):
                self.headers[key] = value
                return
        raise refusal(400, "This is not valid HTTP.")


class Connection:
    """Both streams, as microdot wants them. The server ends it by cancelling its task, so no read has a timer."""

    def __init__(self, reader: "Any", writer: "Any", clock: "Clock") -> None:
        self._reader = reader
        self._writer = writer
        self._clock = clock
        self._input = b""
        self._output = b""
        self._write_began: int | None = None
        self._leave_free = NEEDED_BUFFER_BYTES
        self._in_long_answer = False
        self.task: Any = asyncio.current_task()
        self.token = ""  # the one it has shown; a stranger has none
        self.role = "token"  # which of the two that is
        self.has_place = False
        self.on_access_point = False
        self.websocket: Any = None  # once logged in
        self.farewell = b""  # sent on closing, if it fits at once
        self.answered = False
        peer = writer.get_extra_info("peername") or ("",)
        self.address = peer[0] if isinstance(peer, tuple) else bytes(peer[4:24])  # unix MicroPython: a raw sockaddr
        self.allow(PATIENCE_MS)

    def dotted_address(self) -> str:
        address = self.address
        return address if isinstance(address, str) else ".".join([str(part) for part in address[:4]])

    def allow(self, patience_ms: int) -> None:
        """Start a new wait for the peer. 0: the peer is waiting for us."""
        self._since = self._clock.ticks_ms()
        self._patience_ms = patience_ms

    def age_ms(self, since: int | None = None) -> int:
        return self._clock.ticks_diff(self._clock.ticks_ms(), self._since if since is None else since)

    def overdue(self) -> bool:
        if self._write_began is not None and self.age_ms(self._write_began) > WRITE_MS:
            return True
        return 0 < self._patience_ms < self.age_ms()

    async def receive(self) -> bytes:
        data: bytes = await self._reader.read(PIECE_BYTES)
        if not data:
            raise EOFError
        return data

    async def read_head(self) -> Head:
        head = Head()
        rest = None
        while rest is None:
            rest = head.feed(await self.receive())
            # Not sooner: a browser would take it for the answer on a connection that it opened in advance.
            self.farewell = b"HTTP/1.0 408 Request Timeout\r\n\r\n"
        self._input = rest
        return head

    async def readexactly(self, size: int) -> bytes:
        while len(self._input) < size:
            self._input += await self.receive()
        data, self._input = self._input[:size], self._input[size:]
        return data

    read = readexactly  # microdot takes a short read of a frame's header for the end

    async def read_body(self, size: int) -> bytes:
        self.allow(PATIENCE_MS)
        data = await self.readexactly(size)
        self.allow(0)
        return data

    async def awrite(self, data: bytes) -> None:
        """Gathers microdot's many short writes, and cuts up its long ones. `flush` ends the answer."""
        at = 0
        while at < len(data):
            room = PIECE_BYTES - len(self._output)
            self._output += data[at : at + room]
            at += room
            if len(self._output) == PIECE_BYTES:
                await self._send()
                if not self._in_long_answer:
                    self._in_long_answer = True
                    self._leave_free = _others_share()

    async def flush(self) -> None:
        if self._output:
            await self._send()
        self._in_long_answer, self._leave_free = False, NEEDED_BUFFER_BYTES

    async def _send(self) -> None:
        self.farewell, self.answered = b"", True
        self._write_began = self._clock.ticks_ms()
        while not sockets.has_buffer(self._leave_free):
            self._note_progress()  # it may be another's fault, and closing would not free this one's buffers
            await self._clock.sleep_ms(BUFFER_POLL_MS)
        self._writer.write(self._output)
        self._output = b""
        await self._writer.drain()
        self._write_began = None
        self._note_progress()

    def _note_progress(self) -> None:
        if not self._patience_ms:
            self.allow(0)

    async def linger(self) -> None:
        """Discard input until EOFError or the deadline: closing on unread input can wipe out our answer."""
        self.token, self.has_place = "", False
        self.allow(LINGER_MS)
        while True:
            await self.receive()
            await asyncio.sleep(0)

    def close(self) -> None:
        try:
            if self.farewell and sockets.has_buffer(NEEDED_BUFFER_BYTES):
                self._writer.write(self.farewell)
        except OSError:
            pass
        sockets.abort(self._writer)
