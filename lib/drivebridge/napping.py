"""A task's sleep that others can cut short without taking heap."""

import asyncio

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .interfaces import Clock


class Napper:
    def __init__(self, clock: "Clock") -> None:
        self.clock = clock
        self.task: asyncio.Task[None] | None = None  # This is the one that naps.
        self._napping = self._woken = False

    def since(self, moment: int) -> int:
        return self.clock.ticks_diff(self.clock.ticks_ms(), moment)

    def wake(self) -> None:
        if self._napping and self.task:
            self._napping, self._woken = False, True
            self.task.cancel()

    async def nap(self, duration: int) -> None:
        """Sleep until the time is up, or until `wake`."""
        self._napping, self._woken = True, False
        try:
            await self.clock.sleep_ms(max(0, duration))
        except asyncio.CancelledError:
            if not self._woken:
                raise
        finally:
            self._napping = False
