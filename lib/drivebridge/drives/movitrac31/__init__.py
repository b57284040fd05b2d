"""SEW MOVITRAC 31."""

from ...errors import BridgeError
from ...protocols import Refusal, movitrac, signed
from ..interface.drive import Drive, MisfitError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from ...link import Link
    from ...protocols import Exchange
    from ..tables.catalog import Raw, Row

ONE = 100  # in BCD counts
SAVE = 236  # P801, where 0 is on
STATUS, WATCHDOG, FIRMWARE, INVERTER_TYPE, OUTPUT_STAGE = 284, 285, 215, 271, 306
SOFTWARE_FAILED, FACTORY_SETTING_STARTED, RAM_ONLY = 0x18, 0x1E, 0x28
LONG_TYPES = ("long", "ulong")


def decode(row: "Row", data: bytes) -> "Raw":
    if not row.type:
        row.type = "ulong" if len(data) == 8 else "u32"
    if (len(data) == 8) != (row.type in LONG_TYPES):
        raise MisfitError(row)
    if row.type == "part":
        return movitrac.decode_part_number(data)
    raw = movitrac.decode_bcd(data) if row.type == "bcd" else movitrac.decode_unsigned(data)
    if raw is None:
        raise MisfitError(row)
    return signed(raw, 32) if row.type == "long" else raw


class Movitrac31(Drive):
    gap_us = 500
    address_index = 206
    status_word = STATUS
    timeout_index = WATCHDOG
    watchdog_mark = (WATCHDOG, 190)
    doubtful_refusals = (SOFTWARE_FAILED,)
    saving: bool | None = None  # P801, as last seen

    def tune(self, link: "Link") -> None:
        link.peer = (link.peer[0], None)  # replies carry no address

    def enquiry(self, row: "Row") -> movitrac.Enquiry:
        return movitrac.Enquiry(self.address, row.index)

    def roll_call(self) -> movitrac.RollCall:
        return movitrac.RollCall(self.address, self.address_index)

    async def read(self, row: "Row", then: "Exchange | None" = None) -> "Raw":
        return decode(row, await self.exchange(self.enquiry(row), False, then))

    async def begin_writes(self, rows: "Sequence[Row]", persist: bool, confirm: bool) -> None:
        if persist and self.station.temporaries:
            raise BridgeError("busy", "Saving (P801) is off during a run. Stop first, or use `persist: false`.")
        off = await self.optional(SAVE)
        self.saving = None if off is None else not off

    async def check_write(self, row: "Row", raw: "Raw", persist: bool) -> None:
        if not persist and (self.saving is not False or row.index == SAVE):
            raise BridgeError("unsupported", "A MOVITRAC 31 has no write to RAM alone: P801 decides for all writes.")

    async def write(self, row: "Row", raw: "Raw", persist: bool, once: bool = False, stops: bool = False) -> str:
        encode = movitrac.encode_long if row.type in LONG_TYPES else movitrac.encode_binary
        select = movitrac.Select(
            self.address, row.index, movitrac.encode_bcd(raw) if row.type == "bcd" else encode(raw)
        )
        select.stops = stops
        try:
            await self.bus.exchange(self.link, select, once)
        except Refusal as refusal:
            if refusal.code == RAM_ONLY:
                return "ram"
            if refusal.code != FACTORY_SETTING_STARTED:
                raise self.refusal(refusal.code) from None
        if row.index == SAVE:
            self.saving = not raw
            return "unknown" if raw else "eeprom"
        return "unknown" if self.saving is None else "eeprom" if self.saving else "ram"

    async def identify(self) -> "dict[str, Any]":
        model = ""
        for index in (INVERTER_TYPE, OUTPUT_STAGE):
            model += " " + (self.known(index).text(await self.optional(index)) or "")
        return {"model": model.strip() or None, "firmware": await self.optional(FIRMWARE)}


DRIVE = Movitrac31
