"""Running an ACT or ACU: the DRIVECOM state machine, or remote contacts."""

from ...exact import ratio
from ..interface.control import Control, count_of, thousandths
from . import STATUS_WORD
from .status import (
    ACTIVE_SET,
    ENABLED,
    FAULT,
    FREQUENCY,
    LOCAL_REMOTE,
    QUICK_STOP,
    REMOTE_CONTACTS,
    STATE_MACHINE,
    state_code,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..interface.drive import Drive
    from ..tables.catalog import Raw, Row

CONTROL_WORD, SETPOINT, PERCENTAGE = 410, 484, 524
CONFIGURATION, INTERNAL_REFERENCE, TRANSITION_5, MINIMUM, MAXIMUM, RAMP_SETPOINT = 30, 228, 392, 418, 419, 434
BUS_FREQUENCY, INPUT_LEVELS, DATA_SET, BRAKING_TIME, HOLDING_TIME = 282, 250, 414, 632, 638
START_INPUTS = {68: 71, 69: 72}  # With remote contacts they must be S2IND and S3IND, which are bits 1 and 2.
SIGNAL_ON = 6
INTERNAL_SOURCES = (475, 480, 481, 482)  # They make up the internal reference.
LINE_ONLY, LINE_AND_INTERNAL = 2, 3
OUTPUT_ON, REMOTE = 0x04, 0x200
SHUTDOWN, SWITCH_ON, ENABLE, FAULT_RESET = 0x06, 0x07, 0x0F, 0x80
RELEASE, CLOCKWISE, ANTICLOCKWISE = 0x01, 0x02, 0x04  # as remote contacts
COAST = 0x04  # In both modes it does what 0 does, and it shows that a master has spoken to the drive.
# By 412: each stop mode's word, and the mode that this word really is.
STOPS = {
    STATE_MACHINE: {"ramp": (SWITCH_ON, "ramp"), "quick": (0x02, "quick"), "coast": (COAST, "coast")},
    REMOTE_CONTACTS: {"ramp": (RELEASE, "ramp"), "quick": (RELEASE, "ramp"), "coast": (COAST, "coast")},
}
RELEASE_TOO = (
    "A jog also needs the hardware release (S1IND, or STOA and STOB), and on most drives a start input. "
    "The bridge can see those only after this fix."
)


class BonfiglioliControl(Control):
    reset_hint = "Remove its cause, and wait 15 s after the trip."
    other_marks = (1,)
    _source: int | None = None
    _adds_internal = False
    _word = 0
    _ramps_down = True
    _motion_control = False

    def __init__(self, drive: "Drive") -> None:
        super().__init__(drive)
        self._sent: dict[int, int] = {}

    async def _read_source(self) -> None:
        drive = self.drive
        self._motion_control = (await drive.optional(CONFIGURATION) or 0) % 100 == 40
        self._ramps_down = self._motion_control or await drive.optional(TRANSITION_5) != 0
        drive.options["active_set"] = await drive.get(ACTIVE_SET)
        self._source = await self.require(LOCAL_REMOTE, STATE_MACHINE, REMOTE_CONTACTS)

    async def look(self) -> None:
        drive = self.drive
        await self._read_source()
        if self._source in STOPS and not self._word & REMOTE:
            start = " and a start input" * (self._source == STATE_MACHINE and not self._motion_control)
            self.lack("Hardware release (S1IND, or STOA and STOB)" + start, "off", "on")
        for index, signal in START_INPUTS.items() if self._source == REMOTE_CONTACTS else ():
            await self.require(index, signal)
        mix = await drive.get(RAMP_SETPOINT)
        self._adds_internal = mix == LINE_AND_INTERNAL
        if self._adds_internal and not await drive.get(INTERNAL_REFERENCE):
            self.notes.append(
                "With 434 = 3 the drive adds its internal reference (228), which is 0 now, to the setpoint."
            )
        elif mix != LINE_ONLY:
            self.need(RAMP_SETPOINT, mix, LINE_ONLY)
        self.minimum, self.maximum = await drive.get(MINIMUM) * 10, await drive.get(MAXIMUM) * 10
        self.data_keys = ["percentage"]
        await self.look_at_watchdog()

    def before_fix(self, row: "Row") -> list[str]:
        return [] if self._source in STOPS else [RELEASE_TOO]

    async def look_at_watchdog(self) -> None:
        await self.watch_with(1000)

    def encode(self, target: int | None, data: "dict[str, Any]") -> "tuple[Any, int | None]":
        order = []
        if "percentage" in data:
            order.append((PERCENTAGE, count_of(data, "percentage", 100, -30000, 30000)))
        count = self.steps(0 if target is None and order else target, 10)
        if self._source == STATE_MACHINE:
            order += [(SETPOINT, count), (CONTROL_WORD, ENABLE)]
        else:
            order += [(SETPOINT, abs(count)), (CONTROL_WORD, RELEASE | (ANTICLOCKWISE if count < 0 else CLOCKWISE))]
        return order, count * 10

    async def arm(self) -> None:
        await self.put(CONTROL_WORD, SWITCH_ON if self._source == STATE_MACHINE else RELEASE)

    async def feed(self) -> None:
        order = self.order
        if self._adds_internal and await self.drive.get(INTERNAL_REFERENCE):
            self.following = False
            self.need(RAMP_SETPOINT, LINE_AND_INTERNAL, LINE_ONLY)
            return
        if self._source == REMOTE_CONTACTS:
            await self.send_changed(self._sent, order[:-2])
            await self.steer(self._sent, order[-2], order[-1])
        else:
            await self.send_changed(self._sent, order)
        await self.poll()

    async def poll(self) -> None:
        word = self._word = await self.drive.get(STATUS_WORD)
        self.fault = bool(word & FAULT)
        self.following = state_code(word) == ENABLED and bool(word & REMOTE)
        self.output_on = bool(word & OUTPUT_ON)
        self.stopping = state_code(word) == QUICK_STOP
        self.speed = await self.drive.get(FREQUENCY) * 10 if self.output_on else 0
        self.actual = {"status_word": word, "hz": thousandths(self.speed)}

    async def halt(self, mode: str) -> str:
        if self._source is None:  # The same word means different things in the two modes.
            await self._read_source()
        word = 0  # Under other control it is not heeded now, but a stale enable must not wait there.
        if self._source in STOPS:
            if mode == "ramp" and self._source == STATE_MACHINE and not self._ramps_down:
                mode = "coast"  # 392 says so.
            word, mode = STOPS[self._source][mode]
        if not self.order:
            held = await self._held_word()
            word = word & held or (COAST if held and self._source in STOPS else 0)
        await self.put(CONTROL_WORD, word, stops=True)
        return mode

    async def look_at_holding(self) -> None:
        for index in (BRAKING_TIME, HOLDING_TIME) if self._source in STOPS else ():
            top, bottom = ratio(await self.drive.optional(index) or 0)
            self.holding_ms += 1000 * top // bottom

    async def _held_word(self) -> int:
        """The manual does not promise that 410 can be read. If it cannot, it may hold an enable."""
        word: int | None = await self.drive.optional(CONTROL_WORD)
        return ENABLE if word is None else word

    async def read_words(self) -> list[int]:
        return [await self._held_word(), await self.drive.get(BUS_FREQUENCY)]

    def ordered_words(self) -> list[int]:
        return [self.order[-1][1], self.order[-2][1]]

    async def enables(self, words: list[int]) -> bool:
        return words[0] not in (0, SHUTDOWN)

    async def at_rest(self, words: list[int]) -> list[int]:
        return [SHUTDOWN, words[1]]  # As remote contacts this word has no release, so it is safe in both modes.

    async def rest(self, words: list[int]) -> None:
        await self.put(CONTROL_WORD, words[0])
        if await self.drive.get(BUS_FREQUENCY) != words[1]:
            await self.put(SETPOINT, words[1])
        if PERCENTAGE in self._sent or not self.order:
            await self.put(PERCENTAGE, 0)  # The drive has no display of it, so its own value is not known.

    async def sign_off(self) -> None:
        await self.put(CONTROL_WORD, 0)

    async def shows_loan(self, words: list[int], has_mark: bool) -> bool:
        return has_mark and words[0] != 0  # A watchdog of 2 s is what many drives have by themselves.

    async def has_start_signal(self, planned: "dict[int, Raw]") -> bool:
        return self.following or self.output_on

    async def could_gain_start_signal(self, row: "Row", planned: "dict[int, Raw]") -> bool:
        drive = self.drive
        if self.fault:
            return False
        await self._read_source()
        if row.index == DATA_SET:
            drive.options["active_set"] = planned[DATA_SET]
            if await drive.get(LOCAL_REMOTE) == self._source:  # It is a list where the sets that could follow differ.
                return False
        if self._source == REMOTE_CONTACTS:
            return True  # The display of the inputs then shows the control word, and not the terminals.
        levels = await drive.get(INPUT_LEVELS)
        tied_on = SIGNAL_ON in (await drive.optional(68), await drive.optional(69))
        return bool(levels & RELEASE and (levels > RELEASE or tied_on or await self._held_word()))

    def depends_on(self, row: "Row") -> bool:
        return super().depends_on(row) and (self._adds_internal or row.index not in INTERNAL_SOURCES)

    async def could_restart(self) -> bool:
        return self._source not in STOPS

    async def acknowledge(self) -> None:
        for word in (RELEASE if self._source == REMOTE_CONTACTS else 0, FAULT_RESET, 0):
            await self.put(CONTROL_WORD, word)


CONTROL = BonfiglioliControl
