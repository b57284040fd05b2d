"""Rewrites the modules of an image to take less flash and heap. They mean the same, but lose their line numbers.

A sentence in a function is packed like a table's line, and `_sentence` in unpack.c unpacks it each time it is needed.
"""

import ast
from collections import defaultdict
from collections.abc import Mapping

from .inner_names import number_inner_names

_SENTENCE_BYTES = range(12, 500)  # A shorter one gains nothing, and unpack.c has no room for a longer one.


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

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        """Each class would keep these two names in the heap. Gone at once, they leave their places to its own."""
        node.body.insert(0, ast.parse("del __module__, __qualname__").body[0])
        return self.generic_visit(node)

    def visit_If(self, node: ast.If) -> ast.AST:
        if isinstance(node.test, ast.Constant) and not node.test.value:  # It is for the type checker.
            node.body = [ast.copy_location(ast.Pass(), node.body[0])]
        return self.generic_visit(node)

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
        for path, tree in self._trees.items():
            _SentenceWriter(self._places, b"MemoryError" in modules[path]).visit(tree)
        number_inner_names([tree for path, tree in self._trees.items() if "/" in path])
        self.sentences = list(self._places)

    def modules(self, starts: list[int]) -> dict[str, bytes]:
        for places, start in zip(self._places.values(), starts, strict=True):
            for place in places:
                place.value = start
        return {path: ast.unparse(tree).encode() for path, tree in self._trees.items()}
