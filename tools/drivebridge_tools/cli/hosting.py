"""`serve`: the bridge on this PC, with its console on stdin and stdout."""

import contextlib
import os
import signal
import socket
import threading
from collections.abc import Callable
from typing import Annotated

import typer

from drivebridge.bridge import START_QUIET_MS

from ..errors import UserError
from ..hosted.local import DEFAULT_HEAP, END_SECONDS, TOKEN_VARIABLE, LocalBridge
from ..hosted.runner import STOPPED
from ..traces import Tracer
from ..transports import CRASH, ENDINGS
from . import output, system, tracing
from .app import FAILED, Commands, Demo, Serial, State, Trace

commands = Commands("Without a board")
CHUNK_BYTES = 65536
MQTT_VARIABLE = "DRIVEBRIDGE_MQTT"  # Other users can read an argument, and the URL may hold a password.


def link(bridge: LocalBridge) -> str:
    """A token that the user supplied stays out of logs."""
    if os.environ.get(TOKEN_VARIABLE):
        return f"{bridge.url} (the token is ${TOKEN_VARIABLE})"
    return f"{bridge.url}#token={bridge.token}"


def _pass_input(bridge: LocalBridge) -> None:
    """Unlike `os.read`, a file object speaks UTF-8 with a Windows console too."""
    with contextlib.suppress(OSError), open(0, "rb", buffering=0, closefd=False) as source:
        for data in system.as_utf8(iter(lambda: source.read(CHUNK_BYTES), b"")):
            bridge.console.sendall(data)
    with contextlib.suppress(OSError):
        bridge.console.shutdown(socket.SHUT_WR)


def _pass_output(bridge: LocalBridge, tracer: Tracer) -> None:
    with contextlib.suppress(OSError), open(1, "wb", closefd=False) as sink, bridge.console.makefile("rb") as lines:
        for line in tracing.without_trace(lines, tracer):
            sink.write(line)
            sink.flush()
    bridge.stop()


def _in_background(work: Callable[..., None], *args: object) -> threading.Thread:
    thread = threading.Thread(target=work, args=args, daemon=True)
    thread.start()
    return thread


def _stop_on_signals(bridge: LocalBridge) -> threading.Event:
    """No signal raises from here on, so a second Ctrl-C cannot cut the stopping short."""
    signalled = threading.Event()

    def stop(*_: object) -> None:
        signalled.set()
        bridge.stop()

    for number in signal.valid_signals():
        if signal.getsignal(number) is signal.default_int_handler:
            signal.signal(number, stop)
    return signalled


@commands()
def serve(
    serial: Serial = None,
    demo: Demo = False,
    state: State = None,
    micropython: Annotated[bool, typer.Option("--micropython", help="Run on the real MicroPython.")] = False,
    heap: Annotated[
        str | None, typer.Option(help=f"MicroPython's heap. Default: {DEFAULT_HEAP}.", metavar="SIZE")
    ] = None,
    http: Annotated[
        str | None,
        typer.Option(help=f"Also serve the page and the API, with the token ${TOKEN_VARIABLE}.", metavar="HOST:PORT"),
    ] = None,
    modbus: Annotated[
        str | None, typer.Option(help="Also serve the saved drives as Modbus TCP, read-only.", metavar="HOST:PORT")
    ] = None,
    modbus_write: Annotated[bool, typer.Option("--modbus-write", help="Let Modbus TCP write parameters.")] = False,
    mqtt: Annotated[
        str | None,
        typer.Option(help="Also report the saved drives to this MQTT broker.", metavar="URL", envvar=MQTT_VARIABLE),
    ] = None,
    trace: Trace = None,
) -> None:
    """Run the bridge on this PC, with JSON lines on stdin and stdout. At its end it stops its motors."""
    if bool(serial) == demo:
        raise UserError("Choose one of --serial PORT and --demo.")
    if modbus_write and not modbus:
        raise UserError("--modbus-write goes with --modbus HOST:PORT.")
    from ..simulator.catalogue import demo_line

    tracer = Tracer()
    with (
        tracing.into_file(trace, tracer),
        LocalBridge(
            serial or demo_line(),
            state=state,
            micropython=micropython,
            heap=heap,
            http=http,
            modbus=modbus,
            modbus_writes=modbus_write,
            mqtt=mqtt,
            is_shared=True,
            trace=bool(trace),
        ) as bridge,
    ):
        signalled = _stop_on_signals(bridge)
        if bridge.quiet:
            output.remark(f"The last bridge did not end cleanly. The line stays quiet for {START_QUIET_MS // 1000} s.")
        if http:
            output.remark(f"The page is at {link(bridge)}")
        if bridge.modbus_address:
            output.remark("Modbus TCP is at {}:{}".format(*bridge.modbus_address))
        if not ((http or modbus or mqtt) and system.has_no_input()):  # A service lives until it is told to end.
            _in_background(_pass_input, bridge)
        speaker = _in_background(_pass_output, bridge, tracer)
        while speaker.is_alive() and not signalled.is_set():
            speaker.join(0.1)
        if bridge.wait(END_SECONDS):
            speaker.join(1)
        code = bridge.close()
    if code != STOPPED:
        output.remark(ENDINGS.get(code, CRASH))
        raise typer.Exit(FAILED)
