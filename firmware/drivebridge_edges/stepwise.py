"""An image imports a command's modules at its first use, one in each turn of the event loop.

A stop so waits for one module at most, and the garbage collector does not have to walk through what nobody uses.
A small heap cannot hold the modules of every long job, so there they are forgotten after it.
"""

import sys

import drivebridge.commands.motion  # noqa: F401 (A stop must never have to wait for its own modules.)
from drivebridge.commands.preloading import Preloading
from drivebridge.loading import PACKAGE, forget
from drivebridge.table import Table

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from drivebridge.context import Command, Context, Handler, Request

    from .heap import Heap

# The image's build writes this: each module that can be missing while a motor runs, the others of that kind which it
# imports, and a mark if only long jobs need it.
IMPORTS = Table("imports", lambda cells: [cells[0] + b"\t"])
NAME, NEEDS, IS_LONG = range(3)
LINGER_MS = 3000  # The next piece of a file or a report comes sooner.
AUDIT_SCHEDULE = "jobs.audit.schedule"  # `add` starts it.


def _cells(name: str) -> list[str]:
    found = IMPORTS.find(name + "\t")
    return found[1] if found else [name, "", ""]


def _missing(name: str) -> "Iterator[list[str]]":
    """The modules that this one still lacks, and then itself. Each has to be imported before the next is taken."""
    if PACKAGE + name not in sys.modules:
        cells = _cells(name)
        for other in cells[NEEDS].split():
            yield from _missing(other)
        yield cells


class Stepwise:
    def __init__(self, bridge: "Context", heap: "Heap") -> None:
        self._bridge = bridge
        self._heap = heap
        self._forgets = heap.is_small()
        self._at_work: list[str] = []
        self._loads = 0  # So many requests are loading their modules now.
        self._to_forget: list[str] = []  # None of these imports a later one.
        self._ended_at: int | None = None
        bridge.handler_of = self._handler_of
        bridge.shared(Preloading).is_left_out = lambda name: bool(_cells(name)[IS_LONG])

    def _handler_of(self, command: "Command") -> "Handler":
        stays = PACKAGE + command.module in sys.modules and command.module not in self._to_forget
        return command.handler() if stays and command.name != "add" else self._serve

    async def _serve(self, request: "Request") -> "Any":
        modules = [request.command.module] + [AUDIT_SCHEDULE] * bool(request.args.get("audit"))
        self._at_work += modules
        try:
            for module in modules:
                if PACKAGE + module not in sys.modules:
                    if _cells(module)[IS_LONG]:
                        self._forget_idle()
                    await self._heap.pack(self._load(module))
                    request.check()
            return await request.command.handler()(request)
        finally:
            for module in modules:
                self._at_work.remove(module)
            self._ended_at = self._bridge.clock.ticks_ms()

    async def _load(self, module: str) -> None:
        self._loads += 1
        try:
            for name, _, is_long in _missing(module):
                await self._bridge.bus.make_way()
                __import__(PACKAGE + name)
                if is_long and self._forgets and name not in self._to_forget:
                    self._to_forget.append(name)
        finally:
            self._loads -= 1

    def _forget_idle(self) -> None:
        """A module stays while a shared object of its own lives, as a second copy would not find that object."""
        homes = [kind.__init__.__globals__["__name__"] for kind in self._bridge.kept]  # An image drops `__module__`.
        needed = self._at_work + [home[len(PACKAGE) :] for home in homes]
        for name in () if self._loads else reversed(self._to_forget[:]):
            if name in needed:
                needed += _cells(name)[NEEDS].split()
            else:
                self._to_forget.remove(name)
                forget(name)

    def tick(self) -> None:
        clock = self._bridge.clock
        if self._ended_at is not None and clock.ticks_diff(clock.ticks_ms(), self._ended_at) > LINGER_MS:
            try:
                self._forget_idle()
                self._ended_at = None
            except MemoryError:
                pass  # The next tick tries again.
