"""Starts web_host.py, and talks HTTP and WebSocket to it by hand, so that a test can also do it badly."""

import gzip
import http.client
import json
import os
import random
import socket
import subprocess
import sys
import time
from pathlib import Path

import microdot

from drivebridge_tools.free_port import free_port

ROOT = Path(__file__).parents[2]
TOKEN = "0123456789abcdef0123456789abcdef"
BEARER = {"Authorization": "Bearer " + TOKEN}
PAGE = gzip.compress(random.Random(1).randbytes(40_000))
TEXT, CLOSE, PING, PONG = 1, 8, 9, 10
PATIENCE_S = 20
HEAP = "1M"  # The files install needs this much. Here the sources are compiled too.


def free_udp_port():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.01)
    return outcome


def start(interpreter, script, *arguments):
    folders = [ROOT / "lib", ROOT / "firmware", ROOT / "host_tests/helpers"]
    path = os.pathsep.join(map(str, [".frozen", *folders, Path(microdot.__file__).parent.parent]))
    environment = {**os.environ, "MICROPYPATH": path, "PYTHONPATH": os.pathsep.join(map(str, folders))}
    program = [sys.executable]
    if interpreter == "micropython":
        program = [Path(sys.executable).with_name("micropython"), "-X", f"heapsize={HEAP}"]
    command = [*program, ROOT / "host_tests/helpers" / script, *map(str, arguments)]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def frame(payload, opcode=TEXT, final=True):
    size = len(payload)
    length = bytes([128 | size]) if size < 126 else b"\xfe" + size.to_bytes(2, "big")
    mask = b"\x12\x34\x56\x78"
    return bytes([128 * final | opcode]) + length + mask + bytes(b ^ mask[at % 4] for at, b in enumerate(payload))


class Peer:
    def __init__(self, address, source, patience):
        self.socket = socket.create_connection(address, patience, (source, 0))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._file = self.socket.makefile("rb")
        self.write = self.socket.sendall

    def close(self):
        self._file.close()
        self.socket.close()

    def rest(self):
        """All that comes until the server closes."""
        try:
            return self._file.read()
        except ConnectionResetError:
            return b""

    def status(self):
        line = self._file.readline()
        while self._file.readline().strip():
            pass
        return int(line.split()[1])

    def upgrade(self, more=b""):
        self.write(
            b"GET /ws HTTP/1.1\r\nHost: bridge\r\nConnection: keep-alive, Upgrade\r\nUpgrade: websocket\r\n"
            b"Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n" + more + b"\r\n"
        )
        return self.status()

    def frame(self):
        first, size = self._file.read(2)
        if size == 126:
            size = int.from_bytes(self._file.read(2), "big")
        return first & 15, self._file.read(size)

    def message(self):
        while (received := self.frame())[0] == PING:
            self.write(frame(received[1], PONG))
        assert received[0] == TEXT, received
        return json.loads(received[1])

    def close_code(self):
        while (received := self.frame())[0] != CLOSE:
            pass
        return int.from_bytes(received[1], "big")

    def send(self, cmd, **args):
        self.write(frame(json.dumps({"cmd": cmd, **args}).encode()))

    def ask(self, cmd, **args):
        self.send(cmd, **args)
        while "event" in (message := self.message()):
            pass
        return message


class Site:
    """A server, by default on a loopback port. `source` is the address that its client has."""

    def __init__(self, port, host="127.0.0.1", token=TOKEN, source="127.0.0.1", patience=PATIENCE_S):
        self.port = port
        self.host = host
        self.token = token
        self.source = source
        self._patience = patience
        self._peers = []

    def peer(self, source=None):
        self._peers.append(peer := Peer((self.host, self.port), source or self.source, self._patience))
        return peer

    def websocket(self, source=None):
        peer = self.peer(source)
        assert peer.upgrade() == 101
        return peer

    def login(self, token=None):
        peer = self.websocket()
        assert peer.ask("login", id="in", token=token or self.token) == {"id": "in", "ok": True, "result": {}}
        return peer

    def fetch(self, method, path, body=None, headers=None):
        connection = http.client.HTTPConnection(self.host, self.port, self._patience, (self.source, 0))
        connection.request(
            method, path, body, {"Authorization": "Bearer " + self.token} if headers is None else headers
        )
        response = connection.getresponse()
        response.body = response.read()
        connection.close()
        return response

    def post(self, cmd, **args):
        return json.loads(self.fetch("POST", "/api", json.dumps({"cmd": cmd, **args})).body)

    def hang_up(self):
        while self._peers:
            self._peers.pop().close()


class Host(Site):
    def __init__(self, interpreter, folder, *options):
        super().__init__(free_port())
        self.folder = folder
        self._skew = 0
        (folder / "flash").mkdir()
        (folder / "page.gz").write_bytes(PAGE)
        self.put("token", TOKEN)
        self.put("skew", "0")
        self._process = start(interpreter, "web_host.py", folder, self.port, *options)
        until(self._listens)

    def _listens(self):
        assert self._process.poll() is None, self._process.stdout.read()
        try:
            return self.fetch("GET", "/generate_204")
        except ConnectionRefusedError:
            return False

    def put(self, name, text):
        (self.folder / "next").write_text(text)
        (self.folder / "next").replace(self.folder / name)

    def skip(self, seconds):
        self.fetch("GET", "/generate_204")  # by now it has seen all that was sent before
        self._skew += round(seconds * 1000)
        self.put("skew", str(self._skew))

    def stop(self):
        """Whatever the server prints on a board lands among the JSON lines on USB."""
        self.hang_up()
        self._process.kill()
        assert self._process.communicate()[0] == ""
