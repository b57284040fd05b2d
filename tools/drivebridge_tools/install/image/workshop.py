"""The cache that images are built in, and running the programs that build them."""

import contextlib
import os
import subprocess
from collections.abc import Iterator
from pathlib import Path

from ...errors import UserError

CACHE = Path(os.environ.get("DRIVEBRIDGE_CACHE", Path.home() / ".cache/drivebridge")).resolve()
LINES_SHOWN = 40  # of a failed program's output
# An outer `make image BOARD=pico` would hand its variables down to MicroPython's own make.
_INHERITED = ("MAKEFLAGS", "MFLAGS", "MAKELEVEL", "BOARD", "BOARD_VARIANT", "MICROPY_MPYCROSS")


def run(*command: str | Path, folder: Path | None = None) -> str:
    """Returns the program's output."""
    environment = {name: value for name, value in os.environ.items() if name not in _INHERITED}
    try:
        done = subprocess.run(
            command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, check=False
        )
    except FileNotFoundError:
        raise UserError(f"Building an image needs the program `{command[0]}`.") from None
    output = done.stdout.decode(errors="replace")
    if done.returncode:
        ending = "\n".join(output.splitlines()[-LINES_SHOWN:])
        raise UserError(f"`{' '.join(map(str, command))}` failed:\n{ending}")
    return output


@contextlib.contextmanager
def locked(name: str) -> Iterator[None]:
    """Checkouts and test workers share the cache, so each waits here for the one before it."""
    import fcntl  # Windows lacks it, and builds no image.

    (CACHE / "locks").mkdir(parents=True, exist_ok=True)
    with (CACHE / "locks" / name).open("w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


def mirror(files: dict[str, bytes], folder: Path) -> None:
    """Make `folder` hold just these files. Unchanged ones keep their date, so that make leaves them alone."""
    for path in folder.rglob("*"):
        if path.is_file() and path.relative_to(folder).as_posix() not in files:
            path.unlink()
    for name, content in files.items():
        path = folder / name
        if not path.is_file() or path.read_bytes() != content:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
