"""Who gets one of the few connections, and who gets in.

A connection is read before anything is decided about it, as it may carry a `stop`. Only one that has been given a
place may stay for long, and there is one place fewer than a board has connections.
"""

import hashlib

from drivebridge import jsontext

from .. import sockets
from .connection import Connection, refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from drivebridge.bridge import Bridge
    from drivebridge.session import Session

MAX_CONNECTIONS = 5 if sockets.ON_BOARD else 32  # a Pico W has no more than five
MAX_PLACES = 4
MAX_WEBSOCKETS = 3
CROWDED_MS = 500  # how long one without a place may keep the bridge waiting while no connection is free
IDLE_MS = 10000  # without a request; then a WebSocket gives way to a new one. No `hold_ms` is longer.
GUESS_MS = 500
MAX_ADDRESSES = 8
TICK_MS = 100


def same_secret(given: str, secret: str) -> bool:
    """Takes the same time wherever they differ."""
    difference = 0
    for one, other in zip(hashlib.sha256(given.encode()).digest(), hashlib.sha256(secret.encode()).digest()):
        difference |= one ^ other
    return not difference


def is_stop(request: bytes) -> bool:
    try:
        return bool(jsontext.loads(request[request.index(b"{") :]).get("cmd") == "stop")
    except ValueError:
        return False


class Gate:
    def __init__(self, bridge: "Bridge", token: "Callable[[], str]") -> None:
        self.bridge = bridge
        self.connections: list[Connection] = []
        self._token = token
        self._known: list[Any] = []  # addresses that have shown the token
        self._wrong: dict[Any, int] = {}  # when an address last showed a wrong one
        self._closing: list[int] = []  # when we closed those that the network stack may still hold
        self._warned: list[Connection] = []  # those that were in the way at the last tick

    def drop(self, connection: Connection) -> None:
        self.connections.remove(connection)
        connection.task.cancel()
        if sockets.CLOSING_MS:
            self._closing = self._closing[1 - MAX_PLACES :] + [self.bridge.clock.ticks_ms()]

    def is_full(self) -> bool:
        return len(self.connections) + sockets.reserved >= MAX_CONNECTIONS

    def _in_the_way(self) -> list[Connection]:
        if len(self.connections) + len(self._closing) + sockets.reserved < MAX_CONNECTIONS:
            return []
        passing = [other for other in self.connections if not other.has_place]
        slow = [other for other in passing if other.age_ms() >= CROWDED_MS]
        if not slow and self.bridge.moving:  # then a stop matters more than a page that is loading
            slow = [other for other in passing if other.answered][-1:]
        return slow

    def _make_room(self) -> None:
        """It takes two ticks, for it may be the bridge that was held up, with the request waiting unread."""
        warned, self._warned = self._warned, self._in_the_way()
        for connection in self._warned:
            if connection in warned:
                self.drop(connection)

    def _token_of(self, role: str) -> str:
        return self._token() if role == "token" else self.bridge.settings[role]

    def tick(self) -> None:
        for connection in self.connections[:]:
            if connection.overdue() or connection.token not in ("", self._token_of(connection.role)):
                self.drop(connection)
            elif connection.websocket:
                connection.websocket.tick()
        self._make_room()
        clock = self.bridge.clock
        if self._closing and clock.ticks_diff(clock.ticks_ms(), self._closing[0]) > sockets.CLOSING_MS:
            self._closing.pop(0)
        for address, since in list(self._wrong.items()):
            if clock.ticks_diff(clock.ticks_ms(), since) >= GUESS_MS:
                del self._wrong[address]

    async def admit(self, connection: Connection, given: "Any") -> None:
        """Check the token. A wrong one makes its address wait, unless that address has been in before."""
        clock, address = self.bridge.clock, connection.address
        if not (given and isinstance(given, str)):
            raise refusal(401, "This needs the bridge's token.")
        while address not in self._known and (address in self._wrong or len(self._wrong) >= MAX_ADDRESSES):
            await clock.sleep_ms(TICK_MS)
        roles = [role for role in ("view_token", "token") if same_secret(given, self._token_of(role))]
        if not roles:
            self._wrong[address] = clock.ticks_ms()
            await clock.sleep_ms(GUESS_MS)
            raise refusal(401, "The token is wrong, or has been renewed. Scan the bridge's QR code again.")
        connection.token, connection.role = given, roles[0]
        if connection.role == "token":  # The view token must not make guessing the other one quicker.
            self._known = [other for other in self._known if other != address][1 - MAX_ADDRESSES :] + [address]

    def open_session(self, connection: Connection, lasting: bool) -> "Session":
        session = self.bridge.connect(usb=False, lasting=lasting)
        session.role, session.on_access_point = connection.role, connection.on_access_point
        return session

    def place(self, connection: Connection, request: bytes = b"") -> None:
        """Let it stay until it is done. Only a `stop` may take the last connection."""
        placed = sum(other.has_place for other in self.connections)
        if placed and placed + len(self._closing) + sockets.reserved >= MAX_PLACES and not is_stop(request):
            raise refusal(503, "Too many requests are at work. Try again.")
        connection.has_place = True

    def place_websocket(self, connection: Connection, websocket: "Any") -> None:
        others = [other for other in self.connections if other.websocket]
        if len(others) + sockets.reserved >= MAX_WEBSOCKETS:
            peers = [other for other in others if other.role == connection.role]
            giving_way = [other for other in peers if other.age_ms(other.websocket.asked) > IDLE_MS]
            if connection.role == "token":  # Those who only look can neither keep a technician out nor push one out.
                giving_way += [other for other in others if other not in peers]
            if not giving_way:
                raise refusal(503, f"{len(others)} clients are connected. Close one.")
            self.drop(giving_way[0])
        self.place(connection)
        websocket.asked = self.bridge.clock.ticks_ms()
        connection.websocket = websocket
