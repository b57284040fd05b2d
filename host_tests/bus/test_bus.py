"""Every line fault gives the right value or a clear error, in every protocol."""

import pytest

from drivebridge.bus.turns import STOP_WAY_MS
from drivebridge.drives.families import FAMILIES
from drivebridge.link import LATE_MS
from drivebridge_tools.simulator.faults import START_CHARACTERS, Fault
from families import MOVITRAC, PDRIVE, SAMPLES, every_family

echo_or_not = pytest.mark.parametrize("echo", [False, True], ids=["plain", "echo"])


def truth(device, index):
    return device.ram.get(index, device.ram.get((index, 1)))


@every_family
@echo_or_not
@pytest.mark.parametrize("fault", Fault)
def test_one_fault_is_ridden_out(rig, sample, echo, fault):
    for seed in range(4):
        device = sample.device()
        with rig(device, echo=echo, seed=seed, bytewise=seed % 2) as bench:
            bench.line.fail(fault)
            assert bench.ok("read", drive=sample.name, index=sample.index)["raw"] == device.ram[sample.index]
            bench.line.fail(fault, skip=seed)
            reply = bench.ask("write", drive=sample.name, index=sample.index, raw=sample.raw)
            assert reply["result"]["raw"] == device.eeprom[sample.index] == sample.raw


@every_family
@echo_or_not
@pytest.mark.parametrize("fault", Fault)
def test_a_lasting_fault_gives_the_right_value_or_an_error(rig, sample, echo, fault):
    device = sample.device()
    bench = rig(device, echo=echo)
    bench.line.fail(fault, times=1000)
    for param in (sample.setting, sample.other):
        reply = bench.ask("read", drive=sample.name, param=param)
        if reply["ok"]:
            assert reply["result"]["raw"] == truth(device, reply["result"]["index"])
        else:
            assert reply["error"]["code"] in ("no_reply", "bad_reply")
    reply = bench.ask("write", drive=sample.name, index=sample.index, raw=sample.raw)
    if reply["ok"]:
        assert device.ram[sample.index] == sample.raw
    else:
        assert reply["error"]["code"] in ("no_reply", "bad_reply", "outcome_unknown")


@every_family
@pytest.mark.parametrize("fault", ["stray_before", "stray_between", "stray_after"])
def test_start_characters_among_stray_bytes(rig, sample, fault):
    device = sample.device()
    bench = rig(device)
    for stray in START_CHARACTERS:
        bench.line.fail(fault, data=bytes([stray]))
        assert bench.ok("read", drive=sample.name, index=sample.index)["raw"] == device.ram[sample.index]


@pytest.mark.parametrize("drive", [sample.name for sample in SAMPLES] + ["modbus:3"])
def test_the_error_says_what_the_line_suggests(rig, drive):
    silent, echoing, noisy = rig(), rig(echo=True), rig()
    noisy.line.fail("stray_between", times=9, data=b"\x55\x99\x77\x33")
    errors = [bench.error("read", drive=drive, index=25) for bench in (silent, echoing, noisy)]
    assert [error["code"] for error in errors] == ["no_reply", "no_reply", "bad_reply"]
    assert [word in error["message"] for word, error in zip(("silent", "echo", "baud"), errors, strict=True)] == [
        True
    ] * 3


@pytest.mark.parametrize("drive", ["pdrive:10", "modbus:10"])
@pytest.mark.parametrize("index", [659, 40])
def test_an_echoed_modbus_write_is_not_its_own_reply(rig, drive, index):
    bench = rig(echo=True)
    for _ in range(2):
        error = bench.error("write", drive=drive, index=index, raw=1, confirm=True)
        assert error["code"] in ("no_reply", "outcome_unknown")


# This request, 04 03 02 B0 00 01 84 00, begins with a valid reply that gives 0xB000.
SELF_ANSWERING = {"drive": "pdrive:4", "index": 0x02B0}


@pytest.mark.parametrize("echo_is_known", [False, True])
@pytest.mark.parametrize("bytewise", [False, True])
def test_the_start_of_a_spoilt_echo_is_no_reply(rig, echo_is_known, bytewise):
    device = PDRIVE.device(4)
    bench = rig(device, echo=True, bytewise=bytewise)
    if echo_is_known:
        bench.ok("read", drive="pdrive:4", param="C2.05")
    bench.line.fail("de_early")
    assert bench.ok("read", **SELF_ANSWERING)["raw"] == device.ram[0x02B0] != 0xB000


@echo_or_not
def test_a_reply_that_its_request_begins_with_counts_once_the_line_is_known(rig, echo):
    device = PDRIVE.device(4)
    device.store(0x02B0, 0xB000)
    bench = rig(device, echo=echo)
    bench.ok("read", drive="pdrive:4", param="C2.05")
    assert bench.ok("read", **SELF_ANSWERING)["raw"] == 0xB000


@every_family
@pytest.mark.parametrize("late_ms", [20, 150, 300, LATE_MS - 40])
def test_a_late_reply_is_never_taken_for_the_next_request(rig, sample, late_ms):
    first, second = sample.device(), sample.device(sample.address + 1)
    second.store(sample.index, sample.raw)
    bench = rig(first, second)
    bench.line.fail("late", times=3, ms=FAMILIES[sample.family].timeout_ms + late_ms)
    asked = [(first, sample.setting), (first, sample.other), (second, sample.setting)]
    ids = [bench.send("read", drive=f"{sample.family}:{device.address}", param=param) for device, param in asked]
    replies = [bench.reply(identity) for identity in ids]
    assert replies[1]["ok"]
    for (device, _), reply in zip(asked, replies, strict=True):
        assert not reply["ok"] or reply["result"]["raw"] == truth(device, reply["result"]["index"])


def test_a_late_reply_is_not_taken_for_the_universal_addresss(rig):
    bench = rig(PDRIVE.device())
    bench.line.fail("reply_lost", times=2)
    bench.line.fail("late", ms=230)
    assert not bench.ask("read", drive="pdrive:10", param="C2.05")["ok"]
    bench.line.fail("reply_lost")
    assert bench.ok("read", drive="pdrive:248", param="C2.02")["value"] == 50


@every_family
def test_a_slow_drive_and_a_longer_gap(rig, sample):
    device = sample.device()
    device.reply_delay = 1.5
    bench = rig(device)
    bench.ok("add", name="slow", family=sample.family, address=sample.address, timeout_ms=1600, gap_ms=40)
    for _ in range(2):
        assert bench.ok("read", index=sample.index)["raw"] == device.ram[sample.index]
    frames = [frame for frame in bench.line.log if len(frame.data) > 1][:4]
    assert [frame.direction for frame in frames] == ["request", "reply"] * 2 and not bench.ok("stats")["retries"]
    assert frames[2].time - frames[1].end >= 0.040


@every_family
def test_the_tick_counters_may_wrap_at_any_moment(rig, sample):
    times = []
    for step in range(40):
        with rig(sample.device(), wrap_in=step * 0.004) as bench:
            bench.ok("write", drive=sample.name, index=sample.index, raw=sample.raw)
            assert (bench.bridge.bus.counters["retries"], list(bench.line.violations)) == (0, [])
            times.append(bench.now)
    assert max(times) - min(times) < 0.002


@echo_or_not
def test_four_families_and_three_clients_share_the_line(rig, echo):
    devices = [sample.device() for sample in SAMPLES]
    bench = rig(*devices, echo=echo)
    clients = [bench, bench.connect(), bench.connect()]
    sent = [
        (client, client.send("read", drive=sample.name, index=sample.index), device.ram[sample.index])
        for client in clients
        for sample, device in zip(SAMPLES * 2, devices * 2, strict=True)
    ]
    assert [client.reply(identity)["result"]["raw"] for client, identity, _ in sent] == [raw for _, _, raw in sent]
    assert (list(bench.line.violations), bench.line.collisions, bench.ok("stats")["retries"]) == ([], 0, 0)


def test_nothing_is_sent_until_asked_and_waiting_blocks_nobody(rig):
    bench = rig()
    bench.ok("add", name="a", family="pdrive", address=1)
    bench.wait(60)
    assert not bench.line.requests
    slow, started = bench.send("read", index=101), bench.now
    bench.connect().ok("hello")
    assert bench.now - started < 0.01
    assert not bench.reply(slow)["ok"]


def test_a_line_that_never_falls_idle(rig):
    bench = rig(MOVITRAC.device())
    bench.line.inject(b"\x55" * 3000, (19200, "8E1"))
    bench.wait(0.01)
    assert "never falls idle" in bench.error("read", drive=PDRIVE.name, index=101)["message"]


def test_a_failing_port_is_an_error_and_frees_the_line(rig):
    bench = rig(MOVITRAC.device())

    def unplugged(frame):
        raise OSError(5, "gone")

    bench.port.send = unplugged
    assert "adapter" in bench.error("read", drive=MOVITRAC.name, index=4)["message"]
    del bench.port.send
    assert bench.ok("read", drive=MOVITRAC.name, index=4)["raw"] == 2550


@echo_or_not
def test_raw_sends_one_frame(rig, echo):
    bench = rig(MOVITRAC.device(), echo=echo)
    args = {"drive": MOVITRAC.name, "hex": "b5 0c 00 04 c5"}
    assert bench.error("raw", **args)["code"] == "confirm_required"
    assert bench.connect().error("raw", confirm=True, **args)["code"] == "forbidden"
    assert bench.error("raw", drive=MOVITRAC.name, hex="B5 0", confirm=True)["code"] == "bad_request"
    assert bench.ok("raw", confirm=True, **args) == {"reply": "C8 00 04 00 00 25 50 41"}
    assert len(bench.line.requests) == 1


@every_family
def test_a_late_reply_to_the_same_read_is_out_of_date_for_the_next(rig, sample):
    device = sample.device()
    bench = rig(device)
    for late_ms in range(60, 200, 3):
        bench.line.fail("late", ms=FAMILIES[sample.family].timeout_ms + late_ms)
        for raw in range(10, 130, 10):
            device.store(sample.index, raw)
            assert bench.ok("read", drive=sample.name, index=sample.index)["raw"] == raw
        bench.wait(1)


def test_a_stop_that_has_arrived_holds_ordinary_requests_back_for_a_moment(rig):
    bench = rig(PDRIVE.device())
    bench.wait(1)
    bench.bridge.bus.expect_stop()
    for earliest, latest in ((STOP_WAY_MS - 1, STOP_WAY_MS + 1), (0, 3)):
        asked = bench.now
        bench.ok("read", drive=PDRIVE.name, index=PDRIVE.index)
        assert earliest <= (bench.line.log[-2].time - asked) * 1000 <= latest
