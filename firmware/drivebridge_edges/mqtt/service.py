"""Keeps a connection to the broker, and notes trips whether there is one or not."""

import asyncio
import binascii
import errno
import gc
import os
import socket
import sys

from drivebridge.broker import Broker
from drivebridge.errors import BridgeError, as_bridge_error
from drivebridge.jobs.live.polling import Poller

from .. import sockets
from .client import Client
from .link import ON_CPYTHON
from .packets import Malformed
from .permissions import HangUps
from .topics import Topics, identifier
from .trips import Trips
from .visit import Visit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivebridge.bridge import Bridge
    from drivebridge.jobs.live.polling import Reading

FIRST_PAUSE_MS, LONGEST_PAUSE_MS = 1000, 60_000
STEADY_MS = 60_000  # Only a connection that lasts resets the pause, as two bridges of one name throw each other out.
_REASONS = {
    errno.ECONNREFUSED: "nothing listens on that port",
    errno.ECONNRESET: "it has refused or closed the connection",
    errno.EHOSTUNREACH: "there is no route to it",
    errno.ETIMEDOUT: "it does not answer",
}


def default_name() -> str:
    if sockets.ON_BOARD:
        return binascii.hexlify(__import__("machine").unique_id()).decode()
    if hasattr(socket, "gethostname"):
        host = socket.gethostname()
    else:
        try:
            with open("/proc/sys/kernel/hostname") as file:
                host = file.read().strip()
        except OSError:
            host = "pc"
    return "-".join([identifier(part) for part in host.split(".")[0].split("-")])[:32]


def _explained(error: Exception) -> str:
    """A network error's own text may hold the broker's name, so little of it is passed on."""
    if isinstance(error, MemoryError):
        return "The bridge ran out of memory."
    if isinstance(error, Malformed):
        reason = "it does not speak MQTT 3.1.1 on that port"
    elif isinstance(error, EOFError):
        reason = "it has closed the connection, as at a restart, over a forbidden topic or a shared `bridge_name`"
    elif hasattr(error, "verify_message"):
        reason = "its certificate is not accepted: " + error.verify_message.split(",")[0].rstrip(".")
    elif not isinstance(error, OSError):
        return as_bridge_error(error).message
    elif type(error).__name__.startswith("SSL") or not error.args:
        reason = "it does not speak TLS on that port, or wants a certificate of ours"
    elif isinstance(error.args[0], str):
        reason = error.args[0]
    else:
        reason = _REASONS.get(error.args[0]) or f"network error {error.args[0]}"
    return f"No connection to the broker: {reason}."


class Service:
    def __init__(self, bridge: "Bridge", broker: Broker, name: str, discovers: bool) -> None:
        self._bridge = bridge
        self._broker = broker
        self._topics = Topics(name)
        self._hang_ups = HangUps(discovers)
        self._trips = bridge.shared(Trips)
        self._news = asyncio.Event()
        self._facts: dict[str, Any] = bridge.facts.setdefault("services", {}).setdefault("mqtt", {})
        self._facts.update({"name": name, "connected": False, "problem": None})
        self._count_trips()

    def _count_trips(self) -> None:
        self._facts["trips_waiting"], self._facts["trips_lost"] = len(self._trips.waiting), self._trips.lost

    def note(self, reading: "Reading") -> None:
        try:
            self._trips.note(reading)
            self._count_trips()
            self._news.set()
        except MemoryError:
            gc.collect()

    def _report(self, connected: bool, problem: str | None) -> None:
        """A PC also logs each change, as a service there has nobody to ask `hello`."""
        if not sockets.ON_BOARD and (connected, problem) != (self._facts["connected"], self._facts["problem"]):
            try:
                print("MQTT:", problem or f"Connected as {self._topics.bridge_name}.", file=sys.stderr)
            except OSError:
                pass  # Nobody reads the log any more.
        self._facts["connected"], self._facts["problem"] = connected, problem

    async def run(self) -> None:
        clock = self._bridge.clock
        pause_ms = FIRST_PAUSE_MS
        while True:
            began_ms = self._trips.tell_time()
            client = Client(clock)
            try:
                visit = Visit(self._bridge, client, self._topics, self._hang_ups, self._news)
                await visit.run(self._broker, lambda problem: self._report(True, problem))
            except Exception as error:
                if was_steady := self._trips.tell_time() - began_ms >= STEADY_MS:
                    pause_ms = FIRST_PAUSE_MS
                self._hang_ups.note_end(was_steady)
                self._report(False, _explained(error))
            # A Pico W holds on to a connection whose peer is silent, and has no second one to spare.
            closing_ms = sockets.CLOSING_MS * client.link.may_linger
            # The jitter keeps a plant's bridges from all coming back at the same moment.
            await clock.sleep_ms(closing_ms + pause_ms // 2 + pause_ms * os.urandom(1)[0] // 512)
            pause_ms = min(2 * pause_ms, LONGEST_PAUSE_MS)


async def serve(bridge: "Bridge", url: str, name: str, discovers: bool = True) -> None:
    """Runs until cancelled. Raises BridgeError for a URL that can never work."""
    broker = Broker(url)
    if broker.tls and not ON_CPYTHON:
        raise BridgeError("unsupported", "This bridge has no TLS. Use mqtt://, or `serve` on a PC.")
    service = Service(bridge, broker, name or default_name(), discovers)
    poller, listener = bridge.shared(Poller), service.note
    poller.subscribe(listener)
    try:
        await service.run()
    finally:
        poller.unsubscribe(listener)
