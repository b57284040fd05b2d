"""A bridge on this PC: a CPython thread or a MicroPython process, whose console is a socket."""

import asyncio
import importlib.util
import json
import os
import re
import socket
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any, Self

from drivebridge.bridge import SHUTDOWN_MS, START_QUIET_MS
from drivebridge.broker import Broker
from drivebridge.errors import BridgeError

from ..errors import UserError
from ..free_port import free_port, reachable
from ..simulator.line import Line
from ..simulator.virtual import VirtualPort
from . import loop, side_console, side_server, state_folder
from .adapter import DISCONNECTED, Adapter
from .device_server import DeviceServer, is_device_server
from .lasting_token import lasting_token
from .marker import Marker
from .runner import LAST_WORDS_SECONDS, STOPPED, UNCONFIRMED, Runner
from .serial_port import PortInUseError, SerialPort, reopen

DEFAULT_HEAP = "4M"
START_SECONDS = 30
END_SECONDS = SHUTDOWN_MS / 1000 + LAST_WORDS_SECONDS + 3
CRASHED = 1
TOKEN_VARIABLE = "DRIVEBRIDGE_TOKEN"
VIEW_TOKEN_VARIABLE = "DRIVEBRIDGE_VIEW_TOKEN"
# `-m` would drop the exit code. An adapter that has returned becomes the process's terminal, and may hang up again.
_MICROPYTHON = (
    "import signal, sys, micropython_unix; signal.signal(signal.SIGHUP, signal.SIG_IGN); "
    "sys.exit(micropython_unix.main())"
)
_PACKAGES = ("drivebridge", "drivebridge_edges", "drivebridge_tools", "microdot")


def has_micropython() -> bool:
    return importlib.util.find_spec("micropython_unix") is not None


def free_address(address: str, option: str = "--http") -> tuple[str, int]:
    """Check that HOST:PORT can be served. Without a host it is loopback; port 0 picks a free one."""
    host, _, port = address.rpartition(":")
    if not (port.isdecimal() and int(port) < 65536):
        raise UserError(f"{option} takes HOST:PORT, such as 127.0.0.1:8080, not {address!r}.")
    host = host or "127.0.0.1"
    try:
        with socket.create_server((host, int(port) or free_port(host))) as probe:
            return probe.getsockname()[:2]  # type: ignore[no-any-return]
    except OSError as error:
        raise UserError(f"Cannot serve on {address}: {error.strerror}.") from None


def _check_broker(url: str, micropython: bool) -> None:
    try:
        if Broker(url).tls and micropython:
            raise UserError("MicroPython has no TLS here. Use mqtt://, or leave out --micropython.")
    except BridgeError as error:
        raise UserError(error.message) from None


def _view_token(token: str) -> str:
    given = os.environ.get(VIEW_TOKEN_VARIABLE, "")
    if given == token:
        raise UserError(f"${VIEW_TOKEN_VARIABLE} must differ from the token that runs motors.")
    return given


def _folder_above(package: str) -> str:
    spec = importlib.util.find_spec(package)
    assert spec and spec.origin
    return str(Path(spec.origin).parent.parent)


class LocalBridge:
    def __init__(
        self,
        line: str | Line,
        *,
        state: Path | None = None,
        micropython: bool = False,
        heap: str | None = None,
        http: str | None = None,
        modbus: str | None = None,
        modbus_writes: bool = False,
        mqtt: str | None = None,
        radio: bool = False,
        is_shared: bool = False,
        trace: bool = False,
    ) -> None:
        """`line` is a serial port, a device server's URL, or simulated drives, whose default state is thrown away.

        `is_shared`: other commands on this PC can reach it through its state folder.
        """
        self._server = DeviceServer(line) if isinstance(line, str) and is_device_server(line) else None
        if micropython and self._server:
            raise UserError("--micropython needs a serial device, not a URL.")
        if micropython and not has_micropython():
            raise UserError("MicroPython has no wheel for this system. Leave out --micropython.")
        if heap and not (micropython and re.fullmatch(r"[1-9]\d*[kKmM]?", heap)):
            raise UserError("--heap goes with --micropython, and takes a size such as 200k or 4M.")
        if mqtt:
            _check_broker(mqtt, micropython)
        self.address: tuple[str, int] | None = None  # of the web server
        self.modbus_address = free_address(modbus, "--modbus") if modbus else None
        self.token = os.environ.get(TOKEN_VARIABLE, "")
        self._code: int | None = None
        self._returned: Path | None = None  # MicroPython finds a link here to an adapter that has returned.
        self._process: subprocess.Popen[bytes] | None = None
        self._ended = threading.Event()
        self._resources = resources = ExitStack()
        try:
            scratch = Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="drivebridge-")))
            self.state = state or (scratch / "state" if isinstance(line, Line) else state_folder.default_state(line))
            setup = self._web_setup(http, scratch) if http else {}
            setup |= {"modbus": self.modbus_address and (*self.modbus_address, modbus_writes), "mqtt": mqtt}
            setup |= {"radio": radio, "trace": trace, "real_line": isinstance(line, str)}
            self.quiet = self._mark()
            if http:
                self.token = setup["token"] = self.token or lasting_token(self.state)
                setup["view_token"] = _view_token(self.token)
            setup |= {"state": str(self.state.resolve()), "quiet_ms": START_QUIET_MS * self.quiet}
            note = side_console.draw_up(line if isinstance(line, str) else None) if is_shared else None
            setup |= {"side_console": (note["port"], note["key"])} if note else {}
            self.console, console = map(resources.enter_context, socket.socketpair())
            self._lifeline, lifeline = map(resources.enter_context, socket.socketpair())
            if self._server:
                self._require_own_folder()  # A second connection could push a running bridge off the server.
            if micropython:
                self._returned = Path(tempfile.mkdtemp(dir=scratch))
                opened = self._open_serial(line)
                self._take_folder(line, not state)
                self._start_process(*opened, setup, console, lifeline, heap or DEFAULT_HEAP)
            else:
                port = line if isinstance(line, Line) else self._open(line)
                self._take_folder(line, not state)
                self._supervise(lambda: loop.run(self._run_here(port, setup, console, lifeline)), console)
        except BaseException:
            self._code = STOPPED  # nothing has run
            resources.close()
            raise
        try:
            for name, address in (("web server", self.address), ("Modbus TCP server", self.modbus_address)):
                if address and not self._comes_up(address):
                    raise UserError(f"The {name} did not start.")
            if note and self._comes_up((side_server.HOST, note["port"])):  # `close` tells of a crash.
                side_console.publish(self.state, note)
                resources.callback(side_console.withdraw, self.state)
        except BaseException:
            self.close()
            raise

    @property
    def url(self) -> str:
        assert self.address
        return "http://{}:{}/".format(*reachable(self.address))

    def _web_setup(self, http: str, scratch: Path) -> dict[str, Any]:
        from drivebridge_edges.page.bundle import bundle

        self.address = host, port = free_address(http)
        page = scratch / "page.html.gz"
        page.write_bytes(bundle())
        return {"host": host, "port": port, "page": str(page)}

    def _mark(self) -> bool:
        """Returns whether an earlier bridge may have left a motor running."""
        try:
            self.state.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._marker = marker = Marker(self.state)
        except OSError as error:
            raise UserError(f"Cannot keep the bridge's state in {self.state}: {error.strerror}. Use --state.") from None
        self._resources.callback(lambda: marker.release(clean=self._code == STOPPED))
        return bool(marker.abandoned)

    def _require_own_folder(self) -> None:
        if self._marker.has_company():
            raise UserError(f"Another bridge is running on {self.state}. Give each bridge its own --state.")

    def _take_folder(self, line: str | Line, by_default: bool) -> None:
        """It comes after the port is open, as a port that is in use is the plainer cause."""
        self._require_own_folder()
        side_console.withdraw(self.state)  # A bridge that was killed has left its note.
        if by_default and isinstance(line, str):
            state_folder.take(self.state, line)

    def _open(self, name: str) -> Adapter:
        if not (server := self._server):
            return self._open_serial(name)[1]
        adapter = Adapter(server.open(), server.reopen, partial(self._adapter_changed, name), DISCONNECTED)
        self._resources.callback(adapter.close)
        return adapter

    def _open_serial(self, line: str | Line) -> tuple[SerialPort, Adapter]:
        if isinstance(line, Line):
            from ..simulator.realtime import PtySimulator

            line = self._resources.enter_context(PtySimulator(line)).path
        # The MicroPython process of a killed bridge keeps the port while it stops its motors.
        deadline = time.monotonic() + END_SECONDS * self.quiet
        while True:
            try:
                port = SerialPort(line)
            except PortInUseError:
                if time.monotonic() >= deadline:
                    raise
                time.sleep(0.05)
            else:
                adapter = Adapter(port, partial(reopen, line), partial(self._adapter_changed, line))
                self._resources.callback(adapter.close)
                return port, adapter

    def _adapter_changed(self, name: str, plugged: bool) -> None:
        with suppress(OSError):
            if self._returned:
                link = self._returned / "adapter"
                link.unlink(missing_ok=True)
                if plugged:
                    link.symlink_to(os.path.realpath(name))
            away = "disconnected" if self._server else "unplugged"
            print(f"{name} is {'back' if plugged else away}.", file=sys.stderr)

    def _supervise(self, run: Callable[[], int], console: socket.socket) -> None:
        def supervise() -> None:
            try:
                self._code = run()
            except BaseException:
                traceback.print_exc()
            finally:
                console.close()
                self._ended.set()

        threading.Thread(target=supervise, name="bridge", daemon=True).start()

    async def _run_here(
        self, port: Adapter | Line, setup: dict[str, Any], console: socket.socket, lifeline: socket.socket
    ) -> int:
        runner = Runner(VirtualPort(asyncio.get_running_loop(), port) if isinstance(port, Line) else port, setup)
        if self._server:
            runner.bridge.bus.line_in_force = self._server.line_in_force
        reader, writer = await asyncio.open_connection(sock=console)
        writer.transport.set_write_buffer_limits(0)  # so that nothing is left unsent at the end
        alive, unused = await asyncio.open_connection(sock=lifeline)
        try:
            return await runner.run(reader, writer, alive)
        finally:
            writer.transport.abort()
            unused.transport.abort()

    def _start_process(
        self,
        port: SerialPort,
        adapter: Adapter,
        setup: dict[str, Any],
        console: socket.socket,
        lifeline: socket.socket,
        heap: str,
    ) -> None:
        from .on_micropython import SETUP_VARIABLE

        if port.descriptor is None:
            raise UserError("--micropython needs a serial device, not a URL.")
        console.setblocking(False)
        lifeline.setblocking(False)
        setup |= {
            "terminal": (port.descriptor, port.constants, port.is_pty),
            "returned": str(self._returned),
            "console": console.fileno(),
            "lifeline": lifeline.fileno(),
        }
        path = [".frozen", *dict.fromkeys(map(_folder_above, _PACKAGES))]
        script = f"import sys; sys.path[:] = {path!r}; from {__package__}.on_micropython import main; main()"
        self._process = process = subprocess.Popen(
            [sys.executable, "-P", "-c", _MICROPYTHON, "-X", f"heapsize={heap}", "-c", script],
            env={**os.environ, SETUP_VARIABLE: json.dumps(setup, ensure_ascii=False)},
            stdin=subprocess.DEVNULL,
            stdout=2,
            pass_fds=(port.descriptor, console.fileno(), lifeline.fileno()),
            start_new_session=True,  # MicroPython cannot catch SIGTERM, so signals reach it through the lifeline alone
        )

        async def accompany() -> int:
            watcher = asyncio.create_task(adapter.watch())
            while (code := process.poll()) is None:
                await asyncio.sleep(0.02)
            watcher.cancel()
            return code

        self._supervise(lambda: asyncio.run(accompany()), console)

    def _comes_up(self, address: tuple[str, int]) -> bool:
        """Wait until one of the bridge's servers listens."""
        deadline = time.monotonic() + START_SECONDS
        while True:
            try:
                socket.create_connection(reachable(address), 1).close()
            except OSError:
                if self._ended.wait(0.02) or time.monotonic() > deadline:
                    return False
            else:
                return True

    def stop(self) -> None:
        """Ask the bridge to stop its motors and end. It does not wait, so a signal handler may call it."""
        self._lifeline.close()

    def wait(self, timeout: float | None = None) -> bool:
        """Whether the bridge has ended."""
        return self._ended.wait(timeout)

    def close(self) -> int:
        """Stop it and wait. Gives STOPPED, UNCONFIRMED where a motor did not confirm its stop, or CRASHED."""
        self.stop()
        if not self.wait(END_SECONDS) and self._process:
            self._process.kill()
            self.wait(1)
        self._resources.close()
        return self._code if self._code in (STOPPED, UNCONFIRMED) else CRASHED

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
