"""`log`, on virtual time."""

import csv
import gc
import json
from datetime import datetime, timedelta
from pathlib import Path
from types import SimpleNamespace

import pytest
from test_cli import PUMP, RigTransport
from test_cli import shell as plain_shell  # noqa: F401

from drivebridge_tools import transports
from drivebridge_tools.cli import app, log
from drivebridge_tools.client import LinkError
from drivebridge_tools.simulator.catalogue import device

START = datetime.fromisoformat("2027-03-01T23:00:00+01:00")
HEAT = "P001 Heat sink temperature [°C]"


@pytest.fixture
def shell(plain_shell, monkeypatch):  # noqa: F811
    bench = plain_shell.bench
    clock = SimpleNamespace(monotonic=lambda: bench.now, sleep=bench.wait)
    for module in ("log", "log_rows"):
        monkeypatch.setattr(f"drivebridge_tools.cli.{module}.time", clock)
    plain_shell.start = START
    monkeypatch.setattr(log, "_wall_clock", lambda: plain_shell.start + timedelta(seconds=bench.now))
    plain_shell(f"add pump {PUMP} --param P001")
    return plain_shell


def rows(name="pump-2027-03-01"):
    with open(f"logs/{name}.csv", encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def pattern(name="pump-2027-03-01"):
    """A letter for each row: values, or a gap with its reason."""
    found = rows(name)
    assert all(bool(row["error"]) == (not any(list(row.values())[1:-1])) for row in found)
    assert [row["time"] for row in found] == sorted(row["time"] for row in found)
    return "".join("-" if row["error"] else "v" for row in found)


def test_each_drive_and_day_gets_a_file_and_there_can_be_more_drives_than_watches(shell):
    for address in range(20, 25):
        shell.bench.line.devices.append(device(f"pdrive:{address}"))
        shell(f"add fan{address} pdrive:{address}")
    shell.start = START + timedelta(minutes=59, seconds=55)
    assert json.loads(shell("log logs --seconds 10 --period-ms 2000 --json")) == {"rows": 30, "gaps": 0, "unwritten": 0}
    assert pattern("fan24-2027-03-01") + pattern("fan24-2027-03-02") == "vvvvv"
    assert [(row["state"], row[HEAT]) for row in rows("pump-2027-03-02")] == [("ready", "25.5")] * 2


def test_a_restart_appends_after_a_gap_and_drops_half_a_row(shell, tmp_path):
    shell("log logs --seconds 2")
    path = tmp_path / "logs/pump-2027-03-01.csv"
    path.write_bytes(path.read_bytes().removesuffix(b"\r\n"))
    shell("log logs --seconds 2")
    assert pattern() == "vv-vv"
    path.write_bytes(path.read_bytes().removesuffix(b"5.5,\r\n"))
    shell("log logs --seconds 1")
    assert [row[HEAT] for row in rows()] == ["25.5", "25.5", "", "25.5", "", "25.5"]


def test_other_columns_go_into_another_file(shell):
    bench = shell.bench
    request = b'{"cmd": "add", "name": "pump", "family": "movitrac31", "address": 12, "indexes": [25]}\n'
    bench.loop.call_later(1.7, bench.session.feed, request)
    shell("log logs --seconds 4")
    assert pattern() == "vv" and pattern("pump-2027-03-01-2") == "vv"
    assert list(rows("pump-2027-03-01-2")[0])[-3:-1] == [HEAT, "P120 t11 ramp UP [s]"]


def test_a_silent_drive_is_a_gap_and_does_not_take_the_line(shell):
    devices, pump = shell.bench.line.devices, shell.drives[PUMP]
    shell("add fan pdrive:10")
    shell.bench.loop.call_later(2.7, devices.remove, pump)
    shell.bench.loop.call_later(20, devices.append, pump)
    shell("log logs --seconds 35")
    assert pattern().startswith("vvv-----") and pattern().endswith("-" + "v" * pattern()[4:].count("v"))
    assert pattern().endswith("vv") and pattern("fan-2027-03-01").count("v") >= 30
    assert shell.stderr.count("silent") == shell.stderr.count("read again") == 1


def test_it_waits_for_the_bridge_and_keeps_nothing_of_lost_connections(shell, monkeypatch):
    bench, began, alive = shell.bench, shell.bench.now, []

    def is_away():
        return (bench.now - began) % 6 < 2

    class Flickering(RigTransport):
        def read(self, timeout):
            if is_away():
                raise OSError("it is unplugged")
            return super().read(timeout)

    def open_device(_):
        if is_away():
            raise LinkError("Cannot open it.")
        gc.collect()
        alive.append(sum(isinstance(each, Flickering) for each in gc.get_objects()))
        return Flickering(bench)

    monkeypatch.setattr(transports, "open_device", open_device)
    shell("log logs --seconds 23")
    assert len([part for part in pattern().split("-") if part]) == len(alive) == 4
    assert max(alive) == 0
    assert shell.stderr.count("The bridge is back") == 4


def test_a_board_that_returns_on_another_port_is_followed_and_its_old_port_left_alone(monkeypatch):
    def port(name, serial_number):
        return SimpleNamespace(device=name, vid=0x2E8A, pid=5, serial_number=serial_number, location=None)

    present, opened = [port("COM3", "ours")], []
    monkeypatch.setattr("drivebridge_tools.ports.present", lambda: present)
    monkeypatch.setattr(app.Call, "reconnect", lambda call: opened.append(call.device) or SimpleNamespace())
    connection = log.Connection(app.Call(device="COM3"))
    present[:] = [port("COM3", "another")]
    with pytest.raises(LinkError):
        connection.open()
    present.append(port("COM4", "ours"))
    connection.open()
    assert opened == ["COM4"]


def test_a_file_that_cannot_be_written_costs_only_its_own_rows(shell, tmp_path):
    shell("add fan pdrive:10")
    (obstacle := tmp_path / "logs/pump-2027-03-01.csv").mkdir(parents=True)
    shell.bench.loop.call_later(1.8, obstacle.rmdir)
    assert "Not written: 2" in shell("log logs --seconds 4", 1)
    assert (pattern(), pattern("fan-2027-03-01")) == ("vv", "vvvv")


def test_a_log_with_nothing_to_read_fails(shell):
    shell("add pump movitrac31:13")
    shell("log logs --seconds 1", 1)
    shell("remove pump")
    shell("log logs --seconds 1", 2)


def test_a_port_that_was_only_guessed_is_not_greeted_for_ever(shell, monkeypatch):
    monkeypatch.delenv("DRIVEBRIDGE_DEVICE")
    monkeypatch.setattr(transports, "find_board", lambda: "missing")
    shell("log logs --seconds 5", 2)
    shell("log logs --seconds 5 --device missing", 1)
    assert "Waiting for the bridge" in shell.stderr


def test_the_port_of_a_service_that_restarts_is_left_to_it(served):
    service = served(interpreter="cpython")
    call = app.Call(serial=service.simulator.path, state=service.state)
    with call.resources:
        connection = log.Connection(call)
        service.end()
        with pytest.raises(LinkError, match="No `serve` is running"):
            connection.open()
        service.start()
        assert connection.open().hello["board"] == "pc"


def test_rows_go_into_another_file_while_a_spreadsheet_locks_the_days(shell, monkeypatch):
    shell("log logs --seconds 3")
    plain_open = Path.open

    def locking_open(path, *args, **more):
        if path.name == "pump-2027-03-01.csv":
            raise PermissionError(13, "Permission denied")
        return plain_open(path, *args, **more)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", locking_open)
        shell("log logs --seconds 3")
    assert pattern("pump-2027-03-01-2") == pattern() != ""
