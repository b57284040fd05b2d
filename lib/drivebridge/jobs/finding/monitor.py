"""Turn the line's traffic into `frame` events. Frames are only queued while the line is held, and worded later."""

import asyncio
import binascii

from ...bus import PIECE_US
from ...bus.outcomes import ANSWERED
from ...errors import BridgeError, as_bridge_error
from ...loading import load

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, TypeAlias

    from ...context import Client, Context
    from ...drives.interface.traffic import Traffic
    from ...link import Link

    Piece: TypeAlias = tuple[int, str, bool, str, bytes, bytes]  # time, family, own, kind, bytes, the request before

REQUEST, REPLY, GARBAGE = "request", "reply", "garbage"
MAX_MONITORS = 2
MAX_QUEUED = 32
MAX_QUEUED_BYTES = 2048
ANSWER_MS = 1000  # A later frame is not taken for the reply.
SHORTEST_REQUEST = 4  # Less garbage than this cannot have been a request.
SLICE_MS = 20
RETRY_MS = 50


class Monitor:
    """One client's. With `line` it listens to another master; with `own` it shows the bridge's frames."""

    def __init__(
        self, session: "Client", line: "dict[str, Any] | None", own: bool, on_end: "Callable[[Monitor], None]"
    ) -> None:
        self._on_end = on_end
        self.session = session
        self.bridge = session.bridge
        self.clock = session.bridge.clock
        self.line = line
        self.own = own
        self._on = True
        self._traffic: dict[str, Traffic] = {}
        self._queue: list[Piece] = []
        self._queued_bytes = 0
        self._lost = 0
        self._filled = asyncio.Event()
        self._heard = b""
        self._heard_at = 0
        self._asked = b""
        self._asked_at = 0
        self._own_asked = b""
        self._elapsed_ms = 0
        self._ticks = self.clock.ticks_ms()
        self._tasks: list[asyncio.Task[None]] = []

    def start(self) -> None:
        work = [self._tell] + [self._listen] * bool(self.line)
        self._tasks = [asyncio.create_task(self._guarded(each)) for each in work]

    def end(self) -> None:
        self._on = False
        self._filled.set()
        self.session.on_end.pop(self, None)
        self._on_end(self)

    async def _guarded(self, work: "Any") -> None:
        try:
            await work()
        except Exception as error:
            if self._on:
                self.end()
                self.session.tell({"event": "monitor_ended", "error": as_bridge_error(error).describe()})

    def _now(self) -> int:
        """Milliseconds since the start, past the counter's wrap."""
        ticks = self.clock.ticks_ms()
        self._elapsed_ms += max(0, self.clock.ticks_diff(ticks, self._ticks))
        self._ticks = ticks
        return self._elapsed_ms

    def traffic(self, name: str) -> "Traffic":
        if name not in self._traffic:
            family = self.bridge.drives.family(name)
            drive = self.bridge.drives.reach({"family": name, "address": family.addresses[0]}, False)
            self._traffic[name] = load(family.package(name) + ".traffic").TRAFFIC(drive)
        return self._traffic[name]

    def _put(self, piece: "Piece") -> None:
        """The oldest give way, so that the last frame before a silence arrives, and tells of the loss."""
        self._queue.append(piece)
        self._queued_bytes += len(piece[4])
        while len(self._queue) > MAX_QUEUED or self._queued_bytes > MAX_QUEUED_BYTES:
            self._take()
            self._lost += 1
        self._filled.set()

    def _take(self) -> "Piece":
        piece = self._queue.pop(0)
        self._queued_bytes -= len(piece[4])
        return piece

    def tap(self, link: "Link", data: bytes, is_request: bool) -> None:
        """Runs inside the bridge's own exchange, so it does as little as it can."""
        kind = REQUEST if is_request else REPLY if self.bridge.bus.last.outcome == ANSWERED else GARBAGE
        self._put((self._now(), link.family, True, kind, data, b"" if is_request else self._own_asked))
        if is_request:
            self._own_asked = data

    async def _listen(self) -> None:
        bridge = self.bridge
        link = bridge.drives.reach(self.line or {}, False).link
        while self._on:
            looked_at = self._now()  # Taken first, so that a stalled event loop does not pass for silence.
            if bridge.moving or bridge.job:  # The bridge is the master now, and needs the line itself.
                await self.clock.sleep_ms(RETRY_MS)
            else:
                await bridge.bus.listen(link, SLICE_MS, self._hear)
                await self.clock.sleep_ms(0)
            if looked_at - self._heard_at > PIECE_US // 1000:
                self._cut(True)

    def _hear(self, data: bytes) -> None:
        self._heard += data
        self._heard_at = self._now()
        self._cut(False)

    def _cut(self, ended: bool) -> None:
        while self._heard and self.line and self._on:
            name = self.line["family"]
            traffic = self.traffic(name)
            asked = self._asked if self._heard_at - self._asked_at <= ANSWER_MS else b""
            length, is_frame = traffic.framing.split(self._heard, asked, ended)
            if not length:
                return
            data, self._heard = self._heard[:length], self._heard[length:]
            kind = GARBAGE if not is_frame else REQUEST if traffic.framing.is_request(data, asked) else REPLY
            if kind == REQUEST:
                self._asked, self._asked_at = data, self._heard_at
            elif is_frame or length >= SHORTEST_REQUEST:
                self._asked = b""
            if is_frame or data != traffic.filler * length:
                self._put((self._heard_at, name, False, kind, data, asked))

    def _event(self, piece: "Piece") -> "dict[str, Any]":
        t_ms, name, own, kind, data, asked = piece
        traffic = self.traffic(name)
        if self._lost or (kind == GARBAGE and len(data) >= SHORTEST_REQUEST):
            traffic.missed()
        if kind == GARBAGE:
            event = {
                "text": "Bytes that do not answer the request" if own else "Bytes that are no frame of this family"
            }
        else:
            event = traffic.describe(data, asked, kind == REQUEST)
        text = binascii.hexlify(data, " ").decode().upper()
        lost, self._lost = self._lost, 0
        return dict(event, event="frame", t_ms=t_ms, kind=kind, own=own, family=name, hex=text, lost=lost)

    async def _tell(self) -> None:
        while self._on:
            if not self._queue:
                self._filled.clear()
                await self._filled.wait()
                continue
            event = self._event(self._take())
            while self._on and not self.session.offer(event):
                await self.clock.sleep_ms(RETRY_MS)
            await self.clock.sleep_ms(0)


class Monitors:
    """All of the bridge's monitors: at most one for each client."""

    def __init__(self, bridge: "Context") -> None:
        self._bridge = bridge
        self._bus = bridge.bus
        self.running: list[Monitor] = []

    def start(self, session: "Client", line: "dict[str, Any] | None", own: bool) -> None:
        """The new monitor takes the place of this client's earlier one."""
        others = [monitor for monitor in self.running if monitor.session is not session]
        if len(others) >= MAX_MONITORS or (line and any(monitor.line for monitor in others)):
            raise BridgeError(
                "busy", f"The bridge runs {MAX_MONITORS} monitors, of which one listens. End another first."
            )
        monitor = Monitor(session, line, own, self._remove)
        if line:
            monitor.traffic(line["family"])
        self.running.append(monitor)
        session.on_end[monitor] = monitor.end
        self.end(session, monitor)
        self._connect_tap()
        monitor.start()

    def end(self, session: "Client", spared: Monitor | None = None) -> None:
        for monitor in [monitor for monitor in self.running if monitor.session is session and monitor is not spared]:
            monitor.end()

    def _remove(self, monitor: Monitor) -> None:
        self.running.remove(monitor)
        if not self.running:
            self._bridge.release(Monitors)
        self._connect_tap()

    def _connect_tap(self) -> None:
        self._bus.tap = None
        for monitor in self.running:
            if monitor.own:
                self._bus.tap = self._tap

    def _tap(self, link: "Link", data: bytes, is_request: bool) -> None:
        for monitor in self.running:
            if monitor.own:
                monitor.tap(link, data, is_request)
