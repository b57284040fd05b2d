"""The RS-485 port and the watchdog, against a stand-in for `machine` that has each port's traps."""

import asyncio
import importlib
import sys
from types import SimpleNamespace

import pytest

from drivebridge_edges.clock import SystemClock
from drivebridge_tools.simulator.virtual import VirtualClock, VirtualLoop

TX, RX, DE = 0, 1, 2
FRAME = bytes.fromhex("B5 0C 00 04 C5")


class Machine:
    def __init__(self):
        self.log = log = []
        self.levels = levels = {}
        self.mem32 = {}
        machine = self

        class Pin:
            IN, OUT, PULL_UP = "in", "out", "pull-up"

            def __init__(self, number, mode=None, pull=None, *, value=None):
                self.number = number
                if mode:
                    levels[number] = value
                    log.append(("pin", number, mode, pull or value))

            def on(self):
                levels[self.number] = 1
                log.append("DE high")

            def off(self):
                levels[self.number] = 0
                log.append("DE low")

        class UART:
            def __init__(self, number, baud, *, tx, rx, txbuf, rxbuf):
                machine.uart = self
                log.append(("uart", number, tx.number, rx.number))
                self.incoming = b""
                self.room = txbuf
                self.sending = False
                self.interruption = None

            def init(self, baud, bits, parity, stop, *, timeout_char):
                assert not self.sending, "rp2 cuts the frame off"
                self.settings = (baud, bits, parity, stop, timeout_char)

            def any(self):
                return len(self.incoming)

            def read(self, count):
                assert 0 < count <= len(self.incoming), "rp2 blocks"
                data, self.incoming = self.incoming[:count], self.incoming[count:]
                return data

            def write(self, data):
                log.append("write")
                self.sending = True
                return min(len(data), self.room) or None

            def flush(self):
                if self.sending:
                    if self.interruption:
                        error, self.interruption = self.interruption, None
                        raise error
                    log.append("last bit")
                    self.sending = False

        class WDT:
            def __init__(self, *, timeout):
                log.append(("watchdog", timeout))

            def feed(self):
                log.append("feed")

        self.Pin, self.UART, self.WDT = Pin, UART, WDT


@pytest.fixture
def machine(monkeypatch):
    machine = Machine()
    monkeypatch.setitem(sys.modules, "machine", machine)
    return machine


def fresh(name):
    """The module, bound to this test's `machine`."""
    sys.modules.pop(f"drivebridge_edges.{name}", None)
    return importlib.import_module(f"drivebridge_edges.{name}")


def open_port(machine, de=DE, enable=(), clock=None, quiet=True):
    rs485 = fresh("rs485")
    rs485._time = SimpleNamespace(sleep_us=lambda duration: machine.log.append(("sleep", duration)))
    port = rs485.Rs485Port(clock or SystemClock(), 0, TX, RX, de, enable)
    if quiet:
        machine.log.clear()
    return port


def test_the_pins_are_set_before_the_uart_starts_and_nothing_is_sent(machine):
    open_port(machine, enable=(16, 17), quiet=False)
    assert machine.log == [
        ("pin", DE, "out", 0),
        ("pin", 16, "out", 1),
        ("pin", 17, "out", 1),
        ("pin", RX, "in", "pull-up"),
        ("uart", 0, TX, RX),
    ]


@pytest.mark.parametrize(
    ("format", "expected"),
    [("8N1", (8, None, 1)), ("8E1", (8, 0, 1)), ("8O1", (8, 1, 1)), ("8N2", (8, None, 2)), ("7E1", (7, 0, 1))],
)
def test_every_setting_is_passed_every_time(machine, format, expected):
    open_port(machine).configure(19200, format)
    assert machine.uart.settings == (19200, *expected, 0)


def test_new_settings_wait_for_the_last_bit_and_drop_what_was_heard_before(machine):
    port = open_port(machine, de=None)
    port.send(FRAME)
    machine.uart.incoming = b"old"
    port.configure(2400, "8N1")
    assert port.receive() == b""


@pytest.mark.parametrize(("baud", "bits", "tail_us"), [(9600, 1, 105), (9600, 0, 0), (2400, 3, 1250), (115200, 1, 9)])
def test_de_covers_the_frame_and_its_tail(machine, baud, bits, tail_us):
    port = open_port(machine)
    port.configure(baud, "8N1")
    port.tail_bits = bits
    port.send(FRAME)
    assert machine.log == ["DE high", "write", "last bit", ("sleep", tail_us), "DE low"]


def test_without_de_sending_does_not_block(machine):
    open_port(machine, de=None).send(FRAME)
    assert machine.log == ["write"]


@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError, MemoryError])
def test_an_interrupted_frame_releases_de_and_its_rest_stays_off_the_line(machine, error):
    port = open_port(machine)
    machine.uart.interruption = error()
    with pytest.raises(error):
        port.send(FRAME)
    assert machine.levels[DE] == 0
    port.send(FRAME)
    assert machine.log[:6] == ["DE high", "write", "DE low", "last bit", "DE high", "write"]


@pytest.mark.parametrize("de", [DE, None])
@pytest.mark.parametrize("room", [0, 3])
def test_a_short_write_is_an_error(machine, de, room):
    port = open_port(machine, de)
    machine.uart.room = room
    with pytest.raises(OSError, match="only part"):
        port.send(FRAME)
    assert not machine.levels.get(DE)


def test_receive_takes_only_what_is_there_up_to_the_limit(machine):
    port = open_port(machine)
    assert port.receive() == b""
    machine.uart.incoming = bytes(1030)
    assert [len(port.receive()) for _ in range(3)] == [1024, 6, 0]


@pytest.mark.parametrize(("format", "expected"), [("7E1", b"\x02A"), ("8E1", b"\x82A")])
def test_bit_7_is_masked_in_seven_bit_formats_only(machine, format, expected):
    port = open_port(machine)
    port.configure(9600, format)
    machine.uart.incoming = b"\x82A"
    assert port.receive() == expected


@pytest.mark.parametrize(("arrival", "expected"), [(0.002, 0.002), (1, 0.005)])
def test_wait_ends_at_a_byte_or_on_time_across_a_wrap(machine, arrival, expected):
    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        loop = runner.get_loop()
        port = open_port(machine, clock=VirtualClock(loop, wrap_in=0.001))
        loop.call_later(arrival, setattr, machine.uart, "incoming", b"x")
        runner.run(port.wait(5000))
        assert loop.time() == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("chip", "registers", "calls"),
    [
        ("RP2040", {0x40058000 + 0x3000: 1 << 30}, []),
        ("RP2350", {0x400D8000 + 0x3000: 1 << 30}, []),
        ("ESP32", {}, [("watchdog", 86_400_000), "feed"]),
    ],
)
def test_the_watchdog_follows_its_setting(machine, chip, registers, calls):
    watchdog = fresh("watchdog").Watchdog(chip)
    watchdog.feed(False)
    assert (machine.log, machine.mem32) == ([], {})
    for wanted in (True, True, False, False, True):
        watchdog.feed(wanted)
    assert machine.log == [("watchdog", 8000), "feed", *calls, ("watchdog", 8000)]
    assert machine.mem32 == registers


@pytest.mark.parametrize(("pause_us", "collections"), [(1000, 2), (50_000, 9)])
def test_garbage_is_collected_after_de_is_low_and_seldom_in_a_batch(machine, pause_us, collections):
    clock = SimpleNamespace(now=0, ticks_diff=lambda later, earlier: later - earlier)
    clock.ticks_us = lambda: clock.now
    port = open_port(machine, clock=clock)
    after = []
    port.heap = SimpleNamespace(collect=lambda: after.append(machine.log[-1]))
    for _ in range(10):
        port.send(b"request")
        machine.uart.incoming += b"reply"
        assert port.receive() == b"reply"
        clock.now += pause_us
    assert after == ["DE low"] * collections
