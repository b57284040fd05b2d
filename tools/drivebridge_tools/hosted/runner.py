"""The bridge's life on a PC, on either interpreter: a console, perhaps the web server, and an end that stops motors."""

import asyncio
import sys
import time

from drivebridge.bridge import Bridge
from drivebridge.commands.trace import Trace
from drivebridge.commands.unplug import armed_timeouts
from drivebridge.dates import offset_text
from drivebridge_edges.clock import SystemClock
from drivebridge_edges.services import run_on_pc

from . import side_server
from .adapter import Adapter
from .side_server import pass_input, pass_output
from .synced_storage import SyncedStorage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivebridge.interfaces import Port

QUEUE_LIMIT = 1024
LAST_WORDS_SECONDS = 2
TRACE_EVENT = "--trace"  # It differs from the event that the console's user can ask for.
# Exit codes. Python's own for an exception is 1.
STOPPED, UNCONFIRMED = 0, 3


def _local_date() -> str:
    now = int(time.time())
    here, utc = time.localtime(now), time.gmtime(now)
    days = (here[:3] > utc[:3]) - (here[:3] < utc[:3])
    zone = (days * 24 + here[3] - utc[3]) * 60 + here[4] - utc[4]
    return "{}-{:02}-{:02}T{:02}:{:02}:{:02}".format(*here[:6]) + offset_text(zone)


class Runner:
    def __init__(self, port: "Port", setup: "dict[str, Any]") -> None:
        """`setup` has `state` and `quiet_ms`; for the web server also `host`, `port`, both tokens and `page`, a path.

        `modbus` and `mqtt` are the arguments of `run_on_pc`. `radio` asks for the demo's pretended one.
        `side_console` has the port and the key for other commands on this PC.
        `trace`: the console gets every frame as TRACE_EVENT, up to the last stop.
        `real_line`: the drives outlast this process, so its end names those that may now trip.
        """
        self.bridge = Bridge(port, SystemClock(), SyncedStorage(setup["state"]), "pc", setup["quiet_ms"], QUEUE_LIMIT)
        self.bridge.date = _local_date
        self.bridge.settings.given = {key: setup[key] for key in ("token", "view_token") if setup.get(key)}
        self._port = port
        self._setup = setup
        self._session = self.bridge.connect(usb=True)
        self._over = asyncio.Event()
        self._failure: Exception | None = None

    async def run(self, reader: "Any", writer: "Any", lifeline: "Any") -> int:
        """Serve until the input has ended and is answered, or until `lifeline` closes."""
        self.bridge.start()
        trace = Trace(self._session, TRACE_EVENT) if self._setup.get("trace") else None
        speaker = self._start(pass_output(self._session, writer))
        inputs = [self._start(pass_input(reader, self._session), ends=False), self._start(lifeline.read(1))]
        if isinstance(self._port, Adapter):
            inputs.append(self._start(self._port.watch()))
        if self._setup.get("radio"):
            from ..simulator.radio import DemoRadio

            inputs.append(self._start(DemoRadio(self.bridge).run()))
        if "side_console" in self._setup:
            inputs.append(self._start(side_server.serve(self.bridge, *self._setup["side_console"])))
        if "host" in self._setup:
            inputs.append(self._start(self._serve_web()))
        inputs.append(self._start(run_on_pc(self.bridge, self._setup.get("modbus"), self._setup.get("mqtt"))))
        await self._over.wait()
        for task in inputs:
            task.cancel()
        for request in self._session.queue:
            request.cancelled = "The bridge is shutting down."
        stopped = await self.bridge.shutdown()
        if self._setup.get("real_line"):
            await self._warn_of_timeouts()
        if trace:
            trace.tell(True)
            trace.end()
        self._session.end_input()
        try:  # noqa: SIM105
            await asyncio.wait_for(self._last_words(speaker, writer), LAST_WORDS_SECONDS)
        except asyncio.TimeoutError:  # noqa: UP041
            pass  # nobody is reading
        if self._failure:
            raise self._failure
        return STOPPED if stopped else UNCONFIRMED

    async def _warn_of_timeouts(self) -> None:
        for entry in await armed_timeouts(self.bridge):
            print("Warning: {drive}: {text} {advice}".format(**entry), file=sys.stderr)

    def _start(self, work: "Any", ends: bool = True) -> "asyncio.Task[None]":
        async def guarded() -> None:
            try:
                await work
            except Exception as error:
                self._failure = self._failure or error
            if ends or self._failure:
                self._over.set()

        return asyncio.create_task(guarded())

    async def _last_words(self, speaker: "asyncio.Task[None]", writer: "Any") -> None:
        """Motors that stop after the last reply still have their events to send."""
        await speaker
        await pass_output(self._session, writer)

    async def _serve_web(self) -> None:
        from drivebridge_edges import web

        setup, settings = self._setup, self.bridge.settings
        await web.serve(self.bridge, setup["host"], setup["port"], lambda: settings["token"], setup["page"])
