"""A stream of samples to one client."""

import asyncio
import gc

from ... import jsontext
from ...errors import as_bridge_error

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable

    from ...context import Client
    from ...jsontext import Pieces

AFTER_ERROR_MS = 100  # Without a pause, an error that comes at once would repeat without end.
BEHIND_MS = 20


class Watch:
    def __init__(
        self,
        number: int,
        session: "Client",
        drive: str,
        period_ms: int,
        take: "Callable[[], Awaitable[Pieces]]",
    ) -> None:
        """`take` gives a sample's content: one key and its value, as JSON."""
        self.session = session
        self.ended = False
        self._head = jsontext.dumps({"event": "sample", "watch": number, "drive": drive}).encode()[:-1] + b", "
        self._period_ms = period_ms
        self._take = take
        self._resting = False
        self._before = session.bridge.clock.ticks_ms()
        self._elapsed = self._lost = 0  # The time is summed up, as the tick counter wraps.
        self._task = asyncio.create_task(self._stream())

    def end(self) -> None:
        """An exchange in flight is left to finish, or its reply would meet the next request."""
        if self._resting and not self.ended:
            self._task.cancel()
        self.ended = True

    async def _stream(self) -> None:
        clock = self.session.bridge.clock
        due = pause = 0
        while not self.ended:
            try:
                pause = pause or await self._sample_once()
                if self.ended:
                    return
                now = self._tell_time()
                next_due = max(due + self._period_ms, now + pause)
                self._resting = True
                await clock.sleep_ms(next_due - now)
                due, pause = next_due, 0
            except MemoryError:
                self._resting = False
                gc.collect()
                self._lost += not pause
                pause = AFTER_ERROR_MS
                await asyncio.sleep(0)  # This is the only wait that works when memory has run out.
            self._resting = False

    def _tell_time(self) -> int:
        clock = self.session.bridge.clock
        now = clock.ticks_ms()
        self._elapsed += clock.ticks_diff(now, self._before)
        self._before = now
        return self._elapsed

    async def _sample_once(self) -> int:
        """Gives the least pause before the next."""
        if self.session.is_behind():  # It could not take the sample, so the line is left to others.
            self._lost += 1
            return BEHIND_MS
        pause = 0
        try:
            content = await self._take()
        except Exception as error:
            content = [b'"error": ' + jsontext.dumps(as_bridge_error(error).describe()).encode()]
            pause = AFTER_ERROR_MS
        if not self.ended:
            tail = b', "t_ms": %d, "lost": %d}' % (self._tell_time(), self._lost)
            self._lost = 0 if self.session.offer(jsontext.enclosed(self._head, content, tail)) else self._lost + 1
        return pause
