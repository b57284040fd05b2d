"""One connection to the broker, from the name look-up to its end."""

import asyncio

from drivebridge.errors import BridgeError
from drivebridge.session import Session

from .inbox import Inbox
from .permissions import DISCOVERY, Echoes
from .reports import Reports
from .topics import HOME_ASSISTANT_STATUS, OFFLINE, ONLINE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable

    from drivebridge.bridge import Bridge
    from drivebridge.broker import Broker

    from .client import Client
    from .permissions import HangUps
    from .topics import Topics

TICK_MS = 250


class Visit:
    def __init__(
        self, bridge: "Bridge", client: "Client", topics: "Topics", hang_ups: "HangUps", news: asyncio.Event
    ) -> None:
        """`news` is set after each poll."""
        self._bridge = bridge
        self._hang_ups = hang_ups
        self._topics = topics
        self._news = news
        self._client = client
        self._echoes = Echoes(bridge.clock, client, hang_ups)
        self._reports = Reports(bridge, client, topics, hang_ups, self._echoes)
        self._session = Session(bridge, usb=False, lasting=False)
        self._session.role = "mqtt"  # Whoever can publish to the broker gets this, with no token.
        self._inbox = Inbox(client, topics.command, self._session.submit)
        self._tasks: list[asyncio.Task[None]] = []
        self._failure: Exception | None = None

    async def run(self, broker: "Broker", on_online: "Callable[[str | None], None]") -> None:
        """Ends only with an exception. `on_online` keeps getting the remaining problems, or None."""
        try:
            self._bridge.sessions.append(self._session)
            self._start(lambda: self._speak(broker, on_online))
            while not self._failure:
                await self._bridge.clock.sleep_ms(TICK_MS)
                self._news.set()
                self._inbox.tick()
                if self._client.is_overdue():
                    raise OSError("it does not answer")
            self._inbox.flush()  # A stop that has arrived is carried out, though its reply is lost.
            raise self._failure
        finally:
            for task in self._tasks:
                task.cancel()
            self._session.close()
            self._reports.close()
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

    async def _speak(self, broker: "Broker", on_online: "Callable[[str | None], None]") -> None:
        client, topics = self._client, self._topics
        await client.link.open(broker)
        self._start(lambda: client.listen(self._take))
        await client.log_in(broker, "drivebridge-" + topics.bridge_name, (topics.availability, OFFLINE))
        self._start(self._reply)
        self._start(self._inbox.vet)
        allowed = await client.subscribe([topics.command, topics.of_drive("+", "availability")])
        deaf = [] if allowed[0] else ["The broker does not let the bridge read commands, so `stop` cannot arrive."]
        await self._announce()
        if self._hang_ups.allows(DISCOVERY):
            await self._hang_ups.attempt(DISCOVERY, client.subscribe([HOME_ASSISTANT_STATUS]))
        while True:
            await self._reports.introduce()
            on_online(" ".join(deaf + self._hang_ups.problems() + self._echoes.problems()) or None)
            await self._news.wait()
            self._news.clear()
            await self._reports.catch_up()
            if await self._echoes.review():
                await self._announce()

    async def _announce(self) -> None:
        self._reports.start_over()
        await self._reports.catch_up()  # The broker may still hold `online` for a drive that has died since.
        await self._echoes.expect("availability", self._topics.availability)
        await self._client.hand_over(self._topics.availability, [ONLINE], True)

    async def _reply(self) -> None:
        while (line := await self._session.next_pieces()) is not None:
            await self._client.publish(self._topics.reply, line)
            line.clear()  # It is freed before the wait.

    def _take(self, topic: bytes, payload: bytes, retained: bool) -> None:
        if topic == self._topics.command.encode():
            self._inbox.take(payload, retained)
        elif topic == HOME_ASSISTANT_STATUS.encode():
            if payload == ONLINE:
                self._reports.repeat_states()
        elif not retained:
            self._echoes.hear(topic)
        elif topic.endswith(b"/availability") and topic != self._topics.availability.encode():
            self._reports.note_retained(topic.split(b"/")[-2].decode())
