"""The profile interpreter, against simulated drives that were written without the profiles."""

import random
from decimal import Decimal

import pytest

from drivebridge.drives.tables.catalog import catalog
from drivebridge.jobs.finding.details import proven_profile
from drivebridge_tools.simulator.altivar12 import Altivar12
from drivebridge_tools.simulator.delta_vfd_e import DeltaVfdE
from drivebridge_tools.simulator.modbus import ModbusDevice
from families import every_family
from profile_user import OWN_DELTA, PLAIN, add, without

RUNNING = pytest.mark.parametrize("make", [Altivar12, DeltaVfdE])


def ready(make):
    device = make(1)
    device.commission()
    return device, f"{device.family}:1"


def writes(bench):
    return [frame for frame in bench.line.requests if frame[1] in (5, 6, 15, 16)]


def restore(bench, drive, file):
    plan = bench.ok("restore", drive=drive, file=file)
    return plan, bench.ok("restore", drive=drive, file=file, confirm=True, plan=plan["plan"])


@every_family
def test_every_full_name_finds_its_row(rig, sample):
    tables = catalog(sample.family)
    for row in tables.rows():
        assert tables.by_number(row.cell(2)).index == row.index
    row = next(row for row in tables.rows() if row.cell(2).isascii() and row.cell(9) == "rw")
    result = rig(sample.device()).ok("read", drive=sample.name, param=f" {row.cell(2).upper()}")
    assert (result["index"], result["param"]) == (row.index, row.param)


def test_a_name_or_code_that_two_rows_share_is_refused(rig):
    bench = rig(ModbusDevice(1))
    add(bench, "mine", "address,code,name\n1,A1,Reserved\n2,A1,reserved\n3,0103,Speed\n4,,Reserved\n")
    assert "1, 2, 4" in bench.error("read", drive="mine:1", param="Reserved")["message"]
    assert "1, 2" in bench.error("read", drive="mine:1", param="a1")["message"]
    assert bench.ok("read", drive="mine:1", param=103)["index"] == 3


def test_a_plain_list_reads_writes_and_clones(rig):
    source, spare = ModbusDevice(1), ModbusDevice(2)
    source.store(11, 0xFFF6)
    bench = rig(source, spare)
    add(bench, "mine", PLAIN)
    assert bench.ok("read", drive="mine:1", param="Torque")["value"] == -1
    assert bench.ok("write", drive="mine:1", param="Ramp up", value="2,5 s")["raw"] == source.ram[20] == 25
    assert bench.error("write", drive="mine:1", param="Torque", value=1)["code"] == "read_only"
    saved = bench.ok("backup", drive="mine:1")
    assert (saved["rows"], "does not list" in saved["not_held"][0]) == (2, True)
    assert bench.ok("diff", drive="mine:2", file=saved["file"])["total"] == 1
    plan, result = restore(bench, "mine:2", saved["file"])
    assert "cannot tell whether the motor runs" in " ".join(plan["notes"])
    assert (result["failed"], spare.ram[20], spare.eeprom_writes) == ([], 25, 1)
    for command in ("status", "faults", "run", "stop", "reset"):
        assert bench.error(command, drive="mine:1")["code"] == "unsupported"


def test_a_plain_list_keeps_its_commands_out_of_reach_and_out_of_backups(rig):
    bench = rig(ModbusDevice(1))
    rows = "1,Control word,rw\n2,Run command,rw\n3,Speed reference,rw\n4,Go,w\n5,Start frequency,rw\n6,Baud rate,rw\n"
    assert "Row 2: taken for a control word" in " ".join(add(bench, "mine", "address,name,access\n" + rows)["notes"])
    assert bench.error("write", drive="mine:1", index=1, value=1, confirm=True)["code"] == "forbidden"
    for index in (2, 3, 4, 6):
        assert bench.error("write", drive="mine:1", index=index, value=1)["code"] == "confirm_required"
    assert (bench.ok("backup", drive="mine:1")["rows"], writes(bench)) == (2, [])


@RUNNING
@pytest.mark.parametrize("echo", [False, True])
def test_a_jog_both_ways_leaves_the_drive_as_it_was(rig, make, echo):
    device, name = ready(make)
    before = dict(device.ram)
    bench = rig(device, echo=echo)
    ticket = bench.ok("run", drive=name, hz=20, hold_ms=10000)["run"]
    bench.wait(3)
    status = bench.ok("status", drive=name)
    assert (status["state"], status["hz"], status["control"], device.motor.speed) == ("running", 20, "bus", 20)
    bench.ok("hold", run=ticket, hz=-10)
    bench.wait(4)
    assert bench.ok("status", drive=name)["hz"] == device.motor.speed == -10
    assert bench.ok("stop", drive=name)["mode"] == ("quick" if make is Altivar12 else "ramp")
    bench.wait_event("stopped")
    assert (device.ram, bench.ok("status", drive=name)["state"], list(bench.line.violations)) == (before, "ready", [])


@RUNNING
def test_a_cut_cable_stops_the_motor_while_another_drive_is_read(rig, make):
    device, name = ready(make)
    bench = rig(device, ModbusDevice(2, device.line_settings))
    bench.ok(
        "add", name="meter", family="modbus", address=2, baud=device.line_settings[0], format=device.line_settings[1]
    )
    bench.ok("run", drive=name, hz=20, hold_ms=10000)
    bench.ok("watch", drive="meter", index=1, period_ms=200)
    hear = device.hear
    device.hear = lambda data: hear(data if data[:1] != b"\x01" else b"")
    bench.wait(8)
    assert not device.commanded


@RUNNING
def test_a_run_offers_fixes_and_a_trip_is_named_and_reset(rig, make):
    device = make(1)
    name, bench = f"{device.family}:1", rig(device)
    needs = bench.error("run", drive=name, hz=5)["needs"]
    assert not writes(bench)
    for need in needs:
        assert bench.error("write", drive=name, **need["fix"])["code"] == "confirm_required"
        bench.ok("write", drive=name, confirm=True, **need["fix"])
    bench.ok("run", drive=name, hz=5, hold_ms=5000)
    bench.wait(1)
    device.trip(device.typical_fault)
    assert bench.wait_event("stopped")["reason"] == "fault"
    assert "Overcurrent" in bench.ok("status", drive=name)["fault"]["text"]
    assert bench.ok("faults", drive=name)["faults"][0]["code"] == device.typical_fault
    assert bench.ok("reset", drive=name)["state"] == "ready"
    bench.wait(2)
    assert not device.commanded


@pytest.mark.parametrize(
    ("profile", "why"),
    [
        (without(OWN_DELTA, "timeout;"), "no bus timeout"),
        (without(OWN_DELTA, "timeout reaction"), "which reaction"),
        (without(OWN_DELTA, "stop;"), "`stop`"),
        (OWN_DELTA.replace("u16;0,1;s", "u16;10;s"), "between 0.5 and 2 s"),
    ],
)
def test_no_run_without_a_proven_timeout(rig, profile, why):
    bench = rig(ready(DeltaVfdE)[0])
    assert why in add(bench, "mine", profile)["no_run"]
    error = bench.error("run", drive="mine:1", hz=5)
    assert (error["code"], why in error["message"], writes(bench)) == ("unsupported", True, [])


def test_a_timeout_that_can_only_be_read_must_be_right_already(rig):
    device, _ = ready(DeltaVfdE)
    bench = rig(device)
    add(bench, "mine", OWN_DELTA.replace("ilence;u16;;;RW", "ilence;u16;;;R").replace(";s;RW", ";s;R"))
    assert (len(bench.error("run", drive="mine:1", hz=5)["needs"]), writes(bench)) == (2, [])
    device.store(0x0902, 1)
    device.store(0x0903, 10)
    bench.ok("run", drive="mine:1", hz=5)


def test_what_cannot_be_read_must_be_vouched_for(rig):
    bench = rig(ready(DeltaVfdE)[0])
    add(bench, "mine", OWN_DELTA + "vouch;No preset speed is wired\n")
    assert ("No preset" in bench.error("run", drive="mine:1", hz=5)["message"], writes(bench)) == (True, [])
    bench.ok("run", drive="mine:1", hz=5, data={"vouched": True})


def test_a_run_keeps_its_profile_and_its_registers(rig):
    device, _ = ready(DeltaVfdE)
    bench = rig(device)
    add(bench, "mine", OWN_DELTA)
    add(bench, "other", "address,name,access\nline,9600 8N2\n0x2001,Number,rw\n")
    bench.ok("run", drive="mine:1", hz=5, hold_ms=10000)
    assert bench.error("profile", action="remove", name="mine")["code"] == "busy"
    assert bench.error("write", drive="other:1", param="Number", value=5000, confirm=True)["code"] == "busy"
    assert bench.error("write", drive="mine:1", param="Silence", value=0)["code"] == "busy"
    assert bench.error("write", drive="mine:1", param="Speed", value=50, confirm=True)["code"] == "forbidden"
    bench.line.cut = True
    bench.restart()
    assert bench.error("profile", action="remove", name="mine")["code"] == "confirm_required"
    bench.line.cut = False
    bench.wait(20)
    assert (device.ram[0x0902], device.ram[0x0903]) == (3, 0)


def test_the_altivar_has_the_simulators_registers_with_their_signs_and_access(rig):
    device = Altivar12(1)
    device.randomise(random.Random(1))
    bench = rig(device)
    rows = {row.index: row for row in bench.bridge.drives.catalog("altivar12").rows()}
    assert rows.keys() >= device.table.keys()
    assert len({row.param for row in rows.values() if row.param}) == 239
    for index, known in device.table.items():
        assert rows[index].type == known.type
    for index, raw in device.settings().items():
        assert bench.ok("read", drive="altivar12:1", index=index)["raw"] == raw


def test_an_altivar_is_cloned_and_saved_but_never_reset(rig):
    source, spare = Altivar12(1), Altivar12(2)
    source.randomise(random.Random(2))
    bench = rig(source, spare)
    _, result = restore(bench, "altivar12:2", bench.ok("backup", drive="altivar12:1")["file"])
    spare.power_cycle()
    assert (result["failed"], list(spare.actions), spare.eeprom_writes) == ([], [], 1)
    assert spare.settings() == source.settings()


def test_an_altivar_that_runs_is_not_said_to_have_saved(rig):
    device = Altivar12(1)
    bench = rig(device)
    assert bench.ok("write", drive="altivar12:1", param="ACC", value=4)["stored"] == "eeprom"
    device.terminal_run = True
    bench.wait(1)
    assert bench.ok("write", drive="altivar12:1", param="ACC", value=5)["stored"] == "ram"
    assert device.eeprom[9001] == 40


def test_the_altivars_other_units_are_followed_and_kept(rig):
    device, name = ready(Altivar12)
    device.ram[8504] = 0x200
    bench = rig(device)
    bench.ok("write", drive=name, param="ACC", value=1)
    bench.ok("run", drive=name, hz=20, hold_ms=5000)
    bench.wait(2)
    assert (device.ram[8504], 19.99 < device.motor.speed <= 20) == (0x200, True)
    assert abs(bench.ok("read", drive=name, param="rFr")["value"] - 20) < Decimal("0.01")


def test_the_altivars_history_own_timeout_and_hint(rig):
    device = Altivar12(1)
    for code in (9, 16):
        device.trip(code)
    bench = rig(device)
    trips = bench.ok("faults", drive="altivar12:1")["faults"]
    assert [trip["code"] for trip in trips] == [16, 9]
    assert {"name": "Mains voltage", "value": 230, "unit": "V"} in trips[1]["values"]
    status = bench.ok("status", drive="altivar12:1")
    assert status["own_timeout"] is True and "own bus timeout" in status["notes"][0]
    assert "at the keypad" in bench.error("status", drive="altivar12:2")["message"]


def test_only_an_identity_names_a_drive(rig):
    bench = rig(Altivar12(1), ModbusDevice(2))
    names = [bench.run(proven_profile(bench.bridge.drives, {"address": each}, lambda: None)) for each in (1, 2, 3)]
    assert names == ["altivar12", None, None]


# Each with the registers of a drive that runs, as its maker's documents give them, and of one that has tripped.
WATCHED = {
    "omron_mx2": ({2: 3, 3: 1, 0x1001: 2550, 0x1003: 2, 0x1002: 123}, "-25.5", {3: 2, 17: 7}, "Unlisted fault 7"),
    "danfoss_fc51": ({50199: 0x0E07, 16129: 255}, "25.5", {50199: 9, 16900: 0x20}, "Fault: bit 5"),
    "abb_acs355": ({3: 0x0337, 102: 0xFF01}, "-25.5", {3: 8, 400: 2}, "DC link overvoltage"),
    "yaskawa_v1000": ({0x20: 7, 0x24: 2550}, "-25.5", {0x20: 8, 0x21: 4}, "Fault: Drive overload"),
    "siemens_v20": ({109: 0x4237, 23: 2550}, "25.5", {109: 8, 54: 72}, "Unlisted fault 72"),
    "optidrive_e3": ({5: 0x0041, 6: 255}, "25.5", {5: 0x0302}, "Unlisted fault 3"),
}


@pytest.mark.parametrize("family", WATCHED)
def test_the_profiles_that_only_watch(rig, family):
    running, hz, tripped, text = WATCHED[family]
    device = ModbusDevice(1)
    bench = rig(device)
    for row in bench.bridge.drives.catalog(family).rows():
        device.holding.update({row.index: 0, row.index + 1: 0})
    device.holding.update(running)
    bench.ok("add", name="it", family=family, address=1, baud=19200, format="8E1")
    status = bench.ok("status", drive="it")
    assert (status["state"], status["hz"], status["fault"]) == ("running", Decimal(hz), None)
    device.holding.update(tripped)
    assert (
        bench.ok("status", drive="it")["fault"]["text"] == bench.ok("faults", drive="it")["faults"][0]["text"] == text
    )
    assert "Copy" in bench.ok("backup", drive="it")["not_held"][0]
    assert (bench.error("run", drive="it", hz=5)["code"], writes(bench)) == ("unsupported", [])


def test_coils_floats_and_a_fraction_of_another_register(rig):
    device = ModbusDevice(1)
    device.holding.update({1: 0x41CC, 2: 0, 3: 8192, 4: 500, 5: 1})
    bench = rig(device)
    rows = "1,Level,f32,,m,r\n3,Speed,i16,size,Hz,r\n4,Top,u16,0.1,Hz,r\n5,State,u16,,,r\nscale,Speed,1/16384 of Top\n"
    rules = "when,running,State = 2\nwhen,fault,State = 1\nstop,coil 0 = 0\nreset,coil 3 = 1,coil 3 = 0\n"
    add(bench, "mine", "address,name,type,scale,unit,access\n" + rows + rules)
    values = bench.ok("read", drive="mine:1", params=["Level", "Speed"])["values"]
    assert [each["value"] for each in values] == [Decimal("25.5"), 25]
    assert bench.error("reset", drive="mine:1", confirm=True)["code"] == "refused"
    assert [frame[1:6].hex() for frame in writes(bench)] == ["0500000000", "050003ff00", "0500030000"]


def test_the_monitor_names_a_profiles_registers(rig):
    bench = rig(Altivar12(1))
    bench.ok("monitor", own=True)
    bench.ok("read", drive="altivar12:1", param="ACC")
    bench.wait(1)
    assert "ACC Acceleration time = 3 s" in bench.named("frame")[1]["text"]
