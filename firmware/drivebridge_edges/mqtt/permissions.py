"""Finds out what the broker forbids. MQTT 3.1.1 has no refusal for a message: a broker hangs up, or drops it."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Awaitable

    from drivebridge.interfaces import Clock

    from .client import Client

DISCOVERY, ECHO = "discovery", "echo"  # The bridge can do without these.
MAX_HANG_UPS = 2  # One may be chance.
ECHO_MS = 3000
RECHECK_MS = 60_000
_NO_DISCOVERY = "Allow that, or set `mqtt_discovery` to off."


class HangUps:
    """Lasts over connections, and gives up the work at which the broker has ended them."""

    def __init__(self, discovers: bool) -> None:
        self._discovers = discovers
        self._counts: dict[str, int] = {}
        self._under_way: str | None = None

    def allows(self, work: str) -> bool:
        return self._counts.get(work, 0) < MAX_HANG_UPS and (self._discovers or work != DISCOVERY)

    async def attempt(self, work: str, sending: "Awaitable[object]") -> None:
        self._under_way = work
        await sending
        self._under_way = None

    def note_end(self, was_steady: bool) -> None:
        """After a connection that has lasted, all is tried again: the broker may have restarted with new rules."""
        if was_steady:
            self._counts = {}
        if work := self._under_way:
            self._counts[work] = self._counts.get(work, 0) + 1
        self._under_way = None

    def problems(self) -> list[str]:
        if not self._discovers or self.allows(DISCOVERY):
            return []
        return ["The broker closes the connection over homeassistant/#, so discovery is left out. " + _NO_DISCOVERY]


class Echoes:
    """Reads one message of each kind back from the broker: `state`, `availability` and DISCOVERY."""

    def __init__(self, clock: "Clock", client: "Client", hang_ups: HangUps) -> None:
        self._clock = clock
        self._client = client
        self._hang_ups = hang_ups
        self._tried: list[str] = []
        self._tried_at = clock.ticks_ms()
        self._awaited: dict[str, tuple[str, int | None]] = {}  # by topic: its kind, and since when it has been out
        self._heard: list[str] = []
        self._lost: dict[str, str] = {}  # by kind: the topic

    async def expect(self, kind: str, topic: str) -> None:
        """Call it before each such message."""
        if kind not in self._tried and self._hang_ups.allows(ECHO):
            self._tried.append(kind)
            self._awaited[topic] = (kind, None)
            await self._hang_ups.attempt(ECHO, self._client.subscribe([topic]))

    def hear(self, topic: bytes) -> None:
        self._heard += [each for each in self._awaited if each.encode() == topic and each not in self._heard]

    async def review(self) -> bool:
        """Call it between messages. Says whether the retained ones must be sent again, as some were lost."""
        now = self._clock.ticks_ms()
        for topic, (kind, since) in list(self._awaited.items()):
            if topic in self._heard:
                self._heard.remove(topic)
                self._lost.pop(kind, None)
            elif since is None or self._clock.ticks_diff(now, since) < ECHO_MS:
                self._awaited[topic] = (kind, now if since is None else since)
                continue
            else:
                self._lost[kind] = topic
            del self._awaited[topic]
            await self._client.unsubscribe(topic)
        if self._awaited or self._clock.ticks_diff(now, self._tried_at) < RECHECK_MS:
            return False
        # A kind that is no longer sent, as for a drive that has gone, would stay lost for good.
        self._lost = {kind: topic for kind, topic in self._lost.items() if kind in self._tried}
        self._tried, self._tried_at = [], now
        return bool(self._lost)

    def problems(self) -> list[str]:
        own = sorted([topic for kind, topic in self._lost.items() if kind != DISCOVERY])
        topic = own[0] if own else self._lost.get(DISCOVERY)
        if not topic:
            return []
        remedy = "Check what its login may do." if own else _NO_DISCOVERY
        return [f"The broker drops what the bridge sends to {topic}, or does not let it read that back. {remedy}"]
