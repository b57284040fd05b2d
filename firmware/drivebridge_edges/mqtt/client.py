"""One connection's conversation with the broker. It knows nothing of drives."""

import asyncio

from drivebridge.errors import BridgeError
from drivebridge.session import MAX_LINE_BYTES

from .. import sockets
from . import packets
from .link import Link

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from drivebridge.broker import Broker
    from drivebridge.interfaces import Clock

KEEP_ALIVE_S = 20  # After one and a half times this, the broker publishes the will.
PING_MS = 10_000
PATIENCE_MS = 15_000  # This is for connecting, and for each answer.
MAX_BODY_BYTES = MAX_LINE_BYTES + 128  # A command that is cut off here is still too long, and is refused as such.
_REFUSALS = {
    1: "it does not speak MQTT 3.1.1",
    2: "it does not take the bridge's name",
    3: "it is not available",
    4: "the user or the password is wrong",
    5: "the user or the password is wrong, or is not allowed",
}


class Client:
    """One task runs `listen`. The others' packets take turns, and each waits for its answer, if it needs one."""

    def __init__(self, clock: "Clock") -> None:
        self.link = Link(clock)
        self._clock = clock
        self._turn = asyncio.Lock()
        self._answered = asyncio.Event()
        self._awaited: tuple[int, bytes] | None = None  # The answer has this first byte, and its body begins so.
        self._answer = b""
        self._number = 0
        self._answered_at = clock.ticks_ms()
        self.logged_in = False

    def _silence_ms(self) -> int:
        return self._clock.ticks_diff(self._clock.ticks_ms(), self._answered_at)

    def is_overdue(self) -> bool:
        """The broker has stalled. Nothing in here has a time limit, so the owner must look at this."""
        return self._silence_ms() > PATIENCE_MS + PING_MS * self.logged_in

    async def listen(self, deliver: "Callable[[bytes, bytes, bool], None]") -> None:
        """Ends only with an exception. `deliver` gets each message's topic, payload and retain flag."""
        splitter = packets.Splitter(MAX_BODY_BYTES)
        while True:
            for first, body in splitter.feed(await self.link.receive()):
                if self._awaited and first == self._awaited[0] and body.startswith(self._awaited[1]):
                    self._awaited, self._answer, self._answered_at = None, body, self._clock.ticks_ms()
                    self._answered.set()
                elif first != packets.UNSUBACK:
                    deliver(*packets.published(first, body))
                await asyncio.sleep(0)
            await asyncio.sleep(0)  # A flood would never make `receive` wait.

    async def _ask(self, parts: list[bytes], answer: int, number: int = 0) -> bytes:
        async with self._turn:
            self._awaited = (answer, number.to_bytes(2, "big") if number else b"")
            self._answered.clear()
            await self.link.send(parts)
            await self._answered.wait()
            return self._answer

    def _next_number(self) -> int:
        self._number = self._number % 0xFFFF + 1
        return self._number

    async def log_in(self, broker: "Broker", identity: str, will: tuple[str, bytes]) -> None:
        request = packets.connect(identity, KEEP_ALIVE_S, will, broker.user, broker.password)
        answer = await self._ask([request], packets.CONNACK)
        if len(answer) != 2:
            raise packets.Malformed
        if code := answer[1]:
            raise BridgeError("refused", f"The broker refused the login: {_REFUSALS.get(code, code)}.")
        self.logged_in = True

    async def subscribe(self, topics: list[str]) -> list[bool]:
        """Says of each topic whether the broker allows it."""
        number = self._next_number()
        codes = (await self._ask([packets.subscribe(number, topics)], packets.SUBACK, number))[2:]
        if len(codes) != len(topics):
            raise packets.Malformed
        return [code < 0x80 for code in codes]

    async def unsubscribe(self, topic: str) -> None:
        """Nothing depends on the answer."""
        async with self._turn:
            await self.link.send([packets.unsubscribe(self._next_number(), topic)])

    async def publish(self, topic: str, parts: list[bytes]) -> None:
        """At QoS 0, except on a Pico W: unanswered messages would use up the segments that all connections share."""
        if sockets.SCARCE_BUFFERS:
            await self.hand_over(topic, parts, False)
            return
        async with self._turn:
            await self.link.send([packets.publish_head(topic, sum(map(len, parts)))] + parts)

    async def hand_over(self, topic: str, parts: list[bytes], retain: bool) -> None:
        """At QoS 1: it returns once the broker has the message."""
        number = self._next_number()
        head = packets.publish_head(topic, sum(map(len, parts)), retain, number)
        await self._ask([head] + parts, packets.PUBACK, number)

    async def ping(self) -> None:
        await self._ask([packets.PING], packets.PINGRESP)

    async def keep_alive(self) -> None:
        if self._silence_ms() >= PING_MS:
            await self.ping()
