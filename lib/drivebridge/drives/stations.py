"""What the bridge remembers of each address."""

from ..errors import BridgeError
from ..link import Contact
from .loan_notes import Loan, Loans

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable
    from typing import Any

    from ..bus import Bus
    from ..settings import Settings
    from .families import Family

MAX_STATIONS = 64
CLAIM_WAIT_MS = 3000


class Station:
    """What the bridge remembers of one address."""

    hears_line = False  # Frames to other drives may feed its watchdog too.

    claims = 0  # So many changes have begun here, which tells whether a value that was read may be outdated.
    commanded = False  # A run has sent it control words, which arm some watchdogs that reads do not.
    stop_failed = False  # Its motor has not been seen to stand since the bridge gave up a stop.
    identified_at = 0  # At this time it last told which unit it is.
    timeout_ms = 0  # This is its own bus timeout, as last read.
    timeout_read_at: int | None = None  # It is None once a write may have changed that.

    def __init__(self, family: "Family", address: int) -> None:
        self.protocol = family.protocol
        self.address = None if family.is_shared(address) else address  # None may be any drive of the protocol
        self.counters: dict[str, int] = {}
        self.contact = Contact()
        self.last_damage = (0, 0)  # `bad_replies` and `replies`, when the first was last seen to grow
        self.claimed = False  # a write, or a run's preparation, is at work
        self.run: Any = None
        self.temporaries: list[tuple[int, int]] = []  # the settings that are on loan now: index and own raw value
        # These two are no sets, because MicroPython corrupts a set that runs out of heap while it grows.
        self.ram_only: dict[int, bool] = {}  # indexes written to RAM alone
        self.fixes: dict[tuple[int, int], bool] = {}  # A run has asked for these indexes and raw values.
        self.wear: dict[Any, tuple[int, int]] = {}
        self.notes: dict[str, Any] = {}  # the family's own

    def overlaps(self, other: "Station") -> bool:
        return self.protocol == other.protocol and (
            None in (self.address, other.address) or self.address == other.address
        )

    def is_fed_by(self, other: "Station") -> bool:
        """Whether frames to `other` must wait while this one's watchdog runs out. Another motor's never do."""
        return self.overlaps(other) or (self.hears_line and not other.run)


class Stations:
    def __init__(self, bus: "Bus", settings: "Settings") -> None:
        self.bus = bus
        self.settings = settings
        self.loans = Loans(settings.storage, bus)
        self.stations: dict[tuple[str, int], Station] = {}
        self.profile_editions: dict[str, int] = {}  # How often each stored profile has changed since the start.
        self.silenced: list[Station] = []  # their watchdogs must run out, and any frame would feed them
        # These must get no frame that no person has asked for: since when, for how long, and why.
        self.left_alone: dict[Station, tuple[int, int, str]] = {}
        self.on_answer: Callable[[Any], None] = lambda drive: None  # It is called with each drive that has answered.
        self.on_status: Callable[[Any, Any], Awaitable[None]] | None = None  # It gets a drive, and its fault or None.

    def protocol_family(self, name: str) -> "Family":
        """The built-in family whose addresses this family or profile shares."""
        raise NotImplementedError

    def since(self, moment: int) -> int:
        return self.bus.clock.ticks_diff(self.bus.clock.ticks_ms(), moment)

    def leave_alone(self, station: Station, duration_ms: int, why: str) -> None:
        self.left_alone[station] = (self.bus.clock.ticks_ms(), duration_ms, why)

    def require_leave(self, station: Station, for_its_own_sake: bool = True) -> None:
        """Raises unless a frame that no person has asked for may go there now, for its neighbours' sake at least."""
        for other, (began, duration_ms, why) in list(self.left_alone.items()):
            if not 0 <= self.since(began) < duration_ms:
                del self.left_alone[other]
            elif other.is_fed_by(station) and (for_its_own_sake or other is not station):
                raise BridgeError("busy", why)

    def station_at(self, family: "Family", address: int, remember: bool) -> Station:
        station = self.stations.get((family.protocol, address))
        if station is None:
            station = Station(family, address)
            if remember:
                self._forget_one_if_full()
                self.stations[family.protocol, address] = station
        return station

    def _forget_one_if_full(self) -> None:
        if len(self.stations) < MAX_STATIONS:
            return
        spare = [
            (len(station.wear), key)
            for key, station in self.stations.items()
            if not (station.claimed or station.run or station.temporaries or station.ram_only or station.timeout_ms)
        ]
        if not spare:
            raise BridgeError("busy", f"The bridge is keeping track of {MAX_STATIONS} drives, which is its limit.")
        del self.stations[min(spare)[1]]

    def overlapping(self, station: Station) -> list[Station]:
        return [other for other in self.stations.values() if other.overlaps(station)]

    def loans_at(self, station: Station) -> list[Loan]:
        """The open loans of the drives that this station can reach, the newest first."""
        return [
            loan
            for loan in self.loans.all
            if self.protocol_family(loan.line["family"]).protocol == station.protocol
            and station.address in (None, loan.line["address"])
        ]

    async def wait_until(self, free: "Callable[[], bool]", otherwise: str) -> None:
        clock = self.bus.clock
        started = clock.ticks_ms()
        while not free():
            if clock.ticks_diff(clock.ticks_ms(), started) > CLAIM_WAIT_MS:
                raise BridgeError("busy", otherwise)
            await clock.sleep_ms(10)

    async def claim(self, station: Station) -> None:
        """One change to a drive at a time. The caller clears `claimed`."""
        await self.wait_until(
            lambda: not any(other.claimed for other in self.overlapping(station)),
            "Other writes to this drive are at work. Try again when they are done.",
        )
        for other in self.overlapping(station):
            other.claims += 1
        station.claimed = True

    def require_standstill(self, what: str) -> None:
        """For work that could reach any drive on the line."""
        if any(station.run for station in self.stations.values()):
            raise BridgeError("busy", f"`{what}` is refused while the bridge runs or stops a motor.")
