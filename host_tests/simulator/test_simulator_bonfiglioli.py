"""The simulated ACT and ACU: tables, telegrams, refusals, memories and blocks."""

import random
from functools import reduce
from operator import xor

import pytest

from drivebridge_tools.simulator.bonfiglioli import Bonfiglioli
from drivebridge_tools.simulator.table import codes, parameters

READ_372 = ("04 41 30 32 33 37 32 05", "41 02 30 32 33 37 32 30 34 30 35 36 45 03 45")
# Address, exchanges, and the memory cells that they must leave.
PRINTED = [
    (1, [READ_372], {}),
    (3, [("04 43 02 30 34 33 37 36 30 34 30 30 30 46 03 47", "43 06")], {(376, 4): 15, (376, 3): 40}),
    (10, [("04 4A 30 32 35 32 30 05", "4A 02 30 32 35 32 30 30 34 30 33 45 38 03 4C")], {}),
    (30, [("04 5E 02 30 30 35 32 33 30 34 31 42 35 44 03 31", "5E 06")], {(523, 1): 7005, (523, 4): 7005}),
    (1, [("04 41 30 30 34 38 31 05", "41 02 30 30 34 38 31 30 38 30 30 30 30 30 33 45 38 03 48")], {}),
    (1, [("04 41 02 30 30 34 38 30 30 38 46 46 46 46 44 31 32 30 03 40", "41 06")], {(480, 2): -12000}),
    (1, [("04 41 30 30 30 32 39 05", "41 02 30 30 30 32 39 30 37 56 65 63 74 72 6F 6E 03 68")], {}),
    (1, [("04 41 02 30 30 30 32 39 31 31 49 6E 76 65 72 74 65 72 5F 31 37 03 44", "41 06")], {29: "Inverter_17"}),
    (
        1,
        [
            ("04 41 02 30 30 30 31 37 31 35 30 30 32 31 30 30 30 32 31 31 30 30 32 31 33 03 00", "41 06"),
            (
                "04 41 30 30 30 31 39 05",
                "41 02 30 30 30 31 39 31 36 30 30 30 30 32 41 35 44 30 30 36 36 30 30 32 38 03 34",
            ),
        ],
        {},
    ),
    (
        1,
        [
            ("04 41 02 30 30 30 31 37 31 30 30 31 34 38 31 30 31 34 38 32 03 37", "41 06"),
            ("04 41 02 30 30 30 31 38 31 36 30 30 30 30 33 30 33 45 30 30 30 30 31 30 46 39 03 36", "41 06"),
        ],
        {(481, 1): 12350, (482, 1): 4345, (481, 2): 1000},
    ),
]
STRAY = bytes.fromhex("00 FF 04 41 02 30 B5 0C 00 04 C5 02 01 86 31 0A 03 00 6B 00 01 F4 AD 05 04 41 30")
PORTIONS = {
    "whole": lambda frame: [frame],
    "byte by byte": lambda frame: [bytes([byte]) for byte in frame],
    "after stray bytes": lambda frame: [STRAY + frame],
    "with trailing bytes": lambda frame: [frame + b"\x04\xff\x05"],
}


def enquiry(place, address=1):
    return bytes([4, 0x40 + address]) + place.encode() + b"\x05"


def select(place, data, address=1, count=None):
    checked = f"{place}{count or len(data):02}{data}\x03".encode()
    return bytes([4, 0x40 + address, 2]) + checked + bytes([reduce(xor, checked)])


def place_of(index, data_set):
    return f"0{data_set}{index // 100:X}{index % 100:02}"


def ask(drive, frame):
    """0 if the drive takes the frame, or else the cause from its error register."""
    reply = drive.hear(frame)
    assert reply
    return read(drive, 11) if reply == b"A\x15" else 0


def read_text(drive, index, data_set=0):
    reply = drive.hear(enquiry(place_of(index, data_set)))
    assert reply[:2] == b"A\x02"
    assert reduce(xor, reply[2:]) == 0
    return reply[9:-2].decode()


def read(drive, index, data_set=0):
    return int.from_bytes(bytes.fromhex(read_text(drive, index, data_set)), signed=drive.table[index].type != "u16")


def write(drive, index, value, data_set=0):
    if isinstance(value, int):
        value = f"{value & 0xFFFFFFFF:08X}" if drive.table[index].type == "i32" else f"{value & 0xFFFF:04X}"
    return ask(drive, select(place_of(index, data_set), value))


@pytest.fixture
def drive():
    return Bonfiglioli(1)


def test_tables():
    table = parameters("bonfiglioli")
    assert len(table) == 172
    assert (table[484].type, table[484].lowest, table[484].highest, table[484].access) == ("i32", -99999, 99999, "w")
    assert (table[413].highest, table[412].default, table[434].default, table[900].default) == (10000, 44, 3, -1)
    assert (table[415].type, table[415].spans) == ("", ())
    flagged = {
        flag: {i for i, row in table.items() if flag in row.flags} for flag in ("motion", "control", "link", "guard")
    }
    assert flagged == {
        "motion": {18, 410, 484, 524},
        "control": {62, 63, 66, 67, 68, 69, 70, 72, 73, 75, 76, 83, 84, 412, 440, 452, 474, 620, *range(790, 796)},
        "link": {10, 394, 395, 900},
        "guard": {30, 392, 413, 414, 434},
    }
    assert [len(codes("bonfiglioli", name)) for name in ("fault", "warning", "refusal")] == [38, 16, 16]
    assert "watchdog" in codes("bonfiglioli", "fault")[0x2010]


@pytest.mark.parametrize("portions", PORTIONS)
@pytest.mark.parametrize(("address", "exchanges", "cells"), PRINTED)
def test_printed_frames(address, exchanges, cells, portions):
    drive = Bonfiglioli(address)
    drive.readings = {210: 10845, 211: 102, 213: 40}
    for request, reply in exchanges:
        assert b"".join(map(drive.hear, PORTIONS[portions](bytes.fromhex(request)))) == bytes.fromhex(reply)
    assert {key: drive.eeprom[key] for key in cells} == cells


def test_merged_frames_and_noise(drive):
    request, reply = map(bytes.fromhex, READ_372)
    assert drive.hear(request + enquiry("02372", address=2) + request) == reply * 2
    chance = random.Random(1)
    for _ in range(300):
        drive.hear(bytes(chance.choices(b"\x02\x03\x04\x05A`0123\xff", k=chance.randint(1, 150))))
        assert drive.hear(b"\x04" + request).endswith(reply)


@pytest.mark.parametrize(("pause", "answered"), [(0.49, True), (0.5, False)])
def test_silence_drops_a_partial_frame(drive, pause, answered):
    drive.hear(enquiry("02372")[:4])
    drive.advance(pause)
    assert bool(drive.hear(enquiry("02372")[4:])) == answered


def test_every_checksum_value(drive):
    texts = [first + chr(last) for first in "0Aa" for last in range(0x20, 0x7F)]
    assert {select("00029", text)[-1] for text in texts} == set(range(0x80))
    for text in texts:
        assert write(drive, 29, text) == 0
        assert read_text(drive, 29) == text


def test_closing_eot_is_counted(drive):
    for frame in (enquiry("02372"), b"\x04", enquiry("02372")):
        drive.hear(frame)
    assert drive.unclosed_exchanges == 0
    drive.hear(enquiry("02372"))
    assert drive.unclosed_exchanges == 1


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (select("00413", "2711"), 1),
        (select("00418", "00001389"), 1),
        (select("02419", "00000064"), 1),
        (select("01413", "0001"), 2),
        (select("05410", "0000"), 2),
        (enquiry("06372"), 2),
        (enquiry("00484"), 3),
        (enquiry("00524"), 3),
        (select("00411", "0000"), 4),
        (select("00222", "0000"), 4),
        (select("00017", "00029"), 10),
        (enquiry("00F98"), 11),
        (select("00413", "0001")[:-1] + b"\x00", 12),
        (enquiry("00G00"), 13),
        (select("00413", "000a"), 13),
        (select("00413", "0001", count=3), 13),
        (select("00017", "0021"), 13),
        (select("00413", "00000001"), 14),
        (select("00480", "0001"), 14),
        (select("00017", "00211" * 17), 14),
        (select("00017", "00210" * 11), 1),
        (enquiry("00019"), 15),
        (enquiry("G0372"), 15),
    ],
)
def test_refusals(drive, frame, cause):
    before = dict(drive.ram)
    assert drive.hear(frame) == b"A\x15"
    assert [read(drive, 11), read(drive, 11)] == [cause, 0]
    assert drive.ram == before


def test_error_register_blocks_writes_until_read(drive):
    drive.hear(enquiry("00484"))
    assert drive.hear(select("00413", "0005")) == b"A\x15"
    assert read(drive, 413) == 0
    assert read(drive, 11) == 3
    assert write(drive, 413, 5) == 0


def test_broken_eeprom(drive):
    drive.eeprom_error = 6
    assert [write(drive, 413, 5), write(drive, 413, 5, data_set=5)] == [6, 0]
    drive.eeprom_error = 7
    assert ask(drive, enquiry("00413")) == 7


def test_data_sets_and_memories(drive):
    assert write(drive, 372, 1450, data_set=2) == write(drive, 372, 2900, data_set=8) == 0
    assert ask(drive, enquiry("00372")) == 9
    assert [read(drive, 372, number) for number in (1, 2, 3, 4)] == [1390, 1450, 2900, 1390]
    drive.reads_eeprom = True
    assert read(drive, 372, 3) == 1390
    drive.reads_eeprom = False
    assert write(drive, 484, 1000) == write(drive, 410, 6) == write(drive, 17, "00210") == 0
    assert drive.eeprom_writes == 1
    drive.power_cycle()
    assert [read(drive, 372, 2), read(drive, 372, 3), read(drive, 282), read(drive, 410)] == [1450, 1390, 0, 0]
    assert ask(drive, enquiry("00019")) == 15
    assert write(drive, 372, 960) == 0
    assert read(drive, 372) == 960


def test_configuration_changes_others(drive):
    assert write(drive, 392, 1) == write(drive, 475, 11) == write(drive, 30, 110) == 0
    assert read(drive, 475) == 11
    assert write(drive, 30, 230) == 0
    assert [drive.eeprom[392], drive.eeprom[475], write(drive, 392, 1)] == [0, 1, 1]
    assert [write(drive, 30, 440), write(Bonfiglioli(1, "ACT"), 30, 440)] == [0, 1]


def test_link_settings(drive):
    assert write(drive, 10, 3) == 0
    assert drive.line_settings == (19200, "7E1")
    assert write(drive, 34, 123) == 0
    assert drive.line_settings == (9600, "7E1")
    assert drive.hear(enquiry("00029")) == b""
    drive.advance(3)
    assert drive.hear(select("00394", "0002")) == b"A\x06"
    assert drive.hear(enquiry("00029")) == b""
    assert drive.hear(select("00395", "0002", address=2)) == b"B\x06"
    assert drive.hear(enquiry("00029", address=2)) == b""


def test_broadcast(drive):
    assert drive.hear(select("00413", "0009", address=32) + enquiry("00413", address=32)) == b""
    assert read(drive, 413) == 9
    assert drive.hear(select("00411", "0000", address=32)) == b""
    assert read(drive, 11) == 4


def test_system_bus_nodes(drive):
    node = drive.nodes[7] = Bonfiglioli(1, "ACT")
    assert drive.hear(select("G0372", "0B54")) == b"A\x06"
    assert (node.eeprom[372, 1], drive.eeprom[372, 1]) == (2900, 1390)
    assert ask(drive, enquiry("G0484")) == 3
    assert write(drive, 17, "G137201372") == 0
    assert read_text(drive, 19) == "0B54056E"


def test_block_failures(drive):
    assert write(drive, 17, "0037200413") == 0
    assert [write(drive, 18, "05AA"), write(drive, 18, "05AAFFFF")] == [14, 1]
    assert read_text(drive, 19) == "05AA0000"
    drive.store((372, 2), 960)
    assert drive.hear(enquiry("00019")).startswith(b"A\x020001999")
    assert read(drive, 11) == 9


@pytest.mark.parametrize("model", ["ACU", "ACT"])
def test_asking_finds_every_parameter(model):
    drive = Bonfiglioli(1, model)
    found = {index for index in range(1600) if ask(drive, enquiry(place_of(index, 0))) != 11}
    assert found == set(drive.table)
    assert len(found - set(parameters("bonfiglioli"))) == 42


@pytest.mark.parametrize("seed", range(20))
def test_random_settings_can_be_cloned(drive, seed):
    source = Bonfiglioli(2)
    source.randomise(random.Random(seed))
    source.advance(0.5)
    assert (source.address, source.line_settings, source.motor.driven) == (2, (19200, "7E1"), False)
    wanted = source.settings()
    assert sum(drive.settings()[key] != value for key, value in wanted.items()) > 0.8 * len(wanted)
    for _ in range(2):  # 418 may have to wait for 419
        for key, value in wanted.items():
            index, data_set = key if isinstance(key, tuple) else (key, 0)
            write(drive, index, value, data_set)
    drive.power_cycle()
    assert drive.settings() == wanted


@pytest.mark.parametrize(("address", "model"), [(0, "ACU"), (31, "ACU"), (1, "AGL")])
def test_impossible_drives(address, model):
    with pytest.raises(ValueError, match="must be"):
        Bonfiglioli(address, model)
