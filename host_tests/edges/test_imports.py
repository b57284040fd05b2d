"""An import blocks the event loop, and so a stop. An edge imports late only where it knows that no motor runs."""

import ast
from pathlib import Path

import drivebridge_edges

EDGES = Path(drivebridge_edges.__file__).parent
# These run at the start, or wait until nothing moves. `stepwise.py` takes one module at a time.
WHEN_STILL = {"mqtt/audits.py", "startup.py", "stepwise.py", "wireless.py", "services.py"}
# A board has these in C, apart from `ntptime`, which `Calendar.keep` imports only when nothing moves.
BY_NAME = {"network", "esp32", "machine", "uctypes", "_thread", "ssl", "ntptime"}


def is_late_import(node):
    match node:
        case ast.Import() | ast.ImportFrom():
            return True
        case ast.Call(ast.Name("__import__"), [name]):
            return getattr(name, "value", None) not in BY_NAME
    return False


def test_every_other_edge_imports_at_its_top():
    late = {
        path.relative_to(EDGES).as_posix()
        for path in EDGES.rglob("*.py")
        for function in ast.walk(ast.parse(path.read_text()))
        if isinstance(function, ast.FunctionDef | ast.AsyncFunctionDef) and any(map(is_late_import, ast.walk(function)))
    }
    assert late == WHEN_STILL
