"""The Wi-Fi task on virtual time, against the stand-in for each port's `network`. No radio is involved."""

import asyncio
import json
import socket
import sys
from time import gmtime
from types import SimpleNamespace

import pytest
from test_dns import ANSWER, QUERY

from drivebridge_edges import web, wireless
from drivebridge_edges.wifi import dns
from drivebridge_tools.free_port import free_port
from drivebridge_tools.simulator.movidrive import Movidrive
from web_client import TOKEN, Site, free_udp_port, start, until
from wifi_standin import Network

PLANT = {"wifi": "join", "join_ssid": "plant", "join_password": "plant-secret"}


@pytest.fixture(params=["rp2", "esp32"])
def board(request, rig, monkeypatch):
    """A Rig with a `radio`; `boot` starts the task. The virtual loop has no TCP, so `servers` notes the server."""
    drive = Movidrive(1)
    drive.commission()
    bench = rig(drive)
    bench.radio = Network(request.param, lambda: bench.now)
    bench.radio.in_range["plant"] = "plant-secret"
    bench.dns_port = free_udp_port()
    bench.servers, bench.asked = [], []

    async def serve(bridge, host, port, token):
        bench.servers.append(token)
        try:
            await asyncio.Event().wait()
        finally:
            bench.servers.remove(token)

    def boot(**settings):
        if settings:
            bench.ok("config", **settings)
        bench.task = bench.loop.create_task(wireless.run(bench.bridge, "127.0.0.1", 0, bench.dns_port))
        bench.wait(6)

    ntptime = bench.ntptime = SimpleNamespace(time=lambda: bench.asked.append(ntptime.host) or 1_800_000_000)
    monkeypatch.setitem(sys.modules, "network", bench.radio)
    monkeypatch.setitem(sys.modules, "ntptime", ntptime)
    monkeypatch.setattr("drivebridge_edges.wifi.date.time", SimpleNamespace(time=lambda: bench.now, gmtime=gmtime))
    monkeypatch.setattr(web, "serve", serve)
    bench.boot = boot
    bench.network = lambda: bench.ok("hello")["network"]
    yield bench
    assert not bench.task.done()
    assert not bench.radio.offered_addresses_to_the_plant
    assert "a stranger" not in bench.radio.visitors, "one who came while it was open has stayed"
    # An ESP32 cannot help showing its factory network for a moment.
    shown = [key for ssid, key in bench.radio.broadcasts if ssid != "ESP_123456"]
    assert all(key not in (None, "picoW123") for key in shown), "it was open, or had the public key"


def own_network(board):
    return board.bridge.settings["ap_ssid"], board.bridge.settings["ap_password"]


def test_the_access_point_offers_wpa2_alone(board, request):
    board.boot()
    wpa2_aes = {"rp2": 0x00400004, "esp32": 3}  # from each radio's own driver
    assert board.radio.access_point.settings["security"] == wpa2_aes[request.node.callspec.params["board"]]


def test_a_new_board_is_an_access_point_with_secrets_of_its_own(board):
    board.boot()
    ssid, password = own_network(board)
    assert board.radio.on_air == (ssid, password) and len(password) == 16
    assert board.radio.pm == board.radio.WLAN.PM_NONE and not board.radio.station.up
    assert board.network() == {"mode": "ap", "ssid": ssid, "address": "192.168.4.1", "problem": None}
    assert [token() for token in board.servers] == [json.loads((board.state / "settings.json").read_text())["token"]]


def test_renewed_secrets_go_on_the_air_and_other_settings_leave_the_radio_alone(board):
    board.boot()
    before, calls = own_network(board), len(board.radio.blocking_calls)
    board.ok("config", read_only=True)
    board.wait(200)
    assert len(board.radio.blocking_calls) == calls
    board.ok("config", renew=True)
    board.wait(1)
    assert board.radio.on_air == own_network(board) != before
    assert len(board.servers) == 1


def test_off_and_on_again(board):
    board.boot(wifi="off")
    assert board.network()["mode"] == "off" and not board.radio.blocking_calls
    for wifi, on in (("ap", True), ("off", False), ("ap", True)):
        board.ok("config", wifi=wifi)
        board.wait(1)
        assert (board.network()["mode"], bool(board.radio.on_air), bool(board.servers)) == (wifi, on, on)
        assert not board.radio.station.up


def test_it_joins_and_rejoins_without_showing_its_access_point(board):
    board.boot(**PLANT)
    assert board.network() == {"mode": "join", "ssid": "plant", "address": "10.0.0.7", "problem": None}
    assert board.radio.pm == board.radio.WLAN.PM_NONE
    assert board.radio.name == own_network(board)[0].lower()
    del board.radio.in_range["plant"]
    board.wait(1)
    assert board.network()["mode"] == "joining"
    board.radio.in_range["plant"] = "plant-secret"
    board.wait(5)
    assert board.network()["mode"] == "join" and not board.radio.broadcasts


@pytest.mark.parametrize(("in_range", "cause"), [({}, "not in range"), ({"plant": "other"}, "password is wrong")])
def test_it_falls_back_and_returns_once_no_one_uses_the_access_point(board, in_range, cause):
    board.radio.in_range = dict(in_range)
    board.boot(**PLANT)
    board.wait(30)
    network = board.network()
    assert network["mode"] == "ap" and cause in network["problem"] and "plant-secret" not in str(network)
    assert board.radio.on_air == own_network(board)
    phone = board.connect()
    board.wait(30)
    board.radio.in_range["plant"] = "plant-secret"
    board.wait(200)
    assert board.radio.on_air and not board.radio.station.up
    phone.close()
    board.wait(90)
    assert board.network()["mode"] == "join" and not board.radio.on_air
    assert board.radio.default_route is board.radio.station


def test_after_its_access_point_it_joins_with_a_route_and_without_handing_out_addresses(board):
    board.boot()
    board.ok("config", **PLANT)
    board.wait(6)
    assert board.network()["mode"] == "join" and not board.radio.dhcp_server
    assert board.radio.default_route is board.radio.station


def test_a_phone_on_the_fallback_puts_off_the_next_try_but_not_for_ever(board):
    board.radio.in_range = {}
    board.boot(**PLANT)
    board.wait(30)
    board.radio.visitors.append("a phone")
    board.radio.in_range["plant"] = "plant-secret"
    board.wait(600)
    assert board.radio.visitors == ["a phone"]
    board.wait(70)
    assert board.network()["mode"] == "join"


def test_it_joins_a_network_that_takes_only_wpa3(board):
    board.radio.wpa3_only = True
    board.boot(**PLANT)
    board.wait(10)
    assert board.network()["mode"] == "join" and not board.radio.broadcasts


@pytest.mark.parametrize("board", ["rp2"], indirect=True)
def test_the_country_holds_without_a_restart(board):
    board.boot()
    assert board.radio.code_in_force == "XX"
    board.ok("config", country="DE")
    board.wait(1)
    assert board.radio.code_in_force == "DE" and board.radio.on_air == own_network(board)


@pytest.mark.parametrize("board", ["esp32"], indirect=True)
@pytest.mark.parametrize("settings", [{}, PLANT])
def test_an_esp32_says_when_the_heap_has_taken_its_radios_memory(board, settings, monkeypatch):
    regions = [(200_000, 30_000, 20_000, 0), (15_000, 4000, 4000, 0)]  # size, free, largest, least ever
    monkeypatch.setitem(sys.modules, "esp32", SimpleNamespace(HEAP_DATA=4, idf_heap_info=lambda kind: regions))
    monkeypatch.setattr("drivebridge_edges.wifi.radio.sys", SimpleNamespace(platform="esp32"))
    board.boot(**settings)
    assert board.network()["problem"] is None
    regions[0] = (200_000, 3000, 2000, 0)
    board.wait(2)
    assert "short of memory" in board.network()["problem"]


def test_a_failed_radio_is_reported_and_tried_again(board):
    board.radio.broken = True
    board.boot()
    assert board.network()["mode"] == "failed" and board.network()["problem"] and not board.servers
    board.radio.broken = False
    board.wait(31)
    assert board.network()["mode"] == "ap"


def test_a_server_that_cannot_start_is_reported(board, monkeypatch):
    async def serve(*_):
        raise MemoryError

    monkeypatch.setattr(web, "serve", serve)
    board.boot()
    assert "MemoryError" in board.network()["problem"] and not board.radio.on_air


def test_a_short_password_in_an_edited_file_keeps_the_radio_off(board):
    board.bridge.settings.values["ap_password"] = "short"
    board.boot()
    assert "8 to 63" in board.network()["problem"] and not board.radio.broadcasts


def test_the_date_comes_only_from_a_named_time_server(board):
    board.boot(**PLANT)
    assert board.bridge.date() is None and not board.asked
    board.ok("config", time_server="time.plant.example")
    board.wait(5)
    assert "its name was not found" in board.network()["problem"] and not board.asked
    name_server = dns.Responder("127.0.0.1", board.dns_port, "10.0.0.123")
    with name_server.socket:
        board.until(lambda: name_server.poll() or board.asked, 70)
    board.wait(125)
    assert board.asked == ["10.0.0.123"] and board.network()["problem"] is None
    assert board.bridge.date().startswith("2027-01-15T08:02:0")
    board.ok("config", time_server="")
    board.wait(1)
    assert board.bridge.date() is None


@pytest.mark.parametrize("error", [OSError(110), IndexError("a short answer")])
def test_a_time_server_that_fails_costs_only_the_date(board, error):
    def fail():
        raise error

    board.ntptime.time = fail
    board.boot(**PLANT, time_server="10.0.0.123")
    assert board.network()["mode"] == "join" and "No date from 10.0.0.123" in board.network()["problem"]


@pytest.mark.parametrize("change", [{"time_server": "10.0.0.123"}, {"wifi": "ap"}])
def test_nothing_blocks_while_a_motor_runs(board, change):
    board.boot(**PLANT)
    run = board.ok("run", drive="movidrive:1", rpm=100, hold_ms=2000)["run"]
    board.radio.blocking_calls.clear()
    board.bridge.settings.values.update(change)
    for _ in range(10):
        board.wait(0.5)
        board.ok("hold", run=run)
    assert not board.radio.blocking_calls and not board.asked
    board.ok("stop")
    board.wait_event("stopped")
    board.wait(2)
    assert board.radio.blocking_calls or board.asked


@pytest.mark.parametrize(("port", "mode"), [("rp2", "ap"), ("esp32", "ap"), ("esp32", "join")])
def test_on_micropython_with_the_real_server(tmp_path, port, mode):
    settings = {"format": 1, "token": TOKEN, "wifi": mode, "join_ssid": "plant", "time_server": "10.0.0.123"}
    (tmp_path / "settings.json").write_text(json.dumps(settings))
    site, dns_port = Site(free_port()), free_udp_port()
    process = start("micropython", "wifi_host.py", port, tmp_path, site.port, dns_port)

    def ready():
        assert process.poll() is None, process.stdout.read()
        try:
            hello = site.post("hello")["result"]
        except ConnectionError:
            return False
        return hello["network"]["mode"] == mode and (mode == "ap" or hello.get("date")) and hello

    try:
        hello = until(ready)
        if mode == "join":
            assert hello["date"].startswith("2027-01-15T08:00:")
        else:
            with socket.socket(type=socket.SOCK_DGRAM) as phone:
                phone.settimeout(20)
                phone.sendto(QUERY, ("127.0.0.1", dns_port))
                assert phone.recv(512) == ANSWER[:-4] + bytes([127, 0, 0, 1])
            assert site.login().close_code() == 1001
            assert until(ready)["network"]["ssid"] == "renamed"
    finally:
        site.hang_up()
        process.kill()
    assert process.communicate()[0] == ""


def guest(board):
    client = board.connect(usb=False)
    client.session.on_access_point = True
    return client


def test_a_client_on_the_access_point_chooses_a_network(board):
    board.boot()
    phone = guest(board)
    assert "plant" in [each["ssid"] for each in phone.ok("networks")["networks"]]
    reply = phone.ok("config", **PLANT, modbus_tcp="off")
    assert "plant-secret" not in json.dumps(reply)
    board.wait(30)
    assert board.network()["mode"] == "join"


@pytest.mark.parametrize("change", [{"secrets": True}, {"renew": True}, {"read_only": False}, {"wifi": "off"}])
def test_secrets_and_the_lock_stay_with_usb(board, change):
    board.boot()
    assert guest(board).error("config", **change)["code"] == "forbidden"


def test_nothing_is_set_up_from_the_plant_or_when_read_only(board):
    board.boot()
    assert board.connect(usb=False).error("config", **PLANT)["code"] == "forbidden"
    board.ok("config", read_only=True)
    assert guest(board).error("config", **PLANT)["code"] == "forbidden"
