"""Backup and restore on the MOVIDRIVE."""

from ..interface.cloning import Cloning

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Container

    from ..interface.drive import Drive

STATUS_WORD = 8310
READY, TROUBLE, INHIBIT = 0x02, 0x20, 1


class MovidriveCloning(Cloning):
    not_held = (
        "IPOS programs and variables.",
        "The motor tables that start-up computes: run start-up on another unit.",
    )
    has_later_settings = True
    absent = (0x10, 0x11)  # no such index; not implemented
    nameplate = (8361, 8300, 8301)  # P071 rated current, P076 firmware, P070 device type
    hours = (8328, 8329)  # P015 and P016
    lock = 8595  # P803
    first = (8574, 8575)  # P700 and P701, the operating modes
    release = 8622  # P876
    mapping = range(8304, 8310)  # P870-P875

    async def advice(self, drive: "Drive", flags: "Container[str]") -> list[str]:
        if "stopped" in flags:
            word = await drive.get(STATUS_WORD)
            if word & READY and (word & TROUBLE or word >> 8 & 0xFF != INHIBIT):
                return ["Some of these settings are refused without controller inhibit. Take the 24 V off DI00 first."]
        return []


CLONING = MovidriveCloning()
