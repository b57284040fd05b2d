"""A number comes with its right unit or meaning, or is marked as a raw count."""

import json
from collections import Counter
from decimal import Decimal

import pytest

from drivebridge import jsontext
from drivebridge.drives.tables.catalog import CHOICES, NAME, UNIT, catalog
from drivebridge_tools.simulator.bonfiglioli import Bonfiglioli
from drivebridge_tools.simulator.movidrive import Movidrive
from drivebridge_tools.simulator.movitrac31 import Movitrac31
from drivebridge_tools.simulator.pdrive import Pdrive
from families import every_family

# From SEW's later manual: index, keypad number, a value, and its raw count.
LATER_SETTINGS = (
    (8878, "P077", 3, 3),
    (8794, "P138", 1, 1),
    (8436, "P205", -150, -150000),
    (8437, "P206", 1, 1),
    (8786, "P207", -200, -200000),
    (8438, "P228", Decimal("0.025"), 25),
    (8688, "P304", 150, 150000),
    (8773, "P852", 110, 110),
    (8787, "P944", 6, 6),
    (8891, "P945", 3, 3),
    (8835, "P960", 3, 3),
    (8836, "P961", 2147483647, 2147483647),
    (8837, "P962", 7, 7),
    (8838, "P963", 65535, 65535),
)


def trip_values(bench, drive):
    return {each["name"]: each for each in bench.ok("faults", drive=drive)["faults"][0]["values"]}


@every_family
def test_no_name_stands_twice(sample):
    names = Counter(row.cell(NAME).lower() for row in catalog(sample.family).rows())
    assert [name for name, count in names.items() if count > 1] == []


@every_family
def test_the_quick_json_is_the_result(sample):
    tables = catalog(sample.family)
    for row in (*tables.rows(), tables.unlisted(1598)):
        for raw in (0, 100, 9999):
            assert json.loads(row.json(raw)) == json.loads(jsontext.dumps(row.result(raw))), row
            assert row.result(raw).get("raw_count", False) == row.is_raw_count(raw), row


@every_family
def test_a_raw_count_has_no_unit_and_no_labels(sample):
    for row in catalog(sample.family).rows():
        assert row.type or row.unscaled or row.cell(5), row
        assert not row.unscaled or (not row.cell(UNIT) and row.text(1) is None), row


@pytest.mark.parametrize("param", ["210", "217", "241"])
def test_a_bonfiglioli_in_reverse_reads_in_hertz(rig, param):
    drive = Bonfiglioli(1)
    drive.commission()
    bench = rig(drive)
    bench.ok("run", drive="bonfiglioli:1", hz=-25, hold_ms=10000)
    bench.until(lambda: drive.motor.speed == -25)
    result = bench.ok("read", drive="bonfiglioli:1", param=param)
    assert (result["value"], result["unit"], result["raw"]) == (-25, "Hz", -2500)
    assert "raw_count" not in result


@pytest.mark.parametrize(
    ("model", "index", "marked"),
    [
        (Bonfiglioli, 506, True),  # no type
        (Bonfiglioli, 407, True),  # unlisted, and negative in the drive
        (Bonfiglioli, 12, False),  # unlisted, but text
        (Bonfiglioli, 549, False),
        (Movidrive, 8301, True),  # the device type's coding is unknown
        (Movidrive, 8456, True),  # a process word
        (Movidrive, 11000, True),
        (Movidrive, 8475, False),  # a plain number with limits
        (Movitrac31, 197, True),
        (Movitrac31, 106, False),
        (Pdrive, 570, True),  # B5.01
        (Pdrive, 295, True),  # F1.02, a power with no factor
        (Pdrive, 624, True),  # C1.42
        (Pdrive, 767, True),  # D2.01 holds a code that the manual does not name
        (Pdrive, 1146, False),  # F6.03 holds the one that it names
        (Pdrive, 169, False),  # pole pairs
    ],
)
def test_read_and_watch_mark_a_raw_count(rig, model, index, marked):
    bench, drive = rig(model(1)), f"{model.family}:1"
    single = bench.ok("read", drive=drive, index=index)
    listed = bench.ok("read", drive=drive, indexes=[index])["values"][0]
    bench.ok("watch", drive=drive, index=index)
    for result in (single, listed, bench.wait_event("sample")["values"][0]):
        assert result.get("raw_count", False) is marked
        assert result["value"] == single["value"]


def test_params_write_and_faults_mark_a_raw_count(rig):
    drive = Pdrive(1)
    drive.trip(13)
    bench = rig(drive)
    for brief in (False, True):
        assert bench.ok("params", family="pdrive", param="B5.01", brief=brief)["params"][0]["raw_count"]
        assert "raw_count" not in bench.ok("params", family="pdrive", param="C2.05", brief=brief)["params"][0]
    written = bench.ok("write", drive="pdrive:1", param="B5.01", value=2)
    assert (written["value"], written["raw_count"]) == (2, True)
    values = trip_values(bench, "pdrive:1")
    assert values["Control mode"]["raw_count"]
    assert "raw_count" not in values["DC voltage"]
    assert values["Alarm message"]["text"] == "No alarm"
    assert bench.ok("read", drive="pdrive:1", param="F3.04")["text"] == "Overcurrent"


@pytest.mark.parametrize(
    ("family", "index", "raw", "text"),
    [
        ("movidrive", 8300, 822609711, "822 609 7.11"),
        ("movidrive", 8300, 1822609011, "822 609 X.11"),
        ("movidrive", 8364, 1822609011, "822 609 X.11"),
        ("movidrive", 8365, 0, None),
        ("movidrive", 8365, -82260971, None),
        ("movidrive", 8772, 1768763185, "1/mi"),
        ("movidrive", 8773, 110, "n"),
        ("movidrive", 8773, 0xFF01, None),
        ("movidrive", 8310, 0x0000, "State: Not ready"),
        ("movidrive", 8310, 0x0403, "Output stage enabled, Ready, State: Enabled"),
        ("movidrive", 8310, 0x0C02, "Ready, State: 12"),
        ("movidrive", 8391, 0x0720, "Fault or warning, Fault: DC link overvoltage"),
        ("movidrive", 8546, 1, "Outside"),
        ("movidrive", 8549, 0, "n differs from n setp"),
        ("movidrive", 8553, 1, "I > I ref"),
        ("movidrive", 8504, 7, "Mode 8"),
        ("movidrive", 8309, 11, "Status word 3"),
        ("movitrac31", 237, 0x00050900, "X20: FIO, X21: None"),
        ("movitrac31", 407, 0x3112, "24 V supply, CW rotation, X20: FEA, X21: FPI"),
        ("movitrac31", 284, 0x01139900, "X20: None, X21: None, State: Coasting, Fault: Overcurrent"),
        ("pdrive", 300, 41, "Bus fault (timeout or loss of control)"),
        ("pdrive", 310, 5, "Undervoltage"),
        ("pdrive", 72, 0, "No fault"),
        ("pdrive", 300, 200, None),
    ],
)
def test_a_coded_number_is_put_into_words(family, index, raw, text):
    result = catalog(family).listed(index).result(raw)
    assert (result["value"], result.get("text"), "raw_count" in result) == (raw, text, text is None)


def test_a_movitrac_names_its_options_now_and_at_a_trip(rig):
    drive = Movitrac31(1)
    drive.missing_options = {"encoder"}
    drive.trip(1)
    bench = rig(drive)
    for param in ("P050", "P051"):
        assert bench.ok("read", drive="movitrac31:1", param=param)["text"] == "X20: FIO, X21: None"
    values = trip_values(bench, "movitrac31:1")
    assert values["Inverter status"]["text"].endswith("X20: FIO, X21: None")
    assert values["Terminal status"]["raw_count"]


def test_the_pulse_frequency_is_no_skip_frequency(rig):
    found = rig().ok("params", family="pdrive", search="skip frequency")["params"]
    assert [row["param"] for row in found] == ["E1.25", "E1.27", "E1.29", "E1.31"]
    assert catalog("pdrive").by_number("B3.30").cell(NAME) == "Pulse frequency"


def test_a_later_movidrive_takes_the_added_settings(rig):
    drive = Movidrive(1)
    drive.terminal_enable = False
    bench = rig(drive)
    for index, param, value, raw in LATER_SETTINGS:
        assert bench.ok("write", drive="movidrive:1", index=index, value=value)["param"] == param
        assert drive.eeprom[index] == raw
    assert {row.index for row in catalog("movidrive").rows() if row.has("later")} == {row[0] for row in LATER_SETTINGS}
    assert bench.ok("read", drive="movidrive:1", param="P852")["index"] == 8772


def test_an_older_movidrive_refuses_what_was_added(rig):
    drive = Movidrive(1)
    drive.make_older()
    bench = rig(drive)
    values = bench.ok("read", drive="movidrive:1", indexes=[row[0] for row in LATER_SETTINGS])["values"]
    assert [value["error"]["drive_code"] for value in values] == [0x10] * 14
    for param, choice in (("P223", 7), ("P875", 11)):
        assert bench.error("write", drive="movidrive:1", param=param, value=choice)["code"] == "refused"
    assert 8688 in Movidrive(2).table


def test_the_settings_inside_the_fault_memory_are_no_part_of_it(rig):
    drive = Movidrive(1)
    drive.store(8436, 50000)
    for code in (1, 7, 11):
        drive.trip(code)
        drive.reset()
    bench = rig(drive)
    faults = bench.ok("faults", drive="movidrive:1")["faults"]
    names = [[each["name"] for each in fault["values"]] for fault in faults]
    assert names == [names[0]] * 3
    assert len(names[0]) == 15
    bench.ok("write", drive="movidrive:1", param="P804", value="Fault memory", confirm=True)
    assert bench.ok("faults", drive="movidrive:1")["faults"] == []
    assert drive.eeprom[8436] == 50000


@pytest.mark.parametrize(("age", "index"), [(1, 8396), (2, 8367), (3, 8397), (4, 8368)])
def test_the_fault_memory_says_what_a_later_keypad_shows(rig, age, index):
    result = rig(Movidrive(1)).ok("read", drive="movidrive:1", param=f"P08{age}")
    assert result["index"] == index
    (note,) = result["notes"]
    assert f"fault t-{age} at P08{age}" in note
    assert str(8366 + age) in note


def test_a_reworded_choice_keeps_its_earlier_label():
    row = catalog("movidrive").by_number("P413")
    assert [row.code_of(label) for label in ("outside", "External", "Internal", "Above")] == [1, 1, 0, None]
    assert row.labels(CHOICES) == [(0, "Inside"), (1, "Outside")]


@pytest.mark.parametrize(("number", "firmware"), [(1822609011, "822 609 X.11"), (822609711, "822 609 7.11"), (0, None)])
def test_identify_gives_the_firmware_as_the_keypad_does(rig, number, firmware):
    drive = Movidrive(1)
    drive.store(8300, number)
    assert rig(drive).ok("identify", drive="movidrive:1")["firmware"] == firmware
