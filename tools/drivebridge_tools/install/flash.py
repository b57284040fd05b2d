"""Install the bridge on a board that runs MicroPython, through mpremote."""

import base64
import contextlib
import hashlib
import io
import time
from pathlib import PurePosixPath

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport
from rich.console import Console
from rich.progress import Progress

from drivebridge_edges.chip import chip_of
from drivebridge_edges.leftovers import ENDINGS, OUR_NAMES

from ..client import Client
from ..errors import UserError
from ..hosted.serial_port import open_serial
from ..ports import choices
from ..qr import show_access
from ..transports import CONSOLE_BAUD, find_board, open_device
from .boards import boards, describe, fits
from .files import board_files
from .sources import EDGES

OLDEST_MICROPYTHON = (1, 25)
MPY_VERSION = 6
CHUNK_BYTES = 3072
DOWNLOADS = "https://micropython.org/download/"
MAIN = "main.py"
FOREIGN_MAIN = "main.py.old"
START_WAIT_S = 60
RADIO_WAIT_S = 15
_SOFT_RESET = b"\x04"

# Runs on the board. `survey` prints a line for each file, with its SHA-256, and for each folder.
_HELPERS = """
import binascii, gc, hashlib, os, sys
def survey(path):
    try:
        is_folder = os.stat(path)[0] & 0x4000
    except OSError:
        return
    if is_folder:
        print("", path)
        for name in os.listdir(path):
            survey(path + "/" + name)
    else:
        digest = hashlib.sha256()
        with open(path, "rb") as file:
            while piece := file.read(1024):
                digest.update(piece)
        print(binascii.hexlify(digest.digest()).decode(), path)
def put(text):
    file.write(binascii.a2b_base64(text))
def frozen_install():
    path, sys.path[:] = sys.path[:], [".frozen"]
    try:
        return getattr(__import__("drivebridge_board"), "INSTALL", "image")
    except ImportError:
        return None
    finally:
        sys.path[:] = path
os.chdir("/")
"""


def check_interpreter(
    board: str, name: str, version: tuple[int, ...], mpy: int, platform: str, machine: str = ""
) -> None:
    """Refuse a board that could not run the build. The arguments after `board` are what it says of itself."""
    oldest = ".".join(map(str, OLDEST_MICROPYTHON))
    found = f"{name} {'.'.join(map(str, version))}"
    if name != "micropython" or version < OLDEST_MICROPYTHON:
        raise UserError(f"The board runs {found}. Install MicroPython {oldest} or later from {DOWNLOADS} first.")
    if mpy & 0xFF != MPY_VERSION:
        raise UserError(f"The board's {found} does not load .mpy version {MPY_VERSION}. Install MicroPython 1.28.")
    described, chip = describe(board), chip_of(machine)
    if not fits(board, platform, chip):
        wanted = " or ".join(described["CHIPS"]) or described["PLATFORM"]
        fitting = ", ".join(other for other in boards() if fits(other, platform, chip)) or "none"
        raise UserError(f"`{board}` needs an {wanted}, but this one is {platform} {chip}. That fits: {fitting}.")


def _how_to_update_image(board: str, platform: str) -> str:
    if platform == "rp2":
        writing = f"hold BOOTSEL while you plug the board in, and copy build/{board}.uf2 to the drive that appears"
    else:
        writing = f"write build/{board}.bin with esptool, without erasing the flash"
    source = "" if describe(board)["FIRMWARE"] in ("RPI_PICO", "RPI_PICO2") else " MICROPYTHON=DIR"
    return (
        "This board runs a Drivebridge image, which `flash` cannot update. Nothing was changed. "
        f"Run `make image BOARD={board}{source}`, then {writing}. Settings and backups stay."
    )


def _files_for(link: SerialTransport, board: str) -> dict[str, bytes]:
    """The install that suits the board at the other end."""
    facts = "sys.implementation.name, sys.implementation.version[:3], getattr(sys.implementation, '_mpy', 0)"
    name, version, mpy, platform, machine = link.eval(f"({facts}, sys.platform, os.uname().machine)")
    check_interpreter(board, name, version, mpy, platform, machine)
    frozen = link.eval("frozen_install()")
    if frozen == "image":
        raise UserError(_how_to_update_image(board, platform))
    return board_files(board)


def _owned() -> list[str]:
    """Where everything is ours to replace: our packages and modules, also where they would shadow those in /lib."""
    return [f"{folder}{name}{end}" for name in OUR_NAMES for folder in ("lib/", "") for end in ENDINGS]


def _survey(link: SerialTransport, *paths: str) -> dict[str, str]:
    """What is at and below these paths: each file's SHA-256, and "" for a folder."""
    lines = link.exec(f"for path in {paths!r}: survey(path)").decode().splitlines()
    return {path: digest for digest, _, path in (line.partition(" ") for line in lines)}


def _write(link: SerialTransport, name: str, content: bytes) -> None:
    """Base64 and few round trips make this several times as fast as mpremote's own copy."""
    pieces = [content[at : at + CHUNK_BYTES] for at in range(0, len(content) or 1, CHUNK_BYTES)]
    steps = [f"put({base64.b64encode(piece)!r})" for piece in pieces]
    steps[0] = f"file = open({name!r}, 'wb')\n{steps[0]}"
    steps[-1] += f"\nfile.close()\nsurvey({name!r})"
    answers = [link.exec(step) for step in steps]
    if not answers[-1].decode().startswith(hashlib.sha256(content).hexdigest()):
        link.exec(f"os.remove({name!r})")
        raise UserError(f"{name} arrived damaged. Try another USB cable, and flash again.")


def _install(link: SerialTransport, files: dict[str, bytes]) -> None:
    present = _survey(link, MAIN, *_owned())
    folders = {str(parent) for name in files for parent in PurePosixPath(name).parents} - {"."}
    stale = [name for name, digest in present.items() if name not in (files if digest else folders)]
    changed = [name for name in files if name != MAIN and present.get(name) != hashlib.sha256(files[name]).hexdigest()]

    # main.py goes first and returns last, so that a half-written bridge never starts.
    if MAIN in present and EDGES.name.encode() not in link.fs_readfile(MAIN):
        link.exec(f"os.rename({MAIN!r}, {FOREIGN_MAIN!r})")
        print(f"The board's own {MAIN} is kept as {FOREIGN_MAIN}.")
    elif MAIN in present:
        link.exec(f"os.remove({MAIN!r})")
    for name in sorted(stale, reverse=True):  # a folder's content before the folder
        link.exec(f"os.{'remove' if present[name] else 'rmdir'}({name!r})")
    for folder in sorted(folders):
        if not link.fs_isdir(folder):
            link.fs_mkdir(folder)
    console = Console()
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        bar = progress.add_task("Writing", total=sum(len(files[name]) for name in changed))
        for name in [*changed, MAIN]:
            _write(link, name, files[name])
            progress.advance(bar, len(files[name]))
    current = len(files) - len(changed) - 1
    print(f"{len(changed) + 1} files written, {current} up to date, {len(stale)} stale ones removed.")


def _open(device: str) -> SerialTransport:
    try:
        link = SerialTransport(device, timeout=30)
    except (TransportError, ValueError):
        open_serial(device, CONSOLE_BAUD).close()  # mpremote keeps the cause to itself, and this names it.
        raise UserError(f"Cannot open {device}. Try again.") from None
    for _ in range(2):  # a board that resets when its port opens misses the first Ctrl-C
        with contextlib.suppress(TransportError, OSError), contextlib.redirect_stdout(io.StringIO()):
            link.enter_raw_repl()
            return link
    link.serial.close()
    raise UserError(f"MicroPython does not answer on {device}. Install it from {DOWNLOADS} first. {choices()}")


def _restart(link: SerialTransport) -> None:
    with contextlib.suppress(OSError):
        link.exit_raw_repl()
        link.serial.write(_SOFT_RESET)  # unlike a hard reset, it keeps the USB port
        link.read_until(1, b"soft reboot", timeout_overall=10)
    with contextlib.suppress(OSError):
        link.close()


def _greet(device: str) -> None:
    with Client(open_device(device), greet=START_WAIT_S) as client:
        hello = client.hello
        print(f"Drivebridge {hello['version']} is running on the {hello['board']}, as the {hello['install']} install.")
        deadline = time.monotonic() + RADIO_WAIT_S
        while hello.get("network", {}).get("mode") in ("starting", "joining") and time.monotonic() < deadline:
            time.sleep(0.5)
            hello = client.request("hello")
        if network := hello.get("network"):
            if network["problem"]:
                print(network["problem"])
            address = network["address"] if network["mode"] == "join" else None
            show_access(client.request("config", secrets=True), address)


def flash(board: str, device: str | None) -> None:
    """Build for `board`, install, and see the bridge answer. The user's files stay as they are."""
    describe(board)  # A wrong name is refused before any bridge is interrupted.
    device = device or find_board()
    link = _open(device)
    try:
        link.exec(_HELPERS)
        _install(link, _files_for(link, board))
    except (TransportError, OSError) as error:
        raise UserError(f"Flashing failed: {error}. If the board is full, delete backups. Then flash again.") from None
    finally:
        _restart(link)
    _greet(device)
