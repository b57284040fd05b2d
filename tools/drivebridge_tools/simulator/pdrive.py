"""A simulated pDRIVE MX eco: its registers, its refusals and its two memories."""

import itertools
import random
import string
from collections import deque
from collections.abc import Sequence

from . import modbus_rtu as rtu
from . import pdrive_motion as motion
from .device import Key, Value
from .pdrive_displays import MAINS_VOLTS, RATED_HZ, RATED_RPM, Displays
from .table import Parameter, codes

BAD_LENGTH, ACCESS_DENIED = 5, 6
MODEL, SOFTWARE, STORE, STATION, CONTROL_WORD = 11, 31, 40, 1146, 1309
BUS_SELECTION, ADDRESS, BAUD_RATE, FORMAT = 1301, 1305, 1306, 1307
MACRO, SOFTWARE_RESET, CREATE_BACKUP, RESTORE_BACKUP = 478, 1095, 1801, 1802
BUS_MODBUS, STATION_MODBUS = 1, 2
BAUD_RATES = {24: 4800, 28: 9600, 32: 19200, 36: 38400}
FORMATS = {2: "8O1", 3: "8E1", 4: "8N1", 5: "8N2"}

DIGITAL_INPUT_USES = range(767, 781)
ASSIGNED_ONCE = {"control_bit_use": DIGITAL_INPUT_USES, "reference_use": motion.REFERENCE_USES}
# The manual's column for this is lost. Beyond the table's `stopped` rows: macros, motor data and tests.
ONLY_WHEN_STOPPED = frozenset({397, MACRO, *range(528, 551), SOFTWARE_RESET, *range(1802, 1807), 1808, 1809})
# Actions that read 0 again once they are done. The others, such as forcing, stay as written.
ONE_SHOT = frozenset({STORE, 162, 397, 398, MACRO, SOFTWARE_RESET, *range(1801, 1807), 1808, 1809})
ACTIONS_KEPT = 100
SERIAL_NUMBER = 19
_serial_numbers = itertools.cycle(range(20417, 0x10000))  # Each unit has its own.


class OutOfRange(rtu.Refusal):
    def __init__(self) -> None:
        super().__init__(rtu.BAD_DATA)


def _text_bytes(row: Parameter, text: Value) -> bytes:
    return str(text).encode("latin-1").ljust(row.text_length, b"\0")


class Pdrive(Displays):
    family = "pdrive"
    typical_fault = 13  # overcurrent
    functions = frozenset({rtu.READ_HOLDING, rtu.WRITE_ONE, rtu.DIAGNOSTICS, rtu.WRITE_MANY, rtu.READ_WRITE})
    broadcast_functions = frozenset({rtu.WRITE_ONE})
    universal_addresses = frozenset({248})
    most_read = most_written = 63
    bad_length = BAD_LENGTH

    def __init__(self, address: int, model: str = "MXeco4V1.5") -> None:
        super().__init__(model)
        if not self.table[ADDRESS].allows(address):
            raise ValueError(f"A pDRIVE's address is 1 to 247, or 0 for off, not {address}.")
        self.model = model
        self.actions: deque[tuple[int, Value]] = deque(maxlen=ACTIONS_KEPT)  # (index, value), but for the store command
        self._rows = {
            row.index + offset: row for row in self.table.values() for offset in range(row.text_length // 2 or 1)
        }
        for index, value in self._factory_values().items():
            self.store(index, value)
        self._factory = self._backup = self.settings()
        for index, value in {BUS_SELECTION: BUS_MODBUS, ADDRESS: address, STATION: STATION_MODBUS}.items():
            self.store(index, value)
        self.store(SERIAL_NUMBER, next(_serial_numbers))

    def _factory_values(self) -> dict[int, Value]:
        values: dict[int, Value] = {}
        for index, row in self.table.items():
            if "motion" not in row.flags:
                values[index] = "" if row.type == "text" else self.raw(index, 0) if row.default is None else row.default
        plausible: dict[int, float] = {
            122: 4,  # pulse frequency, shown
            296: self.rated_amperes,
            517: 4,  # pulse frequency, set
            785: 50,  # AO1 max. value
            806: 120,  # current limit
            DIGITAL_INPUT_USES[0]: 1,
            DIGITAL_INPUT_USES[1]: 2,
            motion.MAXIMUM_FREQUENCY: RATED_HZ,
            **dict.fromkeys(motion.RAMPS_1, 5),
            **dict.fromkeys(motion.RAMPS_2, 10),
            motion.AUTO_RESET: motion.AUTO_RESET_OFF,
            motion.AUTO_RESET_TRIALS: 3,
            motion.AUTO_RESET_PERIOD: 300,
            motion.CONTROL_SOURCE_1: motion.SOURCE_TERMINALS,
            motion.CONTROL_SOURCE_2: motion.SOURCE_TERMINALS,
        }
        for first in (172, 531, 541):  # the name plates of motors M0, M1 and M2
            plausible.update(enumerate((self.rated_kw, self.rated_amperes, MAINS_VOLTS, RATED_HZ, RATED_RPM), first))
        values.update({index: self.raw(index, value) for index, value in plausible.items()})
        return values | {MODEL: self.model + " ", SOFTWARE: "APSeco_A04_16"}

    @property
    def address(self) -> int:
        return int(self.ram[ADDRESS])

    @property
    def line_settings(self) -> tuple[int, str]:
        return BAUD_RATES[int(self.ram[BAUD_RATE])], FORMATS[int(self.ram[FORMAT])]

    @property
    def listening(self) -> bool:
        return self.ram[BUS_SELECTION] == BUS_MODBUS and self.address != 0

    def commission(self) -> None:
        self.store(motion.CONTROL_SOURCE_1, motion.SOURCE_BUS)
        for index in motion.REFERENCE_USES:
            if self.ram[index] == motion.USE_FREQUENCY_1:
                self.store(index, 0)
        self.store(motion.REFERENCE_USES[0], motion.USE_FREQUENCY_1)
        self._disarm_watchdog()

    def power_cycle(self) -> None:
        self.ram.update(self.eeprom)
        self._restart_link()
        self._restart_control()

    def settings(self) -> dict[Key, Value]:
        return {
            index: self.eeprom[index] for index, row in self.table.items() if row.is_setting and "link" not in row.flags
        }

    def randomise(self, chance: random.Random) -> None:
        settings = self.settings()
        for index, row in self.table.items():
            if index not in settings:
                continue
            if row.type == "text":
                letters = chance.choices(string.ascii_letters + "äöü°", k=chance.randint(1, row.text_length))
                self.store(index, "".join(letters))
            elif len(span := chance.choice(row.spans)) > 0xFFFF:
                self.store(index, chance.randrange(4))  # a list of choices that the manual does not give
            else:
                self.store(index, chance.choice(span))
        for name, indexes in ASSIGNED_ONCE.items():
            uses = [*codes(self.family, name), *[0] * len(indexes)]
            for index, use in zip(indexes, chance.sample(uses, len(indexes)), strict=True):
                self.store(index, use)
        self.store(motion.MINIMUM_FREQUENCY, chance.randrange(int(self.ram[motion.MAXIMUM_FREQUENCY])))

    def _read(self, function: int, start: int, count: int) -> list[int]:
        rows = self._block(start, count)
        if any(row.access == "w" for row in rows):
            raise rtu.Refusal(ACCESS_DENIED)
        shown = self.displays() if any(row.access == "r" for row in rows) else {}
        return [self._word(register, shown) for register in range(start, start + count)]

    def _block(self, start: int, count: int) -> list[Parameter]:
        try:
            return [self._rows[register] for register in range(start, start + count)]
        except KeyError:
            raise rtu.Refusal(rtu.BAD_ADDRESS) from None

    def _word(self, register: int, shown: dict[int, float]) -> int:
        row = self._rows[register]
        if register in self.pinned:
            return self.pinned[register] & 0xFFFF
        if register in shown:
            return self.raw(register, shown[register]) & 0xFFFF
        if "motion" in row.flags:
            return self.received[register - CONTROL_WORD]
        if row.type == "text":
            offset = 2 * (register - row.index)
            return int.from_bytes(_text_bytes(row, self.ram[row.index])[offset : offset + 2], "big")
        return int(self.ram[register]) & 0xFFFF

    def _write_one(self, register: int, word: int) -> int:
        try:
            return super()._write_one(register, word)
        except OutOfRange:
            # No exception code fits: the manual has the master look for an unchanged value in the reply.
            return self._word(register, {})

    def _write(self, start: int, words: Sequence[int]) -> None:
        rows = self._block(start, len(words))
        changes: dict[Key, Value] = {}
        process_data: dict[int, int] = {}
        for register, (row, word) in enumerate(zip(rows, words, strict=True), start):
            if "motion" in row.flags:
                process_data[register - CONTROL_WORD] = word
                continue
            self._check_writable(row)
            if row.type == "text":
                text, offset = _text_bytes(row, changes.get(row.index, self.ram[row.index])), 2 * (register - row.index)
                text = text[:offset] + word.to_bytes(2, "big") + text[offset + 2 :]
                changes[row.index] = text.rstrip(b"\0").decode("latin-1")
            else:
                changes[register] = raw = rtu.signed(word) if row.type == "i16" else word
                if not row.allows(raw):
                    raise OutOfRange
        self._check_assignments(changes)
        self.ram.update(changes)
        if process_data:
            self._receive(min(process_data), list(process_data.values()))
        for row in rows:
            if "action" in row.flags:
                self._act(row.index, changes[row.index])

    def _check_writable(self, row: Parameter) -> None:
        needs_standstill = "stopped" in row.flags or row.index in ONLY_WHEN_STOPPED
        wrong_station = self.ram[STATION] != STATION_MODBUS and row.index != STATION
        if row.access == "r" or wrong_station or (needs_standstill and self.motor.driven):
            raise rtu.Refusal(rtu.CANNOT_EXECUTE)
        if motion.BIT_PARAMETER_LOCK in self.free_bit_uses:
            raise rtu.Refusal(ACCESS_DENIED)

    def _check_assignments(self, changes: dict[Key, Value]) -> None:
        for indexes in ASSIGNED_ONCE.values():
            uses = [changes.get(index, self.ram[index]) for index in indexes]
            if any(changes.get(index) and uses.count(changes[index]) > 1 for index in indexes):
                raise rtu.Refusal(rtu.CANNOT_EXECUTE)

    def _act(self, index: int, value: Value) -> None:
        if index in ONE_SHOT:
            self.ram[index] = 0
        if index == STORE:
            self.eeprom.update(self.ram)
            self.eeprom_writes += 1
            return
        self.actions.append((index, value))
        if not value:
            return
        if index == CREATE_BACKUP:
            self._backup = {key: self.ram[key] for key in self._factory}
        elif index in (RESTORE_BACKUP, MACRO):
            self.ram.update(self._factory if index == MACRO else self._backup)
        elif index == SOFTWARE_RESET:
            self.power_cycle()
