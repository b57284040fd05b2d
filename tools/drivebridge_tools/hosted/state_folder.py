"""The folder that stands for a board's flash. Names, loans and settings belong to one line, so each adapter has one."""

import json
import os
import sys
from hashlib import sha256
from pathlib import Path

from drivebridge.naming import plain_name

from .. import ports
from .synced_storage import SyncedStorage

OWNER_FILE, FORMAT = "adapter.json", 1


def home() -> Path:
    base = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".local" / "state"
    return Path(base, "drivebridge")


def adapter_id(port: str) -> str:
    """A USB adapter's name can change at each plugging. One without a serial number is known by its USB socket."""
    for found in ports.present():
        if found.vid is not None and os.path.realpath(found.device) == os.path.realpath(port):
            return f"{found.vid:04x}:{found.pid:04x} {found.serial_number or found.location or found.device}"
    return os.path.abspath(port) if os.path.exists(port) else port


def _owner(folder: Path) -> str | None:
    """None if nobody has taken the folder. One whose note cannot be read belongs to no adapter that is known."""
    try:
        return str(json.loads((folder / OWNER_FILE).read_bytes())["adapter"])
    except OSError:
        return None
    except (ValueError, KeyError, TypeError):
        return ""


def default_state(port: str) -> Path:
    """The first adapter gets the home folder, with all that it holds. Each further one gets a folder inside it."""
    adapter = adapter_id(port)
    if _owner(home()) in (None, adapter):
        return home()
    return home() / "adapters" / f"{plain_name(adapter, 40)}-{sha256(adapter.encode()).hexdigest()[:8]}"


def take(folder: Path, port: str) -> None:
    """Call it once the port has opened, so that a mistyped name takes nothing."""
    if _owner(folder) is not None:
        return
    note = json.dumps({"format": FORMAT, "adapter": adapter_id(port)})
    SyncedStorage(str(folder)).replace(OWNER_FILE, [note.encode()], False)
    if folder != home():
        print(
            f"This adapter is new here, and starts with no saved drives. It keeps them in {folder}. If it has taken "
            f"the first adapter's place, add --state {home()} for that one's drives, backups and loans.",
            file=sys.stderr,
        )
