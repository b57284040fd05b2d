"""Plain registers and bits on any Modbus RTU device."""

from ...errors import BridgeError
from ...protocols import modbus
from ..families import FAMILIES
from ..interface.registers import MODEL, MODEL_REGISTERS, Registers, decode_text, width

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from ...protocols import Exchange
    from ..tables.catalog import Raw, Row

PDRIVE_PROCESS_DATA = range(1309, 1319)
MISSES_OF_AN_ABSENT_DEVICE = 16
BIT_TABLES = ("coil", "discrete")
FIRST_NUMBERS = {"holding": 40001, "input": 30001, "discrete": 10001}  # as many manuals number each table
REFUSALS_OF_A_WRONG_REGISTER = (1, 2, 3, 4)


class Modbus(Registers):
    arguments = ("table", "type", "verify")
    doubtful_refusals = (4, 5)  # The device failed while it acted, or is still at it.
    busy_refusals = (modbus.BUSY,)

    def choose(self, args: "dict[str, Any]") -> None:
        super().choose(args)
        self.table = self.options.get("table", type(self).table)
        if self.table in BIT_TABLES and self.options.get("type", "u16") != "u16":
            raise BridgeError("bad_request", f"The table `{self.table}` holds single bits. Leave out `type`.")

    def row(self, index: int) -> "Row":
        row = super().row(index)
        if self.table in BIT_TABLES:
            row.line += b"\t0=Off|1=On"  # The choices follow the last cell of an unlisted row.
        row.type = self.options.get("type") or row.type or "u16"
        if index + width(row) > self.highest_index + 1:
            raise BridgeError("unknown_param", f"A 32-bit value cannot start at register {index}.")
        return row

    async def exchange(self, exchange: "Exchange", once: bool = False, then: "Exchange | None" = None) -> "Any":
        try:
            return await super().exchange(exchange, once, then)
        except BridgeError as error:
            index, first = modbus.unpack(exchange.frame[2:4])[0], FIRST_NUMBERS.get(self.table)
            if first and index >= first and error.details.get("drive_code") in REFUSALS_OF_A_WRONG_REGISTER:
                error.message += (
                    f" Many manuals number from {first}, but `index` counts from 0: for {index}, try {index - first}."
                )
            raise

    async def learn_echo(self, index: int, once: bool = False) -> None:
        try:
            await super().learn_echo(index, once)
        except BridgeError as error:
            if error.code == "no_reply" and self.options.get("verify", True):
                error.message += ' If this device answers no reads, write with "verify": false.'
            raise

    async def is_gone(self, misses: int, answered: bool) -> bool:
        """No register is sure to exist, and reading one unasked could clear it. So only the list itself can tell."""
        return not answered and misses >= MISSES_OF_AN_ABSENT_DEVICE

    async def begin_writes(self, rows: "Sequence[Row]", persist: bool, confirm: bool) -> None:
        if self.table in ("input", "discrete"):
            raise BridgeError("read_only", "Input registers and discrete inputs cannot be written.")
        if not persist:
            raise BridgeError("unsupported", "Plain Modbus has no write to RAM alone: the device decides.")
        if any(station.temporaries for station in self.drives.overlapping(self.station)):
            raise BridgeError("busy", "A run's temporary settings are still in the pDRIVE at this address. `stop` it.")

    async def check_write(self, row: "Row", raw: "Raw", persist: bool) -> None:
        if self.table != "holding":
            return
        ends = (row.index, row.index + width(row) - 1)
        if any(register in PDRIVE_PROCESS_DATA for register in ends) and await self._is_pdrive():
            raise BridgeError("forbidden", "On a pDRIVE this is the control word or a setpoint. Use `run` and `stop`.")

    async def _is_pdrive(self) -> bool:
        shared = self.station.address is None
        for line in self.drives.settings["drives"]:
            if self.drives.protocol_family(line["family"]) is FAMILIES["pdrive"] and (
                shared or line["address"] in (self.address, 0, 248)
            ):
                return True
        if any("pdrive" in station.notes for station in self.drives.overlapping(self.station)):
            return True
        try:
            return self.answers and (await self.identify())["model"] is not None
        except BridgeError as error:
            if error.code != "no_reply" or self.options.get("verify", True):
                raise
            return False  # A pDRIVE answers reads.

    async def identify(self) -> "dict[str, Any]":
        """Modbus has no common name plate. Only a pDRIVE is recognised."""
        try:
            text = decode_text(await self.registers(MODEL, MODEL_REGISTERS))
        except BridgeError as error:
            if error.code != "refused":
                raise
            text = ""
        return {"model": text if text.startswith("MX") else None, "firmware": None}


DRIVE = Modbus
