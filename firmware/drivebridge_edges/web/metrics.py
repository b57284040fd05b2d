"""`/metrics`: the polled values and the line's counters, in Prometheus's text format."""

import asyncio

from microdot import Response

from drivebridge import jsontext
from drivebridge.bus import COUNTERS
from drivebridge.drives.interface import STATES
from drivebridge.errors import BridgeError
from drivebridge.exact import decimal, is_number
from drivebridge.jobs.live.polling import Poller

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from drivebridge.context import Context
    from drivebridge.jobs.live.polling import Reading

    Sample = tuple[str, Any]  # its labels beside `drive`, and its value

POLL_ON_MS = 300_000  # The drives are polled for this long after a request.
FIRST_POLL_MS = 5000  # Prometheus waits for 10 s.
STEP_MS = 50
_HEADERS = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8", "Cache-Control": "no-store"}
# For each gauge: its key for `_Drive.samples`, its name and its help.
_GAUGES = (
    ("up", "up", "1 while the drive's values are fresh. Otherwise they are left out."),
    ("age", "age_seconds", "The age of the drive's values."),
    ("states", "state", "1 for the state that the drive is in."),
    ("fault_code", "fault_code", "The code of the fault, or 0."),
    ("warning", "warning", "1 while the drive has a warning."),
    ("hz", "frequency_hertz", "The output frequency."),
    ("rpm", "speed_rpm", "The motor's speed."),
    ("current_a", "current_amperes", "The output current."),
    ("current_percent", "load_percent", "The output current, as a share of the rated one."),
    ("dc_link_v", "dc_link_volts", "The DC link's voltage."),
    ("temperature_c", "temperature_celsius", "The drive's temperature."),
    ("parameters", "parameter", "A chosen parameter, in its own unit."),
)


def _label(name: str, text: str) -> str:
    return name + '="' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'


class _Drive:
    """One drive as it was when the request came. The text is made twice, first to learn its length."""

    def __init__(self, bridge: "Context", reading: "Reading") -> None:
        self.label = _label("drive", reading.name)
        self._age_ms = reading.age_ms() if reading.is_live() else None
        self._status = (reading.status or {}) if self._age_ms is not None else {}
        self._values = reading.values if self._age_ms is not None else []
        try:
            self.counters = dict(bridge.drives.reach(reading.line, False).station.counters)
        except BridgeError:  # Its profile is gone.
            self.counters = {}

    def samples(self, key: str) -> "Iterator[Sample]":
        status = self._status
        if key == "up":
            yield "", int(self._age_ms is not None)
        elif key == "age" and self._age_ms is not None:
            yield "", decimal(self._age_ms, 3)
        elif key == "parameters":
            yield from self._parameters()
        elif status and key == "states":
            for state in STATES:
                yield "," + _label("state", state), int(state == status["state"])
        elif status and key == "fault_code":
            yield "", status["fault"]["code"] if status["fault"] else 0
        elif status and key == "warning":
            yield "", int(bool(status["warnings"]))
        else:
            yield "", status.get(key)

    def _parameters(self) -> "Iterator[Sample]":
        """A parameter may be chosen twice, by number and by index, but Prometheus takes a series only once."""
        for value in {each["index"]: each for each in self._values if "value" in each}.values():
            unit = "raw count" if value.get("raw_count") else value["unit"]
            named = (("param", value["param"] or ""), ("index", str(value["index"])), ("name", value["name"]))
            labels = "".join(["," + _label(*pair) for pair in named + (("unit", unit),)])
            if isinstance(value["value"], list):
                for data_set, each in enumerate(value["value"], 1):
                    yield f'{labels},set="{data_set}"', each
            else:
                yield labels, value["value"]


def _head(name: str, kind: str, help: str) -> str:
    return f"# HELP drivebridge_{name} {help}\n# TYPE drivebridge_{name} {kind}\n"


def _lines(drives: list[_Drive], line_counters: dict[str, int]) -> "Iterator[str]":
    for key, name, help in _GAUGES:
        yield _head(name, "gauge", help)
        for drive in drives:
            for labels, value in drive.samples(key):
                if is_number(value):
                    yield "drivebridge_" + name + "{" + drive.label + labels + "} " + jsontext.dumps(value) + "\n"
    for key in COUNTERS:
        yield _head(f"{key}_total", "counter", f"The drive's `{key}`, as in `stats`.")
        for drive in drives:
            yield "drivebridge_" + key + "_total{" + drive.label + "} " + str(drive.counters.get(key, 0)) + "\n"
        yield _head(f"line_{key}_total", "counter", f"The whole line's `{key}`, as in `stats`.")
        yield f"drivebridge_line_{key}_total {line_counters[key]}\n"


class Polling:
    """Keeps the poller at work while requests keep coming."""

    def __init__(self, bridge: "Context") -> None:
        self._bridge = bridge
        self._poller = bridge.shared(Poller)
        self._listener = self._polled
        self._asked_at: int | None = None

    def _polled(self, reading: "Reading") -> None:
        if self._asked_at is not None and not 0 <= self._poller.since(self._asked_at) < POLL_ON_MS:
            self._poller.unsubscribe(self._listener)
            self._asked_at = None

    async def readings(self) -> "list[Reading]":
        poller, clock = self._poller, self._bridge.clock
        if self._asked_at is None:
            poller.subscribe(self._listener)
        self._asked_at = clock.ticks_ms()
        for _ in range(FIRST_POLL_MS // STEP_MS):
            if not any(reading.is_pending() for reading in poller.readings()):
                break
            await clock.sleep_ms(STEP_MS)
        return poller.readings()


async def answer(bridge: "Context", request: "Any") -> "Any":
    """The text is never whole in memory, as a board may have no room for it."""
    connection = request.sock[0]
    drives = [_Drive(bridge, reading) for reading in await bridge.shared(Polling).readings()]
    counters, size = dict(bridge.bus.counters), 0
    for line in _lines(drives, counters):
        size += len(line.encode())
        await asyncio.sleep(0)
    await Response(b"", 200, dict(_HEADERS, **{"Content-Length": str(size)})).write(connection)
    for line in _lines(drives, counters) if request.method == "GET" else ():
        await connection.awrite(line.encode())
        await asyncio.sleep(0)
    return Response.already_handled
