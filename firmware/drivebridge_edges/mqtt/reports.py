"""What one connection tells the broker about the drives, and when."""

import asyncio
import hashlib

from drivebridge import jsontext
from drivebridge.jobs.live.polling import Poller

from . import discovery
from .audits import Audits
from .permissions import DISCOVERY
from .topics import OFFLINE, ONLINE, level
from .trips import Trips

TYPE_CHECKING = False
if TYPE_CHECKING:
    from drivebridge.bridge import Bridge
    from drivebridge.jobs.live.polling import Reading

    from .client import Client
    from .permissions import Echoes, HangUps
    from .topics import Topics

REPEAT_MS = 4000  # With the wait for a tick and for the other drives, this keeps within 5 s.
MAX_LEFTOVERS = 32


class _Told:
    """What the broker has been told of one drive."""

    def __init__(self, reading: "Reading") -> None:
        self.level = level(reading.name)
        self.live: bool | None = None
        self.discovered: Reading | None = None
        self.examined_at: int | None = None  # Discovery has looked at the poll of this time.
        self.components: list[str] = []
        self.taken_at: int | None = None
        self.digest = b""
        self.sent_at = 0
        self.due = True  # The next state goes out even if it has not changed.


class Reports:
    def __init__(
        self, bridge: "Bridge", client: "Client", topics: "Topics", hang_ups: "HangUps", echoes: "Echoes"
    ) -> None:
        self._bridge = bridge
        self._hang_ups = hang_ups
        self._echoes = echoes
        self._clock = bridge.clock
        self._poller = bridge.shared(Poller)
        self._trips = bridge.shared(Trips)
        self._audits = bridge.shared(Audits)
        self._client = client
        self._topics = topics
        self._told: dict[str, _Told] = {}
        self._leftovers: list[str] = []

    def repeat_states(self) -> None:
        for told in self._told.values():
            told.due = True

    def start_over(self) -> None:
        """The broker may have none of what was sent."""
        self._audits.start_over()
        for told in self._told.values():
            told.live = told.discovered = told.examined_at = None

    def close(self) -> None:
        self._audits.close()

    def note_retained(self, drive: str) -> None:
        """The broker still knows this drive. It may have been removed while the bridge was away."""
        if len(self._leftovers) < MAX_LEFTOVERS and not self._is_saved(drive):
            self._leftovers.append(drive)

    def _is_saved(self, drive: str) -> bool:
        return any(level(reading.name) == drive for reading in self._poller.readings())

    async def catch_up(self) -> None:
        """Send all that is due. States are made as they are sent, so a slow broker gets fewer, and none queues."""
        readings = self._poller.readings()
        await self._send_trips()
        await self._audits.catch_up(self._client, self._topics)
        for reading in readings:
            if reading.name not in self._told:
                self._told[reading.name] = _Told(reading)
            await self._report(reading, self._told[reading.name])
            await self._send_trips()

    async def introduce(self) -> None:
        """Send what is due for discovery. It comes after `catch_up`, as a broker may hang up over it."""
        readings = self._poller.readings()
        for reading in readings if self._hang_ups.allows(DISCOVERY) else ():
            told = self._told.get(reading.name)
            if told and reading.is_live() and reading.taken_at != told.examined_at:
                told.examined_at = reading.taken_at
                await self._discover(reading, told)
                await self._send_trips()
        if len(self._told) > len(readings):
            names = [reading.name for reading in readings]
            self._leftovers += [self._told.pop(name).level for name in list(self._told) if name not in names]
        while self._leftovers:
            if not self._is_saved(drive := self._leftovers.pop()):
                if self._hang_ups.allows(DISCOVERY):
                    await self._hand_over_discovery(drive, [])
                await self._client.hand_over(self._topics.of_drive(drive, "availability"), [], True)

    async def _send_trips(self) -> None:
        await self._client.keep_alive()
        while self._trips.waiting:
            trip = self._trips.waiting[0]
            topic = self._topics.of_drive(level(trip.drive), "trip")
            await self._client.hand_over(topic, self._trips.message(trip), False)
            self._trips.delivered(trip)

    async def _report(self, reading: "Reading", told: _Told) -> None:
        if live := reading.is_live():
            await self._send_state(reading, told)  # It goes first, or an old state would count as live for a moment.
        else:
            told.due = True
        if live != told.live:
            topic = self._topics.of_drive(told.level, "availability")
            await self._client.hand_over(topic, [ONLINE if live else OFFLINE], True)
            told.live = live

    async def _discover(self, reading: "Reading", told: _Told) -> None:
        """A value that is missing for a while keeps its sensor. Only a change to the saved drive removes one."""
        offered = discovery.offered(reading)
        if told.discovered is reading and all(key in told.components for key in offered):
            return
        others = [key for key in told.components if key not in offered]
        removed = [] if told.discovered is reading else others
        if removed:
            await self._send_discovery(reading, told.level, offered + removed, removed)
            others = []
        sent = await self._send_discovery(reading, told.level, offered + others, [])
        told.discovered, told.components, told.due = reading, [key for key in offered if key in sent] + others, True

    async def _send_discovery(self, reading: "Reading", drive: str, keys: list[str], removed: list[str]) -> list[str]:
        """Gives the keys that it has sent: a poll may fail meanwhile, and take a parameter's description with it."""
        sent: list[str] = []
        device = self._topics.device(drive)
        parts = [discovery.head(self._topics, drive, reading)]
        for key in keys:
            if component := discovery.component(device, reading, key, key in removed):
                parts.append(b", " + component if sent else component)
                sent.append(key)
            await asyncio.sleep(0)
        await self._echoes.expect(DISCOVERY, self._topics.discovery(drive))
        await self._hand_over_discovery(drive, parts + [discovery.TAIL])
        return sent

    async def _hand_over_discovery(self, drive: str, parts: list[bytes]) -> None:
        await self._hang_ups.attempt(DISCOVERY, self._client.hand_over(self._topics.discovery(drive), parts, True))

    def _state(self, reading: "Reading") -> bytes:
        """As JSON, without the opening brace."""
        state = dict(reading.status or {}, params={discovery.key_of(value): value for value in reading.values})
        if reading.name in self._audits.outside:
            state["outside"] = self._audits.outside[reading.name]
        return jsontext.dumps(state).encode()[1:]

    async def _send_state(self, reading: "Reading", told: _Told) -> None:
        due = told.due or self._poller.since(told.sent_at) >= REPEAT_MS
        if reading.taken_at == told.taken_at and not due:
            return
        text = self._state(reading)
        digest = hashlib.sha256(text).digest()
        told.taken_at = reading.taken_at
        if due or digest != told.digest:
            told.digest, told.sent_at, told.due = digest, self._clock.ticks_ms(), False
            when = jsontext.dumps({"date": self._bridge.date(), "age_ms": reading.age_ms()}).encode()
            topic = self._topics.of_drive(told.level, "state")
            await self._echoes.expect("state", topic)
            await self._client.publish(topic, [when[:-1], b", ", text])
