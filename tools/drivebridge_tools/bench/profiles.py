"""A profile's speed on a PC, and its heap on the emulated Pico: `python -m drivebridge_tools.bench.profiles`."""

import base64
import statistics
import time
from collections.abc import Iterator

from ..install import image
from ..simulator.catalogue import device
from ..simulator.line import Line
from ..simulator.modbus import ModbusDevice
from ..simulator.realtime import PtySimulator
from ..soak.errands import profile_text
from ..virtual_pico import VirtualPico
from . import limits
from .peer_masters import started
from .pico import QUIET_START_S, Board, Row

ROUNDS = 5
LENGTHS = (200, 2000)
PIECE_BYTES = 1200


def speed() -> Row:
    """The limit is that of the fewest blocks. An Altivar has the pDRIVE's largest block, and refuses holes too."""
    drive = device("altivar12:1")
    line = Line(drive)
    batches = limits.in_requests(limits.readable(drive))
    times = []
    with PtySimulator(line) as simulator, started("bridge on MicroPython", simulator.path) as bridge:
        for _ in range(ROUNDS):
            begun = time.perf_counter()
            replies = [bridge.ask([{"cmd": "read", "drive": "altivar12:1", "indexes": each}])[0] for each in batches]
            times.append(time.perf_counter() - begun)
            if not all("value" in row for reply in replies for row in reply["result"]["values"]):
                raise RuntimeError("A parameter was not read.")
    if line.violations:
        raise RuntimeError(f"A required gap was cut short: {line.violations[0]}")
    figure = limits.against(statistics.median(times), limits.pdrive_limit(drive))
    return "Every Altivar 12 parameter, on MicroPython on this PC", figure, "1.15 times"


def _add_and_use(board: Board, rows: int) -> tuple[float, int]:
    """The seconds that checking and storing take, and the free heap after some work with the profile."""
    data = profile_text(rows)
    for offset in range(0, len(data), PIECE_BYTES):
        piece, final = base64.b64encode(data[offset : offset + PIECE_BYTES]).decode(), offset + PIECE_BYTES >= len(data)
        board.ask("profile", action="add", name="long", offset=offset, data=piece, final=final)
    seconds = board.span_s(board.pico.happened("usb_in")[-1].us)
    board.ask("read", drive="long:1", params=[f"Value {number}" for number in range(32)])
    board.ask("write", drive="long:1", param="P7", value=1)
    board.ask("params", family="long", search="value 199", limit=1)
    return seconds, board.ask("hello")["heap_free"]


def heap() -> Iterator[Row]:
    uf2, figures = image.build("pico").path, []
    for rows in LENGTHS:
        with VirtualPico(line=Line(ModbusDevice(1)), uf2=uf2) as pico:
            pico.sleep(QUIET_START_S)
            figures.append(_add_and_use(Board(pico), rows))
    lengths = " and ".join(f"{rows:,}" for rows in LENGTHS)
    free = ", ".join(f"{size / 1000:.1f} kB" for _, size in figures)
    yield f"Free heap on the emulated Pico after using a profile of {lengths} rows", free, "the same"
    yield "Checking and storing each", ", ".join(f"{seconds:.0f} s" for seconds, _ in figures), ""


def measure() -> Iterator[Row]:
    yield speed()
    yield from heap()


if __name__ == "__main__":
    for row in measure():
        print(*row, sep="\t", flush=True)
