"""The record knows both of a drive's memories, and all that a write has changed."""

import shutil
from pathlib import Path

import pytest

from drivebridge.commands.modbus_requests import Gateway
from drivebridge.jobs.changes.record import MAX_CHANGES
from drivebridge_tools.simulator.catalogue import device
from families import BONFIGLIOLI, MOVIDRIVE, MOVITRAC, PDRIVE

ALTIVAR, ACC, TFR, HSP, LSP = "altivar12:3", 9001, 3103, 3104, 3105
RELEASE_STATE = Path(__file__).parents[1] / "data/release_state"
TWO_MEMORIES = [("movidrive:3", 8470, 8500), ("pdrive:3", 659, 85), (ALTIVAR, ACC, 85), ("bonfiglioli:3", 549, 850)]


def listed(bench, name):
    return bench.ok("changes", drive=name)["changes"]


def undo(bench, name, age=0):
    return bench.ok("undo", drive=name, change=listed(bench, name)[age]["change"], confirm=True)


def memories(bench, drive, name, index):
    """The raw value now, and after a power cycle."""
    now = bench.ok("read", drive=name, index=index)["raw"]
    drive.power_cycle()
    bench.wait(3)
    return now, bench.ok("read", drive=name, index=index)["raw"]


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(("name", "index", "raw"), TWO_MEMORIES)
def test_a_value_that_was_tried_and_then_stored_is_undone_for_good(rig, name, index, raw, restart):
    drive = device(name)
    bench = rig(drive)
    old = bench.ok("read", drive=name, index=index)["raw"]
    bench.ok("write", drive=name, index=index, raw=raw, persist=False)
    if restart:
        bench.wait(2)
        bench.restart(0)
    bench.ok("write", drive=name, index=index, raw=raw)
    assert ["persist" in change for change in listed(bench, name)] == [False]
    assert undo(bench, name)["raw"] == old
    assert memories(bench, drive, name, index) == (old, old)


@pytest.mark.parametrize(("name", "index", "raw"), TWO_MEMORIES)
def test_undo_gives_each_memory_its_own_value_back(rig, name, index, raw):
    drive = device(name)
    bench = rig(drive)
    old = bench.ok("read", drive=name, index=index)
    bench.ok("write", drive=name, index=index, raw=raw, persist=False)
    bench.ok("write", drive=name, index=index, raw=2 * raw)
    assert listed(bench, name)[0]["from_stored"] == old["value"]
    undo(bench, name)
    assert memories(bench, drive, name, index) == (raw, old["raw"])


def test_data_sets_keep_their_own_two_memories(rig):
    drive = BONFIGLIOLI.device()
    bench, name, own = rig(drive), BONFIGLIOLI.name, drive.settings()
    bench.ok("write", drive=name, param="419", value=45, set=2, persist=False)
    bench.ok("write", drive=name, param="419", value=30, set=0)
    undo(bench, name)
    assert (bench.ok("read", drive=name, param="419")["value"], drive.settings()) == ([50, 45, 50, 50], own)


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize(("name", "index", "other"), [("pdrive:3", 659, 660), (ALTIVAR, ACC, 9002)])
def test_what_another_write_has_stored_along_is_undone_for_good(rig, name, index, other, restart):
    drive = device(name)
    bench, old = rig(drive), drive.eeprom[index]
    bench.ok("write", drive=name, index=index, raw=85, persist=False)
    if restart:
        bench.wait(2)
        bench.restart(0)
    assert "to RAM alone" in bench.error("write", drive=name, index=other, raw=77)["message"]
    bench.ok("write", drive=name, index=other, raw=77, confirm=True)
    undo(bench, name, 1)
    assert (drive.eeprom[index], drive.eeprom[other]) == (old, 77)


@pytest.mark.parametrize(("name", "index", "store"), [("pdrive:3", 659, (40, 1)), (ALTIVAR, ACC, (8504, 2))])
def test_what_the_drives_own_store_command_has_stored_is_undone_for_good(rig, name, index, store):
    drive = device(name)
    bench, old = rig(drive), drive.eeprom[index]
    bench.ok("write", drive=name, index=index, raw=85, persist=False)
    bench.ok("write", drive=name, index=store[0], raw=store[1], confirm=True)
    assert drive.eeprom[index] == 85
    bench.ok("undo", drive=name, change=1, confirm=True)
    assert drive.eeprom[index] == old


def test_a_value_that_a_power_cycle_has_taken_is_not_said_to_be_stored(rig):
    drive = device("pdrive:3")
    bench = rig(drive)
    bench.ok("write", drive="pdrive:3", index=659, raw=85, persist=False)
    drive.power_cycle()
    bench.ok("write", drive="pdrive:3", index=660, raw=77)
    assert listed(bench, "pdrive:3")[1]["persist"] is False


def test_a_movitrac_that_does_not_save_gives_no_false_undo(rig):
    drive = MOVITRAC.device()
    bench = rig(drive)
    bench.ok("write", drive=MOVITRAC.name, param="P120", value=4)
    drive.store(236, 100)
    assert "back after a power cycle" in undo(bench, MOVITRAC.name)["notes"][-1]
    assert [("persist" in change, change["can_undo"]) for change in listed(bench, MOVITRAC.name)] == [
        (True, True),
        (False, True),
    ]


@pytest.mark.parametrize("persist", [True, False])
def test_limits_that_a_write_drags_along_are_told_recorded_and_put_back(rig, persist):
    drive = device(ALTIVAR)
    drive.store(LSP, 450)
    bench, own = rig(drive), drive.settings()
    notes = bench.ok("write", drive=ALTIVAR, param="TFR", value=40, persist=persist)["notes"]
    assert "also changed HSP High speed from 50 Hz to 40 Hz" in notes[0]
    assert {change["param"]: change.get("with") for change in listed(bench, ALTIVAR)} == {
        "TFR": None,
        "HSP": 1,
        "LSP": 1,
    }
    assert "HSP High speed back to 50 Hz" in bench.error("undo", drive=ALTIVAR, change=1)["message"]
    bench.ok("undo", drive=ALTIVAR, change=1, confirm=True)
    assert ([drive.ram[index] for index in (TFR, HSP, LSP)], drive.settings()) == ([600, 500, 450], own)


def test_limits_that_a_restore_drags_along_are_told_recorded_and_put_back(rig):
    drive = device(ALTIVAR)
    bench, own = rig(drive), drive.settings()
    (bench.state / "backups").mkdir()
    (bench.state / "backups/typed.csv").write_text("family,altivar12\nparam,value\nTFR,40\n")
    plan = bench.ok("restore", drive=ALTIVAR, file="typed.csv")["plan"]
    assert (
        "also changed HSP" in bench.ok("restore", drive=ALTIVAR, file="typed.csv", confirm=True, plan=plan)["notes"][0]
    )
    bench.ok("undo", drive=ALTIVAR, change=1, confirm=True)
    assert drive.settings() == own


def test_a_series_of_writes_asks_once_which_unit_it_is(rig):
    bench = rig(MOVIDRIVE.device())
    bench.ok("write", drive=MOVIDRIVE.name, index=MOVIDRIVE.index, raw=1500)
    began = bench.now
    bench.ok("write", drive=MOVIDRIVE.name, index=MOVIDRIVE.index, raw=1600)
    assert bench.now - began < 0.4


def test_an_empty_record_is_not_taken_for_no_changes(rig, tmp_path):
    (tmp_path / "changes.jsonl").touch()
    assert "empty" in rig(state=tmp_path).ok("changes", drive=ALTIVAR)["notes"][0]


def test_undoing_a_mapping_switches_the_process_data_on_again(rig):
    drive = MOVIDRIVE.device()
    bench, own = rig(drive), drive.settings()
    assert "P876" in bench.ok("write", drive=MOVIDRIVE.name, index=8309, raw=3, confirm=True)["notes"][0]
    bench.ok("undo", drive=MOVIDRIVE.name, change=1, confirm=True)
    assert drive.settings() == own


def test_a_busy_drive_leaves_another_its_share_and_says_what_has_gone(rig):
    bench = rig(MOVITRAC.device(), device("modbus:7"))
    for value in (2, 3, 4):
        bench.ok("write", drive=MOVITRAC.name, param="P120", value=value)
    for index in range(MAX_CHANGES + 6):
        bench.ok("write", drive="modbus:7", index=index, value=1, confirm=True)
    bench.wait(70)
    bench.restart()
    assert (len(listed(bench, MOVITRAC.name)), bench.ok("changes", drive=MOVITRAC.name)["notes"]) == (3, [])
    assert bench.ok("changes", drive="modbus:7")["notes"][0].endswith("gone from it: 9.")
    assert "gone from it: 9." in " ".join(bench.ok("report", drive="modbus:7")["notes"])


def test_coil_5_does_not_push_out_register_5(rig):
    bench = rig(device("modbus:7"))
    bench.ok("write", drive="modbus:7", index=5, value=77, confirm=True)
    for count in range(MAX_CHANGES + 1):
        bench.ok("write", drive="modbus:7", index=5, table="coil", value=1 - count % 2, confirm=True)
    assert listed(bench, "modbus:7")[-1]["to"] == 77


@pytest.mark.parametrize(("delay", "at_work"), [(0.3, False), (0, True), (0.8, True)])
def test_a_device_that_takes_its_time_is_not_said_to_refuse(rig, delay, at_work):
    drive = device("modbus:7")
    drive.applies_after, drive.answers_at_work = delay, at_work
    bench = rig(drive)
    assert bench.ok("write", drive="modbus:7", index=5, value=77, confirm=True)["value"] == 77
    assert (undo(bench, "modbus:7")["value"], drive.eeprom_writes) == (0, 2)


def test_a_device_that_is_at_work_for_longer_leaves_the_outcome_open(rig):
    drive = device("modbus:7")
    drive.applies_after, drive.answers_at_work = 5, True
    bench = rig(drive)
    assert bench.error("write", drive="modbus:7", index=5, value=77, confirm=True)["code"] == "outcome_unknown"
    assert listed(bench, "modbus:7")[0]["unsure"]


def test_modbus_tcp_acknowledges_no_write_that_a_running_altivar_would_lose(rig):
    drive = device(ALTIVAR, commissioned=False)
    bench = rig(drive)
    bench.ok("add", name="fan", family="altivar12", address=3, unit=1)
    gateway = bench.call(Gateway, bench.bridge, True)

    def write(register, word):
        reply = bench.run(gateway.answer(bytes.fromhex(f"0001 0000 0006 01 06 {register:04x} {word:04x}")))
        return reply[8] if reply[7] & 0x80 else 0

    drive.terminal_run = True
    bench.wait(2)
    assert (write(ACC, 85), drive.ram[ACC]) == (6, 30)
    assert bench.ok("write", drive="fan", param="DEC", value=7)["stored"] == "ram"
    drive.terminal_run = False
    bench.wait(10)
    assert (write(ACC, 85), drive.eeprom[ACC], drive.eeprom[9002]) == (0, 85, 70)
    assert not any("persist" in change for change in listed(bench, "fan"))


def test_what_the_last_release_has_stored_opens_whole(rig, tmp_path):
    """That bridge lost power while it jogged the MOVIDRIVE and the pDRIVE."""
    shutil.copytree(RELEASE_STATE, tmp_path / "flash")
    belt, movidrive, pdrive = device("movitrac31:3"), device("movidrive:4"), PDRIVE.commissioned()
    plain = device("modbus:7")
    movidrive.store(8599, 0)
    movidrive.ram.update({8599: 1490, 8612: 4, 8470: 8500})
    pdrive.store(19, 20417)
    pdrive.store(659, 37)
    pdrive.ram[1308] = 13
    plain.coils[5], plain.holding[5] = 1, 77
    bench = rig(belt, movidrive, pdrive, plain, state=tmp_path / "flash")
    bench.wait(5)
    assert (movidrive.ram[8599], movidrive.ram[8612], pdrive.ram[1308]) == (0, 7, 0)
    assert not (bench.state / "loans.json").exists()
    for seconds in (7, 8):
        assert [len(listed(bench, name)) for name in ("belt", "movidrive:4", "modbus:7")] == [1, 1, 2]
        assert bench.ok("status", drive="belt")["handed_back"] is False
        assert len(bench.ok("trips", drive="belt", trip=1)["samples"]) == 4
        bench.ok("write", drive=PDRIVE.name, param="C2.06", value=seconds)  # It writes the new format.
        bench.restart()
    assert [change["change"] for change in listed(bench, PDRIVE.name)] == [9, 8, 4, 3, 2]
    for family, index in (("movitrac31", 25), ("altivar12", ACC), ("modbus", 5)):
        assert [row["index"] for row in bench.ok("favourites", family=family)["favourites"]] == [index]
    bench.ok("undo", drive="modbus:7", change=6, confirm=True)
    bench.ok("undo", drive=PDRIVE.name, change=2, confirm=True)
    bench.ok("hand_back", drive="belt", confirm=True)
    assert (plain.coils[5], plain.holding[5], pdrive.eeprom[659], belt.eeprom[205]) == (0, 77, 50, 0)
