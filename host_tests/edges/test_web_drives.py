"""The server in `drivebridge serve`, on both interpreters, with a simulated drive behind it."""

import json
import random
import socket
import struct

import pytest
from websockets.sync.client import connect

from drivebridge_tools.simulator.movidrive import Movidrive
from served import INTERPRETERS, Served
from web_client import BEARER, CLOSE, TOKEN, Site, frame, until

RUN = {"drive": "movidrive:1", "rpm": 30, "hold_ms": 10000}


@pytest.fixture(scope="module", params=INTERPRETERS)
def usb(request):
    drive = Movidrive(1)
    drive.commission()
    with Served(drive, interpreter=request.param, http=True, token=TOKEN) as bridge:
        bridge.drive = drive
        yield bridge


@pytest.fixture
def site(usb):
    site = Site(usb.port)
    yield site
    site.hang_up()


def start_motor(usb, phone):
    reply = phone.ask("run", **RUN)
    assert reply["ok"], reply
    until(lambda: usb.drive.commanded)


def stop_reason(usb):
    reason = usb.wait_event("stopped")["reason"]
    assert not usb.drive.commanded
    return reason


def reset(phone):
    phone.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    phone.close()


ENDINGS = {
    "close frame": lambda phone: phone.write(frame(b"", CLOSE)),
    "hang-up": lambda phone: phone.close(),
    "reset": reset,
    "oversized message": lambda phone: phone.write(frame(b"x" * 5000)),
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_the_end_of_a_websocket_stops_its_motor(usb, site, ending):
    phone = site.login()
    start_motor(usb, phone)
    ENDINGS[ending](phone)
    assert stop_reason(usb) == "client_gone"


def test_a_stop_gets_in_from_a_client_that_does_not_read_among_strangers(usb, site):
    phone = site.login()
    start_motor(usb, phone)
    for _ in range(12):
        site.peer().write(b"GET / HT")
    phone.write(frame(b'{"cmd": "help"}') * 500)
    phone.send("stop")
    assert stop_reason(usb) == "stop"


def test_a_run_over_the_api_outlasts_its_connection(usb, site):
    assert site.post("hold", run=site.post("run", **RUN)["result"]["run"])["ok"]
    assert usb.drive.commanded
    assert site.post("stop")["ok"]
    assert stop_reason(usb) == "stop"


def test_two_phones_and_usb_at_once_with_a_websocket_library(usb):
    url = f"ws://127.0.0.1:{usb.port}/ws"
    with connect(url, proxy=None) as one, connect(url, proxy=None) as other:
        for phone in (one, other):
            phone.send(json.dumps({"cmd": "login", "token": TOKEN}))
            phone.send(json.dumps({"id": 2, "cmd": "status", "drive": "movidrive:1"}))
        state = usb.ok("status", drive="movidrive:1")["state"]
        for phone in (one, other):
            assert json.loads(phone.recv(20))["ok"]
            assert json.loads(phone.recv(20))["result"]["state"] == state
    assert one.close_code == 1000


def test_a_scan_over_the_api_ends_when_its_client_leaves(usb, site):
    body = b'{"cmd": "scan", "deep": true}'
    sent = len(usb.line.requests)
    peer = site.peer()
    peer.write(f"POST /api HTTP/1.1\r\nAuthorization: Bearer {TOKEN}\r\nContent-Length: {len(body)}\r\n\r\n".encode())
    peer.write(body)
    until(lambda: len(usb.line.requests) > sent)
    peer.close()
    until(lambda: usb.ask("scan", families=["movidrive"], addresses=[1])["ok"])


@pytest.mark.parametrize("size", [1, 1200, 1201, 30_000])
def test_a_file_comes_back_as_it_went(site, size):
    data = random.Random(size).randbytes(size)
    assert json.loads(site.fetch("PUT", f"/files/pump%2D{size}.csv", data).body)["result"]["size"] == size
    assert site.fetch("GET", f"/files/pump-{size}.csv").body == data
    assert site.fetch("HEAD", f"/files/pump-{size}.csv").headers["Content-Length"] == str(size)


def test_an_upload_that_breaks_off_keeps_the_old_file(site):
    site.fetch("PUT", "/files/kept.csv", b"old")
    peer = site.peer()
    head = f"PUT /files/kept.csv HTTP/1.1\r\nAuthorization: Bearer {TOKEN}\r\nContent-Length: 9000\r\n"
    peer.write(head.encode() + b"Expect: 100-continue\r\n\r\n")
    assert peer.status() == 100
    peer.write(b"x" * 5000)
    peer.socket.shutdown(socket.SHUT_WR)
    assert peer.rest() == b""
    assert site.fetch("GET", "/files/kept.csv").body == b"old"
    assert site.fetch("PUT", "/files/kept.csv", b"new").status == 200


def test_names_cannot_leave_the_backup_folder(usb, site):
    usb.ok("config", read_only=False)
    stored = (usb.state / "settings.json").read_bytes()
    for name in ("../settings.json", "..%2Fsettings.json", "..%5Csettings.json", "/settings.json", "%00", "%ff", "%z"):
        assert site.fetch("GET", "/files/" + name).status in (400, 404), name
        assert site.fetch("PUT", "/files/" + name, b"x").status == 400, name
    assert (usb.state / "settings.json").read_bytes() == stored
    assert site.fetch("GET", "/files/missing.csv").status == 404
    assert site.fetch("PUT", "/files/big.csv", None, {**BEARER, "Content-Length": "512001"}).status == 413


def test_a_read_only_network_can_look_and_stop(usb, site):
    site.fetch("PUT", "/files/seen.csv", b"data")
    usb.ok("config", read_only=True)
    try:
        assert site.fetch("PUT", "/files/seen.csv", b"other").status == 403
        assert site.fetch("GET", "/files/seen.csv").body == b"data"
        assert site.login().ask("run", **RUN)["error"]["code"] == "forbidden"
        assert site.post("stop")["ok"]
    finally:
        usb.ok("config", read_only=False)
