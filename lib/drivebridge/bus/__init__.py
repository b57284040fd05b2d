"""The line's sole owner. This module carries out one exchange, with its retries and counters.

`turns` says who has the line, `deadlines` who must have it soon, `wire` keeps the settings and the gaps, `replies`
recognises a reply, `outcomes` names what came of an attempt, and `others` notices another master.
"""

from ..errors import BridgeError
from ..link import FEED, KEEP_ALIVE, LISTEN, NORMAL, STOP, Contact
from .deadlines import Deadline, Deadlines, expects_silence
from .others import OtherMasters
from .outcomes import ANSWERED, DISTURBED, GARBAGE, JAMMED, MISMATCH, NOTHING_CAME, PORT_FAILED, LineError, sentence
from .replies import ReplySearch
from .turns import POLL_MS, Claim, LateReplies, Turns
from .wire import Wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..interfaces import Clock, Port
    from ..link import Link
    from ..protocols import Exchange, Framing

PIECE_US = 50_000  # the longest pause inside a reply that has begun
MAX_REPLY_BYTES = 600  # with echo and stray bytes
JAMMED_US = 400_000  # A request waits this long for an idle line, and then fails.
STOP_JAMMED_US = 50_000  # A stop waits this long, and then goes out all the same.
GIVE_WAY_MS = 100  # A stop, a keep-alive or a feed for a silent drive lets other drives be fed for this long.
# Each request that is due a reply counts once more: in `replies`, `timeouts` or `bad_replies`.
COUNTERS = ("requests", "replies", "retries", "timeouts", "bad_replies", "stray_bytes")


class Bus:
    def __init__(self, port: "Port", clock: "Clock", quiet_ms: int = 0) -> None:
        """Nothing is sent in the first `quiet_ms`, so that an orphaned motor's watchdog can run out."""
        self.port = port
        self.clock = clock
        self.counters = {name: 0 for name in COUNTERS}
        self.echo: bool | None = None  # whether the adapter returns what we send; learned from replies
        self.last = Contact()  # It is the last attempt to reach any drive.
        self.timeout_cap_ms: int | None = None  # It is set while a motor runs, which a dead drive must not starve.
        self.tap: Callable[[Link, bytes, bool], None] | None = None  # sees (link, bytes, is a request)
        # What the line has when these settings are asked for. None where a device server sets them by itself.
        self.line_in_force: Callable[[int, str], tuple[int, str] | None] = lambda baud, format: (baud, format)
        self.others = OtherMasters(clock)
        self.deadlines = Deadlines(clock)
        self._wire = Wire(port, clock)
        self.traces = self._wire.traces
        self._late = LateReplies(clock)
        self._turns = Turns(clock, self._late, quiet_ms)
        self._framing: Framing | None = None  # of the last request
        self._ahead: tuple[Link, Exchange, int] | None = None  # a request that went out early, and when
        # The request whose reply is neither in nor noted as late. Setting these needs no heap, unlike that note.
        self._open_link: Link | None = None
        self._open_exchange: Exchange

    def other_master(self) -> str | None:
        """If another master has been heard lately: a message that names it. Only an exchange brings this up to date."""
        return self.others.describe()

    def awaits_late_reply(self, link: "Link", frame: bytes | None = None) -> bool:
        """Whether a reply may still come that could pass for one on this link. One to `frame` does not count."""
        return bool(self._late.awaited) and self._late.could_mislead(link.peer, frame)

    def line_facts(self, baud: int, format: str) -> "dict[str, Any]":
        """`baud` and `format` for a result. They are left out where the bridge cannot know them."""
        return dict(zip(("baud", "format"), self.line_in_force(baud, format) or ()))

    def idle(self) -> Claim:
        """`async with bus.idle():` keeps the line free of our traffic, for a flash write."""
        return Claim(self._turns, NORMAL)

    def expect_stop(self) -> None:
        """A stop has arrived: ordinary requests wait a moment, so that it finds the line free."""
        self._turns.expect_stop()

    async def make_way(self) -> None:
        """Between two steps of ordinary work: a stop that has arrived gets the processor and the line first."""
        await self._turns.make_way(self.timeout_cap_ms is not None)

    def forget_claims(self) -> None:
        """For a new event loop: the tasks that held or awaited the line are gone."""
        self._turns.reset()
        self._ahead = None

    async def exchange(
        self, link: "Link", exchange: "Exchange", once: bool = False, then: "Exchange | None" = None
    ) -> "Any":
        """Send a request and return its decoded reply. The line is free for others between attempts.

        `then` is the caller's next request. It may go out as soon as this one is answered, so that the caller works
        while the drive does. The caller asks for it like any other, and in the end calls `drop_ahead`.
        """
        unanswered_before = link.unanswered
        reply, missed = await self._ask_until_answered(link, exchange, 1 if once else link.attempts)
        try:
            if reply and then and self._may_go_ahead(exchange, reply):
                await self._send_ahead(link, exchange.closing, then)
            elif reply and exchange.closing:
                await self._close(link, exchange.closing)
            if reply and link.on_answer:
                link.on_answer()
            link.unanswered = unanswered_before or missed
            return exchange.decode(reply)
        except OSError as error:
            raise self._port_failure(link, error) from None
        finally:
            if not self._ahead:
                self._turns.release()

    async def _ask_until_answered(self, link: "Link", exchange: "Exchange", attempts: int) -> tuple[bytes, bool]:
        """Gives a reply that can be trusted, and whether an attempt before it got none. The line is then still held."""
        sent_at = self._adopt_ahead(link, exchange) if self._ahead else None
        is_repeat = False
        while True:
            if sent_at is None:
                await self._win_line(link, exchange, is_repeat)
            answer = None
            try:
                # Only a stop goes out while a late reply could mislead. It is repeated once its reply can be trusted.
                trusted = exchange.unmistakable or not self.awaits_late_reply(link, exchange.frame)
                link.unanswered = True
                reply = await self._attempt(link, exchange, sent_at, trusted)
                if reply is not None and trusted:
                    answer = reply, is_repeat
                    return answer
                if reply and exchange.closing:
                    await self._close(link, exchange.closing)
            except OSError as error:
                raise self._port_failure(link, error) from None
            finally:
                if not answer:
                    self._turns.release()
            is_repeat, sent_at = True, None
            if trusted:
                attempts -= 1
                if not attempts:
                    raise self._failure()
                self._count(link, "retries")

    def drop_ahead(self, link: "Link") -> None:
        """The caller will not ask for its `then` after all. If that is out, the line stays clear for its reply."""
        ahead = self._ahead
        if ahead and ahead[0] is link:
            self._ahead = None
            self._turns.release()
            self._wire.active_at, self._wire.pause_us = self.clock.ticks_us(), link.timeout_ms * 1000
            self._expect_late_reply(link, ahead[1], ahead[1].frame, 0)
            self._open_link = None

    def _adopt_ahead(self, link: "Link", exchange: "Exchange") -> int | None:
        """If this request has gone out ahead, and so holds the line already: the time at which it left."""
        ahead = self._ahead
        if ahead and ahead[0] is link and ahead[1].frame == exchange.frame:
            self._ahead = None
            return ahead[2]
        self.drop_ahead(link)
        return None

    async def _win_line(self, link: "Link", exchange: "Exchange", is_repeat: bool) -> None:
        """Returns with the line held, idle and set up for this link."""
        turns, gave_way_at = self._turns, None
        while True:
            if link.priority >= NORMAL and (self.timeout_cap_ms or turns.stop_arrived is not None):
                await self.make_way()
            if not turns.take_if_free(link.priority):
                await turns.take(self._claim(link, exchange, is_repeat))
            ready, deadline = False, None
            try:
                if await self._await_gap(link, exchange.framing):
                    deadline = self._deadline_in_the_way(link, exchange, gave_way_at)
                    ready = not deadline
                if ready:
                    return
            except OSError as error:
                raise self._port_failure(link, error) from None
            finally:
                if not ready:
                    turns.release()
            if deadline:
                gave_way_at = gave_way_at or self.clock.ticks_ms()
                deadline.hurry()
                await self.clock.sleep_ms(POLL_MS)

    def _deadline_in_the_way(self, link: "Link", exchange: "Exchange", gave_way_at: int | None) -> Deadline | None:
        if not self.deadlines.all:
            return None
        if link.priority < NORMAL:  # It is over in a moment, unless its drive has fallen silent.
            waited_ms = self.clock.ticks_diff(self.clock.ticks_ms(), gave_way_at) if gave_way_at else 0
            if not expects_silence(link) or waited_ms > GIVE_WAY_MS:
                return None
        return self.deadlines.in_the_way(link, exchange, self._timeout_ms(link))

    def _timeout_ms(self, link: "Link") -> int:
        return min(link.timeout_ms, self.timeout_cap_ms) if self.timeout_cap_ms else link.timeout_ms

    def _claim(self, link: "Link", exchange: "Exchange", is_repeat: bool) -> Claim:
        claim = Claim(self._turns, link.priority, None if exchange.unmistakable else link)
        # A late reply to the same frame suits a retry, a run and a probe. For a new request its value is out of date.
        if is_repeat or link.priority <= KEEP_ALIVE or link.probing:
            claim.frame = exchange.frame
        claim.heeds_late_replies = is_repeat or not (link.priority == STOP and exchange.stops)
        return claim

    def _is_ready(self, link: "Link") -> bool:
        """Right after an exchange on this link: whether `_await_gap` would have nothing to wait for."""
        wire = self._wire
        if wire.gap_left_us(link) > 0 or self._turns.stop_arrived is not None:
            return False
        if strays := wire.receive():
            self._overhear(link, strays)
        if wire.protocol and link.guard:
            link.guard()
        return wire.protocol is not None

    async def _await_gap(self, link: "Link", framing: "Framing | None") -> bool:
        """Wait until the line has been idle for long enough. False if the line has to be claimed anew."""
        if self._open_link:  # The heap ran out while that request was on the line, so its reply may still come.
            self._expect_late_reply(self._open_link, self._open_exchange, b"", 0)
            self._open_link = None
            return False
        clock, wire = self.clock, self._wire
        started = clock.ticks_us()
        while True:
            if strays := wire.receive():
                self._overhear(link, strays)
            if self._turns.must_yield(link.priority):
                return False
            remaining = wire.gap_left_us(link)
            if remaining <= 0:
                if wire.protocol or not self._awaits_foreign_reply(link, framing):
                    break
                remaining = POLL_MS * 1000
            waited = clock.ticks_diff(clock.ticks_us(), started) - wire.pause_us - link.restart_gap_us
            if link.priority <= STOP and waited > STOP_JAMMED_US:
                break
            if waited > JAMMED_US:
                self._awaits_foreign_reply(link, framing)  # It may find out who jams the line.
                self._note(link, JAMMED)
                raise self._failure()
            await clock.pause_us(min(remaining, POLL_MS * 1000))
        wire.configure(link)
        if link.guard:
            link.guard()
        return True

    def _overhear(self, link: "Link", strays: bytes) -> None:
        """Take bytes that came between two exchanges."""
        if strays:
            self._count(link, "stray_bytes", len(strays))
            self.others.hear(strays)
            self._wire.protocol = None

    def _awaits_foreign_reply(self, link: "Link", framing: "Framing | None") -> bool:
        # The port has been listening at the last request's settings, so that protocol is as likely as this one.
        framings = [each for each in {self._framing, framing} if each]
        return self.others.awaits_reply(link, *framings) and (link.priority > STOP or self.others.present())

    def _request(self, link: "Link", exchange: "Exchange") -> int:
        wire = self._wire
        self._open_link, self._open_exchange = link, exchange
        sent_at = wire.send(link, exchange.frame)
        wire.protocol, wire.pause_us = link.peer[0], exchange.pause_us or link.gap_us
        self._framing = exchange.framing
        self._count(link, "requests")
        if link.priority == FEED:
            self.counters["feeds"] = self.counters.get("feeds", 0) + 1
        if link.contact:
            link.contact.sent_at = self.clock.ticks_ms()
        if self.tap:
            self.tap(link, exchange.frame, True)
        return sent_at

    async def _attempt(self, link: "Link", exchange: "Exchange", sent_at: int | None, trusted: bool) -> bytes | None:
        """Send the request unless it is out. Gives the reply, empty where none is due, or None if it failed."""
        if exchange.pause_us:
            await self._wire.wait_until(self._request(link, exchange))
            self._wire.active_at = self.clock.ticks_us()
            self.others.excuse(exchange)
            self._open_link = None
            return b""
        # While a late reply is awaited, whatever comes may answer an earlier attempt, and ours may come later still.
        doubtful = link.peer in self._late.awaited and not exchange.unmistakable
        timeout_ms = self._timeout_ms(link)
        counter = "timeouts"
        try:
            if sent_at is None:
                sent_at = self._request(link, exchange)
            search = ReplySearch(exchange, self.echo)
            await self._collect(link, exchange, search, sent_at, timeout_ms)
            counter = self._judge(link, exchange, search)
            trusted = trusted and self.last.outcome != DISTURBED
        finally:
            self._count(link, counter)
            if doubtful or counter != "replies":
                waited_ms = 0 if counter == "replies" else timeout_ms
                self._expect_late_reply(link, exchange, exchange.frame if trusted else b"", waited_ms)
            self._open_link = None
        return search.reply if counter == "replies" else None

    async def _collect(
        self, link: "Link", exchange: "Exchange", search: ReplySearch, sent_at: int, timeout_ms: int
    ) -> None:
        """Listen until the reply is there, or the time is up."""
        clock = self.clock
        patience = timeout_ms * 1000 + link.character_us
        limit = patience + PIECE_US + exchange.longest_reply * link.character_us
        while True:
            data = self._wire.receive()
            if data and search.add(data):
                return
            waited = clock.ticks_diff(clock.ticks_us(), sent_at)
            if waited >= (limit if data else patience) or len(search.heard) > MAX_REPLY_BYTES:
                search.add(b"", ended=True)
                return
            if data and search.at < len(search.heard):  # A reply may have begun.
                patience = min(limit, max(patience, waited + PIECE_US))
            await self.port.wait(max(0, patience - waited))

    def _judge(self, link: "Link", exchange: "Exchange", search: ReplySearch) -> str:
        """Note the outcome and the `echo`, and name the counter for that outcome."""
        reply = search.reply
        is_alone = reply is not None and len(search.heard) == len(reply) + search.echoed * len(exchange.frame)
        if is_alone:
            self.others.hear_nothing_else()
        detail = None
        if not is_alone and self._take_strays(link, exchange, search):
            outcome = DISTURBED
        elif reply is None:
            outcome = search.failure()
            # A probe expects late replies from the addresses before it.
            if outcome == GARBAGE and not link.probing and (detail := search.mismatch()):
                outcome = MISMATCH
        else:
            outcome = ANSWERED
            if exchange.mirrored:  # If the adapter has begun to echo, the real reply is still to come.
                self.others.excuse(exchange)
        self._note(link, outcome, detail or "")
        if outcome != DISTURBED:
            self.echo = search.line_echoes()
        if outcome != ANSWERED:
            self._wire.protocol = None
        if self.tap and (reply or search.strays()):
            self.tap(link, reply if reply and outcome == ANSWERED else search.heard, False)
        return "replies" if outcome == ANSWERED else "timeouts" if outcome in NOTHING_CAME else "bad_replies"

    def _take_strays(self, link: "Link", exchange: "Exchange", search: ReplySearch) -> bool:
        """Count what came beside echo and reply, and say whether another master has disturbed the exchange."""
        before = search.strays()
        self._count(link, "stray_bytes", len(before))
        if self.echo and not search.echoed:
            before = before[len(exchange.frame) :]  # A spoilt echo can look like another request.
        disturbed = self.others.disturbed(link, exchange, before)
        if search.reply:
            self._overhear(link, search.heard[search.at + len(search.reply) :])
        return disturbed

    def _may_go_ahead(self, exchange: "Exchange", reply: bytes) -> bool:
        # Nothing goes ahead while a motor runs: its stop must never wait for the caller to come back.
        return not (self._turns.waiting or self._late.awaited or self.timeout_cap_ms or exchange.needs_follow_up(reply))

    async def _send_ahead(self, link: "Link", closing: bytes, then: "Exchange") -> None:
        """Close the last exchange, and send the next request if the line allows."""
        try:
            ready = self._is_ready(link) or await self._await_gap(link, then.framing)
            ready = ready and not self._deadline_in_the_way(link, then, None)
        except BridgeError:
            ready = False  # It will meet that error again, in its own turn.
        if closing and ready and not self.echo:
            self._wire.send(link, closing)
        elif closing:
            await self._close(link, closing)
        if ready:
            self._ahead = (link, then, self._request(link, then))

    async def _close(self, link: "Link", closing: bytes) -> None:
        """Send what the protocol wants after a reply."""
        wire = self._wire
        await wire.wait_until(self.clock.ticks_add(wire.active_at, link.gap_us))
        await wire.wait_until(wire.send(link, closing))
        if self.echo:
            self._overhear(link, wire.receive()[len(closing) :])

    def _expect_late_reply(self, link: "Link", exchange: "Exchange", frame: bytes, waited_ms: int) -> None:
        # Without an address this wait holds back every drive of the protocol, running ones too, so it is kept short.
        unwaited_ms = 0 if link.peer[1] is None else link.timeout_ms - waited_ms
        self._late.expect(link.peer, unwaited_ms + link.late_ms, frame)
        self.others.excuse(exchange)

    def _count(self, link: "Link", name: str, amount: int = 1) -> None:
        self.counters[name] += amount
        counters = link.counters
        if counters is not None:
            counters[name] = counters.get(name, 0) + amount

    def _note(self, link: "Link", outcome: str, detail: str = "") -> None:
        self.last.outcome, self.last.detail = outcome, detail
        if contact := link.contact:
            contact.outcome, contact.detail, contact.baud, contact.format = outcome, detail, link.baud, link.format
            if outcome == ANSWERED:
                contact.answered_at = contact.sent_at

    def _failure(self) -> LineError:
        outcome, other = self.last.outcome, self.other_master()
        return LineError(
            outcome, "No reply could be trusted. " + other if other else sentence(outcome, self.last.detail)
        )

    def _port_failure(self, link: "Link", error: OSError) -> LineError:
        self._wire.forget_settings()
        self._note(link, PORT_FAILED, str(error))
        return LineError(PORT_FAILED, sentence(PORT_FAILED, self.last.detail))

    async def send_raw(self, link: "Link", frame: bytes) -> bytes:
        """Send any bytes once, and give what comes back, without the echo."""
        clock, wire = self.clock, self._wire
        heard = b""
        await self.make_way()
        async with Claim(self._turns, NORMAL, link):
            try:
                if not await self._await_gap(link, None):
                    raise BridgeError("busy", "Other traffic came first. Nothing was sent.")
                # This note comes first, as the heap may run out while the frame is on the line.
                self._late.expect((link.peer[0], None), link.timeout_ms + link.late_ms, b"")
                since, patience = wire.send(link, frame), link.timeout_ms * 1000
                self._count(link, "requests")
                while clock.ticks_diff(clock.ticks_us(), since) < patience and len(heard) < MAX_REPLY_BYTES:
                    await self.port.wait(POLL_MS * 1000)
                    heard += (data := wire.receive())
                    if data and not frame.startswith(heard):
                        since, patience = clock.ticks_us(), PIECE_US
            except OSError as error:
                raise self._port_failure(link, error) from None
            wire.active_at, wire.protocol = clock.ticks_us(), None
            self._late.expect((link.peer[0], None), link.late_ms, b"")
        return heard[len(frame) :] if self.echo is not False and heard.startswith(frame) else heard

    async def listen(self, link: "Link", duration_ms: int, hear: "Callable[[bytes], None]", rank: int = LISTEN) -> None:
        """Pass on what the line carries, sending nothing. Ends early for any claim more urgent than `rank`."""
        clock, wire = self.clock, self._wire
        async with Claim(self._turns, rank):
            try:
                wire.configure(link)
                started = clock.ticks_ms()
                while clock.ticks_diff(clock.ticks_ms(), started) < duration_ms and not self._turns.outranked(rank):
                    if data := wire.receive():
                        wire.protocol = None
                        self.others.hear(data)
                        hear(data)
                    await self.port.wait(POLL_MS * 1000)
            except OSError as error:
                raise self._port_failure(link, error) from None
