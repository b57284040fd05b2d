"""The lines that wait for one client to read them, within a limit."""

import asyncio

BACKLOG_BYTES = 1536  # With more than this unread, samples are dropped and queued requests wait.


def _size(line: list[bytes]) -> int:
    """Unlike `sum` with `map`, this takes no heap, so no line is lost half-way through being counted."""
    size = 0
    for piece in line:
        size += len(piece)
    return size


class Outbox:
    def __init__(self, max_lines: int) -> None:
        self.closed = False
        self._max_lines = max_lines
        self._lines: list[list[bytes]] = []  # Each is in pieces.
        self._unread_bytes = 0
        self._filled = asyncio.Event()
        self._drained = asyncio.Event()

    def put(self, line: list[bytes]) -> None:
        """At the limit the oldest line gives way, since the client has stopped reading."""
        if self.closed:
            return
        if len(self._lines) >= self._max_lines:
            self._unread_bytes -= _size(self._lines.pop(0))
        self._lines.append(line)
        self._unread_bytes += _size(line)
        self._filled.set()

    def take(self) -> list[bytes] | None:
        """The oldest line, if there is one."""
        if not self._lines:
            return None
        line = self._lines.pop(0)
        self._unread_bytes -= _size(line)
        self._drained.set()
        return line

    def is_behind(self) -> bool:
        return self._unread_bytes > BACKLOG_BYTES

    async def wait_for_reader(self) -> None:
        """Wait until a line is taken, or the outbox is closed."""
        self._drained.clear()
        await self._drained.wait()

    async def wait_for_news(self) -> None:
        """Wait until a line is put in, or `wake_reader` is called."""
        self._filled.clear()
        await self._filled.wait()

    def wake_reader(self) -> None:
        self._filled.set()

    def close(self) -> None:
        self.closed = True
        self._lines.clear()
        self._unread_bytes = 0
        self._drained.set()
