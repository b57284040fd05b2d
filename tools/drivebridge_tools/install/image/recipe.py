"""What MicroPython's own build is given: a board folder, a manifest, and the modules to freeze."""

import re
from dataclasses import dataclass
from pathlib import Path

from drivebridge_edges.stepwise import IMPORTS

from .. import sources
from ..boards import FIRMWARES, Firmware
from .condensing import Condensed
from .formats import Label
from .import_order import dotted, import_lines
from .named_constants import without_named_constants
from .packing import packed_tables

TRIMMED_RP2 = Path(__file__).with_name("trimmed_rp2.h")
UNPACK = Path(__file__).with_name("unpack.c")
# A frozen string takes 12 bytes less as an interned one, and is stored once. Stock mpy-cross interns only the shortest.
CROSS_FLAGS = "-DMICROPY_ALLOC_PARSE_INTERN_STRING_LEN=250"
USER_MODULE = "drivebridge.cmake"
_USER_MODULE = f"""
add_library(usermod_phrases INTERFACE)
target_sources(usermod_phrases INTERFACE ${{CMAKE_CURRENT_LIST_DIR}}/{UNPACK.name})
target_link_libraries(usermod INTERFACE usermod_phrases)
"""
FILE_NAMES = Path(__file__).with_name("file_names.py")
_SHARE_FILE_NAMES = f"""
cmake_language(DEFER CALL add_custom_command TARGET BUILD_FROZEN_CONTENT POST_BUILD
    COMMAND ${{Python3_EXECUTABLE}} ${{MICROPY_BOARD_DIR}}/{FILE_NAMES.name} ${{MICROPY_FROZEN_CONTENT}})
"""
# The plain Pico always has a PC beside it, and the command line does this work there.
NO_ROOM_FOR = ("drivebridge/jobs/profiles/makers/",)
SHORT_OF_FLASH = "RP2040"  # The program is condensed for a Pico and a Pico W.
NAMES_MODULE = "drivebridge_names.py"
MAIN = b"""
import sys

sys.path.insert(0, ".frozen")  # No file may stand in for a module of the image.

from drivebridge_edges import leftovers, startup

startup.run(leftovers.clear)
"""

# Added to the stock board's files. Without Bluetooth and TLS the bridge fits below the stock filesystem.
_CMAKE = {
    "rp2": f"""
set(MICROPY_PY_BLUETOOTH OFF)
set(MICROPY_BLUETOOTH_BTSTACK OFF)
set(MICROPY_PY_BLUETOOTH_CYW43 OFF)
set(PICO_NO_PICOTOOL 1)
list(APPEND MICROPY_DEF_BOARD MP_CONFIGFILE="{TRIMMED_RP2.name}")
""",
    "esp32": """
list(REMOVE_ITEM SDKCONFIG_DEFAULTS boards/sdkconfig.ble)
""",
}
# MicroPython's own ESP32 boards switch Bluetooth off in this place, where the port's header expects it.
_HEADER = {"rp2": "", "esp32": "#undef MICROPY_PY_BLUETOOTH\n#define MICROPY_PY_BLUETOOTH (0)\n"}
# The port's own modules mount the filesystem. The stock manifests' drivers and clients are left out.
_PORT_MODULES = {"rp2": '"$(PORT_DIR)/modules", "_boot.py"', "esp32": '"$(PORT_DIR)/modules"'}


@dataclass(frozen=True)
class Additions:
    """What a test image has beyond the product."""

    cmake: str = ""  # added to mpconfigboard.cmake
    header: str = ""  # added to mpconfigboard.h
    manifest: str = ""
    board_files: tuple[Path, ...] = ()  # copied into the board's folder, which is on the include path
    filesystem_at: int | None = None  # where `header` has moved the filesystem to


def board_folder(stock: Path, target: Firmware, web: bool, tight: bool, additions: Additions) -> dict[str, bytes]:
    """A copy of MicroPython's folder for the board, with our changes. Flash layout and pins stay the stock ones."""
    port = target.port
    files = {path.relative_to(stock).as_posix(): path.read_bytes() for path in stock.rglob("*") if path.is_file()}
    files |= {path.name: path.read_bytes() for path in (UNPACK, *additions.board_files)}
    files[TRIMMED_RP2.name] = re.sub(rb"(?m)^#define (\w+)", rb"#undef \1\n\g<0>", TRIMMED_RP2.read_bytes())
    files[USER_MODULE] = _USER_MODULE.encode() + TRIMMED_RP2.with_suffix(".cmake").read_bytes() * (port == "rp2")
    if tight:
        files[FILE_NAMES.name] = FILE_NAMES.read_bytes()
        files[USER_MODULE] += _SHARE_FILE_NAMES.encode()
    marks = ["DRIVEBRIDGE_WITHOUT_WEB"] * (not web) + ["DRIVEBRIDGE_TIGHT"] * tight
    marks += ["DRIVEBRIDGE_CONDENSED"] * (target.chip == SHORT_OF_FLASH)
    cmake = _CMAKE[port] + "".join(f"set({mark} ON)\n" for mark in marks)
    header = _HEADER[port] + "".join(f"#define {mark}\n" for mark in marks)
    files["mpconfigboard.cmake"] += f"\n{cmake}{additions.cmake}\n".encode()
    files["mpconfigboard.h"] += f"\n{header}{additions.header}\n".encode()
    return files


def _without_type_imports(source: bytes) -> bytes:
    """The compiler drops what stands under `if False`. Every line keeps its number."""
    return re.sub(rb"(?m)^( *)if TYPE_CHECKING:", rb"\1if False:", re.sub(rb"(?m)^TYPE_CHECKING = False", b"", source))


def _dotted_names(files: dict[str, bytes]) -> bytes:
    """Nothing imports this. An import keeps the module's full name in the heap, unless the flash has that text."""
    return "".join(f"_ = {name!r}\n" for name in sorted(map(dotted, files))).encode()


def modules(library: dict[str, bytes], label: Label, tight: bool = False) -> dict[str, bytes]:
    """Everything as Python source. The tables and the page become constants, which stay in flash when frozen."""
    kept = [name for name in library if not (tight and name.startswith(NO_ROOM_FOR))]
    files = without_named_constants(
        {name: _without_type_imports(library[name]) for name in kept if name.endswith(".py")}
    )
    files["main.py"] = MAIN
    files[f"{sources.BOARD_MODULE}.py"] += f"LABEL = {str(label)!r}\n".encode()
    if FIRMWARES[label.firmware].port == "rp2":
        files["rp2.py"] = b"from _rp2 import *\n"  # The port's own has a PIO assembler too, which takes 4 kB.
    condensed = Condensed(files if FIRMWARES[label.firmware].chip == SHORT_OF_FLASH else {})
    needed = [table for table in sources.tables() if f"{sources.CORE.name}/{table.name}.tsv" in kept]
    lines = {table: [text for _, text in table.lines()] for table in needed} | {IMPORTS: import_lines(files)}
    tables, starts = packed_tables(lines, condensed.sentences)
    files |= condensed.modules(starts) | {f"{sources.CORE.name}/packed_tables.py": tables.encode()}
    if sources.PAGE in library:
        files[f"{sources.EDGES.name}/packed_page.py"] = f"GZIP = {library[sources.PAGE]!r}\n".encode()
    if not tight:
        files[NAMES_MODULE] = _dotted_names(files)
    return files


def manifest(target: Firmware, folder: Path, additions: Additions) -> str:
    """Level 2 drops assertions, as the files install does, and level 3 line numbers too."""
    return (
        f"freeze({_PORT_MODULES[target.port]})\n"
        'include("$(MPY_DIR)/extmod/asyncio")\n'
        f"freeze({str(folder)!r}, opt={3 if target.chip == SHORT_OF_FLASH else 2})\n"
        + 'require("ntptime")\n' * target.radio
        + f"{additions.manifest}\n"
    )
