"""Find drives: listen, then try the likely settings, then sweep the addresses.

A sweep waits only briefly at each address. A slow drive's reply then turns up as stray bytes, and the sweep goes back
over the last addresses with the family's whole timeout.
"""

from ...bus import outcomes
from ...drives.families import FAMILIES
from ...drives.probes import PROBES
from ...errors import LINE_ERRORS, BridgeError
from ...link import NORMAL, Link
from .details import add_fault, proven_profile

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any, TypeAlias

    from ...context import Request
    from ...drives.interface.drive import Drive
    from ...drives.tables.catalog import Row

    Step: TypeAlias = tuple[str, str, int, str]  # kind, family, baud, format

GLANCE, UNIVERSAL, SWEEP, RARE, DEEP = "glance", "universal", "sweep", "rare", "deep"
PLAIN = "modbus"  # This family stands in for every profile, until a device has proven its model.
SILENT, ANSWERED, GARBLED = range(3)
LISTEN_MS = 1050  # This is long enough to hear a master that polls once a second.
LISTEN_SLICE_MS = 50
LISTEN_LINE = (19200, "8N1")  # Traffic at any other settings still arrives as bytes.
RARE_LINES = ((9600, "8N1"), (19200, "8E1"))  # Short of a deep scan, the rare addresses are asked at these alone.
TRAFFIC_BYTES = 3
MAX_UNEXPLAINED = 6
MAX_GLANCED = 4
MAX_DRIVES = 64
MAX_NOTES = 8
PROGRESS_MS = 250
FEED_MS = 1500

OTHER_MASTER = (
    "Another master is talking on this line, or it is very noisy. Unplug the other master or check the bias "
    "resistors; `monitor` shows the traffic."
)
WIRING = "Check that the drive has power, and that A, B and ground are connected. Try swapping A and B."
ECHO = "The bridge hears its own frames, so its transceiver works: look at the cable and the drive."
GO_DEEP = "A `deep` scan also tries every address at every other baud rate and format."
NARROWED = "Scan without `families` and `addresses`."
UNEXPLAINED = "Some bytes came that were no drive's answer: noise, a very slow drive, or a master that seldom talks."
_PROBES = dict(PROBES)


def _line_settings(name: str, deep: bool) -> list[tuple[int, str]]:
    """The factory's come first."""
    probe, family = _PROBES[name], FAMILIES[name]
    rates = (probe.rates or (family.baud,)) + (probe.rare_rates if deep else ())
    return [(baud, format) for baud in rates for format in probe.formats or (family.format,)]


class Scan:
    def __init__(self, request: "Request", families: "Sequence[str]", addresses: list[int] | None, deep: bool) -> None:
        self.request = request
        self.drives = request.bridge.drives
        self.bus = request.bridge.bus
        self.profiles = [name for name in families if name not in _PROBES]
        self.families = [name for name, _ in PROBES if name in families or (name == PLAIN and self.profiles)]
        self.addresses = addresses
        self.deep = deep
        self.found: list[dict[str, Any]] = []
        self._is_fixed = not self.bus.line_in_force(*LISTEN_LINE)
        self.notes: list[str] = [outcomes.FIXED_LINE] * self._is_fixed
        self._steps: list[Step] = []
        self._seen: set[tuple[str, int, int | None]] = set()  # It lacks the format, as a drive may answer in several.
        self._point_to_point: list[str] = []  # In these protocols, one drive has answered every address.
        self._unexplained = 0
        self._roused: Drive | None = None  # This universal address has armed the timeouts of drives not yet found.
        self._fed_at = 0
        self._owes_finding = False  # A cancel waits meanwhile, as only a drive that has been found is fed.
        self._done = self._total = 0
        self._told_at = self.bus.clock.ticks_ms()
        self._step: Step = ("", "", 0, "")
        self._row: Row | None = None
        self._probed: dict[str, int] = {}  # The bus counts the probes' outcomes here too.

    def _plan(self) -> None:
        names = [name for name in self.families if self._candidates(SWEEP, name)]
        factory = {name: _line_settings(name, False)[0] for name in names}
        universal = [name for name in names if _PROBES[name].universal and self.addresses is None]
        for name in self.profiles:
            profile = self.drives.family(name)
            self._add(SWEEP, PLAIN, profile.baud, profile.format)
        for kind, chosen in ((GLANCE, names), (UNIVERSAL, universal)):
            for name in chosen:
                self._add(kind, name, *factory[name])
        for name in names:
            if name not in universal:  # Those are swept only once their universal address is answered.
                self._add(SWEEP, name, *factory[name])
        for name in names:
            for baud, format in _line_settings(name, False):
                self._add(UNIVERSAL if name in universal else GLANCE, name, baud, format)
        for name in names if self.deep else ():
            for baud, format in _line_settings(name, True):
                self._add(DEEP, name, baud, format)

    def _add(self, kind: str, name: str, baud: int, format: str) -> None:
        if self._is_fixed:  # Only the timing could differ, so one pass for each family is enough.
            baud, format = _line_settings(_PROBES[name].via or name, False)[0]
        step = (kind, name if kind == UNIVERSAL else _PROBES[name].via or name, baud, format)
        if step not in self._steps and not (kind == SWEEP and self._step[0] == DEEP):
            deep_steps = sum(other[0] == DEEP for other in self._steps)
            self._steps.insert(len(self._steps) - (kind != DEEP) * deep_steps, step)
            self._total += len(self._candidates(kind, step[1]))

    def _candidates(self, kind: str, name: str) -> "Sequence[int]":
        family = FAMILIES[name]
        if kind == UNIVERSAL:
            return [address for address in range(256) if address in family.universal]
        if self.addresses is None:
            usual = _PROBES[name].swept or family.addresses
            rare = _PROBES[name].rare_addresses if name in self.families else ()
            if kind == DEEP:
                return tuple(usual) + rare
            return usual[:1] if kind == GLANCE else rare if kind == RARE else usual
        wanted = [
            address for address in self.addresses if address in family.addresses and not family.is_shared(address)
        ]
        return wanted[:MAX_GLANCED] if kind == GLANCE else wanted

    async def run(self) -> "dict[str, Any]":
        await self._require_silence(0, self._prepare)
        await self._take_steps(0)
        planned = len(self._steps)
        self._plan_rare_addresses()
        await self._take_steps(planned)
        self.request.progress(self._total, self._total, text="Done")
        return self._result()

    def _plan_rare_addresses(self) -> None:
        """They are left out on a line with other drives than Modbus devices, whose scan they would prolong."""
        others = any(drive["family"] in _PROBES and drive["family"] != PLAIN for drive in self.found)
        if PLAIN in self.families and self.addresses is None and not (self.deep or others):
            for baud, format in RARE_LINES:
                self._add(RARE, PLAIN, baud, format)

    async def _take_steps(self, place: int) -> None:
        while place < len(self._steps):  # A find adds steps.
            self._step, self._row = self._steps[place], None
            if self._step[0] == UNIVERSAL:
                await self._ask_everyone()
            else:
                await self._sweep()
                self._roused = None
            self._owes_finding = self._roused is not None
            place += 1

    def _prepare(self) -> None:
        """Loading takes a board some tenths of a second, which cost nothing while it has to listen anyway."""
        self._plan()
        self.request.progress(0, self._total, text="Listening for another master")
        self._step = self._steps[0]
        self._reach(self._step[1], FAMILIES[self._step[1]].addresses[0]).row(0)

    def _result(self) -> "dict[str, Any]":
        result: dict[str, Any] = {"drives": self.found}
        if self.found:
            self.bus.last.outcome = outcomes.SCAN_ANSWERED
        else:
            advice = [WIRING] + [ECHO] * bool(self.bus.echo) + [_PROBES[name].advice for name in self.families]
            narrowed = self.addresses is not None or len(self.families) < len(PROBES)
            result["advice"] = advice + [NARROWED] * narrowed + [GO_DEEP] * (not (self.deep or self._is_fixed))
        unnamed = any(drive["family"] == PLAIN and not drive["model"] for drive in self.found)
        names = self.drives.family_names() if unnamed else []
        if profiles := [name for name in names if self.drives.unextended(name) not in _PROBES]:
            result["profiles"] = profiles
        if self.notes:
            result["notes"] = self.notes
        return result

    def _note(self, text: str) -> None:
        if text not in self.notes and len(self.notes) < MAX_NOTES:
            self.notes.append(text)

    def _guard(self) -> None:
        if not self._owes_finding:
            self.request.check()
        self.drives.require_standstill("scan")

    async def _listen(self, duration_ms: int, meanwhile: "Callable[[], object] | None" = None) -> int:
        """How many bytes come. The port keeps those that arrive while `meanwhile` works."""
        clock = self.bus.clock
        link = Link(LISTEN_LINE[0], LISTEN_LINE[1], 0, 0)
        heard: list[int] = []
        started = clock.ticks_ms()
        if meanwhile:
            meanwhile()
        while True:
            self._guard()
            left = duration_ms - clock.ticks_diff(clock.ticks_ms(), started)
            await self.bus.listen(
                link, max(2, min(left, LISTEN_SLICE_MS)), lambda data: heard.append(len(data)), NORMAL
            )
            if left <= LISTEN_SLICE_MS or (duration_ms == LISTEN_MS and sum(heard) >= TRAFFIC_BYTES):
                return sum(heard)

    async def _require_silence(self, settle_ms: int, meanwhile: "Callable[[], object] | None" = None) -> None:
        await self._listen(settle_ms)  # Until then, what arrives may be a late reply to our own requests.
        if await self._listen(LISTEN_MS, meanwhile) >= TRAFFIC_BYTES:
            raise BridgeError("busy", OTHER_MASTER)

    def _reach(self, name: str, address: int, remember: bool = False) -> "Drive":
        line = {"family": name, "address": address, "baud": self._step[2], "format": self._step[3]}
        drive = self.drives.reach(line, remember)
        drive.guard = self._guard
        return drive

    def _progress(self, address: int) -> None:
        clock = self.bus.clock
        self._done += 1
        if not 0 <= clock.ticks_diff(clock.ticks_ms(), self._told_at) < PROGRESS_MS:
            self._told_at = clock.ticks_ms()
            self.request.progress(self._done, self._total, text=self._place(address))

    def _full_wait_ms(self) -> int:
        kind, name, baud, format = self._step
        family = FAMILIES[name]
        brief = kind in (GLANCE, UNIVERSAL, RARE) and (baud, format) != (family.baud, family.format)
        return (brief and _PROBES[name].glance_ms) or family.timeout_ms

    def _outcome(self, error: BridgeError) -> int:
        """What a failed read says about the address. Trouble that is not the address's ends the scan."""
        outcome = outcomes.outcome_of(error)
        if outcome in (outcomes.JAMMED, outcomes.DISTURBED):
            raise BridgeError("busy", OTHER_MASTER)
        if outcome in outcomes.NOTHING_CAME:
            return SILENT
        if error.code == "refused":
            return SILENT if error.details.get("drive_code") in _PROBES[self._step[1]].absent else ANSWERED
        if error.code != "bad_reply":
            raise error
        return GARBLED if outcome == outcomes.GARBAGE else ANSWERED

    async def _feed_roused(self) -> None:
        """A sweep takes longer than a bus timeout, so those that it has yet to find get the same frame again."""
        drive, clock = self._roused, self.bus.clock
        if drive and clock.ticks_diff(clock.ticks_ms(), self._fed_at) >= FEED_MS:
            self._fed_at = clock.ticks_ms()
            try:
                self.drives.require_leave(drive.station)
                await drive.read(drive.known(drive.address_index))
            except BridgeError:
                pass  # The replies collide. The next probe meets any other trouble too.
            self._count_misses()

    def _sweep_next(self, drive: "Drive") -> None:
        """Several drives have answered this universal address, and their bus timeouts are running."""
        step = (SWEEP, _PROBES[drive.family].via or drive.family, drive.link.baud, drive.link.format)
        place = self._steps.index(self._step)
        if step in self._steps[place:]:
            self._steps.remove(step)
            self._steps.insert(place + 1, step)
            self._roused = drive
            drive.link.attempts, drive.link.peer = 1, (drive.link.peer[0], drive.address)

    async def _probe(self, address: int, wait_ms: int) -> int:
        name = self._step[1]
        drive = self._reach(name, address)
        link = drive.link
        link.timeout_ms, link.attempts, link.counters, link.probing = wait_ms, 1, self._probed, True
        # Probes need not wait for each other's late replies, as each find is confirmed. All other requests still do.
        link.peer = (link.peer[0], address)
        index = _PROBES[name].instead.get(address, _PROBES[name].index)
        if not self._row or self._row.index != index:
            self._row = drive.row(index)
        try:
            await drive.read(self._row)
        except BridgeError as error:
            return self._outcome(error)
        finally:
            self._count_misses()
        return ANSWERED

    def _count_misses(self) -> None:
        """Silence at an empty address is no fault of the line, so it leaves the counters that show faults."""
        counters, misses = self.bus.counters, self._probed.pop("timeouts", 0)
        counters["timeouts"] -= misses
        counters["retries"] -= self._probed.pop("retries", 0)
        counters["scan_misses"] = counters.get("scan_misses", 0) + misses

    def _strays(self) -> int:
        """Grows when more comes than the one byte that a transceiver may make each time it turns around."""
        return self.bus.counters["stray_bytes"] - self.bus.counters["requests"]

    def _line(self) -> "dict[str, Any]":
        return self.bus.line_facts(self._step[2], self._step[3])

    def _place(self, address: int) -> str:
        line = self._line()
        return f"{self._step[1]}:{address}" + (f" at {line['baud']} {line['format']}" if line else "")

    def _is_settled(self, address: int) -> bool:
        protocol = FAMILIES[self._step[1]].protocol
        return protocol in self._point_to_point or (protocol, address, self._line().get("baud")) in self._seen

    async def _sweep(self) -> None:
        kind, name = self._step[:2]
        timeout_ms = FAMILIES[name].timeout_ms
        quick_ms = _PROBES[name].quick_ms * (2 if kind == DEEP else 1)
        addresses = [address for address in self._candidates(kind, name) if not self._is_settled(address)]
        self._done += len(self._candidates(kind, name)) - len(addresses)
        recent: list[int] = []  # The replies of these addresses may still come.
        for address in addresses:
            self._progress(address)
            if self._is_settled(address):
                continue
            await self._feed_roused()
            recent = recent[-(timeout_ms // quick_ms + 1) :] + [address]
            strays = self._strays()
            # The last wait is long, so that every late reply comes at these settings.
            outcome = await self._probe(address, self._full_wait_ms() if address == addresses[-1] else quick_ms)
            doubtful = outcome == GARBLED or self._strays() > strays
            if outcome == ANSWERED:
                strays = self._strays()
                doubtful |= not await self._confirm(address) or self._strays() > strays
            if doubtful:
                await self._look_back(recent)
                recent = []

    async def _look_back(self, addresses: list[int]) -> None:
        timeout_ms = FAMILIES[self._step[1]].timeout_ms
        await self._require_silence(timeout_ms)
        explained = False
        for address in addresses:
            await self._feed_roused()
            if self._is_settled(address):
                explained = True
                continue
            outcome = await self._probe(address, timeout_ms)
            if outcome == GARBLED:
                outcome = await self._probe(address, timeout_ms)
            if outcome == GARBLED:
                explained = True
                self._note(f"{self._place(address)} answers with garbage. Do two drives share that address?")
            elif outcome == ANSWERED:
                explained |= await self._confirm(address)
        if not explained:
            self._note(UNEXPLAINED)
            self._unexplained += 1
            if self._unexplained == MAX_UNEXPLAINED:
                raise BridgeError("busy", OTHER_MASTER)

    async def _ask_everyone(self) -> None:
        """A lone drive tells its address. Several answer at once, which still shows that a sweep is worth its time."""
        _, name, baud, format = self._step
        address = self._candidates(UNIVERSAL, name)[0]
        self._progress(address)
        drive = self._reach(name, address)
        if drive.watchdog_hears_reads and any((each["baud"], each["format"]) == (baud, format) for each in self.found):
            self._add(SWEEP, name, baud, format)  # That finds the others without arming all their timeouts at once.
            return
        # Where silence spares a whole sweep, one lost frame must not decide.
        drive.link.attempts = 2 if (baud, format) == _line_settings(name, False)[0] else 1
        drive.link.timeout_ms, drive.link.counters, drive.link.probing = self._full_wait_ms(), self._probed, True
        strays = self._strays()
        own: Any = None
        self._guard()
        self._owes_finding = drive.watchdog_hears_reads
        try:
            own = await drive.optional(drive.address_index)
        except BridgeError as error:
            if self._outcome(error) == SILENT and self._strays() <= strays:
                return
            self._fed_at = self.bus.clock.ticks_ms()
            await self._require_silence(FAMILIES[name].timeout_ms)
        finally:
            self._count_misses()
        self._add(SWEEP, name, baud, format)
        if own is None and drive.watchdog_hears_reads:
            self._sweep_next(drive)
        elif own in FAMILIES[name].addresses and not self._is_settled(own):
            self._step = (UNIVERSAL, _PROBES[name].via or name, baud, format)
            if await self._probe(own, FAMILIES[name].timeout_ms) == ANSWERED:
                await self._confirm(own)

    async def _confirm(self, address: int) -> bool:
        """Report the drive that has answered a probe. False if the answer was not from this address after all."""
        _, name, baud, format = self._step
        drive = self._reach(name, address)
        protocol = drive.station.protocol
        if drive.link.peer[1] is None:  # This protocol's replies carry no address.
            try:
                own = await drive.optional(drive.address_index)
            except BridgeError as error:
                self._outcome(error)
                return False
            if own != address and own in FAMILIES[name].addresses:
                self._point_to_point.append(protocol)
                self._note(f"{name}:{own} answers every address, as a drive on RS-232 does.")
                address = own
        line = self._line()
        if (protocol, address, line.get("baud")) in self._seen:
            return True
        self._seen.add((protocol, address, line.get("baud")))
        self._add(SWEEP, name, baud, format)  # Drives on one line tend to share their settings.
        model = await self._model(drive)
        family = next((other for other in self.families if model and _PROBES[other].via == name), name)
        if name == PLAIN and not model and (profile := await self._proven_profile(drive)):
            family, model = profile, await self._model(self._reach(profile, address))
        if family in self.families or family not in _PROBES:
            entry = dict(line, family=family, address=address, model=model)
            if self.request.args.get("faults"):
                await add_fault(self._reach(family, address), entry)
            self._report(entry)
        for other, probe in PROBES if model and family in _PROBES else ():
            if probe.via == name:  # The bridge then knows what is there, and feeds it.
                await self._model(self._reach(other, address, remember=True))
        return True

    async def _proven_profile(self, drive: "Drive") -> str | None:
        """A scan for some families only reports no profile but those that it names."""
        asks_for_all = len(self.families) == len(PROBES)
        if not (asks_for_all or self.profiles):
            return None
        profile = await proven_profile(self.drives, drive.line, self._guard)
        return profile if asks_for_all or profile in self.profiles else None

    async def _model(self, drive: "Drive") -> str | None:
        try:
            return (await drive.identify())["model"]  # type: ignore[no-any-return]
        except BridgeError as error:
            if error.code not in LINE_ERRORS and error.code != "refused":
                raise
            return None

    def _report(self, drive: "dict[str, Any]") -> None:
        if len(self.found) == MAX_DRIVES:
            raise BridgeError("too_large", f"More than {MAX_DRIVES} drives answer. Scan in parts, with `addresses`.")
        self.found.append(drive)
        self.request.session.tell({"event": "found", "job": self.request.id, "drive": drive})
