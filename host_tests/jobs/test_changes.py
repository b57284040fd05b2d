import json
from decimal import Decimal

import pytest

from backup_user import download, fresh, name_of, restore, small_file, upload
from drivebridge.jobs.changes.record import FILE, MAX_CHANGES, WEAR_BURST
from drivebridge_tools.simulator.catalogue import device
from families import BONFIGLIOLI, MOVIDRIVE, MOVITRAC, PDRIVE, every_family

RAMP = {"drive": MOVITRAC.name, "param": "P120"}
FIXABLE = ("movitrac31:3", "movidrive:3", "bonfiglioli:3", "delta_vfd_e:3")


def listed(bench, name):
    return bench.ok("changes", drive=name)["changes"]


def fix_all(bench, name, restart=False):
    for need in bench.error("run", drive=name, percent=10)["needs"]:
        if restart:
            bench.restart(0)
        if "fix" in need:
            bench.ok("write", drive=name, confirm=True, **need["fix"])


@every_family
def test_a_write_is_recorded_over_a_power_cut_and_can_be_undone(rig, sample):
    drive = sample.device()
    bench, before = rig(drive), drive.settings()
    old = bench.ok("read", drive=sample.name, param=sample.setting)["value"]
    bench.ok("write", drive=sample.name, param=sample.setting, value=sample.value, date="2026-03-04T10:11")
    bench.restart()
    (change,) = listed(bench, sample.name)
    assert (change["param"], change["from"], change["to"]) == (sample.setting, old, sample.value)
    assert change["date"] == "2026-03-04T10:11"
    assert bench.error("undo", drive=sample.name, change=change["change"])["code"] == "confirm_required"
    assert drive.settings() != before
    assert bench.ok("undo", drive=sample.name, change=change["change"], confirm=True)["value"] == old
    drive.power_cycle()
    assert drive.settings() == before
    back, first = listed(bench, sample.name)
    assert (back["undoes"], back["to"], first["undone"], first["can_undo"]) == (change["change"], old, True, False)


@every_family
def test_undo_refuses_once_the_drive_holds_something_else(rig, sample):
    drive = sample.device()
    bench = rig(drive)
    bench.ok("write", drive=sample.name, param=sample.setting, value=sample.value)
    drive.store(sample.index, sample.raw + 10)
    before = drive.settings()
    error = bench.error("undo", drive=sample.name, change=1, confirm=True)
    assert (error["code"], drive.settings()) == ("refused", before)
    assert "no longer" in error["message"]


def test_what_changes_nothing_is_not_recorded(rig):
    bench = rig(MOVITRAC.device())
    bench.ok("write", **RAMP, value=bench.ok("read", **RAMP)["value"])
    bench.error("write", **RAMP, value=99999)
    assert listed(bench, MOVITRAC.name) == []


def test_a_jog_is_no_change(rig):
    bench = rig(MOVITRAC.commissioned())
    bench.ok("run", drive=MOVITRAC.name, hz=5)
    bench.wait(10)
    assert listed(bench, MOVITRAC.name) == []


def test_a_value_that_keeps_changing_pushes_out_only_its_own_past_and_spares_the_flash(rig, monkeypatch):
    bench, saves = rig(MOVIDRIVE.device()), []
    publish = bench.bridge.storage.publish
    monkeypatch.setattr(bench.bridge.storage, "publish", lambda name: (saves.append(name), publish(name)))
    bench.ok("write", drive=MOVIDRIVE.name, param="P130", value=3)
    for count in range(100):
        bench.ok("write", drive=MOVIDRIVE.name, param="P302", value=1000 + count, persist=False)
        bench.wait(1)
    changes = listed(bench, MOVIDRIVE.name)
    assert (len(changes), changes[0]["to"], changes[-1]["param"]) == (MAX_CHANGES, 1099, "P130")
    assert len(saves) <= WEAR_BURST + 1 + bench.now // 60
    bench.wait(60)
    bench.restart()
    assert listed(bench, MOVIDRIVE.name) == changes


def test_the_flash_is_not_written_while_a_motor_runs(rig):
    bench = rig(MOVITRAC.commissioned())
    bench.ok("run", drive=MOVITRAC.name, hz=5, hold_ms=5000)
    bench.ok("write", **RAMP, value=2, persist=False)
    bench.wait(2)
    assert not (bench.state / FILE).exists()
    assert "not in the bridge's flash" in bench.ok("changes", drive=MOVITRAC.name)["notes"][0]
    bench.wait(15)
    bench.restart()
    assert [change["to"] for change in listed(bench, MOVITRAC.name)] == [2]


def test_data_sets_that_differed_get_their_own_values_back(rig):
    drive = BONFIGLIOLI.device()
    bench, name = rig(drive), BONFIGLIOLI.name
    bench.ok("write", drive=name, param="419", value=45, set=2)
    before = drive.settings()
    bench.ok("write", drive=name, param="419", value=30, set=0)
    change = listed(bench, name)[0]
    assert (change["from"], change["to"]) == ([50, 45, 50, 50], 30)
    bench.ok("undo", drive=name, change=change["change"], confirm=True)
    assert drive.settings() == before


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("name", FIXABLE)
def test_a_fix_is_shown_until_the_drive_is_handed_back(rig, name, restart):
    drive = device(name, commissioned=False)
    drive.terminal_enable = False  # A MOVIDRIVE changes its control source only while it is inhibited.
    bench, before = rig(drive), drive.settings()
    fix_all(bench, name, restart)
    bench.restart()
    assert drive.settings() != before
    assert bench.ok("status", drive=name)["handed_back"] is False
    assert bench.error("hand_back", drive=name)["code"] == "confirm_required"
    assert bench.ok("hand_back", drive=name, confirm=True)["undone"]
    bench.restart()
    assert drive.settings() == before
    assert "handed_back" not in bench.ok("status", drive=name)


@pytest.mark.parametrize("way", ["hand_back", "undo", "write"])
@pytest.mark.parametrize("name", FIXABLE)
def test_undoing_what_ended_a_fix_puts_the_fix_back_in_force(rig, name, way):
    drive = device(name, commissioned=False)
    drive.terminal_enable = False
    bench, before = rig(drive), drive.settings()
    fix_all(bench, name)
    if way == "hand_back":
        bench.ok("hand_back", drive=name, confirm=True)
    for fix in [change for change in listed(bench, name) if change.get("fix")]:
        written = {key: fix[key] for key in ("index", "set") if key in fix} | {"value": fix["from"]}
        bench.ok(way, drive=name, confirm=True, **({"change": fix["change"]} if way == "undo" else written))
    bench.restart()
    assert "handed_back" not in bench.ok("status", drive=name)
    ending = listed(bench, name)[0]["change"]
    question = bench.error("undo", drive=name, change=ending)["message"]
    assert "back in force" in question and "could start" in question
    bench.ok("undo", drive=name, change=ending, confirm=True)
    bench.restart()
    assert drive.settings() != before
    assert bench.ok("status", drive=name)["handed_back"] is False
    bench.ok("hand_back", drive=name, confirm=True)
    assert drive.settings() == before
    assert "handed_back" not in bench.ok("status", drive=name)


def test_a_drive_that_came_under_bus_control_gets_no_reminder_from_undos(rig):
    bench = rig(MOVITRAC.commissioned())
    bench.ok("write", drive=MOVITRAC.name, param="P841", value=0, confirm=True)
    for change in (1, 2, 3):
        bench.ok("undo", drive=MOVITRAC.name, change=change, confirm=True)
        assert bench.ok("changes", drive=MOVITRAC.name)["fixes"] == 0


def test_an_undo_says_what_else_the_drive_would_store_with_it(rig):
    bench = rig(PDRIVE.device())
    bench.ok("write", drive=PDRIVE.name, param=PDRIVE.setting, value=PDRIVE.value)
    assert "stores everything" not in bench.error("undo", drive=PDRIVE.name, change=1)["message"]
    bench.ok("write", drive=PDRIVE.name, param="B5.01", value=9, persist=False)
    assert "to RAM alone: B5.01" in bench.error("undo", drive=PDRIVE.name, change=1)["message"]


def test_a_hand_back_says_what_else_the_drive_would_store_with_it(rig):
    name = "altivar12:3"
    bench = rig(device(name, commissioned=False))
    fix_all(bench, name)
    bench.ok("write", drive=name, param="ACC", value=7, persist=False)
    assert "to RAM alone: ACC" in bench.error("hand_back", drive=name)["message"]
    assert "to RAM alone" not in bench.error("hand_back", drive=name, keep=True)["message"]


def test_a_fix_in_the_middle_of_a_backup_is_never_saved_unannounced(rig):
    bench = rig(MOVITRAC.device())
    (need,) = bench.error("run", drive=MOVITRAC.name, percent=10)["needs"]
    saver = bench.connect()
    backup = saver.send("backup", drive=MOVITRAC.name, file="a")
    saver.wait_event("progress")
    bench.wait(2)
    bench.ok("write", drive=MOVITRAC.name, confirm=True, **need["fix"])
    assert "during the backup" in saver.reply(backup)["error"]["message"]
    assert bench.ok("files")["files"] == []


def test_handing_back_a_mapping_switches_the_process_data_on_again(rig):
    drive = MOVIDRIVE.device()
    for index in (8304, 8305, 8306):
        drive.store(index, 0)
    bench, before = rig(drive), drive.settings()
    drive.terminal_enable = False
    fix_all(bench, MOVIDRIVE.name)
    drive.terminal_enable = True
    bench.ok("run", drive=MOVIDRIVE.name, rpm=100)
    assert bench.error("hand_back", drive=MOVIDRIVE.name, confirm=True)["code"] == "busy"
    bench.wait(15)
    assert "inhibited" in bench.error("hand_back", drive=MOVIDRIVE.name, confirm=True)["message"]
    assert bench.ok("status", drive=MOVIDRIVE.name)["handed_back"] is False
    drive.terminal_enable = False
    bench.ok("hand_back", drive=MOVIDRIVE.name, confirm=True)
    assert drive.settings() == before


def test_a_backup_says_that_a_fix_is_in_force(rig):
    bench = rig(MOVITRAC.device())
    fix_all(bench, MOVITRAC.name)
    assert "not under its own control" in " ".join(bench.ok("backup", drive=MOVITRAC.name, file="a")["notes"])
    assert b"not under its own control" in download(bench, "a")
    assert bench.ok("diff", drive=MOVITRAC.name, file="a")["total"] == 0
    bench.ok("hand_back", drive=MOVITRAC.name, keep=True, confirm=True)
    assert bench.ok("backup", drive=MOVITRAC.name, file="b")["notes"] == []
    assert bench.ok("read", drive=MOVITRAC.name, param="P841")["value"] == 2


def test_a_choice_made_at_the_keypad_since_is_left(rig):
    drive = MOVITRAC.device()
    bench = rig(drive)
    fix_all(bench, MOVITRAC.name)
    drive.store(MOVITRAC.control_source, 256)
    before = drive.settings()
    result = bench.ok("hand_back", drive=MOVITRAC.name, confirm=True)
    assert (result["undone"], drive.settings()) == ([], before)
    assert bench.ok("changes", drive=MOVITRAC.name)["fixes"] == 0


def test_changes_follow_a_drive_to_its_new_name_and_stay_apart_from_others(rig):
    bench = rig(MOVITRAC.device(), MOVITRAC.device(5))
    bench.ok("add", name="belt", family="movitrac31", address=12)
    bench.ok("write", drive="belt", param="P120", value=4)
    bench.ok("add", name="lift", family="movitrac31", address=12)
    bench.ok("remove", name="belt")
    assert [len(listed(bench, name)) for name in ("lift", MOVITRAC.name, "movitrac31:5")] == [1, 1, 0]
    assert bench.error("undo", drive="movitrac31:5", change=1, confirm=True)["code"] == "bad_request"


@every_family
def test_restoring_one_setting_is_quick_on_the_line_and_can_be_undone(rig, sample):
    drive = sample.device()
    bench, before = rig(drive), drive.settings()
    upload(bench, "one", small_file(sample.family, f"{sample.setting},{sample.value}"))
    saved = restore(bench, drive, "one")["saved"]
    assert len(bench.line.requests) < 200
    (change,) = listed(bench, sample.name)
    assert (change["to"], change["restore"]) == (sample.value, "one.csv")
    restore(bench, drive, saved)
    assert drive.settings() == before


def test_a_long_restore_is_one_entry_that_names_the_way_back(rig):
    source, target = fresh("movitrac31", 1), fresh("movitrac31", address=4)
    bench = rig(source, target)
    bench.ok("backup", drive=name_of(source), file="a")
    saved = restore(bench, target, "a")["saved"]
    (change,) = listed(bench, name_of(target))
    assert (change["from"], change["to"]) == (saved, "a.csv")
    assert saved in bench.error("undo", drive=name_of(target), change=change["change"], confirm=True)["message"]


def test_a_damaged_line_costs_only_itself(rig):
    bench = rig(MOVITRAC.device())
    for value in (2, 3):
        bench.ok("write", **RAMP, value=value)
    head, first, second = (bench.state / FILE).read_text().splitlines()
    assert json.loads(head)["format"] == 2
    (bench.state / FILE).write_text(f"{head}\n{first[:20]}\n{second}\n")
    bench.restart()
    bench.ok("write", **RAMP, value=Decimal("4.5"))
    assert [change["to"] for change in listed(bench, MOVITRAC.name)] == [Decimal("4.5"), 3]
    assert first[:20] in (bench.state / (FILE + ".old")).read_text()


@pytest.mark.parametrize("options", [{"table": "coil", "value": 1}, {"type": "f32", "value": 1.5}, {"value": 1}])
def test_a_plain_modbus_write_is_undone_in_its_own_table_and_type(rig, options):
    drive = device("modbus:7")
    bench, before = rig(drive), drive.settings()
    bench.ok("write", drive="modbus:7", index=2, confirm=True, **options)
    bench.restart()
    bench.ok("undo", drive="modbus:7", change=1, confirm=True)
    assert drive.settings() == before
    assert bench.ok("read", drive="modbus:7", index=2, table="coil")["value"] == 0
