"""The bridge on a board, from power-on to Ctrl-C."""

import asyncio
import os
import sys
import time

import drivebridge_board as board
import machine
import micropython

from .chip import chip_of
from .clock import SystemClock
from .rs485 import Rs485Port
from .usb_host import UsbHost
from .watchdog import FEED_MS, Watchdog

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

RESTART_S = 3  # after a fault; time for a Ctrl-C, should the fault come back at every start
IN_FLIGHT_S = 0.05  # the drive may be about to answer a request that was cut off, and would not hear the stop
FIRST_REQUEST_MS = 200  # A request that is waiting at power-on is answered before the rest is loaded.
INSTALL = getattr(board, "INSTALL", None)  # mip copies a board's file as it is, and installs sources.
_CTRL_C = 3
_sys: "Any" = sys


class Firmware:
    def __init__(self, prepare: "Callable[[], None]" = lambda: None) -> None:
        """`prepare` runs as soon as the line is safe."""
        chip = chip_of(os.uname().machine)
        # Another chip's pin numbers can be those of this one's flash.
        if chip not in getattr(board, "CHIPS", (chip,)):
            raise RuntimeError(f"The pins of `{board.NAME}` do not fit this {chip}. Flash the right board.")
        self.clock = SystemClock()
        # First of all, as a floating DE pin can jam the line. The core takes far longer to load.
        self.port = Rs485Port(self.clock, board.UART, board.TX, board.RX, board.DE, board.ENABLE)
        prepare()
        self.port.heap.compiles = not INSTALL
        self.port.heap.limit_garbage()
        from drivebridge.bridge import START_QUIET_MS, Bridge
        from drivebridge.storage import Storage

        self.bridge = Bridge(self.port, self.clock, Storage("/"), board.NAME, quiet_ms=START_QUIET_MS)
        self.bridge.facts["install"] = INSTALL or "files"
        self._tidy: Callable[[], None] = lambda: None
        if INSTALL == "image":
            from .stepwise import Stepwise

            self._tidy = Stepwise(self.bridge, self.port.heap).tick
        self.watchdog = Watchdog(chip)
        self.usb_host = UsbHost(self.clock, chip)

    def apply_settings(self) -> None:
        self.port.tail_bits = self.bridge.settings["de_tail_bits"]
        self.watchdog.feed(self.bridge.settings["watchdog"])

    async def serve(self) -> None:
        """Ends only with an exception."""
        from .console import Console

        asyncio.get_event_loop().set_exception_handler(self._task_failed)
        self.bridge.on_config.append(self.apply_settings)
        console = Console(self.bridge.connect(usb=True), self.clock, lambda: self.bridge.moving, self.usb_host.awake)
        self.bridge.start()
        asyncio.create_task(self._load_the_rest())
        await asyncio.gather(self._feed_watchdog(), console.read(), console.write())

    async def _feed_watchdog(self) -> None:
        while True:
            self.apply_settings()
            self._tidy()
            await self.clock.sleep_ms(FEED_MS)

    async def _load_the_rest(self) -> None:
        """This fills the silence after power-on, so that the first `run` does not have to wait for it."""
        from drivebridge.commands.preloading import Preloading
        from drivebridge.errors import BridgeError

        if INSTALL == "files":  # Compiling would take too long, and an image loads only what is used.
            await self.clock.sleep_ms(FIRST_REQUEST_MS)
            try:
                await self.port.heap.pack(self.bridge.shared(Preloading).finish())
            except (BridgeError, MemoryError):
                pass  # A long stop or a large request was in the way. The first `run` loads what is left.
        if board.RADIO:
            await self._serve_network()

    async def _serve_network(self) -> None:
        try:
            __import__("network")
        except ImportError:
            return  # a plain Pico on a carrier that takes either kind
        while self.bridge.moving:  # An import blocks.
            await self.clock.sleep_ms(FEED_MS)
        from . import wireless

        await wireless.run(self.bridge)

    def _task_failed(self, _: object, context: "dict[str, Any]") -> None:
        """A side task has died. The motors stop, but USB goes on, and a traceback could block on it."""
        if self.bridge.moving:
            session = self.bridge.connect(usb=True, lasting=False)
            session.submit(b'{"cmd": "stop"}')
            session.close()
        self.bridge.facts["last_error"] = repr(context["exception"])[:120]

    def shut_down(self) -> None:
        """Stop the motors, and leave the board to the REPL."""
        micropython.kbd_intr(-1)  # a second Ctrl-C must not cut the stop short
        try:
            self.port.release()
            self.apply_settings()  # the watchdog guards the stop too
            if self.bridge.moving:
                time.sleep(IN_FLIGHT_S)
            asyncio.new_event_loop()
            if not asyncio.run(self.bridge.shutdown(new_loop=True)) and self.usb_host.awake():
                print("A drive has not confirmed the stop. Its own watchdog has to stop it.")
        finally:
            self.port.release()
            self.watchdog.stop()
            micropython.kbd_intr(_CTRL_C)


def run(prepare: "Callable[[], None]" = lambda: None) -> None:
    firmware = Firmware(prepare)
    try:
        try:
            asyncio.run(firmware.serve())
        finally:
            firmware.shut_down()
    except KeyboardInterrupt:
        pass
    except Exception as error:
        if firmware.usb_host.awake():
            _sys.print_exception(error)
        if firmware.bridge.settings["watchdog"]:
            time.sleep(RESTART_S)
            machine.reset()
