"""A broker in memory for a Rig's virtual time, with its own framing code. It takes the place of the TCP link.

broker = PaperBroker(monkeypatch, bench)     # starts the service, as bridge `b`
broker.on("Belt/state")                      # the payloads so far, below drivebridge/b/
"""

import asyncio
import re
from typing import NamedTuple

from drivebridge_edges import mqtt
from drivebridge_edges.mqtt import client
from drivebridge_tools import exact_json

BASE = "drivebridge/b/"


class Sent(NamedTuple):
    at: float
    topic: str
    payload: bytes
    retain: bool
    qos: int


def packet(first, body):
    size, head = len(body), bytearray([first])
    while True:
        size, digit = divmod(size, 128)
        head.append(digit + 128 * bool(size))
        if not size:
            return bytes(head) + body


def names_in(data):
    while data:
        end = 2 + int.from_bytes(data[:2])
        yield data[2:end].decode()
        data = data[end + 1 :]


def matches(filters, topic):
    return any(re.fullmatch(re.escape(each).replace(r"\+", "[^/]*"), topic) for each in filters)


class PaperLink:
    may_linger = False

    def __init__(self, broker):
        self.broker, self.inbox, self.filters = broker, asyncio.Queue(), set()

    async def open(self, _):
        self.broker.attempts.append(self.broker.bench.now)
        if self.broker.down:
            raise ConnectionRefusedError(111, "refused")
        self.broker.link = self

    async def receive(self):
        if not (data := await self.inbox.get()):
            raise EOFError
        return data

    async def send(self, parts):
        if self.broker.stalled:
            await asyncio.Event().wait()
        data = b"".join(parts)
        start = 2 + next(place for place, byte in enumerate(data[1:]) if byte < 128)
        assert packet(data[0], data[start:]) == data
        for answer in self.broker.answer(data[0], data[start:]):
            self.inbox.put_nowait(answer)

    def close(self):
        if self.broker.link is self:
            self.broker.link = None


class PaperBroker:
    def __init__(self, monkeypatch, bench, down=False, discovers=True):
        self.bench, self.down = bench, down
        self.stalled = False  # it takes no bytes
        self.acknowledges = True
        self.closes_over = self.drops = "(none)"  # It forbids the topics that hold this text.
        self.link = None
        self.attempts, self.sent, self.retained = [], [], {}
        monkeypatch.setattr(client, "Link", lambda clock: PaperLink(self))
        self.task = bench.loop.create_task(mqtt.serve(bench.bridge, "mqtt://localhost", "b", discovers))

    def answer(self, first, body):
        if first == 0x10:
            yield packet(0x20, b"\0\0")
        elif self.closes_over.encode() in body[:80]:
            yield b""
        elif first == 0x82:
            filters = list(names_in(body[2:]))
            self.link.filters |= set(filters)
            yield packet(0x90, body[:2] + bytes(len(filters)))
            for topic, payload in self.retained.items():
                if matches(filters, topic):
                    yield self._message(topic, payload, True)
        elif first == 0xA2:
            self.link.filters -= set(names_in(body[2:]))
            yield packet(0xB0, body[:2])
        elif first == 0xC0:
            yield packet(0xD0, b"")
        else:
            assert first >> 4 == 3
            end, qos = 2 + int.from_bytes(body[:2]), first >> 1 & 3
            sent = Sent(self.bench.now, body[2:end].decode(), body[end + 2 * qos :], bool(first & 1), qos)
            if self.drops not in sent.topic:
                self.sent.append(sent)
                yield from self._pass_on(sent.topic, sent.payload, sent.retain)
            if qos and self.acknowledges:
                yield packet(0x40, body[end : end + 2])

    def _message(self, topic, payload, retained=False):
        return packet(0x30 + retained, len(topic.encode()).to_bytes(2) + topic.encode() + payload)

    def _pass_on(self, topic, payload, retain):
        if retain:
            self.retained[topic] = payload
            self.retained = {topic: payload for topic, payload in self.retained.items() if payload}
        if matches(self.link.filters, topic):
            yield self._message(topic, payload)

    def tell(self, topic, payload, retain=False):
        for message in self._pass_on(topic, payload, retain):
            self.bench.call(self.link.inbox.put_nowait, message)

    def hang_up(self):
        self.bench.call(self.link.inbox.put_nowait, b"")

    def on(self, topic):
        found = [sent.payload for sent in self.sent if sent.topic in (topic, BASE + topic)]
        return [exact_json.loads(payload) if payload[:1] == b"{" else payload for payload in found]

    def ask(self, cmd=None, text=None, **args):
        count = len(self.on("reply"))
        self.tell(BASE + "command", text or exact_json.dumps({"cmd": cmd, **args}).encode())
        self.bench.until(lambda: len(self.on("reply")) > count)
        return self.on("reply")[-1]

    @property
    def facts(self):
        return self.bench.ok("hello")["services"]["mqtt"]
