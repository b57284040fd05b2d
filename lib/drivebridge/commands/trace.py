"""`trace`: every byte that the bridge sends or hears, as events. Pieces are numbered, so a client sees any gap."""

import asyncio
import binascii

from ..errors import BridgeError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..context import Client, Request

MAX_WAITING = 64
PIECES_PER_EVENT = 8
PIECE_BYTES = 64  # What is heard joins the piece before until that has this many.
PERIOD_MS = 20


class Trace:
    def __init__(self, client: "Client", event: str = "trace") -> None:
        self.count = 0
        self._event = event
        self._client = client
        self._pieces: list[list[Any]] = []  # Each has its number, time, line settings, whether it was sent, and bytes.
        self._task = asyncio.create_task(self._work())
        client.bridge.bus.traces.append(self)

    def end(self) -> None:
        self._client.on_end.pop(self, None)
        self._client.bridge.bus.traces.remove(self)
        self._task.cancel()

    def note(self, baud: int, format: str, sent: bool, data: bytes) -> None:
        """Runs inside an exchange, which may be a stop, so it is short and never raises."""
        pieces, now = self._pieces, self._client.bridge.clock.ticks_ms()
        try:
            if pieces and not sent:
                number, then, _, _, was_sent, before = pieces[-1]
                if not was_sent and number + 1 == self.count and now - then < PERIOD_MS and len(before) < PIECE_BYTES:
                    pieces[-1] = [number, now, baud, format, sent, before + data]
                    return
            if len(pieces) < MAX_WAITING:
                pieces.append([self.count, now, baud, format, sent, data])
        except MemoryError:
            pass
        self.count += 1

    def tell(self, everything: bool) -> None:
        """Unless it is to tell `everything`, it waits for a slow client."""
        while self._pieces and (everything or not self._client.is_behind()):
            told = []
            for piece in self._pieces[:PIECES_PER_EVENT]:
                told.append(piece[:-1] + [binascii.hexlify(piece[-1]).decode()])
            self._client.tell({"event": self._event, "pieces": told})
            del self._pieces[:PIECES_PER_EVENT]

    async def _work(self) -> None:
        while True:
            try:
                await self._client.bridge.clock.sleep_ms(PERIOD_MS)
                self.tell(False)
            except MemoryError:
                await asyncio.sleep(0)  # The pieces wait for the next turn.


async def trace(request: "Request") -> "dict[str, Any]":
    """All pieces so far are told before the reply, so `count` shows whether the last ones have arrived."""
    client, on = request.session, request.args.get("on", True)
    if not client.lasting:
        raise BridgeError("unsupported", "`trace` needs USB or the WebSocket.")
    for running in client.on_end:
        if isinstance(running, Trace):
            running.tell(True)
            if not on:
                running.end()
            return {"count": running.count}
    if on:
        started = Trace(client)
        client.on_end[started] = started.end
    return {"count": 0}
