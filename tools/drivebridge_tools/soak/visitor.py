"""A WebSocket client for a simulated bridge, whose time passes while this client waits."""

import socket
import struct
from contextlib import suppress

from websockets.client import ClientProtocol
from websockets.frames import Frame, Opcode
from websockets.protocol import State
from websockets.uri import parse_uri

from ..simulator.rig import Condition, Talker
from ..simulator.stepped_host import TOKEN

LOOPBACK = "127.0.0.1"
GLANCE_SECONDS = 0.001


class Visitor(Talker):
    patience = 60

    def __init__(self, bridge: Talker, port: int, host: str = LOOPBACK) -> None:
        super().__init__()
        self._bridge = bridge
        self._socket = socket.create_connection((host, port))
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.setblocking(False)
        self._protocol = ClientProtocol(parse_uri(f"ws://{host}:{port}/ws"))
        self._protocol.send_request(self._protocol.connect())
        try:
            self._shake_hands()
        except OSError:
            self._socket.close()
            raise

    def _shake_hands(self) -> None:
        protocol = self._protocol
        self._flush()
        self._await(lambda: protocol.state is State.OPEN or protocol.handshake_exc, self.patience)
        if protocol.state is not State.OPEN:
            error = protocol.handshake_exc
            raise ConnectionError((error.__cause__ or error) if error else "no answer")

    def log_in(self, token: str = TOKEN) -> None:
        self.ok("login", token=token)

    def _flush(self) -> None:
        if data := b"".join(self._protocol.data_to_send()):
            self._socket.sendall(data)

    def feed(self, data: bytes) -> None:
        self._protocol.send_text(data)
        self._flush()

    def _look(self, condition: Condition) -> object:
        with suppress(BlockingIOError):
            while data := self._socket.recv(1 << 16):
                self._protocol.receive_data(data)
        for event in self._protocol.events_received():
            if isinstance(event, Frame) and event.opcode is Opcode.TEXT:
                self._take(bytes(event.data))
        self._flush()
        return condition()

    def _await(self, condition: Condition, timeout: float) -> object:
        self._bridge.wait(GLANCE_SECONDS)  # a sleeping bridge does not look at its sockets
        return self._bridge._await(lambda: self._look(condition), timeout)

    def leave(self, politely: bool) -> None:
        """With a closing frame, or else with a TCP reset."""
        if politely:
            self._protocol.send_close()
            self._flush()
        else:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self._socket.close()
        self._bridge.wait(GLANCE_SECONDS)
