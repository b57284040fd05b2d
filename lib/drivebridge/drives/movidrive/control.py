"""Running a MOVIDRIVE: a control word and setpoints, in cyclic frames, as P870-P875 map them."""

from ... import exact
from ...errors import BridgeError
from ...protocols import movilink, signed
from ..interface.control import Control, count_of, thousandths
from . import CONTROL_SOURCE, CONTROL_WORDS, OUTPUT_MAPPING, PO_ENABLED, RS485_CONTROL, STATUS
from .status import FIRST_FAULT, OUTPUT_ON, READY, SET_2, SPEED, TROUBLE, is_fault
from .terminals import Terminals

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from ..interface.drive import Drive
    from ..tables.catalog import Raw, Row

SETPOINT_SOURCE, AUTO_RESET, RESPONSE, LOCK, MANUAL_RESET = 8461, 8618, 8612, 8595, 8617
INPUT_MAPPING = (8307, 8308, 8309)
# By parameter set:
MINIMUM, MAXIMUM, CURRENT_LIMIT, RAMP_UP = (8516, 8520), (8517, 8521), (8518, 8522), (8470, 8478)
RS485_SETPOINT = 2
LOCKING_RESPONSES = (4, 3, 2)  # the others only warn, and the motor restarts when traffic resumes
STANDSTILL_CURRENT = 3  # a state
RS485_TIMEOUT = 43  # a fault
INHIBIT, ENABLE, RAMP_SET, PARAMETER_SET, RESET = 0x01, 0x06, 0x10, 0x20, 0x40
STOP_WORDS = {"ramp": 0x02, "quick": 0x00, "coast": 0x01}
SPEED_WORD, CURRENT, POSITION_LOW, POSITION_HIGH, MOST_SPEED, MOST_CURRENT, SLIP, RAMP = range(1, 9)
CONTROL_WORD_2, PERCENT, IPOS = 10, 11, 12
SETPOINT_WORDS = (SPEED_WORD, PERCENT, CURRENT, POSITION_LOW, IPOS)
FULL_SCALE = 0x4000
# Process output words that `data` fills: key, counts per unit, lowest and highest count.
DATA = {
    CURRENT: ("current_percent", 10, -0x8000, 0x7FFF),
    POSITION_LOW: ("position", 1, -0x80000000, 0x7FFFFFFF),
    POSITION_HIGH: ("position", 1, -0x80000000, 0x7FFFFFFF),
    MOST_SPEED: ("max_rpm", 5, 0, 27500),
    MOST_CURRENT: ("max_current_percent", 10, 0, 0x7FFF),
    SLIP: ("slip_rpm", 5, 0, 2500),
    RAMP: ("ramp_ms", 1, 0, 0xFFFF),
}
# Process input words: key, and the value of a count.
ACTUAL = {1: ("rpm", (2, 10)), 2: ("current_percent", (1, 10)), 3: ("active_current_percent", (1, 10))}
ACTUAL[8] = ("percent", (100, FULL_SCALE))
ACTUAL_LOW, ACTUAL_HIGH, STATUS_1, STATUS_2, ACTUAL_IPOS = 4, 5, 6, 7, 9
MOST_JOB_FRAMES = 8
INHIBIT_FIRST = "First take the 24 V off DI00: the drive takes these settings only under controller inhibit."


class MovidriveControl(Control):
    unit = "rpm"
    last_resort = "quick"
    other_marks = (1480, 1470, 1460)
    word_indexes = (8455, 8456, 8457)  # P094 to P096
    auto_reset = AUTO_RESET
    setpoint_stops = (8578, 8581)  # P720 and P723

    def __init__(self, drive: "Drive") -> None:
        super().__init__(drive)
        self._terminals = Terminals(self)
        self._word = 0
        self._outputs: Sequence[int] = ()
        self._inputs: Sequence[int] = ()
        self._place: int | None = None  # of the control word, if one is mapped
        self._source = 0
        self._found: list[int] | None = None  # the words before a halt without an order
        self._handshake: bool | None = None
        self._armed = self._inhibited = False
        self._set = 1

    async def _read_mapping(self) -> None:
        if self._outputs:
            return
        outputs = []
        for index in OUTPUT_MAPPING:
            outputs.append(await self.drive.get(index))
        self._source = await self.drive.get(CONTROL_SOURCE)
        places = [place for place, content in enumerate(outputs) if content in CONTROL_WORDS]
        self._outputs, self._place = outputs, places[0] if places else None

    def _look_at_mapping(self) -> bool:
        """Says whether the mapping has to change. A word that is free is taken before one that is in use."""
        outputs = list(self._outputs)
        for kinds in (CONTROL_WORDS, SETPOINT_WORDS):
            if not any(content in kinds for content in outputs):
                spare = [place for place in range(3) if outputs[place] not in CONTROL_WORDS + SETPOINT_WORDS]
                place = outputs.index(0) if 0 in outputs else spare[0] if spare else 2 * (outputs[0] in CONTROL_WORDS)
                self.need(OUTPUT_MAPPING[place], outputs[place], kinds[0])
                outputs[place] = kinds[0]
        return outputs != self._outputs

    async def look(self) -> None:
        """The needs come in an order in which their fixes can be written."""
        drive = self.drive
        await self._read_mapping()
        outputs = self._outputs
        if self._look_at_mapping():
            self.need(PO_ENABLED, 0, 1)
            self.needs[-1]["is"] = "Off, once the mapping has changed"
        else:
            await self.require(PO_ENABLED, 1)
        if self._source != RS485_CONTROL:
            self.need(CONTROL_SOURCE, self._source, RS485_CONTROL)
        await self.require(SETPOINT_SOURCE, RS485_SETPOINT)
        await self.require(AUTO_RESET, 0)
        await self._terminals.look(CONTROL_WORD_2 in outputs)
        if self._terminals.is_enabled and not (self.fault or self._word & READY):
            self.lack("Drive", "not ready", "ready, with mains on")
        inputs = []
        for index in INPUT_MAPPING:
            inputs.append(await drive.get(index))
        self._inputs = inputs
        await self.look_at_watchdog()
        if self.will_write():
            await self.require(LOCK, 0)
        if any("fix" in need and drive.known(need["index"]).has("stopped") for need in self.needs):
            self._terminals.enable_last()
        self.data_keys = ["parameter_set", "ramp_set"] + ["terminals"] * (CONTROL_WORD_2 in outputs)
        self.data_keys += sorted({DATA[content][0] for content in outputs if content in DATA})
        self.data_keys += [f"ipos_{place + 1}" for place, content in enumerate(outputs) if content == IPOS]

    def before_fix(self, row: "Row") -> list[str]:
        return [INHIBIT_FIRST] if self.refuses_fix(row) else []

    def refuses_fix(self, row: "Row") -> bool:
        return row.has("stopped") and self._terminals.is_enabled

    async def choose(self, data: "dict[str, Any]") -> None:
        self._set = data.get("parameter_set", 1 + bool(self._word & SET_2))
        if self._set not in (1, 2):
            raise BridgeError("out_of_range", "`parameter_set` is 1 or 2.")
        drive, which = self.drive, self._set - 1
        self.minimum, self.maximum = await drive.get(MINIMUM[which]), await drive.get(MAXIMUM[which])
        # A mapped word that stayed 0 would mean no ramp, no speed or no current.
        if RAMP in self._outputs:
            self.data["ramp_ms"] = min(await drive.get(RAMP_UP[which]), 0xFFFF)
        if MOST_SPEED in self._outputs:
            self.data["max_rpm"] = thousandths(self.maximum)
        if MOST_CURRENT in self._outputs:
            self.data["max_current_percent"] = thousandths(await drive.get(CURRENT_LIMIT[which]))

    async def look_at_watchdog(self) -> None:
        await self.watch_with(1)  # It is lent first and returned last, so it marks the whole loan.
        await self.borrow(RESPONSE, *LOCKING_RESPONSES)

    def _control_word(self, data: "dict[str, Any]") -> int:
        if data.get("parameter_set", self._set) != self._set:
            raise BridgeError("busy", "The parameter set cannot change during a run.")
        word = ENABLE | PARAMETER_SET * (self._set == 2)
        if "ramp_set" in data:
            word |= RAMP_SET * (count_of(data, "ramp_set", 1, 1, 2) == 2)
        return word | (count_of(data, "terminals", 1, 0, 0xFF) << 8 if "terminals" in data else 0)

    def encode(self, target: int | None, data: "dict[str, Any]") -> "tuple[Any, int | None]":
        outputs = self._outputs
        limit = count_of(data, *DATA[MOST_SPEED]) * 200 if MOST_SPEED in outputs else self.maximum
        if limit > self.maximum or abs(target or 0) > limit:  # the word replaces P302, so it could also raise it
            raise BridgeError("out_of_range", f"The maximum is {thousandths(min(limit, self.maximum))} rpm.")
        if target is not None and SPEED_WORD not in outputs and PERCENT not in outputs:
            raise BridgeError("unsupported", f"P870-P872 map no speed. Give `data`: {', '.join(self.data_keys)}.")
        words, sent = [], None
        for place, content in enumerate(outputs):
            word = 0
            if content in CONTROL_WORDS:
                word = self._control_word(data)
            elif content == SPEED_WORD:
                word = self.steps(target, 200)
                sent = word * 200
            elif content == PERCENT:
                word = exact.nearest(self.steps(target, 1) * FULL_SCALE, limit or 1)
                sent = exact.nearest(word * limit, FULL_SCALE)
            elif content == IPOS and f"ipos_{place + 1}" in data:
                word = count_of(data, f"ipos_{place + 1}", 1, -0x8000, 0xFFFF)
            elif content in DATA:
                if DATA[content][0] not in data:
                    raise BridgeError("bad_request", f"P87{place} maps `{DATA[content][0]}`, so `data` must give it.")
                word = count_of(data, *DATA[content]) >> 16 * (content == POSITION_HIGH)
            words.append(word & 0xFFFF)
        while len(words) > 1 and not (outputs[len(words) - 1] or self._inputs[len(words) - 1]):
            words.pop()
        return words, sent

    async def _send(self, words: "Sequence[int]", job: bytes = b"", stops: bool = False) -> "Any":
        # Only cyclic frames arm the watchdog, so a drive that this bridge never enabled gets acyclic ones.
        telegram = movilink.Telegram(self.drive.address, job, words, self._armed)
        telegram.stops = stops
        return await self.drive.exchange(telegram)

    async def _command(self, words: "Sequence[int]", bits: int, stops: bool = False) -> None:
        """Send words with these bits in place of the enable."""
        if self._place is not None:
            words = list(words)
            words[self._place] = words[self._place] & ~(ENABLE | RESET) | bits
            await self._send(words, stops=stops)

    async def _select_set(self, words: "Sequence[int]") -> None:
        """The parameter set follows the control word only under controller inhibit."""
        await self._command(words, INHIBIT)
        await self.drive.bus.clock.sleep_ms(50)
        await self.poll()

    async def arm(self) -> None:
        if bool(self._word & SET_2) != (self._set == 2):
            await self._select_set(self.order)
        await self._command(self.order, STOP_WORDS["ramp"])
        if bool(self._word & SET_2) != (self._set == 2):
            self.lack("Parameter set", str(3 - self._set), f"{self._set}; a terminal may select it")
        self._armed = True

    async def _cyclic_job(self, service: int) -> "tuple[bytes, Sequence[int]]":
        """A job starts when its handshake bit differs from the drive's, and is done when they match again."""
        job = movilink.channel(service, STATUS, 0, self._handshake is False)
        self._handshake = None  # until this job is done
        for _ in range(MOST_JOB_FRAMES):
            answer, words = await self._send(self.order, job)
            if movilink.is_done(job, answer):
                self._handshake = bool(job[0] & movilink.HANDSHAKE)
                return answer, words
        raise BridgeError("bad_reply", "The drive's parameter channel does not finish its job.")

    async def feed(self) -> None:
        # Each frame carries the enable, so it would start a drive that has restarted since the last one.
        if self.following:
            self._take_status(await self.drive.get(STATUS))
            if not self.following:
                return
        # The output stays on while the drive slows down, so only the terminals show that one has stopped it.
        if await self._terminals.have_changed():
            self.following = False
            return
        if STATUS_1 in self._inputs or STATUS_2 in self._inputs:
            words = (await self._send(self.order))[1]
        else:
            if self._handshake is None:
                await self._cyclic_job(movilink.NONE)
            answer, words = await self._cyclic_job(movilink.READ)
            self._take_status(movilink.channel_value(answer))
        actual: dict[str, Any] = {}
        for place, word in enumerate(words):
            content = self._inputs[place]
            if content in (STATUS_1, STATUS_2):
                self._take_status(word)
                if content == STATUS_2:
                    actual["terminals"] = word >> 8
            elif content in (ACTUAL_LOW, ACTUAL_HIGH):
                part = word if content == ACTUAL_LOW else signed(word, 16) << 16
                if ACTUAL_LOW in self._inputs and ACTUAL_HIGH in self._inputs:
                    actual["position"] = actual.get("position", 0) + part
            elif content == ACTUAL_IPOS:
                actual[f"ipos_{place + 1}"] = word
            elif content in ACTUAL:
                actual[ACTUAL[content][0]] = exact.scaled(signed(word, 16), ACTUAL[content][1])
        self.actual = dict(actual, status_word=self._word)

    def _take_status(self, word: int) -> None:
        self._word = word & 0xFFFF
        self.fault = is_fault(word)
        self.following = self.output_on = bool(word & OUTPUT_ON)

    async def poll(self) -> None:
        self._take_status(await self.drive.get(STATUS))
        self.speed = await self.drive.get(SPEED)
        self.stopping = not self._word & TROUBLE and self._word >> 8 == STANDSTILL_CURRENT

    async def halt(self, mode: str) -> str:
        self._inhibited = mode == "coast"
        if self.order:
            await self._command(self.order, STOP_WORDS[mode], stops=True)
            return mode
        await self._read_mapping()
        if self._place is None:
            return mode
        if self._found is None:
            self._found = await self.read_words()
        found = self._found[self._place]
        if self._source == RS485_CONTROL or await self.enables(self._found):
            await self._command(self._found, STOP_WORDS[mode] & (found | INHIBIT), stops=True)
        return mode

    async def unlock(self) -> None:
        if self._found and self._inhibited and self._source == RS485_CONTROL:
            await self._command(self._found, STOP_WORDS["quick"])

    async def read_words(self) -> list[int]:
        return [word & 0xFFFF for word in await super().read_words()]

    async def enables(self, words: list[int]) -> bool:
        await self._read_mapping()
        return self._place is not None and words[self._place] & ENABLE == ENABLE

    async def at_rest(self, words: list[int]) -> list[int]:
        return [
            word & ~(ENABLE | RESET) | STOP_WORDS["ramp"] if place == self._place else word
            for place, word in enumerate(words)
        ]

    async def rest(self, words: list[int]) -> None:
        await self._read_mapping()
        await self.poll()
        self._armed = False
        # If the mapping has changed since, these words mean something else, and only zeros are safe.
        if self._place is None or words[self._place] & ENABLE != STOP_WORDS["ramp"]:
            words = [0, 0, 0]
        elif bool(self._word & SET_2) != bool(words[self._place] & PARAMETER_SET) and not self.output_on:
            await self._select_set(words)
        await self._send(words)

    async def shows_loan(self, words: list[int], has_mark: bool) -> bool:
        """A fault reset takes the lent settings out of RAM and leaves the enable, on which the motor starts again."""
        return has_mark or (await self.enables(words) and await self.drive.get(FIRST_FAULT) == RS485_TIMEOUT)

    async def has_start_signal(self, planned: "dict[int, Raw]") -> bool:
        await self._read_mapping()
        if await self._obeys():
            word = (await self.read_words())[self._place or 0]
            if word & (ENABLE | INHIBIT) != ENABLE:
                return False
        return await self._terminals.would_enable(planned)

    def is_hindered(self) -> bool:
        return bool(self._word & TROUBLE)

    def depends_on(self, row: "Row") -> bool:
        if row.index in MAXIMUM:
            return SPEED_WORD not in self._outputs  # It scales a percentage, and is all that limits a torque.
        # P110 to P172 shape setpoints that a run does not use.
        return super().depends_on(row) and not "P110" <= (row.param or "") <= "P172"

    async def _obeys(self) -> bool:
        return self._source == RS485_CONTROL and self._place is not None and bool(await self.drive.get(PO_ENABLED))

    async def could_restart(self) -> bool:
        """A reset also drops what was written to RAM alone, and that may be what gives the bridge control."""
        unstored = [self.drive.row(index) for index in self.drive.station.ram_only]
        return not await self._obeys() or any(row.has("control", "guard") for row in unstored)

    async def acknowledge(self) -> None:
        if await self._obeys() and self._found:
            await self._command(self._found, RESET)
            await self._command(self._found, 0)
        else:
            await self.drive.write(self.drive.known(MANUAL_RESET), 1, True, True)


CONTROL = MovidriveControl
