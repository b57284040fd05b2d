"""Any Modbus drive, as its profile describes it. docs/profiles.md has the format."""

from ... import exact
from ...errors import BridgeError
from ..interface.registers import Registers, width
from ..interface.storing import refuse_to_store
from ..tables.catalog import ACCESS, Row
from . import terms
from .rows import HIGHEST_INDEX, TABLE_FLAGS, index_of, table_of
from .rules import STOPS
from .snapshot import Look

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from ...link import Link
    from ...protocols import Exchange
    from ..stations import Station, Stations
    from ..tables.catalog import Raw
    from .tables import Profile

SAVE = 2 * terms.COIL  # To the jobs, the steps of `save` are one store command with this index.
UNTIL_MS, UNTIL_POLL_MS = 1000, 20
MAY_START = ("input", "restarts", "steers")


class ProfileDrive(Registers):
    doubtful_refusals = (4, 5)  # The device failed while it acted, or is still at it.
    busy_refusals = (6,)
    arguments = ("table",)
    highest_index = HIGHEST_INDEX
    _unstored = False
    _judging = False  # A rule `no value` is reading its registers.

    def __init__(self, drives: "Stations", family: "Profile", station: "Station", line: "dict[str, Any]") -> None:
        self.profile = family
        self.rules = rules = family.rules
        self.most_registers = 1 if rules.one("addressing") == "values" else rules.one("block", self.most_registers)
        self.write_function = int(rules.one("write function", 0))
        self.address_index = rules.one("line registers", -1)
        self.can_store = rules.has("save")
        if rules.has("timeout") and rules.can_stop():
            self.watchdog_mark = (rules.one("timeout"), -1)  # No run has left a mark in it without noting a loan.
        self.timeout_index = rules.one("timeout", -1)
        self.watchdog_hears_reads = rules.one("timeout fed by") != "control"
        running = rules.when("running")
        self.status_word = rules.one("status word", running[0][0][0][0] if running else self.timeout_index)
        station.hears_line = station.hears_line or rules.one("timeout fed by") == "line"
        super().__init__(drives, family, station, line)

    def tune(self, link: "Link") -> None:
        super().tune(link)
        link.gap_us = max(link.gap_us, self.rules.one("gap", 0) * 1000)

    def lacks(self, what: str) -> BridgeError:
        return BridgeError("unsupported", f"The profile `{self.family}` {what}.")

    def part(self, name: str) -> "Any":
        module = super().part(name)
        if name == "status" and not self.rules.tells_state():
            raise self.lacks("lists registers, and has no rows for the state: use `read` and `watch`")
        if name == "control" and not self.rules.can_stop():
            raise self.lacks(f"cannot run, stop or reset a motor: {self.rules.why_no_run()}")
        return module.Part(self) if name == "cloning" else module

    def look(self) -> Look:
        return Look(self, self.rules)

    async def read_timeout_ms(self) -> int:
        rules, look = self.rules, self.look()
        raw = await look.raw(self.timeout_index)
        # The reaction is not asked. One that is no stop may be a fallback speed, which starts the motor.
        if raw and rules.has("timeout enable") and not await look.holds(rules.one("timeout enable")):
            return 0
        return rules.timeout_ms(raw)

    async def feed_watchdog(self) -> None:
        """The same stop that the run has left behind."""
        keywords = ("rest",) + tuple(STOPS[mode] for mode in ("ramp", "quick", "coast"))
        await self.perform(self.rules.cells(next(each for each in keywords if self.rules.has(each))))

    def row(self, index: int) -> "Row":
        """With the option `table`, the index is an address in that table."""
        row = super().row(index)
        if index > 0xFFFF and not row.listed:
            raise BridgeError("unknown_param", f"`{self.family}` has no index {index}. An address is 0 to 65535.")
        if "table" in self.options and index <= 0xFFFF:
            return self.row_at(self.options["table"], index)
        row.type = row.type or "u16"
        return row

    def row_at(self, table: str, address: int) -> "Row":
        for index in (address, index_of(table, address)):
            row = self.catalog.listed(index)
            if row and self.table_of(row) == table:
                return row
        flag = [flag for flag, named in TABLE_FLAGS.items() if named == table]
        row = self.catalog.unlisted(address, "", "u16", "".join(flag))
        if table in ("input", "discrete"):
            row.line = row.line.replace(b"\trw\t", b"\tr\t")
        return row

    def _doubts(self, row: "Row") -> "list[terms.Condition]":
        return [] if self._judging else [cells[1] for cells in self.rules.every("no value") if cells[0] == row.index]

    async def read(self, row: "Row", then: "Exchange | None" = None) -> "Raw":
        doubts = self._doubts(row)
        raw = await super().read(row, None if doubts else then)
        for condition in doubts:
            self._judging = True
            try:
                if await Look(self, self.rules, {row.index: raw}).holds(condition):
                    raise BridgeError("unsupported", f"The drive's other values show that {row} is not valid now.")
            finally:
                self._judging = False
        return raw

    async def read_block(self, rows: "Sequence[Row]", keep: "Callable[[int, Raw], None]") -> None:
        """A row that a rule may call invalid is left for `read`."""
        await super().read_block(rows, lambda place, raw: None if self._doubts(rows[place]) else keep(place, raw))

    async def optional(self, index: int) -> "Raw":
        value, row = await super().optional(index), self.known(index)
        return None if row.specials() and row.text(value) else value

    def known(self, index: int) -> "Row":
        """Jobs read the address register to see that a drive is there. Where there is none, another serves."""
        if index not in self._rows:
            if index == SAVE:
                self._rows[index] = self.catalog.unlisted(SAVE, "Save", "u16", "action")
            else:
                self._rows[index] = self.profile.row_of(index) if index >= 0 else self._harmless_row()
        return self._rows[index]

    def _harmless_row(self) -> "Row":
        if self.rules.has("status word"):
            return self.known(self.rules.one("status word"))
        for row in self.catalog.rows():
            if row.cell(ACCESS) != "w":
                return row
        return self.row(0)

    def table_of(self, row: "Row") -> str:
        return table_of(row)

    def echo_index(self, row: "Row") -> int:
        return self.known(-1).address

    async def exchange(self, exchange: "Exchange", once: bool = False, then: "Exchange | None" = None) -> "Any":
        try:
            return await super().exchange(exchange, once, then)
        except BridgeError as error:
            if error.code == "no_reply" and self.rules.has("hint") and not self.station.counters.get("replies"):
                raise BridgeError(error.code, f"{error.message} {self.rules.one('hint')}", **error.details) from None
            raise

    async def prepare(self, rows: "Sequence[Row]") -> None:
        look = self.look()
        for row in rows:
            if row.sized:
                self.require_answers()
                row.scale = await self._scale_of(row, look)

    async def _scale_of(self, row: "Row", look: Look) -> "exact.Ratio":
        for cells in self.rules.every("scale"):
            if cells[0] == row.index and (len(cells) < 3 or await look.holds(cells[2])):
                (top, bottom), base = cells[1]
                if base is not None:
                    per_count = self.known(base).scale
                    top, bottom = top * await look.raw(base) * per_count[0], bottom * per_count[1]
                if top > 0:
                    return top, bottom
        raise self.lacks(f"gives {row} no scale, as this drive is set")

    async def perform(self, steps: "Sequence[terms.Step]", stops: bool = False, once: bool = False) -> bool:
        """False if the drive did not show a state that a step waits for. The steps after that one are not taken."""
        clock = self.bus.clock
        for kind, subject, value in steps:
            if kind == terms.WAIT:
                await clock.sleep_ms(value)
            elif kind == terms.UNTIL:
                started = clock.ticks_ms()
                while not await self.look().holds(subject):
                    if clock.ticks_diff(clock.ticks_ms(), started) >= UNTIL_MS:
                        return False
                    await clock.sleep_ms(UNTIL_POLL_MS)
            else:
                register, mask, shift = subject
                raw = await self.get(register) & ~mask | value << shift if mask else value
                await self._put(self.known(register), raw, once, stops)
        return True

    async def begin_writes(self, rows: "Sequence[Row]", persist: bool, confirm: bool) -> None:
        if not (persist or self.can_store or self.rules.one("writes go to") == "ram"):
            raise self.lacks("knows no write to RAM alone")
        for station in self.drives.overlapping(self.station):
            if station.run and station.run.drive.family != self.family:
                raise BridgeError("busy", f"The bridge runs this drive as `{station.run.drive.name}`. Stop it first.")
        for row in rows if self.watchdog_mark[0] < 0 and not confirm else ():
            if row.has(*MAY_START):
                raise BridgeError(
                    "confirm_required",
                    f"Writing {row} could start the motor, and the profile cannot tell whether a start signal waits. "
                    'Repeat with "confirm": true.',
                )
        if self.can_store and persist and (not rows or any(not row.has("action", "volatile") for row in rows)):
            refuse_to_store(self, rows, confirm)

    async def check_write(self, row: "Row", raw: "Raw", persist: bool) -> None:
        """A part, a write address or an unlisted half must not reach a control word or a setpoint."""
        start, table = row.write_address(), self.table_of(row)
        apart = self.rules.one("addressing") == "values"
        for address in (start,) if apart else range(max(start - 3, 0), start + width(row)):
            other = self.row_at(table, address)
            if other.has("motion") and address + width(other) > start:
                raise BridgeError("forbidden", f"This would write to {other}. Use `run` and `stop`.")

    async def _put(self, row: "Row", raw: "Raw", once: bool, stops: bool) -> None:
        """The write of a part keeps the rest of its register."""
        if row.part:
            mask = (1 << row.part[1]) - 1 << row.part[0]
            whole = Row(self.catalog, row.line)
            whole.index, unanswered = row.address, self.link.unanswered
            try:
                raw = await self.read_surely(whole) & ~mask | raw << row.part[0] & mask
            finally:
                self.link.unanswered = unanswered  # If that read fails, the write has not gone out.
        await super().write(row, raw, False, once, stops)

    async def write(self, row: "Row", raw: "Raw", persist: bool, once: bool = False, stops: bool = False) -> str:
        if row.index == SAVE:
            self._unstored = True
            return "eeprom" if await self.end_writes() else "ram"
        self._unstored |= persist and not row.has("action", "volatile")
        await self._put(row, raw, once, stops)
        if self.rules.has("pause") and not row.has("motion"):
            await self.bus.clock.sleep_ms(self.rules.one("pause"))
        if self._is_save(row, raw) and await self._stands():
            self.station.ram_only.clear()
        return "ram" if self.can_store else self.rules.one("writes go to", "unknown")

    def _is_save(self, row: "Row", raw: "Raw") -> bool:
        """Whether a user has written the very command that `save` ends with."""
        writes = [step[1:] for step in self.rules.cells("save") if step[0] == terms.WRITE]
        for (register, mask, shift), value in writes[-1:] if self.answers else ():
            return bool(row.index == register and (raw & mask if mask else raw) == value << shift)
        return False

    async def _stands(self) -> bool:
        """A drive may acknowledge a save while its motor runs, and not carry it out."""
        return await self.look().state() not in ("running", "stopping")

    async def end_writes(self) -> bool:
        if not (self._unstored and self.can_store and self.answers):
            return False
        if not (await self._stands() and await self.perform(self.rules.cells("save"))):
            return False
        self._unstored = False
        self.station.ram_only.clear()
        return True

    def follow(self, row: "Row", raw: "Raw") -> bool:
        """The labels of the choices say which rate or format a code stands for."""
        if row.index not in self.rules.cells("line registers")[1:]:
            return bool(raw) and super().follow(row, raw)  # Address 0 switches Modbus off.
        label, before = row.text(raw) or str(row.value(raw)), (self.link.baud, self.link.format)
        try:
            after = terms.line(f"{label} {before[1]}" if exact.is_digits(label) else f"{before[0]} {label}")
        except ValueError:
            return False
        if after != before:
            self.connect(*after)
        return after != before

    async def _words_for(self, registers: "Sequence[int]") -> str | None:
        words = []
        for register in registers:
            value = await self.optional(register)
            if value is not None:
                words.append(self.known(register).text(value) or str(value))
        return " ".join(words) or None

    async def identify(self) -> "dict[str, Any]":
        rules = self.rules
        if not rules.has("model", "firmware"):
            await self.optional(-1)
        model, firmware = await self._words_for(rules.cells("model")), await self._words_for(rules.cells("firmware"))
        return {"model": model, "firmware": firmware}

    async def is_proven(self) -> bool:
        return await self.look().holds(self.rules.one("identity", []))


DRIVE = ProfileDrive
