"""A drive that answers as a recorded one did, after the same delays, and is silent for what that was never asked."""

import math
import random
import statistics
import struct
from collections import Counter, deque
from collections.abc import Iterable
from typing import NoReturn

from ..errors import UserError
from ..traces import Exchange, Frame, exchanges, has_echo
from .device import Device
from .line import Line
from .modbus_rtu import READ_HOLDING, READ_INPUT, crc

SILENCE_SECONDS = 0.05  # A part of a request is dropped after this.
LONGEST_REQUEST = 600
EOT, STX, ENQ = b"\x04", b"\x02", b"\x05"
ERROR_REGISTER, BLOCK_DEFINITION, BLOCK_READ = b"011", b"017", b"019"

Key = tuple[bytes, bytes]  # a request, and the earlier one on which its reply depends


class _History:
    """Two of VABus's replies depend on an earlier request: a block's values, and the cause of a refusal."""

    def __init__(self) -> None:
        self._definitions: dict[bytes, bytes] = {}  # These two are by address.
        self._last: dict[bytes, bytes] = {}

    def keys(self, request: bytes) -> list[Key]:
        """Under which keys this request is filed, the most exact first."""
        plain, address = (request, b""), request[:2]
        if not request.startswith(EOT):
            return [plain]
        number = request[4:7] if request[7:] == ENQ else b""
        if number == ERROR_REGISTER:
            return [(request, self._last.get(address, EOT)), plain]
        self._last[address] = request
        if request[2:3] == STX and request[5:8] == BLOCK_DEFINITION:
            self._definitions[address] = request
        return [(request, self._definitions.get(address, b""))] if number == BLOCK_READ else [plain]


def _span(request: bytes) -> tuple[bytes, range] | None:
    """For a Modbus request that reads registers: its address and function, and the registers."""
    if len(request) != 8 or request[1] not in (READ_HOLDING, READ_INPUT) or crc(request[:6]) != request[6:]:
        return None
    start, count = struct.unpack(">HH", request[2:6])
    return request[:2], range(start, start + count)


class _Book:
    """The replies to each request, in their order. The last one that came stands from then on."""

    def __init__(self, recorded: Iterable[Exchange], history: _History) -> None:
        self._unused: dict[Key, deque[Exchange]] = {}
        self._lasting: dict[Key, Exchange] = {}
        self._registers: dict[tuple[bytes, int], bytes] = {}
        self._longest_read = 0
        delays = []
        for exchange in recorded:
            for key in history.keys(exchange.request):
                self._unused.setdefault(key, deque()).append(exchange)
                if exchange.reply or key not in self._lasting:
                    self._lasting[key] = exchange
            if self._note_registers(exchange):
                delays.append(exchange.delay_ms)
        self._usual_delay_ms = statistics.median(delays or [0])

    def _note_registers(self, exchange: Exchange) -> bool:
        head, registers = _span(exchange.request) or (b"", range(0))
        reply = exchange.reply[: 5 + 2 * len(registers)]
        if not registers or reply[:2] != head or len(reply) < 5 + 2 * len(registers) or crc(reply[:-2]) != reply[-2:]:
            return False
        if reply[2] != 2 * len(registers):
            return False
        for place, register in enumerate(registers):
            self._registers[head, register] = reply[3 + 2 * place : 5 + 2 * place]
        self._longest_read = max(self._longest_read, len(registers))
        return True

    def answer(self, keys: list[Key]) -> tuple[bytes, float] | None:
        """The reply and its delay in ms, or None if this was never asked."""
        for key in keys:
            if key in self._lasting:
                exchange = self._unused[key].popleft() if self._unused[key] else self._lasting[key]
                return exchange.reply, exchange.delay_ms
        return None

    def answer_from_blocks(self, request: bytes) -> tuple[bytes, float] | None:
        """A Modbus register that was asked for in one block is known in any other, up to the longest that worked."""
        head, registers = _span(request) or (b"", range(0))
        if not 0 < len(registers) <= self._longest_read or any((head, at) not in self._registers for at in registers):
            return None
        body = head + bytes([2 * len(registers)]) + b"".join(self._registers[head, at] for at in registers)
        return body + crc(body), self._usual_delay_ms


class Replay(Device):
    """What was recorded from `jog_ms` on counts only once a master has asked something that only a jog asked.

    Otherwise each further look at the status would get the next one of the jog, and show a motor that starts.
    """

    family = "replay"
    address = 0
    commanded = False

    def __init__(self, recorded: list[Exchange], jog_ms: float = math.inf) -> None:
        super().__init__({})
        recorded = [exchange for exchange in recorded if exchange.request != EOT]
        if not recorded:
            raise UserError("The recording has no request, so there is nothing to replay.")
        answered = [exchange for exchange in recorded if exchange.reply] or recorded
        self._settings = Counter(exchange.settings for exchange in answered).most_common(1)[0][0]
        recorded = [exchange for exchange in recorded if exchange.settings == self._settings]
        history = _History()
        self._books = [
            _Book((exchange for exchange in recorded if (exchange.ms >= jog_ms) == is_jog), history)
            for is_jog in (False, True)
        ]
        self._requests = {exchange.request for exchange in recorded}
        self._history = _History()
        self._heard = b""
        self._heard_at = 0.0

    @property
    def line_settings(self) -> tuple[int, str]:
        return self._settings

    def advance(self, now: float) -> None:
        self.now = now

    def hear(self, data: bytes) -> bytes:
        kept = self._heard if self.now - self._heard_at < SILENCE_SECONDS else b""
        self._heard, self._heard_at = (kept + data)[-LONGEST_REQUEST:], self.now
        for request in (data, self._heard, self._heard.removeprefix(EOT)):  # An EOT closes the exchange before.
            if request in self._requests or _span(request):
                self._heard = b""
                reply, delay_ms = self._answer(request) or (b"", 0)
                self.reply_delay = delay_ms / 1000
                return reply
        return b""

    def _answer(self, request: bytes) -> tuple[bytes, float] | None:
        keys = self._history.keys(request)
        current, other = self._books
        if found := current.answer(keys) or current.answer_from_blocks(request):
            return found
        if found := other.answer(keys):
            self._books.reverse()
        return found or other.answer_from_blocks(request)

    def power_cycle(self) -> None:
        self._history = _History()

    def _unchangeable(self, *_: int | random.Random) -> NoReturn:
        raise TypeError("A recording has only its replies, and no settings or state.")

    commission = trip = randomise = settings = _unchangeable  # type: ignore[assignment]


def replay_line(frames: list[Frame], jog_ms: float = math.inf) -> Line:
    drive = Replay(exchanges(frames), jog_ms)
    line = Line(drive, echo=has_echo(frames))
    line.settings = drive.line_settings
    return line
