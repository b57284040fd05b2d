"""What the Modbus families share: registers and bits, the limits of a block, and writes that an echo cannot fake."""

from ...bus.outcomes import NOTHING_CAME, ONLY_ECHO, outcome_of
from ...errors import LINE_ERRORS, BridgeError
from ...link import NORMAL
from ...protocols import modbus, signed
from .drive import Drive

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Coroutine, Iterator, Sequence
    from typing import Any

    from ...link import Link
    from ...protocols import Exchange
    from ..tables.catalog import Raw, Row

MODEL, MODEL_REGISTERS = 11, 8  # on a pDRIVE
WIDTHS = {"u16": 1, "i16": 1, "i8": 1, "u32": 2, "i32": 2, "u32le": 2, "i32le": 2, "f32": 2, "f32le": 2}
WIDTHS.update({"u64": 4, "i64": 4, "u64le": 4, "i64le": 4})
READ_FUNCTIONS = {
    "holding": modbus.READ_HOLDING,
    "input": modbus.READ_INPUT,
    "coil": modbus.READ_COILS,
    "discrete": modbus.READ_DISCRETE,
}
BUSY_PAUSES_MS = (50, 150, 400)


def width(row: "Row") -> int:
    return WIDTHS.get(row.type) or row.text_length() // 2


def decode_text(data: bytes) -> str:
    """ISO 8859-1, which MicroPython has no codec for."""
    return "".join([chr(byte) for byte in data.partition(b"\0")[0]]).rstrip(" ")


def decode(row: "Row", data: bytes) -> "Raw":
    kind = row.type
    if kind not in WIDTHS:
        return decode_text(data)
    if "le" in kind:
        data = b"".join([data[at - 2 : at] for at in range(len(data), 0, -2)])
    raw, bits = int.from_bytes(data, "big"), 8 * len(data)
    if row.part:
        low, bits = row.part
        raw = raw >> low & (1 << bits) - 1
    elif kind == "i8" and raw < 0x100:  # Only some devices repeat the sign in the high byte.
        bits = 8
    return signed(raw, bits) if "i" in kind else raw


def encode(row: "Row", raw: "Raw") -> "Sequence[int]":
    if isinstance(raw, str):
        return modbus.unpack(bytes([ord(character) for character in raw]) + bytes(2 * width(row) - len(raw)))
    words = [raw >> 16 * place & 0xFFFF for place in range(width(row))]
    return words if "le" in row.type else list(reversed(words))


class Registers(Drive):
    most_registers = modbus.MAX_READ
    weak_checksum = False
    table = "holding"
    write_function = 0  # 6 or 16, where it is known which of them writes a single register
    busy_refusals: tuple[int, ...] = ()  # After these codes the drive has done nothing, and is asked again.
    _stays_busy = False  # Asking again has not helped, so the rest of a list does not wait.

    def tune(self, link: "Link") -> None:
        link.gap_us = modbus.gap_us(link.baud, link.character_us)

    def exchange(
        self, exchange: "Exchange", once: bool = False, then: "Exchange | None" = None
    ) -> "Coroutine[Any, Any, Any]":
        # A run repeats its own frames, and any refusal answers a probe.
        if self.busy_refusals and self.link.priority >= NORMAL and not self.link.probing:
            return self._exchange_patiently(exchange, once, then)
        return super().exchange(exchange, once, then)

    async def _exchange_patiently(self, exchange: "Exchange", once: bool, then: "Exchange | None") -> "Any":
        pauses_ms = [] if self._stays_busy else list(BUSY_PAUSES_MS)
        while True:
            self._stays_busy = False
            try:
                return await super().exchange(exchange, once, then)
            except BridgeError as error:
                self._stays_busy = error.details.get("drive_code") in self.busy_refusals
                if not (self._stays_busy and pauses_ms):
                    raise
            self.bus.drop_ahead(self.link)
            await self.bus.clock.sleep_ms(pauses_ms.pop(0))

    def table_of(self, row: "Row") -> str:
        return self.table

    def row_at(self, table: str, address: int) -> "Row":
        row = self.row(address)
        return row if self.table_of(row) == table else self.catalog.unlisted(address, "", "u16")

    def _reading(self, start: int, count: int) -> modbus.Request:
        return modbus.read(self.address, start, count, READ_FUNCTIONS[self.table])

    async def registers(self, start: int, count: int) -> bytes:
        return await self.exchange(self._reading(start, count))  # type: ignore[no-any-return]

    def enquiry(self, row: "Row") -> modbus.Request:
        return modbus.read(self.address, row.address, width(row), READ_FUNCTIONS[self.table_of(row)])

    async def read(self, row: "Row", then: "Exchange | None" = None) -> "Raw":
        return decode(row, await self.exchange(self.enquiry(row), False, then))

    def may_cross(self, start: int, end: int) -> bool:
        """Whether a block may take in these registers, which nobody asked for."""
        return False

    def _blocks(self, rows: "Sequence[Row]") -> "Iterator[tuple[modbus.Request, int, list[int]]]":
        """Each block's request, its first register, and the places of its rows."""
        count = len(rows)
        keys: dict[str, list[int]] = {table: [] for table in READ_FUNCTIONS}
        for place in range(count):
            keys[self.table_of(rows[place])].append(rows[place].address * count + place)
        for table, function in READ_FUNCTIONS.items():
            places: list[int] = []
            start = end = 0
            for key in sorted(keys[table]):
                low, place = key // count, key % count
                high = low + width(rows[place])
                if places and (high - start > self.most_registers or (low > end and not self.may_cross(end, low))):
                    yield modbus.read(self.address, start, end - start, function), start, places
                    places = []
                if not places:
                    start = end = low
                places.append(place)
                if high > end:
                    end = high
            if places:
                yield modbus.read(self.address, start, end - start, function), start, places

    async def read_block(self, rows: "Sequence[Row]", keep: "Callable[[int, Raw], None]") -> None:
        blocks = self._blocks(rows)
        following = next(blocks, None)
        while following:
            request, start, places = following
            following = next(blocks, None)
            try:
                data = await self.exchange(request, False, following[0] if following else None)
            except BridgeError as error:
                if error.code != "refused":
                    raise
                if len(places) == 1:  # otherwise one register has spoilt the block, and single reads will name it
                    keep(places[0], error)
                continue
            for place in places:
                row = rows[place]
                at = 2 * (row.address - start)
                keep(place, decode(row, data[at : at + 2 * width(row)]))

    async def write(self, row: "Row", raw: "Raw", persist: bool, once: bool = False, stops: bool = False) -> str:
        """A device that lacks the function for a single register or coil gets the one for several, from then on."""
        table, start, words = self.table_of(row), row.write_address(), encode(row, raw)
        notes, note = self.station.notes, "writes_many_" + table
        as_many = self.write_function == modbus.WRITE_MANY if self.write_function else notes.get(note, False)
        try:
            await self._send_write(row, self._writing(table, start, words, as_many), once, stops)
        except BridgeError as error:
            if error.details.get("drive_code") != modbus.NO_SUCH_FUNCTION or self.write_function or len(words) > 1:
                raise
            await self._send_write(row, self._writing(table, start, words, not as_many), once, stops)
            notes[note] = not as_many
        return "unknown"

    def _writing(self, table: str, start: int, words: "Sequence[int]", as_many: bool) -> modbus.Request:
        if table == "coil":
            return modbus.write_bit(self.address, start, bool(words[0]), as_many)
        return modbus.write(self.address, start, words, as_many)

    async def _send_write(self, row: "Row", request: modbus.Request, once: bool, stops: bool) -> None:
        request.stops = stops
        attempts = 1 if once else self.link.attempts
        for attempt in range(1, attempts + 1):
            if request.mirrored and self.answers:
                try:
                    await self.before_write(self.learn_echo(self.echo_index(row), stops))
                except BridgeError as error:
                    if not (stops and error.code in LINE_ERRORS):  # A drive that cannot be heard may still hear.
                        raise
            try:
                kept = await self.exchange(request, True)
                if kept and kept != request.frame[4:6]:
                    raise BridgeError("refused", f"The drive answered the write of {row} with another value.")
                return
            except BridgeError as error:
                if attempt == attempts or error.code not in LINE_ERRORS:
                    raise

    def echo_index(self, row: "Row") -> int:
        """The register that `learn_echo` reads before a write of this row."""
        return row.address

    async def learn_echo(self, index: int, once: bool = False) -> None:
        """Some replies equal their request, so a read must first show whether the line echoes."""
        bus, verifies = self.bus, self.options.get("verify", True)
        # With no read-back the reply is the only proof, so it must be sure that the adapter has not begun to echo.
        if bus.echo or (bus.echo is False and verifies):
            return
        try:
            await self.exchange(self._reading(index, 1), once or bus.echo is False)
        except BridgeError as error:
            if outcome_of(error) in NOTHING_CAME and not verifies:  # The device may answer no read at all.
                bus.echo = outcome_of(error) == ONLY_ECHO
            elif error.code != "refused":
                raise
