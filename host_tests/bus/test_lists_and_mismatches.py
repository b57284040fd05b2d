"""A device that ignores what it lacks, and intact replies that answer something else."""

import pytest

from drivebridge.drives.modbus import MISSES_OF_AN_ABSENT_DEVICE
from drivebridge.protocols import modbus
from drivebridge_tools.simulator.modbus import ModbusDevice
from families import BONFIGLIOLI, MOVIDRIVE, MOVITRAC, PDRIVE, every_family


@pytest.mark.parametrize(
    ("indexes", "missing"),
    [
        ([0, 5, 10, 20], {5}),
        ([5, 6, 7, 10, 20], {5, 6, 7}),
        ([0, 1, 2, 3, 4], {2}),
        (range(40), set(range(3, 37))),
        ([20, 5, 0], {20, 5}),
    ],
)
def test_every_register_that_the_device_has_is_read(rig, indexes, missing):
    device = ModbusDevice(1)
    for register in indexes:
        device.store(register, 100 + register)
    bench = rig(device)

    def touches_missing(request):
        start, count = modbus.unpack(request[2:6])
        return not missing.isdisjoint(range(start, start + count))

    bench.line.fail("request_lost", times=10**6, when=touches_missing)
    values = bench.ok("read", drive="modbus:1", indexes=list(indexes))["values"]
    expected = ["no_reply" if register in missing else 100 + register for register in indexes]
    assert [value["error"]["code"] if "error" in value else value["raw"] for value in values] == expected


@every_family
def test_a_drive_that_ignores_some_indexes_is_asked_for_the_rest(rig, sample):
    device = sample.device()
    bench = rig(device)
    drive = bench.bridge.drives.open(sample.name)
    lacking = [1590, 1594, 1598]
    ignored = [drive.enquiry(drive.row(index)).frame for index in lacking]
    bench.line.fail("request_lost", times=10**6, when=lambda request: request in ignored)
    values = bench.ok("read", drive=sample.name, indexes=[*lacking, sample.index])["values"]
    assert [value.get("raw") for value in values] == [None, None, None, device.ram[sample.index]]


@pytest.mark.parametrize(("drive", "most_requests"), [("movidrive:1", 6), ("modbus:1", MISSES_OF_AN_ABSENT_DEVICE + 4)])
def test_a_list_for_an_absent_drive_ends_early_and_says_what_was_not_asked(rig, drive, most_requests):
    bench = rig()
    errors = [value["error"] for value in bench.ok("read", drive=drive, indexes=list(range(0, 128, 2)))["values"]]
    assert {error["code"] for error in errors} == {"no_reply"}
    assert errors[-1]["message"].startswith("Not asked")
    assert len(bench.line.requests) <= most_requests


@pytest.mark.parametrize("echo", [False, True], ids=["plain", "echo"])
@pytest.mark.parametrize(
    ("sample", "fault", "words"),
    [
        (PDRIVE, "other_address", "from address 11, not 10"),
        (PDRIVE, "other_parameter", "length is 9 bytes, not 7"),
        (MOVIDRIVE, "other_address", "from address 0, not 1"),
        (MOVIDRIVE, "other_parameter", "for index 8471, not 8470"),
        (MOVITRAC, "other_parameter", "for index 24, not 25"),
        (BONFIGLIOLI, "other_parameter", "for parameter 548, not 549"),
    ],
)
def test_a_misdirected_reply_is_described(rig, sample, fault, words, echo):
    bench = rig(sample.device(), echo=echo)
    bench.line.fail(fault, times=3)
    error = bench.error("read", drive=sample.name, index=sample.index)
    assert error["code"] == "bad_reply"
    assert words in error["message"] and "baud" not in error["message"]
    assert bench.line.log[-1].data.hex(" ").upper() in error["message"]
    assert bench.ok("stats")["diagnosis"] == error["message"]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("01 04 02 0007", "for function 4, not 3"),
        ("01 03 00", "length is 5 bytes, not 7"),
        ("01 03 02 0007 0008", "length is 9 bytes, not 7"),
        ("01 03 03 000700", "length is 8 bytes, not 7"),
        ("01 03 01 0007", "gives its length as 1, not 2"),
        ("02 83 02", "from address 2, not 1"),
    ],
)
def test_any_modbus_frame_with_a_good_crc_is_described(rig, body, words):
    frame = bytes.fromhex(body)
    bench = rig(ModbusDevice(1))
    bench.line.damage = lambda *_: frame + modbus.crc(frame).to_bytes(2, "little")
    bench.line.fail("corrupt", times=3)
    assert words in bench.error("read", drive="modbus:1", index=0)["message"]


def test_a_vabus_reply_from_another_address_is_described(rig):
    bench = rig(BONFIGLIOLI.device(2))
    bench.line.fail("other_address", times=3)
    assert "from address 3, not 2" in bench.error("read", drive="bonfiglioli:2", index=549)["message"]


@every_family
def test_each_request_is_counted_as_answered_or_missed(rig, sample):
    bench = rig(sample.device())
    bench.line.fail_at_random(0.4, 2)
    for _ in range(60):
        bench.ask("read", drive=sample.name, index=sample.index)
    counters = bench.bridge.drives.open(sample.name).station.counters
    assert counters["requests"] == counters["replies"] + counters["timeouts"] + counters["bad_replies"]


def test_stats_tell_of_the_named_drive_and_not_of_the_last_request(rig):
    bench = rig(PDRIVE.commissioned(10))
    bench.ok("add", name="gone", family="pdrive", address=11, baud=9600)
    assert bench.ok("stats", drive="gone")["drive"]["others_answer"] is None
    bench.ok("read", drive="pdrive:10", index=117)
    gone, there = (bench.ok("stats", drive=name)["drive"] for name in ("gone", "pdrive:10"))
    assert "silent" in gone["diagnosis"] and gone["timeouts"] > 0
    assert [gone[key] for key in ("address", "baud", "format", "others_answer")] == [11, 9600, "8E1", True]
    assert (there["outcome"], there["others_answer"]) == ("answered", False)
