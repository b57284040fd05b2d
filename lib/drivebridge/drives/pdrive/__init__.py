""">pDRIVE< MX eco. Every write stays in RAM until the store command, which stores all of them."""

from ... import exact
from ...errors import BridgeError
from ...protocols import modbus
from ..interface.registers import MODEL, Registers
from ..interface.storing import refuse_to_store
from ..tables.catalog import ACCESS, UNIT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from ...protocols import Exchange
    from ..tables.catalog import Raw, Row

SOFTWARE, STORE, STATUS_WORD, STATION, BAUD_RATE, FORMAT, WATCHDOG = 31, 40, 250, 1146, 1306, 1307, 1308
MODBUS_STATION = 2
OPERATION_RELEASED = 0x04
NOT_WRITABLE = 4
WORTH_CROSSING = 16  # registers; more take longer than a further request
MODEL_FRESH_MS = 5000  # the unit at an address can be swapped for one of another size
# The largest size in kW, and the counts per unit of A, kW, kVA, Hp and Nm, and of mOhm.
SIZE_CLASSES = ((8, 100, 1), (76, 10, 1), (10_000, 1, 1000))
BAUD_RATES = {24: 4800, 28: 9600, 32: 19200, 36: 38400}
FORMATS = {2: "8O1", 3: "8E1", 4: "8N1", 5: "8N2"}
COUNTERS = {"frames_received": 0x0E, "crc_errors": 0x0C}


class Pdrive(Registers):
    most_registers = 63
    address_index = 1305
    status_word = STATUS_WORD
    timeout_index = WATCHDOG
    watchdog_mark = (WATCHDOG, 13)
    _unstored = False

    def row(self, index: int) -> "Row":
        row = super().row(index)
        row.type = row.type or "u16"
        return row

    async def exchange(self, exchange: "Exchange", once: bool = False, then: "Exchange | None" = None) -> "Any":
        self.station.notes["pdrive"] = True
        return await super().exchange(exchange, once, then)

    async def prepare(self, rows: "Sequence[Row]") -> None:
        for row in rows:
            if row.sized:
                row.scale = (1, (await self._size_class())[1 + (row.cell(UNIT) == "mOhm")])

    async def _size_class(self) -> tuple[int, int, int]:
        clock, notes = self.bus.clock, self.station.notes
        if "model" not in notes or not 0 <= clock.ticks_diff(clock.ticks_ms(), notes["model"][1]) < MODEL_FRESH_MS:
            self.require_answers()
            notes["model"] = (await self.get(MODEL), clock.ticks_ms())
        model = notes["model"][0]
        size = model.partition("4V")[2].replace(",", ".").partition(" ")[0].partition("/")[0].partition(".")[0]
        for size_class in SIZE_CLASSES:
            if exact.is_digits(size) and int(size) < size_class[0]:
                return size_class
        raise BridgeError(
            "unsupported", f"This value's scale depends on the unit's size, and `{model}` does not tell it."
        )

    def may_cross(self, start: int, end: int) -> bool:
        if end - start > WORTH_CROSSING:
            return False
        return all((row := self.catalog.listed(index)) and row.cell(ACCESS) != "w" for index in range(start, end))

    async def begin_writes(self, rows: "Sequence[Row]", persist: bool, confirm: bool) -> None:
        stores = any(row.index == STORE for row in rows)
        if stores and not persist:
            raise BridgeError("bad_request", "The store command cannot be written with `persist: false`.")
        if not (stores or (persist and (not rows or any(not row.has("action", "volatile") for row in rows)))):
            return
        refuse_to_store(self, rows, confirm)
        written = [row.index for row in rows]
        if not confirm and WATCHDOG not in written and await self.get(WATCHDOG) == self.watchdog_mark[1]:
            raise BridgeError(
                "confirm_required",
                "D6.15 is 1.3 s, which an interrupted run may have left behind, and this write would store it. "
                "Cycle the drive's power to get its own watchdog back.",
            )

    async def write(self, row: "Row", raw: "Raw", persist: bool, once: bool = False, stops: bool = False) -> str:
        self._unstored |= persist and not row.has("action", "volatile")
        try:
            await super().write(row, raw, persist, once)
        except BridgeError as error:
            if error.details.get("drive_code") == NOT_WRITABLE:
                error.message = await self._why_not_writable(row) or error.message
            raise
        if row.index != STORE:
            return "ram"
        for station in self.drives.overlapping(self.station) if self.answers else ():
            if station is self.station or station.address is not None:  # a broadcast's are in other drives too
                station.ram_only.clear()
        return "eeprom"

    async def _why_not_writable(self, row: "Row") -> str | None:
        try:
            if await self.get(STATION) != MODBUS_STATION:
                return "F6.03 Parametrising station must be 2 (Modbus) before anything can be written."
            if await self.get(STATUS_WORD) & OPERATION_RELEASED:
                return f"The motor is running, and {row} is most likely writable only while it is stopped."
        except BridgeError:
            return None
        return f"The drive does not take {row}: it is a display, or that function is already assigned elsewhere."

    async def end_writes(self) -> bool:
        if not self._unstored:
            return False
        await self.write(self.known(STORE), 1, True)
        self._unstored = False
        return True

    def follow(self, row: "Row", raw: "Raw") -> bool:
        baud = BAUD_RATES.get(raw) if row.index == BAUD_RATE else None
        format = FORMATS.get(raw) if row.index == FORMAT else None
        if (baud or self.link.baud, format or self.link.format) == (self.link.baud, self.link.format):
            return bool(raw) and super().follow(row, raw)  # address 0 switches Modbus off
        self.connect(baud or self.link.baud, format or self.link.format)
        return True

    async def identify(self) -> "dict[str, Any]":
        return {"model": await self.optional(MODEL), "firmware": await self.optional(SOFTWARE)}

    async def own_counters(self) -> dict[str, int]:
        await self.learn_echo(STATUS_WORD)  # a count of 0 looks like the request's echo
        counters = {}
        for name, subcode in COUNTERS.items():
            counters[name] = modbus.unpack(await self.exchange(modbus.diagnose(self.address, subcode)))[0]
        return counters


DRIVE = Pdrive
