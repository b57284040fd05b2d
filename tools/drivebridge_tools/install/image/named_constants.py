"""Writes each named constant where it is used, so that it takes no place in the heap. Every line keeps its number."""

import ast
import contextlib
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from importlib.util import resolve_name
from itertools import accumulate
from typing import Any

LONGEST_TUPLE = 100  # characters; each use stores it again


def bound_names(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        match node:
            case ast.Name(name, ast.Store() | ast.Del()) | ast.arg(name) | ast.ExceptHandler(name=str(name)):
                yield name
            case ast.FunctionDef(name) | ast.AsyncFunctionDef(name) | ast.ClassDef(name):
                yield name
            case ast.alias(name, other):
                yield other or name


def _is_plain(value: object) -> bool:
    """A sentence keeps its name, as condensing would unpack it into the heap at each use."""
    if isinstance(value, tuple):
        return len(repr(value)) <= LONGEST_TUPLE and all(map(_is_plain, value))
    return (type(value) is int and abs(value) < 1 << 30) or (type(value) in (str, bytes) and " " not in repr(value))


def _fixed_names(tree: ast.AST) -> set[str]:
    """Only a number can be written into an f-string, and two equal tuples need not be the same."""
    places = [
        node
        for node in ast.walk(tree)
        if isinstance(node, ast.JoinedStr)
        or (isinstance(node, ast.Compare) and any(isinstance(op, ast.Is | ast.IsNot) for op in node.ops))
    ]
    return {node.id for place in places for node in ast.walk(place) if isinstance(node, ast.Name)}


class _Constants:
    """Each module's plain values whose names are in capitals, and are bound only once, at its top level."""

    def __init__(self, trees: Mapping[str, ast.Module]) -> None:
        self._trees = trees
        self._found: dict[str, dict[str, Any]] = {}
        self.needed: set[str] = set()  # These names stay defined, as something asks a module for them.
        for path, tree in trees.items():
            for node in ast.walk(tree):
                match node:
                    case ast.Attribute(attr=name) | ast.Constant(str(name)):
                        self.needed.add(name)
                    case ast.alias(name, other) if other or name not in self.of(path):
                        self.needed.add(name)

    def of(self, path: str) -> dict[str, Any]:
        if path not in self._found and path in self._trees:
            values = self._found[path] = {}
            bindings, fixed = Counter(bound_names(self._trees[path])), _fixed_names(self._trees[path])
            for statement in self._trees[path].body:
                for name, value in self._defined(statement, path).items():
                    movable = type(value) is int or ("/" in path and name not in fixed)
                    if name.isupper() and bindings[name] == 1 and movable and _is_plain(value):
                        values[name] = value
        return self._found.get(path, {})

    def _defined(self, statement: ast.stmt, path: str) -> dict[str, Any]:
        bound: dict[str, Any] = {}
        if isinstance(statement, ast.ImportFrom):
            relative = "." * statement.level + (statement.module or "")
            origin = resolve_name(relative, ".".join(path.split("/")[:-1])).replace(".", "/")
            offered = self.of(f"{origin}.py") or self.of(f"{origin}/__init__.py")
            bound = {alias.asname or alias.name: offered.get(alias.name) for alias in statement.names}
        elif isinstance(statement, ast.Assign):
            with contextlib.suppress(NameError):  # It depends on something other than such constants.
                exec(ast.unparse(statement), {"__builtins__": {"range": range}, **self._found[path]}, bound)
        return bound


def _edits(node: ast.AST, values: dict[str, Any], gone: set[str]) -> Iterator[tuple[ast.stmt | ast.expr, str | None]]:
    """Each node that changes, with its new text. With None, the names in its text give way to their values."""
    match node:
        case ast.Assign() if (names := set(bound_names(node))) and names <= gone:
            yield node, "pass"
        case ast.ImportFrom():
            kept = [alias for alias in node.names if (alias.asname or alias.name) not in gone]
            if kept != node.names:
                yield node, ast.unparse(ast.ImportFrom(node.module, kept, node.level)) if kept else "pass"
        case ast.JoinedStr():  # The parts of an f-string have no true positions before Python 3.12.
            if any(isinstance(part, ast.Name) and part.id in values for part in ast.walk(node)):
                yield node, None
        case ast.Name(name, ast.Load()) if name in values:
            yield node, None
        case _:
            for child in ast.iter_child_nodes(node):
                yield from _edits(child, values, gone)


def _written(source: bytes, tree: ast.Module, values: dict[str, Any], needed: set[str]) -> bytes:
    starts = [0, 0, *accumulate(map(len, source.splitlines(keepends=True)))]
    edits = _edits(tree, values, values.keys() - needed)
    for node, text in sorted(edits, key=lambda edit: (edit[0].lineno, edit[0].col_offset), reverse=True):
        assert node.end_lineno and node.end_col_offset
        start, end = starts[node.lineno] + node.col_offset, starts[node.end_lineno] + node.end_col_offset
        old = source[start:end].decode()
        if text is None:
            used = "|".join(part.id for part in ast.walk(node) if isinstance(part, ast.Name) and part.id in values)
            new = re.sub(rf"(?<![\w.])({used})\b", lambda name: f"({values[name[0]]!r})", old)
        else:
            new = text + "\n" * old.count("\n")
        source = source[:start] + new.encode() + source[end:]
    return source


def without_named_constants(modules: Mapping[str, bytes]) -> dict[str, bytes]:
    trees = {path: ast.parse(source) for path, source in modules.items()}
    constants = _Constants(trees)
    return {path: _written(modules[path], tree, constants.of(path), constants.needed) for path, tree in trees.items()}
