"""Drives behind a real ser2net, in real time."""

import socket
import threading
import time
from contextlib import ExitStack, suppress
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivebridge_tools.client import BridgeError, Client
from drivebridge_tools.errors import UserError
from drivebridge_tools.free_port import free_port
from drivebridge_tools.hosted import com_port
from drivebridge_tools.hosted.device_server import DeviceServer
from page_user import quick_drive
from ser2net import ACCEPTERS, Cable, Ser2net
from web_client import until

both_schemes = pytest.mark.parametrize("scheme", ACCEPTERS)
PUMP, FAN = "movitrac31:12", "bonfiglioli:1"


@pytest.fixture
def keep():
    with ExitStack() as stack:
        yield stack.enter_context


def answers(bridge, drive=PUMP):
    with suppress(BridgeError):
        return bridge.request("status", drive=drive)


@both_schemes
def test_the_bridge_connects_again_and_says_why_it_cannot_meanwhile(scheme, keep, tmp_path):
    server = keep(Ser2net(tmp_path, scheme, quick_drive(PUMP), quick_drive("pdrive:10")))
    bridge = keep(Client.serial(server.url, tmp_path / "state"))
    for _ in range(2):
        assert bridge.read(PUMP, "P001") == Decimal("25.5")
        server.stop()
        with pytest.raises(BridgeError, match="connection to the device server is lost"):
            bridge.read(PUMP, "P001")
        server.start()
        until(lambda: answers(bridge))
    assert bridge.write("pdrive:10", "C2.05", "25.5")["raw"] == 0xFF  # Telnet has its own use for this byte.
    assert server.line.devices[1].ram[659] == 0xFF


def test_a_raw_link_lists_a_drive_once_and_claims_no_line_settings(keep, tmp_path):
    server = keep(Ser2net(tmp_path, "socket", quick_drive(FAN)))
    bridge = keep(Client.serial(server.url, tmp_path / "state"))
    found = bridge.request("scan", families=["bonfiglioli"], addresses=[1], deep=True)
    assert [sorted(drive) for drive in found["drives"]] == [["address", "family", "model"]]
    assert "neither change nor see" in found["notes"][0]
    assert "neither change" in bridge.request("add", name="fan", family="bonfiglioli", address=1, baud=4800)["notes"][0]
    assert "baud" not in bridge.request("stats", drive="fan")["drive"]
    assert "baud" not in bridge.request("monitor", family="pdrive", baud=4800)


def test_rfc2217_sets_the_rate_so_a_scan_finds_the_one_that_the_drive_has(keep, tmp_path):
    drive = quick_drive(FAN)
    server = keep(Ser2net(tmp_path, "rfc2217", drive))
    server.hear_only_at(57600)
    bridge = keep(Client.serial(server.url, tmp_path / "state"))
    found = bridge.request("scan", families=["bonfiglioli"], addresses=[1])
    assert [(each["baud"], each["format"]) for each in found["drives"]] == [(57600, "7E1")]


@both_schemes
@pytest.mark.parametrize("outage", ["server", "cable"])
def test_a_run_ends_with_its_connection(scheme, outage, keep, tmp_path):
    """The link is back before the drive's timeout has run out, so only the bridge can have ended the run."""
    drive = quick_drive(PUMP)
    server = keep(Ser2net(tmp_path, scheme, drive))
    cable = keep(Cable(server))
    bridge = keep(Client.serial(cable.url, tmp_path / "state"))
    ticket = bridge.request("run", drive=PUMP, hz=10, hold_ms=10_000)["run"]
    assert drive.commanded
    server.stop() if outage == "server" else cable.pull()
    time.sleep(0.3 if outage == "server" else 0.8)
    server.start() if outage == "server" else cable.plug_in()
    assert next(bridge.events(8, run=ticket))["reason"] == "drive_silent"
    until(lambda: answers(bridge) and not drive.commanded)
    with pytest.raises(BridgeError, match="ended"):
        bridge.request("hold", run=ticket)
    assert not drive.commanded


def test_a_frame_that_the_network_has_held_up_is_never_delivered(keep, tmp_path):
    server = keep(Ser2net(tmp_path, "socket", quick_drive(PUMP)))
    cable = keep(Cable(server))
    connection = DeviceServer(cable.url).open()
    cable.pull()
    connection.send(b"start")
    time.sleep(0.5)
    cable.plug_in()
    time.sleep(1.2)  # Left to itself, TCP repeats the frame twice in this time.
    assert not server.line.log
    assert connection.is_unplugged()
    connection.close()


def test_each_wrong_way_to_a_server_is_named(keep, tmp_path):
    raw, telnet = (keep(Ser2net(tmp_path, scheme)) for scheme in ("socket", "rfc2217"))
    for url, cause in (
        (f"socket://127.0.0.1:{telnet.port}", "Use rfc2217://"),
        (f"rfc2217://127.0.0.1:{raw.port}", "does not speak RFC 2217"),
        (f"rfc2217://127.0.0.1:{free_port('127.0.0.1')}", "Connection refused"),
        ("socket://127.0.0.1", "a host and a port"),
        ("rfc2217://127.0.0.1:port", "a host and a port"),
    ):
        with pytest.raises(UserError, match=cause):
            Client.serial(url, tmp_path / "state")
    keep(Client.serial(raw.url, tmp_path / "state"))
    with pytest.raises(UserError, match="another program"):
        Client.serial(raw.url, tmp_path / "second")
    with pytest.raises(UserError, match="--serial"):
        Client.connect(telnet.url)


def test_settings_that_a_server_does_not_take_are_not_reported(keep, capsys):
    listener = keep(socket.create_server(("127.0.0.1", 0)))

    def stay_at_9600():
        with listener.accept()[0] as connection:
            connection.sendall(b"\xff\xfd\x2c")
            heard = b""
            while not heard.endswith(b"\xff\xf0"):
                heard += connection.recv(100)
            for answer in (b"\x65\0\0\x25\x80", b"\x66\x08", b"\x67\x01", b"\x68\x01"):
                connection.sendall(b"\xff\xfa\x2c" + answer + b"\xff\xf0")

    threading.Thread(target=stay_at_9600, daemon=True).start()
    server = DeviceServer(f"rfc2217://127.0.0.1:{listener.getsockname()[1]}")
    connection = server.open()
    connection.configure(19200, "8E1")
    until(connection.is_unplugged)
    connection.close()
    assert server.line_in_force(19200, "8E1") == (9600, "8N1")
    assert "does not take 19200 8E1, and uses 9600 8N1" in capsys.readouterr().err


@settings(derandomize=True, deadline=None)
@given(st.lists(st.binary(max_size=6) | st.just(b"\xff\xf0\xff")), st.integers(1, 9))
def test_the_lines_bytes_come_out_of_telnet_whole_however_they_are_cut(pieces, size):
    commands = b"\xff\xfb\x01\xff\xfa\x2c\x6b\xff\xff\xff\xf0\xff\xf1"
    stream, reader = commands.join(map(com_port.escaped, pieces)), com_port.Reader()
    assert b"".join(reader.feed(stream[at : at + size]) for at in range(0, len(stream), size)) == b"".join(pieces)
