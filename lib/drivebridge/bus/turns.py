"""Who has the line, and who gets it next."""

import asyncio

from ..link import BACKGROUND, FOLLOW_UP, NORMAL, OWED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Awaitable

    from ..interfaces import Clock
    from ..link import Link, Peer

POLL_MS = 4
STOP_WAY_MS = 20  # The line is kept free this long for a stop, from its arrival until it has claimed the line.
ROOM_MS = 2  # An edge gets this long to take in a stop, between two steps of other work.
MOST_OWED_MS = 1000  # Polling neither saves up more of the line's time than this, nor runs up more debt.


def may_be_same(peer: "Peer", other: "Peer") -> bool:
    return other[0] == peer[0] and (other[1] == peer[1] or other[1] is None or peer[1] is None)


class LateReplies:
    """The drives that may still answer a request which has timed out."""

    def __init__(self, clock: "Clock") -> None:
        self._clock = clock
        self.awaited: dict[Peer, tuple[int, int, bytes]] = {}  # since when, for how long, and to which frame

    def expect(self, peer: "Peer", duration_ms: int, frame: bytes) -> None:
        """With an empty `frame`, the late reply suits no request at all."""
        self.awaited[peer] = (self._clock.ticks_ms(), duration_ms, frame)

    def could_mislead(self, peer: "Peer", frame: bytes | None) -> bool:
        """Whether the reply to another frame may still come. One to the same frame would be the right answer."""
        clock = self._clock
        possible = False
        for other, (since, duration, asked) in list(self.awaited.items()):
            if not 0 <= clock.ticks_diff(clock.ticks_ms(), since) < duration:
                del self.awaited[other]
            elif asked != frame and may_be_same(peer, other):
                possible = True
        return possible


class Claim:
    """A place in the queue. As a context manager it holds the line. No late reply delays one without a link."""

    heeds_late_replies = True
    frame: bytes | None = None  # A late reply to this frame is no reason to wait.

    def __init__(self, turns: "Turns", priority: int, link: "Link | None" = None) -> None:
        self._turns = turns
        self.priority = priority
        self.link = link

    async def __aenter__(self) -> None:
        await self._turns.take(self)

    def __aexit__(self, kind: object, error: object, trace: object) -> "Awaitable[None]":
        # An `async def` or `*args` would allocate, and after a MemoryError the line would stay taken for ever.
        self._turns.release()
        return asyncio.sleep(0)


class Turns:
    """The most urgent claim goes first, except that polling and ordinary work get equal time when both want it."""

    def __init__(self, clock: "Clock", late: LateReplies, quiet_ms: int) -> None:
        self._clock = clock
        self._late = late
        self._start_ms = clock.ticks_ms()
        self._quiet_ms = quiet_ms
        self.stop_arrived: int | None = None
        self.reset()

    def reset(self) -> None:
        self.waiting: list[Claim] = []  # most urgent first
        self._taken = False
        self._freed = asyncio.Event()
        self._owed_ms = 0  # Polling has had this much less of the line than ordinary work.
        self._holder = self._taken_at = 0

    def take_if_free(self, priority: int) -> bool:
        """Take the line at once, if nothing at all speaks against it."""
        if self._taken or self.waiting or self._late.awaited or self._quiet_ms or self.stop_arrived is not None:
            return False
        self._hand_to(priority)
        return True

    def _hand_to(self, priority: int) -> None:
        self._taken, self._taken_at = True, self._clock.ticks_ms()
        if priority != FOLLOW_UP:  # That time counts for the work that it follows.
            self._holder = priority

    def _rank(self, priority: int) -> int:
        return OWED if priority == BACKGROUND and self._owed_ms > 0 else priority

    async def take(self, claim: Claim) -> None:
        if self.take_if_free(claim.priority):
            return
        waiting = self.waiting
        place = len(waiting)
        while place and waiting[place - 1].priority > claim.priority:
            place -= 1
        waiting.insert(place, claim)
        try:
            while True:
                if claim.link and claim.link.guard:
                    claim.link.guard()
                if self._taken:
                    self._freed.clear()
                    await self._freed.wait()
                elif self._next_claim() is claim:
                    self._hand_to(claim.priority)
                    return
                else:
                    await self._clock.sleep_ms(POLL_MS if self._late.awaited or self._quiet_ms else 0)
        finally:
            waiting.remove(claim)

    def release(self) -> None:
        if self.waiting:
            held_ms = self._clock.ticks_diff(self._clock.ticks_ms(), self._taken_at)
            if self._holder == NORMAL and self.waiting[-1].priority == BACKGROUND:
                self._owed_ms = min(self._owed_ms + held_ms, MOST_OWED_MS)
            elif self._holder == BACKGROUND and self.waiting[0].priority < BACKGROUND:
                self._owed_ms = max(self._owed_ms - held_ms, -MOST_OWED_MS)
        # Waiters only wake and look again, so a task that asks at once for its next exchange keeps its priority.
        self._taken = False
        self._freed.set()

    def _next_claim(self) -> Claim | None:
        clock = self._clock
        if self._quiet_ms and not 0 <= clock.ticks_diff(clock.ticks_ms(), self._start_ms) < self._quiet_ms:
            self._quiet_ms = 0
        held_back: list[Peer] = []
        waiting = self.waiting
        if self._owed_ms > 0 and waiting[-1].priority == BACKGROUND:
            waiting = sorted(waiting, key=lambda claim: (self._rank(claim.priority), self.waiting.index(claim)))
        for claim in waiting:
            if claim.link is None:
                return claim
            peer = claim.link.peer
            if self._quiet_ms or (held_back and any(may_be_same(peer, other) for other in held_back)):
                continue
            if not (claim.heeds_late_replies and self._late.awaited and self._late.could_mislead(peer, claim.frame)):
                return claim
            held_back.append(peer)  # Less urgent retries to a dead drive could prolong this wait for ever.
        return None

    def outranked(self, priority: int) -> bool:
        """Whether a more urgent claim could use the line now."""
        claim = self._next_claim() if self.waiting else None
        return claim is not None and self._rank(claim.priority) < self._rank(priority)

    def must_yield(self, priority: int) -> bool:
        """Whether the holder of the line should give it up before it sends."""
        if self.stop_arrived is not None and priority >= NORMAL:
            return True
        return bool(self.waiting) and self.outranked(priority)

    def expect_stop(self) -> None:
        self.stop_arrived = self._clock.ticks_ms()

    async def make_way(self, motor_runs: bool) -> None:
        clock = self._clock
        await clock.sleep_ms(ROOM_MS if motor_runs else 0)
        arrived = self.stop_arrived
        if arrived is not None:
            waited = clock.ticks_diff(clock.ticks_ms(), arrived)
            if 0 <= waited < STOP_WAY_MS:
                await clock.sleep_ms(STOP_WAY_MS - waited)
            self.stop_arrived = None
