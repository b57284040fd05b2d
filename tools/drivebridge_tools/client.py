"""The Python API: one connection to a bridge, for one thread. See docs/cli.md."""

import base64
import contextlib
import itertools
import math
import os
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Self
from urllib.parse import unquote

from drivebridge.errors import BridgeError

from . import exact_json, ports, transports
from .errors import LinkError
from .held_run import STANDSTILL_SECONDS, HeldRun
from .hosted import side_console, state_folder
from .hosted.local import TOKEN_VARIABLE, LocalBridge

__all__ = ["BridgeError", "Client", "LinkError"]

Message = dict[str, Any]

API = 1
TIMEOUT_SECONDS = 60.0
HELLO_SECONDS = 10.0  # a board that resets when its port opens has to start first
SOCKET_HELLO_SECONDS = 40.0  # an emulated one takes longer
HELLO_EVERY_SECONDS = 0.5
CANCEL_SECONDS = 5.0
MAX_EVENTS = 10_000  # unread; then the oldest is dropped
MAX_LINE_BYTES = 1 << 20
MAX_PARAMS = 64
MAX_PIECES_WAITING = 32
ROOMY_REQUEST_BYTES = 1800
SMALL_BUFFER_BYTES = 250  # a classic ESP32 silently loses input beyond 260 bytes
SMALL_BUFFER_PAUSE_SECONDS = 0.05
URGENT = ("stop", "hold", "cancel")
MAX_PIECE_BYTES = 1200


def _has_small_buffer(board: str) -> bool:
    """Boards with USB of their own hold the sender off. An unknown board is taken for one that does not."""
    return not (board == "pc" or "pico" in board or board.endswith("s3"))


def _line(head: Message, args: Message) -> bytes:
    request = head | {key: value for key, value in args.items() if value is not None}
    return exact_json.dumps(request).encode(errors="replace") + b"\n"


def token_for(device: str, token: str | None = None) -> str:
    """The token for a bridge on the network: the link's, the one given, or the environment's."""
    token = unquote(device.partition("#token=")[2]) or token or os.environ.get(TOKEN_VARIABLE)
    if not token:
        raise LinkError(f"The network needs the bridge's token. Set {TOKEN_VARIABLE}, or give the page's link.")
    return token


class Client:
    """Methods raise BridgeError when the bridge answers with an error, and LinkError when it does not answer."""

    def __init__(self, transport: transports.Transport, token: str | None = None, greet: float = HELLO_SECONDS) -> None:
        """Most callers want `connect`, `serial` or `demo`."""
        self.timeout = TIMEOUT_SECONDS  # for a reply, or a long job's next event
        self.takers: dict[str, Callable[[Message], None]] = {}  # Events with these names go there, and are not kept.
        self.listeners: list[Callable[[Message], None]] = []  # These see each event that is kept.
        self.is_on_network = token is not None
        self._transport = transport
        self._reading, self._writing = threading.RLock(), threading.Lock()  # A HeldRun has a thread of its own.
        # A board's console outlives its clients, so replies to an earlier one can still be on their way.
        self._ids = itertools.count(secrets.randbelow(900_000) * 1000)
        self._partial = b""
        self._replies: dict[int, Message | None] = {}
        self._events: deque[Message] = deque(maxlen=MAX_EVENTS)
        self._in_buffer: dict[int, int] = {}  # the sizes of requests that the board may not have read yet
        self._small_buffer = False
        self._closed = False
        try:
            if token is not None:
                self.request("login", token=token)
            self.hello = self._greet(greet) if token is None else self.request("hello")
            if self.hello.get("api") != API:
                raise LinkError(f"The bridge has API {self.hello.get('api')}, not {API}. Run `drivebridge flash`.")
        except BaseException:
            self.close()
            raise
        self._small_buffer = token is None and _has_small_buffer(self.hello["board"])

    @classmethod
    def connect(cls, device: str | None = None, token: str | None = None) -> Self:
        """A serial port, socket://HOST:PORT, ws://HOST or the page's link. Default: the board that is plugged in."""
        device = device or transports.find_board()
        if not transports.is_network(device):
            patience = SOCKET_HELLO_SECONDS if device.startswith("socket://") else HELLO_SECONDS
            return cls(transports.open_device(device), greet=patience)
        token = token_for(device, token)
        return cls(transports.open_device(device), token)

    @classmethod
    def serial(cls, port: str, state: Path | None = None) -> Self:
        """Run the bridge in this process, on a USB-RS485 adapter or a device server. Closing it stops its motors.

        If a `serve` has this port and this state folder, that is the bridge.
        """
        if connection := side_console.connect(state or state_folder.default_state(port), port):
            return cls(transports.SocketTransport(connection))
        return cls(transports.LocalTransport(LocalBridge(port, state=state)))

    @classmethod
    def service(cls, state: Path) -> Self:
        """The `serve` that runs on this state folder, with all that USB allows."""
        if connection := side_console.connect(state):
            return cls(transports.SocketTransport(connection))
        raise LinkError(f"No `serve` is running on {state}. Otherwise --state goes with --serial or --demo.")

    @classmethod
    def demo(cls, state: Path | None = None) -> Self:
        """Run the bridge in this process, with four simulated drives."""
        from .simulator.catalogue import demo_line

        return cls(transports.LocalTransport(LocalBridge(demo_line(), state=state)))

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _greet(self, patience: float) -> Message:
        began = time.monotonic()
        while (waited := time.monotonic() - began) < patience:
            self._write(b"\n")  # ends whatever half a line the board holds
            self.send("hello")
            # Ever more seldom: a slow board keeps them all, and its queue must have room for the first real request.
            self.wait_for(lambda: any(self._replies.values()), max(HELLO_EVERY_SECONDS, waited / 4))
            for reply in self._replies.values():
                if reply and reply["ok"]:
                    self._replies.clear()
                    self._in_buffer.clear()
                    return dict(reply["result"])
            self._replies = {identity: None for identity, reply in self._replies.items() if not reply}
        raise LinkError(
            "No bridge answers there. Reset the board, or install the firmware with `drivebridge flash`. "
            "For an RS-485 adapter, use --serial."
            + (f" {ports.choices()}" if isinstance(self._transport, transports.SerialTransport) else "")
        )

    def _write(self, data: bytes) -> None:
        piece = SMALL_BUFFER_BYTES if self._small_buffer else len(data)
        try:
            with self._writing:
                transports.write_slowly(self._transport, data, piece, SMALL_BUFFER_PAUSE_SECONDS)
        except OSError as error:
            raise LinkError(f"The connection to the bridge is lost: {error}.") from None

    def wait_for(self, done: Callable[[], object], timeout: float) -> bool:
        """Take in replies and events until `done()`, or until the time is up."""
        deadline = time.monotonic() + timeout
        with self._reading:
            while not done():
                left = deadline - time.monotonic()
                self._read(min(max(left, 0), 1))
                if left <= 0:
                    break
            return bool(done())

    def _read(self, timeout: float) -> bool:
        try:
            data = self._transport.read(timeout)
        except OSError as error:
            raise LinkError(f"The connection to the bridge is lost: {error}.") from None
        *lines, self._partial = (self._partial[-MAX_LINE_BYTES:] + data).split(b"\n")
        for line in lines:
            self._take(line)
        return bool(data)

    def _take(self, line: bytes) -> None:
        try:
            message = exact_json.loads(line.decode(errors="replace"))
        except (ValueError, RecursionError):
            return  # boot text, or the rest of an earlier line
        if not isinstance(message, dict):
            return
        identity: Any = message.get("job" if "event" in message else "id")
        ours = isinstance(identity, int) and identity in self._replies
        if ours:
            self._in_buffer = {later: size for later, size in self._in_buffer.items() if later > identity}
        if taker := self.takers.get(str(message.get("event"))):
            taker(message)
        elif "event" in message:
            self._events.append(message)
            for listener in self.listeners:
                listener(message)
        elif ours and "ok" in message:
            self._replies[identity] = message

    def send(self, cmd: str, /, **args: Any) -> int:
        """Send a request without waiting, and give its id for `result`. Arguments that are None are left out."""
        identity = next(self._ids)
        line = _line({"id": identity, "cmd": cmd}, args)
        if self._small_buffer and cmd not in URGENT:
            room = max(0, SMALL_BUFFER_BYTES - len(line))
            self.wait_for(lambda: sum(self._in_buffer.values()) <= room, self.timeout)
        with self._reading:
            self._replies[identity] = None
            self._in_buffer[identity] = len(line)
        self._write(line)
        return identity

    def post(self, cmd: str, /, **args: Any) -> None:
        """Send an urgent request whose reply nobody awaits. Any thread may."""
        self._write(_line({"cmd": cmd}, args))

    def take_waiting(self) -> None:
        """Read what has come, unless another thread is reading."""
        if self._reading.acquire(blocking=False):
            try:
                for _ in range(MAX_PIECES_WAITING):
                    if not self._read(0):
                        break
            finally:
                self._reading.release()

    def listen(self, listener: Callable[[Message], None]) -> None:
        """It gets the events that wait unread, and each later one until it is taken out of `listeners`."""
        with self._reading:
            for event in self._events:
                listener(event)
            self.listeners.append(listener)

    def answered(self, identity: int, timeout: float = 0) -> bool:
        return self.wait_for(lambda: self._replies[identity], timeout)

    def result(self, identity: int, on_event: Callable[[Message], None] | None = None) -> Message:
        """Wait for a reply. `on_event` gets the job's own events, such as `progress` and `found`."""

        def of_job() -> list[Message]:
            return [event for event in self._events if event.get("job") == identity]

        while True:
            if not self.wait_for(lambda: self._replies[identity] or of_job(), self.timeout):
                raise LinkError(f"The bridge has not answered for {self.timeout:g} s.")
            with self._reading:
                events, reply = of_job(), self._replies[identity]
                for event in events:
                    self._events.remove(event)
            for event in events:
                if on_event:
                    on_event(event)
            if reply:
                del self._replies[identity]
                if reply["ok"]:
                    return dict(reply["result"])
                raise BridgeError(**reply["error"])

    def request(self, cmd: str, on_event: Callable[[Message], None] | None = None, /, **args: Any) -> Message:
        """Any command's result. Ctrl-C cancels a long job on the bridge too."""
        identity = self.send(cmd, **args)
        try:
            return self.result(identity, on_event)
        except (KeyboardInterrupt, BrokenPipeError):
            if cmd in ("scan", "backup", "diff", "restore", "profile", "report") and identity in self._replies:
                with contextlib.suppress(LinkError):
                    self.send("cancel", job=identity)
                    self.answered(identity, CANCEL_SECONDS)
            raise

    def paged(self, cmd: str, key: str, on_event: Callable[[Message], None] | None = None, /, **args: Any) -> Message:
        """A result with all pages of its list `key`."""
        whole = self.request(cmd, on_event, **args)
        while whole.get("next") is not None:
            page = self.request(cmd, on_event, **args, offset=whole["next"])
            if page.get("plan") != whole.get("plan"):
                raise BridgeError("busy", "The drive's settings changed in the meantime. Try again.")
            whole[key] += page[key]
            whole["next"] = page["next"]
        return whole

    def _room(self, cmd: str, **args: Any) -> int:
        """The bytes that are left in a request beside these arguments."""
        size = SMALL_BUFFER_BYTES if self._small_buffer else ROOMY_REQUEST_BYTES
        return size - len(exact_json.dumps({"id": 10**9, "cmd": cmd, **args}).encode(errors="replace")) - 1

    def read(self, drive: str, param: str | int, **more: Any) -> Any:
        """One parameter's value: an int, a Decimal or text."""
        return self.request("read", drive=drive, param=param, **more)["value"]

    def read_many(self, drive: str, params: Sequence[str | int], by_index: bool = False, **more: Any) -> list[Message]:
        """Any number of parameters, as rows. One that failed has `error` in place of `value`."""
        key = "indexes" if by_index else "params"
        more = {name: value for name, value in more.items() if value is not None}
        widest = max((len(exact_json.dumps(param)) + 2 for param in params), default=1)
        count = max(1, min(MAX_PARAMS, self._room("read", drive=drive, **{key: []}, **more) // widest))
        batches = (params[start : start + count] for start in range(0, len(params), count))
        results = (self.request("read", drive=drive, **{key: list(batch)}, **more) for batch in batches)
        return [row for result in results for row in result["values"]]

    def write(self, drive: str, param: str | int, value: Any, **more: Any) -> Message:
        return self.request("write", drive=drive, param=param, value=value, **more)

    @contextlib.contextmanager
    def watch(self, drive: str | None, seconds: float | None = None, **args: Any) -> Iterator[Iterator[Message]]:
        """The `sample` events of a watch, which ends with the `with`."""
        number = self.request("watch", drive=drive, **args)["watch"]
        try:
            yield self.events(seconds, event="sample", watch=number)
        finally:
            with contextlib.suppress(LinkError, BridgeError):
                self.request("unwatch", watch=number)

    def events(self, seconds: float | None = None, **wanted: Any) -> Iterator[Message]:
        """Events that have these keys and values, for so long or for ever. Others are dropped."""
        end = time.monotonic() + (math.inf if seconds is None else seconds)
        while (left := end - time.monotonic()) > 0:
            if (
                self.wait_for(lambda: self._events, left)
                and wanted.items() <= (event := self._events.popleft()).items()
            ):
                yield event

    def run(self, drive: str, seconds: float, mode: str = "ramp", **setpoint: Any) -> HeldRun:
        """For a `with`: the motor runs until the block is left, and for `seconds` at most. It stops in this `mode`."""
        return HeldRun(self, drive, seconds, mode, setpoint)

    def stop(self, drive: str | None = None, mode: str = "ramp", seconds: float = STANDSTILL_SECONDS) -> Message:
        """Stop one motor, or all that the bridge runs, and wait for standstill. Raises unless each one stands."""
        self._events.clear()  # An earlier stop's event must not pass for this one's.
        result = self.request("stop", drive=drive, mode=mode)
        moving = {each["drive"] for each in result["drives"]}
        for event in self.events(seconds) if moving else ():
            if event["event"] == "stop_failed" and event["drive"] in moving:
                raise BridgeError("refused", f"The stop of {event['drive']} is not confirmed. {event['message']}")
            if event["event"] == "stopped" and event["drive"] in moving:
                moving.remove(event["drive"])
                result |= {"notes": result.get("notes", []) + event["notes"]} if "notes" in event else {}
                if not moving:
                    break
        if moving:
            raise BridgeError("no_reply", f"{', '.join(sorted(moving))} has not come to a stand within {seconds:g} s.")
        return result

    def download(self, file: str) -> bytes:
        """A backup file from the bridge."""
        data = b""
        while True:
            piece = self.request("files", action="get", file=file, offset=len(data))
            data += base64.b64decode(piece["data"])
            if piece["next"] is None:
                return data

    def upload(self, file: str, data: bytes, **more: Any) -> Message:
        """Gives the last piece's result, which says whether an earlier file was kept. `more` goes to `files`."""
        return self._in_pieces("files", data, None, action="put", file=file, **more)

    def upload_profile(
        self, name: str, data: bytes, on_event: Callable[[Message], None] | None = None, **more: Any
    ) -> Message:
        """Check a profile's CSV and store it. `more` are further arguments of `profile`, such as `action="check"`."""
        return self._in_pieces("profile", data, on_event, **{"action": "add", "name": name, **more})

    def download_profile(self, name: str) -> str:
        """The profile as CSV."""
        return str(self.paged("profiles", "text", action="export", name=name)["text"])

    def _in_pieces(self, cmd: str, data: bytes, on_event: Callable[[Message], None] | None, **args: Any) -> Message:
        size = min(MAX_PIECE_BYTES, self._room(cmd, offset=len(data), data="", final=False, **args) // 4 * 3)
        for offset in range(0, len(data) or 1, size):
            piece = base64.b64encode(data[offset : offset + size]).decode()
            result = self.request(cmd, on_event, offset=offset, data=piece, final=offset + size >= len(data), **args)
        return result
