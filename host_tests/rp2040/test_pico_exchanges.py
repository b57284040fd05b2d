import json
from decimal import Decimal

import pytest

from drivebridge_tools.install import image
from drivebridge_tools.simulator.catalogue import DEMO_DRIVES, device

RAMPS = {"movitrac31:12": "P120", "movidrive:1": "P130", "pdrive:10": "C2.05", "bonfiglioli:1": "480"}


def test_the_first_exchange_byte_for_byte_after_three_silent_seconds(boot):
    board = boot(device("movitrac31:12"))
    board.feed(b'{"cmd":"hello"}\n{"cmd":"read","drive":"movitrac31:12","param":"P001"}\n')
    assert json.loads(board.pico.read_line())["result"]["board"] == "pico"
    reply = board.pico.read_line().decode()
    assert '"value": 25.5' in reply
    assert json.loads(reply) == {
        "id": None,
        "ok": True,
        "result": {
            "param": "P001",
            "index": 4,
            "name": "Heat sink temperature",
            "value": 25.5,
            "unit": "°C",
            "raw": 2550,
        },
    }
    assert board.line.requests == [bytes.fromhex("B5 0C 00 04 C5")]
    assert board.pico.happened("usb_out")[0].us < 1_500_000
    assert board.pico.happened("de", "tx_start")[0].us > 3_000_000


@pytest.mark.parametrize("echo", [False, True])
def test_each_family_reads_and_writes_on_one_line_with_de_around_each_frame(boot, echo):
    drives = [device(name) for name in DEMO_DRIVES]
    board = boot(*drives, echo=echo)
    for (name, param), drive in zip(RAMPS.items(), drives, strict=True):
        assert board.ok("write", drive=name, param=param, value=Decimal("3.7"))["value"] == Decimal("3.7")
        assert board.ok("read", drive=name, param=param)["value"] == Decimal("3.7")
        assert drive.eeprom_writes
    assert not board.line.violations
    assert board.ok("stats")["retries"] == 0

    events = board.pico.happened("de", "tx_start", "tx_end")
    assert len(events) == 4 * len(board.line.requests)
    for high, start, end, low in zip(*[iter(events)] * 4, strict=True):
        assert [high[1:], start.kind, end.kind, low[1:]] == [("de", "1"), "tx_start", "tx_end", ("de", "0")]
        bit_us = 1e6 / float(start.detail.split()[0])
        assert start.us - high.us < 100
        assert bit_us <= low.us - end.us < bit_us + 150


def test_the_de_tail_follows_its_setting(boot):
    board = boot(device("movitrac31:12"))
    board.ok("config", de_tail_bits=4)
    board.ok("read", drive="movitrac31:12", param="P001")
    end, low = board.pico.happened("de", "tx_end")[-2:]
    assert 417 <= low.us - end.us < 570


def test_a_build_for_any_pico_and_without_de_serves_usb_where_there_is_no_radio(boot):
    board = boot(device("movitrac31:12"), uf2=image.build("pico_rs232").path)
    assert board.ok("read", drive="movitrac31:12", param="P001")["value"] == Decimal("25.5")
    assert not board.ok("hello").keys() & {"network", "last_error"}
    assert not board.pico.happened("de")


def test_values_are_exact_with_32_bit_floats(boot):
    movitrac, movidrive, bonfiglioli = map(device, ("movitrac31:12", "movidrive:1", "bonfiglioli:1"))
    movitrac.store(420, 9_999_999)
    board = boot(movitrac, movidrive, bonfiglioli)
    assert board.ok("read", drive="movitrac31:12", index=420)["value"] == Decimal("99999.99")
    for name, param, text, drive, key, raw in [
        ("bonfiglioli:1", 480, "-0.05", bonfiglioli, (480, 1), -5),
        ("movitrac31:12", "P762", "3999999999", movitrac, 263, 3_999_999_999),
        ("movidrive:1", "P221", "3999999999", movidrive, 8502, 3_999_999_999),
        ("movidrive:1", "P302", "5499.8", movidrive, 8517, 5_499_800),
    ]:
        assert board.ok("write", drive=name, param=param, value=Decimal(text))["value"] == Decimal(text)
        assert drive.ram[key] == raw
    # This drive refuses it, so the frame shows what was asked for.
    assert board.error("write", drive="bonfiglioli:1", param=480, value=Decimal("99999.99"))["code"] == "refused"
    assert any(b"%08X" % 9_999_999 in frame for frame in board.line.requests)
    assert board.error("write", drive="movidrive:1", param="P302", value=Decimal("5499.8001"))["code"] == "out_of_range"


def test_bad_lines_get_errors_and_stall_nothing(boot):
    board = boot()
    board.feed(b'{"id": "late", "cmd": "dri')
    board.wait(10)  # longer than the watchdog would bear
    board.feed(b'ves"}\r')
    assert board.reply("late")["ok"]
    bad = [
        b"x" * 5000,
        b'{"cmd": "\xff\xfe"}',
        b'{"cmd": "hello"',
        b'{"cmd" "hello"}',
        b"[" * 2000,
        b"\x00\x01\x04\x1b[A",
    ]
    board.feed(b"\r\n".join(bad) + b'\n\xef\xbb\xbf{"id": "last", "cmd": "hello"}\n')
    assert board.reply("last")["ok"]
    assert [reply["error"]["code"] for reply in board.replies] == ["too_large"] + ["bad_request"] * 5
    assert not board.text
    assert not board.pico.happened("reset", "tx_start")
