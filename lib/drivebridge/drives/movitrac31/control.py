"""Running a MOVITRAC 31 through its function bits, which are ORed with the terminals."""

from ...errors import LINE_ERRORS, BridgeError
from ..interface.control import Control, thousandths
from . import ONE, SAVE, STATUS, WATCHDOG
from .status import CLOCKWISE, COASTING, CONTROL_MODE, FREQUENCY, INHIBITED, RUNNING, SET_2, STOPPING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..interface.drive import Drive
    from ..tables.catalog import Raw, Row

FUNCTION_BITS, SETPOINT, TERMINALS = 281, 223, 13
LOCK, AUTO_RESET, KEYPAD_RESET, MANUAL = 202, 168, 166, 196
OPERATING_MODE, SYNCHRONOUS, SYNCHRONOUS_ROLE = 209, 249, 250
CW, CCW, ENABLE, SELECT_SET_2, RESET, INHIBIT, RAMP_2 = 0x1, 0x2, 0x4, 0x8, 0x40, 0x100, 0x1000
RUN_BITS = CW | CCW | ENABLE
REMOTE_CONTROL = 2 * ONE
ENABLE_INPUT, CCW_INPUT, RESET_INPUT, CW_INPUT = 1, 0, 5, 16
# By bit of TERMINALS, the index of the terminal's function. Bit 0 is terminal 41, which is always CW.
TERMINAL_FUNCTIONS = {1: 150, 2: 151, 3: 152, 4: 153, 5: 154, 6: 155, 7: 156, 16: 321, 17: 322, 18: 323}
# For each parameter set: the index of its V/f pattern, and those of its own minimum and maximum.
PATTERNS = ((88, 79, 81), (89, 82, 84))
THIRD_PATTERN = (85, 87)
STEP = 50
MOST_UNANSWERED = 2  # reads of the function bits, before a stop goes out without knowing them


class Movitrac31Control(Control):
    other_marks = (180, 170, 160)
    word_indexes = (FUNCTION_BITS, SETPOINT)
    auto_reset = AUTO_RESET
    setpoint_stops = (291, 294)  # P180 and P183

    def __init__(self, drive: "Drive") -> None:
        super().__init__(drive)
        self._word = 0
        self._sent: dict[int, int] = {}
        self._set_bit = 0  # Clearing it would change the parameter set, and the limits with it.
        self._locked = False  # A halt without an order has set the inhibit.
        self._opposed = False  # A terminal asks for the other direction, and would have its way without our bit.
        self._unanswered = 0

    async def _high_inputs(self, planned: "dict[int, Raw] | None" = None) -> "list[Any]":
        levels = await self.drive.get(TERMINALS)
        functions = [CW_INPUT] if levels & 1 else []
        for bit, index in TERMINAL_FUNCTIONS.items():
            if levels >> bit & 1:
                functions.append(
                    planned[index] // ONE if planned and index in planned else await self.drive.optional(index)
                )
        return functions

    async def _terminals_start(self) -> bool:
        high = await self._high_inputs()
        return CW_INPUT in high or CCW_INPUT in high

    async def _is_remote(self) -> bool:
        return await self.drive.get(CONTROL_MODE) == REMOTE_CONTROL

    def _lack_low_terminals(self) -> None:
        self.lack("Direction terminals (41, 42)", "high", "low, as the line cannot override them")

    async def look(self) -> None:
        drive = self.drive
        await self.require(CONTROL_MODE, REMOTE_CONTROL)
        for index in (AUTO_RESET, LOCK, MANUAL):
            await self.require(index, 0)
        if await drive.optional(OPERATING_MODE) == 2:
            self.need(OPERATING_MODE, 2 * ONE, 0)
        if await drive.optional(SYNCHRONOUS) and not await drive.optional(SYNCHRONOUS_ROLE):
            self.need(SYNCHRONOUS, ONE, 0)
        high = await self._high_inputs()
        if ENABLE_INPUT not in high:
            self.lack("Enable terminal (43 from the factory)", "low", "high")
        if CW_INPUT in high or CCW_INPUT in high:
            self._lack_low_terminals()
        state = self._word >> 16 & 0xFF
        bits = await drive.get(FUNCTION_BITS)
        self._set_bit = bits & SELECT_SET_2
        if state == INHIBITED and not bits & INHIBIT:
            self.lack("Controller inhibit terminal", "low", "high")
        if state == COASTING and not self.fault:
            self.lack("Motor", "coasting", "at standstill")
        pattern, lowest, highest = PATTERNS[bool(self._word & SET_2)]
        if not await drive.get(pattern):
            lowest, highest = THIRD_PATTERN
        self.minimum, self.maximum = await drive.get(lowest) * 10, await drive.get(highest) * 10
        self.data_keys = ["ramp_set"]
        # While P801 is on, the run bits would go to EEPROM, and restart the motor at power-up.
        saving_off = await self.borrow(SAVE, ONE)
        await self.look_at_watchdog()
        saving, watchdog = self.settings
        if saving_off and watchdog[1] == drive.watchdog_mark[1]:
            saving[1] = 0
            self.notes.append(f"An interrupted run left P801 off and index {WATCHDOG} at 1.9 s. P801 goes back on.")
        elif saving_off:
            watchdog[2] = drive.watchdog_mark[1]  # Without a lent setting, nothing would show whose setpoint it holds.
            self.notes.append("P801 is off, as it was before this run: writes to this drive are lost at power-down.")

    async def look_at_watchdog(self) -> None:
        await self.watch_with(10)

    def encode(self, target: int | None, data: "dict[str, Any]") -> "tuple[Any, int | None]":
        if data.get("ramp_set", 1) not in (1, 2):
            raise BridgeError("out_of_range", "`ramp_set` is 1 or 2.")
        sent = self.steps(target, STEP) * STEP
        bits = ENABLE | (CCW if target and target < 0 else CW) | RAMP_2 * (data.get("ramp_set") == 2)
        return (abs(sent) // 10, bits | self._set_bit), sent

    async def arm(self) -> None:
        """The drive has no state machine."""

    async def put_surely(self, index: int, raw: int) -> None:
        await self.put(index, raw)
        if await self.drive.get(index) != raw:  # An ACK names neither drive nor index.
            raise BridgeError("bad_reply", f"The drive did not keep {self.drive.known(index)}.")

    async def feed(self) -> None:
        setpoint, bits = self.order
        await self.steer(self._sent, (SETPOINT, setpoint), (FUNCTION_BITS, bits))
        await self.poll()
        if not self.following and await self._terminals_start():
            self._opposed = True
            self._lack_low_terminals()

    async def poll(self) -> None:
        word = self._word = await self.drive.get(STATUS)
        state = word >> 16 & 0xFF
        self.fault = word >> 24 != 0
        self.following = state in RUNNING
        self.stopping = state in STOPPING
        self.output_on = self.following or self.stopping or state > COASTING
        self.speed = await self.drive.get(FREQUENCY) * 10 if self.output_on else 0
        self.actual = {"status_word": word, "hz": thousandths(self.speed if word & CLOCKWISE else -self.speed)}

    async def halt(self, mode: str) -> str:
        coasts = mode == "coast" or self._opposed  # Only the enable terminal gives a rapid stop.
        if self.order:
            await self.put(FUNCTION_BITS, self.order[1] & ~RUN_BITS | INHIBIT * coasts, stops=True)
            return "coast" if coasts else "ramp"
        try:
            found = await self.surely(FUNCTION_BITS)
        except BridgeError as error:
            self._unanswered += 1
            if error.code not in LINE_ERRORS or self._unanswered != MOST_UNANSWERED:
                raise
            # The drive may hear us all the same, and this is the one word that releases nothing.
            await self.put(FUNCTION_BITS, INHIBIT, stops=True)
            self._locked = True
            return "coast"
        inhibits = coasts and not found & INHIBIT and await self._is_remote()
        # Each write goes to EEPROM while P801 is on, so the bits are written only if they change.
        if found & RUN_BITS or inhibits:
            self._locked |= inhibits
            await self.put(FUNCTION_BITS, found & ~RUN_BITS | INHIBIT * inhibits, stops=True)
        return "coast" if coasts else "ramp"

    async def _keeps_inhibit(self, bits: int) -> bool:
        if bits & INHIBIT and await self._terminals_start():
            note = "The controller inhibit stays on, as a terminal would start the motor. `reset` lifts it."
            self.notes.append(note)
            return True
        return False

    async def unlock(self) -> None:
        bits = await self.drive.get(FUNCTION_BITS)
        if not await self._keeps_inhibit(bits) and self._locked:
            await self.put(FUNCTION_BITS, bits & ~INHIBIT)

    async def enables(self, words: list[int]) -> bool:
        return bool(words[0] & (CW | CCW))

    async def at_rest(self, words: list[int]) -> list[int]:
        return [words[0] & (SELECT_SET_2 | RAMP_2), words[1]]

    async def rest(self, words: list[int]) -> None:
        held = await self.read_words()
        bits = words[0] | INHIBIT * await self._keeps_inhibit(held[0])
        await self.send_changed(dict(zip(self.word_indexes, held)), ((FUNCTION_BITS, bits), (SETPOINT, words[1])))

    async def has_start_signal(self, planned: "dict[int, Raw]") -> bool:
        high = await self._high_inputs(planned)
        bits = await self.drive.get(FUNCTION_BITS) if await self._is_remote() else 0
        clockwise, anticlockwise = CW_INPUT in high or bits & CW, CCW_INPUT in high or bits & CCW
        return ENABLE_INPUT in high and bool(clockwise) != bool(anticlockwise) and not bits & INHIBIT

    async def could_gain_start_signal(self, row: "Row", planned: "dict[int, Raw]") -> bool:
        resets = planned[row.index] == RESET_INPUT * ONE
        free = not self.fault or resets or bool(planned.get(AUTO_RESET) or await self.drive.get(AUTO_RESET))
        return free and await self.has_start_signal(planned)

    def depends_on(self, row: "Row") -> bool:
        # P100 to P173 shape the setpoints of the terminals, which remote control does not use.
        return super().depends_on(row) and not "P100" <= (row.param or "") <= "P173"

    async def is_inhibited(self) -> bool:
        return bool(await self.drive.get(FUNCTION_BITS) & INHIBIT)

    async def could_restart(self) -> bool:
        return not await self._is_remote() or await self._terminals_start()

    async def acknowledge(self) -> None:
        bits = await self.drive.get(FUNCTION_BITS)
        resting = bits & (SELECT_SET_2 | RAMP_2)
        if self.fault and await self._is_remote():
            bits = resting | RESET
            await self.put(FUNCTION_BITS, bits)
        elif self.fault:
            await self.put(KEYPAD_RESET, ONE)
        if bits != resting:
            await self.put(FUNCTION_BITS, resting)


CONTROL = Movitrac31Control
