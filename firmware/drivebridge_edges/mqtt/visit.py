"""One connection to the broker, from the name look-up to its end."""

import asyncio

from drivebridge.errors import BridgeError
from drivebridge.session import Session

from .reports import Reports
from .topics import HOME_ASSISTANT_STATUS, OFFLINE, ONLINE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable

    from drivebridge.bridge import Bridge
    from drivebridge.broker import Broker

    from .client import Client
    from .topics import Topics

TICK_MS = 250


class Visit:
    def __init__(
        self, bridge: "Bridge", client: "Client", broker: "Broker", topics: "Topics", news: asyncio.Event
    ) -> None:
        """`news` is set after each poll."""
        self._bridge = bridge
        self._broker = broker
        self._topics = topics
        self._news = news
        self._client = client
        self._reports = Reports(bridge, self._client, topics)
        self._session = Session(bridge, usb=False, lasting=False)
        self._session.role = "mqtt"  # Whoever can publish to the broker gets this, with no token.
        self._tasks: list[asyncio.Task[None]] = []
        self._failure: Exception | None = None

    async def run(self, on_online: "Callable[[str | None], None]") -> None:
        """Ends only with an exception. `on_online` gets a remaining problem, or None."""
        try:
            self._bridge.sessions.append(self._session)
            self._start(lambda: self._speak(on_online))
            while not self._failure:
                await self._bridge.clock.sleep_ms(TICK_MS)
                self._news.set()
                if self._client.is_overdue():
                    raise OSError("it does not answer")
            raise self._failure
        finally:
            for task in self._tasks:
                task.cancel()
            self._session.close()
            try:
                await asyncio.sleep(0)  # The tasks stop waiting on the socket.
            finally:
                self._client.link.close()

    def _start(self, work: "Callable[[], Awaitable[None]]") -> None:
        async def guarded() -> None:
            try:
                await work()
            except Exception as error:
                if not self._failure or isinstance(error, BridgeError):  # A refusal explains a closed connection.
                    self._failure = error

        self._tasks.append(asyncio.create_task(guarded()))

    async def _speak(self, on_online: "Callable[[str | None], None]") -> None:
        client, topics = self._client, self._topics
        await client.link.open(self._broker)
        self._start(lambda: client.listen(self._take))
        await client.log_in(self._broker, "drivebridge-" + topics.bridge_name, (topics.availability, OFFLINE))
        self._start(self._reply)
        allowed = await client.subscribe([topics.command, HOME_ASSISTANT_STATUS, topics.of_drive("+", "availability")])
        await self._reports.catch_up()  # The broker may still hold `online` for a drive that has died since.
        await client.hand_over(topics.availability, [ONLINE], True)
        on_online(None if allowed[0] else "The broker does not let the bridge read commands, so `stop` cannot arrive.")
        while True:
            await self._news.wait()
            self._news.clear()
            await self._reports.catch_up()

    async def _reply(self) -> None:
        while (line := await self._session.next_line()) is not None:
            await self._client.publish(self._topics.reply, [line.encode()])

    def _take(self, topic: bytes, payload: bytes, retained: bool) -> None:
        if topic == self._topics.command.encode():
            if not retained:  # The broker replays a retained one at every connection.
                self._session.submit(payload)
        elif topic == HOME_ASSISTANT_STATUS.encode():
            if payload == ONLINE:
                self._reports.repeat_states()
        elif retained and topic.endswith(b"/availability"):
            self._reports.note_retained(topic.split(b"/")[-2].decode())
