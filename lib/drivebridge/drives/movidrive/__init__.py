"""SEW MOVIDRIVE. Parameters travel in acyclic frames without process words, which would command the drive."""

from ...errors import BridgeError
from ...protocols import Refusal, movilink, signed
from ..interface.drive import Drive

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...link import Link
    from ...protocols import Exchange
    from ..tables.catalog import Raw, Row

FIRMWARE, STATUS, INPUTS, CONTROL_SOURCE, WATCHDOG, PO_ENABLED = 8300, 8310, 8334, 8462, 8599, 8622
OUTPUT_MAPPING = (8304, 8305, 8306)
RS485_CONTROL = 1
CONTROL_WORDS = (9, 10)
IPOS_VARIABLES = range(11000, 12024)
OTHER_ERROR, FACTORY_SETTING_STARTED, NOT_STORED, SOFTWARE_FAILED = 8, 0x1E, 0x1F, 0x18
SERVICES = {
    "min": movilink.MINIMUM,
    "max": movilink.MAXIMUM,
    "default": movilink.DEFAULT,
    "scale": movilink.SCALE,
    "attributes": movilink.ATTRIBUTES,
}


class Movidrive(Drive):
    gap_us = movilink.GAP_US
    address_index = 8597
    status_word = STATUS
    timeout_index = WATCHDOG
    watchdog_mark = (WATCHDOG, 1490)
    watchdog_hears_reads = False
    doubtful_refusals = (NOT_STORED, SOFTWARE_FAILED)

    def tune(self, link: "Link") -> None:
        link.restart_gap_us = movilink.RESTART_GAP_US

    def row(self, index: int) -> "Row":
        row = super().row(index)
        if not row.listed:
            name = f"IPOS variable H{index - IPOS_VARIABLES[0]}" if index in IPOS_VARIABLES else ""
            return self.catalog.unlisted(index, name, "i32", "motion" if index in self._kind.commands else "")
        return row

    def refusal(self, code: int) -> BridgeError:
        error_class, additional = code >> 24, code & 0xFFFF
        if error_class == OTHER_ERROR:
            return super().refusal(additional)
        text = self.catalog.code("error_class", error_class) or "Unknown error"
        return BridgeError("refused", f"{text} (class {error_class}, code {code >> 16 & 0xFF}).", drive_code=code)

    async def _serve(
        self, service: int, index: int, value: int = 0, once: bool = False, then: "Exchange | None" = None
    ) -> int:
        telegram = movilink.Telegram(self.address, movilink.channel(service, index, value))
        answer = (await self.exchange(telegram, once, then))[0]
        try:
            return movilink.channel_value(answer) if self.answers else 0
        except Refusal as refusal:
            raise self.refusal(refusal.code) from None

    def enquiry(self, row: "Row") -> movilink.Telegram:
        return movilink.Telegram(self.address, movilink.channel(movilink.READ, row.index))

    async def read(self, row: "Row", then: "Exchange | None" = None, service: int = movilink.READ) -> "Raw":
        raw = await self._serve(service, row.index, then=then)
        return signed(raw, 32) if row.type == "i32" else raw

    async def feed_watchdog(self) -> None:
        """Only cyclic frames do that. This one has no process words, so it commands nothing."""
        await self.exchange(movilink.Telegram(self.address, movilink.channel(movilink.NONE, STATUS), (), True))

    async def ask(self, row: "Row", what: str) -> "dict[str, Any]":
        raw = await self.read_surely(row, lambda row: self.read(row, service=SERVICES[what]))
        if what not in ("scale", "attributes"):
            return row.result(raw)
        raw &= 0xFFFFFFFF
        if what == "scale":
            value = {"quantity": raw >> 8 & 0xFF, "conversion": signed(raw & 0xFF, 8)}
        else:
            value = {"next_index": raw >> 16, "bits": raw & 0xFFFF}
        return dict(row.result(None), value=value, raw=raw)

    async def check_write(self, row: "Row", raw: "Raw", persist: bool) -> None:
        """With RS-485 as its control source and no control word mapped, the drive enables itself."""
        involved = (CONTROL_SOURCE,) + OUTPUT_MAPPING
        if row.index not in involved or (raw != RS485_CONTROL if row.index == CONTROL_SOURCE else raw in CONTROL_WORDS):
            return
        if not self.answers:
            raise BridgeError("forbidden", f"{row} could enable a drive that cannot be checked. Write to each singly.")
        stations = self.drives.overlapping(self.station)
        if persist and any(index in each.ram_only for each in stations for index in involved if index != row.index):
            raise BridgeError(
                "forbidden", "P101 or P870-P872 differs between RAM and EEPROM. Write that one persistently first."
            )
        after = []
        for index in involved:
            after.append(raw if index == row.index else await self.get(index))
        if after[0] == RS485_CONTROL and not any(content in CONTROL_WORDS for content in after[1:]):
            raise BridgeError(
                "forbidden",
                "With P101 on RS485 and no control word in P870-P872 the drive would enable itself. "
                "Map a control word first, or set P101 to Terminals.",
            )

    async def _clear_words(self, index: int) -> None:
        """Before P876 goes on, or P101 to RS485: words sent for another mapping must not come into force."""
        frozen = not await self.get(PO_ENABLED)
        takes_control = index == CONTROL_SOURCE and await self.get(CONTROL_SOURCE) != RS485_CONTROL
        inhibited = takes_control and not await self.get(INPUTS) & 1
        if takes_control and frozen and not inhibited:
            raise BridgeError(
                "forbidden",
                "While P876 is off, the drive keeps old process data that could enable it, and ignores stops. "
                "Take the 24 V off DI00, or switch P876 on first.",
            )
        if takes_control or (frozen and index == PO_ENABLED):
            await self.exchange(movilink.Telegram(self.address, b"", (0, 0, 0)))
        for value in (1, 0) if takes_control and frozen else ():  # The zeros then replace the frozen words.
            await self._serve(movilink.WRITE_RAM, PO_ENABLED, value)

    async def write(self, row: "Row", raw: "Raw", persist: bool, once: bool = False, stops: bool = False) -> str:
        if (row.index, raw) in ((PO_ENABLED, 1), (CONTROL_SOURCE, RS485_CONTROL)) and self.answers:
            await self.before_write(self._clear_words(row.index))
        try:
            await self._serve(movilink.WRITE if persist else movilink.WRITE_RAM, row.index, raw, once)
        except BridgeError as error:
            code = error.details.get("drive_code")
            if code == NOT_STORED:
                self.station.ram_only[row.index] = True
            if code != FACTORY_SETTING_STARTED:
                raise
        return "ram" if not persist else "unknown" if row.has("volatile") or not row.listed else "eeprom"

    async def identify(self) -> "dict[str, Any]":
        """The coding of the device type (P070) is not published, so the model is the family alone."""
        number = await self.optional(FIRMWARE)
        firmware = self.known(FIRMWARE).text(number) or (str(number) if number else None)
        return {"model": "MOVIDRIVE", "firmware": firmware}


DRIVE = Movidrive
