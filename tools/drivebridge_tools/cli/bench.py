"""`simulate` and `demo`: simulated drives, for a board on the bench or for a first look."""

import contextlib
import math
import sys
import time
from pathlib import Path
from typing import Annotated, Any

import typer

from .. import exact_json, traces
from ..checkup import archive
from ..client import Client
from ..errors import UserError
from ..held_run import HOLD_MS
from ..hosted.local import LocalBridge, free_address, has_micropython
from ..simulator.line import Frame, Line
from ..transports import LocalTransport
from . import output, tracing
from .app import Commands, Seconds, Trace
from .hosting import link
from .motion import hold, stop_run

commands = Commands("Without a board")

DEMO_ADDRESS = "127.0.0.1:8080"
DEMO_MODBUS = "127.0.0.1:5020"
DEMO_IDLE_SECONDS = 10
UNATTENDED_POLL_MS = 30_000  # The line has to fall idle for the demo to end.
DEMO_READS = {
    "movitrac31:12": "P001",
    "movidrive:1": "P130",
    "pdrive:10": "C2.05",
    "bonfiglioli:1": "419",
    "altivar12:2": "ACC",
}
DEMO_JOG = ("movitrac31:12", 10, 1.0)  # drive, Hz, seconds
POLL_SECONDS = 0.1


def _frame_line(frame: Frame) -> str:
    return f"{frame.settings[0]:>5} {frame.settings[1]} {frame.direction:<7} {frame.data.hex(' ').upper()}"


def _as_traced(frame: Frame) -> traces.Frame:
    """The frame as the master's own trace would have it."""
    what, seconds = (traces.SENT, frame.time) if frame.direction == "request" else (traces.HEARD, frame.end)
    return traces.Frame(round(seconds * 1000), what, frame.settings, frame.data)


def _recorded_line(path: Path) -> tuple[Line, str]:
    """The line, and what is on it in words."""
    from ..simulator.replay import replay_line

    recording = archive.load(path)
    line, drive = replay_line(recording.frames, recording.jog_ms), recording.results.get("drive")
    name = f"{drive.get('family')}:{drive.get('address')}" if isinstance(drive, dict) else "A recording"
    gaps = any(frame.what == traces.LOST for frame in recording.frames)
    return line, output.joined(name, *line.settings, "The recording lacks some frames." * gaps)


@commands()
def simulate(
    drives: Annotated[list[str] | None, typer.Argument(help="family:address. Default: the demo's four.")] = None,
    serial: Annotated[str | None, typer.Option(help="On this adapter, not on a new pty.", metavar="PORT")] = None,
    factory: Annotated[bool, typer.Option("--factory", help="Not set up for control from the bus.")] = False,
    echo: Annotated[bool, typer.Option("--echo", help="The pty returns what the master sends.")] = False,
    fault_rate: Annotated[float, typer.Option(min=0, max=1, help="The share of exchanges with a line fault.")] = 0,
    seed: Annotated[int, typer.Option(help="For the line faults.")] = 0,
    log: Annotated[bool, typer.Option("--log", help="Show every frame.")] = False,
    replay: Annotated[
        Path | None, typer.Option(help="Answer as the drive in this checkup or trace did.", metavar="FILE")
    ] = None,
    seconds: Seconds = None,
    trace: Trace = None,
) -> None:
    """Simulate drives. On a pty, whose path it prints, or on an adapter, to try a board on the bench."""
    from ..simulator.catalogue import DEMO_DRIVES, demo_line, device
    from ..simulator.realtime import AdapterSimulator, PtySimulator

    if replay and (drives or factory or fault_rate):
        raise UserError("--replay answers as one recorded drive did. It takes no drives, --factory or --fault-rate.")
    if replay:
        line, *present = _recorded_line(replay)
    else:
        named = drives or DEMO_DRIVES
        line = Line(*(device(name, not factory) for name in named)) if drives or factory else demo_line()
        present = [output.joined(f"{drive.family}:{drive.address}", *drive.line_settings) for drive in line.devices]
    line.echo |= echo
    line.fail_at_random(fault_rate, seed)
    end = time.monotonic() + (math.inf if seconds is None else seconds)
    tracer = traces.Tracer()

    def pass_frames_on() -> None:
        with simulator.paused():
            frames = list(line.log)
            line.log.clear()
        for frame in frames:
            tracer.take_frame(_as_traced(frame))
            if log:
                print(f"{frame.time:9.3f} {_frame_line(frame)}", flush=True)

    with (
        tracing.into_file(trace, tracer),
        AdapterSimulator(line, serial) if serial else PtySimulator(line) as simulator,
    ):
        with contextlib.suppress(KeyboardInterrupt):
            print(simulator.path, flush=True)
            for words in present:
                output.remark(words)
            while time.monotonic() < end and not simulator.failure:
                time.sleep(POLL_SECONDS)
                pass_frames_on()
        pass_frames_on()


def _show_exchange(client: Client, line: Line, cmd: str, **args: Any) -> None:
    line.log.clear()
    print(f"\n> {exact_json.dumps({'cmd': cmd, **args})}")
    result = client.request(cmd, **args)
    for frame in list(line.log):
        print("   ", _frame_line(frame))
    print(f"< {exact_json.dumps(result)}", flush=True)


def _show_jog(client: Client) -> None:
    drive, hz, seconds = DEMO_JOG
    print(f"\nJogging {drive} at {hz} Hz.", flush=True)
    ticket = client.request("run", drive=drive, hz=hz, hold_ms=HOLD_MS)["run"]
    event = hold(client, drive, ticket, seconds)
    status = client.request("status", drive=drive)
    print(f"It is {status['state']} at {output.plain(status['hz'])} Hz.")
    print(f"< {exact_json.dumps(event or stop_run(client, drive, ticket))}")


def _if_free(address: str) -> str:
    try:
        free_address(address)
    except UserError:
        return "127.0.0.1:0"
    return address


def _uses(client: Client) -> int:
    """Feeding a bus timeout goes on when nobody is there."""
    counters = client.request("stats")
    return int(counters["requests"] - counters["feeds"])


def _save_drives(client: Client, line: Line, first: str) -> None:
    """The page opens with the drive that was saved first."""
    taken: list[int] = []
    for device in sorted(line.devices, key=lambda device: f"{device.family}:{device.address}" != first):
        unit = max(taken) + 1 if device.address in taken else None
        client.request("add", name=device.family, family=device.family, address=device.address, unit=unit)
        taken.append(unit or device.address)


@commands()
def demo(
    http: Annotated[str | None, typer.Option(help=f"Default: {DEMO_ADDRESS}.", metavar="HOST:PORT")] = None,
    seconds: Annotated[float | None, typer.Option(min=0, help="Serve the page for this long; 0 ends at once.")] = None,
    trace: Trace = None,
) -> None:
    """Tour the bridge with no hardware. Reads five simulated drives, jogs one, and serves the page until Ctrl-C."""
    from ..simulator.catalogue import DEMO_PROFILED, DEMO_TRIPPED, demo_line

    line, micropython = demo_line(DEMO_PROFILED), has_micropython()
    if not micropython:
        print("MicroPython has no wheel for this system, so the bridge runs on CPython.")
    tracer = traces.Tracer()
    with tracing.into_file(trace, tracer), contextlib.ExitStack() as resources:
        bridge = LocalBridge(
            line, micropython=micropython, http=http or _if_free(DEMO_ADDRESS), modbus=_if_free(DEMO_MODBUS), radio=True
        )
        client = resources.enter_context(Client(LocalTransport(bridge)))
        resources.callback(tracer.detach)
        if trace:
            tracer.attach(client)
        print(f"Drivebridge {client.hello['version']} on {client.hello['interpreter']}, with five simulated drives.")
        for drive, param in DEMO_READS.items():
            _show_exchange(client, line, "read", drive=drive, param=param)
        _show_jog(client)
        unattended = seconds is None and not sys.stdin.isatty()
        if unattended:
            client.request("config", poll_ms=UNATTENDED_POLL_MS)
        _save_drives(client, line, DEMO_TRIPPED)
        host, port = bridge.modbus_address or ("", 0)
        print("\nEach drive is on Modbus TCP too. Read the state and the fault code of the one that has tripped:\n")
        print(f"    mbpoll -1 -0 -a {DEMO_TRIPPED.partition(':')[2]} -r 60000 -c 2 -p {port} {host}")
        print(f"\n{DEMO_TRIPPED} has tripped. See why on the page:\n\n    {link(bridge)}\n")
        idle = f"With no terminal, the demo ends after {DEMO_IDLE_SECONDS} s in which nobody uses a drive."
        with contextlib.suppress(KeyboardInterrupt):
            print(idle if unattended else "Ctrl-C ends the demo.", flush=True)
            before = None
            while before != (uses := _uses(client)):
                before = uses
                for _ in client.events(DEMO_IDLE_SECONDS if unattended else seconds):
                    pass  # reading is how a bridge that has ended is noticed
                if not unattended:
                    break
