"""MQTT on a Pico W's network stack, with a real Mosquitto in the test's own network."""

import json
import socket
import threading

import pytest

from drivebridge_edges.mqtt.client import KEEP_ALIVE_S
from drivebridge_edges.wifi import dns
from drivebridge_tools.mosquitto import Mosquitto
from drivebridge_tools.virtual_pico_w import PHONES

BASE = "drivebridge/hall/"
BROKER = PHONES[7]
LONGEST_SILENCE_S = 0.45


@pytest.fixture
def broker(board):
    """Its address exists only while a board is on."""
    with Mosquitto(BROKER) as started:
        yield started


def facts(board):
    return board.ok("hello")["services"].get("mqtt", {})


def wait_for_facts(board, condition):
    deadline = board.now + 3 * KEEP_ALIVE_S
    while not condition(found := facts(board)):
        assert board.now < deadline, found
        board.wait(0.3)


def payloads(heard, leaf):
    return [message.payload for message in heard if message.topic == BASE + leaf]


def assert_stopped_in_time(board, drive, since):
    assert board.wait_event("stopped")["reason"] == "stop"
    assert not drive.commanded and not drive.fault
    assert board.longest_silence(since) < LONGEST_SILENCE_S


def test_a_dead_name_server_and_a_vanished_broker_delay_no_keep_alive_and_no_stop(board, drive, broker):
    heard = broker.listen()
    with socket.socket(type=socket.SOCK_DGRAM) as names:
        names.bind((PHONES[0], 53))
        names.settimeout(300)
        board.ok("config", bridge_name="hall", mqtt_url=f"mqtt://broker.test:{broker.port}")
        wait_for_facts(board, lambda found: "connected" in found)
        board.ok("run", drive="Belt", hz=1, hold_ms=10000)
        since = board.now
        wait_for_facts(board, lambda found: "name was not found" in (found["problem"] or ""))

        def answer():
            while (query := names.recvfrom(512))[0]:
                names.sendto(dns.reply(query[0], BROKER), query[1])

        server = threading.Thread(target=answer)
        server.start()
        try:
            board.until(lambda: payloads(heard, "availability"))
        finally:
            names.sendto(b"", names.getsockname())
            server.join()
    broker.publish(BASE + "command", b'{"cmd": "stop"}')
    assert_stopped_in_time(board, drive, since)
    board.until(lambda: payloads(heard, "reply"))
    assert any(json.loads(state)["state"] == "running" for state in payloads(heard, "Belt/state"))

    board.air.out_of_range.add(BROKER)
    board.ok("run", drive="Belt", hz=1, hold_ms=10000)
    since = board.now
    board.wait(2)
    assert board.phones[1].post("stop")["ok"]
    assert_stopped_in_time(board, drive, since)
    drive.trip(drive.typical_fault)
    wait_for_facts(board, lambda found: found["trips_waiting"])
    board.air.out_of_range.clear()
    board.until(lambda: payloads(heard, "Belt/trip"))


def test_a_name_in_local_is_asked_of_its_host(board, broker):
    with socket.socket(type=socket.SOCK_DGRAM) as host:
        host.bind(("", 5353))
        group = socket.inet_aton("224.0.0.251") + socket.inet_aton(PHONES[0])
        host.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group)
        host.settimeout(300)
        board.ok("config", mqtt_url=f"mqtt://broker.local:{broker.port}")
        query, asker = host.recvfrom(512)
        host.sendto(dns.reply(query, BROKER), asker)
        wait_for_facts(board, lambda found: found.get("connected"))
    assert len(facts(board)["name"]) == 16  # the chip's serial number
