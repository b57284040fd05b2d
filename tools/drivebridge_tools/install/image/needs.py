"""What a build needs on this PC, and the commands that get it."""

import re
import shutil
import sys
from pathlib import Path

from ...errors import UserError
from ..boards import FIRMWARES, dotted
from . import debian
from .workshop import run

_ARM_GCC = "arm-none-eabi-gcc"
_PROGRAMS = {"rp2": (_ARM_GCC, "cmake", "make", "cc", "c++"), "esp32": ("idf.py", "make", "cc")}
_APT = "gcc-arm-none-eabi libnewlib-arm-none-eabi libstdc++-arm-none-eabi-newlib cmake make g++ xz-utils bzip2"
_GET_PROGRAMS = {
    "rp2": ["brew install cmake", "brew install --cask gcc-arm-embedded"]
    if sys.platform == "darwin"
    else [f"sudo apt-get install {_APT}"],
    "esp32": [
        "git clone --recursive --branch v5.5.1 https://github.com/espressif/esp-idf.git",
        "esp-idf/install.sh",
        ". esp-idf/export.sh",
    ],
}
_CLONE = "git clone --branch v1.28.0 https://github.com/micropython/micropython.git"
_READY = "Or take an image that someone else has built, with `--image FILE`."


def _missing_programs(port: str) -> list[str]:
    missing = [program for program in _PROGRAMS[port] if not shutil.which(program)]
    if port == "rp2" and not missing and not Path(run(_ARM_GCC, "-print-file-name=libc.a").strip()).is_absolute():
        return ["the ARM compiler's C library"]
    return missing


def _version(checkout: Path) -> tuple[int, ...]:
    header = checkout / "py/mpconfig.h"
    text = header.read_text("utf-8") if header.is_file() else ""
    return tuple(map(int, re.findall(r"#define MICROPY_VERSION_(?:MAJOR|MINOR) \(?(\d+)", text)))


def _missing_sources(name: str, checkout: Path | None) -> tuple[str, list[str]] | None:
    target = FIRMWARES[name]
    submodules = f"/ports/{target.port} BOARD={name.partition('-')[0]} submodules"
    if not checkout and not target.radio and debian.is_at_hand():
        return None
    if not checkout or _version(checkout) < target.oldest:
        instead = f" `{checkout}` is not such a one." if checkout else ""
        wanted = f"a checkout of MicroPython {dotted(target.oldest)} or later, named with `--micropython micropython`"
        return f"{wanted}.{instead}", [_CLONE, f"make -C micropython{submodules}"]
    needed = ["micropython-lib", *["pico-sdk"] * (target.port == "rp2")]
    needed += ["cyw43-driver"] * (target.port == "rp2" and target.radio)
    if not all(any((checkout / "lib" / folder).glob("*")) for folder in needed):
        return "the checkout's submodules.", [f"make -C {checkout}{submodules}"]
    return None


def check(name: str, checkout: Path | None) -> None:
    """Names all that the image for this MicroPython board lacks, at once."""
    if sys.platform == "win32":
        raise UserError(f"Images build on Linux and macOS. On Windows, use WSL.\n{_READY}")
    port = FIRMWARES[name].port
    missing = _missing_programs(port)
    needs = [(", ".join(missing) + ".", _GET_PROGRAMS[port]) if missing else None, _missing_sources(name, checkout)]
    said = ["\n    ".join([f"The image for {name} needs {what} Run:", *how]) for what, how in filter(None, needs)]
    if said:
        raise UserError("\n".join([*said, _READY]))
