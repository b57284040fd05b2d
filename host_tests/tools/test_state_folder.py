"""Bridges on one PC keep out of each other's files, and what they write is on the disk."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from drivebridge_tools import ports
from drivebridge_tools.client import BridgeError, Client
from drivebridge_tools.errors import UserError
from drivebridge_tools.hosted import state_folder
from drivebridge_tools.hosted.synced_storage import SyncedStorage
from drivebridge_tools.simulator.line import Line
from drivebridge_tools.simulator.realtime import PtySimulator
from families import PDRIVE


@pytest.fixture
def adapters(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    with PtySimulator(Line(PDRIVE.device())) as first, PtySimulator(Line(PDRIVE.device())) as second:
        yield first.path, second.path


def test_each_adapter_has_its_own_names_and_settings(adapters, capsys):
    with Client.serial(adapters[0]) as first, Client.serial(adapters[1]) as second:
        first.request("add", name="hoist", family="pdrive", address=10)
        first.request("config", read_only=True)
        second.request("add", name="fan", family="pdrive", address=10)
    assert "This adapter is new here" in capsys.readouterr().err
    with Client.serial(adapters[1]) as second, pytest.raises(BridgeError, match="no drive `hoist`"):
        second.request("write", drive="hoist", param="C2.05", value=3)
    with Client.serial(adapters[0]) as first:
        assert [line["name"] for line in first.request("drives")["drives"]] == ["hoist"]
        assert first.request("config")["read_only"] is True
    assert not capsys.readouterr().err


def test_the_first_adapter_takes_over_what_an_earlier_version_has_stored(adapters):
    state_folder.home().mkdir()
    shutil.copy(Path(__file__).parents[1] / "data/release_settings.json", state_folder.home() / "settings.json")
    with pytest.raises(UserError, match="no such port"):
        Client.serial("/dev/mistyped")
    with Client.serial(adapters[1]) as client:
        assert client.request("drives")["drives"]


def test_a_usb_adapter_keeps_its_folder_under_another_port_name(monkeypatch):
    def plugged(device, number):
        port = SimpleNamespace(device=device, vid=0x403, pid=0x6001, serial_number=number, location="1-2")
        monkeypatch.setattr(ports, "present", lambda: [port])
        return state_folder.adapter_id(device)

    assert plugged("COM3", "A1") == plugged("COM7", "A1") != plugged("COM3", "B2")


def test_two_bridges_are_refused_one_folder(adapters, tmp_path):
    with Client.serial(adapters[0], tmp_path / "one"), pytest.raises(UserError, match="Another bridge is running on"):
        Client.serial(adapters[1], tmp_path / "one")
    assert not list((tmp_path / "one").glob("running-*"))


def test_a_file_is_on_the_disk_before_and_after_it_takes_its_place(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.readlink(f"/dev/fd/{descriptor}")))
    SyncedStorage(str(tmp_path)).replace("loans.json", [b"{}"], False)
    assert synced == [str(tmp_path / "loans.json.new"), str(tmp_path)]


def test_a_command_that_leaves_a_timeout_armed_says_so(adapters):
    def run(*words):
        command = [sys.executable, "-m", "drivebridge_tools", *words, "--serial", adapters[0]]
        return subprocess.run(command, capture_output=True, text=True, check=False)

    done = run("read", "pdrive:10", "C2.05", "--json")
    assert done.returncode == 0 and "pdrive:10: It may trip 5 s after" in done.stderr and "D6.15" in done.stderr
    assert run("unplug").returncode == 0
