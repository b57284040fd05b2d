"""The heap on the virtual Pico: `python -m drivebridge_tools.bench.heap [image|small]`.

In use is `gc.mem_alloc()` after a collection. A peak is the highest such figure while a job works, taken every
150 ms by a timer. Both include the gauge's own 2 kB. The heap is cut to a Pico W's.
"""

import base64
import itertools
import json
import random
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .. import virtual_pico_w
from ..install.files import board_files
from ..simulator.catalogue import DEMO_DRIVES, device
from ..simulator.line import Line
from ..virtual_pico import VirtualPico
from . import heap_probe

# A setting of each drive, and a value that is not the factory's.
SETTINGS = {"movitrac31": ("P120", 3), "movidrive": ("P130", 3), "pdrive": ("C2.05", 3), "bonfiglioli": ("549", 3)}
FILE = "heap.csv"
KEPT_BYTES, PIECE_BYTES = 2400, 1200
PICO_W_HEAP_BYTES = 205_440  # This is under MicroPython 1.25.
OUT_OF_MEMORY = 1 << 30  # as a peak
JOB_SECONDS = 900
STEP_SECONDS = 2
RUNNING = "In use with the web modules and a running motor"
AFTERWARDS = "In use after all that, on all four families"
TARGETS = {RUNNING: "at most 70 kB", AFTERWARDS: ""}
PEAK_TARGET = "at most 110 kB"


class Technician:
    """Uses a board as a person would. Whatever fails raises RuntimeError."""

    def __init__(self, pico: VirtualPico) -> None:
        self._pico = pico
        self._ids = itertools.count(1)
        self._unread: list[dict[str, Any]] = []

    def _next(self, key: str, value: object) -> dict[str, Any]:
        for _ in range(JOB_SECONDS // STEP_SECONDS):
            while True:
                for message in self._unread:
                    if message.get(key) == value:
                        self._unread.remove(message)
                        return message
                if not self._pico.wait_for(lambda: self._pico.lines, STEP_SECONDS):
                    break
                line = self._pico.lines.popleft()
                if not line.startswith(b"{"):
                    self._pico.sleep(0.5)
                    raise RuntimeError(b"\n".join([line, *self._pico.lines]).decode(errors="replace"))
                self._unread = [*self._unread[-50:], json.loads(line)]
        raise RuntimeError(f"No line with {key} {value} came.")

    def send(self, cmd: str, **args: object) -> int:
        identity = next(self._ids)
        self._pico.send(json.dumps({"id": identity, "cmd": cmd, **args}).encode() + b"\n")
        return identity

    def ask(self, cmd: str, **args: object) -> dict[str, Any]:
        reply = self._next("id", self.send(cmd, **args))
        if not reply["ok"]:
            raise RuntimeError(f"{cmd} {args}: {reply['error']}")
        return dict(reply["result"])

    def event(self, name: str) -> dict[str, Any]:
        event = self._next("event", name)
        if "error" in event:
            raise RuntimeError(f"{name}: {event['error']}")
        return event

    def in_use(self) -> int:
        self._pico.send(heap_probe.ASK)
        return int(self.event("heap")["in_use"])

    def peak(self, job: Callable[[str], object], drive: str) -> int:
        self._pico.send(heap_probe.ASK_AND_SAMPLE)
        self.event("heap")
        least = 0
        try:
            job(drive)
        except RuntimeError as error:
            if "out of memory" not in str(error):
                raise
            least = OUT_OF_MEMORY
        self._pico.send(heap_probe.ASK)
        return max(least, int(self.event("heap")["peak"]))

    def read(self, drive: str) -> Any:
        return self.ask("read", drive=drive, param=SETTINGS[drive.partition(":")[0]][0])["value"]

    def write(self, drive: str) -> None:
        param, value = SETTINGS[drive.partition(":")[0]]
        self.ask("write", drive=drive, param=param, value=value)

    def status(self, drive: str) -> None:
        self.ask("status", drive=drive)

    @contextmanager
    def running(self, drive: str) -> Iterator[int]:
        ticket = self.ask("run", drive=drive, percent=10, hold_ms=10_000)["run"]
        self.ask("hold", run=ticket)
        yield ticket
        self.ask("hold", run=ticket)
        self.ask("stop")
        self.event("stopped")

    def jog(self, drive: str, seconds: float = 3) -> None:
        """As the page does it: the default `hold_ms`, four holds a second, and the status meanwhile."""
        ticket = self.ask("run", drive=drive, percent=10)["run"]
        sent = []
        for step in range(round(4 * seconds)):
            sent.append(self.send("hold", run=ticket))
            if not step % 6:
                sent.append(self.send("status", drive=drive))
            self._pico.sleep(0.25)
        self.ask("stop")
        errors = [reply["error"] for reply in [self._next("id", each) for each in sent] if not reply["ok"]]
        if (reason := self.event("stopped")["reason"]) != "stop" or errors:
            raise RuntimeError(f"The jog of {drive} ended with {reason}, and its errors were {errors}.")

    def scan(self, drive: str) -> list[dict[str, Any]]:
        """Every family, at the drive's address."""
        return list(self.ask("scan", addresses=[int(drive.partition(":")[2])])["drives"])

    def backup(self, drive: str) -> None:
        self.ask("backup", drive=drive, file=FILE)

    def swap(self, drive: str) -> None:
        """After `backup`: the drive becomes a spare unit with random settings, and the file is cut to its first rows.

        A file is worked through a few rows at a time, so the rest would take minutes and add little to the peak.
        """
        spare = next(each for each in self._pico.line.devices if each.family in drive)
        spare.terminal_enable = False
        spare.randomise(random.Random(1))
        data = b""
        while len(data) < KEPT_BYTES:
            data += base64.b64decode(self.ask("files", action="get", file=FILE, offset=len(data))["data"])
        self.put_first_rows(data)

    def put_first_rows(self, data: bytes) -> None:
        data = data[: data.rindex(b"\n", 0, KEPT_BYTES) + 1]
        for at in range(0, len(data), PIECE_BYTES):
            piece = base64.b64encode(data[at : at + PIECE_BYTES]).decode()
            self.ask("files", action="put", file=FILE, offset=at, data=piece, final=at + PIECE_BYTES >= len(data))

    def diff(self, drive: str) -> int:
        return int(self.ask("diff", drive=drive, file=FILE)["total"])

    def restore(self, drive: str) -> dict[str, Any]:
        plan = self.ask("restore", drive=drive, file=FILE)["plan"]
        return self.ask("restore", drive=drive, file=FILE, plan=plan, confirm=True)

    def watch(self, drive: str) -> None:
        """The status of a running motor."""
        with self.running(drive) as ticket:
            self.ask("watch", drive=drive, period_ms=100)
            for _ in range(3):
                self.event("sample")
                self.send("hold", run=ticket)  # Like the page, it does not wait: the reply comes behind the samples.
            self.ask("unwatch")

    def monitor(self, drive: str) -> None:
        self.ask("monitor", family=drive.partition(":")[0], own=True)
        self.status(drive)
        self.event("frame")
        self.ask("monitor", on=False)

    def jobs(self) -> list[Callable[[str], object]]:
        return [self.scan, self.watch, self.monitor, self.backup, self.diff, self.restore]


@contextmanager
def bench(line: Line, install: str = "image", uf2: Path | None = None) -> Iterator[Technician]:
    """A board with the web modules that has answered `hello`. `uf2` is the stock MicroPython for the small install."""
    probe = Path(heap_probe.__file__)
    main = f"import heap_probe\nheap_probe.start({PICO_W_HEAP_BYTES}, {install == 'small'})\n".encode()
    files: dict[str, bytes] = {}
    layout: dict[str, Any] = {}
    if install == "small":
        files = board_files("pico", web=True, extra=probe) | {"main.py": main}
    else:
        # The web modules do not fit a Pico's image, so this is the one with a Pico W's flash layout.
        extra = {probe.name: probe.read_bytes(), "main.py": main, "boot.py": b""}
        uf2, layout = virtual_pico_w.build_image(extra), {"filesystem_at": virtual_pico_w.FILESYSTEM_AT}
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_bytes(content)
        with VirtualPico(Path(folder) if files else None, line, uf2, **layout) as pico:
            technician = Technician(pico)
            technician.ask("hello")
            yield technician


def _in_use(install: str) -> Iterator[tuple[str, str, int]]:
    for drive in DEMO_DRIVES:
        with bench(Line(device(drive)), install) as technician:
            technician.read(drive)
            with technician.running(drive):
                yield RUNNING, drive, technician.in_use()


def _peaks(install: str, drives: tuple[str, ...] = DEMO_DRIVES) -> Iterator[tuple[str, str, int]]:
    """One board does it all, so each job also meets what the earlier ones have left."""
    with bench(Line(*map(device, drives)), install) as technician:
        for drive in drives:
            for step in (technician.status, technician.read, technician.write):
                step(drive)
            for job in technician.jobs():
                if job == technician.diff:
                    technician.swap(drive)
                yield f"Peak of `{job.__name__}`, with the web modules", drive, technician.peak(job, drive)
        yield AFTERWARDS, "", technician.in_use()


def measure(install: str = "image") -> Iterator[tuple[str, str, str]]:
    """What was measured, the figure of the worst family, and the target."""
    for part in (_in_use, _peaks):
        worst: dict[str, tuple[int, str]] = {}
        for what, drive, size in part(install):
            worst[what] = max(worst.get(what, (0, "")), (size, drive.partition(":")[0]))
        for what, (size, family) in worst.items():
            figure = "out of memory" if size == OUT_OF_MEMORY else f"{size / 1000:.0f} kB"
            yield (
                what,
                figure + f" ({family})" * bool(family),
                TARGETS.get(what, PEAK_TARGET) if install == "image" else "",
            )


if __name__ == "__main__":
    for row in measure(*sys.argv[1:]):
        print(*row, sep="\t", flush=True)
