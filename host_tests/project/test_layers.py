"""Each floor imports only from below, no import goes in a circle, and lib/ stays pure and loadable on MicroPython."""

import ast
import graphlib
import re
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LIB = ROOT / "lib"
PATHS = {
    ".".join(path.relative_to(folder).with_suffix("").parts).removesuffix(".__init__"): path
    for folder in (LIB, ROOT / "firmware")
    for path in sorted(folder.rglob("*.py"))
}
CORE = [name for name, path in PATHS.items() if path.is_relative_to(LIB)]
# From the bottom up. Below them lie the helpers, such as errors, tables and storage.
FLOORS = ("protocols", "link", "bus", "settings", "drives", "context", "jobs", "commands", "session", "bridge")
PURE = {"array", "asyncio", "binascii", "deflate", "errno", "gc", "hashlib", "io", "json", "micropython", "os"}
PURE |= {"struct", "sys", "drivebridge.packed_tables"}  # The last is generated for an image.
FAMILY_FOLDERS = {path.name for path in (LIB / "drivebridge/drives").iterdir() if (path / "params.tsv").exists()}


def imports(name, with_types=True):
    """The modules that this one names, wherever the statement stands."""
    package = name if PATHS[name].stem == "__init__" else name.rpartition(".")[0]
    found, nodes = set(), [ast.parse(PATHS[name].read_text())]
    for node in nodes:
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            found |= {whole if (whole := f"{base}.{alias.name}") in PATHS else base for alias in node.names}
        elif with_types or not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            nodes += ast.iter_child_nodes(node)
    return found


def floor(name):
    top, part, *_ = [*name.split("."), ""]
    return len(FLOORS) if top != "drivebridge" else FLOORS.index(part) if part in FLOORS else -1


@pytest.mark.parametrize("name", PATHS)
def test_imports_go_downward(name):
    for other in imports(name) & PATHS.keys():
        assert floor(other) <= floor(name), other
        if floor(name) > FLOORS.index("drives"):
            assert other.split(".")[1:3] not in [["drives", family] for family in FAMILY_FOLDERS], other


def test_no_import_goes_in_a_circle():
    graphlib.TopologicalSorter({name: imports(name) & PATHS.keys() for name in PATHS}).prepare()


def test_the_core_imports_nothing_of_a_board_or_a_pc():
    for name in set(CORE) - {"drivebridge.interfaces"}:
        assert imports(name, with_types=False) - set(CORE) <= PURE, name


def test_only_the_command_table_and_the_families_name_modules_as_data():
    by_name = re.compile(r"""\b(load|__import__)\(\s*f?["'][\w.]*["']\s*\)""")
    assert [name for name in CORE if by_name.search(PATHS[name].read_text())] == []


def test_micropython_imports_every_module():
    script = f"import sys; sys.path.insert(0, {str(LIB)!r})\n"
    script += "".join(f"import {name}\n" for name in CORE if name != "drivebridge.interfaces")
    done = subprocess.run(
        [Path(sys.executable).with_name("micropython"), "-c", script], capture_output=True, check=False
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
