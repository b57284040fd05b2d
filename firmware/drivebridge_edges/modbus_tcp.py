"""The Modbus TCP server: its connections and their limits. Each has one request at work, and the rest wait in TCP."""

import asyncio

from drivebridge.commands.modbus_requests import Gateway
from drivebridge.protocols.modbus_tcp import frame_length

from . import sockets

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivebridge.bridge import Bridge

MAX_CONNECTIONS = 32  # on a PC
READ_BYTES = 260
IDLE_MS = 60_000  # A board then closes the connection, as its client may have vanished.
TICK_MS = 250
STEP_MS = 10
# A client that connects for each request is back before the board has seen it go, so the port stays open this long.
COMEBACK_MS = 500
PAGES_BUFFER_BYTES = 3500  # On a Pico W no reply is sent while less is free, so unread ones cannot starve the page.


class Connection:
    def __init__(self, reader: "Any", writer: "Any", now: int) -> None:
        self.reader = reader
        self.writer = writer
        self.task: Any = None
        self.active_at = now
        self.has_asked = False
        self.working = False  # Its request is with the drives, where the task must not be cancelled.
        self.ended = False

    def end(self) -> None:
        if not (self.ended or self.working):
            self.task.cancel()
        self.ended = True

    def close(self) -> None:
        sockets.abort(self.writer)


class Server:
    def __init__(self, bridge: "Bridge", gateway: Gateway, address: tuple[str, int], share: int | None) -> None:
        self._bridge = bridge
        self._clock = bridge.clock
        self._gateway = gateway
        self._address = address
        self._share = share
        self._listener: Any = None
        self._closing: list[int] = []  # We closed connections at these times, and the stack may still hold them.
        self.connections: list[Connection] = []

    def _since(self, moment: int) -> int:
        return self._clock.ticks_diff(self._clock.ticks_ms(), moment)

    def open_port(self) -> None:
        if not self._listener:
            host, port = self._address
            self._listener = sockets.listen(host, port, self._share or sockets.BACKLOG)

    def close_port(self) -> None:
        if self._listener:
            self._listener.close()
            self._listener = None

    def _is_full(self) -> bool:
        return self._share is not None and len(self.connections) + len(self._closing) >= self._share

    async def _await_room(self) -> None:
        """A board's connection is taken even while it waits, and after it is closed. A shut port takes none."""
        began = self._clock.ticks_ms()
        while self._is_full():
            if self._listener and (self._bridge.moving or self._since(began) >= COMEBACK_MS):
                self.close_port()
            await self._clock.sleep_ms(STEP_MS)
        self.open_port()

    def _make_room(self) -> None:
        """On a PC one gives way: first of those that have never asked, the one that has been idle for longest."""
        staying = [each for each in self.connections if not each.ended]
        if len(staying) > MAX_CONNECTIONS:
            idle = [each for each in staying[:-1] if not each.working] or staying[-1:]
            max(idle, key=lambda each: (not each.has_asked, self._since(each.active_at))).end()

    async def take_connections(self) -> None:
        while True:
            try:
                await self._await_room()
                reader, writer = await sockets.accept(self._listener)
                connection = Connection(reader, writer, self._clock.ticks_ms())
                connection.task = asyncio.create_task(self._attend(connection))
                await asyncio.sleep(0)  # By then it is on the list.
                self._make_room()
            except Exception:  # A tuple of OSError and MemoryError would itself need heap.
                await self._clock.sleep_ms(STEP_MS)

    async def _attend(self, connection: Connection) -> None:
        has_left = False
        try:
            self.connections.append(connection)
            await self._converse(connection)
            has_left = not connection.ended
        except OSError:
            has_left = True
        except asyncio.CancelledError:
            pass  # It was dropped.
        except Exception:
            pass  # It does not speak Modbus TCP, or the heap has run out.
        finally:
            if connection in self.connections:
                self.connections.remove(connection)
            connection.close()
        if sockets.CLOSING_MS and not has_left:
            self._closing.append(self._clock.ticks_ms())

    async def _converse(self, connection: Connection) -> None:
        heard = b""
        while not connection.ended:
            length = frame_length(heard)
            if not length:
                data = await connection.reader.read(READ_BYTES)
                if not data:
                    return
                heard += data
                continue
            connection.working = connection.has_asked = True
            reply = await self._gateway.answer(heard[:length])
            connection.working, connection.active_at, heard = False, self._clock.ticks_ms(), heard[length:]
            if connection.ended:
                return
            while not sockets.has_buffer(PAGES_BUFFER_BYTES):
                await self._clock.sleep_ms(STEP_MS)
            connection.writer.write(reply)
            await connection.writer.drain()
            await asyncio.sleep(0)  # A client that sends without pause would never make `read` wait.

    def tick(self) -> None:
        for connection in self.connections if self._share else ():
            if self._since(connection.active_at) > IDLE_MS:
                connection.end()
        if self._closing and self._since(self._closing[0]) > sockets.CLOSING_MS:
            self._closing.pop(0)


async def serve(bridge: "Bridge", host: str, port: int, always_writes: bool, share: int | None = None) -> None:
    """Runs until cancelled. `share` is how many of a board's connections it may have. Raises if the port is taken."""
    gateway = Gateway(bridge, always_writes)
    server = Server(bridge, gateway, (host, port), share)
    facts = bridge.facts["services"]["modbus_tcp"]
    taker = None
    try:
        server.open_port()
        taker = asyncio.create_task(server.take_connections())
        while not taker.done():
            try:
                server.tick()
                facts.update(gateway.facts, port=port, clients=len(server.connections))
            except MemoryError:
                pass  # The next tick makes up for it.
            await bridge.clock.sleep_ms(TICK_MS)
        raise OSError("the server stopped accepting")
    finally:
        gateway.close()
        if taker:
            taker.cancel()
        server.close_port()
        for connection in server.connections:
            connection.end()
