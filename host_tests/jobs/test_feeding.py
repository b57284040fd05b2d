"""The fifth rule: no drive trips for want of a frame while the bridge is on its line."""

from decimal import Decimal

import pytest

from drivebridge.jobs.live.polling import Poller
from drivebridge.protocols import NO
from drivebridge.protocols.movitrac import RollCall
from drivebridge_tools.bench.line import PolledLine
from drivebridge_tools.simulator.catalogue import device
from drivebridge_tools.simulator.modbus import ModbusDevice
from families import BONFIGLIOLI, MOVIDRIVE, MOVITRAC, PDRIVE
from served import INTERPRETERS


def timed(sample, seconds=5, address=None):
    """A Bonfiglioli runs on its terminals. The others stand, under bus control."""
    drive = sample.device(address) if sample is BONFIGLIOLI else sample.commissioned(address)
    per_second = {"movitrac31": 100, "movidrive": 1000, "pdrive": 10, "bonfiglioli": 1}[sample.family]
    drive.store(sample.watchdog, round(seconds * per_second))
    if sample is BONFIGLIOLI:
        drive.store(412, 0)
        drive.terminal_run = True
    return drive


armed_by_reads = pytest.mark.parametrize("sample", [MOVITRAC, PDRIVE, BONFIGLIOLI], ids=lambda sample: sample.family)


def frames_in(bench, seconds):
    before = len(bench.line.requests)
    bench.wait(seconds)
    return len(bench.line.requests) - before


def poll(bench, drive):
    bench.ok("add", name="polled", family=drive.family, address=drive.address)
    bench.call(bench.bridge.shared(Poller).subscribe, lambda reading: None)


def jog(bench, name):
    bench.ok("run", drive=name, percent=20)
    bench.ok("stop")
    bench.wait_event("stopped")


@armed_by_reads
@pytest.mark.parametrize("cmd", ["status", "identify", "scan"])
def test_one_look_is_followed_by_a_frame_now_and_then(rig, sample, cmd):
    drive = timed(sample)
    bench = rig(drive)
    bench.ok(cmd, **({} if cmd == "scan" else {"drive": sample.name}))
    bench.wait(5)
    assert 35 <= frames_in(bench, 60) / (2 if sample is BONFIGLIOLI else 1) <= 55  # It ends each reply with a frame.
    assert not drive.fault and not bench.line.violations
    bench.restart()
    assert not frames_in(bench, 20) and drive.fault


@armed_by_reads
@pytest.mark.parametrize("seconds", [1, 5])
@pytest.mark.parametrize("work", ["scan", "backup", "watch", "dead drive"])
def test_other_work_does_not_starve_it(rig, sample, seconds, work):
    drive, other = timed(sample, max(seconds, 2) if work == "scan" else seconds), MOVITRAC.commissioned(20)
    bench = rig(drive, other)
    bench.ok("identify", drive=sample.name)
    if work == "scan":
        assert len(bench.ok("scan")["drives"]) == 2
    elif work == "backup":
        bench.ok("backup", drive="movitrac31:20", file="other")
    else:
        bench.ok("watch", drive="movitrac31:20" if work == "watch" else f"{sample.family}:21", period_ms=0)
        bench.wait(15)
    assert not drive.fault and not bench.line.violations


@armed_by_reads
@pytest.mark.parametrize("lost", [MOVITRAC, MOVIDRIVE, PDRIVE, BONFIGLIOLI], ids=lambda sample: sample.family)
@pytest.mark.parametrize("phase", range(4))
def test_a_drive_that_falls_silent_in_a_jog_does_not_starve_it(rig, sample, lost, phase):
    drive, other = timed(sample, 1), lost.commissioned(20)
    bench = rig(drive, other)
    bench.ok("identify", drive=sample.name)
    bench.wait(1)
    bench.ok("run", drive=f"{lost.family}:20", percent=20, hold_ms=3000)
    bench.wait(0.5 + 0.09 * phase)
    bench.line.devices.remove(other)
    bench.wait(15)
    assert not drive.fault and not bench.line.violations


def test_a_roll_call_takes_only_the_reply_of_its_own_drive():
    own, other = (MOVITRAC.device(address).hear(RollCall(address, 206).frame) for address in (2, 3))
    assert [RollCall(2, 206).match(reply, 0) for reply in (own, other, bytes.fromhex("f3281b"))] == [8, NO, NO]


@pytest.mark.parametrize("addresses", [(1, 4, 240), (4, 120, 240)], ids=str)
@pytest.mark.parametrize("families", [{}, {"families": ["modbus"]}], ids=str)
def test_a_scan_trips_none_of_the_drives_that_it_has_yet_to_find(rig, addresses, families):
    drives = [timed(PDRIVE, address=address) for address in addresses]
    bench = rig(*drives)
    assert len(bench.ok("scan", **families)["drives"]) == 3
    bench.wait(10)
    assert not any(drive.fault for drive in drives) and not bench.line.violations


@pytest.mark.parametrize("addresses", [(200,), (20, 130, 240)])
@pytest.mark.parametrize("after", [0, 0.5, 4])
def test_a_scan_that_is_cancelled_trips_none_either(rig, addresses, after):
    drives = [timed(PDRIVE, address=address) for address in addresses]
    bench = rig(*drives)
    job = bench.send("scan")
    bench.until(lambda: any(frame[0] == 248 for frame in bench.line.requests))
    bench.wait(after)
    bench.ok("cancel", job=job)
    assert bench.reply(job, 15)["error"]["code"] == "cancelled"
    bench.wait(10)
    assert not any(drive.fault for drive in drives)


@armed_by_reads
@pytest.mark.parametrize("phase", range(6))
def test_it_outlasts_a_gap_of_half_its_timeout(rig, sample, phase):
    drive = timed(sample)
    bench = rig(drive)
    bench.ok("status", drive=sample.name)
    bench.wait(2 + 0.3 * phase)
    bench.line.fail("request_lost", times=1000)
    bench.wait(2.5)
    bench.line.heal()
    bench.wait(20)
    assert not drive.fault


@armed_by_reads
def test_the_duty_does_not_follow_the_bridge_to_the_next_cabinet(rig, sample):
    bench = rig(timed(sample))
    bench.ok("status", drive=sample.name)
    bench.wait(3)
    bench.line.devices.clear()
    bench.wait(5.6)
    assert not frames_in(bench, 60) and bench.ok("unplug")["can_go"]


@armed_by_reads
def test_a_timeout_that_is_written_or_set_at_the_keypad_is_fed_too(rig, sample):
    drive = timed(sample, 0)
    bench = rig(drive)
    bench.ok("read", drive=sample.name, index=sample.index)
    bench.wait(1)
    assert not frames_in(bench, 5)
    bench.ok("write", drive=sample.name, index=sample.watchdog, value=1, confirm=True)
    bench.wait(5)
    bench.ok("write", drive=sample.name, index=sample.watchdog, value=0, confirm=True)
    bench.wait(1)
    assert not frames_in(bench, 5) and not drive.fault
    drive.power_cycle()
    drive.store(sample.watchdog, timed(sample).ram[sample.watchdog] if sample is not MOVITRAC else 500)
    bench.ok("read", drive=sample.name, index=sample.index)
    bench.wait(20)
    assert not drive.fault


@pytest.mark.parametrize("name", ["altivar12:2", "movidrive:1", "pdrive:10", "movitrac31:12"])
def test_a_timeout_that_a_jog_has_armed_is_fed_afterwards(rig, name):
    sample = {each.name: each for each in (MOVIDRIVE, PDRIVE, MOVITRAC)}.get(name)
    drive = timed(sample) if sample else device(name)
    drive.commission()
    if sample is MOVIDRIVE:
        drive.store(8610, 4)
    bench = rig(drive)
    jog(bench, name)
    bench.wait(40)
    status = bench.ok("status", drive=name)
    assert (status["state"], status["warnings"], status["own_timeout"]) == ("ready", [], True)
    assert [entry["drive"] for entry in bench.ok("unplug")["timeouts"]] == [name]
    jog(bench, name)


def test_a_timeout_that_leads_to_a_fallback_speed_is_fed_too(rig):
    drive = device("altivar12:2")
    drive.store(7010, 4)
    bench = rig(drive)
    jog(bench, "altivar12:2")
    assert frames_in(bench, 30) >= 9 and bench.ok("unplug")["timeouts"]


def test_reading_a_movidrive_arms_nothing_and_is_followed_by_nothing(rig):
    bench = rig(timed(MOVIDRIVE))
    bench.ok("status", drive=MOVIDRIVE.name)
    assert not frames_in(bench, 10) and bench.ok("unplug")["can_go"]


@pytest.mark.parametrize("polled", [False, True])
def test_a_motor_on_somebody_elses_bus_command_is_left_to_its_timeout(rig, polled):
    drive = timed(PDRIVE)
    bench = rig(drive)
    for word in (0x047E, 0x047F):
        drive._receive(0, [word, 0x1000])
        bench.wait(0.2)
    assert drive.commanded
    if polled:
        poll(bench, drive)
    else:
        assert bench.ok("status", drive=PDRIVE.name)["state"] == "running"
    bench.wait(7.5)
    assert drive.fault and not drive.commanded


def test_nothing_is_fed_after_a_failed_stop(rig):
    drive = timed(BONFIGLIOLI)
    bench = rig(drive)
    poll(bench, drive)
    bench.wait(5)
    bench.ask("stop", drive="polled")
    bench.wait_event("stop_failed")
    assert not frames_in(bench, 5.5) and drive.fault


def test_nothing_is_fed_beside_another_master(rig):
    bench = rig(timed(PDRIVE))
    bench.ok("status", drive=PDRIVE.name)
    bench.wait(1)
    bench.line.inject(bench.line.requests[0], (19200, "8E1"))
    bench.wait(3)
    assert not frames_in(bench, 10)
    assert "does not feed it" in bench.ok("status", drive=PDRIVE.name)["notes"][0]
    assert not frames_in(bench, 30)


def test_a_plain_read_of_a_saved_drive_counts_as_speaking_to_it(rig):
    drive = timed(PDRIVE)
    bench = rig(drive)
    bench.ok("add", name="fan", family="pdrive", address=10)
    bench.ok("read", drive="modbus:10", index=117)
    bench.wait(20)
    assert not drive.fault


def test_a_drive_is_fed_at_the_address_that_a_write_has_given_it(rig):
    drive = timed(MOVITRAC)
    bench = rig(drive)
    bench.ok("write", drive=MOVITRAC.name, param="P842", value=13, confirm=True)
    bench.wait(20)
    assert drive.address == 13 and not drive.fault


def test_work_that_would_starve_it_is_refused_and_names_it(rig):
    drive = timed(PDRIVE, 0.5)
    bench = rig(drive, ModbusDevice(3))
    bench.ok("add", name="hoist", family="pdrive", address=10)
    bench.ok("add", name="slow", family="modbus", address=3, timeout_ms=2000)
    bench.ok("status", drive="hoist")
    bench.wait(1)
    for cmd, args in (("scan", {}), ("read", {"drive": "slow", "index": 0})):
        error = bench.error(cmd, **args)
        assert error["code"] == "busy" and "hoist needs a frame every 0.5 s" in error["message"]
    bench.ok("backup", drive="hoist", file="own")
    assert not drive.fault


def test_unplug_names_what_is_in_the_way_and_what_to_do(rig):
    bench = rig(timed(PDRIVE), MOVITRAC.device(), BONFIGLIOLI.commissioned())
    assert bench.ok("unplug")["can_go"] and not bench.line.requests
    bench.ok("add", name="fan", family="pdrive", address=10)
    bench.ok("identify", drive="fan")
    (entry,) = bench.ok("unplug")["timeouts"]
    assert (entry["drive"], entry["seconds"]) == ("fan", Decimal(5)) and "D6.15" in entry["advice"]
    fix = bench.error("run", drive=MOVITRAC.name, hz=5)["needs"][0]["fix"]
    bench.ok("write", drive=MOVITRAC.name, confirm=True, **fix)
    bench.ok("run", drive=BONFIGLIOLI.name, hz=5)
    result = bench.ok("unplug")
    named = {key: [entry["drive"] for entry in result[key]] for key in ("fixes", "loans", "runs")}
    assert named == {"fixes": [MOVITRAC.name], "loans": [BONFIGLIOLI.name], "runs": [BONFIGLIOLI.name]}
    assert result["can_go"] is False


def test_the_bridge_can_go_once_the_advice_has_been_followed(rig):
    bench = rig(timed(PDRIVE))
    bench.ok("status", drive=PDRIVE.name)
    (entry,) = bench.ok("unplug")["timeouts"]
    bench.ok("write", drive=entry["drive"], index=entry["index"], value=0)
    assert bench.ok("unplug")["can_go"]


@pytest.mark.parametrize("interpreter", INTERPRETERS)
def test_it_is_fed_in_real_time(served, interpreter):
    drive = timed(PDRIVE, 3)
    bridge = served(drive, interpreter=interpreter)
    bridge.ok("identify", drive=PDRIVE.name)
    bridge.wait(4.5)
    assert not drive.fault and not bridge.ok("unplug")["can_go"]


def test_twelve_drives_stay_live_during_a_backup():
    with PolledLine(*["pdrive", "bonfiglioli", "movidrive", "movitrac31"] * 3) as line:
        line.start_polling()
        line.timed("backup", drive="d4", file="d4")
        assert not line.lapses and not any(drive.fault for drive in line.drives)


def test_a_fast_watch_behind_a_jog_leaves_the_recorder_its_samples():
    with PolledLine("movidrive") as line:
        line.start_polling()
        assert max(line.jog_behind_a_trend(8)) < 2


@pytest.mark.parametrize(("name", "advice"), [("pdrive:3", "to 0"), ("altivar12:3", "set to ignore")])
def test_unplug_gives_only_advice_that_the_drive_can_take(rig, name, advice):
    bench = rig(timed(PDRIVE, address=3) if name == "pdrive:3" else device(name))
    bench.ok("status", drive=name)
    assert advice in bench.ok("unplug")["timeouts"][0]["advice"]
    assert bench.ok("stats")["feeds"] > 0
