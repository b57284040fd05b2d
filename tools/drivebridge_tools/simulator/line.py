"""One RS-485 line between a master and simulated drives. It has no clock: callers pass the time, in seconds."""

import math
import random
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from .device import Device
from .faults import START_CHARACTERS, Damage, Fault, Mishap, flip_bit, misdirected

Settings = tuple[int, str]

LOG_FRAMES = 100_000
MAX_UNREAD_BYTES = 4096
LATEST_MS = 600  # for a late reply
ROUNDING = 2e-6  # tick counters have whole microseconds
_FINE = Mishap(None)


@cache
def character_time(settings: Settings) -> float:
    baud, form = settings
    return (1 + int(form[0]) + (form[1] != "N") + int(form[2])) / baud


def required_gap(family: str, settings: Settings) -> float:
    """The idle time that a family's manual demands before a request."""
    if family in ("pdrive", "modbus", "altivar12", "delta_vfd_e"):
        return 0.00175 if settings[0] > 19200 else 3.5 * character_time(settings)
    return {"movidrive": 0.00344, "bonfiglioli": 0.002}.get(family, 0.0)


class Frame(NamedTuple):
    """Bytes as their sender meant them. `direction` is request, reply, noise, or foreign for another master's."""

    time: float
    direction: str
    data: bytes
    settings: Settings

    @property
    def end(self) -> float:
        return self.time + len(self.data) * character_time(self.settings)


@dataclass(slots=True, eq=False)
class _Burst:
    """Bytes on the wire, back to back."""

    start: float
    end: float
    data: bytearray
    settings: Settings
    direction: str
    for_master: bool
    sender: Device | None = None
    mishap: Mishap = field(default_factory=lambda: _FINE)
    collected: int = 0  # bytes that have reached the master
    drowned: range = range(0)  # bytes that nobody hears, as another sender had the line

    def during(self, start: float, end: float) -> range:
        step = character_time(self.settings)
        first = max(0, math.floor((start - self.start + ROUNDING) / step))
        return range(first, min(len(self.data), math.ceil((end - self.start - ROUNDING) / step)))

    def audible(self, first: int, last: int) -> bytes:
        if self.drowned:
            return bytes(self.data[place] for place in range(first, last) if place not in self.drowned)
        return bytes(self.data[first:last])


class Line:
    def __init__(self, *devices: Device, echo: bool = False, seed: int = 0) -> None:
        self.devices = list(devices)
        self.echo = echo  # the master's adapter returns what it sends
        self.cut = False  # the cable is off: only the echo is left
        self.settings: Settings = (9600, "8N1")  # the master's
        self.now = max((device.now for device in devices), default=0.0)
        self.log: deque[Frame] = deque(maxlen=LOG_FRAMES)
        self.violations: deque[str] = deque(maxlen=LOG_FRAMES)  # protocol gaps that the master did not keep
        self.collisions = 0
        self.exchanges = 0
        self.faults_done = dict.fromkeys(Fault, 0)
        self.latest_ms: dict[str, float] = {}  # by family, in place of LATEST_MS
        self.damage: Damage = flip_bit  # what `corrupt` does
        self.on_inject: Callable[[], None] = lambda: None  # wakes a port that waits
        self._chance = random.Random(seed)
        self._queued: list[Mishap] = []
        self._rate = 0.0
        self._random_faults: list[Fault] = []
        self._bursts: list[_Burst] = []  # not yet over, by start
        self._unread = b""
        self._sending_until = self._frame_ended = self._reply_ended = -math.inf

    @property
    def requests(self) -> list[bytes]:
        return [frame.data for frame in self.log if frame.direction == "request"]

    def fail(
        self,
        fault: Fault | str,
        times: int = 1,
        *,
        ms: float | None = None,
        data: bytes | None = None,
        skip: int = 0,
        when: Callable[[bytes], bool] | None = None,
    ) -> None:
        """Queue a fault for `times` exchanges, after `skip` good ones. Only requests that `when` accepts count."""
        self._queued.append(Mishap(Fault(fault), ms, data, times, skip, when))

    def fail_at_random(self, rate: float, seed: int = 0, faults: Iterable[Fault | str] = Fault) -> None:
        """Hit this share of all exchanges with one of `faults`."""
        self._rate, self._random_faults = rate, [Fault(fault) for fault in faults]
        self._chance.seed(seed)

    def is_failing(self) -> bool:
        """Whether queued faults are still to come."""
        return bool(self._queued)

    def heal(self) -> None:
        """Drop all queued and random faults, and mend the cable."""
        self._queued.clear()
        self._rate = 0.0
        self.cut = False

    def inject(self, data: bytes, settings: Settings | None = None, delay: float = 0.0) -> None:
        """Another master sends, or noise. The drives hear it too, and answer what they understand."""
        self._put(self.now + delay, data, settings or self.settings, "foreign")
        self.on_inject()

    def configure(self, settings: Settings, now: float) -> None:
        self._run_to(now)
        if now < self._sending_until - ROUNDING and settings != self.settings:
            self.violations.append(f"{now:.6f} s: the line settings changed in mid-frame")
        self.settings = settings

    def send(self, data: bytes, now: float) -> float:
        """The master sends, after what it is still sending. Returns the time at which the last bit leaves."""
        self._run_to(now)
        mishap = self._next_mishap(data) if len(data) > 1 else _FINE  # a lone byte is VABus's closing EOT
        echoed = self.echo or mishap.fault is Fault.ECHOED
        burst = self._put(max(now, self._sending_until), data, self.settings, "request", echoed)
        burst.mishap = mishap
        if mishap.fault is Fault.DE_EARLY:
            burst.data[-1] = burst.data[-1] | 0x70 if burst.data[-1] & 0x70 != 0x70 else 0
        elif mishap.fault is Fault.STRAY_BETWEEN:
            self._put(burst.end, self._strays(mishap), self.settings, "noise")
        self._sending_until = burst.end
        return burst.end

    def receive(self, now: float, limit: int = MAX_UNREAD_BYTES) -> bytes:
        """What has reached the master by now."""
        self._run_to(now)
        data, self._unread = self._unread[:limit], self._unread[limit:]
        return data

    def has_unread(self, now: float) -> bool:
        self._run_to(now)
        return bool(self._unread)

    def next_event(self, bytewise: bool = False) -> float:
        """When the next burst ends; `bytewise`: or when the next byte reaches the master."""
        moment = math.inf
        for burst in self._bursts:
            if bytewise and burst.for_master:
                moment = min(moment, burst.start + (burst.collected + 1) * character_time(burst.settings))
            moment = min(moment, burst.end)
        return moment

    def advance(self, now: float) -> None:
        """Bring every drive up to now. Between frames nothing else does."""
        self._run_to(now)
        for device in self.devices:
            device.advance(self.now)

    def _next_mishap(self, request: bytes) -> Mishap:
        self.exchanges += 1
        mishap = next((queued for queued in self._queued if not queued.when or queued.when(request)), _FINE)
        if mishap.skip:
            mishap.skip -= 1
            return _FINE
        if mishap is not _FINE:
            mishap.times -= 1
            self._queued = [queued for queued in self._queued if queued.times > 0]
        elif self._rate and self._chance.random() < self._rate:
            mishap = Mishap(self._chance.choice(self._random_faults))
        if mishap.fault:
            self.faults_done[mishap.fault] += 1
        return mishap

    def _strays(self, mishap: Mishap) -> bytes:
        chance = self._chance
        pool = START_CHARACTERS + chance.randbytes(len(START_CHARACTERS))
        return mishap.data or bytes(chance.choices(pool, k=chance.randint(1, 4)))

    def _put(self, start: float, data: bytes, settings: Settings, direction: str, for_master: bool = True) -> _Burst:
        end = start + len(data) * character_time(settings)
        burst = _Burst(start, end, bytearray(data), settings, direction, for_master)
        self.log.append(Frame(start, direction, data, settings))
        bursts = self._bursts
        for other in bursts:
            if other.start < end - ROUNDING and start < other.end - ROUNDING and not self.cut:
                self._collide(burst, other)
        bursts.append(burst)
        if len(bursts) > 1:
            bursts.sort(key=lambda each: each.start)
        return burst

    def _collide(self, one: _Burst, other: _Burst) -> None:
        """Where two overlap, listeners hear one stream of garbage; the master, while it sends, at most its echo."""
        self.collisions += 1
        spoilt, drowned = sorted((one, other), key=lambda burst: (burst.direction != "request", burst.start))
        for place in spoilt.during(drowned.start, drowned.end):
            spoilt.data[place] ^= self._chance.randrange(1, 128)
        drowned.drowned = drowned.during(spoilt.start, spoilt.end)

    def _run_to(self, now: float) -> None:
        while self._bursts:
            first = min(self._bursts, key=lambda burst: burst.end) if len(self._bursts) > 1 else self._bursts[0]
            if first.end > now + 1e-9:
                self._collect(now)
                break
            self._collect(first.end)
            self._bursts.remove(first)
            self._deliver(first)
        self.now = max(self.now, now)

    def _collect(self, now: float) -> None:
        for burst in self._bursts:
            if not burst.for_master or burst.start >= now:
                continue
            arrived = min(len(burst.data), int((now - burst.start) / character_time(burst.settings) + 1e-3))
            if arrived <= burst.collected:
                continue
            data = burst.audible(burst.collected, arrived)
            burst.collected = arrived
            if burst.settings != self.settings:
                data = self._chance.randbytes(math.ceil(len(data) * self.settings[0] / burst.settings[0]))
            if burst.direction == "request" or not self.cut:
                self._unread = (self._unread + data)[:MAX_UNREAD_BYTES]

    def _deliver(self, burst: _Burst) -> None:
        """A burst is over: the drives hear it."""
        if burst.direction == "noise":
            return
        from_master = burst.direction == "request"
        if not (from_master and (self.cut or burst.mishap.fault is Fault.REQUEST_LOST)):
            data = burst.audible(0, len(burst.data))
            for device in self.devices:
                if device is burst.sender or device.line_settings != burst.settings:
                    continue
                device.advance(burst.end)
                if reply := device.hear(data):
                    if from_master:
                        self._check_gap(burst, device)
                    self._answer(burst, device, reply)
        if from_master or not (self.cut or burst.drowned):
            self._frame_ended = burst.end
            if not from_master:
                self._reply_ended = burst.end

    def _check_gap(self, request: _Burst, device: Device) -> None:
        # VABus's pause follows a reply; the others' follows any frame.
        idle = request.start - (self._reply_ended if device.family == "bonfiglioli" else self._frame_ended)
        needed = required_gap(device.family, request.settings)
        if idle < needed - ROUNDING:
            self.violations.append(
                f"{request.start:.6f} s: {device.family} needs {needed * 1000:.2f} ms of idle line before "
                f"{request.data.hex(' ')}, and got {idle * 1000:.2f} ms"
            )

    def _answer(self, request: _Burst, device: Device, reply: bytes) -> None:
        mishap, chance, settings = request.mishap, self._chance, request.settings
        step = character_time(settings)
        start = request.end + device.reply_delay
        piece_bytes, pause = len(reply), 0.0
        match mishap.fault:
            case Fault.REPLY_LOST:
                return
            case Fault.LATE:
                latest_ms = self.latest_ms.get(device.family, LATEST_MS)
                start += (chance.uniform(1, latest_ms) if mishap.ms is None else mishap.ms) / 1000
            case Fault.PIECES:
                piece_bytes = chance.randint(1, max(1, len(reply) // 2))
                pause = (chance.uniform(1, 16) if mishap.ms is None else mishap.ms) / 1000
            case Fault.CUT_SHORT:
                reply = reply[: chance.randrange(1, len(reply))]
            case Fault.CORRUPT:
                reply = self.damage(reply, int(settings[1][0]), chance)
            case Fault.STRAY_BEFORE:
                strays = self._strays(mishap)
                start = self._put(max(request.end, start - len(strays) * step), strays, settings, "noise").end
            case Fault.STRAY_AFTER:
                self._put(start + len(reply) * step, self._strays(mishap), settings, "noise")
            case Fault.OTHER_ADDRESS | Fault.OTHER_PARAMETER:
                reply = misdirected(device.family, bytes(request.data), reply, mishap.fault is Fault.OTHER_ADDRESS)
                piece_bytes = len(reply) or 1
        for place in range(0, len(reply), piece_bytes):
            burst = self._put(start, reply[place : place + piece_bytes], settings, "reply")
            burst.sender = device
            if mishap.fault is Fault.DE_LATE:
                released = start + step if mishap.ms is None else request.end + mishap.ms / 1000
                burst.drowned = burst.during(request.end, released)
            start = burst.end + pause
