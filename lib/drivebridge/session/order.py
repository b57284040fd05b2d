"""When each of a client's requests is served, and that each gets exactly one reply.

A `queued` request waits for the one before it. An `urgent` one starts at once. A `job` starts in its turn, and then
lets the queue go on beside it.
"""

import asyncio
import gc

from ..errors import BridgeError
from . import lines

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Coroutine
    from typing import Any

    from ..context import Client, Request

MAX_URGENT = 8  # One client has at most this many at work, apart from stops.
QUEUE_BYTES_PER_REQUEST = 192  # This is an average over the queue.


class Scheduler:
    def __init__(self, client: "Client") -> None:
        self.owed: list[Any] = []  # These ids still need their error reply, for which there was no memory.
        self._bridge = client.bridge
        self._outbox = client.outbox
        self._queue = client.queue
        self._active = client.active
        self._tasks: list[Any] = []  # CPython itself keeps only weak references to tasks.
        self._working = False

    def admit(self, request: "Request") -> None:
        """Start the request or queue it. If this raises, it has done neither."""
        if request.command.name == "stop":
            self._bridge.bus.expect_stop()
            self._bridge.cancel_runs(request.args.get("drive"))
            self._start(request)
        elif request.command.order == "urgent":
            if sum(other.command.order == "urgent" for other in self._active) >= MAX_URGENT:
                raise BridgeError("busy", "Too many requests are at work. Wait for their replies.")
            self._start(request)
        else:
            self._enqueue(request)

    def fail(self, identity: "Any", error: Exception) -> None:
        try:
            self._outbox.put(lines.failure(identity, error))
        except MemoryError:
            gc.collect()
            self.owed.append(identity)
            self._outbox.wake_reader()

    def _enqueue(self, request: "Request") -> None:
        limit = self._bridge.queue_limit
        if len(self._queue) >= limit or sum(other.size for other in self._queue) > limit * QUEUE_BYTES_PER_REQUEST:
            raise BridgeError("busy", f"The queue is full ({limit} requests). Wait for replies before sending more.")
        if not self._working:
            self._spawn(self._work_through_queue())
            self._working = True
        self._queue.append(request)

    def _spawn(self, work: "Coroutine[Any, Any, None]") -> None:
        self._tasks = [task for task in self._tasks if task and not task.done()]
        self._tasks.append(None)  # The list grows first, so that nothing can fail once the task exists.
        self._tasks[-1] = asyncio.create_task(work)

    def _start(self, request: "Request") -> None:
        self._active.append(request)
        try:
            self._spawn(self._serve(request))
        except MemoryError:
            self._active.remove(request)
            raise

    async def _work_through_queue(self) -> None:
        try:
            while self._queue:
                request = self._queue[0]
                try:
                    if self._outbox.is_behind():
                        await self._outbox.wait_for_reader()
                    elif request.command.order == "job":
                        self._start(request)
                        self._queue.pop(0)
                    else:
                        serving = self._serve(request)
                        self._active.append(request)
                        self._queue.pop(0)
                        await serving
                except MemoryError as error:
                    if request in self._queue:
                        self._queue.remove(request)
                        self.fail(request.id, error)
                if self._queue:
                    await asyncio.sleep(0)  # Requests that need no wire must not starve the input.
        finally:
            self._working = False
            self._outbox.wake_reader()

    async def _serve(self, request: "Request") -> None:
        try:
            request.check()
            if request.command.order == "job":
                result = await self._bridge.run_job(request)
            else:
                result = await self._bridge.handler_of(request.command)(request)
            self._outbox.put(lines.success(request.id, result))
        except Exception as error:
            self.fail(request.id, error)
        finally:
            self._active.remove(request)
            self._outbox.wake_reader()
