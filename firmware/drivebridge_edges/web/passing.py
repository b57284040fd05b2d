"""Passing files: how a client that may only look gets a backup to its PC, or compares one from there.

Their names begin with `~`, and they have a folder of their own. So they never replace a stored file, or count as one.
"""

import asyncio

from drivebridge.errors import BridgeError
from drivebridge.jobs.live.trip_store import BACKUP_BYTES, FILE_BYTES
from drivebridge.storage import DRAFT, PASSING

TYPE_CHECKING = False
if TYPE_CHECKING:
    from drivebridge.context import Client, Context

MAX_FILES = 6  # Each of three clients can compare two.
KEPT_MS = 600_000  # Over `/api` each request is a new client, so nothing shows when its file is done with.
SWEEP_MS = 1000
LEAVE_FREE_BYTES = BACKUP_BYTES + FILE_BYTES  # With less, a new trip would push out an old one.


class PassingFiles:
    def __init__(self, bridge: "Context") -> None:
        """Call it inside the event loop. It removes what a power cut has left."""
        self._bridge = bridge
        self._owners: dict[str, tuple[Client, int]] = {}  # By name: who has last asked to write it, and when.
        self._sweeper: asyncio.Task[None] | None = asyncio.create_task(self._keep_tidy())

    def _is_here(self, client: "Client") -> bool:
        return client in self._bridge.sessions

    def claim(self, client: "Client", name: str, size: int) -> None:
        bridge, owners = self._bridge, self._owners
        if name in owners and owners[name][0] is not client and self._is_here(owners[name][0]):
            raise BridgeError("forbidden", f"`{name}` is another client's. Use another name.")
        if size and name not in owners and len(owners) >= MAX_FILES:
            raise BridgeError("busy", f"The bridge holds {MAX_FILES} passing files already. Try again later.")
        free = bridge.storage.free_bytes() if size else None
        if free is not None and free - size < LEAVE_FREE_BYTES:
            raise BridgeError("too_large", "The bridge's flash has no room for a passing file beside what it stores.")
        if size:
            owners[name] = (client, bridge.clock.ticks_ms())
            self._sweeper = self._sweeper or asyncio.create_task(self._keep_tidy())

    def release(self, name: str) -> None:
        self._owners.pop(name, None)

    async def _keep_tidy(self) -> None:
        bridge = self._bridge
        while self._sweeper:
            await bridge.clock.sleep_ms(SWEEP_MS)
            try:
                if not (bridge.moving or bridge.job):
                    await self._sweep()
            except Exception:  # A tuple of OSError and MemoryError would itself need heap.
                pass  # The next sweep makes up for it.

    async def _sweep(self) -> None:
        bridge, clock = self._bridge, self._bridge.clock
        for name, (client, since) in list(self._owners.items()):
            if not self._is_here(client) and (client.lasting or clock.ticks_diff(clock.ticks_ms(), since) > KEPT_MS):
                self.release(name)
        for file in bridge.storage.names(PASSING):
            name = file[: -len(DRAFT)] if file.endswith(DRAFT) else file
            if name not in self._owners:
                async with bridge.bus.idle():
                    if name in self._owners or bridge.moving or bridge.job:
                        return
                    bridge.storage.remove(f"{PASSING}/{file}")
        if not self._owners:
            self._sweeper = None
