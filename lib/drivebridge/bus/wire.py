"""The port and its timing: line settings, and how long the line has to stay idle."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..interfaces import Clock, Port
    from ..link import Link


class Wire:
    def __init__(self, port: "Port", clock: "Clock") -> None:
        self._port = port
        self._clock = clock
        self._baud = 0
        self._format = ""
        self.active_at = clock.ticks_us()  # when the line last carried a byte
        self._sent_until = self.active_at
        self.pause_us = 0  # the idle time that the last frame demands
        self.protocol: str | None = None  # of the last exchange; None if anything else has been on the line since
        self.traces: list[Any] = []  # Each is shown every byte: see commands/trace.py.

    def configure(self, link: "Link") -> None:
        if self._baud != link.baud or self._format != link.format:
            self._port.configure(link.baud, link.format)
            self._baud, self._format = link.baud, link.format

    def forget_settings(self) -> None:
        """The port has failed, and may come back with any settings."""
        self._baud = 0

    def send(self, link: "Link", frame: bytes) -> int:
        """Returns the time at which the last bit leaves."""
        clock = self._clock
        started = clock.ticks_us()
        self._port.send(frame)
        end = clock.ticks_add(started, len(frame) * link.character_us)
        now = clock.ticks_us()
        self._sent_until = now if clock.ticks_diff(now, end) > 0 else end
        self._show(True, frame)
        return self._sent_until

    def receive(self) -> bytes:
        data = self._port.receive()
        if data:
            self.active_at = self._clock.ticks_us()
            self._show(False, data)
        return data

    def _show(self, sent: bool, data: bytes) -> None:
        for trace in self.traces:
            trace.note(self._baud, self._format, sent, data)

    def gap_left_us(self, link: "Link") -> int:
        """How much longer the line must stay idle before a request on this link."""
        # Two characters of silence show that somebody else's frame is over, where the protocol itself asks for less.
        clock, is_same = self._clock, link.peer[0] == self.protocol
        gap = link.gap_us if is_same else max(link.restart_gap_us, 2 * link.character_us)
        idle = clock.ticks_diff(clock.ticks_us(), self.active_at)
        # What closes an exchange belongs to its own protocol's gap, and is a frame like any other to the rest.
        if not is_same and 0 <= (since_sent := clock.ticks_diff(clock.ticks_us(), self._sent_until)) < idle:
            idle = since_sent
        if idle < 0:  # It was so long ago that the counter has wrapped.
            return 0
        return (gap if gap > self.pause_us else self.pause_us) - idle

    async def wait_until(self, moment: int) -> None:
        clock = self._clock
        while (remaining := clock.ticks_diff(moment, clock.ticks_us())) > 0:
            await clock.pause_us(remaining)
