"""Finds trips in the polls, and keeps them until the broker has them."""

from drivebridge import jsontext
from drivebridge.jobs.live.polling import Poller, is_new_trip
from drivebridge.jobs.live.status import READINGS

from .. import sockets

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivebridge.context import Context
    from drivebridge.jobs.live.polling import Reading

MAX_WAITING = 32 if sockets.ON_BOARD else 1024


class Trip:
    def __init__(self, drive: str, text: bytes, at_ms: int) -> None:
        self.drive = drive
        self.text = text  # It is a JSON object without its end.
        self.at_ms = at_ms


class Trips:
    """The bridge has one, so that a corrected URL loses nothing and repeats nothing."""

    def __init__(self, bridge: "Context") -> None:
        self.waiting: list[Trip] = []
        self.lost = 0
        self._bridge = bridge
        self._count = 0
        self._last: dict[tuple[str, str, int], dict[str, Any]] = {}  # This is each drive's last status.
        self._ticks = bridge.clock.ticks_ms()
        self._now_ms = 0

    def tell_time(self) -> int:
        """The time is summed up, as the tick counter wraps. Every poll calls this."""
        clock = self._bridge.clock
        ticks = clock.ticks_ms()
        self._now_ms += max(0, clock.ticks_diff(ticks, self._ticks))
        self._ticks = ticks
        return self._now_ms

    def note(self, reading: "Reading") -> None:
        """After a MemoryError, the next poll finds the same trip."""
        now_ms, status, key = self.tell_time(), reading.status, _key(reading)
        if not status:
            return
        before = self._last.get(key)
        if before is None:
            saved = [_key(other) for other in self._bridge.shared(Poller).readings()]
            self._last = {other: last for other, last in self._last.items() if other in saved}
        if is_new_trip(status, before):
            message = {
                "drive": reading.name,
                "number": self._count + 1,
                "fault": status["fault"],
                "date": self._bridge.date(),
                "before": before and {name: before[name] for name in ("state",) + READINGS},
            }
            self.waiting.append(Trip(reading.name, jsontext.dumps(message).encode()[:-1], now_ms))
            self._count += 1
            if len(self.waiting) > MAX_WAITING:
                self.waiting.pop(0)
                self.lost += 1
        self._last[key] = status

    def message(self, trip: Trip) -> list[bytes]:
        return [trip.text, f', "age_ms": {self.tell_time() - trip.at_ms}, "lost": {self.lost}'.encode(), b"}"]

    def delivered(self, trip: Trip) -> None:
        if trip in self.waiting:
            self.waiting.remove(trip)
        else:  # It had to give way while it was being sent.
            self.lost -= 1


def _key(reading: "Reading") -> tuple[str, str, int]:
    return reading.name, reading.line["family"], reading.line["address"]
