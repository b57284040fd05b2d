"""`drivebridge serve` as a process, on both interpreters."""

import json
import os
import signal
import socket
import subprocess
import time
import urllib.error
import urllib.request
from decimal import Decimal

import pytest

from drivebridge.session import Session
from drivebridge_tools.client import Client, LinkError
from drivebridge_tools.hosted.local import LocalBridge, free_address
from drivebridge_tools.simulator.catalogue import demo_line, device
from drivebridge_tools.simulator.line import Line
from drivebridge_tools.transports import LocalTransport
from page_user import unplug
from served import COMMAND, INTERPRETERS, TOKEN, child_process

both = pytest.mark.parametrize("interpreter", INTERPRETERS)
READ = {"drive": "movitrac31:12", "param": "P001"}


def post(bridge, token):
    request = urllib.request.Request(bridge.url + "api", json.dumps({"cmd": "read", **READ}).encode())
    request.add_header("Authorization", f"Bearer {token}")
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=20) as response:
        return json.load(response)


@both
def test_each_family_answers_at_its_own_settings_only(served, interpreter):
    bridge = served(*demo_line().devices, interpreter=interpreter)
    assert bridge.hello["interpreter"].startswith(interpreter) and bridge.hello["limits"]["queue"] == 1024
    assert not bridge.line.log
    assert bridge.ok("read", **READ)["value"] == Decimal("25.5")
    assert bridge.ok("read", drive="movidrive:1", param="P130")["value"] == 2
    assert bridge.ok("read", drive="pdrive:10", param="C2.05")["value"] == 5
    assert bridge.ok("read", drive="bonfiglioli:1", param=419)["value"] == 50
    assert {frame.settings for frame in bridge.line.log} == {drive.line_settings for drive in bridge.line.devices}
    for wrong in ({"baud": 9600}, {"format": "8O1"}):
        bridge.ok("add", name="deaf", family="pdrive", address=10, timeout_ms=30, **wrong)
        assert bridge.error("read", param="C2.05")["code"] == "no_reply"


@both
def test_piped_requests_are_all_answered_before_the_end(interpreter):
    lines = [json.dumps({"id": number, "cmd": "drives"}) for number in range(900)] + [
        json.dumps({"cmd": "read"} | READ)
    ]
    options = ["--micropython"] * (interpreter == "micropython")
    done = subprocess.run(
        [*COMMAND, "serve", "--demo", *options], input="\r\n".join(lines), capture_output=True, text=True, check=True
    )
    replies = [json.loads(line) for line in done.stdout.splitlines()]
    assert [reply["id"] for reply in replies if reply["ok"]] == [*range(900), None]
    assert done.stderr == ""


@both
@pytest.mark.parametrize("ending", [None, signal.SIGINT, signal.SIGTERM])
def test_every_ending_stops_the_motor(served, interpreter, ending):
    drive = device("movitrac31:12")
    bridge = served(drive, interpreter=interpreter)
    bridge.ok("run", drive="movitrac31:12", hz=3, hold_ms=10000)
    assert drive.commanded
    assert bridge.end(ending) == 0
    assert not drive.commanded and not drive.fault
    assert bridge.named("stopped")
    assert not list(bridge.state.glob("running-*"))


def test_a_closed_output_stops_the_motor(served):
    drive = device("movitrac31:12")
    bridge = served(drive)
    bridge.ok("run", drive="movitrac31:12", hz=3, hold_ms=10000)
    bridge.process.stdout.close()
    bridge.send("hello")
    assert bridge.process.wait(20) == 0
    assert not drive.commanded and not drive.fault


def test_an_exception_stops_the_motor(monkeypatch, capsys):
    line = Line(device("movitrac31:12"))
    bridge = Client(LocalTransport(LocalBridge(line)))
    bridge.request("run", drive="movitrac31:12", hz=3, hold_ms=10000)
    monkeypatch.setattr(Session, "feed", lambda session, data: 1 / 0)
    with pytest.raises(LinkError, match="is lost"):
        bridge.request("hello")
    with pytest.raises(LinkError, match="ended with an error"):
        bridge.close()
    assert not line.devices[0].commanded and not line.devices[0].fault
    assert "ZeroDivisionError" in capsys.readouterr().err


def test_an_unconfirmed_stop_is_a_failure_and_leaves_the_marker(served):
    bridge = served(device("movitrac31:12"))
    bridge.ok("run", drive="movitrac31:12", hz=3, hold_ms=10000)
    bridge.line.cut = True
    assert bridge.end(signal.SIGTERM) == 1
    assert "did not confirm" in bridge.stderr and list(bridge.state.glob("running-*"))


def test_after_a_kill_the_next_start_is_quiet(served):
    drive = device("movitrac31:12")
    bridge = served(drive)
    bridge.ok("run", drive="movitrac31:12", hz=3, hold_ms=10000)
    bridge.end(signal.SIGKILL)
    bridge.start()
    assert not drive.commanded and not drive.fault  # MicroPython noticed that its parent had gone
    assert bridge.end() == 0  # too soon to have been quiet for long enough
    started = bridge.simulator.now
    bridge.line.log.clear()
    bridge.start()
    bridge.ok("read", **READ)
    assert bridge.line.log[0].time >= started + 3 and "did not end cleanly" in bridge.stderr
    assert bridge.end() == 0
    assert not list(bridge.state.glob("running-*"))


@both
def test_http_takes_the_token_and_keeps_it_out_of_the_log(served, interpreter):
    bridge = served(device("movitrac31:12"), interpreter=interpreter, http=True)
    assert post(bridge, TOKEN)["result"]["raw"] == 2550
    assert TOKEN not in bridge.stderr
    renewed = bridge.ok("config", renew=True, secrets=True)["token"]
    assert post(bridge, renewed)["ok"]
    with pytest.raises(urllib.error.HTTPError, match="401"):
        post(bridge, TOKEN)


def test_a_port_that_was_picked_for_a_server_is_given_to_nobody_else():
    picked = {free_address(":0") for _ in range(100)}
    assert len(picked) == 100
    for _ in range(3000):
        with socket.create_server(("127.0.0.1", 0)) as other:
            assert other.getsockname() not in picked


def test_a_made_token_is_in_the_link(served):
    bridge = served(device("movitrac31:12"), interpreter="cpython", http=True, token=None)
    assert bridge.link in bridge.stderr and post(bridge, bridge.token)["ok"]


def test_with_http_and_no_stdin_it_lives_until_it_is_told_to_end():
    command = [*COMMAND, "serve", "--demo", "--http", ":0"]
    with child_process(command, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert "http://127.0.0.1:" in process.stderr.readline()
            time.sleep(0.3)
            assert process.poll() is None
        finally:
            process.terminate()
    assert process.returncode == 0


def test_a_port_has_one_bridge_and_the_default_state_is_used(served, tmp_path):
    bridge = served(interpreter="cpython")
    command = [*COMMAND, "serve", "--serial", bridge.simulator.path]
    options = {"capture_output": True, "text": True, "env": os.environ | {"XDG_STATE_HOME": str(tmp_path)}}
    refused = subprocess.run(command, input="", check=False, **options)
    assert refused.returncode == 2 and "Another program" in refused.stderr
    bridge.end()
    subprocess.run(
        command, input='{"cmd": "add", "name": "a", "family": "pdrive", "address": 1}', check=True, **options
    )
    assert {path.name for path in (tmp_path / "drivebridge").iterdir()} == {"settings.json", "adapter.json"}


def test_the_heap_can_be_capped(served):
    assert 0 < served(heap="900k").hello["heap_free"] < 900 * 1024


def test_a_crash_of_micropython_is_a_failure():
    command = [*COMMAND, "serve", "--demo", "--micropython", "--heap", "40k"]
    done = subprocess.run(command, input="", capture_output=True, text=True, check=False)
    assert done.returncode == 1 and "MemoryError" in done.stderr and "ended with an error" in done.stderr


@pytest.mark.parametrize("interpreter", INTERPRETERS)
def test_an_unplugged_adapter_ends_the_monitor_with_its_cause(served, interpreter):
    bridge = served(interpreter=interpreter)
    bridge.ok("monitor", family="pdrive")
    unplug(bridge)
    assert "adapter" in bridge.wait_event("monitor_ended")["error"]["message"]
