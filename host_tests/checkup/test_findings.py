"""The checkup names what was planted, and nothing on a drive that is as its table says."""

import random
from decimal import Decimal

import pytest

from checkup_user import DRIVES, Answers, found, replaying, visit
from drivebridge.protocols import vabus
from drivebridge_tools.checkup import archive, keypad
from drivebridge_tools.checkup.record import LEVELS, label
from drivebridge_tools.simulator.catalogue import device
from planted import ONLY_THE_KEYPAD, PLANTED, differs, reads_blocks

# What follows from a planted mistake, and is true as well.
CONSEQUENCES = {
    "movitrac31:12": {("retries", "")},
    "bonfiglioli:1": {("code", "260")},
    "altivar12:2": {("status", ""), ("strays", "")},
    "delta_vfd_e:3": {("retries", "")},
}
every_drive = pytest.mark.parametrize("name", DRIVES)


@every_drive
def test_each_planted_mistake_is_named_and_its_replay_gives_the_same(name):
    drive, planted = device(name), PLANTED[name]
    assert len({(kind, param) for kind, param, _ in planted}) == 10
    with visit(drive) as here:
        for _, _, plant in planted:
            plant(drive, here.bench.line)
        record = here.examine(name)
        by_reading = {(kind, param) for kind, param, _ in planted if kind != ONLY_THE_KEYPAD}
        assert found(record) == by_reading | CONSEQUENCES.get(name, set())
        levels = [LEVELS.index(finding["level"]) for finding in record.findings()]
        assert levels == sorted(levels)
        recording = archive.unpack(archive.pack(record), "a.zip")
    with replaying(recording) as there:
        again = there.examine(name)
    assert found(again) == found(record)
    assert again.readings == record.readings
    assert again.traffic["usual_reply_ms"] == pytest.approx(record.traffic["usual_reply_ms"], abs=1)


@pytest.mark.parametrize("name", [name for name in DRIVES if PLANTED[name][-1][0] == ONLY_THE_KEYPAD])
def test_a_wrong_scale_that_reading_cannot_reveal_comes_out_at_the_keypad(name):
    _, param, plant = PLANTED[name][-1]
    with visit(device(name)) as here:
        shown = {label(row): reading["value"] for row, reading in here.examine(name).values()}
        plant(here.bench.line.devices[0], here.bench.line)
        record = here.examine(name)
        assert not found(record)
        asked = [label(row) for row in keypad.choose(record)]
        assert len(asked) == 5
        keypad.ask(here.client, record, Answers(*(str(shown[each]) for each in asked)))
    assert {each for each in found(record) if each[0] != "learned"} == {("keypad", param)}


@every_drive
def test_an_unchanged_drive_gives_no_finding_in_time_and_is_only_read(name):
    drive = device(name)
    with visit(drive) as here:
        began, memory = here.bench.now, dict(drive.ram)
        record = here.examine(name)
        seconds = here.bench.now - began
        here.tracer.collect()
        on_the_line = [frame.data for frame in here.bench.line.log]
        assert (record.findings(), record.complete) == ([], True)
        assert [frame.data for frame in record.frames] == on_the_line[: len(record.frames)]
        assert len(on_the_line) - len(record.frames) <= 1  # The drive may be answering a look of the bridge's own.
        changed = {key for key in drive.ram if drive.ram[key] != memory.get(key)}
        assert (changed - {vabus.BLOCK_DEFINITION}, drive.eeprom_writes) == (set(), 0)
    with visit(device(name)) as here:
        began = here.bench.now
        here.client.request("backup", drive=name)
        # The Delta's backup is five registers, and no checkup of its fifteen can be as quick as ten.
        assert seconds <= max(2 * (here.bench.now - began), 1)


@every_drive
@pytest.mark.parametrize("state", ["running", "tripped with random settings"])
def test_a_drive_in_production_gives_no_finding(name, state):
    drive = device(name, commissioned=False)
    if state == "running":
        drive.terminal_run, drive.analog_input = True, 5
    else:
        drive.randomise(random.Random(1))
        drive.trip(drive.typical_fault)
    with visit(drive) as here:
        record = here.examine(name)
        assert record.findings() == []
        assert (record.status["state"] == "running") == drive.commanded == (state == "running")


def test_thorough_finds_a_default_that_the_value_hides():
    drive = device("movidrive:1")
    differs(8474, default=5000)(drive, None)
    drive.make_older()
    with visit(drive) as here:
        record = here.examine("movidrive:1", thorough=True)
    assert ("default", "P134") in found(record)
    assert "P077" in record.notes[0]
    assert "refused" not in {kind for kind, _ in found(record)}


def test_a_block_that_gives_other_values_than_single_reads_is_found():
    drive = device("altivar12:2")
    reads_blocks(lambda start, words: words[::-1])(drive, None)
    with visit(drive) as here:
        assert "block_value" in {kind for kind, _ in found(here.examine("altivar12:2"))}


def test_a_drive_that_falls_silent_is_one_finding_and_not_one_for_each_row():
    with visit(device("movitrac31:12")) as here:
        here.bench.line.fail("reply_lost", times=10_000, skip=40)
        record = here.examine("movitrac31:12")
    assert (found(record), record.complete) == ({("no_contact", ""), ("retries", "")}, False)


def test_the_drives_password_is_never_asked_for():
    drive = device("pdrive:10")
    drive.store(1145, 0x1A2B)
    with visit(drive) as here:
        record = here.examine("pdrive:10")
    assert not any(b"\x1a\x2b" in frame.data for frame in record.frames)
    assert "F6.02" in record.notes[0] and {1143, 1146} & set(record.readings)


@pytest.mark.parametrize(
    ("value", "access", "answer", "verdict"),
    [
        ("3.7", "rw", "3,7 s", True),
        ("3.7", "rw", "3.8", False),
        ("3.7", "rw", "37", False),
        ("3.75", "rw", "3.7", True),
        ("1400", "rw", "1.400", True),
        ("1400.5", "rw", "1.400,5 rpm", True),
        ("-12", "r", "−12", True),
        ("-12", "r", "12", False),
        ("565", "r", "571V", True),
        ("3.7", "rw", "no idea", None),
        ("3.7", "rw", "3.7.", None),
    ],
)
def test_an_answer_counts_as_people_type_it(value, access, answer, verdict):
    assert keypad.agrees({"access": access}, [{"value": Decimal(value)}], answer) is verdict
