from decimal import Decimal

import pytest

from backup_user import FAMILIES, download, every_page, fresh, name_of, parse, restore, small_file, upload
from drivebridge_tools.simulator.catalogue import device
from drivebridge_tools.simulator.pdrive import Pdrive
from drivebridge_tools.simulator.stepped import Stepped

LOCK, SAVING = 202, 236  # the MOVITRAC's P800 and P801


@pytest.fixture
def quick_survey(monkeypatch):
    """Asking a Bonfiglioli for all 1,600 indexes takes most of a test's time."""
    monkeypatch.setattr("drivebridge.drives.bonfiglioli.cloning.CLONING.surveyed", 700)


def with_file(rig, drive, *rows, **options):
    bench = rig(drive)
    upload(bench, "a", small_file(drive.family, *rows, **options))
    return bench


def clone(client, source, target):
    client.ok("backup", drive=name_of(source), file="source")
    result = restore(client, target, "source", unlisted=True)
    target.power_cycle()
    assert result["failed"] == []
    assert target.settings() == source.settings()
    left = every_page(client, "diff", drive=name_of(target), file="source")["differences"]
    assert [(each["file"], each["other"]) for each in left] == [(source.address, target.address)]
    return result


@pytest.mark.parametrize("family", FAMILIES)
def test_a_clone_on_micropython(tmp_path, family):
    source, target = fresh(family, seed=7), fresh(family, address=4)
    with Stepped(tmp_path, source, target) as bridge:
        assert clone(bridge, source, target)["written"] > 100
        assert not bridge.line.violations


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("family", FAMILIES[:3])
def test_a_clone_over_other_settings_and_back(rig, family, seed):
    source, target = fresh(family, seed), fresh(family, seed + 100, address=4)
    bench, old = rig(source, target), target.settings()
    saved = clone(bench, source, target)["saved"]
    assert target.eeprom_writes == 1 or family != "pdrive"
    assert restore(bench, target, saved)["failed"] == []
    target.power_cycle()
    assert target.settings() == old


def test_the_plan_shows_and_confirm_writes_just_what_differs(rig):
    drive = fresh("movidrive")
    bench = with_file(rig, drive, "P130,3.7", "P131,2", "P810,9", "P802,1")
    plan = bench.ok("restore", drive="movidrive:3", file="a")
    assert [(each["param"], each["from"], each["to"], "skipped" in each) for each in plan["changes"]] == [
        ("P130", 2, Decimal("3.7"), False),
        ("P802", 0, 1, True),
        ("P810", 3, 9, True),
    ]
    assert drive.eeprom_writes == 0
    result = bench.ok("restore", drive="movidrive:3", file="a", confirm=True, plan=plan["plan"])
    rest = {"failed": [], "skipped": plan["changes"][1:], "left_out": 2, "running": False, "notes": []}
    rest["other_size"] = None
    assert result == {"written": 1, "saved": "movidrive-3-before-1.csv", **rest}
    assert (drive.eeprom_writes, drive.eeprom[8470], drive.address) == (1, 3700, 3)
    assert parse(download(bench, result["saved"]))[8470, 0] == 2
    assert restore(bench, drive, "a") == {"written": 0, "saved": None, **rest}


@pytest.mark.parametrize("change", ["drive", "equal value", "file", "option", "no plan", "another drive"])
def test_confirm_applies_that_very_plan_or_nothing(rig, change):
    drive, other = fresh("movidrive"), fresh("movidrive", address=4)
    bench = rig(drive, other)
    upload(bench, "a", small_file("movidrive", "P130,3.7", "P131,2"))
    args = {"drive": "movidrive:3", "file": "a"}
    args |= {"plan": bench.ok("restore", **args)["plan"], "confirm": True}
    if change == "file":
        upload(bench, "a", small_file("movidrive", "P130,3.8", "P131,2"))
    elif change == "no plan":
        del args["plan"]
    elif change in ("drive", "equal value"):
        drive.store(8470 + (change != "drive"), 5000)
    else:
        args |= {"link": True} if change == "option" else {"drive": "movidrive:4"}
    assert bench.error("restore", **args)["code"] == "confirm_required"
    assert drive.eeprom_writes == other.eeprom_writes == 0


def test_a_value_out_of_range_is_refused_with_its_row_unless_a_drive_held_it(rig):
    drive = fresh("movitrac31")
    bench = with_file(rig, drive, "P121,4", "P120,46206")
    error = bench.error("restore", drive="movitrac31:3", file="a")
    assert (error["code"], error["row"]) == ("out_of_range", 4)
    drive.store(25, 371)  # between two of the table's steps
    bench.ok("backup", drive="movitrac31:3", file="odd")
    drive.store(25, 100)
    drive.store(26, 200)
    result = restore(bench, drive, "odd")
    assert (result["written"], [each["param"] for each in result["failed"]]) == (1, ["P120"])


def test_fewer_rows_are_a_warning_and_another_family_is_refused(rig):
    drive = fresh("movitrac31")
    bench = with_file(rig, drive, "rows,220", "P120,3.7")
    result = restore(bench, drive, "a")
    assert result["written"] == 1
    assert "has 1 rows, but its header counts 220" in result["notes"][0]
    assert "does not fit" in bench.error("restore", drive="movidrive:3", file="a")["message"]


@pytest.mark.parametrize("family", FAMILIES)
def test_a_running_drive_is_refused_whoever_runs_it(rig, family):
    drive = device(f"{family}:3")
    row = {"movitrac31": "P120,4", "movidrive": "P130,4", "pdrive": "C2.05,4", "bonfiglioli": "480,4"}[family]
    bench = with_file(rig, drive, row)
    args = {"drive": name_of(drive), "file": "a"}
    plan = bench.ok("restore", **args)["plan"]
    bench.ok("run", drive=name_of(drive), percent=20, hold_ms=10000)
    assert "running" in bench.error("restore", **args, confirm=True, plan=plan)["message"]

    drive = device(f"{family}:3", commissioned=False)
    drive.terminal_run = True
    bench = with_file(rig, drive, row)
    bench.wait(1)
    assert "running" in bench.error("restore", **args)["message"]


def test_settings_that_start_the_motor_are_announced_before_and_after(rig):
    drive = device("bonfiglioli:3")  # its start input is wired on
    bench = with_file(rig, drive, "412,0")
    assert "enable away" in bench.ok("restore", drive="bonfiglioli:3", file="a")["notes"][0]
    result = restore(bench, drive, "a")
    assert result["running"] and "MOTOR IS RUNNING" in result["notes"][0]


@pytest.mark.parametrize("family", FAMILIES)
def test_stop_works_in_mid_restore_and_spoils_nothing(rig, quick_survey, family):
    source, target = fresh(family, seed=5), fresh(family, address=4)
    bench = rig(source, target)
    bench.ok("backup", drive=name_of(source), file="a")
    args = {"drive": name_of(target), "file": "a"}
    job = bench.send("restore", **args, confirm=True, plan=bench.ok("restore", **args)["plan"])
    bench.events.clear()
    while bench.wait_event("progress", 600)["done"] < 70:
        pass
    asked = bench.now
    bench.ok("stop", drive=name_of(target))
    assert bench.now - asked < 1 and not bench.replies
    result = bench.reply(job)["result"]
    assert (result["failed"], result["running"]) == ([], False)
    target.power_cycle()
    assert all("skipped" in each for each in every_page(bench, "restore", **args)["changes"])


def test_one_data_set_beyond_the_table_does_not_void_the_file(rig, quick_survey):
    source, target = fresh("bonfiglioli"), fresh("bonfiglioli", address=4)
    source.store((419, 1), 150_000)
    source.store((480, 2), 1234)
    bench = rig(source, target)
    bench.ok("backup", drive="bonfiglioli:3", file="a")
    result = restore(bench, target, "a")
    assert [(each["index"], each["set"], each["error"]["code"]) for each in result["failed"]] == [
        (419, 1, "out_of_range")
    ]
    assert target.settings()[480, 2] == 1234


@pytest.mark.parametrize(
    ("family", "share"), [*[(family, 0.7) for family in FAMILIES], ("pdrive", 0.4), ("pdrive", 0.99)]
)
def test_running_it_again_after_a_power_cut_finishes_it(rig, quick_survey, family, share):
    source, target = fresh(family, seed=5), fresh(family, seed=6, address=4)
    bench = rig(source, target)
    bench.ok("backup", drive=name_of(source), file="a")
    args = {"drive": name_of(target), "file": "a", "unlisted": True}
    plan = bench.ok("restore", **args)["plan"]
    bench.events.clear()
    bench.send("restore", **args, confirm=True, plan=plan)
    while bench.wait_event("progress", 600)["done"] < 100 * share:
        pass
    bench.restart()
    again = every_page(bench, "restore", **args)
    assert any("skipped" not in each for each in again["changes"])
    assert ("-before-1.csv" in again["notes"][0]) == (share > 0.5)
    assert restore(bench, target, "a", unlisted=True)["failed"] == []
    target.power_cycle()
    wanted, found = source.settings(), target.settings()
    surveyed = [key for key in wanted if family != "bonfiglioli" or (key[0] if isinstance(key, tuple) else key) < 700]
    assert [key for key in surveyed if found[key] != wanted[key]] == []
    assert not any("cut short" in note for note in bench.ok("restore", **args)["notes"])


@pytest.mark.parametrize("cut", ["cancel", "cable"])
def test_an_unfinished_restore_says_so_and_names_the_old_settings(rig, cut):
    source, target = fresh("movidrive", seed=5), fresh("movidrive", address=4)
    bench = rig(source, target)
    bench.ok("backup", drive="movidrive:3", file="a")
    args = {"drive": "movidrive:4", "file": "a"}
    job = bench.send("restore", **args, confirm=True, plan=bench.ok("restore", **args)["plan"])
    bench.until(lambda: target.eeprom_writes == 20)
    if cut == "cancel":
        bench.ok("cancel", job=job)
    bench.line.cut = cut == "cable"
    error = bench.reply(job)["error"]
    assert error["code"] == {"cancel": "cancelled", "cable": "no_reply"}[cut]
    assert "run it again" in error["message"]
    assert (error["saved"], error["written"]) == ("movidrive-4-before-1.csv", 20 if cut == "cancel" else 19)
    bench.line.heal()
    assert restore(bench, target, "a")["saved"] == "movidrive-4-before-1.csv"
    assert target.settings() == source.settings()


@pytest.mark.parametrize("family", FAMILIES[:3])
def test_a_clone_over_a_bad_line(rig, family):
    source, target = fresh(family, seed=8), fresh(family, address=4)
    bench = rig(source, target)
    bench.line.fail_at_random(0.02, seed=1)
    clone(bench, source, target)


def test_nothing_is_written_if_the_old_settings_cannot_be_saved(rig):
    drive = fresh("pdrive")
    bench, own = with_file(rig, drive, "C2.05,4"), dict(drive.ram)
    for number in range(63):
        (bench.state / "backups" / f"{number}.csv").touch()
    args = {"drive": "pdrive:3", "file": "a"}
    error = bench.error("restore", **args, confirm=True, plan=bench.ok("restore", **args)["plan"])
    assert "Nothing was written" in error["message"]
    assert drive.ram == own


def test_movitrac_left_with_saving_off_gets_equal_values_stored_and_its_lock_back(rig):
    drive = fresh("movitrac31")
    drive.store(SAVING, 100)
    drive.ram.update({25: 370, LOCK: 100})
    bench = with_file(rig, drive, "P120,3.7", "P801,0")
    assert restore(bench, drive, "a")["written"] == 1
    drive.power_cycle()
    assert (drive.ram[25], drive.ram[SAVING], drive.ram[LOCK]) == (370, 0, 100)


def test_movitrac_settings_that_exclude_each_other_and_what_it_refuses(rig):
    drive = fresh("movitrac31")
    drive.store(194, 100)
    drive.store(170, 100)
    drive.missing_options = {"encoder"}
    bench = with_file(rig, drive, "P730,Yes", "P890,No", "P710,No", "P770,1", "P771,3")
    result = restore(bench, drive, "a")
    assert result["written"] == 3
    assert [(each["param"], each["error"]["drive_code"]) for each in result["failed"]] == [("P770", 46), ("P771", 23)]


def test_movidrive_asks_for_controller_inhibit(rig):
    drive = device("movidrive:3", commissioned=False)
    bench = with_file(rig, drive, "P350,1", "P130,4")
    assert "DI00" in bench.ok("restore", drive="movidrive:3", file="a")["notes"][0]
    (failure,) = restore(bench, drive, "a")["failed"]
    assert (failure["param"], "DI00" in failure["error"]["message"]) == ("P350", True)
    drive.terminal_enable = False
    assert bench.ok("restore", drive="movidrive:3", file="a")["notes"] == []
    assert restore(bench, drive, "a")["written"] == 1


def test_movidrive_keeps_a_control_word_mapped_and_enables_po_data_last(rig):
    drive = device("movidrive:3")
    drive.terminal_enable = False
    bench = with_file(rig, drive, "P870,1", "P871,9")
    assert restore(bench, drive, "a")["failed"] == []
    assert [drive.eeprom[index] for index in (8304, 8305, 8622)] == [1, 9, 1]
    upload(bench, "a", small_file("movidrive", "P870,0", "P871,1"))
    assert [each["param"] for each in restore(bench, drive, "a")["failed"]] == ["P871", "P876"]
    assert [drive.eeprom[index] for index in (8305, 8622)] == [9, 0]


def test_a_value_in_ram_alone_is_stored_although_it_reads_right(rig):
    drive = fresh("movidrive")
    bench = with_file(rig, drive, "P130,3.7")
    bench.ok("write", drive="movidrive:3", param="P130", value=3.7, persist=False)
    assert [each["to"] for each in bench.ok("restore", drive="movidrive:3", file="a")["changes"]] == ["stored"]
    drive.eeprom_broken = True
    assert "EEPROM" in restore(bench, drive, "a")["failed"][0]["error"]["message"]
    drive.eeprom_broken = False
    restore(bench, drive, "a")
    assert drive.eeprom[8470] == 3700
    assert bench.ok("restore", drive="movidrive:3", file="a")["total"] == 0


def test_pdrive_stores_what_another_bridge_left_in_ram(rig):
    drive = fresh("pdrive")
    drive.ram[659] = 37
    bench = with_file(rig, drive, "C2.05,3.7")
    assert "RAM alone" in bench.ok("restore", drive="pdrive:3", file="a")["notes"][0]
    assert restore(bench, drive, "a")["written"] == 0
    assert (drive.eeprom[659], drive.eeprom_writes) == (37, 1)


def test_pdrive_swaps_functions_and_keeps_one_that_it_cannot_replace(rig):
    drive = fresh("pdrive")
    bench = with_file(rig, drive, "D2.01,2", "D2.02,1")
    assert restore(bench, drive, "a")["written"] == 2
    upload(bench, "a", small_file("pdrive", "D2.01,1"))
    assert [each["param"] for each in restore(bench, drive, "a")["failed"]] == ["D2.01"]
    assert (drive.eeprom[767], drive.eeprom[768]) == (2, 1)


def test_pdrive_of_another_size_gets_values_not_counts(rig):
    drive = Pdrive(3, "MXeco4V22")
    bench = with_file(rig, drive, "model,MXeco4V1.5", "B4.06,3.7", "B4.18,3.75")
    assert "another model" in bench.ok("restore", drive="pdrive:3", file="a")["notes"][0]
    assert [each["param"] for each in restore(bench, drive, "a")["failed"]] == ["B4.18"]
    assert drive.eeprom[532] == 37


def test_pdrive_link_settings_only_on_request_and_never_those_that_shut_the_bridge_out(rig):
    drive = fresh("pdrive")
    drive.store(1146, 0)
    bench = with_file(rig, drive, "C2.05,4", "F6.03,2", "D6.10,9", "D6.11,28", "D6.01,0")
    args = {"drive": "pdrive:3", "file": "a"}
    error = bench.error("restore", **args, confirm=True, plan=bench.ok("restore", **args)["plan"])
    assert (error["code"], "F6.03" in error["message"]) == ("not_ready", True)
    result = restore(bench, drive, "a", link=True)
    assert (result["written"], [each["param"] for each in result["failed"]]) == (4, ["D6.01"])
    assert "address 9, 9600" in result["notes"][-1]
    drive.power_cycle()
    assert (drive.address, drive.line_settings, drive.ram[659], drive.eeprom_writes) == (9, (9600, "8E1"), 40, 1)


def test_a_clone_does_not_take_the_address_of_a_drive_on_the_line(rig):
    target = fresh("movitrac31", address=4)
    bench = rig(fresh("movitrac31"), target)
    upload(bench, "a", small_file("movitrac31", "P842,3"))
    assert "Another drive" in restore(bench, target, "a", link=True)["failed"][0]["error"]["message"]
    assert target.address == 4


def test_bonfiglioli_configuration_first_limits_in_turn_and_unlisted_on_request(rig, quick_survey):
    drive = fresh("bonfiglioli")
    drive.store(475, 5)
    rows = ["30,,210", "475,,5", "418,2,60", "419,2,70", "28,,3", "12,,'9.9"]
    bench = with_file(rig, drive, *rows, columns="index,set,value")
    result = restore(bench, drive, "a")
    assert (result["failed"], result["notes"], parse(download(bench, result["saved"]))[30, 0]) == ([], [], 110)
    assert [drive.eeprom[key] for key in (30, 475, (418, 1), (418, 2), (419, 2), 28)] == [210, 5, 350, 6000, 7000, 1]
    result = restore(bench, drive, "a", unlisted=True)
    assert (result["written"], result["failed"], drive.eeprom[28]) == (1, [], 3)
    assert result["notes"][0].endswith("no settings: 12.")
