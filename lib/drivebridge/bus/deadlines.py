"""Drives that must get a frame within a time. No request goes out that could make one wait too long."""

from ..errors import BridgeError
from ..exact import decimal
from ..link import NORMAL
from .outcomes import NOTHING_CAME
from .turns import may_be_same

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..interfaces import Clock
    from ..link import Contact, Link
    from ..protocols import Exchange

FEED_CHARACTERS, FEED_DELAY_MS = 20, 15  # These estimate one short exchange.


def expects_silence(link: "Link") -> bool:
    return link.probing or bool(link.contact and link.contact.outcome in NOTHING_CAME)


class Deadline:
    is_binding = True  # No work is refused for a drive that has tripped already.
    queue_ms = 0  # The line needs this long for one frame to each drive that is at least as urgent.

    def __init__(self, name: str, link: "Link", contact: "Contact", limit_ms: int, hurry: "Callable[[], None]") -> None:
        """Each frame that `contact` notes meets the deadline anew. `hurry` has such a frame sent now."""
        self.name = name
        self.peer = link.peer
        self.contact = contact
        self.limit_ms = limit_ms
        self.hurry = hurry
        self.cost_ms = FEED_CHARACTERS * link.character_us // 1000 + FEED_DELAY_MS

    def period_ms(self) -> int:
        """How often to meet it. A third of the limit survives a gap on the line, where the line has room for that."""
        return max(self.limit_ms // 3, min(2 * self.queue_ms, self.limit_ms - self.queue_ms))


class Deadlines:
    def __init__(self, clock: "Clock") -> None:
        self._clock = clock
        self.all: list[Deadline] = []

    def replace(self, old: Deadline | None, new: Deadline | None) -> None:
        self.all = [each for each in self.all if each is not old] + ([new] if new else [])
        for each in self.all:
            each.queue_ms = sum([other.cost_ms for other in self.all if other.limit_ms <= each.limit_ms])

    def in_the_way(self, link: "Link", exchange: "Exchange", timeout_ms: int) -> Deadline | None:
        """A deadline that has to be met before this request. Ordinary work is refused if that would not do."""
        clock, now = self._clock, self._clock.ticks_ms()
        on_wire_us = (len(exchange.frame) + exchange.longest_reply) * link.character_us + link.restart_gap_us
        held_ms = (on_wire_us + exchange.pause_us) // 1000 + (0 if exchange.pause_us else timeout_ms)
        found = None
        for deadline in self.all:
            if deadline.contact is link.contact or not deadline.is_binding:
                continue
            # After silence, a reply that may still come holds back each drive that it could be taken for.
            late_ms = link.late_ms if may_be_same(link.peer, deadline.peer) else 0
            queue_ms, limit_ms = deadline.queue_ms, deadline.limit_ms
            if link.priority >= NORMAL and held_ms + late_ms * expects_silence(link) + 2 * queue_ms > limit_ms:
                raise BridgeError(
                    "busy",
                    f"The line is too slow for this: {deadline.name} needs a frame every {decimal(limit_ms, 3)} s, "
                    "or its own bus timeout may trip it. Make that timeout longer, or set it to 0.",
                )
            waited_ms = clock.ticks_diff(now, deadline.contact.sent_at)
            if waited_ms > 2 * queue_ms and waited_ms + held_ms + late_ms + queue_ms > limit_ms:
                found = deadline
        return found
