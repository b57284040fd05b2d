"""Keeps a Modbus TCP client from filling the line with requests that a drive does not answer.

A device that ignores some of its registers looks like a dead one. So only the requests that have met with silence are
held back, and they take turns.
"""

from ..errors import BridgeError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..interfaces import Clock

FREE_MISSES = 2  # After so many, one of those requests goes out in each PAUSE_MS.
PAUSE_MS = 2000
MAX_REQUESTS = 32


class Silence:
    """The requests that one drive has left unanswered."""

    def __init__(self, clock: "Clock") -> None:
        self._clock = clock
        self._misses = 0
        self._missed_at = 0
        # By request: how many turns it has waited, and the miss after which it was last asked for.
        self.held_back: dict[object, tuple[int, int]] = {}

    def note(self, request: object) -> None:
        if request not in self.held_back and len(self.held_back) >= MAX_REQUESTS:
            self.held_back.popitem()
        self._misses, self._missed_at = self._misses + 1, self._clock.ticks_ms()
        self.held_back[request] = (0, self._misses)

    def require_turn(self, request: object, name: str) -> None:
        if request not in self.held_back or self._misses < FREE_MISSES:
            return
        rests = 0 <= self._clock.ticks_diff(self._clock.ticks_ms(), self._missed_at) < PAUSE_MS
        turns, asked_after = self.held_back[request]
        # Waiting for a request that the client has dropped counts too, so that this one gets ahead of it.
        if rests or turns < max(self.held_back.values())[0]:
            self.held_back[request] = (turns + (not rests or asked_after != self._misses), self._misses)
            raise BridgeError("no_reply", f"`{name}` does not answer this, and is asked every {PAUSE_MS // 1000} s.")
