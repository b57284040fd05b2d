"""`Client.run`, in real time, as its thread keeps real time."""

import time

import pytest

from drivebridge_tools import transports
from drivebridge_tools.client import BridgeError, Client
from drivebridge_tools.hosted.local import LocalBridge
from drivebridge_tools.simulator.line import Line
from page_user import quick_drive
from web_client import until

PUMP = "movitrac31:12"


@pytest.fixture
def drive():
    return quick_drive(PUMP)


@pytest.fixture
def bridge(drive):
    with Client(transports.LocalTransport(LocalBridge(Line(drive)))) as client:
        yield client


def test_the_motor_runs_while_the_block_sleeps_or_asks_and_stands_afterwards(bridge, drive):
    with bridge.run(PUMP, seconds=30, hz=10) as run:
        time.sleep(1.3)
        assert drive.commanded
        assert run.change(hz=12)["setpoint"] == {"hz": 12}
        assert not list(bridge.events(1.3))
        assert bridge.request("status", drive=PUMP)["held"]
    assert run.end["reason"] == "stop"
    assert not drive.commanded and drive.motor.speed == 0
    assert not bridge.listeners


def test_the_longest_time_ends_it_whatever_the_block_does(bridge, drive):
    with bridge.run(PUMP, seconds=1, hz=10, hold_ms=10_000) as run:
        assert drive.commanded
        until(lambda: run.end)
        assert run.end["reason"] == "stop" and not drive.commanded
        with pytest.raises(BridgeError, match="ended"):
            run.change(hz=20)
    assert not drive.commanded


@pytest.mark.parametrize("kind", [KeyError, KeyboardInterrupt])
def test_an_exception_stops_it_and_goes_on_its_way(bridge, drive, kind):
    with pytest.raises(kind), bridge.run(PUMP, seconds=30, hz=10):
        raise kind
    assert not drive.commanded and drive.motor.speed == 0


def test_a_trip_is_reported_though_the_block_has_dropped_its_event(bridge, drive):
    with pytest.raises(BridgeError, match="ended early: fault"), bridge.run(PUMP, seconds=30, hz=10):
        drive.trip(drive.typical_fault)
        next(bridge.events(10, event="stopped"))


def test_leaving_an_ended_run_does_not_stop_the_next(bridge, drive):
    with bridge.run(PUMP, seconds=30, hz=10):
        bridge.stop(PUMP)
        bridge.request("run", drive=PUMP, hz=5, hold_ms=10_000)
    assert bridge.request("status", drive=PUMP)["held"]


@pytest.mark.parametrize("seconds", [0, -1, float("inf"), float("nan")])
def test_it_needs_a_longest_time(bridge, seconds):
    with pytest.raises(ValueError, match="longest time"):
        bridge.run(PUMP, seconds, hz=10)
