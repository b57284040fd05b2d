"""Lines in, replies out, and the bridge's own settings."""

import json

import pytest

from drivebridge.commands import TABLE
from families import MOVITRAC

HELLO = b'{"id": 1, "cmd": "hello"}'


def replies_to(bench, *portions):
    for portion in portions:
        bench.feed(portion)
    bench.wait(0.1)
    return [(reply["id"], reply.get("error", {}).get("code")) for reply in bench.replies]


@pytest.mark.parametrize("end", [b"\n", b"\r", b"\r\n"])
def test_line_ends_a_byte_order_mark_and_single_bytes(rig, end):
    data = b"\xef\xbb\xbf" + HELLO + end + end + HELLO + end
    assert replies_to(rig(), *(bytes([byte]) for byte in data)) == [(1, None)] * 2


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (b'{"id": 2, "cmd": "hello"', (2, "bad_request")),
        (b'{"id": 2, "cmd": "hello", "x": "' + b"x" * 9000 + b'"}', (2, "too_large")),
        (b'{"id": 2, "cmd": "\xff"}', (2, "bad_request")),
        (b'{"id": 2, "cmd": "nope"}', (2, "bad_request")),
        (b'{"id": 2, "cmd": "hello", "x": 1}', (2, "bad_request")),
        (b'{"id": 2, "cmd": "read", "drive": "pdrive:999", "index": 1}', (2, "bad_request")),
        (b'{"id": 2, "cmd": "read", "drive": "nobody", "index": 1}', (2, "bad_request")),
        (b'{"id": 2, "cmd": "read", "drive": "pdrive:1", "indexes": [[1]]}', (2, "bad_request")),
        (b'{"id": 2}', (2, "bad_request")),
        (b'{"id": [], "cmd": "hello"}', (None, "bad_request")),
        (b"[1]", (None, "bad_request")),
        (b"\0\xfe", (None, "bad_request")),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_bad_line_gets_one_error_and_the_next_is_served(rig, line, expected):
    assert replies_to(rig(), line + b"\n", HELLO + b"\n") == [expected, (1, None)]


def test_requests_run_in_order_and_a_full_queue_is_busy(rig):
    bench = rig(MOVITRAC.device(), queue_limit=4)
    line = b'{"id": %d, "cmd": "read", "drive": "movitrac31:12", "index": 4}\n'
    bench.feed(b"".join(line % number for number in range(5)) + b'{"id": 9, "cmd": "stop"}\n')
    bench.wait(1)
    assert replies_to(bench) == [(4, "busy"), (9, None), (0, None), (1, None), (2, None), (3, None)]


def test_help_describes_every_command(rig):
    bench = rig()
    names = [entry["cmd"] for entry in bench.ok("help")["commands"]]
    assert names == [line.partition("\t")[0] for _, line in TABLE.lines()]
    arguments = bench.ok("help", command="hold")["commands"][0]["arguments"]
    assert arguments[0] == {"name": "run", "required": True, "kind": "a number or text"}
    assert bench.ok("hello")["api"] == 1


def test_saved_drives_survive_a_restart(rig):
    bench = rig(MOVITRAC.device())
    bench.ok("add", name="Pump", family="movitrac31", address=12)
    bench.restart(quiet_ms=0)
    saved = {"name": "Pump", "family": "movitrac31", "address": 12, "baud": 9600, "format": "8N1"}
    assert bench.ok("drives") == {"drives": [saved]}
    assert bench.ok("read", param=1)["raw"] == bench.ok("read", drive="pump", param=1)["raw"] == 2550
    assert json.loads((bench.state / "settings.json").read_text())["format"] == 1
    for wrong in ({"name": "a:1"}, {"family": "sew"}, {"address": 64}, {"format": "9X9"}):
        assert bench.error("add", **saved | wrong)["code"] == "bad_request"
    assert bench.ok("remove", name="PUMP") == {"drives": []}
    replies = [bench.ask("add", name=f"d{number}", family="pdrive", address=1) for number in range(33)]
    assert [reply["ok"] for reply in replies] == [True] * 32 + [False]


def test_settings_of_format_1_open_whole(rig, tmp_path):
    drive = {"name": "a", "family": "pdrive", "address": 3, "baud": 9600, "format": "8N2", "gap_ms": 9}
    (tmp_path / "settings.json").write_text(json.dumps({"format": 1, "drives": [drive], "wifi": "off"}))
    bench = rig(state=tmp_path)
    assert (bench.ok("drives")["drives"], bench.ok("config")["wifi"]) == ([drive], "off")


@pytest.mark.parametrize("content", ['{"format": 1, "dri', '{"format": 2}', '{"format": 1, "drives": [3]}'])
def test_unreadable_settings_are_reported_and_kept(rig, tmp_path, content):
    (tmp_path / "settings.json").write_text(content)
    bench = rig(state=tmp_path)
    assert "not loaded" in bench.ok("hello")["notes"][0]
    bench.ok("config", wifi="off")
    assert (tmp_path / "settings.json.old").read_text() == content


def test_settings_are_written_only_while_the_line_is_idle(rig):
    bench = rig()
    bench.connect().send("read", drive="movitrac31:1", index=4)
    bench.wait(0.05)
    bench.ok("config", wifi="off")
    assert bench.now > 0.3


def test_secrets_and_the_read_only_switch_belong_to_usb(rig):
    bench = rig(MOVITRAC.device())
    phone = bench.connect()
    token = bench.ok("config", secrets=True)["token"]
    assert len(token) == 32
    assert token not in str([phone.ok("config"), phone.ok("hello"), bench.ok("config")])
    for args in ({"secrets": True}, {"renew": True}, {"read_only": False}):
        assert phone.error("config", **args)["code"] == "forbidden"
    assert bench.ok("config", renew=True, read_only=True)["token"] != token
    assert phone.error("write", drive=MOVITRAC.name, param=120, value=1)["code"] == "forbidden"
    assert phone.error("run", drive=MOVITRAC.name, hz=1)["code"] == "forbidden"
    assert phone.ok("read", drive=MOVITRAC.name, param=120)
    assert phone.ok("stop", drive=MOVITRAC.name)


@pytest.mark.parametrize(
    "change",
    [
        {"mqtt_url": "mqtt://broker:99999"},
        {"mqtt_url": "mqtt://my broker"},
        {"mqtt_url": "mqtt://192.168.1.300"},
        {"mqtt_url": "mqtt://192.168.1"},
        {"mqtt_url": "mqtt://user:secret@"},
        {"time_server": "http://ntp"},
        {"join_ssid": "ü" * 17},
    ],
    ids=str,
)
def test_config_refuses_an_impossible_address_and_keeps_the_old_one(rig, change):
    bench = rig()
    before = bench.ok("config", mqtt_url="mqtt://10.0.0.2:1883", time_server="ntp.plant", secrets=True)
    assert bench.error("config", **change)["code"] == "bad_request"
    assert bench.ok("config", secrets=True) == before
