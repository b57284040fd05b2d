"""The files in `boards/`, and what the tools know of the MicroPython firmwares that they name."""

from pathlib import Path
from typing import Any, NamedTuple

import drivebridge_edges

from ..errors import UserError
from .pins import Pins, constants

_FIRMWARE_FOLDER = Path(drivebridge_edges.__file__).parent.parent
# A wheel carries main.py and boards/ in a folder of their own.
_INSTALLED = _FIRMWARE_FOLDER / "drivebridge_image"
MAIN = (_INSTALLED if _INSTALLED.is_dir() else _FIRMWARE_FOLDER) / "main.py"
BOARDS = (_INSTALLED if _INSTALLED.is_dir() else _FIRMWARE_FOLDER.parent) / "boards"


class Firmware(NamedTuple):
    """One of MicroPython's own boards. An ESP32's partition table says where its filesystem starts."""

    chip: str
    radio: bool
    filesystem_at: int | None = None
    filesystem_bytes: int | None = None
    psram: bool = False  # With it, the files install fits.

    @property
    def port(self) -> str:
        return "rp2" if self.chip.startswith("RP") else "esp32"

    @property
    def oldest(self) -> tuple[int, int]:
        """Of MicroPython. Before 1.28, a Pico W's sockets can crash, and an ESP32-S3's USB can spoil a request."""
        return (1, 28) if self.radio else (1, 25)


FIRMWARES = {
    "RPI_PICO": Firmware("RP2040", False, 640 * 1024, 1408 * 1024),
    "RPI_PICO_W": Firmware("RP2040", True, 1200 * 1024, 848 * 1024),
    "RPI_PICO2": Firmware("RP2350", False, 1024 * 1024, 3072 * 1024),
    "RPI_PICO2_W": Firmware("RP2350", True, 1536 * 1024, 2560 * 1024),
    "ESP32_GENERIC": Firmware("ESP32", True),
    "ESP32_GENERIC-SPIRAM": Firmware("ESP32", True, psram=True),
    "M5STACK_ATOM": Firmware("ESP32", True),
    "ESP32_GENERIC_S3": Firmware("ESP32S3", True),
    "ESP32_GENERIC_S3-SPIRAM_OCT": Firmware("ESP32S3", True, psram=True),
    "M5STACK_ATOMS3_LITE": Firmware("ESP32S3", True),
}


def dotted(version: tuple[int, ...]) -> str:
    return ".".join(map(str, version))


def boards() -> list[str]:
    """The names that `--board` takes."""
    return sorted(path.stem for path in BOARDS.glob("*.py"))


def source(board: str, pins: Pins | None = None) -> str:
    """A board's file, with the user's own pins after its usual ones."""
    if board not in boards():
        raise UserError(f"There is no board `{board}`. Choose one of: {', '.join(boards())}.")
    text = (BOARDS / f"{board}.py").read_text("utf-8")
    if pins:
        usual = describe(board)
        own = constants(pins, FIRMWARES[usual["FIRMWARE"]].chip, usual["ENABLE"])
        text += "".join(f"\n{name} = {value}" for name, value in own.items())
    return text


def describe(board: str, pins: Pins | None = None) -> dict[str, Any]:
    """The constants in a board's file."""
    described: dict[str, Any] = {}
    exec(source(board, pins), {}, described)
    if described.get("FIRMWARE") not in FIRMWARES or not described.get("CHIPS"):
        raise UserError(f"{BOARDS / board}.py needs CHIPS, and as FIRMWARE one of: {', '.join(FIRMWARES)}.")
    return described


def firmwares_for(board: str) -> list[str]:
    """A carrier takes any Pico. Other Picos have to be the very one, as each has its filesystem in another place."""
    described = describe(board)
    if described["PLATFORM"] == "rp2" and len(described["CHIPS"]) == 1:
        return [described["FIRMWARE"]]
    return [name for name, firmware in FIRMWARES.items() if firmware.chip in described["CHIPS"]]
