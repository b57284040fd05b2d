"""Numbers the names that nothing outside their function or module uses. An image then stores only a few."""

import ast
from collections import Counter
from collections.abc import Iterable, Sequence

from .named_constants import bound_names


def _named_in_calls(trees: Iterable[ast.Module]) -> set[str]:
    """Each keyword of a call, and each function or class that is called with `**`. A dict takes any keyword."""
    calls = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Call) and node.keywords]
    named = [(ast.unparse(call.func).rpartition(".")[2], call.keywords) for call in calls]
    return {word.arg or callee for callee, words in named if callee not in ("dict", "update") for word in words}


def _number_parameters(scope: ast.Module | ast.ClassDef, kept: set[str]) -> None:
    """A function stores the name of each parameter. Those that no call names can be the same few everywhere."""
    for function in scope.body:
        if getattr(function, "name", None) in kept:
            continue
        if isinstance(function, ast.ClassDef):
            _number_parameters(function, kept)
        elif isinstance(function, ast.FunctionDef | ast.AsyncFunctionDef):
            inner = [node for statement in function.body for node in ast.walk(statement)]
            # A nested function, an `except`, an import or a `nonlocal` may bind the same name in another way.
            bound = {name for node in inner for name in (getattr(node, "name", None), *getattr(node, "names", ()))}
            free = [each for each in function.args.args if each.arg not in kept | bound]
            numbered = {each.arg: f"_{place}" for place, each in enumerate(free)}
            for node in [*free, *inner]:
                if isinstance(node, ast.arg):
                    node.arg = numbered.get(node.arg, node.arg)
                elif isinstance(node, ast.Name):
                    node.id = numbered.get(node.id, node.id)


def _asked_for(trees: Iterable[ast.Module]) -> set[str]:
    names = set()
    for node in (node for tree in trees for node in ast.walk(tree)):
        match node:
            case ast.Attribute(attr=name) | ast.Constant(str(name)) | ast.alias(name):
                names.add(name)
    return names


def _number_globals(tree: ast.Module, kept: set[str]) -> None:
    """These are the module's private functions and its constants."""
    bindings = Counter(bound_names(tree))
    functions = [node for node in tree.body if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)]
    names = [function.name for function in functions]
    names += [name for node in tree.body if isinstance(node, ast.Assign | ast.AnnAssign) for name in bound_names(node)]
    own = [name for name in names if name.isupper() or (name[0] == "_" and name[-1] != "_")]
    free = [name for name in own if bindings[name] == 1 and name not in kept]
    numbered = {name: f"_g{place}" for place, name in enumerate(free)}
    for function in functions:
        function.name = numbered.get(function.name, function.name)
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = numbered.get(node.id, node.id)


def number_inner_names(trees: Sequence[ast.Module]) -> None:
    keywords, asked = _named_in_calls(trees) | {"self"}, _asked_for(trees)
    for tree in trees:
        _number_parameters(tree, keywords)
        _number_globals(tree, asked)
