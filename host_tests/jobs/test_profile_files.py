"""Profiles as people save them: taking them in, naming their mistakes, storing and giving them out."""

from decimal import Decimal

import pytest

from drivebridge.drives.families import SHIPPED_PROFILES
from drivebridge.jobs.profiles.keeping import MAX_PROFILES
from drivebridge.jobs.profiles.reading import MAX_ROWS
from drivebridge_tools.install.sources import shipped_tables
from drivebridge_tools.simulator.modbus import ModbusDevice
from profile_user import OWN_DELTA, PLAIN, add, export, long_list, refusal, send

HEAD = "address,name,type,scale,unit,access\n"


def stored(bench, name="mine"):
    return (bench.state / "profiles" / f"{name}.tsv").read_text()


def files(bench):
    return sorted(path.name for path in (bench.state / "profiles").iterdir())


GERMAN = PLAIN.replace(",", ";").replace("0.", "0,").replace("Address;Name;Type", "Adresse;Bezeichnung;Datentyp")
SAVED = {
    "semicolons and decimal commas": GERMAN,
    "tabs in UTF-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "a byte order mark and CR LF": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "titles and empty rows": "Pümp,,\nModel,X1\n\n".encode("cp1252")
    + PLAIN.replace("\n20", "\n,,,\nRamps\n20").encode(),
    "hexadecimal": PLAIN.replace("\n10,", "\n0x0A,").replace("\n11,", "\n000BH,").replace("\n30,", "\n16#1E = 30,"),
    "a column of bare hex": PLAIN.replace("Address", "Address (hex)")
    .replace("\n10,", "\nA,")
    .replace("\n11,", "\nb,")
    .replace("\n20,", "\n14,")
    .replace("\n21,", "\n15,")
    .replace("\n30,", "\n1E,"),
    "other columns, reversed": "".join(
        ",".join(["see the manual", *line.split(",")[::-1]]) + "\n" for line in PLAIN.splitlines()
    ),
    "scales with their units": PLAIN.replace("0.01,Hz", ",0.01 Hz").replace("0.1,s", "0.1s,").replace("0.1,%", "/10,%"),
    "line breaks in the heading": '5" pump\n'
    + PLAIN.replace("Type", '"Data\ntype"').replace("Address", '"Modbus\naddress"'),
    "a repeated heading": PLAIN.replace("\n20", "\nAddress,Name,Type,Scale,Unit,Access\n20"),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_as_people_save_it_gives_the_same_profile(rig, way):
    bench = rig()
    add(bench, "clean", PLAIN)
    add(bench, "mine", SAVED[way])
    assert stored(bench) == stored(bench, "clean")


def test_numbering_is_never_guessed_silently(rig):
    device = ModbusDevice(1)
    device.store(7, 70)
    bench = rig(device)
    assert "start at 0" in add(bench, "mine", HEAD + "7,A,u16,1,,r\n")["notes"][0]
    error = refusal(bench, HEAD + "40008,A,u16,1,,r\n30004,B,u16,1,,r\n")
    assert (error["cell"], "`numbering`" in error["message"]) == ("A2", True)
    assert not add(bench, "mine", HEAD + "40008,A,u16,1,,r\n30004,B,u16,1,,r\n", numbering=40001)["notes"]
    assert [row["value"] for row in bench.ok("read", drive="mine:1", params=["A", "B"])["values"]] == [70, 1003]
    add(bench, "mine", "numbering,1\n" + HEAD + "8,A,u16,1,,r\n")
    assert bench.ok("read", drive="mine:1", param="a")["value"] == 70
    assert "option" in refusal(bench, "numbering,1\n" + HEAD + "8,A,u16,1,,r\n", numbering=0)["message"]


@pytest.mark.parametrize(
    ("row", "cell", "words"),
    [
        ("210Q,X,u16,1,,r", "A7", "no address"),
        ("40 bits 8-16,X,u16,1,,r", "A7", "a part must lie within"),
        ("40 bits 8-x,X,u16,1,,r", "A7", "no part"),
        ("70000,X,u16,1,,r", "A7", "0 to 65535"),
        ("31,X,u16,1,,r", "A7", "earlier row"),
        ("40,,u16,1,,r", "B7", "name"),
        ("40,X,u17,1,,r", "C7", "no type"),
        ("40,X,u16,01.Jan,,r", "D7", "no scale"),
        ("40,X,u16,1.000,,r", "D7", "one meaning"),
        ("40,X,u16,0,1,Hz", "D7", "comma"),
        ("40,X,u16,size,Hz,r", "D7", "`scale`"),
        ("40,X,u16,1,=A1,r", "E7", "no unit"),
        ("40,X,u16,1,,maybe", "F7", "no access"),
        ("40;X;u16;1;;r", "A7", "separators"),
        ("tmieout,20", "A7", "no rule"),
        ("frequency,12", "B7", "register `12`"),
        ("frequency,Torque", "B7", "unit Hz"),
        ("when,flying,10", "B7", "one of"),
        ("when,running,10 bit 40", "C7", "0 to 31"),
        ("when,running,__import__('os')", "C7", "register"),
        ("stop,10 = 1", "B7", "rw or w"),
        ("stop,20 = 70000", "B7", "does not fit"),
        ("stop,wait 100 ms,20 = 1", "B7", "only writes"),
        ("stop,20 = 1\nforward,20 = 1", "B7", "could start"),
        ("timeout reaction,20 != 0", "B7", "values that stop"),
        ("identity,256 = 1\n256,X,u16,1,,r", "B7", "0x0100"),
        ("fault,one,Too hot", "B7", "whole number"),
    ],
)
def test_each_mistake_names_its_row_and_cell(rig, row, cell, words):
    bench = rig()
    error = refusal(bench, PLAIN + row + "\n")
    assert (error["code"], error["row"], error["cell"]) == ("bad_request", 7, cell)
    assert words in error["message"]
    assert files(bench) == []


def test_several_mistakes_come_at_once_and_the_old_profile_stays(rig):
    bench = rig()
    add(bench, "mine", PLAIN)
    before = stored(bench)
    error = refusal(bench, PLAIN.replace("int16", "in16").replace("kWh,R", "kWh,X"))
    assert [mistake["cell"] for mistake in error["mistakes"]] == ["C3", "F6"]
    assert (stored(bench), files(bench)) == (before, ["mine.idx", "mine.tsv"])


@pytest.mark.parametrize("content", ["", "name,value\nP1,2\n", HEAD, b"\xff\x00\x01" * 50, HEAD + '1,"open\n'])
def test_what_is_no_profile_is_refused(rig, content):
    assert refusal(rig(), content)["code"] == "bad_request"


def test_a_later_format_is_refused(rig):
    assert refusal(rig(), PLAIN + "format,3\n")["code"] == "unsupported"


@pytest.mark.parametrize(("name", "code"), [("../x", "bad_request"), ("a:1", "bad_request"), ("pdrive", "forbidden")])
def test_a_name_must_be_free_and_plain(rig, name, code):
    assert refusal(rig(), PLAIN, name)["code"] == code


def test_check_stores_nothing(rig):
    bench = rig()
    result = send(bench, "mine", OWN_DELTA, "check")["result"]
    assert (result["can"], result["stored"], files(bench)) == (["status", "stop", "reset", "run"], False, [])


@pytest.mark.parametrize("name", SHIPPED_PROFILES)
def test_a_shipped_profile_is_what_its_export_would_be_stored_as(rig, name):
    bench = rig()
    add(bench, "mine", export(bench, name))
    with open(next(table.path for table in shipped_tables() if name in table.name), encoding="utf-8") as file:
        assert stored(bench) == file.read()
    about = bench.ok("profiles", name=name)
    assert about["sources"]
    assert not about["tried"]
    assert ("run" in about["can"]) == (name in ("altivar12", "delta_vfd_e"))


def test_text_stays_text(rig):
    bench = rig(ModbusDevice(1))
    add(bench, "mine", HEAD + '1,"=1+1, ""a""\\\tb",u16,1,,rw\n')
    assert bench.ok("read", drive="mine:1", index=1)["name"] == '=1+1, "a"\\ b'
    assert "\"'=1+1" in export(bench, "mine")


def test_a_profile_outlives_a_restart_and_can_be_replaced_and_removed(rig):
    device = ModbusDevice(1)
    device.store(10, 1234)
    bench = rig(device)
    add(bench, "Mine", PLAIN)
    bench.ok("add", name="pump", family="mine", address=1)
    bench.restart(0)
    assert "mine" in bench.ok("hello")["families"]
    assert bench.ok("read", drive="pump", param="Output frequency")["value"] == Decimal("12.34")
    bench.ok("watch", drive="pump", params=["Output frequency"])
    add(bench, "mine", PLAIN.replace("0.01", "0.02"))
    bench.events.clear()
    assert bench.ok("read", drive="pump", param="Output frequency")["value"] == Decimal("24.68")
    bench.wait(2)
    assert "12.34" not in str(bench.events)
    assert "pump" in bench.ok("profile", action="remove", name="mine")["notes"][0]
    assert (bench.error("read", drive="pump", index=10)["code"], files(bench)) == ("bad_request", [])
    assert bench.error("profile", action="remove", name="altivar12")["code"] == "forbidden"


def test_a_table_without_its_index_still_works(rig):
    bench = rig(ModbusDevice(1))
    add(bench, "mine", PLAIN)
    (bench.state / "profiles/mine.idx").unlink()
    bench.restart(0)
    assert bench.ok("read", drive="mine:1", param="Torque")["index"] == 11


def test_a_damaged_profile_is_named_and_harms_no_other(rig):
    bench = rig()
    add(bench, "mine", PLAIN)
    (bench.state / "profiles/mine.tsv").write_text("address\n1\n")
    bench.restart(0)
    assert "damaged" in bench.error("params", family="mine")["message"]
    assert [each["name"] for each in bench.ok("profiles")["profiles"] if "error" in each] == ["mine"]
    bench.ok("profile", action="remove", name="mine")


def test_the_longest_profile_has_every_row_in_its_index(rig):
    bench = rig()
    assert add(bench, "mine", long_list(MAX_ROWS))["registers"] == MAX_ROWS
    table = bench.bridge.drives.catalog("mine")
    for number in range(MAX_ROWS):
        rows = table.listed(3 * number), table.by_number(f"p{number}"), table.by_number(f"value {number}")
        assert {row.index for row in rows} == {3 * number}
    assert table.params._lines._index_in_ram is None


def test_the_limits(rig):
    bench = rig()
    assert refusal(bench, long_list(MAX_ROWS + 1))["code"] == "too_large"
    assert refusal(bench, long_list(20_000))["code"] == "too_large"
    for number in range(MAX_PROFILES):
        add(bench, f"p{number}", PLAIN)
    assert bench.error("profile", action="add", name="more", data="")["code"] == "too_large"
    add(bench, "p0", PLAIN)
    assert all(bench.ok("params", family=f"p{number}")["total"] == 5 for number in range(MAX_PROFILES))


def test_a_read_only_client_cannot_change_profiles(rig):
    bench = rig()
    bench.ok("config", read_only=True)
    assert refusal(bench.connect(), PLAIN)["code"] == "forbidden"
