"""An import blocks the event loop, and so a stop. All that a request could import is loaded before a motor runs."""

import asyncio

from ..drives.families import family_modules
from ..loading import load
from . import TABLE, Command

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from ..context import Context


def _steps(bridge: "Context", is_left_out: "Callable[[str], bool]") -> "Iterator[object]":
    for _, line in TABLE.lines():
        yield bridge.handler_of(Command(line.split("\t")))
    for name in family_modules():
        if not is_left_out(name):
            yield load(name)


class Preloading:
    def __init__(self, bridge: "Context") -> None:
        self._bridge = bridge
        self._done = False
        self.is_left_out: Callable[[str], bool] = lambda name: False  # An edge loads these itself, without blocking.

    async def finish(self) -> None:
        """Other work goes on between two modules. A `run` calls this, and an edge may do so sooner."""
        steps = _steps(self._bridge, self.is_left_out)
        while not self._done:
            if self._bridge.moving:
                await self._bridge.drives.wait_until(self._may_go_on, "A motor is still stopping.")
            elif next(steps, None) is None:
                self._done = True
            await asyncio.sleep(0)

    def _may_go_on(self) -> bool:
        return self._done or not self._bridge.moving
