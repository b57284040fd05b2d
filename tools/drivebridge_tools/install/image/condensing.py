"""Rewrites the modules of the plain Pico's image to take less flash. They mean the same, but lose their line numbers.

A named number is written where it is used, and then needs neither its name nor a place in the heap. A sentence in a
function is packed like a table's line, and `_sentence` in unpack.c unpacks it each time it is needed.
"""

import ast
import contextlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from importlib.util import resolve_name
from typing import Any

_SENTENCE_BYTES = range(12, 500)  # A shorter one gains nothing, and unpack.c has no room for a longer one.


def _bound_names(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        match node:
            case ast.Name(name, ast.Store() | ast.Del()) | ast.arg(name) | ast.ExceptHandler(name=str(name)):
                yield name
            case ast.FunctionDef(name) | ast.AsyncFunctionDef(name) | ast.ClassDef(name):
                yield name
            case ast.alias(name, other):
                yield other or name


class _Numbers:
    """Each module's whole numbers whose names are in capitals, and are bound only once, at its top level."""

    def __init__(self, trees: Mapping[str, ast.Module]) -> None:
        self._trees = trees
        self._found: dict[str, dict[str, int]] = {}
        self.needed: set[str] = set()  # These names stay defined, as something asks a module for them.
        for path, tree in trees.items():
            for node in ast.walk(tree):
                match node:
                    case ast.Attribute(attr=name) | ast.Constant(str(name)):
                        self.needed.add(name)
                    case ast.alias(name, other) if other or name not in self.of(path):
                        self.needed.add(name)

    def of(self, path: str) -> dict[str, int]:
        if path not in self._found and path in self._trees:
            values = self._found[path] = {}
            bindings = Counter(_bound_names(self._trees[path]))
            for statement in self._trees[path].body:
                for name, value in self._defined(statement, path).items():
                    if name.isupper() and bindings[name] == 1 and type(value) is int and abs(value) < 1 << 30:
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
            with contextlib.suppress(NameError):  # It depends on something other than such numbers.
                exec(ast.unparse(statement), {"__builtins__": {"range": range}, **self._found[path]}, bound)
        return bound


class _NumberWriter(ast.NodeTransformer):
    def __init__(self, values: dict[str, int], needed: set[str]) -> None:
        self._values = values
        self._gone = values.keys() - needed

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if node.id in self._values and isinstance(node.ctx, ast.Load):
            return ast.parse(str(self._values[node.id]), mode="eval").body
        return node

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        names = set(_bound_names(node))
        return ast.Pass() if names and names <= self._gone else self.generic_visit(node)

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST:
        node.names = [alias for alias in node.names if (alias.asname or alias.name) not in self._gone]
        return node if node.names else ast.Pass()


def _template(text: ast.JoinedStr, values: list[ast.expr]) -> str:
    """What MicroPython makes of an f-string: a text for `format`, and `values` to give it."""
    pieces = []
    for part in text.values:
        if isinstance(part, ast.FormattedValue):
            values.append(part.value)
            conversion = f"!{chr(part.conversion)}" if part.conversion > 0 else ""
            form = ":" + _template(part.format_spec, values) if isinstance(part.format_spec, ast.JoinedStr) else ""
            pieces.append("{" + conversion + form + "}")
        else:
            pieces.append(ast.literal_eval(part).replace("{", "{{").replace("}", "}}"))
    return "".join(pieces)


class _SentenceWriter(ast.NodeTransformer):
    """Leaves alone what would then stay in the heap, and the plain texts of a module that handles a full heap."""

    def __init__(self, places: dict[str, list[ast.Constant]], handles_shortage: bool) -> None:
        self._places = places
        self._handles_shortage = handles_shortage
        self._in_function = False

    def _packed(self, text: str) -> ast.expr:
        if not (self._in_function and " " in text and "\n" not in text and len(text.encode()) in _SENTENCE_BYTES):
            return ast.Constant(text)
        self._places[text].append(start := ast.Constant(0))
        return ast.Call(ast.Name("_sentence"), [start], [])

    def visit_FunctionDef(self, node: ast.FunctionDef | ast.AsyncFunctionDef) -> ast.AST:
        outer, self._in_function = self._in_function, True
        node.body = [self.visit(statement) for statement in node.body]
        self._in_function = outer
        return node

    visit_AsyncFunctionDef = visit_FunctionDef  # noqa: N815

    def visit_Expr(self, node: ast.Expr) -> ast.AST:
        return node if isinstance(node.value, ast.Constant) else self.generic_visit(node)  # a docstring

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        node.annotation = ast.Constant(None)  # The compiler ignores it.
        return self.generic_visit(node)

    def visit_Constant(self, node: ast.Constant) -> ast.AST:
        return self._packed(node.value) if isinstance(node.value, str) and not self._handles_shortage else node

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.AST:
        values: list[ast.expr] = []
        template = self._packed(_template(node, values))
        return ast.Call(ast.Attribute(template, "format"), [self.visit(value) for value in values], [])


class Condensed:
    """`sentences` have to be packed first. `modules` then gives the sources, which say where each one starts."""

    def __init__(self, modules: Mapping[str, bytes]) -> None:
        self._trees = {path: ast.parse(source) for path, source in modules.items()}
        self._places: dict[str, list[ast.Constant]] = defaultdict(list)
        numbers = _Numbers(self._trees)
        for path, values in {path: numbers.of(path) for path in modules}.items():
            _NumberWriter(values, numbers.needed).visit(self._trees[path])
            _SentenceWriter(self._places, b"MemoryError" in modules[path]).visit(self._trees[path])
        self.sentences = list(self._places)

    def modules(self, starts: list[int]) -> dict[str, bytes]:
        for places, start in zip(self._places.values(), starts, strict=True):
            for place in places:
                place.value = start
        return {path: ast.unparse(tree).encode() for path, tree in self._trees.items()}
