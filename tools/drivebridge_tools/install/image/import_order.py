"""Which modules only the long jobs need, and in which order each of them can be imported alone."""

import ast
from collections.abc import Iterator, Mapping
from functools import cache
from importlib.util import resolve_name

from drivebridge.commands import TABLE, Command
from drivebridge.drives.families import family_modules

PACKAGE = "drivebridge."
ALSO_LONG = ("profiles",)  # It is no job, but needs the package of one.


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


def long_job_steps(modules: Mapping[str, bytes]) -> dict[str, tuple[str, ...]]:
    """For each module that only long jobs lead to: those of that kind which it needs, and then itself.

    The names are those within the package. Packages themselves are not among them, and stay once they are loaded.
    """
    packages = {dotted(path) for path in modules if path.endswith("/__init__.py")}
    imports = {dotted(path): list(_imported(path, source)) for path, source in modules.items()}

    # The monitor loads these by name, at any time.
    imports[PACKAGE + "jobs.finding.monitor"] += [PACKAGE + name for name in family_modules() if "traffic" in name]

    @cache
    def needed(name: str) -> tuple[str, ...]:
        others = [other for other in imports[name] if other in imports and not f"{name}.".startswith(f"{other}.")]
        before = [each for other in others for each in needed(other)]
        return tuple(dict.fromkeys([*before, name]))

    commands = [Command(line.split("\t")) for _, line in TABLE.lines()]
    jobs = {PACKAGE + each.module for each in commands if each.order == "job" or each.name in ALSO_LONG}
    everyday = {PACKAGE + each.module for each in commands} - jobs
    own = {name for job in jobs for name in needed(job)} - packages - everyday
    own -= {name for other in imports.keys() - own for name in needed(other)}
    return {
        name.removeprefix(PACKAGE): tuple(each.removeprefix(PACKAGE) for each in needed(name) if each in own)
        for name in sorted(own)
    }
