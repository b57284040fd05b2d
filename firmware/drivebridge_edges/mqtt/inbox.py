"""The commands that come from the broker, without the retained ones.

A broker marks a message as retained only when it replays it for a subscription, and not when it first passes it on.
So the bridge subscribes once more after each command, and looks whether that comes back.
"""

import asyncio
import binascii

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .client import Client

MAX_WAITING = 4


class Inbox:
    def __init__(self, client: "Client", topic: str, submit: "Callable[[bytes], None]") -> None:
        self._client = client
        self._topic = topic
        self._submit = submit
        self._waiting: list[bytes] = []
        self._overdue: bytes | None = None  # It was the first in line at the last tick.
        self._arrived = asyncio.Event()
        self._stored: int | None = None  # This is the checksum of the message that the broker is known to keep.

    def take(self, payload: bytes, retained: bool) -> None:
        if retained:
            checksum = binascii.crc32(payload)
            if checksum != self._stored:  # An old retained `stop` must not cancel a new one with the same text.
                self._waiting = [other for other in self._waiting if other != payload]
            self._stored = checksum
        elif not payload:  # That is how a retained message is deleted.
            self._stored = None
        else:
            if len(self._waiting) == MAX_WAITING:
                self._submit(self._waiting.pop(0))
            self._waiting.append(payload)
            self._arrived.set()

    def tick(self) -> None:
        """A slow broker must not hold up a stop."""
        if self._waiting and self._waiting[0] is self._overdue:
            self.flush()
        self._overdue = self._waiting[0] if self._waiting else None

    def flush(self) -> None:
        while self._waiting:
            self._submit(self._waiting.pop(0))

    async def vet(self) -> None:
        """Ends only with an exception."""
        while True:
            await self._arrived.wait()
            self._arrived.clear()
            asked = self._waiting[:]
            await self._client.subscribe([self._topic])
            await self._client.ping()  # The replay comes before its answer.
            for payload in asked:
                if self._waiting and self._waiting[0] is payload:
                    self._submit(self._waiting.pop(0))
