"""Modbus TCP: pass-through reads, the load of ten clients, chosen parameters, and the status block on the RP2040."""

import socket
import statistics
import struct
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from ..client import Client
from ..hosted.local import LocalBridge
from ..simulator.catalogue import device
from ..simulator.line import Line
from ..simulator.realtime import PtySimulator
from ..transports import LocalTransport
from ..virtual_pico_w import BOARD, VirtualPicoW, build_image, own_network
from . import peers
from .peer_masters import BRIDGES, new_line, word_at

ROUNDS = 3
LOAD_SECONDS = 5
STATUS_READS = 30
CHOSEN, CHOSEN_READS = range(8468, 8498), 200
LOOPBACK = "127.0.0.1:0"


def _read(link: socket.socket, start: int, count: int) -> bytes:
    link.sendall(struct.pack(">HHHBBHH", 1, 0, 6, 255, 3, start, count))
    reply = link.recv(260)
    if len(reply) != 9 + 2 * count:
        raise RuntimeError(f"A read failed: {reply.hex()}")
    return reply[9:]


def _pass_through(micropython: bool, pace: peers.Pace) -> None:
    line = new_line()
    with PtySimulator(line) as simulator, tempfile.TemporaryDirectory() as state:
        bridge = LocalBridge(simulator.path, state=Path(state), micropython=micropython, modbus=LOOPBACK)
        with Client(LocalTransport(bridge)) as client:
            client.request("add", name="device", family="modbus", address=1)
            with socket.create_connection(bridge.modbus_address or ("", 0)) as link:
                for register in range(peers.READS):
                    pace.failures += _read(link, register, 1) != word_at(register).to_bytes(2, "big")
    times = [frame.time for frame in line.log if frame.direction == "request"][peers.WARM_UP :]
    pace.shares.append((len(times) - 1) * peers.limit(line) / (times[-1] - times[0]))
    pace.reads += peers.READS
    pace.short_gaps += len(line.violations)


def speeds() -> Iterator[peers.Figure]:
    direct, paces = peers.Pace(), {name: peers.Pace() for name in BRIDGES}
    for _ in range(ROUNDS):
        with PtySimulator(new_line()) as simulator:
            peers.run_round("pymodbus", simulator, direct)
        for name, pace in paces.items():
            _pass_through(bool(BRIDGES[name]), pace)
    yield "Direct RTU reads, pymodbus", str(direct), ""
    for name, pace in paces.items():
        yield f"Pass-through reads, {name}", str(pace), "at least 95%"


def loads() -> Iterator[peers.Figure]:
    line = Line(device("movidrive:1"))
    bridge = LocalBridge(line, modbus=LOOPBACK)

    def ask(_: int) -> None:
        with socket.create_connection(bridge.modbus_address or ("", 0)) as link:
            end = time.monotonic() + LOAD_SECONDS
            while time.monotonic() < end:
                _read(link, 60000, 15)
                time.sleep(0.05)

    with Client(LocalTransport(bridge)) as client, ThreadPoolExecutor(10) as pool:
        client.request("add", name="drive", family="movidrive", address=1)
        time.sleep(0.6)
        for clients in (1, 10):
            before = line.exchanges
            list(pool.map(ask, range(clients)))
            measured = f"{line.exchanges - before} exchanges in {LOAD_SECONDS} s"
            yield f"Clients that read the status block: {clients}", measured, "no more than one" * (clients > 1)


def chosen_parameters() -> Iterator[peers.Figure]:
    for name, micropython in BRIDGES.items():
        bridge = LocalBridge(Line(device("movidrive:1")), micropython=bool(micropython), modbus=LOOPBACK)
        with (
            Client(LocalTransport(bridge)) as client,
            socket.create_connection(bridge.modbus_address or ("", 0)) as link,
        ):
            client.request("add", name="drive", family="movidrive", address=1, indexes=list(CHOSEN))
            time.sleep(4)  # The first poll has ended by then.
            times = []
            for _ in range(CHOSEN_READS):
                time.sleep(0.037)
                began = time.perf_counter()
                _read(link, 2 * CHOSEN[0], 2 * len(CHOSEN))
                times.append(1000 * (time.perf_counter() - began))
        yield f"Sixty chosen MOVIDRIVE registers, {name}", _spread(times), "50 ms"


def _spread(times: list[float]) -> str:
    return f"{statistics.median(times):.1f} ms, at most {max(times):.1f} ms"


def status_block() -> Iterator[peers.Figure]:
    """In the board's time, as the PC sees it, so the way through the emulated network counts too."""
    uf2 = build_image()
    with own_network(), VirtualPicoW(uf2, Line(device("pdrive:1"))) as board:
        board.ok("add", name="drive", family="pdrive", address=1)
        board.ok("config", modbus_tcp="read")
        board.ok("status")
        board.wait(1)
        times = []
        with socket.create_connection((BOARD, 502), 120) as link:
            for _ in range(STATUS_READS):
                board.wait(0.037)
                began = board.now
                _read(link, 60000, 15)
                times.append(1000 * (board.now - began))
    yield "Status block on the RP2040", _spread(times), "20 ms"


def measure() -> Iterator[peers.Figure]:
    yield from speeds()
    yield from loads()
    yield from chosen_parameters()
    yield from status_block()
