"""A maker's own table: each column is obeyed, left out by name, or asked about."""

from decimal import Decimal

import pytest

from drivebridge.errors import BridgeError
from drivebridge.jobs.profiles import keeping
from drivebridge.jobs.profiles.reading import Reading
from drivebridge_tools import tidying
from drivebridge_tools.simulator.modbus import ModbusDevice
from drivebridge_tools.simulator.stepped import Stepped
from profile_user import PLAIN, add, export, refusal, send


def tidy(text, **answers):
    return tidying.tidy(text.encode(), "mine", answers)


def rows(text, *keys, **answers):
    return [" ".join(str(row[key]) for key in keys).strip() for row in tidy(text, **answers).result["rows"]]


def question(text, **answers):
    with pytest.raises(BridgeError) as refused:
        tidy(text, **answers)
    return refused.value.message


MARKDOWN = """\
# Pump

1. Wire it.

## Input registers

| **Address** | Name | Unit |
|--:|:--|---|
| `0x10` | A \\| B | 0.1 V |

## States

| Value | State |
|---|---|
| 0 | Off |
| 1 | On |

## Holding registers

| Address | Name | Unit |
|---|---|---|
| 0x10 | C | s |
"""
UNDERSTOOD = {
    "a divisor": ("Address,Name,Divisor\n1,A,10\n2,B,1\n", "scale", ["0.1", "1"]),
    "decimals": ("Address,Name,Decimals\n1,A,2\n2,B,0\n", "scale", ["0.01", "1"]),
    "a float's decimals": ("Address,Name,Type,Decimals\n1,A,float,2\n", "scale", ["1"]),
    "a range that divides": (
        "Address,Name,Scalefactor,Range\n1,A,10,0 to 6553.5\n2,B,0.1,0 to 655350\n3,C,100,\n4,D,-10,0 to -6553.5\n",
        "scale",
        ["0.1", "10", "0.01", "-0.1"],
    ),
    "a range that multiplies": ("Address,Name,Factor,Range\n1,A,10,0 to 655350\n", "scale", ["10"]),
    "a scale in the unit": (
        "Address,Name,Unit\n1,A,0.01 Hz\n2,B,10mV\n3,C,0.1c\n4,D,Volts\n5,E,1/min\n",
        "scale unit",
        ["0.01 Hz", "10 mV", "0.1 °C", "1 V", "1 rpm"],
    ),
    "function codes": (
        "Address,Name,Function code\n1,A,4\n2,B,03/06/16\n3,C,0x01\n4,D,FC2\n",
        "table access",
        ["input r", "holding rw", "coil r", "discrete r"],
    ),
    "a bit of a register": (
        "Table,Address,Bit,Type,Name\nHolding,10,5,Bool,A\nHolding,11,,Bool,B\nCoil,12,,Bool,C\n",
        "table address",
        ["holding 10 bit 5", "holding 11", "coil 12"],
    ),
    "masks": ("Address,Name,Bitmask\n8,A,0xFF00\n8,B,255\n9,C,0xFFFF\n", "address", ["8 bits 8-15", "8 bits 0-7", "9"]),
    "word orders": (
        "Address,Name,Type,WordOrder\n0,A,Float,CDAB\n2,B,Int32,BigEndian\n4,C,uint16,CDAB\n5,D,uint64,low first\n",
        "type",
        ["f32le", "i32", "u16", "u64le"],
    ),
    "endings": ("Address,Name,Type\n0,A,floatbe\n2,B,uint16be\n3,C,int32sw\n", "type", ["f32", "u16", "i32le"]),
    "writable": ("Address,Name,Writable\n1,A,TRUE\n2,B,no\n3,C,RW\n4,D,R\n", "access", ["rw", "r", "rw", "r"]),
    "spans": (
        "Address,Name,Type\n3~7,A,ASCII\n63-64,B,uint32\n65-66,C,int\n70-79,Reserved,\n",
        "address type",
        ["3 text:10", "63 u32", "65 i32"],
    ),
    "lengths in bytes": (
        "Address,Name,Type,Size\n0,A,u16,2\n1,B,u32,4\n3,C,string,8\n",
        "type",
        ["u16", "u32", "text:8"],
    ),
    "texts in registers": ("Address,Name,Type\n0,A,string[6]\n6,B,u16\n", "type", ["text:12", "u16"]),
    "texts in letters": ("Address,Name,Type\n0,A,string[6]\n3,B,u16\n", "type", ["text:6", "u16"]),
    "types under any heading": ("Title,Register,Size of variable\nA,1,s16\nB,2,s8\n", "type", ["i16", "i8"]),
    "tables under `Type`": ("Address,Name,Type\n1,A,Holding\n1,B,Input register\n", "table", ["holding", "input"]),
    "raw limits": (
        "Register,Title,Division factor,Type,Min,Max\n1,A,10,s16,50,300\n2,B,10,s16,-32768,32767\n3,C,10,s16,0,0\n",
        "range",
        ["5..30", "-3276.8..3276.7", ""],
    ),
    "two columns of names": ("variable name,register,documented name\n,1,A\nx,2,B\n,3,C\n", "name", ["A", "B", "C"]),
    "two addresses that agree": ("Hex,Dec,Name\n0010,16,A\n001A,26,B\n", "address", ["16", "26"]),
    "a row of units": ("Address,Name,Scale\n(hex),,[per count]\n10,A,0.1\n", "address scale", ["16 0.1"]),
    "a long remark": ('Address,Name,Remarks\n1,A,"' + "Some words,\n" * 300 + '"\n2,B,\n', "name", ["A", "B"]),
    "a scale behind the unit": ("Address,Name,Unit\n1,A,Hz/100\n2,B,A (0.1)\n", "scale unit", ["0.01 Hz", "0.1 A"]),
    "signs beyond ASCII": ("Address,Name,Scale\n1,Überstrom,÷10\n2,µ,×0.1\n", "scale", ["0.1", "0.1"]),
    "an equation": ("Address,Name,Scale\n1,A,100 = 1 Hz\n2,B,20000=100%\n", "scale unit", ["0.01 Hz", "0.0050 %"]),
    "halves": ("Address,Name,Unit\n1,Work (high word),kWh\n2,Work LSW,kWh\n3,Low,V\n", "scale", ["?", "?", "1"]),
    "a scale in the name": ("Address,Name\n1,Speed (0.01 Hz)\n2,Mode (2)\n", "scale unit", ["0.01 Hz", "1"]),
    "a range's decimals": (
        "Address,Name,Range\n1,A,0.00~400.00Hz\n2,B,0.1 to 600.0 s\n3,C,0..9\n4,D,0.00..9999.99\n",
        "scale unit",
        ["0.01 Hz", "0.1 s", "1", "?"],
    ),
    "limits that may have lost zeros": ("Address,Name,Min,Max,Unit\n1,A,0.5,400,Hz\n", "scale unit", ["?"]),
    "a scale in words": (
        "Address,Name,Unit,Remarks\n1,A,V,Value x10\n2,B,A,Divide by 100\n3,C,Hz,XXX.XX\n4,D,V,At most 10 V\n",
        "scale unit",
        ["?", "?", "?", "1 V"],
    ),
    "a negative limit": (
        "Address,Name,Type,Range,Offset\n1,A,Word,-50..150,\n2,B,Word,-50..150,-50\n",
        "type",
        ["i16", "u16"],
    ),
    "a heading that counts from 1": ("Register (1-based),Name\n1,A\n", "address", ["0"]),
    "a title's function code": ("Address,Name\n1,A\nRead with function 04\n2,B\n", "table", ["holding", "input"]),
    "Markdown tables with other columns": (
        MARKDOWN.replace(
            "| Address | Name | Unit |\n|---|---|---|\n| 0x10 | C | s |", "R/W | Address | Name\n-|-|-\nRW | 9 | C"
        ),
        "table address access unit",
        ["input 16 r V", "holding 9 rw"],
    ),
    "Markdown": (
        MARKDOWN,
        "table address name",
        ["input 16 A | B", "holding 16 C"],
    ),
}


@pytest.mark.parametrize("way", UNDERSTOOD)
def test_a_column_is_obeyed(way):
    text, keys, wanted = UNDERSTOOD[way]
    assert rows(text, *keys.split()) == wanted


@pytest.mark.parametrize("way", UNDERSTOOD)
def test_a_board_without_the_tolerance_takes_the_tidy_profile_as_it_is(rig, monkeypatch, way):
    tidied, bench = tidy(UNDERSTOOD[way][0]), rig()
    add(bench, "direct", UNDERSTOOD[way][0])
    monkeypatch.setattr(keeping, "Reading", Reading)
    add(bench, "tidied", tidied.csv())
    stored = [(bench.state / f"profiles/{name}.tsv").read_text().splitlines()[1:] for name in ("direct", "tidied")]
    assert stored == [tidied.lines] * 2


def test_micropython_understands_them_alike(tmp_path):
    with Stepped(tmp_path) as bridge:
        for text, _, _ in UNDERSTOOD.values():
            add(bridge, "mine", text)
            assert export(bridge, "mine").lstrip("\ufeff") == tidy(text).csv().decode()


def test_a_board_without_the_tolerance_drops_no_column_in_silence(rig, monkeypatch):
    monkeypatch.setattr(keeping, "Reading", Reading)
    bench = rig()
    assert "`Gain`" in refusal(bench, "Address,Name,Gain\n1,A,10\n")["message"]
    assert "`Remark`" in " ".join(add(bench, "mine", "Address,Name,Remark\n1,A,See page 3\n")["notes"])
    assert refusal(bench, PLAIN, table="input")["code"] == "unsupported"


@pytest.mark.parametrize(
    ("text", "column", "meaning", "key", "wanted"),
    [
        ("Address,Name,Gain\n1,A,10\n", "Gain", "divisor", "scale", "0.1"),
        ("Address,Name,Scale,Unit\n1,A,10,V\n", "Scale", "scale", "scale", "10"),
        ("Address,Name,Scale\n1,A,x10\n", "Scale", "divisor", "scale", "0.1"),
        ("Address,Name,Unit\n1,A,V x10\n", "Unit", "divisor", "scale", "0.1"),
        ("Address,Name,Unit\n1,A,x10 W\n", "Unit", "scale", "scale", "10"),
        ("Offset address (from 0x1000),Name\n1,A\n", "Offset address (from 0x1000)", "address", "address", "1"),
        ("Address,Name,SF\n1,A,-2\n", "SF", "exponent", "scale", "0.01"),
        ("Address,Name\n0010,A\n0011,B\n0020,C\n", "Address", "hex", "address", "16"),
        ("Address,Name\n0010,A\n0011,B\n0020,C\n", "Address", "decimal", "address", "10"),
        ("Address,Name\n2100,A\n210A,B\n", "Address", "hex", "address", "8448"),
        ("Address,Name,Korrektur\n1,A,-40\n", "Korrektur", "offset", "offset", "-40"),
        ("Address,Name,Offset\n101,A,1\n102,B,2\n103,C,3\n", "Offset", "ignore", "offset", "0"),
        ("Address,Register,Name\n1,2,A\n", "Register", "address", "address", "2"),
        ("Address,Name,Precision\n1,A,1\n", "Precision", "decimals", "scale", "0.1"),
        ("Address,Name,Slave\n1,A,1\n2,B,2\n", "Slave", "ignore", "name", "A"),
        ("Address,Name,Type,Divisor,Min,Max\n1,A,u16,10,5,300\n", "Max", "raw max", "range", "0.5..30"),
        ("Address,Name,Calc\n1,A,x*2\n", "Calc", "ignore", "scale", "1"),
    ],
)
def test_a_doubt_is_a_question_that_names_the_column(text, column, meaning, key, wanted):
    assert f"the column `{column}`" in question(text, skip_bad_rows=True)
    assert rows(text, key, columns={column: meaning})[0] == wanted


def test_headings_in_any_language_can_be_answered():
    text = "地址,名称,单位\n1,频率,0.01Hz\n"
    assert "which column has the addresses" in question(text)
    answers = {"地址": "address", "B": "name", "单位": "unit"}
    assert rows(text, "name", "scale", columns=answers) == ["频率 0.01"]
    assert "no column `Gain`" in question(PLAIN, columns={"Gain": "divisor"})
    assert "no meaning" in question(PLAIN, columns={"Unit": "colour"})


def test_prose_is_left_out_and_named():
    result = tidy("Address,Name,Path,Remarks\n1,A,/Ac/Power,Only since version 2\n").result
    assert "These columns are left out: `Path`, `Remarks`." in result["notes"]
    assert [each["meaning"] for each in result["columns"]] == ["address", "name", "ignore", "ignore"]


def test_bad_rows_are_left_out_only_on_request_and_are_listed():
    text = (
        "Address,Name,Type,Transform,Byte order\n1,A,u16,,\n2,B,u16,twice(2),\n3,C,in16,,\nx,D,u16,,\n4,E,u32,,DCBA\n"
    )
    assert "`Transform`" in question(text)
    result = tidy(text, skip_bad_rows=True).result
    assert (result["registers"], [each["cell"] for each in result["skipped"]]) == (1, ["D3", "C4", "A5", "E6"])
    assert "no row above or below" in question(text + "frequency,C\n", skip_bad_rows=True)


def test_the_table_and_the_word_order_can_be_given_for_the_whole_file():
    text = "Address,Name,Type,Table\n1,A,float,\n3,B,floatbe,holding\n"
    assert rows(text, "table", "type", table="input", word_order="low") == ["input f32le", "holding f32"]
    assert "lies in the table `holding`" in question("Address,Name\n40001,A\n", numbering=40001, table="input")


def test_what_only_a_sentence_a_files_name_or_the_numbers_hint_at_is_asked():
    assert "`numbering`" in question("Address,Name\n00001,A\n10001,B\n40001,C\n")
    assert "`table`" in question("All of these are input registers.\nAddress,Name\n1,A\n")
    with pytest.raises(BridgeError, match="csv` speaks of input registers"):
        tidying.tidy(b"Address,Name\n1,A\n", "mine", {}, "meter_input.csv")


def test_the_access_can_be_given_for_the_whole_file():
    text = "Address,Name,Table,Access\n1,A,holding,\n2,B,holding,R\n3,C,input,\n"
    assert rows(text, "access", access="rw") == ["rw", "r", "r"]


@pytest.mark.parametrize(
    "cells",
    [
        'Range\n1,A,int16,0.1 °C,"-50..150, -32768 = None"',
        "Invalid value\n1,A,int16,0.1 °C,0x8000",
        "Remarks\n1,A,int16,0.1 °C,0x8000 = None",
    ],
)
def test_a_special_value_is_found(rig, cells):
    device = ModbusDevice(1)
    device.store(1, 0x8000)
    bench = rig(device)
    add(bench, "mine", f"Address,Name,Type,Unit,{cells}\n")
    assert bench.ok("read", drive="mine:1", param="A")["value"] is None


def test_long_choices_become_a_list(rig):
    labels = ";".join(f"{code}=The state with the number {code}" for code in range(40))
    device = ModbusDevice(1)
    device.store(2, 39)
    bench = rig(device)
    add(bench, "mine", f"Address,Name,Unit\n1,A,{labels}\n2,B,{labels}\n")
    add(bench, "copy", export(bench, "mine"))
    assert bench.ok("read", drive="copy:1", param="B")["text"] == "The state with the number 39"


def test_check_shows_a_drives_values_and_writes_nothing(rig):
    device = ModbusDevice(1)
    device.store(1, 2305)
    bench = rig(device)
    text = "Address,Name,Gain,Unit,Access\n1,Mains,10,V,r\n2,Go,1,,w\n60000,Absent,1,,r\n"
    shown = send(bench, "mine", text, "check", drive="modbus:1", columns={"Gain": "divisor"})["result"]["rows"]
    assert (shown[0]["value"], "raw" in shown[1], shown[2]["error"]["code"]) == (Decimal("230.5"), False, "refused")
    assert {frame[1] for frame in bench.line.requests} == {3}
