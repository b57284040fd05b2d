"""One client's connection, as an edge sees it: bytes in, lines out, and its end."""

from .. import commands
from ..context import MAX_LINE_BYTES, Client, Context, Request
from . import lines
from .lines import BYTE_ORDER_MARK, MAX_ID_CHARACTERS
from .order import Scheduler

__all__ = ("MAX_ID_CHARACTERS", "MAX_LINE_BYTES", "Session")

_STREAMS = ("run", "watch", "monitor", "trace")
_CLOSED = "The connection has closed."


class Session(Client):
    """An edge passes input to `feed` or `submit`, and has one task write out each line that it is given."""

    def __init__(self, bridge: Context, usb: bool, lasting: bool) -> None:
        super().__init__(bridge, usb, lasting)
        self._splitter = lines.Splitter(self.submit)
        self._scheduler = Scheduler(self)

    def feed(self, data: bytes) -> None:
        """Take a byte stream in any portions. CR, LF and CRLF all end a line."""
        self._splitter.feed(data)

    def submit(self, line: bytes) -> None:
        """Take one whole request. Anything but an empty line gets exactly one reply."""
        if line.startswith(BYTE_ORDER_MARK):
            line = line[len(BYTE_ORDER_MARK) :]
        if self.ended or (len(line) <= MAX_LINE_BYTES and not line.strip()):
            return
        self.spoke = True
        identity = None
        try:
            try:
                identity, args = lines.parse(line)
            except Exception:
                identity = lines.salvage_id(line)
                raise
            command = commands.find(args.pop("cmd", None))
            command.check(args)
            self.authorise(command.access)
            request = Request(self, identity, command, args)
            request.size = len(line)
            self._scheduler.admit(request)
        except Exception as error:
            self._scheduler.fail(identity, error)

    async def next_line(self) -> str | None:
        """The next reply or event, without a line end. None once the session has ended and all is said."""
        pieces = await self.next_pieces()
        return None if pieces is None else b"".join(pieces).decode()

    async def next_pieces(self) -> list[bytes] | None:
        """The same line in UTF-8, and in pieces that a small heap has room for."""
        owed = self._scheduler.owed
        while (line := self.take_news() or self.outbox.take()) is None:
            if owed:  # An edge that gets a MemoryError here asks again.
                self.outbox.put(lines.failure(owed[0], MemoryError()))
                owed.pop(0)
            elif self.outbox.closed or (self.ended and not (self.queue or self.active)):
                return None
            else:
                await self.outbox.wait_for_news()
        return line

    def end_input(self) -> None:
        """No more requests will come. Those that came are still answered, but nothing keeps running or streaming."""
        if self.ended:
            return
        if self._splitter.unfinished:
            self.feed(b"\n")
        self.ended = True
        self.follows, self.news = False, 0
        # The rest stops the client's motors, so it allocates nothing: it has to work when memory has run out.
        if self.lasting:
            _cancel_streams(self.queue)
            _cancel_streams(self.active)
        while self.on_end:
            for key in self.on_end:  # Only the first is taken, as a callback may remove others.
                self.on_end.pop(key)()
                break
        self.outbox.wake_reader()

    def close(self) -> None:
        """The client is gone. Changes in progress are finished, as half of one is worse; the rest is dropped."""
        self._splitter.unfinished = b""
        self.outbox.close()
        self.end_input()
        self.queue.clear()
        for request in self.active:
            if request.access in ("read", "look") and request.command.order != "urgent":
                request.cancelled = _CLOSED
        if self in self.bridge.sessions:
            self.bridge.sessions.remove(self)


def _cancel_streams(requests: list[Request]) -> None:
    for request in requests:
        if request.command.name in _STREAMS:
            request.cancelled = _CLOSED
