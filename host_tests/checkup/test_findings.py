"""The checkup names what was planted, and nothing on a drive that is as its table says."""

import random
from decimal import Decimal

import pytest

from checkup_user import DRIVES, Answers, found, replaying, visit
from drivebridge.protocols import vabus
from drivebridge_tools.bench import checkup as timing
from drivebridge_tools.checkup import archive, keypad
from drivebridge_tools.checkup.record import LEVELS, label
from drivebridge_tools.simulator.catalogue import device
from drivebridge_tools.simulator.modbus import ModbusDevice
from planted import ONLY_THE_KEYPAD, PLANTED, differs, gains, reads_blocks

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
def test_an_unchanged_drive_gives_no_finding_and_is_only_read(name):
    drive = device(name)
    with visit(drive) as here:
        memory = dict(drive.ram)
        record = here.examine(name)
        here.tracer.collect()
        on_the_line = [frame.data for frame in here.bench.line.log]
        assert (record.findings(), record.complete) == ([], True)
        assert [frame.data for frame in record.frames] == on_the_line[: len(record.frames)]
        assert len(on_the_line) - len(record.frames) <= 1  # The drive may be answering a look of the bridge's own.
        assert archive.unpack(archive.pack(record), "a.zip").frames == record.frames
        changed = {key for key in drive.ram if drive.ram[key] != memory.get(key)}
        assert (changed - {vabus.BLOCK_DEFINITION}, drive.eeprom_writes) == (set(), 0)


@pytest.mark.parametrize("name", ["movitrac31:12", "movidrive:1", "pdrive:10", "altivar12:2"])
def test_a_checkup_takes_the_line_for_at_most_two_backups(name):
    """The time is virtual. A Bonfiglioli's backup is far longer, and the Delta's has only five registers."""
    checkup, backup = (
        timing.seconds(timing.on_the_line, work, name, True) for work in (timing.check_up, timing.back_up)
    )
    assert checkup <= 2 * backup


@every_drive
@pytest.mark.parametrize("state", ["running", "tripped"])
def test_a_drive_in_production_gives_no_finding(name, state):
    drive = device(name, commissioned=False)
    if state == "running":
        drive.terminal_run, drive.analog_input = True, 5
    else:
        drive.randomise(random.Random(1))
        drive.trip(drive.typical_fault)
    with visit(drive) as here:
        record = here.examine(name)
        # The manual says that 412 has further codes up to 44, and names none of them.
        assert found(record) == ({("code", "412")} if (name, state) == ("bonfiglioli:1", "tripped") else set())
        assert (record.status["state"] == "running") == drive.commanded == (state == "running")


def test_thorough_finds_a_default_that_the_value_hides():
    drive = device("movidrive:1")
    differs(8474, default=5000)(drive, None)
    drive.make_older()
    with visit(drive) as here:
        record = here.examine("movidrive:1", thorough=True)
    assert ("default", "P134") in found(record)
    assert "P077" in record.notes[0]
    # Only the later of SEW's two manuals has these drives' highest codes.
    assert {param for kind, param in found(record) if kind == "limit"} == {"P223", "P873", "P874", "P875"}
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
    ("name", "index", "others", "on_the_wire"),
    [("pdrive:10", 1145, [1146], b"\x1a\x2b"), ("bonfiglioli:1", 27, [418, 419], b"1A2B")],
)
def test_what_another_client_reads_meanwhile_puts_no_password_or_neighbour_into_the_archive(
    name, index, others, on_the_wire
):
    drive = device(name)
    if index not in drive.table:
        gains(index, like=28)(drive, None)
    drive.store(index, 0x1A2B)
    with visit(drive, device("movitrac31:12")) as here:
        record, other = here.examine(name), here.bench.connect()
        own = list(record.frames)
        for indexes in ([index], [index, *others], [index, *others]):
            other.ok("read", drive=name, indexes=indexes)
        other.ok("read", drive="movitrac31:12", param="P001")
        other.ok("read", drive=name, indexes=others[:1])
        here.tracer.collect()
    kept = archive.unpack(archive.pack(record), "a.zip").frames
    assert sum(on_the_wire in frame.data for frame in record.frames) == 3
    assert not any(on_the_wire in frame.data or frame.settings != own[0].settings for frame in kept)
    assert (kept[: len(own)], kept[-2:]) == (own, record.frames[-2:])
    assert "left out" in record.notes[-1]


def test_a_profile_that_extends_a_family_is_checked_in_that_familys_way():
    profile = b"extends,bonfiglioli\naddress,name,unit,range,access\n1598,Timer,h,0..5,rw\n1599,Service,h,0..9,rw\n"
    with visit(device("bonfiglioli:1")) as here:
        here.client.upload_profile("acu", profile, confirm=True)
        record = here.examine("acu:1")
    assert {(each["kind"], each["index"]) for each in record.findings()} == {("refused", 1598), ("range", 1599)}
    assert (record.line["format"], record.line["timeout_ms"], record.traffic["blocks_work"]) == ("7E1", 550, True)


def test_input_registers_are_told_from_holding_registers_at_the_same_address():
    profile = b"address,code,name,unit,access,table\n0,A,Ramp,s,rw,holding\n0,B,Load,A,r,input\n1,C,Heat,K,r,input\n"
    drive = ModbusDevice(5)
    reads_blocks(lambda start, words: words[:1])(drive, None)
    with visit(drive) as here:
        here.client.upload_profile("mine", profile, confirm=True)
        record = here.examine("mine:5")
        keypad.ask(here.client, record, Answers("1001", "1000"))
    assert {param for kind, param in found(record) if kind in ("blocks", "keypad")} == {"B"}
    assert "Heat" in archive.unpack(archive.pack(record), "a.zip").profile.decode()
    assert [(answer["param"], answer["agrees"]) for answer in record.keypad] == [("C", True), ("B", True)]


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
