"""What a run borrows is noted in flash first, seldom, and never while its motor turns."""

import itertools
import json

import pytest

from drivebridge.drives import loan_notes
from drivebridge.storage import Storage
from families import BONFIGLIOLI, MOVIDRIVE, MOVITRAC, PDRIVE, every_family
from rig import Rig


@pytest.fixture
def flash_writes(monkeypatch):
    """Calls what a test appends to it whenever a file is written or removed."""
    watchers = []
    for name, real in (("publish", Storage.publish), ("remove", Storage.remove)):

        def watched(storage, file, real=real):
            if storage.size(file) is not None or storage.size(file + ".new") is not None:
                for watcher in watchers:
                    watcher()
            real(storage, file)

        monkeypatch.setattr(Storage, name, watched)
    return watchers


def press(bench, sample, percent=10):
    bench.ok("run", drive=sample.name, percent=percent)
    bench.ok("stop")
    bench.wait_event("stopped")


@every_family
def test_a_quick_series_of_jogs_writes_the_flash_before_it_and_after_it(rig, sample, flash_writes):
    device = sample.commissioned()
    bench, seen = rig(device), []
    flash_writes.append(lambda: seen.append((device.ram[sample.watchdog], device.motor.driven)))
    for percent in (10, -20, 30, 40):
        press(bench, sample, percent)
        bench.wait(0.5)
    assert json.loads((bench.state / "loans.json").read_text())["format"] == 2
    assert seen == [(0, False)]
    bench.wait(3)
    assert (seen, list(bench.state.iterdir())) == ([(0, False)] * 2, [])


def test_a_note_that_is_due_to_go_waits_for_another_motor_but_not_for_10_s(rig, flash_writes):
    bench, seen = rig(MOVITRAC.commissioned(), PDRIVE.commissioned()), []
    ticket = bench.ok("run", drive=PDRIVE.name, percent=10, hold_ms=10000)["run"]
    bench.ok("run", drive=MOVITRAC.name, percent=10, hold_ms=200)
    bench.wait_event("stopped")
    flash_writes.append(lambda: seen.append(bench.now))
    bench.ok("hold", run=ticket)
    bench.wait(7)
    assert not seen
    bench.wait(2.5)
    (noted,) = json.loads((bench.state / "loans.json").read_text())["loans"]
    assert noted["line"]["family"] == "pdrive"


# With these a drive is fit for a run as it is, so that a loan is nothing but its words. A MOVITRAC never is.
OWN_WATCHDOGS = {
    "movidrive": {8599: 1000, 8612: 4},
    "pdrive": {1303: 1, 1304: 0, 1308: 10},
    "bonfiglioli": {413: 1},
}


def with_own_watchdog(sample):
    device = sample.commissioned()
    for index, raw in OWN_WATCHDOGS[sample.family].items():
        device.store(index, raw)
    return device


@pytest.mark.parametrize("percent", [90, -90])
@pytest.mark.parametrize("gap", [0.3, 1.5])
@pytest.mark.parametrize("mode", ["ramp", "quick", "coast"])
@pytest.mark.parametrize("sample", [MOVIDRIVE, PDRIVE, BONFIGLIOLI], ids=lambda sample: sample.family)
def test_a_gap_during_the_stop_leaves_no_setpoint_in_a_drive_with_its_own_watchdog(rig, sample, mode, gap, percent):
    device = with_own_watchdog(sample)
    bench = rig(device)
    bench.ok("run", drive=sample.name, percent=percent, hold_ms=10000)
    bench.wait(5)
    (loan,) = bench.bridge.drives.loans.all
    assert not loan.changes()
    bench.line.fail("reply_lost")
    bench.send("stop", mode=mode)
    bench.until(lambda: not device.commanded)
    bench.wait(0.4)
    bench.line.cut = True
    bench.wait(gap)
    bench.line.cut = False
    bench.wait(30)
    assert not loan.open


@every_family
@pytest.mark.parametrize("mode", ["ramp", "coast"])
def test_no_single_lost_reply_in_a_jog_trips_the_drive_or_leaves_it_changed(sample, mode):
    for place in itertools.count():
        device = sample.commissioned()
        own = device.settings()
        with Rig(device) as bench:
            bench.line.fail("reply_lost", skip=place)
            bench.ok("run", drive=sample.name, percent=5, hold_ms=3000)
            bench.wait(0.7)
            assert device.commanded, place
            bench.send("stop", mode=mode)
            bench.wait(8)
            assert (device.fault, device.commanded, device.settings()) == (0, False, own), place
            if bench.line.exchanges <= place:
                break


def test_a_bonfiglioli_that_coasts_from_a_setpoint_of_0_gets_its_watchdog_back_after_a_missed_reply(rig):
    device = BONFIGLIOLI.commissioned()
    bench = rig(device)
    ticket = bench.ok("run", drive=BONFIGLIOLI.name, percent=30, hold_ms=10000)["run"]
    bench.ok("hold", run=ticket, percent=0)
    bench.wait(1)
    bench.line.fail("reply_lost")
    bench.send("stop", mode="coast")
    bench.wait(10)
    assert device.ram[BONFIGLIOLI.watchdog] == 0


@pytest.mark.parametrize("sample", [MOVIDRIVE, PDRIVE, BONFIGLIOLI], ids=lambda sample: sample.family)
def test_a_twin_without_the_runs_setpoint_does_not_get_the_loan(rig, sample):
    device, twin = with_own_watchdog(sample), with_own_watchdog(sample)
    bench = rig(device)
    bench.ok("run", drive=sample.name, percent=90, hold_ms=10000)
    (loan,) = bench.bridge.drives.loans.all
    bench.line.devices.remove(device)
    bench.wait(5)
    bench.line.devices.append(twin)
    bench.wait(30)
    assert loan.open and loan.unheld


@every_family
def test_a_shutdown_leaves_no_note_and_the_next_start_sends_nothing(rig, sample):
    bench = rig(sample.commissioned())
    press(bench, sample)
    assert bench.run(bench.bridge.shutdown())
    bench.restart()
    sent = bench.line.exchanges
    bench.wait(30)
    assert (bench.line.exchanges, list(bench.state.iterdir())) == (sent, [])


@every_family
def test_a_note_that_outlives_its_loan_changes_nothing(rig, sample):
    device = sample.commissioned()
    bench = rig(device)
    press(bench, sample)
    before = dict(device.ram), device.eeprom_writes
    bench.restart()
    sent = bench.line.exchanges
    bench.wait(320)
    assert (device.ram, device.eeprom_writes) == before
    assert bench.line.exchanges - sent < 30


def test_a_value_that_the_user_sets_after_a_jog_is_not_taken_for_a_loan(rig):
    device = MOVITRAC.commissioned()
    bench = rig(device)
    press(bench, MOVITRAC)
    bench.ok("write", drive=MOVITRAC.name, param="P801", value=1)
    bench.restart()
    bench.wait(20)
    assert device.ram[236] == 100


def test_the_search_for_an_absent_drive_ends_for_good_and_a_status_takes_it_up(rig):
    device = MOVIDRIVE.commissioned()
    bench = rig(device)
    bench.ok("run", drive=MOVIDRIVE.name, percent=10)
    bench.line.cut = True
    bench.wait(1000)
    bench.restart()
    sent = bench.line.exchanges
    bench.wait(30)
    assert bench.line.exchanges == sent
    bench.line.heal()
    bench.ok("status", drive=MOVIDRIVE.name)
    bench.wait(7)
    assert (device.ram[8599], device.received[0] & 4) == (0, 0)


@every_family
def test_a_backup_right_after_a_power_cut_holds_the_drives_own_watchdog(rig, sample):
    device = sample.commissioned()
    bench = rig(device)
    bench.ok("run", drive=sample.name, percent=10)
    bench.restart()
    (bench.state / "backups").mkdir()
    (bench.state / "backups/own.csv").write_text(f"family,{sample.family}\nindex,value\n{sample.watchdog},0\n")
    assert bench.ok("diff", drive=sample.name, file="own.csv")["total"] == 0


def test_no_run_starts_if_its_loan_cannot_be_noted(rig, monkeypatch):
    def full(*_):
        raise OSError(28)

    device = MOVITRAC.commissioned()
    bench = rig(device)
    monkeypatch.setattr(Storage, "draft", full)
    assert "flash is full" in bench.error("run", drive=MOVITRAC.name, hz=5)["message"]
    assert device.eeprom_writes == 0


def test_the_number_of_notes_has_a_limit(rig):
    bench = rig()
    for address in range(1, loan_notes.MAX_LOANS + 3):
        bench.line.devices[:] = [PDRIVE.commissioned(address)]
        bench.ok("run", drive=f"pdrive:{address}", hz=1)
        bench.line.devices.clear()
        bench.restart(0)
        for loan in bench.bridge.drives.loans.all:
            bench.bridge.drives.loans.stop_seeking(loan)
    assert len(json.loads((bench.state / "loans.json").read_text())["loans"]) == loan_notes.MAX_LOANS


@pytest.mark.parametrize("content", ["", "{", "[]", '{"format": 1, "loans": [{}]}', '{"format": 3, "loans": []}'])
def test_a_file_that_cannot_be_read_is_reported_and_kept_and_does_not_stop_the_bridge(rig, tmp_path, content):
    (tmp_path / "loans.json").write_text(content)
    bench = rig(PDRIVE.commissioned(), state=tmp_path)
    bench.wait(20)
    assert loan_notes.DAMAGED in bench.ok("status", drive=PDRIVE.name)["notes"]
    press(bench, PDRIVE)
    assert (tmp_path / "loans.json.old").read_text() == content
    assert "notes" not in bench.ok("status", drive=PDRIVE.name)


def test_a_damaged_note_costs_only_itself_and_keep_ends_the_warning(rig):
    device = MOVIDRIVE.commissioned()
    bench = rig(device)
    bench.ok("run", drive=MOVIDRIVE.name, percent=10)
    stored = json.loads((bench.state / "loans.json").read_text())
    stored["loans"].insert(0, dict(stored["loans"][0], settings=[[1, "x"]]))
    (bench.state / "loans.json").write_text(json.dumps(stored))
    bench.line.cut = True
    bench.restart()
    assert loan_notes.DAMAGED in bench.ok("hello")["notes"]
    bench.line.heal()
    bench.wait(15)
    assert device.ram[8599] == 0
    assert loan_notes.DAMAGED in bench.error("hand_back", drive=MOVIDRIVE.name, keep=True)["message"]
    bench.ok("hand_back", drive=MOVIDRIVE.name, keep=True, confirm=True)
    assert "notes" not in bench.ok("hello")


@every_family
def test_status_warns_of_a_watchdog_that_looking_arms(rig, sample):
    device = sample.commissioned()
    bench = rig(device)
    bench.ok("run", drive=sample.name, percent=10)
    assert "notes" not in bench.ok("status", drive=sample.name)
    bench.wait_event("stopped")
    assert "notes" not in bench.ok("status", drive=sample.name)
    device.store(sample.watchdog, int(5 / device.table[sample.watchdog].scale))
    notes = bench.ok("status", drive=sample.name).get("notes", [])
    bench.restart(quiet_ms=8000)
    bench.wait(7)
    assert ["is 5 s" in note and "Set that to 0" in note for note in notes] == [True] * bool(device.fault)
    assert bool(device.fault) == (sample is not MOVIDRIVE)


def test_an_older_loan_at_the_address_does_not_go_to_the_drive_of_a_newer_one(rig):
    first, second = MOVITRAC.commissioned(), MOVITRAC.commissioned()
    second.store(285, 500)
    bench = rig()
    for device in (first, second):
        bench.line.devices[:] = [device]
        bench.ok("run", drive=MOVITRAC.name, hz=5)
        bench.line.devices.clear()
        bench.wait(8)
    bench.restart()
    bench.line.devices[:] = [second]
    bench.line.fail("request_lost")
    bench.wait(15)
    assert second.ram[285] == 500
