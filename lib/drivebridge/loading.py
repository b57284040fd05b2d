"""Imports a module whose name is known only at run time: a command's handler, a family, or a part of one."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

PACKAGE = "drivebridge."
_modules: "dict[str, Any]" = {}  # Every request comes through here, and an import statement is slow on a board.


def load(name: str) -> "Any":
    """The module of this name within the package."""
    if name not in _modules:
        __import__(PACKAGE + name)
        _modules[name] = sys.modules[PACKAGE + name]
    return _modules[name]


def forget(name: str) -> None:
    """Its heap is free once nothing else refers to it."""
    _modules.pop(name, None)
    package, _, own = (PACKAGE + name).rpartition(".")
    if sys.modules.pop(package + "." + own, None):
        delattr(sys.modules[package], own)
