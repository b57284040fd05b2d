"""The files in `boards/`, and what the tools know of the MicroPython firmwares that they name."""

import runpy
from pathlib import Path
from typing import Any, NamedTuple

import drivebridge_edges

from ..errors import UserError

_FIRMWARE_FOLDER = Path(drivebridge_edges.__file__).parent.parent
# A wheel carries main.py and boards/ in a folder of their own.
_INSTALLED = _FIRMWARE_FOLDER / "drivebridge_image"
MAIN = (_INSTALLED if _INSTALLED.is_dir() else _FIRMWARE_FOLDER) / "main.py"
BOARDS = (_INSTALLED if _INSTALLED.is_dir() else _FIRMWARE_FOLDER.parent) / "boards"
FILES_HEAP_BYTES = 400_000  # A Pico 2 W has more, and an ESP32-S3 without PSRAM less.


class Firmware(NamedTuple):
    """One of MicroPython's own boards. An ESP32's partition table says where its filesystem starts."""

    chip: str
    radio: bool
    filesystem_at: int | None = None

    @property
    def port(self) -> str:
        return "rp2" if self.chip.startswith("RP") else "esp32"


FIRMWARES = {
    "RPI_PICO": Firmware("RP2040", False, 640 * 1024),
    "RPI_PICO_W": Firmware("RP2040", True, 1200 * 1024),
    "RPI_PICO2": Firmware("RP2350", False, 1024 * 1024),
    "RPI_PICO2_W": Firmware("RP2350", True, 1536 * 1024),
    "ESP32_GENERIC": Firmware("ESP32", True),
    "ESP32_GENERIC-SPIRAM": Firmware("ESP32", True),
    "M5STACK_ATOM": Firmware("ESP32", True),
    "ESP32_GENERIC_S3": Firmware("ESP32S3", True),
    "ESP32_GENERIC_S3-SPIRAM_OCT": Firmware("ESP32S3", True),
    "M5STACK_ATOMS3_LITE": Firmware("ESP32S3", True),
}


def boards() -> list[str]:
    """The names that `--board` takes."""
    return sorted(path.stem for path in BOARDS.glob("*.py"))


def describe(board: str) -> dict[str, Any]:
    """The constants in a board's file. A user's own file may name no chip, and then fits its whole platform."""
    if board not in boards():
        raise UserError(f"There is no board `{board}`. Choose one of: {', '.join(boards())}.")
    return {"CHIPS": (), "FIRMWARE": None, "ON_STOCK": "small"} | runpy.run_path(str(BOARDS / f"{board}.py"))


def fits(board: str, platform: str, chip: str) -> bool:
    """`chip` may be empty, if it is not known."""
    described = describe(board)
    chips = described["CHIPS"]
    return described["PLATFORM"] == platform and (chip in chips or not (chip and chips))


def stock_install(board: str, heap_bytes: int | None = None) -> str:
    """`files` or `small`. Where the heap is known it decides, as a carrier takes any Pico, and PSRAM may be unused."""
    if heap_bytes is None:
        return str(describe(board)["ON_STOCK"])
    return "files" if heap_bytes >= FILES_HEAP_BYTES else "small"
