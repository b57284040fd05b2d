"""Any drive as Modbus registers: its unit, its status block, and where its parameters lie."""

import struct

from ..errors import BridgeError
from ..exact import ratio
from ..protocols import Refusal, modbus, signed
from .interface import STATES, registers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from .interface.drive import Drive
    from .tables.catalog import Raw, Row

STATUS_AT = 60000
STATUS_REGISTERS = 16
FLOATS = ("hz", "rpm", "current_a", "current_percent", "dc_link_v", "temperature_c")  # They lie in this order.
SET_REGISTERS, DATA_SETS = 4000, 5
ANY_UNITS = (0, 255)
LARGEST_WORD = 0xFFFF
_NAN = b"\x7f\xc0\x00\x00"


def unit_of(line: "dict[str, Any]") -> int:
    return line.get("unit", line["address"])  # type: ignore[no-any-return]


def line_at(saved: "Sequence[dict[str, Any]]", unit: int) -> "dict[str, Any]":
    """The saved drive that is this unit. One that was given the unit keeps it when another comes with that address."""
    found = [line for line in saved if unit_of(line) == unit or (len(saved) == 1 and unit in ANY_UNITS)]
    found = [line for line in found if "unit" in line] or found
    if len(found) > 1:
        names = " and ".join([f"`{line['name']}`" for line in found])
        raise BridgeError("no_path", f"{names} are both unit {unit}. Give one another `unit` with `add`.")
    if not found:
        raise BridgeError("no_path", f"No saved drive is unit {unit}.")
    return found[0]


def status_block(status: "dict[str, Any]", age_ms: int) -> bytes:
    fault = status["fault"]["code"] if status["fault"] else 0
    block = struct.pack(">HH", STATES.index(status["state"]) + 1, fault if 0 <= fault < LARGEST_WORD else LARGEST_WORD)
    for key in FLOATS:
        if status[key] is None:
            block += _NAN
        else:
            top, bottom = ratio(status[key])
            block += struct.pack(">f", top / bottom)
    return block + struct.pack(">HH", min(age_ms, LARGEST_WORD), bool(status["warnings"]))


def _no_register(why: str) -> BridgeError:
    return BridgeError("unknown_param", why)


def _parameters(drive: "Drive", start: int, count: int) -> "list[Row]":
    """The rows that these registers of a drive without Modbus belong to. This also chooses the data set."""
    if "set" in drive.arguments:
        data_set, start = divmod(start, SET_REGISTERS)
        if data_set >= DATA_SETS:
            raise _no_register(f"There is no data set {data_set}.")
        if data_set:
            drive.options["set"] = data_set
    elif start >= STATUS_AT:
        raise _no_register("No parameter lies above the status block.")
    return [drive.row(index) for index in range(start // 2, (start + count + 1) // 2)]


def _pair(raw: int) -> bytes:
    return modbus.pack((raw >> 16 & LARGEST_WORD, raw & LARGEST_WORD))


def among(drive: "Drive", raws: dict[int, int], function: int, start: int, count: int) -> bytes | None:
    """These registers, if the raw values, by their indexes, hold all of them."""
    if not isinstance(drive, registers.Registers):
        indexes = range(start // 2, (start + count + 1) // 2)
        if start + count > (SET_REGISTERS if "set" in drive.arguments else STATUS_AT):
            return None
        if not all(index in raws for index in indexes):
            return None
        return b"".join([_pair(raws[index]) for index in indexes])[2 * (start % 2) :][: 2 * count]
    table, data = "holding" if function == modbus.READ_HOLDING else "input", b""
    while raws and len(data) < 2 * count:
        address = start + len(data) // 2
        index = drive.row_at(table, address).index
        if index not in raws:
            return None
        row = drive.row(index)
        if (drive.table_of(row), row.address) != (table, address) or row.part or row.type == "i8":
            return None  # The value does not tell all of the register's bits.
        data += modbus.pack(registers.encode(row, raws[index]))
    return data[: 2 * count] or None


async def _read_parameters(drive: "Drive", start: int, count: int) -> bytes:
    data = b""
    for row in _parameters(drive, start, count):
        try:
            raw = await drive.read_surely(row)
        except BridgeError as error:
            raise _no_register(f"{row}: {error.message}") if error.code == "refused" else error from None
        if isinstance(raw, list):
            raise BridgeError("refused", f"The data sets of {row} differ. Read one of them.")
        if isinstance(raw, str):
            raise _no_register(f"{row} is text.")
        data += _pair(raw)
    return data[2 * (start % 2) :][: 2 * count]


async def _pass_through(drive: "Drive", function: int, start: int, count: int) -> bytes:
    size = (count + 7) // 8 if function in modbus.BIT_READS else 2 * count
    request = modbus.Request(drive.address, function, struct.pack(">HH", start, count), bytes((size,)), size)
    data: bytes = await drive.bus.exchange(drive.link, request)
    # A reply does not name its registers, so it may be the one to another master's request.
    if drive.in_doubt() and data != await drive.bus.exchange(drive.link, request):
        raise BridgeError("bad_reply", drive.bus.other_master() or "Two reads gave different answers.")
    return data


async def read(drive: "Drive", function: int, start: int, count: int) -> bytes:
    """Raises Refusal for a Modbus drive's own exception."""
    if isinstance(drive, registers.Registers):
        return await _pass_through(drive, function, start, count)
    if function in modbus.BIT_READS:
        raise Refusal(modbus.NO_SUCH_FUNCTION)
    return await _read_parameters(drive, start, count)


def written(drive: "Drive", function: int, start: int, data: bytes) -> "list[tuple[Row, Raw]]":
    """What a write means. The raw value is None for a row that it does not cover exactly."""
    items: list[tuple[Row, Raw]] = []
    if isinstance(drive, registers.Registers):
        table = "coil" if function == modbus.WRITE_BIT else "holding"
        while data:
            row = drive.row_at(table, start)
            size = 2 * registers.width(row)
            items.append((row, registers.decode(row, data[:size]) if len(data) >= size else None))
            start, data = start + size // 2, data[size:]
        return items
    if function == modbus.WRITE_BIT:
        raise Refusal(modbus.NO_SUCH_FUNCTION)
    for place, row in enumerate(_parameters(drive, start, len(data) // 2)):
        pair = b"" if start % 2 or row.text_length() else data[4 * place : 4 * place + 4]
        raw = int.from_bytes(pair, "big")
        items.append((row, None if len(pair) < 4 else raw if row.type in ("u32", "ulong") else signed(raw, 32)))
    return items
