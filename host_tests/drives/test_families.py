"""What is particular to each family's reads and writes."""

from dataclasses import replace
from decimal import Decimal

import pytest

from drivebridge_tools.simulator.bonfiglioli import Bonfiglioli
from drivebridge_tools.simulator.modbus import ModbusDevice
from drivebridge_tools.simulator.pdrive import Pdrive
from families import BONFIGLIOLI, MOVIDRIVE, MOVITRAC, PDRIVE


def asker(bench, sample, method="ok"):
    return lambda cmd, **args: getattr(bench, method)(cmd, drive=sample.name, **args)


def test_movitrac_refusals_are_put_into_words(rig):
    device = MOVITRAC.device()
    device.store(202, 100)
    error = rig(device).error("write", drive=MOVITRAC.name, param="P120", value=3.7)
    assert error == {"code": "refused", "drive_code": 19, "message": "The parameter lock (P800) is on."}


@pytest.mark.parametrize("acknowledges", [False, True])
def test_movitrac_says_when_saving_is_off(rig, acknowledges):
    device = MOVITRAC.device()
    device.store(236, 100)
    device.ack_ram_writes = acknowledges
    result = rig(device).ok("write", drive=MOVITRAC.name, param="P120", value=3.7)
    assert result["stored"] == "ram"
    assert "lost at power-down" in result["notes"][0]


def test_movitrac_formats(rig):
    device = MOVITRAC.device()
    ok = asker(rig(device), MOVITRAC)
    assert ok("write", param="P765", value=-99999999)["value"] == -99999999
    assert ok("read", param="P812")["value"] == "821 123 X.11"
    assert ok("write", param="P830", value=1, confirm=True)["notes"]  # busy with it, so not read back
    assert device.eeprom[254] != -99999999


def test_movidrive_services(rig):
    ok = asker(rig(MOVIDRIVE.device()), MOVIDRIVE)
    facts = {what: ok("read", param="P130", what=what)["value"] for what in ("min", "max", "default", "scale")}
    assert facts == {"min": 0, "max": 2000, "default": 2, "scale": {"quantity": 4, "conversion": -3}}
    assert ok("read", param="P130", what="attributes")["value"]["next_index"] == 8471
    variable = ok("write", index=11005, value=-7, confirm=True)
    assert (variable["name"], variable["value"]) == ("IPOS variable H5", -7)


def test_movidrive_is_never_left_to_enable_itself(rig):
    device = MOVIDRIVE.device()
    device.terminal_enable = False
    bench = rig(device)
    ok, error = asker(bench, MOVIDRIVE), asker(bench, MOVIDRIVE, "error")
    ok("write", param="P870", value=0)
    assert error("write", param="P101", value=1, confirm=True)["code"] == "forbidden"
    ok("write", param="P872", value=9, persist=False)
    assert error("write", param="P101", value=1, confirm=True)["code"] == "forbidden"  # it would after a power cycle
    ok("write", param="P872", value=9)
    ok("write", param="P101", value=1, confirm=True)
    assert error("write", param="P872", value=1)["code"] == "forbidden"
    assert bench.error("write", drive="movidrive:255", param="P872", value=1, confirm=True)["code"] == "forbidden"
    results = ok("write", params=["P870", "P872", "P870"], values=[10, 0, 0])["values"]
    assert ["error" in result for result in results] == [False, False, True]


@pytest.mark.parametrize(("model", "value"), [("MXeco4V7.5", "1.23"), ("MXeco4V11", "12.3"), ("MXeco4V90", "123")])
def test_pdrive_scale_follows_the_size(rig, model, value):
    device = Pdrive(10, model)
    device.pinned[107] = 123
    assert rig(device).ok("read", drive=PDRIVE.name, param="A2.07")["value"] == Decimal(value)


def test_pdrive_of_unknown_size_gives_no_guess(rig):
    device = PDRIVE.device()
    device.store(11, "Something else")
    values = rig(device).ok("read", drive=PDRIVE.name, params=["A2.07", "A3.04"])["values"]
    assert (values[0]["error"]["code"], "value" in values[0], values[1]["unit"]) == ("unsupported", False, "V")


def test_pdrive_asks_before_storing_earlier_ram_writes(rig):
    device = PDRIVE.device()
    bench = rig(device)
    ok = asker(bench, PDRIVE)
    ok("write", param="C2.05", value=9, persist=False)
    error = bench.error("write", drive="pdrive:248", param="C2.06", value=9)
    assert (error["code"], "C2.05" in error["message"], device.eeprom_writes) == ("confirm_required", True, 0)
    ok("write", param="C2.06", value=9, confirm=True)
    assert [each.hex() for each in bench.line.requests if each[1] == 6][-1].startswith("0a0600280001")
    ok("write", params=["C2.05", "C2.06", "F1.06"], values=[8, 8, "Pumpe Süd"])
    assert (device.eeprom_writes, device.eeprom[23]) == (2, "Pumpe Süd")


def test_pdrive_exception_4_gets_its_cause(rig):
    device = PDRIVE.device()
    bench = rig(device)
    error = asker(bench, PDRIVE, "error")
    assert "assigned" in error("write", param="D2.02", value=1)["message"]
    device.terminal_run = True
    bench.wait(1)
    assert "running" in error("write", param="D2.02", value=5)["message"]
    device.store(1146, 0)
    assert "F6.03" in error("write", param="C2.05", value=5)["message"]


def test_pdrive_answers_a_bad_value_with_its_old_one(rig):
    device = PDRIVE.device()
    device.table = device.table | {944: replace(device.table[944], spans=(range(5),))}
    device._rows[944] = device.table[944]
    bench = rig(device)
    assert bench.error("write", drive=PDRIVE.name, param="E4.01", value=9, confirm=True)["code"] == "refused"
    assert bench.ok("write", drive=PDRIVE.name, param="C2.05", value=9)["stored"] == "eeprom"


def test_pdrive_follows_a_new_baud_rate(rig):
    device = PDRIVE.device()
    result = rig(device).ok("write", drive=PDRIVE.name, param="D6.11", value="9600 baud", confirm=True)
    assert (result["stored"], device.eeprom[1306]) == ("eeprom", 28)


def test_pdrive_reads_in_blocks_of_listed_registers(rig):
    bench = rig(PDRIVE.device())
    indexes = [*range(1323, 1387, 2), 101, 114, 117]
    values = bench.ok("read", drive=PDRIVE.name, indexes=indexes)["values"]
    assert [value["index"] for value in values if "value" in value] == indexes
    assert [frame[2:6].hex() for frame in bench.line.requests] == ["0065000e", "00750001", "052b003f"]
    assert bench.ok("stats", drive=PDRIVE.name)["drive"]["frames_received"] >= 3


@pytest.mark.parametrize(
    ("kind", "value", "words"),
    [
        ("u16", 65535, [65535, 0]),
        ("i16", -2, [65534, 0]),
        ("u32", 3999999999, [0xEE6B, 0x27FF]),
        ("i32le", -65537, [0xFFFF, 0xFFFE]),
    ],
)
def test_plain_modbus_types(rig, kind, value, words):
    device = ModbusDevice(5)
    bench = rig(device)
    args = {"drive": "modbus:5", "index": 20, "type": kind}
    assert bench.error("write", value=value, **args)["code"] == "confirm_required"
    assert bench.ok("write", value=value, confirm=True, **args)["stored"] == "unknown"
    assert [device.holding[20], device.holding[21]] == words
    assert bench.ok("read", **args)["value"] == value
    assert bench.ok("read", drive="modbus:5", index=3, table="input")["value"] == 1003
    assert bench.error("write", value=1, confirm=True, table="input", **args)["code"] == "read_only"
    assert bench.error("status", drive="modbus:5")["code"] == "unsupported"


@pytest.mark.parametrize("args", [{"index": 1309}, {"index": 1308, "type": "u32"}, {"index": 1318}])
def test_plain_modbus_cannot_reach_a_pdrives_control_word(rig, args):
    device = PDRIVE.device()
    bench = rig(device)
    assert bench.error("write", drive="modbus:10", value=0x047F, confirm=True, **args)["code"] == "forbidden"
    bench.ok("add", name="fan", family="pdrive", address=10)
    assert bench.error("write", drive="modbus:0", value=0x047F, confirm=True, **args)["code"] == "forbidden"
    assert not any(device.received)


def test_bonfiglioli_data_sets(rig):
    device = BONFIGLIOLI.device()
    bench = rig(device)
    ok = asker(bench, BONFIGLIOLI)
    ok("write", param=376, set=4, value=1.5)
    assert ok("read", param=376)["value"] == [4, 4, 4, Decimal("1.5")]
    assert ok("read", params=[376, 372, 210, 211])["values"][0]["raw"] == [40, 40, 40, 15]
    assert ok("read", param=376, set=4)["value"] == Decimal("1.5")
    assert bench.error("write", drive=BONFIGLIOLI.name, param=376, value=2)["code"] == "bad_request"
    ok("write", param=376, set=2, value=3, persist=False)
    assert (device.ram[376, 2], device.eeprom[376, 2]) == (30, 40)
    assert ok("write", param=376, set=0, value=2)["value"] == 2
    assert device.unclosed_exchanges == 0


def test_bonfiglioli_error_register_never_blocks_a_write(rig):
    device = BONFIGLIOLI.device()
    device.error_register = 11
    bench = rig(device)
    ok = asker(bench, BONFIGLIOLI)
    ok("write", param=549, value=1)
    assert bench.error("write", drive=BONFIGLIOLI.name, param=418, value=900)["drive_code"] == 1
    ok("write", param=549, value=2)
    bench.line.fail("de_early")
    assert ok("write", param=549, value=3)["value"] == 3


def test_bonfiglioli_system_bus_node(rig):
    device, node = BONFIGLIOLI.device(), Bonfiglioli(2)
    device.nodes[7] = node
    rig(device).ok("write", drive=BONFIGLIOLI.name, param=549, value=7, node=7)
    assert node.eeprom[549] == 700 != device.eeprom[549]


def test_bonfiglioli_blocks(rig):
    device = BONFIGLIOLI.device()
    bench = rig(device)
    ok = asker(bench, BONFIGLIOLI)
    device.readings = {210: 10845, 211: 102, 213: 40}
    for cycle_power, frames in ((False, 3), (False, 1), (True, 5), (False, 2)):
        if cycle_power:
            device.power_cycle()
        bench.line.log.clear()
        values = ok("read", params=[210, 211, 213])["values"]
        assert [value["value"] for value in values] == [Decimal("108.45"), Decimal("10.2"), 4]
        assert len([frame for frame in bench.line.requests if len(frame) > 1]) == frames
    written = ok("write", params=[480, 481, 482], values=[1, -2, 3], set=1, persist=False)["values"]
    assert [(value["value"], value["stored"]) for value in written] == [(1, "ram"), (-2, "ram"), (3, "ram")]
    assert any(frame[3:8] == b"00018" for frame in bench.line.requests)
    assert device.eeprom_writes == 0


def test_bonfiglioli_unlisted_parameters_are_raw(rig):
    device = BONFIGLIOLI.device()
    ok = asker(rig(device), BONFIGLIOLI)
    result = ok("write", index=420, raw=70000, confirm=True)
    assert (result["unlisted"], result["value"], device.eeprom[420, 3]) == (True, 70000, 70000)
