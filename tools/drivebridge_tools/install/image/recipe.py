"""What MicroPython's own build is given: a board folder, a manifest, and the modules to freeze."""

import re
from dataclasses import dataclass
from pathlib import Path

from ...errors import UserError
from .. import sources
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
# The rp2 port has no switches for these classes. Once NoneType stands in for them, the linker drops their code.
_UNLINKED_RP2 = """
foreach(NAME rp2_pio rp2_state_machine rp2_dma machine_i2c machine_spi mp_machine_soft_i2c mp_machine_soft_spi)
    target_link_options(usermod INTERFACE "LINKER:--wrap=${NAME}_type,--defsym=__wrap_${NAME}_type=mp_type_NoneType")
endforeach()
"""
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
_UNUSED = {
    "rp2": (
        *("PY_SSL", "PY_WEBREPL", "PY_WEBSOCKET", "PY_THREAD", "HW_ENABLE_USB_RUNTIME_DEVICE"),
        *("PY_FRAMEBUF", "PY_CMATH", "PY_BUILTINS_COMPLEX", "PY_MATH_SPECIAL_FUNCTIONS"),
        *("PY_BUILTINS_HELP", "PY_HASHLIB_MD5", "PY_PLATFORM", "PY_MATH", "PY_HEAPQ", "PY_MICROPYTHON_RINGIO"),
        *("PY_COLLECTIONS", "PY_RANDOM", "PY_BUILTINS_INPUT", "PY_BUILTINS_EXECFILE", "REPL_EMACS_KEYS"),
    ),
    "esp32": ("PY_BLUETOOTH",),
}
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


def board_folder(stock: Path, port: str, web: bool, additions: Additions) -> dict[str, bytes]:
    """A copy of MicroPython's folder for the board, with our changes. Flash layout and pins stay the stock ones."""
    if not (stock / "mpconfigboard.cmake").is_file():
        raise UserError(f"There is no board folder {stock}. MICROPYTHON has to name a checkout of 1.25 or later.")
    files = {path.relative_to(stock).as_posix(): path.read_bytes() for path in stock.rglob("*") if path.is_file()}
    files |= {path.name: path.read_bytes() for path in (TRIMMED_RP2, UNPACK, *additions.board_files)}
    files[USER_MODULE] = (_USER_MODULE + _UNLINKED_RP2 * (port == "rp2")).encode()
    switches = "".join(f"#undef MICROPY_{name}\n#define MICROPY_{name} (0)\n" for name in _UNUSED[port])
    switches += "" if web else "#define DRIVEBRIDGE_WITHOUT_WEB\n"
    files["mpconfigboard.cmake"] += f"\n{_CMAKE[port]}{additions.cmake}\n".encode()
    files["mpconfigboard.h"] += f"\n{switches}{additions.header}\n".encode()
    return files


def _without_type_imports(source: bytes) -> bytes:
    """The compiler drops what stands under `if False`. Every line keeps its number."""
    return re.sub(rb"(?m)^( *)if TYPE_CHECKING:", rb"\1if False:", re.sub(rb"(?m)^TYPE_CHECKING = False", b"", source))


def modules(board: str, port: str, web: bool) -> dict[str, bytes]:
    """Everything as Python source. The tables and the page become constants, which stay in flash when frozen."""
    library = sources.library(board, web, "image")
    files = {name: _without_type_imports(content) for name, content in library.items() if name.endswith(".py")}
    files["main.py"] = MAIN
    if port == "rp2":
        files["rp2.py"] = b"from _rp2 import *\n"  # The port's own has a PIO assembler too, which takes 4 kB.
    files[f"{sources.CORE.name}/packed_tables.py"] = packed_tables(sources.tables()).encode()
    if web:
        files[f"{sources.EDGES.name}/packed_page.py"] = f"GZIP = {library[sources.PAGE]!r}\n".encode()
    return files


def manifest(port: str, folder: Path, additions: Additions) -> str:
    """Level 2 drops assertions, as the other installs do, and keeps line numbers."""
    return (
        f"freeze({_PORT_MODULES[port]})\n"
        'include("$(MPY_DIR)/extmod/asyncio")\n'
        f"freeze({str(folder)!r}, opt=2)\n"
        f"{additions.manifest}\n"
    )
