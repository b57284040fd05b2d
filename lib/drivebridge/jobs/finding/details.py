"""What a scan finds out about a drive that has answered: its profile, and whether it has tripped."""

from ...drives.families import SHIPPED_PROFILES
from ...errors import LINE_ERRORS, BridgeError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ...drives.directory import Drives
    from ...drives.interface.drive import Drive


async def proven_profile(drives: "Drives", line: "dict[str, Any]", guard: "Callable[[], None]") -> str | None:
    """The profile whose identity registers the Modbus device on this line has, if there is just one."""
    proven = []
    for name in drives.profiles.names():
        try:
            if drives.profiles.read(name).rules.has("identity"):
                drive: Any = drives.reach(dict(line, family=name), False)
                drive.guard, drive.link.attempts, drive.link.probing = guard, 1, True
                if await drive.is_proven():
                    proven.append(name)
        except BridgeError as error:
            if error.code in ("cancelled", "busy"):
                raise
        await drives.bus.make_way()
    # A user's copy of a shipped profile is the better one. Of two of the user's, either might be wrong.
    own = [name for name in proven if name not in SHIPPED_PROFILES] or proven
    return own[0] if len(own) == 1 else None


async def add_fault(drive: "Drive", entry: "dict[str, Any]") -> None:
    """Add the `fault` of a tripped drive to its entry. A drive that cannot tell is still a find."""
    try:
        fault = (await drive.part("status").read(drive))["fault"]
    except BridgeError as error:
        if error.code not in LINE_ERRORS and error.code not in ("refused", "unsupported"):
            raise
        return
    if fault:
        entry["fault"] = {"code": fault["code"], "text": fault["text"]}
