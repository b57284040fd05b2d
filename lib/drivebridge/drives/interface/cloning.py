"""What the bridge needs to know of a family's memory. Each family's `cloning` module names its subclass `CLONING`."""

from ...errors import BridgeError
from ..tables.catalog import ACCESS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Container

    from ..tables.catalog import Raw, Row
    from .drive import Drive


def is_setting(row: "Row") -> bool:
    return row.cell(ACCESS) == "rw" and not row.has("action", "motion", "volatile")


class Cloning:
    """All numbers are wire indexes and raw values."""

    not_held: tuple[str, ...] = ()  # sentences
    model_tells_size = False  # two units of one `model` are of one size
    has_later_settings = False  # its table has rows with the flag `later`
    surveyed = 0  # the indexes below this are asked for, listed or not
    among_displays: "Container[int]" = ()  # an unlisted index here is most likely a display
    absent: tuple[int, ...] = ()  # the refusals that say there is nothing to save at an index
    read_only = 0x12  # the refusal that shows an unlisted parameter to be a display
    not_now: tuple[int, ...] = ()  # the refusals that say nothing about the index that was asked for

    # What tells one unit from another. Stored notes hold these by place, so new ones go at the end.
    nameplate: tuple[int, ...] = ()  # displays that never change
    serial: tuple[int, ...] = ()  # those of them that make up a serial number
    hours: tuple[int, ...] = ()  # hour counters that do not wrap

    lock = -1  # refuses writes unless it is 0
    saving = -1  # writes reach the EEPROM only while it is 0
    first: tuple[int, ...] = ()  # they change others, or their limits
    release = -1  # a change to one of `mapping` switches it off
    mapping: "Container[int]" = ()
    exclusive: "Container[int]" = ()  # no two of a kind may hold the same value, but for 0
    adjusts_limits = False  # it may change one setting, without a word, to make it agree with another
    store = -1  # the command that stores everything
    link_needs: dict[int, int] = {}  # link settings at whose other values the bridge is shut out
    station = -1  # the one of those that shuts out only writes

    def is_absent(self, raw: "Raw") -> bool:
        """Whether this outcome of a read says that the drive has no such setting."""
        return isinstance(raw, BridgeError) and raw.details.get("drive_code") in self.absent

    def keeps_link(self, row: "Row", raw: "Raw") -> bool:
        return bool(self.link_needs.get(row.index, raw) == raw)

    async def stores_now(self, drive: "Drive") -> bool:
        """Whether the `store` command would work in the drive's present state."""
        return True

    async def advice(self, drive: "Drive", flags: "Container[str]") -> list[str]:
        """Notes for a plan that writes rows with these flags."""
        return []


def cloning_of(drive: "Drive") -> Cloning:
    """Nothing is known of a plain Modbus device, nor of those that a broadcast reaches."""
    return drive.part("cloning").CLONING if drive.family != "modbus" and drive.answers else Cloning()
