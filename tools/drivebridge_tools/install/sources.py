"""What goes onto a board, as it is written. Both installs start from this."""

import subprocess
import tempfile
from pathlib import Path

import microdot
import mpy_cross

import drivebridge
import drivebridge_edges
from drivebridge import commands
from drivebridge.drives.families import FAMILIES, SHIPPED_FOLDER, SHIPPED_PROFILES
from drivebridge.drives.profile.tables import keys as profile_keys
from drivebridge.drives.tables import common
from drivebridge.jobs import advice
from drivebridge.jobs.profiles.makers.words import WORDS
from drivebridge.table import Table

from ..errors import UserError
from .boards import source
from .pins import Pins

CORE = Path(drivebridge.__file__).parent
EDGES = Path(drivebridge_edges.__file__).parent

BOARD_MODULE = "drivebridge_board"
PAGE = f"{EDGES.name}/page.html.gz"
# Only a board with a radio gets the edges whose names begin so, and these modules of the core.
RADIO_EDGES = ("web", "wifi", "wireless", "dns", "sockets", "services", "modbus_tcp", "mqtt")
RADIO_CORE = (
    "commands/modbus_requests.py",
    "drives/register_map.py",
    "drives/silences.py",
    "drives/silences.py",
    "protocols/modbus_tcp.py",
)
# Modules that serve one install alone.
ONLY_IN = {"image": [CORE / "packed.py", EDGES / "leftovers.py", EDGES / "stepwise.py"], "files": []}
MICRODOT_MODULES = ("__init__", "microdot", "helpers", "websocket")


def sources(web: bool, install: str = "files") -> dict[str, Path]:
    """Our modules and tables, by their place under the board's /lib."""
    left_out = [CORE / "interfaces.py", *(path for other in ONLY_IN.keys() - {install} for path in ONLY_IN[other])]
    left_out += [] if web else [CORE / name for name in RADIO_CORE]
    found = {path.relative_to(CORE.parent).as_posix(): path for path in [*CORE.rglob("*.py"), *CORE.rglob("*.tsv")]}
    for path in EDGES.rglob("*.py"):
        edge = path.relative_to(EDGES).parts[0]
        if edge != "page" and (web or not edge.startswith(RADIO_EDGES)):
            found[path.relative_to(EDGES.parent).as_posix()] = path
    return {name: path for name, path in sorted(found.items()) if path not in left_out}


def shipped_tables() -> list[Table]:
    return [Table(SHIPPED_FOLDER + name, profile_keys) for name in SHIPPED_PROFILES]


def tables() -> list[Table]:
    catalogs = [family.catalog(name) for name, family in FAMILIES.items()]
    own = [table for catalog in catalogs for table in (catalog.params, catalog.codes)]
    return [commands.TABLE, *own, *shipped_tables(), common.MEANINGS, common.TAGS, *advice.TABLES, WORDS]


def library(board: str, web: bool, install: str, pins: Pins | None = None) -> dict[str, bytes]:
    """The modules, tables, indexes and page of /lib. The board's module says which install this is."""
    paths = sources(web, install)
    if web:
        paths |= {f"microdot/{name}.py": Path(microdot.__file__).with_name(f"{name}.py") for name in MICRODOT_MODULES}
    files = {name: path.read_bytes() for name, path in paths.items()}
    files[f"{BOARD_MODULE}.py"] = f'{source(board, pins)}\nINSTALL = "{install}"\n'.encode()
    files |= {f"{CORE.name}/{table.name}.idx": bytes(table.build_index()) for table in tables()}
    if web:
        from drivebridge_edges.page.bundle import bundle

        files[PAGE] = bundle()
    return files


def compile_module(name: str, text: bytes) -> bytes:
    """Bytecode for any board. `name` goes into tracebacks."""
    with tempfile.TemporaryDirectory() as folder:
        given, output = Path(folder, "module.py"), Path(folder, "module.mpy")
        given.write_bytes(text)
        words = ["-O2", "-s", name, "-o", str(output), str(given)]
        process = mpy_cross.run(*words, stderr=subprocess.PIPE, text=True)
        complaint = process.communicate()[1]
        if process.returncode:
            raise UserError(f"MicroPython cannot compile {name}:\n{complaint.strip()}")
        return output.read_bytes()
