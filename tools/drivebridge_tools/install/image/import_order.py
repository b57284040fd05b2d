"""The table by which `drivebridge_edges.stepwise` imports a command's modules one at a time."""

import ast
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from importlib.util import resolve_name

from drivebridge.commands import TABLE, Command
from drivebridge.drives.families import family_modules
from drivebridge.loading import PACKAGE

ALSO_LONG = ("profiles",)  # It is no job, but needs the package of one.
AT_START = ("drivebridge.bridge", "drivebridge_edges.stepwise")


def dotted(path: str) -> str:
    return path.removesuffix(".py").removesuffix("/__init__").replace("/", ".")


def _imported(path: str, source: bytes) -> Iterator[str]:
    """What the module may import as it loads. A name that it takes from a package may be a module too."""
    statements = ast.parse(source).body
    for node in (inner for outer in statements for inner in (outer.body if isinstance(outer, ast.Try) else [outer])):
        if isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), ".".join(path.split("/")[:-1]))
            yield from (origin, *(f"{origin}.{alias.name}" for alias in node.names))
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def import_lines(modules: Mapping[str, bytes]) -> list[str]:
    """A line for each module that a command can lead to, and that may still be missing while a motor runs.

    The bridge starts with some, and a `run` loads the families first. A package that is left has no code of its own.
    """
    packages = {dotted(path) for path in modules if path.endswith("/__init__.py")}
    imports = {dotted(path): list(_imported(path, source)) for path, source in modules.items()}

    # The monitor loads these by name, at any time.
    imports[PACKAGE + "jobs.finding.monitor"] += [PACKAGE + name for name in family_modules() if "traffic" in name]

    def direct(name: str) -> list[str]:
        others = [other for other in imports[name] if other in imports and not f"{name}.".startswith(f"{other}.")]
        return list(dict.fromkeys(others))

    @cache
    def needed(name: str) -> frozenset[str]:
        return frozenset([name]).union(*map(needed, direct(name)))

    def all_needed(names: Iterable[str]) -> frozenset[str]:
        return frozenset().union(*map(needed, names))

    commands = [Command(line.split("\t")) for _, line in TABLE.lines()]
    jobs = {PACKAGE + each.module for each in commands if each.order == "job" or each.name in ALSO_LONG}
    everyday = {PACKAGE + each.module for each in commands} - jobs
    long = all_needed(jobs) - packages - everyday
    long -= all_needed(imports.keys() - long)
    families = {PACKAGE + name for name in family_modules()} - long
    families |= {name.rpartition(".")[0] for name in families}
    later = all_needed(jobs | everyday) - all_needed([*AT_START, *families])
    lines = []
    for name in sorted(later):
        # What another of them needs anyway would only take flash.
        needs = [other for other in direct(name) if other in later]
        needs = [other for other in needs if other not in all_needed(set(needs) - {other})]
        lines.append(f"{name}\t{' '.join(needs)}\t{'long' * (name in long)}".replace(PACKAGE, ""))
    return lines
