"""The least free heap on the virtual Pico W, with the page, MQTT and Modbus TCP in use, through every job.

`python -m drivebridge_tools.bench.heap [DRIVE...]` takes only some of the drives through their jobs. Each is saved and
recorded for its own visit, or with `--together` all are for the whole time.
"""

import socket
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from random import Random
from urllib.request import ProxyHandler, build_opener

from websockets.exceptions import InvalidState

from ..mosquitto import Mosquitto
from ..simulator.catalogue import DEMO_DRIVES, DEMO_PROFILED, demo_line
from ..simulator.device import Device
from ..simulator.line import Line
from ..simulator.rig import Condition, Message
from ..soak.errands import Errands
from ..soak.visitor import Visitor
from ..virtual_pico_w import BOARD, PHONES, VirtualPicoW, build_image, hasten, own_network

LEAST_FREE_BYTES = 20_000
DRIVES = (*DEMO_DRIVES, DEMO_PROFILED)
JOBS = ("search", "favourites", "undo", "jog", "watch", "monitor", "trip", "report", "scan", "backup", "restore")
POLL_SECONDS = 1.5  # The page asks for the status this often.
PATIENCE_SECONDS = 3600
RECONNECT_SECONDS = 15
STATUS_BLOCK = bytes.fromhex("0001 0000 0006 01 03 EA60 0010")


class Page(Visitor):
    """While it waits, it polls as the page does, and a SCADA and an MQTT client ask too."""

    patience = PATIENCE_SECONDS

    def __init__(self, board: VirtualPicoW, broker: Mosquitto, scada: socket.socket) -> None:
        self._board, self._broker, self._scada = board, broker, scada
        self.heard: list[str] = []
        self.drive = "drive 1"
        self._connect()

    def _connect(self) -> None:
        self._due = float("inf")
        super().__init__(self._board, 80, BOARD)
        self.log_in(self._board.token)
        self._due = self._board.now

    def _take(self, line: str | bytes) -> None:
        self.heard.append(str(line))
        super()._take(line)

    def _look(self, condition: Condition) -> object:
        if self._board.now >= self._due:
            self._due = self._board.now + POLL_SECONDS
            self.send("status", drive=self.drive, max_age_ms=1000)
            self._scada.sendall(STATUS_BLOCK)
            self._broker.publish("drivebridge/hall/command", b'{"cmd": "drives"}')
        return super()._look(condition)

    def ask(self, cmd: str, /, **args: object) -> Message:
        """A job that was refused would have needed no heap."""
        try:
            reply = super().ask(cmd, **args)
        except (ConnectionError, InvalidState):  # The bridge closes a connection that finds no heap.
            self._socket.close()
            self._board.wait(RECONNECT_SECONDS)
            self._connect()
            self.heard.append(str(reply := {"ok": False, "error": {"code": "too_large"}}))
        assert reply["ok"] or reply["error"]["code"] == "too_large", f"{cmd} {args}: {reply['error']}"
        return reply

    def shortages(self) -> int:
        return sum("too_large" in line or "MemoryError" in line for line in self.heard)


def _save(board: VirtualPicoW, drive: Device, unit: int) -> None:
    line = {"family": drive.family, "address": drive.address, "baud": drive.line_settings[0]}
    board.ok("add", name=f"drive {unit}", unit=unit, record=True, **line)


@contextmanager
def in_a_plant(board: VirtualPicoW, together: bool = False) -> Iterator[Page]:
    """The first drive is saved and recorded, or all `together`, and both services are on."""
    for unit, drive in enumerate(board.pico.line.devices if together else board.pico.line.devices[:1], 1):
        _save(board, drive, unit)
    with Mosquitto(PHONES[-1]) as broker:
        messages = broker.listen()
        board.ok("config", bridge_name="hall", mqtt_url=broker.url, modbus_tcp="read")
        board.until(lambda: any(message.topic.endswith("/state") for message in messages))
        build_opener(ProxyHandler({})).open(f"http://{BOARD}/", timeout=PATIENCE_SECONDS).read()
        with socket.create_connection((BOARD, 502), PATIENCE_SECONDS) as scada:
            page = Page(board, broker, scada)
            yield page
            page.heard += [str(message.payload) for message in messages] + [str(board.ok("hello"))]
            page.leave(politely=True)
            assert any(message.topic.endswith("/reply") for message in messages), "MQTT has not answered"
            assert scada.recv(9, socket.MSG_WAITALL)[7:] == b"\3\x20", "Modbus TCP has not answered"


def _visit(board: VirtualPicoW, page: Page, names: Sequence[str], together: bool) -> Iterator[tuple[str, str]]:
    """Gives each job's name and its drive's when it is done."""
    for unit, drive in enumerate(board.pico.line.devices, 1):
        if together:
            page.drive = f"drive {unit}"
        elif unit > 1:
            board.ok("remove", name=page.drive)
            _save(board, drive, 1)
        errands = Errands(page, drive, page.drive)
        for job in JOBS if f"{drive.family}:{drive.address}" in names else ():
            if job == "restore":  # A spare unit has other settings.
                drive.terminal_enable = False
                drive.randomise(Random(1))
            getattr(errands, job)()
            yield job, drive.family
    errands.profile(200)
    yield "profile", "200 rows"


def measure(names: Sequence[str] = DRIVES, together: bool = False) -> Iterator[tuple[str, str, str]]:
    line: Line = demo_line(DEMO_PROFILED)
    for drive in line.devices:
        hasten(drive)
    uf2, heaps = build_image(), []
    with own_network(), VirtualPicoW(uf2, line) as board, in_a_plant(board, together) as page:
        for job, what in _visit(board, page, names, together):
            heaps.append(heap := board.least_heap())
            yield (
                f"`{job}`, {what}: free, largest piece",
                ", ".join(f"{size / 1000:.1f} kB" for size in heap),
                "",
            )
    yield "Least free heap", f"{min(heaps).free / 1000:.1f} kB", f"{LEAST_FREE_BYTES // 1000} kB"
    yield "Replies, events and lost connections that tell of a lack of memory", str(page.shortages()), "0"


if __name__ == "__main__":
    chosen = [word for word in sys.argv[1:] if word != "--together"]
    for row in measure(chosen or DRIVES, "--together" in sys.argv):
        print(*row, sep="\t", flush=True)
