"""One poll of each saved drive for all who want it. Beside other work, polling gets half of the line's time."""

import asyncio
import gc

from ...errors import LINE_ERRORS, BridgeError, as_bridge_error
from ...link import BACKGROUND
from ..motion.runs import NOT_CONFIRMED
from .latest import timed_status

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ...context import Context
    from ...drives.interface.drive import Drive

    Listener = Callable[["Reading"], None]
    Choice = Callable[[dict[str, Any]], bool]

TICK_MS = 100
SLOWEST_MS = 10_000  # The pause between the polls of a failing drive doubles up to this.
MS_PER_DRIVE = 1000  # A value may be this much older for each drive that shares the line, and still count as live.
MS_PER_CHOSEN = 150  # The same goes for each parameter that is polled.
ATTEMPTS = 2  # A drive that did not answer the last poll gets one.


class Reading:
    """What the last poll of one saved drive has found."""

    def __init__(self, poller: "Poller", line: "dict[str, Any]") -> None:
        self.line = line
        self.name: str = line["name"]
        self.status: dict[str, Any] | None = None  # It is the result of `status`, if the drive has one.
        self.values: list[dict[str, Any]] = []  # They are the results of `read` for the chosen parameters.
        self.error: BridgeError | None = None  # The last poll failed. `status` and `values` are then empty.
        self.taken_at: int | None = None  # The last poll began at this time, if it succeeded.
        self.claims: int | None = None  # This is the station's count of them, when the last poll began.
        self.failures = 0
        self.due_at = poller.clock.ticks_ms()
        self._poller = poller

    def forget(self) -> None:
        """Nobody wants it now. Whoever comes next gets a new poll at once, and nothing old."""
        self.status, self.values, self.error, self.taken_at, self.failures = None, [], None, None, 0
        self.due_at = self._poller.clock.ticks_ms()

    def is_pending(self) -> bool:
        """The first poll has not ended yet."""
        return self.taken_at is None and self.error is None

    def current_raws(self, drive: "Drive") -> dict[int, int]:
        """The chosen parameters' raw numbers by index, unless they are stale or a write may have changed them."""
        if not self.is_live() or self.claims != drive.station.claims:
            return {}
        return {value["index"]: value["raw"] for value in self.values if type(value.get("raw")) is int}

    def age_ms(self) -> int | None:
        return None if self.taken_at is None else self._poller.since(self.taken_at)

    def is_live(self) -> bool:
        """Other work can keep the poller off the line, so this can turn false without a call to the listeners."""
        age = self.age_ms()
        return age is not None and 0 <= age <= self._poller.oldest_live_ms()


class Poller:
    def __init__(self, bridge: "Context") -> None:
        self.clock = bridge.clock
        self._bridge = bridge
        self._listeners: list[tuple[Listener, Choice | None]] = []
        self._task: asyncio.Task[None] | None = None
        self._saved: list[dict[str, Any]] | None = None
        self._readings: list[Reading] = []

    def subscribe(self, listener: "Listener", wants: "Choice | None" = None) -> None:
        """`listener` is called after each poll, failed or not, of the saved drives that it `wants`, or of all.

        A drive is polled while a listener wants it.
        """
        self._listeners.append((listener, wants))
        if not self._task:
            self._task = asyncio.create_task(self._work())

    def unsubscribe(self, listener: "Listener") -> None:
        """Pass the very object that subscribed: MicroPython makes a new one each time that a method is named."""
        self._listeners = [each for each in self._listeners if each[0] != listener]

    def _listeners_of(self, reading: Reading) -> "list[Listener]":
        return [listener for listener, wants in self._listeners if not wants or wants(reading.line)]

    def readings(self) -> list[Reading]:
        """One for each saved drive. A drive whose entry has changed gets a new one."""
        saved = self._bridge.settings["drives"]
        if saved is not self._saved:
            kept = {reading.name: reading for reading in self._readings if reading.line in saved}
            self._readings = [kept.get(line["name"]) or Reading(self, line) for line in saved]
            self._saved = saved
        return self._readings

    def since(self, moment: int) -> int:
        return self.clock.ticks_diff(self.clock.ticks_ms(), moment)

    def _period_ms(self) -> int:
        return self._bridge.settings["poll_ms"]  # type: ignore[no-any-return]

    def oldest_live_ms(self) -> int:
        chosen = sum(len(each.line.get(key, ())) for each in self._readings for key in ("params", "indexes"))
        return 2 * self._period_ms() + MS_PER_DRIVE * len(self._readings) + MS_PER_CHOSEN * chosen

    def require_leave(self, drive: "Drive") -> None:
        """Raises unless a frame that no person has asked for may go to this drive now."""
        run = drive.station.run
        if run and run.failure:
            raise BridgeError("busy", NOT_CONFIRMED)
        self._bridge.drives.require_leave(drive.station)
        loans = self._bridge.drives.loans
        for loan in () if run or not loans.all else self._bridge.drives.loans_at(drive.station):
            if loan.open and loan.for_run and not loan.unheld:
                loans.look_again(loan)  # Those looks are too far apart to feed the watchdog.
                raise BridgeError("busy", "The bridge has lost this drive in a run, and must first tidy it up.")

    async def _work(self) -> None:
        while self._listeners:
            try:
                await self._round()
                await self.clock.sleep_ms(self._rest_ms())
            except MemoryError:
                gc.collect()
                await asyncio.sleep(1)
        self._task = self._saved = None
        self._readings = []

    def _rest_ms(self) -> int:
        polled = [reading for reading in self._readings if not reading.error and self._listeners_of(reading)]
        waits = [-self.since(reading.due_at) for reading in polled]
        return max(0, min([TICK_MS] + waits))

    def _is_due(self, reading: Reading) -> bool:
        """The wait has a limit, as `poll_ms` may have been shortened since."""
        return not 0 < -self.since(reading.due_at) <= max(self._period_ms(), SLOWEST_MS)

    async def _round(self) -> None:
        """Each drive that answers, and then one that does not, so that many of those delay the rest no more."""
        failing = []
        for reading in self.readings():
            if not self._listeners_of(reading):
                reading.forget()
            elif self._is_due(reading):
                if reading.error:
                    failing.append(reading)
                else:
                    await self._poll(reading)
        # The wait for a silent drive would delay the stop of a motor.
        failing = [each for each in failing if not (self._bridge.moving and self._is_silent(each))]
        if failing:
            await self._poll(max(failing, key=lambda reading: self.since(reading.due_at)))

    def _is_silent(self, reading: Reading) -> bool:
        """A drive that the bridge runs has shown that it is back."""
        if not (reading.error and reading.error.code in LINE_ERRORS):
            return False
        drives, line = self._bridge.drives, reading.line
        return not any(
            station.run and (station.run.drive.named_family, station.address) == (line["family"], line["address"])
            for station in drives.stations.values()
        )

    def _open(self, reading: Reading) -> "Drive":
        bridge = self._bridge
        drive = bridge.drives.reach(reading.line)

        def guard() -> None:
            # A write may need a pause after it, and a scan must know whom each reply comes from.
            scans = bridge.job and bridge.job.command.name == "scan"
            writes = drive.station.claimed and not drive.station.run
            if scans or writes or not self._listeners_of(reading) or reading not in self.readings():
                raise BridgeError("cancelled", "Other work has the drive.")
            self.require_leave(drive)

        drive.guard = guard
        drive.link.priority = BACKGROUND
        drive.link.attempts = 1 if reading.error else ATTEMPTS
        return drive

    async def _poll(self, reading: Reading) -> None:
        clock, pause_ms = self.clock, self._period_ms()
        began = clock.ticks_ms()
        try:
            drive = self._open(reading)
            drive.check()
            claims = None if drive.station.claimed else drive.station.claims
            status, taken_at = (
                await timed_status(drive, pause_ms, reading.status) if _needs_status(drive) else (None, began)
            )
            values = await _read_chosen(drive)
            if not status:
                _require_an_answer(values)
            reading.status, reading.values, reading.taken_at = status, values, taken_at
            reading.error, reading.failures, reading.claims = None, 0, claims
            if self.since(taken_at) > self.since(began):  # Another has read it, and may do so again in time.
                began = clock.ticks_add(taken_at, TICK_MS)
        except Exception as caught:
            error = as_bridge_error(caught)
            if error.code == "cancelled":
                reading.due_at = clock.ticks_add(clock.ticks_ms(), TICK_MS)
                return
            reading.status, reading.values, reading.error, reading.taken_at = None, [], error, None
            if error.code != "busy":
                pause_ms = max(pause_ms, min(max(pause_ms, MS_PER_DRIVE) << reading.failures, SLOWEST_MS))
                reading.failures += pause_ms < SLOWEST_MS
                began = clock.ticks_ms()
        if self._bridge.bus.other_master():  # Each of our frames may spoil one of its own.
            pause_ms = max(pause_ms, SLOWEST_MS)
        reading.due_at = clock.ticks_add(began, pause_ms)
        for listener in self._listeners_of(reading):
            listener(reading)


def is_new_trip(status: "dict[str, Any]", before: "dict[str, Any] | None") -> bool:
    if status["state"] != "fault":
        return False
    if not before or before["state"] != "fault":
        return True
    # A reset in the middle of a poll gives a fault without a code, which is no further trip.
    return bool(status["fault"] and status["fault"]["code"] and status["fault"] != before["fault"])


def has_status(drive: "Drive") -> bool:
    try:
        drive.part("status")
    except BridgeError as error:
        return error.code != "unsupported"
    return True


def _needs_status(drive: "Drive") -> bool:
    """With nothing else to poll, the error that the status gives is the poll's."""
    return has_status(drive) or not (drive.line.get("params") or drive.line.get("indexes"))


def _require_an_answer(values: "list[dict[str, Any]]") -> None:
    errors = [value["error"] for value in values if "error" in value]
    if len(errors) == len(values) and errors[0]["code"] in LINE_ERRORS:
        raise BridgeError(errors[0]["code"], errors[0]["message"])


async def _read_chosen(drive: "Drive") -> "list[dict[str, Any]]":
    """A parameter that cannot be read has an `error`, and does not spoil the others."""
    drive.options.clear()  # The status may have chosen a data set.
    rows = []
    failed = []
    for key, name, find in (("params", "param", drive.catalog.by_number), ("indexes", "index", drive.row)):
        for item in drive.line.get(key, ()):
            try:
                row = find(item)
                await drive.prepare((row,))
                rows.append(row)
            except BridgeError as error:
                if error.code in ("cancelled", "busy"):
                    raise
                failed.append({name: item, "error": error.describe()})
    return await drive.read_many(rows, lambda row, raw: row.result(raw)) + failed
