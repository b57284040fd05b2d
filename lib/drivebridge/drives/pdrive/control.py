"""Running a pDRIVE: the Profidrive state machine, over function 23."""

from ... import exact
from ...errors import LINE_ERRORS, BridgeError
from ...protocols import modbus, signed
from ..interface.control import Control, count_of, thousandths
from ..tables.catalog import NAME
from . import MODBUS_STATION, OPERATION_RELEASED, STATION, STATUS_WORD
from .status import FAULT, FREQUENCY, LOCKED, NO_OFF_2, NO_OFF_3, READY_TO_RUN, READY_TO_SWITCH_ON, RECEIVED_WORD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from ..tables.catalog import Raw, Row

CONTROL_WORD, MINIMUM, AUTO_RESET, RESPONSE, DELAY, CONTROL_SOURCE = 1309, 655, 891, 1303, 1304, 944
REFERENCES, ACTUALS, FREE_BITS = 1323, 1360, 1397  # the first two: a count, then four registers for each word
MOST_WORDS, FREE_BIT_COUNT, FIRST_FREE_BIT = 9, 5, 11
FREQUENCY_1, OUTPUT_FREQUENCY, TRIP, LONGEST_DELAY = 1, 1, 1, 5
INPUT_LEVELS, STANDBY = 142, 726
RUN, RESET, COMMAND_BITS = 0x047F, 0x0480, 0x07FF
ON, CONTROL_OK = 0x0001, 0x0400
STOP_WORDS = {"ramp": 0x047E, "quick": 0x047B, "coast": 0x047D}
LOSES_CONTROL = (23, 26, 32)  # free bits: control source 2, panel operation, emergency operation
FULL_SCALE = 0x4000
SETTLE_MS, SETTLE_TRIES = 20, 15  # the drive takes process data in a background task
KEYPAD_FIRST = (
    "First see at the keypad that E4.01 Control source 1 is Bus. The bridge can neither check nor set that, "
    "and without it these fixes bring no jog."
)


class PdriveControl(Control):
    other_marks = (12, 11, 14)
    auto_reset = AUTO_RESET
    setpoint_stops = (STANDBY,)
    _free_bits = 0  # as a halt without an order has found them
    _references: "Sequence[tuple[int, int, int]]" = ()  # use, then the values at 0 and 100 % in hundredths
    _actuals: "Sequence[tuple[int, int, int]]" = ()
    _word = 0

    async def _registers(self, start: int, count: int) -> "Sequence[int]":
        return modbus.unpack(await self.drive.exchange(modbus.read(self.drive.address, start, count)))

    async def _mapping(self, start: int) -> list[tuple[int, int, int]]:
        words = await self._registers(start, 1 + 4 * MOST_WORDS)
        places = range(1, 1 + 4 * min(words[0], MOST_WORDS), 4)
        mapping = [(words[at], signed(words[at + 1], 16), signed(words[at + 2], 16)) for at in places]
        while mapping and not mapping[-1][0]:
            mapping.pop()
        return mapping

    async def look(self) -> None:
        references = self._references = await self._mapping(REFERENCES)
        self._actuals = await self._mapping(ACTUALS)
        self._bit_uses = await self._registers(FREE_BITS, FREE_BIT_COUNT)
        self.minimum, self.maximum = [word * 100 for word in await self._registers(MINIMUM, 2)]
        if not any(use == FREQUENCY_1 for use, _, _ in references):
            self.need(REFERENCES + 1, references[0][0] if references else 0, FREQUENCY_1)
        if auto_reset := await self.drive.get(AUTO_RESET):
            self._at_keypad(AUTO_RESET, str(auto_reset), "off")
        await self.look_at_watchdog()
        if self.will_write():
            await self.require(STATION, MODBUS_STATION)
        self.data_keys = [f"reference_{place}" for place, (use, _, _) in enumerate(references, 1) if use > FREQUENCY_1]
        for bit, use in enumerate(self._bit_uses, FIRST_FREE_BIT):
            if use not in LOSES_CONTROL:
                self.data_keys.append(f"bit_{bit}")

    def before_fix(self, row: "Row") -> list[str]:
        return [KEYPAD_FIRST]

    def _at_keypad(self, index: int, present: str, wanted: str) -> None:
        """The manual does not give this setting's codes, so there is no fix to offer."""
        row = self.drive.known(index)
        self.lack(row.cell(NAME), present, wanted + " (set it at the keypad)")
        self.needs[-1].update(param=row.param, index=index)

    def suspect(self) -> None:
        self._at_keypad(CONTROL_SOURCE, "not Bus, as the drive does not follow; or E4.02 is active", "Bus")

    async def look_at_watchdog(self) -> None:
        await self.borrow(RESPONSE, TRIP)
        delay = await self.borrow(DELAY, *range(LONGEST_DELAY, -1, -1))
        await self.watch_with(100, min(delay, LONGEST_DELAY) * 100)
        self.watchdog_ms += max(0, delay - LONGEST_DELAY) * 100 if self.watchdog_ms else 0

    def encode(self, target: int | None, data: "dict[str, Any]") -> "tuple[Any, int | None]":
        words, sent = [RUN], None
        for bit in range(FIRST_FREE_BIT, FIRST_FREE_BIT + FREE_BIT_COUNT):
            level = data.get(f"bit_{bit}", False)
            if level not in (0, 1):
                raise BridgeError("bad_request", f"`bit_{bit}` in `data` must be true or false.")
            words[0] |= int(level) << bit
        for place, (use, low, high) in enumerate(self._references, 1):
            key, span = f"reference_{place}", (high - low) * 10
            if use == FREQUENCY_1:
                value = self.steps(target, 1)
            elif key in data:
                value = count_of(data, key, 1000, -600_000, 600_000)
            else:
                words.append(0)
                continue
            word = exact.nearest((value - low * 10) * FULL_SCALE, span) if span else 0x8000
            # With a minimum other than 0, the manual does not say how the line goes on beyond its two points.
            if not (0 <= word <= FULL_SCALE if low else -0x8000 <= word <= 0x7FFF):
                ends = f"{thousandths(low * 10)} to {thousandths(high * 10)}"
                first = 102 + 4 * (place - 1)
                raise BridgeError("out_of_range", f"D6.{first} and D6.{first + 1} scale this reference from {ends}.")
            if use == FREQUENCY_1:
                sent = low * 10 + exact.nearest(word * span, FULL_SCALE)
            words.append(word)
        return words, sent

    async def _send(self, words: "Sequence[int]", stops: bool = False) -> None:
        request = modbus.read_write(self.drive.address, STATUS_WORD, 1 + len(self._actuals), CONTROL_WORD, words)
        request.stops = stops
        reply = modbus.unpack(await self.drive.exchange(request))
        self._take_status(reply[0])
        self.actual = {"status_word": reply[0]}
        for place, (use, low, high) in enumerate(self._actuals, 1):
            if use:
                value = exact.decimal(low + exact.nearest(signed(reply[place], 16) * (high - low), FULL_SCALE), 2)
                self.actual["hz" if use == OUTPUT_FREQUENCY else f"actual_{place}"] = value

    def _take_status(self, word: int) -> None:
        self._word = word
        self.fault = bool(word & FAULT)
        self.following = self.output_on = bool(word & OPERATION_RELEASED)

    async def _command(self, bits: int, stops: bool = False) -> None:
        """The order with another command. Its free bits stay: one may hold a contactor or choose the ramp."""
        order = self.order or (self._free_bits,)
        await self._send([order[0] & ~COMMAND_BITS | bits] + list(order[1:]), stops)

    async def _shows(self, command: int, mask: int, wanted: int) -> bool:
        """Repeat a command until the status word shows its effect. Each reply shows the state from before."""
        for attempt in range(SETTLE_TRIES):
            await self._command(command)
            if attempt and self._word & mask == wanted:
                return True
            await self.drive.bus.clock.sleep_ms(SETTLE_MS)
        return False

    async def arm(self) -> None:
        if await self._shows(STOP_WORDS["ramp"], READY_TO_SWITCH_ON | LOCKED | FAULT, READY_TO_SWITCH_ON):
            return
        if not self._word & NO_OFF_2:
            self.lack("Terminal Impulse enable", "open, or the control word is not heeded", "closed")
        self.suspect()

    async def feed(self) -> None:
        await self._send(self.order)

    async def poll(self) -> None:
        self._take_status(await self.drive.get(STATUS_WORD))
        self.speed = await self.drive.get(FREQUENCY) * 10

    async def halt(self, mode: str) -> str:
        word = STOP_WORDS[mode]
        if not self.order:
            try:
                found = await self.drive.get(RECEIVED_WORD)
            except BridgeError as error:
                if error.code not in LINE_ERRORS:
                    raise
                found = self._free_bits  # The drive may hear us all the same, and no stop word starts it.
            self._free_bits = found & ~COMMAND_BITS
            word &= found if found & CONTROL_OK else word
        await self._command(word, stops=True)
        return mode

    async def read_words(self) -> list[int]:
        return list(await self._registers(RECEIVED_WORD, 1 + MOST_WORDS))

    async def enables(self, words: list[int]) -> bool:
        return bool(words[0] & ON)

    async def at_rest(self, words: list[int]) -> list[int]:
        return [words[0] & ~COMMAND_BITS | STOP_WORDS["ramp"]] + words[1 : 1 + len(self._references)]

    async def rest(self, words: list[int]) -> None:
        await self._send(words)

    async def has_start_signal(self, planned: "dict[int, Raw]") -> bool:
        """A tripped drive does not show it, and the manual does not say which input has which function."""
        if self._word & READY_TO_RUN:
            return True
        return self.fault and bool(await self.drive.get(INPUT_LEVELS) or await self.drive.get(RECEIVED_WORD) & ON)

    async def could_gain_start_signal(self, row: "Row", planned: "dict[int, Raw]") -> bool:
        free = not self.fault or bool(await self.drive.get(AUTO_RESET))
        return free and bool(await self.drive.get(INPUT_LEVELS))

    async def could_restart(self) -> bool:
        """The only proof of control is a status word that follows the control word. Both words here stop."""
        follows = await self._shows(STOP_WORDS["quick"], NO_OFF_3, 0)
        return not (await self._shows(STOP_WORDS["ramp"], NO_OFF_3, NO_OFF_3) and follows)

    async def acknowledge(self) -> None:
        await self._shows(RESET, FAULT, 0)
        await self._command(STOP_WORDS["ramp"])


CONTROL = PdriveControl
