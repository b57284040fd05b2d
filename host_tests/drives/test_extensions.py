"""A profile that extends a built-in family, and the Bonfiglioli's rows that are known only by name."""

import shutil
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import pytest

from drivebridge.drives.tables.catalog import FLAGS, catalog
from drivebridge_tools.simulator.bonfiglioli import Bonfiglioli
from drivebridge_tools.simulator.catalogue import device as simulated
from families import BONFIGLIOLI, MOVIDRIVE, MOVITRAC, PDRIVE, every_family
from profile_user import add, export, refusal

HEAD = "address,name,unit,range,access\n"
ACU = f"""extends,bonfiglioli
{HEAD}420,Acceleration,Hz/s,0.00..9999.99,R/W
39,Fan on,°C,-20..60,R/W
489,Jog frequency,Hz,-999.99..999.99,R/W
255,Heat sink,°C,,R
"""


def restore(bench, drive, file, **more):
    plan = bench.ok("restore", drive=drive, file=file, **more)
    return bench.ok("restore", drive=drive, file=file, confirm=True, plan=plan["plan"], **more)


def test_the_printed_decimals_give_the_scale_and_a_read_the_width(rig):
    device = Bonfiglioli(1)
    bench = rig(device)
    add(bench, "first", ACU)
    add(bench, "acu", export(bench, "first"))
    read = bench.ok("read", drive="acu:1", param=420)
    assert (read["name"], read["value"], read["unit"], "notes" in read) == ("Acceleration", 10, "Hz/s", False)
    bench.ok("write", drive="acu:1", param="Acceleration", value="2.5", set=2)
    assert bench.ok("read", drive="acu:1", param=420)["value"] == [10, Decimal("2.5"), 10, 10]
    assert bench.error("write", drive="acu:1", param=489, value=-5)["code"] == "confirm_required"
    assert bench.ok("write", drive="acu:1", param=489, value=-5, confirm=True)["value"] == -5
    assert (device.ram[420, 2], device.ram[489]) == (250, -500)
    assert bench.ok("read", drive="acu:1", param=255)["raw_count"]
    assert bench.ok("params", family="acu")["total"] == bench.ok("params", family="bonfiglioli")["total"] + 3


@pytest.mark.parametrize(("saver", "restorer"), [("acu", "acu"), ("acu", "bonfiglioli"), ("bonfiglioli", "acu")])
def test_backups_fit_both_names(rig, saver, restorer):
    source, spare = Bonfiglioli(1), Bonfiglioli(2)
    wanted = {(420, 3): 123456, 489: -70000, 39: 45, (601, 1): -10}
    for key, raw in wanted.items():
        source.store(key, raw)
    bench = rig(source, spare)
    add(bench, "acu", ACU)
    file = bench.ok("backup", drive=saver + ":1")["file"]
    assert not bench.ok("diff", drive=restorer + ":1", file=file)["total"]
    restore(bench, restorer + ":2", file, unlisted=restorer == "bonfiglioli")
    assert {key: spare.ram[key] for key in wanted} == wanted


@every_family
def test_the_family_keeps_working_and_keeps_its_flags(rig, sample):
    device = sample.device()
    device.commission()
    bench = rig(device)
    flagged = [row for row in catalog(sample.family).rows() if row.cell(FLAGS) and row.listed]
    rows = "".join(f"{row.index},Harmless {row.index},s,0..9,rw,setting\n" for row in flagged)
    add(bench, "mine", f"{HEAD[:-1]},flags\nextends,{sample.family}\n{rows}")
    for row in flagged:
        own = bench.bridge.drives.catalog("mine").listed(row.index)
        assert set(row.cell(FLAGS).split()) <= set(own.cell(FLAGS).split())
        assert own.cell(9) == row.cell(9)
    name = "mine:" + sample.name.partition(":")[2]
    assert (
        bench.ok("params", drive=name, common=True)["total"]
        == bench.ok("params", drive=sample.name, common=True)["total"]
    )
    before = dict(device.eeprom)
    bench.ok("run", drive=name, percent=20, hold_ms=10000)
    bench.wait(3)
    assert bench.ok("status", drive=name)["state"] == "running"
    bench.ok("stop", drive=sample.name)
    bench.wait_event("stopped")
    assert (device.commanded, device.eeprom) == (False, before)


def test_a_command_that_the_table_does_not_list_stays_out_of_reach(rig):
    bench = rig()
    add(bench, "mine", f"extends,movidrive\n{HEAD}11484,Harmless,s,0.0..9.0,rw\n")
    assert bench.error("write", drive="mine:1", param="Harmless", value=1, confirm=True)["code"] == "forbidden"
    assert bench.ok("params", family="mine", index=11484)["params"][0]["raw_count"]


@pytest.mark.parametrize(
    ("row", "words"),
    [("stop,420 = 1", "has its own"), ("1600,X,s,0..1,rw", "0 to 1599"), ("9 bit 1,X,,,r", "no table")],
)
def test_what_an_extension_cannot_say(rig, row, words):
    assert words in refusal(rig(), ACU + row + "\n")["message"]


def test_rows_need_no_heading(rig):
    bench = rig()
    add(bench, "headed", ACU)
    add(bench, "bare", ACU.replace(HEAD, ""))
    add(bench, "asked", ACU.partition(HEAD)[2].replace(",", ";"), extends="bonfiglioli")
    assert export(bench, "bare") == export(bench, "asked") == export(bench, "headed")


def test_a_manuals_list_with_units_beside_its_limits(rig):
    bench = rig(Bonfiglioli(1))
    text = "No.;Description;Min.;Max.;Fact. sett.\n420;Acceleration;0.00 Hz/s;9999.99 Hz/s;5.00 Hz/s\n"
    add(bench, "acu", text, extends="bonfiglioli")
    assert {"value": 10, "unit": "Hz/s"}.items() <= bench.ok("read", drive="acu:1", param=420).items()


def test_a_backup_from_before_these_rows_were_listed_restores_as_it_did(rig):
    device = Bonfiglioli(1)
    bench = rig(device)
    (bench.state / "backups").mkdir(exist_ok=True)
    shutil.copy(
        Path(__file__).parents[1] / "data/release_backups/bonfiglioli-d02fbec.csv", bench.state / "backups/old.csv"
    )
    before = dict(device.eeprom)
    restore(bench, "bonfiglioli:1", "old.csv")
    assert device.eeprom == before
    assert not restore(bench, "bonfiglioli:1", "old.csv", unlisted=True)["failed"]
    assert [device.ram[key] for key in ((600, 1), (601, 4), (420, 1), (450, 1), (450, 2))] == [75, -10, 1234, 200, 300]
    assert [bench.ok("read", drive="bonfiglioli:1", param=number)["value"] for number in (600, 601)] == [7.5, -10]


def test_a_row_that_this_model_lacks_is_no_gap_in_its_backup(rig):
    device = Bonfiglioli(1)
    del device.table[671]
    assert rig(device).ok("backup", drive="bonfiglioli:1")["missing"] == 0


def extended(rig, sample, device):
    """The bridge, and the drive's name under a profile that extends its family."""
    bench = rig(device)
    add(bench, "mine", f"extends,{sample.family}\n{HEAD}{sample.index},Mine,s,0..9,rw\n")
    return bench, f"mine:{sample.address}"


@every_family
def test_a_fix_and_a_change_are_found_under_both_names(rig, sample):
    device = simulated(sample.name, commissioned=False)
    device.terminal_enable = False
    (bench, name), own = extended(rig, sample, device), device.settings()
    bench.ok("write", drive=name, param=sample.setting, value=sample.value)
    (change,) = bench.ok("changes", drive=sample.name)["changes"]
    bench.ok("undo", drive=sample.name, change=change["change"], confirm=True)
    for need in bench.error("run", drive=sample.name, percent=10)["needs"]:
        if "fix" in need:
            bench.ok("write", drive=sample.name, confirm=True, **need["fix"])
    bench.restart()
    bench.wait(4)
    assert "handed_back" in bench.ok("status", drive=name)
    bench.ok("hand_back", drive=name, confirm=True)
    assert device.settings() == own


@every_family
def test_a_loan_goes_back_without_the_profile(rig, sample):
    device = sample.commissioned()
    bench, name = extended(rig, sample, device)
    bench.ok("run", drive=name, percent=30)
    assert bench.error("profile", action="remove", name="mine")["code"] == "busy"
    assert device.ram[sample.watchdog]
    bench.line.devices.clear()
    bench.restart()
    bench.wait(4)
    bench.ok("profile", action="remove", name="mine")
    bench.line.devices.append(device)
    bench.wait(20)
    assert device.ram[sample.watchdog] == 0


@every_family
def test_a_trip_is_found_under_both_names(rig, sample):
    device = sample.commissioned()
    bench, _ = extended(rig, sample, device)
    bench.ok("add", name="belt", family="mine", address=sample.address, record=True)
    bench.restart()
    bench.wait(10)
    device.trip(catalog(sample.family).code_list("fault")[3][0])
    bench.wait(5)
    assert [len(bench.ok("trips", drive=name)["trips"]) for name in ("belt", sample.name)] == [1, 1]


@pytest.mark.parametrize(("sample", "raw"), [(MOVITRAC, 500), (PDRIVE, 50), (BONFIGLIOLI, 5)])
def test_the_drives_own_timeout_is_fed(rig, sample, raw):
    device = sample.commissioned()
    device.store(sample.watchdog, raw)
    bench, name = extended(rig, sample, device)
    assert bench.ok("identify", drive=name)["family"] == "mine"
    bench.wait(30)
    assert not device.fault
    bench.restart()
    bench.wait(20)
    assert device.fault


@pytest.mark.parametrize(
    ("sample", "index", "scale", "raw"),
    [(MOVITRAC, 900, "", 370), (MOVIDRIVE, 9999, "0.001", 3700), (PDRIVE, 472, "", 370)],
)
def test_an_added_row_is_written_and_cloned_under_both_names(rig, sample, index, scale, raw):
    devices = [sample.device(address) for address in (1, 2, 3)]
    for device in devices:
        device.table = dict(device.table) | {index: replace(device.table[sample.index], index=index, numbers=())}
        device.store(index, 100)
    bench = rig(*devices)
    add(bench, "mine", f"extends,{sample.family}\n{HEAD[:-1]},scale\n{index},Delay,s,0.00..99.99,rw,{scale}\n")
    bench.ok("write", drive="mine:1", param="Delay", value=3.7)
    file = bench.ok("backup", drive="mine:1")["file"]
    restore(bench, "mine:2", file)
    restore(bench, sample.family + ":3", file, unlisted=True)
    assert [device.eeprom[index] for device in devices] == [raw] * 3


def test_a_typed_value_is_no_raw_count_and_a_doubtful_one_is_refused(rig):
    device = Bonfiglioli(1)
    bench = rig(device)
    add(bench, "acu", ACU)
    (bench.state / "backups").mkdir(exist_ok=True)
    for text, raw in (("param,value\n420,7", 700), ("family,bonfiglioli\nparam,value,unit\n420,8,Hz/s", 800)):
        (bench.state / "backups/a.csv").write_text(text + "\n")
        restore(bench, "acu:1", "a.csv")
        assert device.ram[420, 1] == raw
    (bench.state / "backups/a.csv").write_text("family,bonfiglioli\nindex,value,unit\n600,75,\n")
    assert "may be a raw count" in bench.error("restore", drive="bonfiglioli:1", file="a.csv")["message"]


def test_the_way_back_of_a_small_restore_holds_data_sets_that_differ(rig):
    device = Bonfiglioli(1)
    device.store((420, 2), 77)
    bench = rig(device)
    add(bench, "acu", ACU)
    (bench.state / "backups").mkdir(exist_ok=True)
    (bench.state / "backups/a.csv").write_text("param,value\n420,7\n")
    restore(bench, "acu:1", restore(bench, "acu:1", "a.csv")["saved"])
    assert [device.ram[420, number] for number in (1, 2)] == [1000, 77]


@every_family
def test_a_scan_takes_its_name(rig, sample):
    bench, _ = extended(rig, sample, sample.device())
    found = bench.ok("scan", families=["mine"], addresses=[sample.address])["drives"]
    assert [each["address"] for each in found] == [sample.address]


def test_a_small_restore_beside_rows_that_have_only_a_name(rig):
    device = Bonfiglioli(1)
    bench = rig(device)
    (bench.state / "backups").mkdir(exist_ok=True)
    (bench.state / "backups/a.csv").write_text("param,value\n424,7\n")
    assert (restore(bench, "bonfiglioli:1", "a.csv")["written"], device.ram[424, 1]) == (1, 700)


def test_a_saved_drive_keeps_its_options_and_its_audit_under_the_profile(rig):
    device = Bonfiglioli(1)
    bench = rig(device)
    add(bench, "acu", ACU)
    bench.ok("add", name="belt", family="bonfiglioli", address=1, audit=True)
    bench.ok("audit", drive="belt")
    bench.ok("add", name="belt", family="acu", address=1)
    bench.ok("write", drive="belt", param=420, value=2.5, set=0)
    device.store(39, 44)
    assert [(each["name"], each["to"]) for each in bench.ok("audit", drive="belt")["found"]] == [("Fan on", 44)]
