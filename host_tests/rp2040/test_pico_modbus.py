"""Plain Modbus on a processor whose floats have 32 bits, and whose small integers have 31."""

from decimal import Decimal

from drivebridge_tools.simulator import modbus_rtu
from drivebridge_tools.simulator.catalogue import device

WRITE = {"drive": "modbus:7", "confirm": True}


def test_floats_keep_every_digit(boot):
    meter = device("modbus:7")
    meter.holding.update(enumerate([0x3F80, 0x0001, 0x0000, 0x0001, 0xFF7F, 0xFFFF, 0x7FC0, 0x0000]))
    board = boot(meter)
    values = board.ok("read", drive="modbus:7", indexes=[0, 2, 4, 6], type="f32")["values"]
    assert [row["value"] for row in values] == [Decimal("1.0000001"), Decimal("1e-45"), Decimal("-3.4028235e38"), None]
    assert board.ok("write", **WRITE, index=0, value=Decimal("-0.1"), type="f32")["raw"] == 0xBDCCCCCD


def test_a_write_only_register_and_a_coil_are_written_to_a_busy_device(boot):
    meter = device("modbus:7")
    meter.functions -= {modbus_rtu.WRITE_ONE}
    meter.write_only, meter.busy_for = {5}, 1
    board = boot(meter)
    assert board.ok("write", **WRITE, index="0x5", value=9, verify=False)["verified"] is False
    assert board.ok("write", **WRITE, index=5, value="on", table="coil")["text"] == "On"
    assert (meter.holding[5], meter.coils[5], meter.holding[0]) == (9, 1, 0)
