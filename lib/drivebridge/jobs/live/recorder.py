"""Keeps the last 30 s of each recorded drive's polls, and hands them to the store when the drive trips."""

import gc

from ... import jsontext
from ...exact import is_number
from .polling import Poller, is_new_trip
from .status import READING_NAMES, READINGS
from .trip_store import Store

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...context import Context
    from .polling import Reading

SPAN_MS = 30_000
CLOSEST_MS = 500  # Faster polls are thinned out to this.
MOST_SAMPLES = 256  # All recorded drives share these, so many drives are thinned out further.
MOST_CHOSEN = 4  # So many of a drive's chosen parameters are recorded beside its status.
NULL = b"null"


def _is_recorded(line: "dict[str, Any]") -> bool:
    return bool(line.get("record"))


class Tape:
    """One drive's recent polls."""

    def __init__(self) -> None:
        self._times: list[int] = []
        self._lines = b""  # As objects of their own, the samples would take three times the heap.
        self.chosen: list[dict[str, Any]] = []  # The columns that follow the status's, in the order first seen.
        self.status: dict[str, Any] | None = None  # This is from the last poll that succeeded.

    def samples(self) -> list[tuple[int, bytes]]:
        """Each is a time, and the values as JSON with commas between."""
        return list(zip(self._times, self._lines.split()))

    def keep(self, samples: list[tuple[int, bytes]]) -> None:
        self._times, self._lines = [ticks for ticks, _ in samples], b" ".join([values for _, values in samples])

    def values(self, reading: "Reading") -> bytes:
        """A failed poll gives nulls, which break the plotted line."""
        found = dict(reading.status or {})
        for value in reading.values:
            if is_number(value.get("value")):
                key = value["param"] or f"#{value['index']}"
                found[key] = value["value"]
                if len(self.chosen) < MOST_CHOSEN and key not in [column["key"] for column in self.chosen]:
                    unit = "raw count" if value.get("raw_count") else value["unit"]
                    self.chosen.append({"key": key, "name": f"{key} {value['name']}".strip(), "unit": unit})
        keys = list(READINGS) + [column["key"] for column in self.chosen]
        return jsontext.dumps([found.get(key) for key in keys]).encode()[1:-1].replace(b" ", b"")


class Recorder:
    def __init__(self, bridge: "Context") -> None:
        self._bridge = bridge
        self._poller = bridge.shared(Poller)
        self._store = bridge.shared(Store)
        self._tapes: dict[Reading, Tape] = {}
        self._listening = False

    def start(self) -> None:
        """From now on, each saved drive that has `record` is polled. No other is, as looking can trip a drive."""
        if not self._listening:
            self._poller.subscribe(self._note, _is_recorded)
            self._listening = True

    def _note(self, reading: "Reading") -> None:
        try:
            self._record(reading)
        except MemoryError:  # The next poll finds the same trip.
            gc.collect()

    def _record(self, reading: "Reading") -> None:
        if reading not in self._tapes:
            saved = self._poller.readings()
            self._tapes = {other: tape for other, tape in self._tapes.items() if other in saved}
            self._tapes[reading] = Tape()
        tape, status = self._tapes[reading], reading.status
        now = self._bridge.clock.ticks_ms()
        samples = tape.samples()
        self._add(samples, now, tape.values(reading))
        tape.keep(samples)
        if not status:
            return
        # A drive that had tripped before the first poll has nothing to show, and would be saved at every start.
        if tape.status and is_new_trip(status, tape.status):
            self._store.add(reading.line, status["fault"], *self._table(tape, now))
        elif status["state"] != "fault":
            self._store.end_trip(reading.line)
        tape.status = status

    def _add(self, samples: list[tuple[int, bytes]], now: int, values: bytes) -> None:
        """The last two polls always stay: the one that finds a trip, and the one before it."""
        between = self._bridge.clock.ticks_diff
        closest_ms = max(CLOSEST_MS, SPAN_MS * len(self._tapes) // MOST_SAMPLES)
        if len(samples) > 2 and between(samples[-2][0], samples[-3][0]) < closest_ms:
            samples.pop(-2)
        samples.append((now, values))
        while len(samples) > 2 and not 0 <= between(now, samples[0][0]) <= SPAN_MS:
            samples.pop(0)

    def _table(self, tape: Tape, now: int) -> "tuple[list[dict[str, Any]], bytes]":
        """The columns that have a value, and a line of JSON for each sample."""
        columns = [{"key": key, "name": READING_NAMES[key][0], "unit": READING_NAMES[key][1]} for key in READINGS]
        columns += tape.chosen
        samples = tape.samples()
        used: set[int] = set()
        for _, values in samples:
            used.update([place for place, cell in enumerate(values.split(b",")) if cell != NULL])
        places, lines = sorted(used), []
        for ticks, values in samples:
            cells = values.split(b",") + [NULL] * MOST_CHOSEN
            before = b"%d" % self._bridge.clock.ticks_diff(ticks, now)
            lines.append(b"[" + b",".join([before] + [cells[place] for place in places]) + b"]")
        return [columns[place] for place in places], b"\n".join(lines)
