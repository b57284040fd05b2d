"""`serve` and a real Mosquitto on loopback."""

import json
import signal
import socket
import subprocess
import threading
from contextlib import ExitStack

import pytest

from drivebridge_tools.hosted.local import LocalBridge
from drivebridge_tools.hosted.runner import STOPPED
from drivebridge_tools.mosquitto import Mosquitto, program
from drivebridge_tools.simulator.line import Line
from page_user import quick_drive
from served import INTERPRETERS

BASE = "drivebridge/hall/"


@pytest.fixture
def mosquitto():
    with ExitStack() as stack:
        yield lambda *settings: stack.enter_context(Mosquitto(settings=settings or ["allow_anonymous true"]))


@pytest.fixture
def reporting(served, monkeypatch):
    def start(url, interpreter="cpython", by_variable=True):
        monkeypatch.setenv("DRIVEBRIDGE_MQTT", url if by_variable else "")
        drive = quick_drive("movidrive:1")
        bridge = served(drive, interpreter=interpreter)
        bridge.ok("config", bridge_name="hall", poll_ms=200, mqtt_url="" if by_variable else url)
        bridge.ok("add", name="Belt", family="movidrive", address=1, params=["P130"])
        return bridge, drive

    return start


def facts(bridge):
    return bridge.ok("hello")["services"].get("mqtt", {})


def payloads(heard, topic):
    return [message.payload for message in heard if message.topic == BASE + topic]


@pytest.mark.parametrize("interpreter", INTERPRETERS)
def test_a_bridges_life_with_a_broker_that_restarts_and_stalls(mosquitto, reporting, interpreter):
    broker = mosquitto()
    broker.publish(BASE + "command", b'{"id": "old", "cmd": "stop"}', retain=True)
    broker.publish(BASE + "Gone/availability", b"online", retain=True)
    heard = broker.listen()
    bridge, drive = reporting(f"mqtt://localhost:{broker.port}", interpreter, by_variable=False)
    bridge.until(lambda: b"online" in payloads(heard, "Belt/availability") and payloads(heard, "availability"))
    bridge.until(lambda: any(message.topic.startswith("homeassistant/") for message in heard))
    state = json.loads(payloads(heard, "Belt/state")[0])
    assert (state["state"], state["params"]["P130"]["unit"]) == ("ready", "s")
    retained = {message.topic for message in broker.listen() if message.retained}
    assert retained == {BASE + leaf for leaf in ("command", "availability", "Belt/availability")} | {
        "homeassistant/device/drivebridge-hall-Belt/config"
    }

    broker.publish(BASE + "command", b'{"id": "new", "cmd": "drives"}', retain=True)
    broker.publish(BASE + "command", b'{"id": 1, "cmd": "run", "drive": "Belt", "rpm": 100}')
    bridge.until(lambda: payloads(heard, "reply"))
    assert [json.loads(reply)["error"]["code"] for reply in payloads(heard, "reply")] == ["forbidden"]
    bridge.ok("run", drive="Belt", rpm=100, hold_ms=10_000)
    broker.publish(BASE + "command", b'{"id": 2, "cmd": "stop"}')
    assert bridge.wait_event("stopped")["reason"] == "stop"

    broker.process.send_signal(signal.SIGSTOP)
    try:
        bridge.ok("run", drive="Belt", rpm=100, hold_ms=10_000)
        bridge.ok("stop")
        assert bridge.wait_event("stopped")["reason"] == "stop"
    finally:
        broker.process.send_signal(signal.SIGCONT)

    broker.stop()
    with bridge.paused():
        drive.trip(drive.typical_fault)
    bridge.until(lambda: facts(bridge)["trips_waiting"] == 1)
    broker.start()
    bridge.until(lambda: payloads(heard, "Belt/trip") and facts(bridge)["connected"])
    assert json.loads(payloads(heard, "Belt/trip")[0])["fault"]["code"] == drive.typical_fault

    assert bridge.end() == 0
    assert payloads(broker.listen(), "availability") == [b"offline"]


@pytest.mark.parametrize("interpreter", INTERPRETERS)
@pytest.mark.parametrize("password", ["p@ss/word", "wrong-word"])
def test_a_login(mosquitto, reporting, tmp_path, interpreter, password):
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", tmp_path / "users", "plant", "p@ss/word"], check=True)
    broker = mosquitto(f"password_file {tmp_path / 'users'}")
    bridge, _ = reporting(broker.url.replace("//", f"//plant:{password}@"), interpreter)
    if password == "wrong-word":
        bridge.until(lambda: "password is wrong" in (facts(bridge).get("problem") or ""))
        assert "password is wrong" in bridge.stderr
    else:
        bridge.until(lambda: facts(bridge).get("connected"))
    assert password not in f"{bridge.stderr} {bridge.ok('hello')} {bridge.ok('config')}"


@pytest.mark.parametrize("interpreter", INTERPRETERS)
def test_topics_that_the_login_may_not_write_are_named(mosquitto, reporting, tmp_path, interpreter):
    (tmp_path / "rules").write_text("topic readwrite drivebridge/#\n")
    broker = mosquitto("allow_anonymous true", f"acl_file {tmp_path / 'rules'}")
    heard = broker.listen()
    bridge, _ = reporting(broker.url, interpreter)
    bridge.until(lambda: "sends to homeassistant/device/" in (facts(bridge).get("problem") or ""))
    bridge.ok("config", mqtt_discovery=False)
    count = len(payloads(heard, "Belt/state"))
    bridge.until(lambda: len(payloads(heard, "Belt/state")) >= count + 2)
    assert (facts(bridge)["connected"], facts(bridge)["problem"]) == (True, None)


@pytest.mark.parametrize(
    ("host", "trusted", "problem"),
    [("localhost", True, None), ("localhost", False, "self-signed"), ("127.0.0.1", True, "mismatch")],
)
def test_the_certificate_is_checked(mosquitto, reporting, tmp_path, monkeypatch, host, trusted, problem):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost -days 1"
    names = ["-addext", "subjectAltName=DNS:localhost"]
    subprocess.run([*request.split(), *names, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    broker = mosquitto("allow_anonymous true", f"keyfile {key}", f"certfile {certificate}")
    if trusted:
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    bridge, _ = reporting(f"mqtts://{host}:{broker.port}")
    if problem:
        bridge.until(lambda: problem in (facts(bridge).get("problem") or ""))
    else:
        bridge.until(lambda: facts(bridge).get("connected"))


def test_a_look_up_that_hangs_holds_up_neither_a_run_nor_the_bridges_end(monkeypatch):
    asked, released, drive = threading.Event(), threading.Event(), quick_drive("movidrive:1")
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_: asked.set() or (released.wait() and []))
    try:
        with LocalBridge(Line(drive), mqtt="mqtt://localhost") as bridge, bridge.console.makefile("rb") as replies:
            assert asked.wait(60)
            bridge.console.sendall(b'{"cmd": "run", "drive": "movidrive:1", "rpm": 100, "hold_ms": 10000}\n')
            assert json.loads(replies.readline())["ok"] and drive.commanded
            assert (bridge.close(), drive.commanded) == (STOPPED, False)
    finally:
        released.set()


@pytest.mark.parametrize("interpreter", INTERPRETERS)
def test_a_closed_port_is_named_as_the_cause(reporting, interpreter):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        bridge, _ = reporting(f"mqtt://127.0.0.1:{closed.getsockname()[1]}", interpreter)
        bridge.until(lambda: "nothing listens" in (facts(bridge).get("problem") or ""))
