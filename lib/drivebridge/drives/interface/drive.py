"""The one interface behind which every family reads and writes."""

from ...errors import LINE_ERRORS, BridgeError
from ...exact import ratio
from ...link import NORMAL, Link
from ...loading import load
from ...protocols import Refusal
from ..tables.catalog import ACCESS
from .lists import ListReading

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Awaitable, Callable, Sequence
    from typing import Any

    from ...protocols import Exchange
    from ..families import Family
    from ..stations import Station, Stations
    from ..tables.catalog import Raw, Row

MOST_READS = 3  # of one value, for two to agree
MOST_CAREFUL_READS = 5
REPLIES_TO_TRUST = 1000  # after a damaged one
FAMILY_ARGUMENTS = ("set", "node", "table", "type", "verify")


class MisfitError(BridgeError):
    """A reply passed its checksum, and does not hold what its parameter should."""

    def __init__(self, row: "Row") -> None:
        super().__init__(
            "bad_reply", f"The reply for {row} is not in that parameter's format. Check the family and the wiring."
        )


class Drive:
    """A family provides `enquiry`, `read` and `write`, and overrides what differs. Its module names it `DRIVE`."""

    arguments: tuple[str, ...] = ()  # those of FAMILY_ARGUMENTS that it takes
    highest_index = 0xFFFF
    gap_us = 0
    address_index = -1  # the parameter that holds the address
    status_word = -1  # the index of the word that shows the drive's state
    timeout_index = -1  # the setting that holds the time of its own bus timeout
    watchdog_mark = (-1, 0)  # index and raw value of the watchdog that a run sets: odd, so that a leftover is known
    weak_checksum = True  # damage can pass for a valid reply
    cleared_by_reading = -1  # the index that no second read can confirm
    watchdog_hears_reads = True  # Any request arms and feeds the drive's own watchdog.
    doubtful_refusals: tuple[int, ...] = ()  # the drive's codes after which a write may stand all the same
    can_store = True  # A value that may be in RAM alone can be stored later.
    careful = False  # `get`, `read_surely` and `read_many` want two reads that agree, however clean the line looks.
    guard: "Callable[[], None] | None" = None  # raises to withdraw a frame that has not gone out yet

    def __init__(self, drives: "Stations", family: "Family", station: "Station", line: "dict[str, Any]") -> None:
        self.drives = drives
        self.bus = drives.bus
        self.station = station
        self._kind = family
        self.address: int = line["address"]
        self.name: str = line.get("name") or f"{line['family']}:{self.address}"
        # An extension only adds rows. Loans, changes and trips go by its family, so both names find them.
        self.line: dict[str, Any] = dict(line, family=family.extends, name=self.name) if family.extends else line
        self.family: str = self.line["family"]
        self.profile_name = family.name
        self._edition = drives.profile_editions.get(family.name)
        self.answers = self.address not in family.unanswered
        self.options: dict[str, Any] = {}
        self._rows: dict[int, Row] = {}
        self.catalog = family.catalog(self.family)
        self._timeout_ms = line.get("timeout_ms", family.timeout_ms)
        self.connect(line.get("baud", family.baud), line.get("format", family.format))

    @property
    def named_family(self) -> str:
        """The name under which its table is found."""
        return self.profile_name or self.family

    def afresh(self) -> "Drive":
        """The same drive, without this one's options and guard."""
        return type(self)(self.drives, self._kind, self.station, self.line)

    def connect(self, baud: int, format: str) -> None:
        link = self.link = Link(baud, format, self._timeout_ms, self.gap_us)
        link.peer = (self.station.protocol, self.station.address)
        link.family = self.family
        link.counters, link.contact = self.station.counters, self.station.contact
        link.guard, link.on_answer = self.check, self._answered
        self.tune(link)
        link.gap_us = max(link.gap_us, self.line.get("gap_ms", 0) * 1000)
        link.restart_gap_us = max(link.restart_gap_us, link.gap_us)

    def _answered(self) -> None:
        self.drives.on_answer(self)

    def tune(self, link: Link) -> None:
        """Give a new link what the protocol demands."""

    def check(self) -> None:
        """Raises if no frame may go to this drive now."""
        if self.profile_name and self._edition != self.drives.profile_editions.get(self.profile_name):
            raise BridgeError("cancelled", f"The profile `{self.profile_name}` has changed meanwhile. Ask again.")
        if self.guard:
            self.guard()
        for station in self.drives.silenced:
            if station.is_fed_by(self.station):
                raise BridgeError(
                    "busy",
                    "A stop was not confirmed, so the bridge keeps silent until the drive's watchdog has run out. "
                    "Try again in a few seconds.",
                )

    def choose(self, args: "dict[str, Any]") -> None:
        for key in FAMILY_ARGUMENTS:
            if key in args:
                if key not in self.arguments:
                    raise BridgeError("bad_request", f"A `{self.family}` drive has no `{key}`.")
                self.options[key] = args[key]

    def part(self, name: str) -> "Any":
        """One of the family's further modules, such as `status` or `control`."""
        if self.family == "modbus":
            raise BridgeError("unsupported", "A plain Modbus device offers registers only: use `read` and `write`.")
        self.require_answers()
        return load(self._kind.package(self.family) + "." + name)

    def require_answers(self) -> None:
        if not self.answers:
            raise BridgeError("bad_request", f"Nothing answers address {self.address}: it can only be written to.")

    def row(self, index: int) -> "Row":
        if not 0 <= index <= self.highest_index:
            code = "unknown_param" if 0 <= index <= 0xFFFF else "bad_request"
            raise BridgeError(code, f"A `{self.family}` index is 0 to {self.highest_index}, not {index}.")
        return self.catalog.by_index(index)

    async def prepare(self, rows: "Sequence[Row]") -> None:
        """Complete rows whose scale depends on the drive. Call it before using their values."""

    async def exchange(self, exchange: "Exchange", once: bool = False, then: "Exchange | None" = None) -> "Any":
        try:
            return await self.bus.exchange(self.link, exchange, once, then)
        except Refusal as refusal:
            raise self.refusal(refusal.code) from None

    async def before_write(self, reading: "Awaitable[Any]") -> None:
        """Await a read that the protocol needs first. If it fails, the write has not gone out."""
        unanswered = self.link.unanswered
        try:
            await reading
        finally:
            self.link.unanswered = unanswered

    def refusal(self, code: int) -> BridgeError:
        text = self.catalog.code("refusal", code) or f"The drive refused with code {code}"
        return BridgeError("refused", text + ".", drive_code=code)

    def enquiry(self, row: "Row") -> "Exchange":
        """The request that `read` starts with."""
        raise NotImplementedError

    def roll_call(self) -> "Exchange | None":
        """Where another drive's late reply can hold reads back: an unmistakable request that changes nothing."""
        return None

    async def read(self, row: "Row", then: "Exchange | None" = None) -> "Raw":
        """One read. `then` is for `Bus.exchange`."""
        raise NotImplementedError

    def in_doubt(self) -> bool:
        """Whether one reply is not enough: it may be another master's, or hold damage that passed the checksum."""
        if self.careful:
            return True
        if self.link.priority < NORMAL:  # A run's own frames have no time for doubt.
            return False
        if self.bus.others.present():
            return True
        station = self.station
        damaged = station.counters.get("bad_replies")
        if not (damaged and self.weak_checksum):
            return False
        replies = station.counters.get("replies", 0)
        if damaged != station.last_damage[0]:
            station.last_damage = (damaged, replies)
        return replies - station.last_damage[1] < REPLIES_TO_TRUST

    async def read_surely(
        self, row: "Row", read: "Callable[[Row], Awaitable[Raw]] | None" = None, then: "Exchange | None" = None
    ) -> "Raw":
        """`read`, repeated while `in_doubt` until two answers agree. A refusal or a misfit is an answer too."""
        seen: list[Raw] = []
        repeatable = row.index != self.cleared_by_reading
        while len(seen) < (MOST_CAREFUL_READS if self.careful else MOST_READS):
            try:
                raw = await (read(row) if read else self.read(row, None if seen else then))
            except BridgeError as error:
                is_answer = error.code == "refused" or (repeatable and isinstance(error, MisfitError))
                if not is_answer or error.message in seen or not self.in_doubt():
                    raise
                raw = error.message
            else:
                if raw in seen or not self.in_doubt() or not repeatable:
                    return raw
            seen.append(raw)
        changes = row.cell(ACCESS) != "rw" or row.has("volatile", "motion") or not row.listed
        other_master = self.bus.other_master()
        # If one is damaged, the middle one is a true value or lies between two. Another master's could be two of them.
        if changes and all(type(raw) is int for raw in seen) and not other_master:
            return sorted(seen)[len(seen) // 2]
        advice = other_master or "Check the wiring."
        raise BridgeError("bad_reply", f"{len(seen)} reads of {row} gave different answers. {advice}")

    async def read_block(self, rows: "Sequence[Row]", keep: "Callable[[int, Raw], None]") -> None:
        """Pass the place and the raw value of each row that the protocol can read together with others to `keep`."""

    async def read_many(self, rows: "Sequence[Row]", shape: "Callable[[Row, Raw], Any] | None" = None) -> "list[Raw]":
        """Each row's raw value, or the BridgeError that took its place.

        `shape` makes something else of each, while the drive is busy with the next request.
        """
        return await ListReading(self, rows, shape).run()

    async def is_gone(self, misses: int, answered: bool) -> bool:
        """Whether to give up a list after this many misses in a row. `answered`: some of it has been read."""
        try:
            await self.read(self.known(self.address_index))
        except BridgeError as error:
            if error.code in ("cancelled", "busy"):
                raise
            return error.code in LINE_ERRORS
        return False

    def known(self, index: int) -> "Row":
        """A row that the bridge itself needs again and again."""
        if index not in self._rows:
            self._rows[index] = self.row(index)
        return self._rows[index]

    async def get(self, index: int) -> int:
        return await self.read_surely(self.known(index))  # type: ignore[no-any-return]

    async def ask(self, row: "Row", what: str) -> "dict[str, Any] | None":
        """A row's `min`, `max`, `default`, `scale` or `attributes`, where the drive itself can tell."""
        return None

    async def write(self, row: "Row", raw: "Raw", persist: bool, once: bool = False, stops: bool = False) -> str:
        """Send a value as it is, and say where it went: `eeprom`, `ram` or `unknown`. `jobs.writing` checks first."""
        raise NotImplementedError

    async def write_block(self, items: "Sequence[tuple[Row, Raw]]", persist: bool) -> bool:
        """Write all in one go, where the protocol can. False if nothing was sent; after a refusal a part may stand."""
        return False

    async def begin_writes(self, rows: "Sequence[Row]", persist: bool, confirm: bool) -> None:
        """Refuse a series of writes that the family cannot make safely."""

    async def check_write(self, row: "Row", raw: "Raw", persist: bool) -> None:
        """Refuse one write, given what the drive holds now."""

    async def end_writes(self) -> bool:
        """After persistent writes: store them, if that takes a command of its own. Says whether it did."""
        return False

    def follow(self, row: "Row", raw: "Raw") -> bool:
        """If this write moves the drive to another address or rate, go along. Says whether it does."""
        if row.index != self.address_index or row.value(raw) == self.address or self.station.address is None:
            return False
        self.address = row.value(raw)
        return True

    async def identify(self) -> "dict[str, Any]":
        """`model` and `firmware`, where the drive tells them. Fails unless the drive answers."""
        raise NotImplementedError

    async def own_timeout_ms(self) -> int:
        """Read the time of the drive's own bus timeout, which is 0 if that does nothing. Its station remembers it."""
        station = self.station
        station.timeout_ms, station.timeout_read_at = await self.read_timeout_ms(), self.bus.clock.ticks_ms()
        self._answered()
        return station.timeout_ms

    async def read_timeout_ms(self) -> int:
        top, bottom = ratio(await self.optional(self.timeout_index) or 0)
        return 1000 * top // bottom

    async def feed_watchdog(self) -> None:
        """At standstill, after a run: feed a watchdog that does not hear reads, and change nothing."""
        raise NotImplementedError

    async def own_counters(self) -> dict[str, int]:
        return {}

    async def optional(self, index: int) -> "Raw":
        """The value in the keypad's unit, or None if this drive does not have it."""
        row = self.known(index)
        try:
            await self.prepare((row,))
            return row.value(await self.read_surely(row))
        except BridgeError as error:
            if error.code != "refused":
                raise
            return None
