"""An import blocks the event loop, and so a stop. All that a request could import is loaded before a motor runs."""

import asyncio

from ..drives.families import family_modules
from ..loading import load
from . import TABLE, find

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..context import Context


class Preloading:
    def __init__(self, bridge: "Context") -> None:
        self._bridge = bridge
        self._done = False

    async def finish(self) -> None:
        """Other work goes on between two modules."""
        if self._done:
            return
        for _, line in TABLE.lines():
            await self._make_way()
            find(line.split("\t", 1)[0]).handler()
        for name in family_modules():
            await self._make_way()
            load(name)
        self._done = True

    async def _make_way(self) -> None:
        await asyncio.sleep(0)
        await self._bridge.drives.wait_until(lambda: not self._bridge.moving, "A motor is still stopping.")
