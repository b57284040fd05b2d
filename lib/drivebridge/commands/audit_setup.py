"""What `add` and the bridge's start do for the audit. A bridge that audits nothing loads no more of it than this."""

from ..errors import BridgeError
from . import find

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..context import Context

LARGE_BACKUP_BYTES = 64_000


def check(bridge: "Context", line: "dict[str, Any]") -> list[str]:
    """Gives the notes for a drive that is saved with `audit`."""
    drive, free = bridge.drives.reach(line, False), bridge.storage.free_bytes()
    drive.part("cloning")
    if drive.station.address is None:
        raise BridgeError("bad_request", "An audit needs the drive's own address, as this one can reach several.")
    if free is None or free >= LARGE_BACKUP_BYTES:
        return []
    return [f"The bridge has only {free // 1000} kB free, which may be no room for a reference. Delete old backups."]


def start(bridge: "Context") -> None:
    if any(line.get("audit") for line in bridge.settings["drives"]):
        from ..jobs.audit.schedule import Schedule

        bridge.shared(Schedule).start(find("audit"))
