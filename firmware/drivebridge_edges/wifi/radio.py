"""The radio of a Pico W or an ESP32, its access point, and the server on it."""

import asyncio
import sys

from .. import web
from ..services import run_on_board
from . import report
from .dns import Responder

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from drivebridge.bridge import Bridge

STEP_MS = 50
REPLY_MS = 2000  # A reply gets this long to reach a phone, with repeats, before the radio changes.
_KEYS = ("wifi", "join_ssid", "join_password", "ap_ssid", "ap_password", "country")
_CYW43_WPA2_AES = 0x00400004  # A Pico W's SEC_WPA_WPA2 would offer the broken TKIP too.
RADIO_MEMORY_BYTES = 16_000  # an ESP32 takes its packet buffers from what the Python heap leaves


class _Changed(Exception):
    """The settings are no longer those that the radio was started with."""


class Radio:
    def __init__(self, bridge: "Bridge", host: str, http_port: int, dns_port: int) -> None:
        self.bridge = bridge
        self.dns_port = dns_port
        self._host = host
        self._http_port = http_port
        self._settings = bridge.settings
        self.network: Any = __import__("network")
        self._esp32: Any = __import__("esp32") if sys.platform == "esp32" else None
        self._applied: list[str] = []
        self._responder: tuple[Responder, asyncio.Task[None]] | None = None
        self._server: asyncio.Task[None] | None = None
        self._services: asyncio.Task[None] | None = None
        self._server_error: Exception | None = None
        self._subnet: str | None = None  # The access point's addresses begin with this, while it is open.
        self._restart_asked = False

    def is_guest(self, address: str) -> bool:
        """The bridge is never on another network while its access point is open."""
        return address.rpartition(".")[0] == self._subnet

    def restart_soon(self) -> None:
        self._restart_asked = True

    async def scan(self) -> "list[tuple[Any, ...]]":
        return await self.when_still(self._scan)  # type: ignore[no-any-return]

    def _scan(self) -> "Any":
        """It blocks for some seconds. The station looks without joining, so the access point can stay open."""
        if self.station.active():
            return self.station.scan()
        self.station.active(True)
        try:
            return self.station.scan()
        finally:
            self.station.active(False)

    async def when_still(self, action: "Callable[[], Any]") -> "Any":
        """Do something that blocks, when no motor runs and no frame is under way."""
        while True:
            if not self.bridge.moving:
                async with self.bridge.bus.idle():
                    if not self.bridge.moving:
                        return action()
            await self.bridge.clock.sleep_ms(STEP_MS)

    async def wait(self, duration_ms: int, until: "Callable[[], Any]" = bool) -> bool:
        """Says whether `until` came true in time."""
        for _ in range(duration_ms // STEP_MS):
            await self.bridge.clock.sleep_ms(STEP_MS)
            if self._server_error:
                raise self._server_error
            if self._restart_asked or any(self._settings[key] != value for key, value in zip(_KEYS, self._applied)):
                raise _Changed
            if until():
                return True
        return False

    async def run(self, work: "Callable[[Radio], Any]") -> None:
        """Do `work` with the radio. Returns, with the radio off, once the settings have changed."""
        await self.when_still(self._prepare)
        failure = None
        try:
            await self._settings.ensure_secrets()
            self._applied = [self._settings[key] for key in _KEYS]
            await self.when_still(self._start_server)
            if self._settings["wifi"] != "off":
                self.bridge.radio = self
                await work(self)
        except _Changed:
            await self._let_reply_out()
        except Exception as error:
            failure = error
        finally:
            self.bridge.radio = None
            for task in (self._server, self._services):
                if task:
                    task.cancel()
            self._stop_responder()
        await self.when_still(self.switch_off)
        await self.bridge.clock.sleep_ms(STEP_MS)  # the server lets go of its port
        if failure:
            raise failure

    async def _let_reply_out(self) -> None:
        clock = self.bridge.clock
        await clock.sleep_ms(STEP_MS)  # By then the request that has changed the settings has ended.
        if self._restart_asked:
            await clock.sleep_ms(REPLY_MS)
            while self.bridge.moving:  # A run that has begun meanwhile keeps its connection.
                await clock.sleep_ms(STEP_MS)

    def _prepare(self) -> None:
        wlan = self.network.WLAN
        self.access_point, self.station = wlan(wlan.IF_AP), wlan(wlan.IF_STA)
        self.switch_off()  # a soft reset leaves the radio as it was
        self.network.country(self._settings["country"] or "XX")  # XX: what is allowed everywhere
        self.station.active(True)  # it feeds an ESP32's `urandom`, for the secrets

    def _start_server(self) -> None:
        async def serve_or_say_why() -> None:
            try:
                await web.serve(self.bridge, self._host, self._http_port, lambda: self._settings["token"])
            except Exception as error:
                self._server_error = error

        self._server = asyncio.create_task(serve_or_say_why())
        self._services = asyncio.create_task(self._run_services())

    async def _run_services(self) -> None:
        try:
            await run_on_board(self.bridge, self._host)
        except Exception as error:
            self._server_error = error

    def _stop_responder(self) -> None:
        if self._responder:
            responder, task = self._responder
            task.cancel()
            responder.socket.close()
            self._responder = None

    def switch_off(self) -> None:
        self._stop_responder()
        self._subnet = None
        if self.station.active():
            self.station.disconnect()  # or an ESP32 keeps trying
            self.station.active(False)
        if self.access_point.active():
            self.access_point.active(False)
        if hasattr(self.station, "deinit"):
            # Until then a Pico W's DHCP server goes on, and would hand out addresses on the plant's network.
            self.station.deinit()

    def _secure(self) -> None:
        wlan = self.network.WLAN
        key = self._settings["ap_password"]
        if not 8 <= len(key) <= 63:
            raise ValueError("`ap_password` must have 8 to 63 characters")
        # A key alone leaves an ESP32 open. Only that port has a name for WPA2 alone.
        security = getattr(wlan, "SEC_WPA2", _CYW43_WPA2_AES)
        self.access_point.config(ssid=self._settings["ap_ssid"], key=key, security=security)

    def _start_access_point(self) -> str:
        self.switch_off()
        try:
            self._secure()  # a Pico W must have it first: its default key is public
        except OSError:
            # An ESP32 takes the key only once it has been an access point. The restart throws out whoever came early.
            self.access_point.active(True)
            self._secure()
            self.access_point.active(False)
        self.access_point.active(True)
        self.access_point.config(pm=self.network.WLAN.PM_NONE)
        address: str = self.access_point.ifconfig()[0]
        if address == "0.0.0.0":  # a Pico W raises nothing
            raise OSError("the radio did not start")
        responder = Responder(self._host, self.dns_port, address)
        self._responder = responder, asyncio.create_task(responder.run())
        self._subnet = address.rpartition(".")[0]
        return address

    async def open_access_point(self, problem: str | None = None) -> None:
        address = await self.when_still(self._start_access_point)
        report(self.bridge, "ap", self._settings["ap_ssid"], address, problem)

    def shortage(self) -> str | None:
        """An ESP32's Python heap grows into the radio's memory, and `heap_free` counts that memory as free."""
        esp32 = self._esp32
        if esp32 and sum([region[1] for region in esp32.idf_heap_info(esp32.HEAP_DATA)]) < RADIO_MEMORY_BYTES:
            return "The radio is short of memory. Install the image, or use a board with PSRAM."
        return None
