"""Writing an image: onto the disk that a Pico's boot loader shows, or through esptool."""

import contextlib
import glob
import os
import shutil
import string
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport

from ..errors import UserError
from ..ports import NATIVE_VENDORS, present

WAIT_S = 30
DISKS_VARIABLE = "DRIVEBRIDGE_DISKS"  # names the folder that disks are mounted in, if it is not a usual one
ESP32_ADDRESSES = {"ESP32": "0x1000", "ESP32S3": "0"}
_MOUNTS = ("/media/*", "/media/*/*", "/run/media/*/*", "/mnt/*", "/Volumes/*")
_BOARD_IDS = {"RPI-RP2": "RP2040", "RP2350": "RP2350"}


def disks() -> dict[Path, str]:
    """The disk of each Pico whose boot loader runs, and its chip."""
    if folder := os.environ.get(DISKS_VARIABLE):
        places = glob.glob(f"{glob.escape(folder)}/*")
    elif sys.platform == "win32":
        places = [f"{letter}:/" for letter in string.ascii_uppercase[2:]]
    else:
        places = [place for pattern in _MOUNTS for place in glob.glob(pattern)]
    found: dict[Path, str] = {}
    for place in places:
        with contextlib.suppress(OSError):
            text = Path(place, "INFO_UF2.TXT").read_text("latin-1")
            found |= {Path(place): chip for name, chip in _BOARD_IDS.items() if f"Board-ID: {name}" in text}
    return found


def ports() -> set[str]:
    return {port.device for port in present() if port.vid in NATIVE_VENDORS}


def _first(look: Callable[[], Iterable[str | Path]], failure: str) -> str:
    deadline = time.monotonic() + WAIT_S
    while not (found := list(look())):
        if time.monotonic() > deadline:
            raise UserError(failure)
        time.sleep(0.2)
    return str(found[0])


def start(link: SerialTransport) -> Path:
    """Gives the disk that appears."""
    others = disks()
    with contextlib.suppress(TransportError, OSError):  # The port may vanish before it has answered.
        link.exec_raw_no_follow("import machine; machine.bootloader()")
    with contextlib.suppress(OSError):
        link.serial.close()
    failure = (
        "The boot loader's disk has not appeared. Nothing was changed. Mount it, and run `flash` again. On Linux:\n"
        "    udisksctl mount -b /dev/disk/by-label/RP*"
    )
    return Path(_first(lambda: disks().keys() - others.keys(), failure))


def copy(image: Path, disk: Path) -> None:
    try:
        with (disk / "drivebridge.uf2").open("wb") as file:
            file.write(image.read_bytes())
            file.flush()
            with contextlib.suppress(OSError):  # The disk vanishes as soon as it has the last block.
                os.fsync(file)
    except OSError as error:
        if disk in disks():
            raise UserError(f"Cannot copy the image to {disk}: {error.strerror}. Run `flash` again.") from None


def await_port(others: set[str]) -> str:
    """A board that starts anew may get another port than it had."""
    return _first(lambda: ports() - others, "The image is copied, but the board has not come back. Plug it in again.")


def esptool() -> str:
    if not (program := shutil.which("esptool") or shutil.which("esptool.py")):
        raise UserError("An ESP32's image is written with esptool. Get it with:\n    pipx install esptool")
    return program


def write_esp32(image: Path, chip: str, device: str) -> None:
    words = ["--chip", chip.lower(), "--port", device, "write_flash", ESP32_ADDRESSES[chip], str(image)]
    if subprocess.run([esptool(), *words], check=False).returncode:
        raise UserError("esptool has failed. Hold the BOOT button while you plug the board in, and run `flash` again.")
