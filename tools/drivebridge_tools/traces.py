"""What a bridge has sent and heard: taking it down, its text form, and the exchanges in it. See docs/checkup.md."""

import contextlib
import re
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from drivebridge.link import character_us

from .client import BridgeError, Client, LinkError, Message
from .errors import UserError

SENT, HEARD, LOST = "sent", "heard", "lost"
HEADING = "drivebridge trace\t1\nms\twhat\tline\tbytes\n"
MAX_FILE_BYTES = 100_000_000
MAX_FRAME_BYTES = 8192
LATEST_REPLY_MS = 5500  # This is the longest timeout, and the wait for a late reply.
CLOSING_SECONDS = 5
LISTENING_SECONDS = 0.05
TICKS_PERIOD = 1 << 30  # A board's clock starts again after this many ms.
PAUSE_MS = 20  # Bytes that follow each other more closely than this are one frame.
LONGEST_JOINED = 600
NO_SETTINGS = (0, "")
_FRAME = re.compile(
    r"(\d{1,12})\t(sent|heard)\t(?:([1-9]\d{2,5}) ([78][NEO][12]))?\t((?:[0-9A-F]{2} )*[0-9A-F]{2})", re.A
)
_LOSS = re.compile(r"(\d{1,12})\tlost\t\t([ -~]{1,200})", re.A)


class Frame(NamedTuple):
    """`ms` is when sending began, or when the last byte was heard. For LOST, `data` is a sentence."""

    ms: int
    what: str
    settings: tuple[int, str]
    data: bytes

    def as_text(self) -> str:
        if self.what == LOST:
            return f"{self.ms}\t{LOST}\t\t{self.data.decode()}\n"
        line = (
            "{} {}".format(*self.settings) if self.settings[0] else ""
        )  # Before its first request, a bridge has none.
        return f"{self.ms}\t{self.what}\t{line}\t{self.data.hex(' ').upper()}\n"


def as_text(frames: Iterable[Frame]) -> str:
    return HEADING + "".join(frame.as_text() for frame in frames)


def parse(data: bytes) -> list[Frame]:
    """Raises ValueError, with the cause."""
    lines = data.decode("utf-8-sig", errors="replace").replace("\r\n", "\n").removesuffix("\n").split("\n")
    heading = HEADING.splitlines()
    if lines[: len(heading)] != heading:
        raise ValueError("its frames do not begin as a trace of format 1 does")
    frames: list[Frame] = []
    for number, line in enumerate(lines[len(heading) :], len(heading) + 1):
        if len(line) <= 3 * MAX_FRAME_BYTES and (cells := _FRAME.fullmatch(line)) and (cells[3] or cells[2] == HEARD):
            settings = int(cells[3] or 0), cells[4] or ""
            frames.append(Frame(int(cells[1]), cells[2], settings, bytes.fromhex(cells[5])))
        elif cells := _LOSS.fullmatch(line):
            frames.append(Frame(int(cells[1]), LOST, NO_SETTINGS, cells[2].encode()))
        else:
            raise ValueError(f"line {number} of its frames is no frame")
    return frames


class Tracer:
    """Passes a bridge's frames to each of `sinks`, and marks every place where some are missing."""

    def __init__(self) -> None:
        self.sinks: list[Callable[[Frame], None]] = []
        self.ms = 0  # of the last frame
        self.gaps = 0
        self._client: Client | None = None
        self._count = 0
        self._ticks: int | None = None  # This is the bridge's own time of the last frame.
        self._held: Frame | None = None

    def attach(self, client: Client) -> None:
        """After a lost connection, it takes the new one, and the times go on from the last frame's."""
        if client is self._client:
            return
        self.detach()
        try:
            client.request("trace", on=False)  # A board's console may still have an earlier command's.
        except BridgeError as error:
            if error.code != "bad_request":
                raise
            raise UserError("This bridge is too old to record frames. Update it with `drivebridge flash`.") from None
        self._client, self._count, self._ticks = client, 0, None
        client.takers["trace"] = self.take_event
        client.request("trace")

    def collect(self) -> None:
        """Wait for the frames that the bridge still has."""
        if self._client:
            self._expect(self._client.request("trace")["count"])
        self.flush()

    @contextlib.contextmanager
    def listening(self) -> Iterator[None]:
        """Takes frames in the background while the program waits for a person. Leave the client alone inside."""
        over = threading.Event()

        def listen() -> None:
            with contextlib.suppress(LinkError):  # The next request meets it too.
                while self._client and not over.is_set():
                    for _ in self._client.events(LISTENING_SECONDS):
                        pass

        thread = threading.Thread(target=listen, daemon=True)
        thread.start()
        try:
            yield
        finally:
            over.set()
            thread.join()

    def detach(self) -> None:
        client, self._client = self._client, None
        if not client:
            return
        patience, client.timeout = client.timeout, CLOSING_SECONDS
        try:
            self._expect(client.request("trace", on=False)["count"])
        except (LinkError, BridgeError):
            self.mark_gap("The connection to the bridge ended here, so frames may be missing.")
        finally:
            self.flush()
            client.timeout = patience
            del client.takers["trace"]

    def take_event(self, event: Message) -> None:
        for number, ticks, baud, format, sent, data in event["pieces"]:
            if number >= self._count:  # A bridge that was short of memory may repeat itself.
                self._expect(number)
                self.ms += 0 if self._ticks is None else (ticks - self._ticks) % TICKS_PERIOD
                self._count, self._ticks = number + 1, ticks
                settings = (baud, format) if baud else NO_SETTINGS
                self.take_frame(Frame(self.ms, SENT if sent else HEARD, settings, bytes.fromhex(data)))

    def _expect(self, count: int) -> None:
        if count > self._count:
            self.mark_gap(f"About {count - self._count} frames are missing, as the link to the bridge was too slow.")
            self._count = count

    def mark_gap(self, sentence: str) -> None:
        self.gaps += 1
        self.take_frame(Frame(self.ms, LOST, NO_SETTINGS, sentence.encode()))

    def take_frame(self, frame: Frame) -> None:
        """What is heard comes in pieces, so it is passed on only when a pause or another frame has followed."""
        if frame.what != HEARD:
            self.flush()
            self._pass_on(frame)
        elif (held := self._held) and frame.ms - held.ms < PAUSE_MS and len(held.data) < LONGEST_JOINED:
            self._held = frame._replace(data=held.data + frame.data)
        else:
            self.flush()
            self._held = frame

    def flush(self) -> None:
        held, self._held = self._held, None
        if held:
            self._pass_on(held)

    def _pass_on(self, frame: Frame) -> None:
        for sink in self.sinks:
            sink(frame)


class TraceFile:
    """Writing never raises, as it happens in the middle of a command that may be running a motor."""

    def __init__(self, path: Path) -> None:
        try:
            self._file = path.open("x", encoding="ascii", newline="", buffering=1)
        except FileExistsError:
            raise UserError(f"{path} exists already. Give --trace a new file.") from None
        self.trouble = ""  # This is why the file ends early.
        self._size = 0
        self._put(HEADING)

    def write(self, frame: Frame) -> None:
        if self._size < MAX_FILE_BYTES:
            self._put(frame.as_text())
        elif not self.trouble:
            full = f"It has reached its limit of {MAX_FILE_BYTES // 10**6} MB."
            self._put(Frame(frame.ms, LOST, NO_SETTINGS, full.encode()).as_text())
            self.trouble = full

    def _put(self, text: str) -> None:
        try:
            self._size += 0 if self.trouble else self._file.write(text)
        except OSError as error:
            self.trouble = f"{error.strerror}."

    def close(self) -> None:
        with contextlib.suppress(OSError):  # Each line is written at once, so `trouble` has it already.
            self._file.close()


@dataclass
class Exchange:
    """A request and all that followed it but its echo. `delay_ms` runs from its last byte to the reply's first."""

    ms: int
    settings: tuple[int, str]
    request: bytes
    reply: bytes = b""
    delay_ms: float = 0


def _with_pieces(frames: Iterable[Frame]) -> Iterator[tuple[Frame, list[Frame]]]:
    sent, pieces = None, list[Frame]()
    for frame in frames:
        if frame.what != HEARD:
            if sent and (pieces or frame.what == SENT):  # Before a gap, no reply is no proof of silence.
                yield sent, pieces
            sent, pieces = frame if frame.what == SENT else None, []
        elif sent and frame.ms - sent.ms <= LATEST_REPLY_MS:
            pieces.append(frame)
    if sent:
        yield sent, pieces


def has_echo(frames: Iterable[Frame]) -> bool:
    """Whether the adapter returns what it sends. A lone copy proves nothing, as some Modbus replies are one."""
    heard = [(sent.data, b"".join(piece.data for piece in pieces)) for sent, pieces in _with_pieces(frames)]
    telling = [data.startswith(request) for request, data in heard if data and data != request]
    return 2 * sum(telling) > len(telling)


def exchanges(frames: list[Frame]) -> list[Exchange]:
    found, echo = [], has_echo(frames)
    for sent, pieces in _with_pieces(frames):
        exchange = Exchange(sent.ms, sent.settings, sent.data)
        character_ms = character_us(*sent.settings) / 1000
        heard = b"".join(piece.data for piece in pieces)
        length = -len(sent.data) if echo and heard.startswith(sent.data) else 0
        exchange.reply = heard[-length:]
        for piece in pieces:
            length += len(piece.data)
            if length > 0:
                exchange.delay_ms = max(0, piece.ms - sent.ms - (len(sent.data) + length) * character_ms)
                break
        found.append(exchange)
    return found
