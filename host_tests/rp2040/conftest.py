"""The bridge on the virtual Pico. Every time in these tests is emulated, so the PC's speed does not matter."""

import os
from contextlib import ExitStack
from functools import cache
from pathlib import Path

import pytest

from drivebridge_tools.install import image
from drivebridge_tools.simulator.line import Line
from drivebridge_tools.virtual_pico import VirtualPico
from rig import Talker


class Board(Talker):
    patience = 30

    def __init__(self, pico):
        super().__init__()
        self.pico = pico
        self.line = pico.line
        self.text = []  # output that is not JSON

    def feed(self, data):
        self.pico.send(data)

    def _await(self, condition, timeout):
        def met():
            while self.pico.lines:
                line = self.pico.lines.popleft()
                self._take(line) if line.startswith(b"{") else self.text.append(line.decode())
            return condition()

        return self.pico.wait_for(met, timeout)

    def until(self, condition, timeout=30):
        assert self._await(condition, timeout), f"still not so after {timeout} s; the board said {self.text}"


@pytest.fixture
def boot(tmp_path_factory):
    """`boot(*drives)` powers a board on, by default with the image on an otherwise empty flash.

    With `files` it runs stock MicroPython, unless `uf2` names something else. `extra` files are added in every case.
    """

    def power_on(*drives, files=None, uf2=None, extra=None, echo=False):
        if files is None:
            uf2 = uf2 or pico_image()
        elif stock := os.environ.get("DRIVEBRIDGE_UF2"):
            uf2 = uf2 or Path(stock)
        contents = (files or {}) | (extra or {})
        folder = tmp_path_factory.mktemp("flash") if contents else None
        for name, content in contents.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        return Board(stack.enter_context(VirtualPico(folder, Line(*drives, echo=echo), uf2)))

    with ExitStack() as stack:
        yield power_on


@cache
def pico_image():
    return image.build("pico").path
