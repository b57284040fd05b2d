"""`drivebridge profile`, and the manual's page on it."""

import json
import re
from pathlib import Path

import openpyxl
import test_cli

from profile_user import PLAIN

shell = test_cli.shell
MANUAL = Path(__file__).parents[2] / "docs"


def test_a_workbook_goes_to_the_bridge_and_back(shell):
    book = openpyxl.Workbook()
    for row in (
        ["Pump"],
        ["Register", "Name", "Type", "Scale", "Unit", "Access"],
        [40011, "Flow", "u16", 0.001, "l", "R"],
    ):
        book.active.append(row)
    book.save("pump.xlsx")
    shell("profile add pump pump.xlsx", 1)
    assert "cell A3" in shell.stderr
    assert "--numbering" in shell.stderr
    assert "1 register" in shell("profile add pump pump.xlsx --numbering 40001")
    assert shell("params pump").split("\t")[1:3] == ["10", "Flow"]
    assert "pump\tpump\tread, write, backup\tstored\tnot tried on a drive" in shell("--device rig profile list")
    assert "10,,Flow,,u16,0.0010,l" in shell("profile export pump")
    shell("profile remove pump")
    shell("params pump", 1)


def test_a_shipped_profile_survives_a_workbook(shell):
    shell("profile export altivar12 a.xlsx")
    assert "run" in shell("profile add copy a.xlsx")
    assert shell("profile export copy") == shell("profile export altivar12")


def test_check_names_every_mistake_and_needs_no_bridge(shell, monkeypatch):
    monkeypatch.delenv("DRIVEBRIDGE_DEVICE")
    Path("p.csv").write_text(PLAIN.replace("int16", "x").replace("kWh,R", "kWh,y"))
    shell("profile check p.csv", 1)
    assert re.findall(r"cell (\w+)", shell.stderr) == ["C3", "F6"]


def test_a_question_is_answered_in_the_same_command(shell):
    Path("p.md").write_text(
        "| Address | Name | Gain | R/W |\n|---|---|---|---|\n| 1 | Top | 10 | RW |\n| x | Odd | 1 | R |\n"
    )
    assert "Gain\t?\t10" in shell("profile check p.md --skip-bad-rows", 1)
    assert '--column "Gain=scale" or "Gain=divisor"' in shell.stderr
    assert "holding 1\tTop\tu16\t0.1" in shell("profile check p.md --column Gain=divisor --skip-bad-rows")
    assert "Left out: Row 4" in shell.stderr
    shell("profile add mine p.md --column Gain=divisor --skip-bad-rows")
    assert "Top" in shell("profile settings mine")
    shell("profile settings mine --all", 1)
    assert "settings: 1" in shell("profile settings mine Top")
    assert "Top" not in shell("profile settings mine")


def test_check_shows_a_drives_values(shell):
    Path("p.csv").write_text("extends,bonfiglioli\naddress,name,unit,range\n420,Acceleration,Hz/s,0.00..9999.99\n")
    assert "rw\t10 Hz/s" in shell("profile check p.csv bonfiglioli:1 --demo")


def test_the_manuals_examples_are_profiles(shell):
    profile = ""
    abilities = []
    for rows in re.findall(r"```csv\n(.*?)```", (MANUAL / "add-your-own-drive.md").read_text(), re.DOTALL):
        profile += rows
        Path("p.csv").write_text(profile)
        abilities.append(json.loads(shell("profile add mine p.csv --column Gain=divisor --json"))["can"])
    assert abilities == [[], ["status"], ["status", "stop", "reset", "run"]]


def test_the_map_names_special_values(shell):
    Path("a.csv").write_text("address,name,type,scale,unit,choices\n1,Heat,i16,0.1,°C,-32768=No sensor\n")
    shell("profile add mine a.csv")
    shell("add it mine:1")
    assert "Heat (no measurement: -3276.8 = No sensor)" in shell("map it")
