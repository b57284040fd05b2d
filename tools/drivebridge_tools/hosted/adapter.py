"""A port that outlives its USB adapter or its connection to a device server, on either interpreter."""

import asyncio

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable
    from typing import Any, Protocol

    from drivebridge.interfaces import Port

    class Pluggable(Port, Protocol):
        def is_unplugged(self) -> bool: ...

        def close(self) -> None: ...


LOOK_SECONDS = 0.25
UNPLUGGED, DISCONNECTED = "it is unplugged", "the connection to the device server is lost"


class Adapter:
    """An unplugged adapter is closed at once: while anyone holds it, Linux gives it another name on its return."""

    def __init__(
        self,
        port: "Pluggable",
        reopen: "Callable[[], Awaitable[Pluggable | None]]",
        on_change: "Callable[[bool], None]" = lambda plugged: None,
        absence: str = UNPLUGGED,
    ) -> None:
        self._absence = absence
        self._port: Pluggable | None = port
        self._reopen = reopen
        self._on_change = on_change
        self._settings: tuple[int, str] | None = None  # The bus may not have noticed that the adapter was away.
        self._fresh = False
        self._waiting = False

    async def watch(self) -> None:
        """Runs until cancelled."""
        while True:
            await asyncio.sleep(LOOK_SECONDS)
            if not self._port:
                self._port, self._fresh = await self._reopen(), True
                if self._port:
                    self._on_change(True)
            elif not self._waiting:
                self._close_if_unplugged()

    def _close_if_unplugged(self) -> None:
        if self._port and self._port.is_unplugged():
            self.close()
            self._on_change(False)

    def _use(self, action: "Callable[[Pluggable], Any]") -> "Any":
        try:
            if self._port:
                if self._fresh and self._settings:
                    self._port.configure(*self._settings)
                self._fresh = False
                return action(self._port)
        except OSError:
            self._close_if_unplugged()
            if self._port:
                raise
        raise OSError(self._absence)

    def configure(self, baud: int, format: str) -> None:
        self._settings = None
        self._use(lambda port: port.configure(baud, format))
        self._settings = (baud, format)

    def send(self, frame: bytes) -> None:
        self._use(lambda port: port.send(frame))

    def receive(self) -> bytes:
        data: bytes = self._use(lambda port: port.receive())
        return data

    async def wait(self, duration_us: int) -> None:
        self._waiting = True
        try:
            await self._use(lambda port: port.wait(duration_us))
        finally:
            self._waiting = False

    def close(self) -> None:
        port, self._port = self._port, None
        try:
            if port:
                port.close()
        except OSError:
            pass  # It is gone already.
