"""A report is fetched in pieces, and its rest waits here."""

from ...errors import BridgeError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ...context import Context

MAX_OPEN = 2  # A further report takes the place of the one that has waited longest.
TICKETS = 0xFFFFFF


class Open:
    """The reports that are being fetched. `next` is a ticket and no byte count, so two readers never mix theirs."""

    def __init__(self, bridge: "Context") -> None:
        self._waiting: list[tuple[int, Iterator[str]]] = []
        self._ticket = bridge.clock.ticks_us()  # One from before a restart must not fit.

    def keep(self, parts: "Iterator[str]") -> int:
        self._ticket = self._ticket % TICKETS + 1
        self._waiting = (self._waiting + [(self._ticket, parts)])[-MAX_OPEN:]
        return self._ticket

    def take(self, ticket: int) -> "Iterator[str]":
        for place, (its, _) in enumerate(self._waiting):
            if its == ticket:
                return self._waiting.pop(place)[1]
        raise BridgeError("bad_request", "The bridge no longer has the rest of this report. Start it again.")
