"""The image on the virtual Pico, with MicroPython's own lwIP, and a Pico W's lwIP options, heap and flash layout.

Its packets reach the PC, so any client or server can meet it:

    uf2 = build_image()                          # first, as this may have to fetch packages
    with own_network(), VirtualPicoW(uf2, Line(drive)) as board:
        board.ok("hello")                        # over USB; see simulator.rig.Talker
        socket.create_connection((BOARD, 80))    # and a server for the board listens on one of PHONES
        board.air.out_of_range.add(PHONES[0])

The board's time is emulated and runs slower than the PC's. There is no radio, and no DHCP.
"""

from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from typing import Self

from ..install import image
from ..install.boards import FIRMWARES
from ..simulator.device import Device
from ..simulator.line import Line
from ..simulator.rig import Condition, Talker
from ..virtual_pico import VirtualPico, parts
from .air import BOARD, PHONES, Air, Heap, own_network

__all__ = ["BOARD", "PHONES", "VirtualPicoW", "build_image", "hasten", "own_network"]

HERE = Path(__file__).parent
FILESYSTEM_AT = FIRMWARES["RPI_PICO_W"].filesystem_at or 0
_FASTEST_RATE = {"pdrive": (1306, 36), "bonfiglioli": (10, 6), "altivar12": (6003, 36)}  # an index and its code
_CMAKE = """
set(MICROPY_PY_LWIP ON)
set(MICROPY_SOURCE_BOARD ${MICROPY_BOARD_DIR}/netchip.c)
add_link_options(LINKER:--wrap=gc_collect_end)
"""


def build_image() -> Path:
    """It also fetches the emulator, while there is a network."""
    additions = image.Additions(
        cmake=_CMAKE,
        header=(HERE / "netchip.h").read_text(),
        board_files=(HERE / "netchip.c",),
        filesystem_at=FILESYSTEM_AT,
    )
    modules = {"boot.py": (HERE / "boot.py").read_bytes()}
    return parts.install(image.build("pico_w", firmware="RPI_PICO", web=True, extra=modules, additions=additions).path)


def hasten(drive: Device) -> Device:
    """Waiting for the line is what costs the emulator most. So the drive answers at once, at its highest rate."""
    drive.reply_delay = 0.001
    if drive.family in _FASTEST_RATE:
        drive.store(*_FASTEST_RATE[drive.family])
    drive.power_cycle()
    return drive


class VirtualPicoW(Talker):
    """A context manager, for use inside `own_network()`. It waits for its network."""

    patience = 60

    def __init__(self, uf2: Path, line: Line | None = None, frame_us: int = 500, folder: Path | None = None) -> None:
        """`frame_us` is the least time between two frames that reach the board.

        `folder` has the files that are in its flash already.
        """
        super().__init__()
        self.text: list[str] = []  # USB output that is not JSON
        with ExitStack() as stack:
            self.air = Air()
            stack.callback(self.air.close)
            chip = f"{(HERE / 'netchip.mjs').as_uri()}?port={self.air.port}&frame_us={frame_us}"
            self.pico = stack.enter_context(VirtualPico(folder, line, uf2, filesystem_at=FILESYSTEM_AT, plugins=[chip]))
            while (network := self.ok("hello").get("network", {})).get("mode") not in ("ap", "join"):
                assert self.now < self.patience and not network.get("problem"), f"no network: {network}"
                self.wait(0.2)
            self.token: str = self.ok("config", secrets=True)["token"]
            self._stack = stack.pop_all()
        self.link = f"http://{BOARD}/#token={self.token}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def least_heap(self) -> Heap:
        """The least that any garbage collection has left since the last call."""
        self.ask("hello")  # It collects, so there is one at least, also if it runs out of heap.
        self.until(lambda: self.air.heaps)
        heaps, self.air.heaps = self.air.heaps, []
        return Heap(min(heap.free for heap in heaps), min(heap.largest for heap in heaps))

    @property
    def now(self) -> float:
        """Emulated seconds since power-on."""
        return self.pico.now_us / 1e6

    def longest_silence(self, since: float) -> float:
        """On the line, up to now. While a motor runs, a long one means that the bridge was blocked."""
        starts = [event.us / 1e6 for event in self.pico.happened("tx_start", since_us=round(since * 1e6))]
        return max(later - earlier for earlier, later in pairwise([since, *starts, self.now]))

    def until(self, condition: Condition, timeout: float = 60) -> None:
        assert self._await(condition, timeout), f"still not so after {timeout} s; the board said {self.text}"

    def feed(self, data: bytes) -> None:
        self.pico.send(data)

    def _await(self, condition: Condition, timeout: float) -> object:
        """Never in a hurry: to the board, its peers would seem to stand still."""

        def met() -> object:
            while self.pico.lines:
                line = self.pico.lines.popleft()
                self._take(line) if line.startswith(b"{") else self.text.append(line.decode())
            return condition()

        end = self.now + timeout
        while not met() and (left := end - self.now) > 0:
            self.pico.wait_for(met, min(left, 1), hurry=False)  # in pieces, as each has a limit in the PC's time
        return met()
