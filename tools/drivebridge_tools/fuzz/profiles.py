"""Makers' tables: only clear refusals, and a tidied profile that means the same when a board reads it again."""

from drivebridge.errors import BridgeError

from ..tidying import Tidied, tidy
from .target import Target


def _read(data: bytes) -> Tidied | BridgeError:
    try:
        return tidy(data, "fuzz", {})
    except BridgeError as error:
        assert error.code != "internal" and error.message.encode()
        return error


def _check(data: bytes) -> bool:
    first = _read(data)
    if isinstance(first, BridgeError):
        return False
    again = _read(first.csv())
    assert isinstance(again, Tidied), f"the tidied form is refused: {again}"
    assert sorted(again.lines) == sorted(first.lines), "the tidied form changes when it is read again"
    return True


_TIDY = """address,name,type,scale,offset,unit,access,range,choices
0x2103,Output,u16,0.01,,Hz,r,0..400,
80 bits 8-15,Mode,,,,,rw,,0=Off|1=On
81,State,u16,,,,r,,
7,Heat,i16,0.1,-100,°C,r,,-32768=No sensor
when,running,State bit 3
frequency,Output
fault,1,Overcurrent
"""
_MARKDOWN = """| Register | Description | Data type | Divisor | Unit | R/W | Function code |
|---|---|---|---|---|---|---|
| 63-64 | Energy | uint32be | 10 | kWh | R | 4 |
| 70 | Ramp | UINT16 | 100 | s | R/W | 3/6 |
"""
_SEEDS = (
    _TIDY,
    _MARKDOWN,
    "Address;Name;Unit;Bitmask;Writable;WordOrder;Remarks\n100;Cell;10mV;;FALSE;;\n101;High;;0xFF00;TRUE;CDAB;Page 3\n",
    "extends,bonfiglioli\naddress,name,unit,range,access\n420,Acceleration,Hz/s,0.00..9999.99,R/W\n",
)
TARGETS = {"profile": Target(_check, [seed.encode() for seed in _SEEDS], 1500)}
