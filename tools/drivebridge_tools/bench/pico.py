"""The built image on the emulated RP2040. Times are emulated, so the PC's speed and load do not matter."""

import itertools
import json
import random
import statistics
from collections.abc import Iterator
from typing import Any

from ..install import image
from ..simulator.catalogue import DEMO_DRIVES, device
from ..simulator.device import Device
from ..simulator.line import Frame, Line, required_gap
from ..virtual_pico import VirtualPico
from . import limits

Row = tuple[str, str, str]

QUIET_START_S = 3.2
BATCHES = 6
SINGLE_READS = 30
STOPS = 6
PARAMS = {
    "movitrac31:12": ("P001", "P120"),
    "movidrive:1": ("P000", "P130"),
    "pdrive:10": ("A2.01", "C2.05"),
    "bonfiglioli:1": ("210", "480"),
}
WATCHED = [210, 211, 213, 217, 218, 228, 282, 411]
PROCESS_DATA_ONLY = (1, 3, 5)  # These MOVILINK types have no parameter channel.
FIRST_USES: dict[str, dict[str, Any]] = {
    "backup": {"drive": "movidrive:1"},
    "report": {"drive": "movidrive:1"},
    "params": {"family": "pdrive", "search": "ramp"},
    "changes": {"drive": "movidrive:1"},
    "profiles": {},
    "trips": {},
    "monitor": {"own": True},
}


class Board:
    def __init__(self, pico: VirtualPico) -> None:
        self.pico = pico
        self.line = pico.line
        self._ids = itertools.count(1)

    def send(self, cmd: str, **args: Any) -> int:
        identity = next(self._ids)
        self.pico.send(json.dumps({"id": identity, "cmd": cmd, **args}).encode() + b"\n")
        return identity

    def take(self, **wanted: Any) -> dict[str, Any]:
        """The next line that has these fields."""
        while True:
            line = self.pico.read_line(120, hurry=False)
            message: dict[str, Any] = json.loads(line) if line.startswith(b"{") else {}
            if wanted.items() <= message.items():
                return message

    def result(self, identity: int) -> dict[str, Any]:
        reply = self.take(id=identity)
        if not reply["ok"] or any("error" in value for value in reply["result"].get("values", ())):
            raise RuntimeError(f"The benchmark's request failed: {reply}")
        return reply["result"]  # type: ignore[no-any-return]

    def ask(self, cmd: str, **args: Any) -> dict[str, Any]:
        result = self.result(self.send(cmd, **args))
        self.settle()
        return result

    def settle(self) -> None:
        """The trace takes another way than the USB output, and may be behind it."""
        self.pico.sleep(0.03)

    def frames(self, since_us: int) -> list[Frame]:
        return [frame for frame in list(self.line.log) if frame.time * 1e6 >= since_us]

    def span_s(self, since_us: int) -> float:
        """From the first request's last byte to the last reply's last byte, on USB."""
        first = self.pico.happened("usb_in", since_us=since_us)[0]
        return (self.pico.happened("usb_out", since_us=since_us)[-1].us - first.us) / 1e6


def _ms(seconds: float) -> str:
    return f"{seconds * 1000:.2f} ms"


def _batch(drive: Device) -> list[int]:
    """Parameters that take many exchanges: where a protocol has blocks, too far apart or unfit for them."""
    if drive.family == "bonfiglioli":
        return [index for index in limits.readable(drive) if index in (29, 30, 68, 69, 241, 415, 475, 476, 506)] * 7
    return limits.readable(drive)[:: 24 if drive.family == "pdrive" else 3][:64]


def turnaround(board: Board, name: str, drive: Device) -> Iterator[Row]:
    waits = []
    board.ask("read", drive=name, indexes=_batch(drive))
    for _ in range(BATCHES):
        since = board.pico.now_us
        board.ask("read", drive=name, indexes=_batch(drive))
        ready = None
        for frame in board.frames(since):
            if frame.direction == "reply":
                ready = frame.end + required_gap(drive.family, drive.line_settings)
            elif ready and len(frame.data) == 1:  # VABus's closing character is part of the exchange before
                ready += frame.end - frame.time
            elif ready:
                waits.append(frame.time - ready)
    figures = f"{_ms(statistics.median(waits))}, {_ms(statistics.quantiles(waits, n=100)[98])} ({len(waits)} gaps)"
    yield f"Turnaround in a batch, `{drive.family}`: median, 99th percentile", figures, "1 ms, 3 ms"


def single_read(board: Board, name: str, drive: Device) -> Iterator[Row]:
    # The line is idle before each read, so the gap is no excuse. Only VABus's follows the reply.
    idle = required_gap(drive.family, drive.line_settings) * (drive.family != "bonfiglioli")
    board.ask("read", drive=name, param=PARAMS[name][0])
    for params, how in ((PARAMS[name][:1], "the same parameter"), (PARAMS[name], "another parameter")):
        extras = []
        for param in itertools.islice(itertools.cycle(params), 1, SINGLE_READS + 1):
            since = board.pico.now_us
            board.ask("read", drive=name, param=param)
            extras.append(board.span_s(since) - limits.limit_of(board.frames(since), drive) + idle)
        figures = f"{_ms(statistics.median(extras))}, {_ms(max(extras))}"
        yield f"One `read` over USB of {how}, `{drive.family}`, beyond the limit: median, worst", figures, "8 ms"


def whole_pdrive(board: Board, name: str, drive: Device) -> Iterator[Row]:
    requests = limits.in_requests(limits.readable(drive))
    limit = limits.pdrive_limit(drive)
    for ahead, how in ((1, "the next request sent ahead"), (0, "one request at a time")):
        board.ask("read", drive=name, indexes=requests[0])
        since = board.pico.now_us
        open_ids = []
        for indexes in requests:
            open_ids.append(board.send("read", drive=name, indexes=indexes))
            if len(open_ids) > ahead:
                board.result(open_ids.pop(0))
        for identity in open_ids:
            board.result(identity)
        board.settle()
        yield f"Every pDRIVE parameter, {how}", limits.against(board.span_s(since), limit), "1.5 times"


def watching(board: Board, name: str, drive: Device) -> Iterator[Row]:
    board.ask("read", drive=name, index=WATCHED[0])
    took = []
    for index in WATCHED * 3:
        since = board.pico.now_us
        board.ask("read", drive=name, index=index)
        took.append(board.span_s(since))
    singly = statistics.mean(took) * len(WATCHED)
    board.ask("watch", drive=name, indexes=WATCHED, period_ms=0)
    times = [board.take(event="sample")["t_ms"] for _ in range(40)][5:]
    board.ask("unwatch")
    period = (times[-1] - times[0]) / (len(times) - 1) / 1000
    figures = f"{1 / period:.1f} samples/s, {singly / period:.2f} times"
    yield "Watching 8 Bonfiglioli values, against reading them one by one", figures, "3.5 times"


def stop_in_backup(board: Board, name: str, drive: Device) -> Iterator[Row]:
    """The motor is another drive of the family, so that the stop's frame is known by its address."""
    motor_name = f"{drive.family}:{drive.address + 1}"
    board.line.devices.append(motor := device(motor_name))
    place = 0 if drive.family == "pdrive" else 1
    address = motor.address + 0x40 * (drive.family == "bonfiglioli")
    gap = required_gap(drive.family, drive.line_settings)
    chance = random.Random(1)
    delays: list[float] = []
    while len(delays) < STOPS:
        ticket = board.ask("run", drive=motor_name, percent=2, hold_ms=10_000)["run"]
        job = board.send("backup", drive=name, file="bench.csv")
        board.pico.sleep(chance.uniform(0.5, 3))
        board.ask("hold", run=ticket)
        board.pico.sleep(chance.uniform(0.01, 0.1))
        since = board.pico.now_us
        board.ask("stop", drive=motor_name)
        arrived = board.pico.happened("usb_in", since_us=since)[0].us / 1e6
        frames = board.frames(since - 300_000)
        stop = next(
            frame
            for frame in frames
            if frame.time > arrived
            and frame.direction == "request"
            and frame.data[place : place + 1] == bytes([address])
        )
        # An exchange is in flight if it began before the stop's line had arrived.
        free = arrived
        for frame in frames:
            if frame.time < stop.time and (frame.direction == "reply" or len(frame.data) == 1 or frame.time < arrived):
                free = max(free, frame.end + gap * (frame.direction == "reply"))
            elif frame.direction == "request":
                break
        delays.append(stop.time - free)
        board.send("cancel", job=job)
        board.pico.sleep(1.5)
        board.pico.lines.clear()
    figures = f"{_ms(statistics.median(delays))}, {_ms(max(delays))}"
    yield f"`stop` during a backup, `{drive.family}`, after the exchange in flight: median, worst", figures, "10 ms"


def first_run(board: Board, name: str, drive: Device) -> Iterator[Row]:
    """The first one waits until every module that a request could import is loaded."""
    took = []
    for _ in range(2):
        since = board.pico.now_us
        board.ask("run", drive=name, percent=2, hold_ms=10_000)
        took.append(f"{board.span_s(since):.2f} s")
        board.send("stop", drive=name)
        board.take(event="stopped")
        board.pico.sleep(1.5)
    yield f"`run` to its reply, `{drive.family}`: the first after power-on, the next", ", ".join(took), "none"


def stop_behind_first_use(board: Board, name: str, drive: Device) -> Iterator[Row]:
    """Each command is new to this board, and the stop comes just behind it."""
    delays = {}
    for cmd, args in FIRST_USES.items():
        board.ask("run", drive=name, percent=2, hold_ms=10_000)
        first = board.send(cmd, **args)
        board.pico.sleep(0.02)
        since = board.pico.now_us
        board.ask("stop", drive=name)
        arrived = board.pico.happened("usb_in", since_us=since)[0].us / 1e6
        stop = next(frame for frame in board.frames(since) if frame.time > arrived and _is_stop(frame))
        delays[cmd] = stop.time - arrived
        board.send("cancel", job=first)
        board.pico.sleep(1.5)
        board.pico.lines.clear()
    worst = max(delays, key=delays.__getitem__)
    figures = f"{_ms(statistics.median(delays.values()))}, {_ms(delays[worst])} (`{worst}`)"
    yield f"`stop` behind a command's first use, `{drive.family}`, to its frame: median, worst", figures, "100 ms"


def _is_stop(frame: Frame) -> bool:
    """It is a MOVILINK request with process data, whose control word has no enable."""
    return frame.direction == "request" and frame.data[2] & 0x7F in PROCESS_DATA_ONLY and frame.data[4] & 6 != 6


MEASURES = (
    (turnaround, DEMO_DRIVES),
    (single_read, DEMO_DRIVES),
    (whole_pdrive, ("pdrive:10",)),
    (watching, ("bonfiglioli:1",)),
    (stop_in_backup, DEMO_DRIVES),
    (first_run, ("movidrive:1",)),
    (stop_behind_first_use, ("movidrive:1",)),
)


def measure() -> Iterator[Row]:
    uf2 = image.build("pico").path
    with VirtualPico(uf2=uf2) as pico:
        Board(pico).ask("hello")
        yield "`hello` answered after the first power-on", f"{pico.happened('usb_out')[-1].us / 1e6:.2f} s", "1.5 s"
    for how, names in MEASURES:
        for name in names:
            drive = device(name)
            with VirtualPico(line=Line(drive), uf2=uf2) as pico:
                pico.sleep(QUIET_START_S)
                yield from how(Board(pico), name, drive)
                if pico.line.violations:
                    raise RuntimeError(f"A required gap was cut short: {pico.line.violations[0]}")
