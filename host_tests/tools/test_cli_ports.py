"""`ports`, and what is said of a port that cannot be opened."""

import json
import os
import sys

import pytest
import serial
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo
from test_cli import shell  # noqa: F401

from drivebridge_tools import ports
from drivebridge_tools.hosted.serial_port import PortInUseError, open_serial

PLUGGED = {"COM1": None, "COM10": 0x0403, "COM9": 0x067B, "COM12": 0x2E8A}
CHOICES = "This PC has these ports: COM12 (board), COM9 (adapter), COM10 (adapter), COM1."
WAYS_IN = (
    "status --device",
    "status --state s --serial",
    "serve --state s --serial",
    "flash --board esp32_psram --device",
)


@pytest.fixture
def plugged(monkeypatch):
    found = [ListPortInfo(name) for name in PLUGGED]
    for port in found:
        port.vid, port.pid = PLUGGED[port.device], 5
    found[3].description = "Board\x1b in FS mode"
    monkeypatch.setattr(list_ports, "comports", lambda: found)
    return found


def test_ports_marks_boards_and_adapters(shell, plugged):  # noqa: F811
    assert shell("ports").splitlines() == [
        "COM12\tboard\tBoard  in FS mode\t--device COM12",
        "COM9\tadapter\t\t--serial COM9",
        "COM10\tadapter\t\t--serial COM10",
        "COM1\tother\t\t",
    ]
    listed = json.loads(shell("--json ports"))["ports"]
    assert [port["usb_id"] for port in listed] == ["2e8a:0005", "067b:0005", "0403:0005", None]
    plugged.clear()
    assert shell("ports") == "" and "no serial ports" in shell.stderr
    assert json.loads(shell("ports --json")) == {"ports": []}


@pytest.mark.parametrize("way", WAYS_IN)
def test_a_wrong_port_lists_the_right_ones(shell, plugged, tmp_path, way):  # noqa: F811
    (tmp_path / "file").touch()
    near, far = os.openpty()
    causes = {
        "missing": "There is no such port.",
        "file": "It is not a serial port.",
        os.ttyname(far): "Another program is using it. Close that program first.",
    }
    with open_serial(os.ttyname(far)):
        for name, cause in causes.items():
            shell(f"{way} {name}", 2)
            assert shell.stderr == f"Error: Cannot open {name}. {cause} {CHOICES}\n"
    os.close(near)
    os.close(far)


@pytest.mark.parametrize(
    ("quoted", "cause"),
    [
        ("FileNotFoundError(2, 'Datei nicht gefunden.', None, 2)", "There is no such port."),
        ("PermissionError(13, 'Access is denied.', None, 5)", "Another program is using it. Close that program first."),
        (
            "OSError(22, 'The semaphore timeout period has expired.', None, 121)",
            "The semaphore timeout period has expired.",
        ),
    ],
)
def test_windows_errors_become_sentences(plugged, monkeypatch, quoted, cause):
    error = serial.SerialException(f"could not open port 'COM7': {quoted}")
    monkeypatch.setattr(sys, "platform", "win32")
    assert ports.cannot_open("COM7", error) == f"Cannot open COM7. {cause} {CHOICES}"


def test_a_forbidden_port_names_the_group(plugged, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    with monkeypatch.context() as patch, pytest.raises(Exception, match=r"dialout.*COM12") as refused:
        patch.setattr(os, "open", refuse)
        open_serial("forbidden")
    assert not isinstance(refused.value, PortInUseError)
