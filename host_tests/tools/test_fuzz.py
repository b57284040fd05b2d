"""The fuzzer's targets, without the fuzzer: their seeds, and each kind of input that has broken one."""

import pkgutil
import subprocess
import sys

import pytest

from drivebridge import jsontext
from drivebridge.protocols import Framing, modbus
from drivebridge_edges.wifi import dns
from drivebridge_edges.wifi.names import address_in
from drivebridge_tools import fuzz
from drivebridge_tools.fuzz import backups, names, web
from drivebridge_tools.fuzz.targets import TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_every_seed_is_accepted(name):
    target = TARGETS[name]
    assert target.seeds
    assert [seed for seed in target.seeds if len(seed) > target.longest or not target.check(seed)] == []


@pytest.mark.parametrize(
    ("name", "owner", "attribute", "broken", "data"),
    [
        ("modbus_reply", modbus.Request, "match", lambda *_: 7, bytes.fromhex("00050000 0103021234 0000")),
        ("modbus_traffic", Framing, "split", lambda _, data, *__: (1, True), b"\1\3"),
        ("json", jsontext, "loads", lambda data: [1], b"[true]"),
        ("dns_query", dns, "reply", lambda query, address: query, names.QUERY),
    ],
)
def test_a_broken_parser_is_a_finding(monkeypatch, name, owner, attribute, broken, data):
    monkeypatch.setattr(owner, attribute, broken)
    with pytest.raises((AssertionError, IndexError)):
        TARGETS[name].check(data)


def test_every_module_with_targets_is_run():
    parts = {module.name for module in pkgutil.iter_modules(fuzz.__path__)} - {"engine", "__main__"}
    for part in parts:
        assert getattr(pkgutil.resolve_name(f"{fuzz.__name__}.{part}"), "TARGETS", {}).keys() <= TARGETS.keys(), part


def test_an_input_can_be_replayed(tmp_path):
    (tmp_path / "input").write_bytes(b"[1,]")
    command = [sys.executable, "-m", "drivebridge_tools.fuzz", "json", "--replay", tmp_path / "input"]
    assert subprocess.run(command, capture_output=True, check=True).stdout == b"refused\n"


ADDRESS = "C00C 0001 0001 00000E10 0004 0A000007"


@pytest.mark.parametrize(
    ("head", "records", "expected"),
    [
        ("8180 0001 0002 0000 0000", "C00C 0010 0001 00000E10 0010" + ADDRESS[:-2] + "63" + ADDRESS, "10.0.0.7"),
        ("8180 0001 0002 0000 0000", "C00C 0005 0001 00010001 0004 01610004" + ADDRESS, "10.0.0.7"),
        ("8180 0001 0000 0000 0001", ADDRESS, None),
        ("8183 0001 0001 0000 0000", ADDRESS, None),
        ("0100 0001 0001 0000 0000", ADDRESS, None),
        ("8180 0001 0001 0000 0000", "C00C A0A0" + ADDRESS[4:], None),
        ("8180 0001 FFFF 0000 0000", "3F", None),
    ],
    ids=["inside a text", "across fields", "not an answer", "an error", "a query", "malformed", "cut short"],
)
def test_only_an_answer_record_gives_the_time_servers_address(head, records, expected):
    answer = bytes.fromhex("BEEF" + head) + names.QUERY[12:] + bytes.fromhex(records)
    assert address_in(answer, names.QUERY) == expected
    assert TARGETS["dns_answer"].check(answer) == bool(expected)


@pytest.mark.parametrize(
    "line",
    [b" Content-Length: 4", b"Origin : http://a", b"Host", b" ", b" " * 300 + b"Origin: a", b"Origin" + b" " * 300],
)
def test_a_malformed_header_is_refused_and_not_skipped(line):
    assert not TARGETS["http_head"].check(b"GET / HTTP/1.1\r\n" + line + b"\r\n\r\n")


def test_a_note_on_any_data_set_counts():
    settings = backups.read(b"family,bonfiglioli\nindex,set,value,note\n420,1,5,Beyond\n420,2,6,\n")
    assert settings[420].note == "beyond"


@pytest.mark.parametrize("text", ["0x0x8", "0x-5", "0x+5", "0x 5", "0x1_0", "0x٣", "0x"])
def test_hexadecimal_is_digits_alone(rig, text):
    error = rig().error("write", drive="pdrive:10", param="C2.05", value=text)
    assert error["code"] == "bad_request"


def test_a_long_decimal_id_comes_back_as_it_was():
    assert TARGETS["lines"].check(b'{"id": 1.2345678901234567891, "cmd": "hello"}')


@pytest.mark.parametrize(("end", "fits"), [(b"{}", True), (b"{ }", False)])
def test_a_ping_does_not_count_towards_the_message_around_it(end, fits):
    start = web.client_frame(0x01, b" " * (web.MAX_MESSAGE_BYTES - 2)) + web.client_frame(0x89, b"1234567")
    output, submitted = web.converse(web.LOGIN + start + web.client_frame(0x80, end))
    assert (len(submitted), output[-2:]) == ((1, b"\x03\xe8") if fits else (0, b"\x03\xf1"))


def test_a_cell_of_control_characters_is_an_empty_one():
    assert TARGETS["profile"].check(b"address,name,type,remarks\n5,Output,\x01\x02,None\n")
