"""`/ws`: a login, then one request in each message, and one reply or event in each message back."""

import asyncio
import struct
from asyncio import Lock  # MicroPython would import it at its first use, when a motor may run.

from microdot.websocket import WebSocket, WebSocketError

from drivebridge import jsontext
from drivebridge.errors import BridgeError, as_bridge_error
from drivebridge.session import MAX_LINE_BYTES

from .. import sockets
from .connection import PATIENCE_MS, Connection, refusal
from .gate import Gate, is_stop

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivebridge.session import Session

MAX_LOGIN_BYTES = 384
MAX_MESSAGE_BYTES = 2 * MAX_LINE_BYTES  # up to here the session answers `too_large`, and the connection stays
PING_MS = 4000
SILENT_MS = 12000
STOP_MS = 1000  # for a `stop`, after a login that was refused as `busy`
# Where buffers are scarce, a pong has to confirm this much before more is sent. Each message counts for more than
# its length, as the number of packets that may be unacknowledged is limited too.
WINDOW_BYTES = 1536
MESSAGE_COST_BYTES = 300
_MAX_CONTROL_BYTES = 125  # such a frame may come between a message's fragments
_FINAL, _TWO_BYTES_OF_SIZE, _EIGHT_BYTES_OF_SIZE = 128, 126, 127
_NORMAL, _GOING_AWAY, _REFUSED, _TOO_BIG = 1000, 1001, 1008, 1009


def failure(error: Exception, identity: "Any" = None) -> str:
    described = as_bridge_error(error).describe()
    described.pop("status", None)
    return jsontext.dumps({"id": identity, "ok": False, "error": described})


def _frame_head(opcode: int, size: int) -> bytes:
    if size <= _MAX_CONTROL_BYTES:
        return struct.pack(">BB", _FINAL | opcode, size)
    if size <= 0xFFFF:
        return struct.pack(">BBH", _FINAL | opcode, _TWO_BYTES_OF_SIZE, size)
    return struct.pack(">BBQ", _FINAL | opcode, _EIGHT_BYTES_OF_SIZE, size)


class Client(WebSocket):
    """Reading never waits for writing, so a `stop` gets in however far behind the client is."""

    def __init__(self, request: "Any") -> None:
        super().__init__(request)
        self._connection: Connection = request.sock[0]
        self._turn = Lock()  # MicroPython loses data that is written during another task's drain
        self._ponged = asyncio.Event()
        self._controls: dict[int, bytes] = {}
        self._controller: asyncio.Task[None] | None = None
        self._unconfirmed = 0
        self._pinged = False
        self._final = True
        self.asked = 0  # when its last request came

    def _parse_frame_header(self, header: bytes) -> "Any":
        # microdot refuses fragments: show it each as a whole binary message.
        self._final = header[0] >= _FINAL
        whole = bytes((_FINAL | (header[0] & 15 or self.BINARY), header[1]))
        return WebSocket._parse_frame_header(whole)  # type: ignore[attr-defined]

    async def _message(self, limit: int) -> bytes:
        message = b""
        while True:
            await asyncio.sleep(0)  # a burst must not starve the bus
            self.max_message_length = max(limit - len(message), _MAX_CONTROL_BYTES)
            opcode, payload = await self._read_frame()  # type: ignore[attr-defined]
            if self._connection.websocket:
                self._connection.allow(SILENT_MS)
                self._pinged = False
            if opcode == self.PING:
                self._control(self.PONG, payload[:_MAX_CONTROL_BYTES])
            elif opcode == self.PONG:
                self._ponged.set()
            elif opcode > self.BINARY:
                raise EOFError
            elif len(message) + len(payload) > limit:
                raise WebSocketError
            else:
                message += bytes(payload)
                if self._final:
                    return message

    async def _say(self, pieces: list[bytes], opcode: int = WebSocket.TEXT) -> None:
        """microdot's `send` would need the whole message in one piece, and make two copies of it."""
        size = sum(map(len, pieces))
        async with self._turn:
            if self._unconfirmed > WINDOW_BYTES:
                await self._ponged.wait()
                self._unconfirmed = 0
            await self._connection.awrite(_frame_head(opcode, size))
            while pieces:
                await self._connection.awrite(pieces.pop(0))
            if sockets.SCARCE_BUFFERS:
                self._unconfirmed += size + MESSAGE_COST_BYTES
                if self._unconfirmed > WINDOW_BYTES:
                    self._ponged.clear()
                    await self._connection.awrite(_frame_head(self.PING, 0))
            await self._connection.flush()

    def _control(self, opcode: int, payload: bytes) -> None:
        self._controls[opcode] = payload
        if not self._controller or self._controller.done():
            self._controller = asyncio.create_task(self._write(None))

    def tick(self) -> None:
        if not self._pinged and self._connection.age_ms() > PING_MS:
            self._pinged = True
            self._control(self.PING, b"")

    async def _write(self, session: "Session | None") -> None:
        """Sends a session's lines; without one, the pings and pongs that are due."""
        try:
            while not session and self._controls:
                opcode, payload = self._controls.popitem()
                await self._say([payload], opcode)
            while session and (line := await session.next_pieces()):
                await self._say(line)
        except Exception:
            self._connection.task.cancel()

    async def _login(self, gate: Gate) -> str | None:
        """Gives the code of the error, if there is one."""
        message = await self._message(MAX_LOGIN_BYTES)
        try:
            login = jsontext.loads(message)
        except ValueError:
            login = None
        if not isinstance(login, dict):
            login = {}
        try:
            if login.get("cmd") != "login":
                raise refusal(401, 'Send {"cmd": "login", "token": ...} first.')
            await gate.admit(self._connection, login.get("token"))
            gate.place_websocket(self._connection, self)
        except BridgeError as error:
            await self._say([failure(error, login.get("id")).encode()])
            return error.code
        await self._say(jsontext.in_pieces({"id": login.get("id"), "ok": True, "result": {}}))
        return None

    async def _take_stop(self, gate: Gate) -> None:
        """A client that has the token and gets no place may still send one `stop`."""
        connection = self._connection
        connection.allow(STOP_MS)
        while not is_stop(message := await self._message(MAX_LINE_BYTES)):
            pass
        gate.place(connection, message)
        connection.allow(0)
        session = gate.open_session(connection, lasting=False)
        try:
            session.submit(message)
            reply = await session.next_pieces()
        finally:
            session.close()
        connection.allow(PATIENCE_MS)
        await self._say(reply or [])

    async def run(self, gate: Gate) -> None:
        connection = self._connection
        await self.handshake()
        await connection.flush()
        connection.allow(PATIENCE_MS)
        session = writer = None
        code = _GOING_AWAY
        try:
            refused = await self._login(gate)
            if not refused:
                connection.allow(SILENT_MS)
                session = gate.open_session(connection, lasting=True)
                writer = asyncio.create_task(self._write(session))
                while True:
                    session.submit(await self._message(MAX_MESSAGE_BYTES))
                    self.asked = gate.bridge.clock.ticks_ms()
            code = _REFUSED
            if refused == "busy":
                await self._take_stop(gate)
        except WebSocketError:
            code = _TOO_BIG
        except EOFError:
            code = _NORMAL
        finally:
            if session:
                session.close()
            connection.websocket = None
            for task in (writer, self._controller):
                if task:
                    task.cancel()
            if not self._turn.locked():  # else half a frame is out
                connection.farewell = b"\x88\x02" + code.to_bytes(2, "big")
        if code != _NORMAL and connection.farewell:
            await connection.awrite(connection.farewell)
            await connection.flush()
            await connection.linger()
