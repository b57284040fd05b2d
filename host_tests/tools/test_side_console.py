"""Commands that reach a running `serve` through its state folder."""

import json
import signal
import socket
import stat
import subprocess

import pytest

from drivebridge_tools.client import Client, LinkError
from drivebridge_tools.errors import UserError
from drivebridge_tools.simulator.line import Line
from drivebridge_tools.simulator.realtime import PtySimulator
from page_user import quick_drive
from served import COMMAND, INTERPRETERS
from web_client import until

PUMP = "movitrac31:12"


@pytest.mark.parametrize("interpreter", INTERPRETERS)
def test_a_services_settings_change_while_it_runs(served, interpreter):
    drive = quick_drive(PUMP)
    service = served(drive, interpreter=interpreter, http=True)
    subprocess.run([*COMMAND, "config", "--state", service.state, "bridge_name=hall", "read_only=on"], check=True)
    assert service.ok("config")["bridge_name"] == "hall"
    with Client.serial(service.simulator.path, service.state) as client:
        assert client.request("config", secrets=True)["token"] == service.token
        client.request("run", drive=PUMP, hz=10, hold_ms=10_000)
    assert service.wait_event("stopped")["reason"] == "client_gone"
    with Client.connect(service.link) as client:
        assert client.hello["read_only"]
    with Client.service(service.state) as client:
        client.request("run", drive=PUMP, hz=10, hold_ms=10_000)
        assert service.end(signal.SIGTERM) == 0
    assert not drive.commanded
    assert "Traceback" not in service.stderr
    assert not (service.state / "console.json").exists()


@pytest.mark.parametrize("interpreter", INTERPRETERS)
def test_only_who_can_read_the_note_gets_in(served, interpreter):
    service = served(interpreter=interpreter)
    path = service.state / "console.json"
    until(path.exists)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    for key in (b"0" * 64, b"\xff" * 64):
        with socket.create_connection(("127.0.0.1", json.loads(path.read_bytes())["port"]), 10) as connection:
            connection.sendall(key)
            assert connection.recv(100) == b""
    Client.service(service.state).close()


def test_a_service_on_another_line_or_a_dead_one_is_not_taken(served):
    service = served(interpreter="cpython")
    with PtySimulator(Line()) as other, pytest.raises(UserError, match="Another bridge is running"):
        Client.serial(other.path, service.state)
    service.end(signal.SIGKILL)
    with pytest.raises(LinkError, match="No `serve` is running"):
        Client.service(service.state)
    service.start()
    Client.service(service.state).close()
