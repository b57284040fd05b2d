"""Backup and restore by a profile."""

from ..interface.cloning import Cloning
from . import SAVE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Container

    from ..interface.drive import Drive
    from ..tables.catalog import Raw, Row
    from . import ProfileDrive


class ProfileCloning(Cloning):
    adjusts_limits = True  # A profile does not rule it out.
    not_now = (5, 6)  # The device is still at work, or busy.

    def __init__(self, drive: "ProfileDrive") -> None:
        self._rules = rules = drive.rules
        self._look = drive.look
        self._address_index = drive.address_index
        unlisted = f"Any setting that the profile `{drive.family}` does not list, or lists as a command."
        self.not_held = tuple(rules.texts("not held")) or (unlisted,)
        self.model_tells_size = rules.has("model")
        self.serial = rules.cells("serial number")
        self.nameplate = (rules.cells("nameplate") or rules.cells("model") + rules.cells("firmware")) + self.serial
        self.hours = rules.cells("hour counters")
        self.store = SAVE if drive.can_store else -1

    def keeps_link(self, row: "Row", raw: "Raw") -> bool:
        return (row.index, raw) != (self._address_index, 0)  # Address 0 switches Modbus off.

    async def stores_now(self, drive: "Drive") -> bool:
        return not (drive.can_store and await self._look().state() in ("running", "stopping"))

    async def advice(self, drive: "Drive", flags: "Container[str]") -> list[str]:
        notes = []
        if not self._rules.tells_state():
            notes.append("The profile cannot tell whether the motor runs. Stop it, and take its enable away first.")
        if not self._rules.has("save") and self._rules.one("writes go to") != "eeprom":
            notes.append(
                "The profile cannot save settings. See the drive's manual on whether they outlast a power cut."
            )
        return notes


class Part:
    """What another family's module offers. Here each profile has its own."""

    def __init__(self, drive: "ProfileDrive") -> None:
        self.CLONING = ProfileCloning(drive)
