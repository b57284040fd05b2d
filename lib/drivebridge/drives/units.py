"""Which physical unit stands at an address. An address is only a place, and a name is a label for a place.

Whatever belongs to a unit keeps the result of `identify`. `compare` later says whether that unit answers now.
"""

from ..errors import BridgeError
from .interface.cloning import cloning_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from .interface.drive import Drive
    from .tables.catalog import Raw

    # Fit for JSON. `plate`: raw values that never change. `serial`: they include a serial number.
    # `hours`: counters that only rise, in whole hours. A key that is missing says nothing.
    Identity = dict[str, Any]

YES, NO, CANNOT_TELL = "yes", "no", "cannot tell"
HOURS_LOST = 1  # A drive saves its counters only now and then, so a power cut can set them back.
SWAP_MS = 3000  # It takes this long to carry the cable to another drive.
DOUBT = "The bridge cannot tell this drive from another of its type at the same address."


def compare(noted: "Identity", now: "Identity") -> str:
    """Whether the drive that is `now` at an address is the unit that was `noted` there."""
    plates = noted.get("plate", ()), now.get("plate", ())
    if any(then != found for then, found in zip(*plates)):
        return NO
    counters = zip(noted.get("hours", ()), now.get("hours", ()))
    is_younger = any(None not in (then, found) and found < then - HOURS_LOST for then, found in counters)
    if now.get("serial") and len(plates[0]) == len(plates[1]):
        return CANNOT_TELL if is_younger else YES
    return NO if is_younger else CANNOT_TELL


def lacks(drive: "Drive", error: BridgeError) -> bool:
    """Whether this outcome of a read says that the drive has no such value."""
    return error.code == "refused" and error.details.get("drive_code") not in cloning_of(drive).not_now


def verdict_on(noted: "dict[str, Any]", drive: "Drive", now: "Identity") -> str:
    """`compare`, for a note with an `address` and an `identity`. Only a serial number shows that a unit has moved."""
    verdict = compare(noted.get("identity", {}), now)
    return verdict if verdict == YES or noted["address"] == drive.line["address"] else NO


def may_be_of(noted: "dict[str, Any]", line: "dict[str, Any]") -> bool:
    """Whether a note with a `family`, an `address` and a `drive` was made at this place, or under this name."""
    is_near = noted["address"] == line["address"] or noted["drive"] == line.get("name")
    return is_near and noted["family"] == line["family"]  # type: ignore[no-any-return]


def unit_of(noted: "dict[str, Any]") -> "tuple[Any, ...]":
    """It is equal for the notes of one unit, and for those of its twins."""
    return noted["family"], noted["address"], noted.get("identity", {}).get("plate")


async def _read(drive: "Drive", indexes: "Sequence[int]") -> "list[Raw]":
    """None stands for a value that this drive does not have."""
    values: list[Raw] = []
    for index in indexes:
        try:
            values.append(await drive.get(index))
        except BridgeError as error:
            if not lacks(drive, error):
                raise
            values.append(None)
    return values


async def _read_identity(drive: "Drive") -> "Identity":
    cloning = cloning_of(drive)
    plate = await _read(drive, cloning.nameplate)
    identity: Identity = {"plate": plate} if plate else {}
    if any(raw for index, raw in zip(cloning.nameplate, plate) if index in cloning.serial):
        identity["serial"] = True
    if cloning.hours:
        scales = [drive.known(index).scale for index in cloning.hours]
        counts = await _read(drive, cloning.hours)
        identity["hours"] = [raw and raw * top // bottom for raw, (top, bottom) in zip(counts, scales)]
    return identity


def last_seen(drive: "Drive") -> "Identity | None":
    """What `identify` last found at this drive's address. It sends nothing."""
    family, identity = drive.station.notes.get("unit", (None, None))
    return identity if family == drive.family else None


async def identify(drive: "Drive") -> "Identity":
    """Read all that the drive can tell of itself. It only reads."""
    before, options, careful = last_seen(drive), drive.options, drive.careful
    drive.options = {}  # A node of the system bus counts as a part of the drive that leads to it.
    try:
        identity = await _read_identity(drive)
        if identity != before and drive.weak_checksum:  # Damage that passed the checksum would make it a stranger.
            drive.careful = True
            identity = await _read_identity(drive)
    finally:
        drive.options, drive.careful = options, careful
    drive.station.identified_at = drive.bus.clock.ticks_ms()
    if before is not None and identity == before:
        return before  # The notes of one unit share one object.
    if before is not None and compare(before, identity) == NO:
        drive.station.ram_only.clear()
        drive.station.fixes.clear()
        drive.station.wear.clear()
    drive.station.notes["unit"] = (drive.family, identity)
    return identity


async def identify_unless_recent(drive: "Drive") -> "Identity":
    """For work that comes in a series, as five reads before each write would halve its speed."""
    identity = last_seen(drive)
    is_recent = 0 <= drive.drives.since(drive.station.identified_at) < SWAP_MS
    return identity if identity and is_recent else await identify(drive)


async def identify_or_recall(drive: "Drive", newest: "dict[str, Any]") -> "tuple[Identity, bool]":
    """For a list of notes, which a silent drive has too: those of the unit that was here last.

    `newest` is the newest of them. Also says whether the drive has answered.
    """
    try:
        return await identify(drive), True
    except BridgeError as error:
        if error.code == "cancelled":
            raise
        return last_seen(drive) or newest.get("identity", {}), False
