"""A file for each bridge that runs on a state folder. One that outlives its process means a motor may still turn."""

import os
import sys
import tempfile
import time
from pathlib import Path

from drivebridge.bridge import START_QUIET_MS

if sys.platform != "win32":
    import fcntl

PREFIX = "running-"


def _is_abandoned(path: Path) -> bool:
    try:
        if sys.platform == "win32":
            path.rename(path)  # fails while a process has it open
        else:
            with path.open() as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def is_in_use(state: Path, own: str = "") -> bool:
    return any(path.name != own and not _is_abandoned(path) and path.exists() for path in state.glob(PREFIX + "*"))


class Marker:
    def __init__(self, state: Path) -> None:
        self.abandoned = [path for path in state.glob(PREFIX + "*") if _is_abandoned(path)]
        self._state = state
        self._descriptor, name = tempfile.mkstemp(prefix=PREFIX, dir=state)
        self._path = Path(name)
        self._made_at = time.monotonic()
        if sys.platform != "win32":
            fcntl.flock(self._descriptor, fcntl.LOCK_EX)

    def has_company(self) -> bool:
        """Whether another bridge runs on this folder. Each would write over the other's files."""
        return is_in_use(self._state, self._path.name)

    def release(self, clean: bool) -> None:
        """The abandoned ones go too, but only once a whole quiet time has passed since they were seen."""
        os.close(self._descriptor)
        if clean:
            self._path.unlink(missing_ok=True)
        if time.monotonic() - self._made_at > START_QUIET_MS / 1000:
            for path in self.abandoned:
                path.unlink(missing_ok=True)
