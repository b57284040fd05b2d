"""Simulated drives behind a real ser2net, on loopback, and a network cable to it that a test can pull."""

import ctypes
import select
import socket
import struct
import subprocess
import termios
import threading
from contextlib import ExitStack, suppress
from pathlib import Path

from drivebridge_tools.free_port import free_port
from drivebridge_tools.mosquitto import program
from drivebridge_tools.simulator.line import Line
from drivebridge_tools.simulator.realtime import PtySimulator
from web_client import until

ACCEPTERS = {"socket": "tcp(nodelay)", "rfc2217": "telnet(rfc2217),tcp(nodelay)"}
SETTINGS = """\
connection: &line
  accepter: {accepter},127.0.0.1,{port}
  connector: serialdev,{path},19200n81,local
  options:
    chardelay: false
"""
SO_ATTACH_FILTER, SO_DETACH_FILTER = 26, 27
DROP_EVERY_PACKET = ctypes.create_string_buffer(struct.pack("HBBI", 6, 0, 0, 0))
LISTENING = "0A"


class Ser2net:
    def __init__(self, folder, scheme, *drives):
        self._resources = ExitStack()
        self.line = Line(*drives)
        self.simulator = self._resources.enter_context(PtySimulator(self.line))
        self.scheme, self.port = scheme, free_port("127.0.0.1")
        self.url = f"{scheme}://127.0.0.1:{self.port}"
        self._settings = folder / f"ser2net-{self.port}.yaml"
        self._settings.write_text(SETTINGS.format(accepter=ACCEPTERS[scheme], port=self.port, path=self.simulator.path))
        self.start()
        self._resources.callback(self.stop)

    def hear_only_at(self, baud):
        """A pty has no parity, but it keeps the rate that ser2net sets."""
        simulator, hear = self.simulator, self.simulator._hear
        speed = getattr(termios, f"B{baud}")
        simulator._hear = lambda *heard: termios.tcgetattr(simulator._far)[5] == speed and hear(*heard)

    def _listens(self):
        """A trial connection would take the port for a moment."""
        rows = [row.split() for row in Path("/proc/net/tcp").read_text().splitlines()]
        return any(row[1].endswith(f":{self.port:04X}") and row[3] == LISTENING for row in rows)

    def start(self):
        self.process = subprocess.Popen([program("ser2net"), "-n", "-u", "-c", self._settings])
        until(self._listens)

    def stop(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._resources.close()


class Cable:
    """While it is pulled, the kernel drops the bridge's packets. The bridge's own TCP keeps repeating them."""

    def __init__(self, server):
        self._server = server
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._ends = []
        self._running = True
        self.url = f"{server.scheme}://127.0.0.1:{self._listener.getsockname()[1]}"
        self._thread = threading.Thread(target=self._carry, daemon=True)
        self._thread.start()

    def _hang_up(self):
        ends, self._ends = self._ends, []
        for end in ends:
            end.close()

    def _carry(self):
        while self._running:
            for ready in select.select([self._listener, *self._ends], [], [], 0.02)[0][:1]:
                try:
                    if ready is self._listener:
                        self._hang_up()
                        self._ends = [ready.accept()[0], socket.create_connection(("127.0.0.1", self._server.port))]
                        for end in self._ends:
                            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    elif data := ready.recv(4096):
                        self._ends[ready is self._ends[0]].sendall(data)
                    else:
                        self._hang_up()
                except OSError:
                    self._hang_up()

    def pull(self):
        for end in (self._listener, *self._ends[:1]):
            end.setsockopt(
                socket.SOL_SOCKET, SO_ATTACH_FILTER, struct.pack("HP", 1, ctypes.addressof(DROP_EVERY_PACKET))
            )

    def plug_in(self):
        for end in (self._listener, *self._ends[:1]):
            with suppress(OSError):
                end.setsockopt(socket.SOL_SOCKET, SO_DETACH_FILTER, 0)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._running = False
        self._thread.join()
        self._hang_up()
        self._listener.close()
