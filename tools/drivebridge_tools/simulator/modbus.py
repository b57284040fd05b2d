"""A plain Modbus slave: registers, coils and discrete inputs, and no motor."""

import random
import struct
from collections.abc import Sequence

from . import modbus_rtu as rtu
from .device import Key, Value

REGISTER_COUNT = 100
FIRST_INPUT_VALUE = 1000
MOST_BITS = 2000
AT_WORK = 5
COIL_WORDS = {0x0000: 0, 0xFF00: 1}
WRITES = frozenset({rtu.WRITE_COIL, rtu.WRITE_COILS, rtu.WRITE_ONE, rtu.WRITE_MANY})


def _bits_of(table: dict[int, int], start: int, count: int) -> range:
    if not 1 <= count <= MOST_BITS:
        raise rtu.Refusal(rtu.BAD_DATA)
    bits = range(start, start + count)
    if any(bit not in table for bit in bits):
        raise rtu.Refusal(rtu.BAD_ADDRESS)
    return bits


class ModbusDevice(rtu.ModbusSlave):
    """A register or bit exists if its table has it. While `fault` is set, every request gets it as exception.

    `functions`, `ignored_functions`, `read_only`, `write_only`, `busy_for`, `applies_after` and `answers_at_work` give
    it the habits of real devices.
    """

    family = "modbus"
    typical_fault = rtu.CANNOT_EXECUTE
    functions = WRITES | {
        rtu.READ_COILS,
        rtu.READ_DISCRETE,
        rtu.READ_HOLDING,
        rtu.READ_INPUT,
        rtu.DIAGNOSTICS,
        rtu.READ_WRITE,
    }
    broadcast_functions = WRITES
    most_read = 125
    most_written = 123
    bad_length = rtu.BAD_DATA

    def __init__(self, address: int, line_settings: tuple[int, str] = (19200, "8E1")) -> None:
        super().__init__({})
        if not (1 <= address <= 247 or address in (254, 255)):
            raise ValueError(f"A Modbus address is 1 to 247, 254 or 255, not {address}.")
        self._address = address
        self._line_settings = line_settings
        self.holding = self.ram
        self.inputs: dict[Key, Value] = {register: FIRST_INPUT_VALUE + register for register in range(REGISTER_COUNT)}
        self.coils = dict.fromkeys(range(REGISTER_COUNT), 0)
        self.discrete = {bit: bit % 2 for bit in range(REGISTER_COUNT)}
        self.read_only: set[int] = set()
        self.write_only: set[int] = set()
        self.busy_for = 0  # This many requests get exception 06.
        self.applies_after = 0.0  # A register shows what was written only after so many seconds.
        self.answers_at_work = False  # It takes a write, and answers with exception 05.
        self._due: list[tuple[float, dict[int, int]]] = []
        for register in range(REGISTER_COUNT):
            self.store(register, 0)

    @property
    def address(self) -> int:
        return self._address

    @property
    def line_settings(self) -> tuple[int, str]:
        return self._line_settings

    @property
    def commanded(self) -> bool:
        return False

    def advance(self, now: float) -> None:
        self.now = max(self.now, now)
        while self._due and self._due[0][0] <= self.now:
            for register, word in self._due.pop(0)[1].items():
                self.store(register, word)

    def commission(self) -> None:
        """There is no control to hand over."""

    def trip(self, code: int) -> None:
        self.fault = code

    def power_cycle(self) -> None:
        self.holding.update(self.eeprom)
        self.fault = 0
        self._restart_link()

    def randomise(self, chance: random.Random) -> None:
        for register in self.settings():
            self.store(register, chance.randrange(0x10000))

    def settings(self) -> dict[Key, Value]:
        return {register: word for register, word in self.eeprom.items() if register not in self.read_only}

    def _check_request(self) -> None:
        if self.fault:
            raise rtu.Refusal(self.fault)
        if self.busy_for:
            self.busy_for -= 1
            raise rtu.Refusal(rtu.BUSY)

    def _carry_out(self, function: int, body: bytes) -> bytes:
        start, second = struct.unpack_from(">HH", body)
        if function in (rtu.READ_COILS, rtu.READ_DISCRETE):
            table = self.coils if function == rtu.READ_COILS else self.discrete
            bits = sum(table[bit] << bit - start for bit in _bits_of(table, start, second))
            size = (second + 7) // 8
            return bytes([size]) + bits.to_bytes(size, "little")
        if function == rtu.WRITE_COIL and second in COIL_WORDS:
            count, bits = 1, COIL_WORDS[second]
        elif function == rtu.WRITE_COILS and body[4] == (second + 7) // 8:
            count, bits = second, int.from_bytes(body[5:], "little")
        elif function in (rtu.WRITE_COIL, rtu.WRITE_COILS):
            raise rtu.Refusal(rtu.BAD_DATA)
        else:
            return super()._carry_out(function, body)
        self.coils.update({bit: bits >> bit - start & 1 for bit in _bits_of(self.coils, start, count)})
        return body[:4]

    def _read(self, function: int, start: int, count: int) -> list[int]:
        registers = self.inputs if function == rtu.READ_INPUT else self.holding
        if registers is self.holding and self.write_only.intersection(range(start, start + count)):
            raise rtu.Refusal(rtu.BAD_ADDRESS)
        try:
            return [int(registers[register]) & 0xFFFF for register in range(start, start + count)]
        except KeyError:
            raise rtu.Refusal(rtu.BAD_ADDRESS) from None

    def _write(self, start: int, words: Sequence[int]) -> None:
        changes = dict(enumerate(words, start))
        if any(register not in self.holding or register in self.read_only for register in changes):
            raise rtu.Refusal(rtu.BAD_ADDRESS)
        self._due.append((self.now + self.applies_after, changes))
        self.advance(self.now)
        self.eeprom_writes += 1
        if self.answers_at_work:
            raise rtu.Refusal(AT_WORK)
