"""A small heap cannot hold the modules of every long job. There they are loaded for a job, and forgotten after it."""

import asyncio

from drivebridge.commands.preloading import Preloading
from drivebridge.loading import forget, load

from .long_job_steps import STEPS  # type: ignore[import-untyped]  # The image's build writes it.

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivebridge.context import Command, Context, Handler, Request

LINGER_MS = 3000  # The next piece of a file or a report comes sooner.
AUDIT_SCHEDULE = "jobs.audit.schedule"  # `add` starts it.


class LongJobs:
    def __init__(self, bridge: "Context") -> None:
        self._bridge = bridge
        self._at_work: list[str] = []
        self._loaded: list[str] = []
        self._ended_at: int | None = None
        bridge.handler_of = self._handler_of
        bridge.shared(Preloading).left_out = STEPS

    def _handler_of(self, command: "Command") -> "Handler":
        handler = None if command.module in STEPS else command.handler()
        return handler if handler and command.name != "add" else self._serve

    async def _serve(self, request: "Request") -> "Any":
        module = AUDIT_SCHEDULE if request.args.get("audit") else request.command.module
        self._at_work.append(module)
        try:
            if module in STEPS and module not in self._loaded:
                await self._load(module)
                request.check()
            return await request.command.handler()(request)
        finally:
            self._at_work.remove(module)
            self._ended_at = self._bridge.clock.ticks_ms()

    async def _load(self, module: str) -> None:
        """No step imports another module, so a stop waits for one of them at most."""
        self._forget_idle()
        for name in STEPS[module]:
            await asyncio.sleep(0)
            if name not in self._loaded:
                load(name)
                self._loaded.append(name)

    def _forget_idle(self) -> None:
        """A module stays while a shared object of its own lives, as a second copy would not find that object."""
        users = self._at_work + [kind.__module__.partition(".")[2] for kind in self._bridge.kept]
        needed = {name for user in users for name in STEPS.get(user, ())}
        for name in reversed(self._loaded[:]):
            if name not in needed:
                self._loaded.remove(name)
                forget(name)

    def tick(self) -> None:
        clock = self._bridge.clock
        if self._ended_at is not None and clock.ticks_diff(clock.ticks_ms(), self._ended_at) > LINGER_MS:
            try:
                self._forget_idle()
                self._ended_at = None
            except MemoryError:
                pass  # The next tick tries again.
