"""Running a drive by its profile's commands. Its words are whether it is told to run, and its setpoint."""

from ... import exact
from ...errors import LINE_ERRORS, BridgeError
from ..interface.control import LONGEST_WATCHDOG_MS, SHORTEST_WATCHDOG_MS, UNKNOWN, Control
from ..interface.registers import width
from ..tables.catalog import ACCESS, NAME
from .rules import SPEEDS, STOPS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from ..tables.catalog import Raw, Row
    from . import ProfileDrive
    from .terms import Condition, Step

# The stops to fall back on where a profile lacks the one that was asked for.
FALLBACKS = {
    "ramp": ("ramp", "quick", "coast"),
    "quick": ("quick", "ramp", "coast"),
    "coast": ("coast", "quick", "ramp"),
}
VOUCHED = "vouched"


class ProfileControl(Control):
    drive: "ProfileDrive"
    reset_hint = "Remove its cause first. The drive may take a reset only while the bus has control."
    _direction: "list[Step] | None" = None  # The command that the drive is known to hold.
    _counts = UNKNOWN  # The setpoint that it is known to hold.
    _started = False  # A run command may have reached it.
    _scaled = False
    _source = "unknown"

    def __init__(self, drive: "ProfileDrive") -> None:
        super().__init__(drive)
        self.rules = rules = drive.rules
        self._setpoint: int | None = rules.one("setpoint")
        self.unit = rules.speed_unit()
        self._speed: int | None = rules.one(SPEEDS["rpm" if self.unit == "rpm" else "Hz"])
        drive.station.hears_line = rules.one("timeout fed by") == "line"

    def _is_readable(self, register: int) -> bool:
        return self.drive.known(register).cell(ACCESS) != "w"

    def _thousandths(self, register: int, raw: int) -> int:
        top, bottom = self.drive.known(register).scale
        return exact.nearest(raw * top * 1000, bottom)

    async def _limit(self, keyword: str) -> int:
        limit = self.rules.one(keyword, ((0, 1), ""))
        if not isinstance(limit, int):
            return exact.nearest(limit[0][0] * 1000, limit[0][1])
        await self.drive.prepare((self.drive.known(limit),))
        return self._thousandths(limit, await self.drive.get(limit))

    def beyond_maximum(self, most: str) -> str:
        if isinstance(self.rules.one("maximum"), int):
            return super().beyond_maximum(most)
        return f"The profile `{self.drive.family}` allows at most {most}. For more, change `maximum` in a copy of it."

    async def _require(self, condition: "Condition", wanted: str = "") -> None:
        """The condition's first test is the one that a fix offers to meet."""
        look = self.drive.look()
        if await look.holds(condition):
            return
        for field, values, equal in condition[0]:
            if not await look.holds([[(field, values, equal)]]):
                row, raw = self.drive.known(field[0]), await look.raw(field[0])
                if equal and not field[1] and row.cell(ACCESS) == "rw" and not row.has("motion"):
                    self.need(field[0], raw, values[0])
                else:
                    self.lack(row.cell(NAME), row.text(raw) or row.words(raw), "as the profile's `need` says")
                if wanted:
                    self.needs[-1]["must_be"] = wanted

    async def look(self) -> None:
        if why := self.rules.why_no_run():
            raise self.drive.lacks(f"cannot run a motor: {why}")
        await self.drive.prepare((self.drive.known(self.rules.one("setpoint")),))
        self.minimum, self.maximum = await self._limit("minimum"), await self._limit("maximum")
        for cells in self.rules.every("need"):
            await self._require(*cells)
        if not self.needs and self._source not in ("bus", "unknown"):
            self.lack("Control", "not with the bus", "with the bus")
        await self.look_at_watchdog()
        self.data_keys = [VOUCHED] * self.rules.has("vouch")

    async def look_at_watchdog(self) -> None:
        """Whatever a run borrows, it borrows the time first and returns it last. That time then marks the loan."""
        rules, drive = self.rules, self.drive
        if rules.why_no_run():
            return
        timeout = rules.one("timeout")
        own = await self.surely(timeout)
        self.settings = [[timeout, own, own]]
        armed = True
        for keyword in ("timeout reaction", "timeout enable"):
            for (register, _, _), values, _ in rules.one(keyword, [[]])[0]:
                raw = await self.borrow(register, *values)
                armed = armed and raw in values
        self.watchdog_ms = rules.timeout_ms(own) if armed else 0
        fits = SHORTEST_WATCHDOG_MS <= rules.timeout_ms(own) <= LONGEST_WATCHDOG_MS
        if drive.known(timeout).cell(ACCESS) == "rw" and not (fits and armed):
            self.settings[0][2] = ([mark for mark in rules.timeout_marks() if mark != own] + [own])[0]
        elif not fits:
            self._at_keypad(timeout, own, "0.5 to 2 s")
        for register, raw, lent in self.settings[1:]:
            if raw != lent and drive.known(register).cell(ACCESS) != "rw":
                self._at_keypad(register, raw, drive.known(register).words(lent))

    def before_fix(self, row: "Row") -> list[str]:
        return [f"A jog also needs this, which the bridge cannot check: {text}." for text in self.rules.texts("vouch")]

    def _at_keypad(self, register: int, raw: int, wanted: str) -> None:
        row = self.drive.known(register)
        self.lack(row.cell(NAME), row.words(raw), wanted + " (set it at the keypad)")

    async def choose(self, data: "dict[str, Any]") -> None:
        if data.get(VOUCHED) is not True and (texts := self.rules.texts("vouch")):
            for text in texts:
                self.lack(text, "not readable", "checked at the drive")
            raise BridgeError(
                "not_ready",
                f"The bridge cannot check this: {'; '.join(texts)}. Check it yourself, "
                f'then repeat with "data": {{"{VOUCHED}": true}}.',
                needs=self.needs,
            )

    def encode(self, target: int | None, data: "dict[str, Any]") -> "tuple[Any, int | None]":
        rules = self.rules
        row = self.drive.known(rules.one("setpoint"))
        wanted = self.steps(target, 1)
        counts = abs(wanted) * row.scale[1] // (1000 * row.scale[0])  # Rounding down is never faster than asked.
        if counts >> (16 * width(row) - (row.type[0] == "i")):
            raise BridgeError("out_of_range", f"{row} cannot hold this setpoint.")
        sent = self._thousandths(row.index, counts)
        if wanted >= 0:
            return (rules.cells("forward"), counts), sent
        if rules.has("direction"):
            return (rules.cells("forward"), -counts), -sent
        if not rules.has("reverse"):
            raise self.drive.lacks("runs the motor forward only")
        return (rules.cells("reverse"), counts), -sent

    async def arm(self) -> None:
        if not await self.drive.perform(self.rules.cells("prepare")):
            self.suspect()

    async def _set(self, counts: int) -> None:
        if counts != self._counts:
            self._counts = UNKNOWN
            await self.put(self.rules.one("setpoint"), counts)
            self._counts = counts

    async def feed(self) -> None:
        """Some timeouts hear only the control word, so it goes out each time: but never to a drive that has stopped."""
        direction, counts = self.order
        # A reversal goes through a setpoint of 0, so that no lost frame leaves a speed with the wrong direction.
        await self._set(0 if self._started and direction is not self._direction else counts)
        if self.following:
            await self.poll()
            if not self.following:
                return
        if direction is not self._direction:
            self._direction = None
        self._started = True
        await self.drive.perform(direction)
        self._direction = direction
        await self._set(counts)
        if not self.following:
            await self.poll()

    async def poll(self) -> None:
        drive, look = self.drive, self.drive.look()
        state = await look.state()
        source = await look.source()
        speed = 0
        if self._speed is not None:
            if not self._scaled:
                await drive.prepare((drive.known(self._speed),))
                self._scaled = True
            speed = self._thousandths(self._speed, await look.raw(self._speed))
            speed = -speed if speed > 0 and await look.shows("reverse") else speed
            self.actual = {self.unit: exact.decimal(speed, 3)}
        self.speed, self._source = speed, source
        self.fault, self.stopping = state == "fault", state == "stopping"
        self.output_on = state in ("running", "stopping")
        self.following = state == "running" and not (self._started and source not in ("bus", "unknown"))

    async def _holds(self, steps: "Sequence[Step]") -> bool:
        """Whether the drive is seen to hold what these steps end with."""
        field, value = steps[-1][1:]
        return self._is_readable(field[0]) and await self.drive.look().field(field) == value

    async def _harder_stop(self, mode: str) -> str:
        """A stop word must not take the place of one that holds the drive back more."""
        modes = [each for each in FALLBACKS["ramp"] if self.rules.has(STOPS[each])]
        try:
            for harder in modes[modes.index(mode) + 1 :]:
                if await self._holds(self.rules.cells(STOPS[harder])):
                    return harder
        except BridgeError as error:
            if error.code not in LINE_ERRORS + ("refused",):
                raise
        return mode

    def _offered(self, mode: str) -> str:
        return next(each for each in FALLBACKS[mode] if self.rules.has(STOPS[each]))

    async def halt(self, mode: str) -> str:
        mode = self._offered(mode)
        if not self.order:
            mode = await self._harder_stop(mode)
        await self.drive.perform(self.rules.cells(STOPS[mode]), stops=True)
        return mode

    async def _is_told_to_run(self) -> bool:
        commands = [self.rules.cells(keyword) for keyword in ("forward", "reverse") if self.rules.has(keyword)]
        if commands and self._is_readable(commands[0][-1][1][0]):
            for steps in commands:
                if await self._holds(steps):
                    return True
            return False
        # A command that cannot be read shows in the state. It may outlive a trip, where nothing shows it.
        look = self.drive.look()
        return await look.state() in ("running", "fault") and await look.source() in ("bus", "unknown")

    async def read_words(self) -> list[int]:
        shown = self.rules.cells("setpoint")[-1:]
        counts = await self.drive.get(shown[0]) if shown and self._is_readable(shown[0]) else 0
        return [int(await self._is_told_to_run()), counts]

    def ordered_words(self) -> list[int]:
        return [1, self.order[1]]

    async def enables(self, words: list[int]) -> bool:
        return bool(words[0])

    async def at_rest(self, words: list[int]) -> list[int]:
        return [0, words[1]]

    async def rest(self, words: list[int]) -> None:
        rules = self.rules
        await self.drive.perform(rules.cells("rest") or rules.cells(STOPS[self._offered("ramp")]), stops=True)
        self._counts = UNKNOWN
        await self._set(words[1])

    def marks(self) -> list[int]:
        return self.rules.timeout_marks() if self.drive.known(self.rules.one("timeout")).cell(ACCESS) == "rw" else []

    async def has_start_signal(self, planned: "dict[int, Raw]") -> bool:
        """A profile does not say what the terminals ask for, so only the bus's own control rules a start out."""
        return self._source != "bus" or self.output_on or await self._is_told_to_run()

    async def could_restart(self) -> bool:
        return self._source != "bus"

    async def acknowledge(self) -> None:
        if not self.rules.has("reset"):
            raise self.drive.lacks("has no row `reset`: reset the drive at its keypad")
        await self.drive.perform(self.rules.cells("reset"), once=True)


CONTROL = ProfileControl
