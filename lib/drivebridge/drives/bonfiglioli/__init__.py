"""Bonfiglioli ACT and ACU: data sets, blocks, and the error register that blocks writes until it is read."""

from ...errors import BridgeError
from ...link import FOLLOW_UP
from ...protocols import Refusal, signed, vabus
from ..interface.drive import Drive, MisfitError
from ..tables.catalog import ACCESS, TYPE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from typing import Any

    from ...protocols import Exchange
    from ..tables.catalog import Raw, Row

STATUS_WORD, WATCHDOG = 411, 413
MAINS_PRESENT = 0x10
EEPROM_FAILED, SETS_DIFFER = 6, 9
LINE_CAUSES = (0, 12, 13)  # the request was damaged on its way, or the NAK was noise
ALWAYS_RAM = (17, 18, 410, 484, 524)
DIGITS = {"u16": 4, "i16": 4, "i32": 8, "u32": 8}
WORTH_A_BLOCK = 3


def decode(row: "Row", data: bytes) -> "Raw":
    raw = vabus.decode_number(data)
    if row.type not in DIGITS and not row.cell(TYPE):  # What looked like text may have been a damaged number.
        if raw is None and not row.unscaled:
            raise MisfitError(row)
        sign = "i" if row.has("signed") else "u"
        row.type = "text:99" if raw is None else sign + ("16" if len(data) == 4 else "32")
    if row.type not in DIGITS:
        return data.decode()
    if raw is None or len(data) != DIGITS[row.type]:
        raise MisfitError(row)
    return signed(raw, 4 * len(data)) if row.type[0] == "i" else raw


def _encode(row: "Row", raw: "Raw") -> bytes:
    return raw.encode() if isinstance(raw, str) else vabus.encode_number(raw, DIGITS[row.type])


class Bonfiglioli(Drive):
    """The station's notes: `clear`, the error register is known to be empty; `block`, the definition in the drive."""

    arguments = ("set", "node")
    highest_index = vabus.MAX_NUMBER
    gap_us = vabus.GAP_US
    address_index = 394
    status_word = STATUS_WORD
    timeout_index = WATCHDOG
    watchdog_mark = (WATCHDOG, 2)
    doubtful_refusals = (EEPROM_FAILED,)
    cleared_by_reading = vabus.ERROR_REGISTER
    _blocks_work = True

    def _target(self, row: "Row", offset: int = 0, data_set: int | None = None) -> bytes:
        """A listed parameter with one data set takes only set 0, whichever the request names for the others."""
        if data_set is None:
            data_set = self.options.get("set", self.options.get("active_set", 0) if row.has("sets") else 0)
            if data_set and row.cell(TYPE) and not row.has("sets"):
                data_set = 0
        return vabus.target(row.index, data_set + offset, self.options.get("node", 0))

    async def _take_cause(self) -> int:
        link = self.link
        priority, guard = link.priority, self.guard
        link.priority, self.guard = FOLLOW_UP, None
        try:
            data = await self.bus.exchange(link, vabus.Enquiry(self.address, vabus.target(vabus.ERROR_REGISTER)))
        except Refusal:
            return 0
        finally:
            link.priority, self.guard = priority, guard
        self.station.notes["clear"] = True
        return vabus.decode_number(data) or 0

    async def _send(
        self, telegram: "vabus.Enquiry | vabus.Select", once: bool = False, then: "Exchange | None" = None
    ) -> "Any":
        notes, counters = self.station.notes, self.station.counters
        writes = isinstance(telegram, vabus.Select)
        if not self.answers:
            for station in self.drives.overlapping(self.station):
                station.notes.clear()
            return await self.bus.exchange(self.link, telegram)
        for _ in range(3):
            if writes and not (notes.get("clear") or telegram.stops):
                await self.before_write(self._send(self.enquiry(self.known(vabus.ERROR_REGISTER))))
                notes["clear"] = True
            was_clear, retries = notes.get("clear"), counters.get("retries")
            try:
                data = await self.bus.exchange(self.link, telegram, once, then)
            except Refusal:
                notes["clear"] = False
                cause = await self._take_cause()
                if once or (
                    cause not in LINE_CAUSES and (was_clear or not writes) and retries == counters.get("retries")
                ):
                    break
                self.link.unanswered = True  # the NAK may have been noise
            except BridgeError:
                notes["clear"] = False
                raise
            else:
                if data is None or retries != counters.get("retries"):
                    notes["clear"] = False
                return data
        if cause in LINE_CAUSES:
            self.link.unanswered = True
            raise BridgeError("bad_reply", "The drive refused, and names line trouble or no cause. Check the wiring.")
        raise self.refusal(cause)

    def enquiry(self, row: "Row", data_set: int | None = None) -> vabus.Enquiry:
        return vabus.Enquiry(self.address, self._target(row, 0, 0 if row.index == vabus.ERROR_REGISTER else data_set))

    async def _read_set(self, row: "Row", data_set: int | None, then: "Exchange | None" = None) -> "Raw":
        once = row.index == self.cleared_by_reading  # A repeat would find it empty.
        return decode(row, await self._send(self.enquiry(row, data_set), once, then) or b"")

    async def read(self, row: "Row", then: "Exchange | None" = None) -> "Raw":
        try:
            return await self._read_set(row, None, then)
        except BridgeError as error:
            if error.details.get("drive_code") != SETS_DIFFER or row.index == vabus.ERROR_REGISTER:
                raise
        raws = []
        for data_set in (1, 2, 3, 4):
            raws.append(await self._read_set(row, data_set))
        return raws

    async def _use_block(self, definition: bytes, data: bytes | None = None) -> "Any":
        """Read the block, or write `data` to it. None if the drive will not."""
        notes, node = self.station.notes, self.options.get("node", 0)
        if notes.get("block_in_use"):
            return None
        notes["block_in_use"] = True
        try:
            # Another master may have defined a block of its own since, and a write must not rely on memory at all.
            known = (definition, self.bus.others.requests)
            if notes.pop("block", None) != known or data is not None:
                await self._send(vabus.Select(self.address, vabus.target(vabus.BLOCK_DEFINITION, 0, node), definition))
            if data is None:
                reply = await self._send(vabus.Enquiry(self.address, vabus.target(vabus.BLOCK_READ, 0, node)))
            else:
                reply = await self._send(vabus.Select(self.address, vabus.target(vabus.BLOCK_WRITE, 0, node), data))
            if reply is not None:
                notes["block"] = known
            return reply
        except BridgeError as error:
            if error.code != "refused":
                raise
            return None
        finally:
            notes["block_in_use"] = False

    async def read_block(self, rows: "Sequence[Row]", keep: "Callable[[int, Raw], None]") -> None:
        unsure = self.options.get("set", 0) == 0 and not self._blocks_work  # differing data sets spoil a block
        places = [
            place
            for place, row in enumerate(rows)
            if row.type in DIGITS
            and row.cell(ACCESS) != "w"
            and row.index != vabus.ERROR_REGISTER
            and not (unsure and (row.has("sets") or not row.cell(TYPE)))
        ]
        while len(places) >= WORTH_A_BLOCK:
            block: list[tuple[int, int, int]] = []
            size = 0
            while places and len(block) < vabus.MAX_BLOCK_PARAMS:
                digits = DIGITS[rows[places[0]].type]
                if size + digits > vabus.MAX_BLOCK_DATA:
                    break
                block.append((places.pop(0), size, size + digits))
                size += digits
            data = await self._use_block(b"".join([self._target(rows[place]) for place, _, _ in block]))
            if data is None or len(data) != size:
                self.station.notes.pop("block", None)
                self._blocks_work = False
                continue
            for place, start, end in block:
                keep(place, decode(rows[place], data[start:end]))

    async def write_block(self, items: "Sequence[tuple[Row, Raw]]", persist: bool) -> bool:
        if not (WORTH_A_BLOCK <= len(items) <= vabus.MAX_BLOCK_PARAMS and all(row.type in DIGITS for row, _ in items)):
            return False
        data = b"".join([_encode(row, raw) for row, raw in items])
        definition = b"".join([self._target(row, 0 if persist else vabus.RAM_SETS) for row, _ in items])
        if len(data) > vabus.MAX_BLOCK_DATA or self.bus.other_master():
            return False
        if await self._use_block(definition, data) is None:
            raise BridgeError("refused", "The drive did not take the block.")
        return True

    async def check_write(self, row: "Row", raw: "Raw", persist: bool) -> None:
        if isinstance(raw, str) and any(character > "~" for character in raw):
            raise BridgeError("out_of_range", f"{row} takes ASCII characters only.")
        if "set" in self.options or not (row.has("sets") or not row.cell(TYPE)):
            return
        if not self.answers or isinstance(await self.read(row), list):
            raise BridgeError(
                "bad_request", f"The data sets of {row} may differ. Name the `set`: 1 to 4, or 0 for all four."
            )

    async def write(self, row: "Row", raw: "Raw", persist: bool, once: bool = False, stops: bool = False) -> str:
        if row.index == vabus.BLOCK_DEFINITION:
            self.station.notes.pop("block", None)
        in_ram = row.index in ALWAYS_RAM
        select = vabus.Select(
            self.address, self._target(row, 0 if persist or in_ram else vabus.RAM_SETS), _encode(row, raw)
        )
        select.stops = stops
        await self._send(select, once)
        return "eeprom" if persist and not in_ram else "ram"

    def follow(self, row: "Row", raw: "Raw") -> bool:
        return not self.options.get("node") and super().follow(row, raw)

    async def identify(self) -> "dict[str, Any]":
        """The manual names no parameter for model or firmware. Only an ACU ever sets the mains bit."""
        return {"model": "ACU" if await self.get(STATUS_WORD) & MAINS_PRESENT else "ACT or ACU", "firmware": None}


DRIVE = Bonfiglioli
