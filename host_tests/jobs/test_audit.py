"""The audit finds what others have changed, once, and takes nothing else for a change."""

import errno
import json
import random
import re

import pytest

import profile_user
from drivebridge.jobs.audit import comparing, schedule
from drivebridge.jobs.changes.record import MAX_CHANGES, WEAR_S
from drivebridge_tools.simulator.catalogue import device
from drivebridge_tools.simulator.stepped import Stepped

NAME, FILE = "pump", "pump-reference.csv"
# A drive, a plain setting's index, and two raw values that it does not have from the factory.
SETTINGS = [
    ("movitrac31:3", 25, 370, 400),
    ("movidrive:3", 8470, 8500, 9000),
    ("pdrive:3", 659, 85, 90),
    ("altivar12:3", 9001, 85, 90),
    ("bonfiglioli:3", 549, 850, 900),
]
MOVIDRIVE = SETTINGS[1]


def save(bench, place, name=NAME, **options):
    family, address = place.split(":")
    return bench.ok("add", name=name, family=family, address=int(address), **{"audit": True} | options)


def audited(rig, place, *others):
    drive = device(place)
    bench = rig(drive, *others)
    save(bench, place)
    assert bench.ok("audit", drive=NAME)["taken"]
    return bench, drive


def outside(bench):
    return [change for change in bench.ok("changes", drive=NAME)["changes"] if change.get("outside")]


def audit(bench, **args):
    return bench.ok("audit", drive=NAME, **args)


def differences(bench):
    return bench.ok("diff", drive=NAME, file=FILE)["differences"]


def reference(bench):
    return (bench.state / "backups" / FILE).read_bytes()


@pytest.mark.parametrize(("place", "index", "raw", "later"), SETTINGS)
def test_a_change_at_the_keypad_is_listed_once_and_can_be_put_back(rig, place, index, raw, later):
    bench, drive = audited(rig, place)
    old, own = bench.ok("read", drive=NAME, index=index)["value"], drive.settings()
    assert audit(bench, date="2027-01-01T02:00:00Z")["found"] == []
    drive.store(index, raw)
    new, writes = bench.ok("read", drive=NAME, index=index)["value"], drive.eeprom_writes
    assert audit(bench, date="2027-01-02T02:00:00Z")["outside"] == 1
    bench.restart()
    assert audit(bench)["found"] == [] and drive.eeprom_writes == writes
    [change] = outside(bench)
    assert (change["index"], change["from"], change["to"]) == (index, old, new)
    assert (change["since"], change["date"]) == ("2027-01-01T02:00:00Z", "2027-01-02T02:00:00Z")
    bench.ok("undo", drive=NAME, change=change["change"], confirm=True)
    assert drive.settings() == own
    assert (audit(bench)["outside"], len(outside(bench)), differences(bench)) == (0, 1, [])


@pytest.mark.parametrize(("place", "index", "raw", "later"), SETTINGS)
def test_the_reference_follows_the_bridges_writes_and_what_is_accepted(rig, place, index, raw, later):
    bench, drive = audited(rig, place)
    bench.ok("write", drive=NAME, index=index, raw=raw)
    assert (audit(bench)["found"], differences(bench)) == ([], [])
    drive.store(index, later)
    [change] = audit(bench)["found"]
    assert len(differences(bench)) == 1
    assert audit(bench, accept=change["change"])["outside"] == 0
    assert (audit(bench)["found"], differences(bench)) == ([], [])
    amended = reference(bench)
    bench.ok("backup", drive=NAME, file="fresh")
    fresh = (bench.state / "backups/fresh.csv").read_bytes()
    assert [line for line in amended.splitlines() if b"unlisted" not in line] == [
        line for line in fresh.splitlines() if b"unlisted" not in line
    ]


@pytest.mark.parametrize("place", [each[0] for each in SETTINGS])
def test_a_drive_in_production_on_a_bad_line_shows_no_change_and_costs_no_backup(rig, place):
    bench, drive = audited(rig, place)
    written, publish = [], bench.bridge.storage.publish
    bench.bridge.storage.publish = lambda name: (written.append(name), publish(name))
    drive.trip(drive.typical_fault)
    bench.wait(3600)
    bench.line.fail_at_random(0.05, 1)
    assert audit(bench)["found"] == []
    assert [name for name in written if name.startswith("backups/")] == []


def test_a_second_change_and_a_change_back_are_each_listed_and_only_the_last_is_open(rig):
    place, index, raw, later = MOVIDRIVE
    bench, drive = audited(rig, place)
    before, own = reference(bench), drive.eeprom[index]
    for value in (raw, later, own):
        drive.store(index, value)
        assert audit(bench)["outside"] == 1
    assert ["overtaken" in change for change in outside(bench)] == [False, True, True]
    assert reference(bench) == before


def test_a_value_in_ram_is_no_change_before_or_after_a_power_cycle(rig):
    place, index, raw, later = MOVIDRIVE
    bench, drive = audited(rig, place)
    before = reference(bench)
    bench.ok("write", drive=NAME, index=index, raw=raw, persist=False)
    assert audit(bench)["found"] == []
    drive.power_cycle()
    bench.wait(5)
    assert audit(bench)["found"] == [] and reference(bench) == before
    drive.store(index, later)
    assert len(audit(bench)["found"]) == 1


def test_a_fix_and_a_jog_are_no_change_and_stay_out_of_the_reference(rig):
    drive = device("altivar12:3", commissioned=False)
    drive.terminal_enable = False
    bench = rig(drive)
    save(bench, "altivar12:3")
    audit(bench)
    before = reference(bench)
    for need in bench.error("run", drive=NAME, percent=10)["needs"]:
        if "fix" in need:
            bench.ok("write", drive=NAME, confirm=True, **need["fix"])
    assert bench.ok("changes", drive=NAME)["fixes"] and audit(bench)["found"] == [] and reference(bench) == before
    bench.ok("hand_back", drive=NAME, confirm=True)
    assert audit(bench)["found"] == [] and reference(bench) == before


def test_one_data_set_changes_alone(rig):
    bench, drive = audited(rig, "bonfiglioli:3")
    drive.store((419, 2), 4500)
    drive.store((370, 3), 3800)
    assert [(change["index"], change["set"]) for change in audit(bench)["found"]] == [(370, 3), (419, 2)]
    audit(bench, accept=True)
    result = bench.ok("diff", drive=NAME, file=FILE)
    assert result["differences"] == [] and not any("header counts" in note for note in result["notes"])


def test_more_writes_than_the_record_holds_are_still_the_bridges_own(rig):
    bench, drive = audited(rig, "pdrive:3")
    other = device("pdrive:3")
    other.randomise(random.Random(1))
    bench.bridge.shared(schedule.Schedule).turn({"family": "pdrive", "address": 3}).amended_s = 10**6
    written = []
    for index, raw in other.settings().items():
        if len(written) < MAX_CHANGES + 10 and raw != drive.eeprom[index] and not drive.table[index].flags:
            written += [index] * bench.ask("write", drive=NAME, index=index, raw=raw)["ok"]
    assert len(written) > MAX_CHANGES and "full" in " ".join(bench.ok("changes", drive=NAME, limit=1)["notes"])
    bench.wait(WEAR_S)
    bench.restart()
    assert (audit(bench)["found"], differences(bench)) == ([], [])


def restore(bench, file):
    plan = bench.ok("restore", drive=NAME, file=file)["plan"]
    return bench.ok("restore", drive=NAME, file=file, plan=plan, confirm=True)


def test_a_long_restore_is_the_bridges_own_and_a_keypad_change_after_it_is_not(rig):
    place, index, raw, _ = MOVIDRIVE
    other = device("movidrive:4")
    other.randomise(random.Random(2))
    bench, drive = audited(rig, place, other)
    bench.ok("backup", drive="movidrive:4", file="other")
    drive.store(index, raw)
    audit(bench)
    drive.terminal_enable = False
    assert restore(bench, "other")["written"] > comparing.MOST_SINGLE
    drive.store(index, raw)
    result = audit(bench)
    assert [change["index"] for change in result["found"]] == [index] and result["outside"] == 1


def swap(bench, drive):
    bench.line.devices[:] = [drive]
    bench.wait(5)
    return drive


def spare_pdrive(bench):
    spare = device("pdrive:3")
    for index in bench.bridge.drives.open(NAME).part("cloning").CLONING.serial:
        spare.store(index, 77)
    spare.terminal_enable = False
    return spare


def test_a_replaced_drive_is_reported_once_and_gets_the_reference_with_the_last_writes(rig):
    bench, _ = audited(rig, "pdrive:3")
    bench.ok("write", drive=NAME, index=659, raw=85)
    spare = swap(bench, spare_pdrive(bench))
    assert [change["replaced"] for change in audit(bench)["found"]] == [True]
    assert audit(bench)["found"] == [] and bench.ok("audits")["audits"][0]["replaced"]
    assert FILE in bench.error("undo", drive=NAME, change=outside(bench)[0]["change"], confirm=True)["message"]
    restore(bench, FILE)
    assert spare.eeprom[659] == 85
    result = audit(bench)
    assert (result["found"], result["outside"], result["replaced"]) == ([], 0, False)


def test_a_twin_with_other_settings_is_one_change_and_accepting_it_keeps_the_old_reference(rig):
    bench, _ = audited(rig, "movitrac31:3")
    before = reference(bench)
    swap(bench, device("movitrac31:3")).randomise(random.Random(3))
    [change] = audit(bench)["found"]
    assert change["index"] is None and "replaced" in change["name"]
    assert audit(bench)["found"] == [] and reference(bench) == before
    result = audit(bench, accept=True)
    assert (result["taken"], result["outside"], differences(bench)) == (True, 0, [])
    assert (bench.state / "backups/pump-reference-earlier-1.csv").read_bytes() == before


def test_the_schedule_takes_the_reference_and_looks_again_in_time(rig):
    place, index, raw, later = MOVIDRIVE
    drive = device(place)
    bench = rig(drive)
    bench.ok("config", audit_hours=2)
    save(bench, place)
    bench.wait(120)
    assert bench.ok("audits")["audits"][0]["file"] == FILE
    drive.store(index, raw)
    bench.wait(7000)
    assert outside(bench) == []
    bench.wait(300)
    assert 7200 <= outside(bench)[0]["span_s"] < 7400
    bench.restart()
    drive.store(index, later)
    bench.wait(schedule.AFTER_START_S + 60)
    assert len(outside(bench)) == 2
    save(bench, place, audit=False)
    bench.wait(60)
    bench.line.log.clear()
    bench.wait(8000)
    assert bench.line.requests == [] and bench.ok("audits") == {"audits": []}


@pytest.mark.parametrize("work", ["backup", "audit", "run"])
def test_an_audit_in_the_background_gives_way_and_comes_back(rig, work):
    bench = rig(device("movitrac31:3"), device("pdrive:4"))
    save(bench, "movitrac31:3")
    plan = bench.bridge.shared(schedule.Schedule)
    bench.until(lambda: plan.at_work and len(bench.line.requests) > 20)
    args = {"backup": {"drive": "pdrive:4"}, "audit": {"drive": NAME}, "run": {"drive": "pdrive:4", "hz": 10}}
    bench.ok(work, **args[work])
    bench.wait(0.5)
    assert not plan.at_work
    bench.wait(120)
    assert differences(bench) == [] and bench.ok("audits")["audits"][0]["problem"] is None


def test_writes_beside_an_audit_are_no_outside_change(rig):
    place, index, raw, _ = MOVIDRIVE
    bench, _ = audited(rig, place)
    job, phone = bench.send("audit", drive=NAME), bench.connect()
    while not bench.replies:
        raw = 1000 + (raw + 100) % 9000
        phone.ok("write", drive=NAME, index=index, raw=raw, persist=False)
    assert bench.reply(job)["result"]["found"] == [] and audit(bench)["found"] == []


def test_audits_trip_no_neighbour(rig):
    neighbour = device("pdrive:4")
    neighbour.store(1308, 50)
    bench = rig(device("bonfiglioli:3"), neighbour)
    bench.ok("status", drive="pdrive:4")
    save(bench, "pdrive:4", "fan")
    save(bench, "bonfiglioli:3")
    bench.wait(600)
    assert all(each["file"] for each in bench.ok("audits")["audits"]) and not neighbour.fault


def test_a_silent_drive_is_a_problem_and_no_change(rig):
    bench, drive = audited(rig, MOVIDRIVE[0])
    job = bench.send("audit", drive=NAME)
    bench.wait(2)
    bench.line.devices.clear()
    assert bench.reply(job)["error"]["code"] == "no_reply" and bench.ok("audits")["audits"][0]["problem"]
    bench.line.devices.append(drive)
    bench.wait(schedule.AFTER_SILENCE_S + 60)
    assert outside(bench) == [] and bench.ok("audits")["audits"][0]["problem"] is None


def test_a_value_that_the_reference_lacks_is_filled_in_and_then_watched(rig):
    place, index, raw, _ = MOVIDRIVE
    bench, drive = audited(rig, place)
    whole = reference(bench)
    (bench.state / "backups" / FILE).write_bytes(re.sub(rb"(,8470,,[^,]*,)[^,]*", rb"\1?", whole))
    assert audit(bench)["found"] == [] and reference(bench) == whole
    drive.store(index, raw)
    assert len(audit(bench)["found"]) == 1


def test_a_full_flash_is_named(rig, monkeypatch):
    bench = rig(device(MOVIDRIVE[0]))
    draft = bench.bridge.storage.draft

    def no_room(name, append=False):
        if name.startswith("backups/"):
            raise OSError(errno.ENOSPC, "full")
        return draft(name, append)

    monkeypatch.setattr(bench.bridge.storage, "draft", no_room)
    monkeypatch.setattr(bench.bridge.storage, "free_bytes", lambda: 4096)
    assert "no room" in " ".join(save(bench, MOVIDRIVE[0])["notes"])
    bench.wait(120)
    [summary] = bench.ok("audits")["audits"]
    assert summary["file"] is None and "no room for the reference" in summary["problem"]


def test_a_reference_stays_with_its_place_and_passes_to_the_next_bridge(rig):
    place, index, raw, _ = MOVIDRIVE
    bench, drive = audited(rig, place, device("movidrive:4"))
    save(bench, place, "hoist")
    save(bench, "movidrive:4")
    assert audit(bench)["file"] == "pump-reference-2.csv"
    assert bench.ok("audit", drive="hoist")["file"] == FILE
    assert json.loads((bench.state / "audits.json").read_text())["format"] == 1
    drive.store(index, raw)
    successor = rig(drive)
    (successor.state / "backups").mkdir()
    (successor.state / "backups" / FILE).write_bytes(reference(bench))
    save(successor, place)
    assert len(audit(successor)["found"]) == 1


def test_what_cannot_be_audited_is_refused(rig):
    bench = rig(device("pdrive:3"))
    assert "`audit`" in bench.error("audit", drive="pdrive:3")["message"]
    assert bench.error("add", name="meter", family="modbus", address=9, audit=True)["code"] == "unsupported"
    assert bench.error("add", name="all", family="movidrive", address=254, audit=True)["code"] == "bad_request"
    save(bench, "pdrive:3")
    assert "no open outside change 7" in bench.error("audit", drive=NAME, accept=7)["message"]


def test_the_report_tells_outside_changes_from_the_bridges(rig):
    place, index, raw, _ = MOVIDRIVE
    bench, drive = audited(rig, place)
    audit(bench, date="2027-01-01T02:00:00Z")
    drive.store(index, raw)
    audit(bench, date="2027-01-02T02:00:00Z")
    text, offset = "", 0
    while offset is not None:
        piece = bench.ok("report", drive=NAME, offset=offset, date="2027-01-02T09:00:00+01:00")
        text, offset = text + piece["text"], piece["next"]
    assert "not through the bridge" in text and "2027-01-01 03:00" in text and "2027-01-02 03:00" in text


def test_a_new_scale_in_a_profile_is_not_taken_for_a_change_of_that_setting(rig):
    def add_profile(scale):
        text = f"address,name,type,scale,unit,access\n9001,Ramp,u16,{scale},s,rw\n"
        profile_user.add(bench, "own", text.encode(), confirm=True)

    bench = rig(device("altivar12:3"))
    add_profile(0.1)
    save(bench, "own:3")
    audit(bench)
    add_profile(0.01)
    [change] = audit(bench)["found"]
    assert change["index"] is None and "profile" in change["name"]
    assert audit(bench, accept=True)["taken"] and audit(bench)["found"] == []


@pytest.mark.parametrize(("place", "index", "raw", "later"), SETTINGS[2:])
def test_an_audit_on_micropython(tmp_path, place, index, raw, later):
    drive = device(place)
    with Stepped(tmp_path, drive) as bench:
        bench.ok("config", audit_hours=1)
        save(bench, place)
        bench.wait(200)
        bench.ok("write", drive=NAME, index=index, raw=raw)
        bench.wait(30)
        assert differences(bench) == []
        drive.store(index, later)
        bench.wait(3600)
        assert [change["index"] for change in outside(bench)] == [index]
        assert (audit(bench, accept=True)["outside"], differences(bench)) == (0, [])
        assert bench.ok("audits")["audits"][0]["problem"] is None
