"""The one interface behind which every family runs and stops. Speeds are in thousandths of the family's unit."""

from ... import exact
from ...errors import BridgeError
from ..tables.catalog import NAME
from .storing import once_applied

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from ..tables.catalog import Raw, Row
    from .drive import Drive

UNKNOWN = -1 << 29  # no setpoint or control word has this value
SETPOINTS = ("hz", "rpm", "percent")
SHORTEST_WATCHDOG_MS, LONGEST_WATCHDOG_MS = 500, 2000  # between these the drive's own setting is left alone


def thousandths(value: int) -> "exact.Number":
    return exact.decimal(value, 3)


def count_of(data: "dict[str, Any]", key: str, per_unit: int, lowest: int, highest: int) -> int:
    """A number from `data`, as the nearest count."""
    value = data[key]
    if not exact.is_number(value):
        raise BridgeError("bad_request", f"`{key}` in `data` must be a number.")
    top, bottom = exact.ratio(value)
    if not lowest * bottom <= top * per_unit <= highest * bottom or (per_unit == 1 and bottom != 1):
        limits = [exact.scaled(count, (1, per_unit)) for count in (lowest, highest)]
        whole = " (whole numbers)" * (per_unit == 1)
        raise BridgeError("out_of_range", f"`{key}` takes {limits[0]} to {limits[1]}{whole}, not {value}.")
    return exact.nearest(top * per_unit, bottom)


class Control:
    """A run calls poll, look, choose, aim, rest and arm; feeds; halts and polls until standstill; and rests again.

    All but choose, aim, arm and feed also work without a look. A drive's *words* are the control word and the
    setpoints that a bus master has last given it.
    """

    unit = "hz"
    last_resort = "coast"  # what the drive's watchdog would do
    reset_hint = "Remove its cause first."
    other_marks: tuple[int, ...] = ()  # timeouts for a run at an address where another drive has a loan
    word_indexes: "Sequence[int]" = ()  # where the words can be read
    auto_reset = -1  # the setting that clears a fault by itself
    setpoint_stops: tuple[int, ...] = ()  # settings that keep the output off while the setpoint is low
    holding_ms = 0  # how long a drive that has stopped may keep its output on

    def __init__(self, drive: "Drive") -> None:
        self.drive = drive
        self.needs: list[dict[str, Any]] = []
        self.notes: list[str] = []
        self.settings: list[list[int]] = []  # those that a run relies on: index, own raw value, raw value for the run
        self.watchdog_ms = 0  # the drive's own; 0 is off
        self.minimum = self.maximum = 0
        self.data_keys: list[str] = []
        self.target: int | None = None
        self.data: dict[str, Any] = {}
        self.order: Any = None  # target and data, ready for the wire
        self.setpoint: dict[str, Any] = {}
        # What the drive last said:
        self.fault = False
        self.following = False
        self.output_on = False
        self.stopping = False  # it says itself that it is on its way to standstill
        self.speed = 0
        self.actual: dict[str, Any] = {}

    async def look(self) -> None:
        """Read how the drive is set, changing nothing. Fills in `needs`, `settings`, the limits and `data_keys`."""
        raise NotImplementedError

    async def look_at_watchdog(self) -> None:
        """Fills in `watchdog_ms` and its part of `settings`."""
        raise NotImplementedError

    async def look_at_holding(self) -> None:
        """After a halt: fills in `holding_ms`."""

    async def choose(self, data: "dict[str, Any]") -> None:
        """Read what depends on the run's first `data`."""

    def encode(self, target: int | None, data: "dict[str, Any]") -> "tuple[Any, int | None]":
        """The order, and the target that it really stands for."""
        raise NotImplementedError

    async def arm(self) -> None:
        """Take the state machine as far as it goes with the motor still."""
        raise NotImplementedError

    async def feed(self) -> None:
        """Make the drive follow the order, feed its watchdog, and learn `fault`, `following` and `actual`."""
        raise NotImplementedError

    async def poll(self) -> None:
        """Learn all that the drive says, and command nothing."""
        raise NotImplementedError

    async def halt(self, mode: str) -> str:
        """Send a stop word, and give the mode that it has. Without an order, it keeps whatever holds the drive back."""
        raise NotImplementedError

    async def unlock(self) -> None:
        """At standstill, after a halt without an order: lift what it has locked, unless the motor would then start."""

    async def read_words(self) -> list[int]:
        words = []
        for index in self.word_indexes:
            words.append(await self.drive.get(index))
        return words

    def ordered_words(self) -> list[int]:
        """The order as `read_words` would show it."""
        return [word & 0xFFFF for word in self.order]

    async def enables(self, words: list[int]) -> bool:
        """Whether these words tell the drive to run."""
        raise NotImplementedError

    async def at_rest(self, words: list[int]) -> list[int]:
        """The same words without their enable: what a run leaves behind."""
        raise NotImplementedError

    async def rest(self, words: list[int]) -> None:
        """At standstill, before a run borrows settings and before it gives them back: send words from `at_rest`."""
        raise NotImplementedError

    async def sign_off(self) -> None:
        """The last frame of a run, once its settings are back."""

    def marks(self) -> list[int]:
        """The raw values that a run may lend as the timeout, the best first."""
        return [self.drive.watchdog_mark[1]] + list(self.other_marks)

    async def shows_loan(self, words: list[int], has_mark: bool) -> bool:
        """Whether a drive with these words has had a run. `has_mark`: it holds the timeout that the run has lent."""
        return has_mark

    async def has_start_signal(self, planned: "dict[int, Raw]") -> bool:
        """After a poll: whether only a fault or a low setpoint could keep the motor still, with `planned` written."""
        raise NotImplementedError

    async def could_gain_start_signal(self, row: "Row", planned: "dict[int, Raw]") -> bool:
        """After a poll: whether the terminals could start the motor once this `input` row is written."""
        return await self.has_start_signal(planned)

    def is_hindered(self) -> bool:
        """After a poll: whether a fault or a warning keeps the motor still."""
        return self.fault

    def depends_on(self, row: "Row") -> bool:
        """During a run: whether a write to this row could change the speed or the direction."""
        return row.has("steers")

    async def is_inhibited(self) -> bool:
        """Whether a stop has left a lock that only `acknowledge` or a run lifts."""
        return False

    async def could_restart(self) -> bool:
        """After a halt: whether something other than the bridge could start the motor once the fault is gone."""
        raise NotImplementedError

    async def acknowledge(self) -> None:
        raise NotImplementedError

    def suspect(self) -> None:
        """The drive did not follow although `look` found nothing. Adds the likely cause to `needs`."""
        self.lack("Drive state", "does not follow the control word", "enabled")

    def before_fix(self, row: "Row") -> list[str]:
        """After a look: what the user must do or know before this row is fixed, and no need shows."""
        return []

    def refuses_fix(self, row: "Row") -> bool:
        """After a look: whether the drive would refuse a write to this row just now."""
        return row.has("stopped") and self.output_on

    def will_write(self) -> bool:
        """After a look at the watchdog: whether a loan or a fix needs the drive to take writes."""
        return self.borrows() or any("fix" in need for need in self.needs)

    def lack(self, name: str, present: str, wanted: str) -> None:
        """A need that no write can mend."""
        self.needs.append({"param": None, "index": None, "name": name, "is": present, "must_be": wanted})

    def need(self, index: int, raw: int, wanted: int) -> None:
        row = self.drive.known(index)
        fix = {"index": index, "value": row.value(wanted)}
        if row.has("sets"):
            fix["set"] = self.drive.options["active_set"]
        self.drive.station.fixes[index, wanted] = True
        is_unnamed = row.text(row.value(wanted)) and not row.text(row.value(raw))
        self.lack(row.cell(NAME), f"another choice ({raw})" if is_unnamed else row.words(raw), row.words(wanted))
        self.needs[-1].update(param=row.param, index=index, fix=fix)

    async def require(self, index: int, *allowed: int) -> int:
        """A setting's raw value. Unless it is allowed, the first that is becomes a need."""
        raw = await self.drive.get(index)
        if raw not in allowed:
            self.need(index, raw, allowed[0])
        return raw

    async def surely(self, index: int) -> int:
        """A value for a loan: where the checksum is weak, two reads must agree."""
        drive = self.drive
        before, drive.careful = drive.careful, drive.weak_checksum
        try:
            return await drive.get(index)
        finally:
            drive.careful = before

    async def takes(self, index: int, raw: int) -> bool:
        """Whether a value that was written reads back."""
        drive = self.drive
        return bool(await once_applied(drive, drive.known(index), raw, await drive.get(index)) == raw)

    async def borrow(self, index: int, *fit: int) -> int:
        """A setting's raw value. Unless it is `fit`, the run replaces it with the first that is."""
        raw = await self.surely(index)
        self.settings.append([index, raw, raw if raw in fit else fit[0]])
        return raw

    async def watch_with(self, milliseconds_per_count: int, delay_ms: int = 0) -> None:
        """Read the watchdog's time, and plan to replace it unless it will do."""
        index, mark = self.drive.watchdog_mark
        raw = await self.surely(index)
        self.watchdog_ms = raw and raw * milliseconds_per_count + delay_ms
        fit = SHORTEST_WATCHDOG_MS + delay_ms <= self.watchdog_ms <= LONGEST_WATCHDOG_MS
        self.settings.append([index, raw, raw if fit else mark])

    def borrows(self) -> bool:
        return any(own != lent for _, own, lent in self.settings)

    def aim(self, args: "dict[str, Any]") -> None:
        """Take a new setpoint or `data`. If it is refused, the old order stands."""
        given = [key for key in SETPOINTS if key in args]
        if len(given) > 1:
            raise BridgeError("bad_request", "Give one of `hz`, `rpm` and `percent`.")
        target = self._target_of(given[0], args[given[0]]) if given else self.target
        data = dict(self.data)
        for key, value in args.get("data", {}).items():
            if key not in self.data_keys:
                known = ", ".join(self.data_keys) or "none"
                raise BridgeError(
                    "bad_request", f"As it is set, this drive takes no `{key[:32]}` in `data`. It takes: {known}."
                )
            data[key] = value
        self.order, sent = self.encode(target, data)
        self.target, self.data = target, data
        self.setpoint = {} if sent is None else {self.unit: thousandths(sent)}

    def _target_of(self, key: str, value: "exact.Number") -> int:
        if key not in (self.unit, "percent"):
            raise BridgeError("unsupported", f"This drive's setpoint is `{self.unit}` or `percent`, not `{key}`.")
        top, bottom = exact.ratio(value)
        top, bottom = (top * self.maximum, bottom * 100) if key == "percent" else (top * 1000, bottom)
        if abs(top) > self.maximum * bottom:
            most = f"{thousandths(self.maximum)} {self.unit.replace('hz', 'Hz')}"
            raise BridgeError("out_of_range", self.beyond_maximum(most))
        return exact.nearest(top, bottom)

    def beyond_maximum(self, most: str) -> str:
        return f"The drive's maximum is {most}."

    def steps(self, target: int | None, step: int) -> int:
        """The target in whole steps, never beyond the maximum."""
        if target is None:
            raise BridgeError("bad_request", f"`run` needs a setpoint: `{self.unit}` or `percent`.")
        most = self.maximum // step
        return max(-most, min(most, exact.nearest(target, step)))

    async def steer(self, sent: dict[int, int], setpoint: tuple[int, int], command: tuple[int, int]) -> None:
        """Write a setpoint without a sign and the word that gives its direction, each as index and raw value.

        `sent` has what the drive is known to hold. A reversal goes through a setpoint of 0: whichever frame is the
        last to arrive, the motor is never told the new speed in the old direction, or the old speed in the new.
        """
        writes = [setpoint, command]
        if sent and sent.get(command[0]) != command[1] and self.following:
            writes = [(setpoint[0], 0), command, setpoint]
        await self.send_changed(sent, writes)

    async def send_changed(self, sent: dict[int, int], writes: "Sequence[tuple[int, int]]") -> None:
        for index, raw in writes:
            if sent.get(index) != raw:
                sent[index] = UNKNOWN
                await self.put_surely(index, raw)
                sent[index] = raw

    async def put_surely(self, index: int, raw: int) -> None:
        await self.put(index, raw)

    async def put(self, index: int, raw: int, stops: bool = False) -> None:
        await self.drive.write(self.drive.known(index), raw, False, stops=stops)


def control_of(drive: "Drive") -> Control:
    return drive.part("control").CONTROL(drive)  # type: ignore[no-any-return]
