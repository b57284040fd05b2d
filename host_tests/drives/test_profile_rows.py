"""What a profile's row can say, and that a row which says too little is not taken for harmless."""

import shutil
import struct
from decimal import Decimal
from pathlib import Path

import pytest

from drivebridge.commands.modbus_requests import Gateway
from drivebridge.drives import register_map
from drivebridge.drives.families import FAMILIES, SHIPPED_PROFILES
from drivebridge.drives.tables.catalog import CHOICES, UNIT, catalog
from drivebridge.jobs.live.polling import Poller
from drivebridge_tools.simulator.delta_vfd_e import DeltaVfdE
from drivebridge_tools.simulator.modbus import ModbusDevice
from profile_user import add, export, refusal

RELEASE = Path(__file__).parents[1] / "data/release_profiles"
HEAD = "address,name,type,scale,unit,access,flags,choices,offset,write address,table\n"


@pytest.fixture
def device():
    return ModbusDevice(1)


@pytest.fixture
def bench(rig, device):
    return rig(device)


def read(bench, name, drive="mine:1"):
    return bench.ok("read", drive=drive, param=name)


def write(bench, name, value, drive="mine:1", **more):
    return bench.ask("write", drive=drive, param=name, value=value, **more)


def restore(bench, file, drive="mine:1"):
    plan = bench.ok("restore", drive=drive, file=file)
    assert not bench.ok("restore", drive=drive, file=file, confirm=True, plan=plan["plan"])["failed"]
    return " ".join(plan["notes"])


@pytest.mark.parametrize("row", ["STW,u16,,,rw", "STW,u16,0.01,Hz,rw", "STW,u16,,%,rw", "STW,u16,,,rw,stopped"])
def test_an_unknown_row_needs_confirm_and_stays_in_backups(bench, device, row):
    add(bench, "mine", f"{HEAD}1,{row}\n2,Ramp,u16,0.1,s,rw\n")
    assert (write(bench, "STW", 18)["error"]["code"], device.ram[1]) == ("confirm_required", 0)
    assert write(bench, "Ramp", 2)["ok"]
    saved = bench.ok("backup", drive="mine:1")
    assert write(bench, "STW", 18, confirm=True)["ok"]
    assert "could start the motor: Index 1 STW." in restore(bench, saved["file"])
    assert (saved["rows"], device.ram[1]) == (2, 0)


def test_profiles_of_the_last_release_open_whole_under_the_new_default(rig, device):
    delta = DeltaVfdE(2)
    delta.commission()
    bench = rig(device, delta)
    shutil.copytree(RELEASE, bench.state / "profiles", ignore=shutil.ignore_patterns(".*"))
    bench.restart(0)
    device.holding.update({5: 0x8000, 6: 600})
    params = bench.ok("params", family="plain")["params"]
    assert [row["name"] for row in params if row["confirm"]] == ["Operation", "Top speed"]
    texts = [read(bench, name, "plain:1").get("text") for name in ("Sensor", "Delay")]
    assert (len(params), texts, read(bench, "Flow", "plain:1")["value"]) == (7, ["No sensor", "Longest"], 1007)
    marked = bench.ok("profile", action="settings", name="plain", params=["Top speed", "Ramp up"])["marked"]
    assert [row["index"] for row in marked] == [3]
    assert write(bench, "Top speed", 50, "plain:1")["ok"]
    assert write(bench, "Operation", 18, "plain:1")["error"]["code"] == "confirm_required"
    assert read(bench, "Delay", "plain:1")["text"] == "Longest"
    bench.ok("run", drive="pump:2", hz=10, hold_ms=5000)
    bench.wait(2)
    assert delta.motor.speed == 10


def test_marking_takes_no_flag_away(bench):
    add(bench, "mine", HEAD + "1,Control word,u16,,,rw\n")
    assert "keep their flags" in bench.ok("profile", action="settings", name="mine", indexes=[1])["notes"][0]
    assert write(bench, "Control word", 1, confirm=True)["error"]["code"] == "forbidden"
    assert bench.error("profile", action="settings", name="delta_vfd_e", indexes=[1])["code"] == "forbidden"


def test_an_offset_and_a_write_address(bench, device):
    device.store(1, 1250)
    add(bench, "mine", HEAD + "1,Limit,u16,0.1,°C,rw,,,-100\n2,Delay,u16,,s,rw,,,,12\n")
    assert read(bench, "Limit")["value"] == 25
    assert (write(bench, "Limit", 30)["result"]["value"], device.ram[1]) == (30, 1300)
    assert write(bench, "Limit", -101)["error"]["code"] == "out_of_range"
    assert not write(bench, "Delay", 7)["ok"]  # This device does not show it at the read address.
    assert (device.ram[2], device.ram[12]) == (0, 7)


def test_the_write_of_a_part_keeps_the_rest(bench, device):
    device.store(8, 0xFE34)
    add(bench, "mine", HEAD + "8 bits 8-15,High,i16,,°C,rw\n8 bits 0-7,Low,u16,,s,rw\n8,Whole,u16,,,r\n")
    values = bench.ok("read", drive="mine:1", params=["High", "Low", "Whole"])["values"]
    assert [each["value"] for each in values] == [-2, 0x34, 0xFE34]
    saved = bench.ok("backup", drive="mine:1")["file"]
    assert (write(bench, "High", 5)["ok"], write(bench, "Low", 1)["ok"], device.ram[8]) == (True, True, 0x0501)
    assert write(bench, "Low", 256)["error"]["code"] == "out_of_range"
    assert bench.ok("read", drive="mine:1", index=values[0]["index"])["value"] == 5
    restore(bench, saved)
    assert device.ram[8] == 0xFE34


@pytest.mark.parametrize("row", ["8 bit 0,Lamp,u16,,s,rw", "2,Lamp,u16,,s,rw,,,,8", "2,Lamp,u32,,s,rw,,,,7"])
def test_no_row_is_a_way_round_to_a_control_word(bench, device, row):
    add(bench, "mine", f"{HEAD}8,Control word,u16,,,rw\n{row}\n")
    assert (write(bench, "Lamp", 1, confirm=True)["error"]["code"], device.ram[8]) == ("forbidden", 0)


def test_64_bits(bench, device):
    add(bench, "mine", HEAD + "0,Big,u64,0.001,kWh,rw\n4,Little,i64le,,Wh,rw\n")
    assert write(bench, "Big", "18446744073709551.614")["result"]["value"] == Decimal("18446744073709551.614")
    assert write(bench, "Little", -2)["result"]["value"] == -2
    assert [device.ram[at] for at in range(8)] == [0xFFFF] * 3 + [0xFFFE] * 2 + [0xFFFF] * 3


def test_one_address_in_two_tables(bench, device):
    device.store(3, 7)
    add(bench, "mine", HEAD + "3,In,u16,,Hz,r,,,,,input\n3,Hold,u16,,s,rw\nwhen,running,In\nfrequency,In\n")
    add(bench, "copy", export(bench, "mine"))
    values = bench.ok("read", drive="copy:1", params=["In", "Hold"])["values"]
    assert [(each["index"], each["value"]) for each in values] == [(300003, 1003), (3, 7)]
    assert bench.ok("read", drive="copy:1", index=3, table="input")["name"] == "In"
    assert bench.ok("status", drive="copy:1")["hz"] == 1003


def test_wide_values_at_consecutive_numbers_are_read_one_by_one(bench):
    text = HEAD + "20,A,u32,,s,rw\n21,B,u32,,s,rw\n22,C,u16,,s,rw\n"
    assert "`addressing`" in refusal(bench, text)["message"]
    add(bench, "mine", text, addressing="values")
    bench.ok("read", drive="mine:1", params=["A", "B", "C"])
    assert [(frame[3], frame[5]) for frame in bench.line.requests] == [(20, 2), (21, 2), (22, 1)]


def test_a_special_value_is_never_a_measurement(bench, device):
    rows = "1,Heat,i16,0.1,°C,r,,-32768=No sensor\n2,Delay,u16,0.1,s,rw,,0=Off\n3,Rate,u16,,kHz,rw,,0=4 kHz|1=8 kHz\n"
    add(bench, "mine", HEAD + rows + "when,running,Rate\ntemperature,Heat\n")
    device.store(1, 215)
    assert {"value": Decimal("21.5"), "unit": "°C"}.items() <= read(bench, "Heat").items()
    assert "raw_count" not in read(bench, "Heat")
    device.store(1, 0x8000)
    assert {"value": None, "text": "No sensor", "raw": -32768}.items() <= read(bench, "Heat").items()
    status = bench.ok("status", drive="mine:1")
    assert (status["temperature_c"], register_map.status_block(status, 0)[24:26]) == (None, b"\x7f\xc0")
    saved = bench.ok("backup", drive="mine:1")
    assert write(bench, "Delay", 2.5)["result"]["value"] == Decimal("2.5")
    restore(bench, saved["file"])
    assert (saved["missing"], write(bench, "Delay", "off")["result"]["text"], device.ram[2]) == (0, "Off", 0)
    assert write(bench, "Rate", 2, confirm=True)["error"]["code"] == "out_of_range"


def test_a_special_value_is_a_gap_in_a_trend_and_in_what_is_polled(bench, device):
    add(bench, "mine", HEAD + "1,Heat,i16,0.1,°C,r,,0x8000=No sensor\n")
    device.store(1, 0x8000)
    bench.ok("watch", drive="mine:1", params=["Heat"])
    assert bench.wait_event("sample")["values"][0]["value"] is None
    bench.ok("add", name="it", family="mine", address=1, params=["Heat"])
    polled = []
    bench.call(bench.bridge.shared(Poller).subscribe, lambda reading: polled.extend(reading.values))
    bench.wait(3)
    assert {(each["value"], each["text"], each["unit"]) for each in polled} == {(None, "No sensor", "°C")}


@pytest.mark.parametrize("family", FAMILIES)
def test_no_built_in_quantity_loses_its_unit_to_a_label(family):
    assert [str(row) for row in catalog(family).rows() if row.cell(UNIT) and row.cell(CHOICES)] == []


def test_the_shipped_profiles_say_what_their_rows_are(bench):
    unknown = [
        row.param for name in SHIPPED_PROFILES for row in bench.bridge.drives.catalog(name).rows() if row.has("unknown")
    ]
    assert unknown == ["NCA1", "NCA2", "NCA3", "NCA4"]  # They can point at the control word.


def status_of(bench, device, family, registers):
    device.holding.update(dict.fromkeys(range(200), 0) | registers)
    bench.ok("add", name="it", family=family, address=1, baud=19200, format="8E1")
    return bench.ok("status", drive="it")


def test_the_optidrive(bench, device):
    status = status_of(bench, device, "optidrive_e3", {5: 0x41, 23: 65531})
    assert (status["state"], status["hz"], status["temperature_c"]) == ("running", 0, -5)
    assert status_of(bench, device, "optidrive_e3", {5: 0x0302})["fault"]["code"] == 3
    assert status_of(bench, device, "optidrive_e3", {5: 0x40})["state"] == "ready"


@pytest.mark.parametrize(
    ("hz", "shown"), [(50, 50), (-50, -50), (327, 327), (400, None), (-400, None), (550, None), (-550, None)]
)
def test_the_v20_gives_no_frequency_that_its_register_cannot_hold(bench, device, hz, shown):
    registers = {109: 4 | 0x4000 * (hz > 0), 23: 100 * hz & 0xFFFF, 24: 60 * hz & 0xFFFF}
    status = status_of(bench, device, "siemens_v20", registers)
    assert (status["hz"], status["rpm"]) == (shown, None if abs(hz) == 550 else 60 * hz)
    assert bench.ok("read", drive="it", indexes=[23, 25])["values"][0].get("value") == shown


def test_a_limit_that_is_the_profiles_is_called_so(rig):
    delta = DeltaVfdE(1)
    delta.commission()
    assert (
        "The profile `delta_vfd_e` allows at most 50 Hz"
        in rig(delta).error("run", drive="delta_vfd_e:1", hz=60)["message"]
    )


def test_a_whole_backup_of_a_short_profile_is_not_called_partial(rig):
    bench = rig(DeltaVfdE(1))
    file = bench.ok("backup", drive="delta_vfd_e:1")["file"]
    assert not bench.ok("diff", drive="delta_vfd_e:1", file=file)["partial"]


def test_modbus_tcp_cannot_start_a_motor_through_an_unknown_row(rig):
    delta = DeltaVfdE(1)
    delta.commission()
    bench = rig(delta)
    add(bench, "mine", HEAD + "0x2000,Operation,u16,,,rw\n0x0903,Timeout,u16,0.1,s,rw\nline,9600 8N2\n")
    bench.ok("config", modbus_tcp="write")
    bench.ok("add", name="it", family="mine", address=1)
    gateway = bench.call(Gateway, bench.bridge)
    requests = [struct.pack(">HHHBBHH", 1, 0, 6, 1, 6, register, 0x12) for register in (0x2000, 0x0903)]
    assert [bench.run(gateway.answer(request))[7] for request in requests] == [0x86, 6]
    assert not delta.commanded
