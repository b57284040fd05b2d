"""The PC's end of the virtual Pico W's network: a TAP device, in a network namespace that holds nothing else."""

import contextlib
import ctypes
import fcntl
import os
import select
import socket
import struct
import subprocess
import threading
from collections.abc import Iterator
from typing import NamedTuple

from ..errors import UserError

BOARD = "192.168.4.1"
# The PC is each of these. The first is the default source address; bind to another to be another phone.
PHONES = tuple(f"192.168.4.{number}" for number in range(2, 10))
DEVICE = "board"
_CLONE_NEWNET = 0x40000000
_TUNSETIFF, _TAP_WITHOUT_HEADER = 0x400454CA, 0x1002
_IPV4 = b"\x08\x00"
_HEAP_TABLE = b"\x88\xb5"  # netchip.c sends a frame of this type after each garbage collection.
_BLOCK_BYTES = 16
# Each byte of that table has two bits for each of four blocks, and 0 is a free one.
_BLOCKS = ["".join(" " if byte >> shift & 3 else "f" for shift in (0, 2, 4, 6)) for byte in range(256)]
_ADVICE = "The virtual Pico W needs Linux, iproute2 and /dev/net/tun. Run it as root, or under `unshare -rn`."


class Heap(NamedTuple):
    free: int
    largest: int  # This is the largest free piece.


def _heap(table: bytes) -> Heap:
    pieces = [len(piece) * _BLOCK_BYTES for piece in "".join(map(_BLOCKS.__getitem__, table)).split()]
    return Heap(sum(pieces), max(pieces, default=0))


def _ip(*lines: str) -> None:
    path = os.pathsep.join([os.environ["PATH"], "/usr/sbin", "/sbin"])
    subprocess.run(["ip", "-batch", "-"], input="\n".join(lines), text=True, check=True, env={"PATH": path})


@contextlib.contextmanager
def own_network() -> Iterator[None]:
    """Moves this thread, and the threads and programs that it then starts, into a new network namespace."""
    libc = ctypes.CDLL(None, use_errno=True)
    with open("/proc/thread-self/ns/net", "rb") as former:
        if libc.unshare(_CLONE_NEWNET):
            raise UserError(f"{os.strerror(ctypes.get_errno())}. {_ADVICE}")
        try:
            _ip("link set lo up")
            yield
        finally:
            if libc.setns(former.fileno(), _CLONE_NEWNET):
                raise OSError(ctypes.get_errno(), "cannot return to the former network namespace")


class Air:
    """Carries frames between the TAP device and netchip.mjs, which connects to `port`."""

    def __init__(self) -> None:
        if [name for _, name in socket.if_nameindex()] != ["lo"]:
            raise UserError("The virtual Pico W runs only inside `own_network()`, and one at a time.")
        self.out_of_range: set[str] = set()  # phones whose packets are lost, both ways
        self.leaves_after: dict[str, int] = {}  # packets, until a phone is out of range
        self.lose_every = 0  # one IP packet in so many
        self.heaps: list[Heap] = []
        self._packets = 0
        try:
            self._tap = open("/dev/net/tun", "r+b", buffering=0)  # noqa: SIM115
            fcntl.ioctl(self._tap, _TUNSETIFF, struct.pack("16sH", DEVICE.encode(), _TAP_WITHOUT_HEADER))
        except OSError as error:
            raise UserError(f"{error}. {_ADVICE}") from None
        _ip(*(f"address add {phone}/24 dev {DEVICE}" for phone in PHONES), f"link set {DEVICE} up")
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port: int = self._listener.getsockname()[1]
        self._ended = False
        self._thread = threading.Thread(target=self._relay, daemon=True)
        self._thread.start()

    def _gets_through(self, frame: bytes) -> bool:
        if frame[12:14] != _IPV4:
            return True
        self._packets += 1
        if self.lose_every and not self._packets % self.lose_every:
            return False
        ends = {socket.inet_ntoa(frame[26:30]), socket.inet_ntoa(frame[30:34])}
        for phone in ends.intersection(self.leaves_after):
            self.leaves_after[phone] -= 1
            if self.leaves_after[phone] < 0:
                del self.leaves_after[phone]
                self.out_of_range.add(phone)
        return self.out_of_range.isdisjoint(ends)

    def _relay(self) -> None:
        with contextlib.suppress(OSError), self._listener.accept()[0] as chip:
            chip.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while not self._ended:
                ready = select.select([chip.fileno(), self._tap.fileno()], [], [], 0.1)[0]
                if self._tap.fileno() in ready and self._gets_through(frame := self._tap.read(2048)):
                    chip.sendall(len(frame).to_bytes(2) + frame)
                if chip.fileno() in ready:
                    if not (size := int.from_bytes(chip.recv(2, socket.MSG_WAITALL))):
                        return
                    frame = chip.recv(size, socket.MSG_WAITALL)
                    if frame[12:14] == _HEAP_TABLE:
                        self.heaps.append(_heap(frame[14:]))
                    elif self._gets_through(frame):
                        self._tap.write(frame)

    def close(self) -> None:
        self._ended = True
        self._listener.shutdown(socket.SHUT_RDWR)
        self._thread.join()
        self._listener.close()
        self._tap.close()
