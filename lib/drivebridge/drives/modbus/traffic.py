"""Modbus RTU frames as a listener sees them. A reply names no register, so only its request gives it a meaning."""

from ...protocols import modbus
from ...protocols.modbus import EXCEPTION, READ_INPUT, READ_WRITE, READS, WRITE_MANY, WRITE_ONE
from ..interface.registers import decode, width
from ..interface.traffic import MAX_ITEMS, Traffic

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..tables.catalog import Raw, Row

BIT_TABLES = {
    modbus.READ_COILS: "coils",
    modbus.READ_DISCRETE: "discrete inputs",
    modbus.WRITE_BIT: "coil",
    modbus.WRITE_BITS: "coils",
}


class ModbusTraffic(Traffic):
    framing = modbus.FRAMING

    def describe(self, frame: bytes, asked: bytes, is_request: bool) -> "dict[str, Any]":
        address, function = frame[0], frame[1]
        if not (is_request or modbus.answers(frame, asked)):
            asked = b""
        start, count = modbus.unpack((frame if is_request else asked)[2:6]) or (0, 0)
        if function & EXCEPTION:
            registers = asked and asked[1] in READS + (WRITE_ONE, WRITE_MANY)
            return self.refused(address, self.drive.refusal(frame[2]), [self.drive.row(start)] if registers else [])
        if function in (WRITE_ONE, WRITE_MANY):
            data = frame[4:6] if function == WRITE_ONE else frame[7:-2]
            start, count = modbus.unpack(frame[2:6])
            items = self._items(start, len(data) // 2 or count, data)
            return self.say(address, "write" if is_request else "accepted", items)
        if function in BIT_TABLES:
            return self._bits(frame, asked, is_request)
        if function not in READS:
            return self.say(address, f"function {function}")
        table = "input " * (function == READ_INPUT)
        if not is_request:
            if not asked:
                return self.say(address, f"{frame[2] // 2} {table}registers, for a request that was not heard")
            return self.say(address, table.strip(), self._items(start, count, frame[3:-2]))
        if function == READ_WRITE:
            items = self._items(frame[6] << 8 | frame[7], frame[10] // 2, frame[11:-2])
            return self.say(address, f"read {count} from register {start}, and write", items)
        return self.say(address, ("read " + table).strip(), self._items(start, count, b""))

    def _bits(self, frame: bytes, asked: bytes, is_request: bool) -> "dict[str, Any]":
        address, function = frame[0], frame[1]
        table, reads = BIT_TABLES[function], function in modbus.BIT_READS
        if reads and not (is_request or asked):
            return self.say(address, f"{table}, for a request that was not heard")
        start, count = modbus.unpack((asked if reads and not is_request else frame)[2:6])
        if function == modbus.WRITE_BIT:
            count, data = 1, bytes((count == modbus.BIT_ON,))
        else:
            data = frame[7:-2] if is_request else frame[3:-2] if reads else b""
        bits = modbus.unpack_bits(data, min(count, 8 * len(data), MAX_ITEMS + 1))
        verb = ("read" if reads else "write") if is_request else "" if reads else "accepted"
        return self.say(address, f"{verb} {table}".strip(), self._items(start, count, modbus.pack(bits)))

    def _items(self, start: int, count: int, data: bytes) -> "list[tuple[Row, Raw]]":
        items: list[tuple[Row, Raw]] = []
        at = 0
        while at < count and start + at <= self.drive.highest_index and len(items) <= MAX_ITEMS:
            row = self.drive.row(start + at)
            end = at + width(row)
            items.append((row, decode(row, data[2 * at : 2 * end]) if 2 * end <= len(data) else None))
            at = end
        return items


TRAFFIC = ModbusTraffic
