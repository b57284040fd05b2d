"""A real `drivebridge serve` process against simulated drives in this process, in real time.

    @pytest.mark.parametrize("interpreter", INTERPRETERS)
    def test_a_write(served, interpreter):               # the fixture makes them; or `with Served(...)`
        drive = Movitrac31(12)
        bridge = served(drive, interpreter=interpreter, http=True)
        bridge.ok("write", drive="movitrac31:12", param="P120", value=3.7)
        assert drive.eeprom_writes == 1

It has a Rig client's methods (see rig.py): `ask`, `ok`, `error`, `send`, `reply`, `feed`, `wait`, `until`, `events`,
`wait_event`. With `http`, it also has `url` (ending in /), `port`, `token` and `link`. The drives are at most 20 ms
behind; change them, or `line`, inside `with bridge.paused():`. `end()` closes stdin and gives the exit code, and
`end(signal)` sends that signal instead. `start()` starts another process on the same drives and `state`.
"""

import os
import re
import select
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from drivebridge_tools.simulator.line import Line
from drivebridge_tools.simulator.realtime import PtySimulator
from rig import Talker

INTERPRETERS = ("cpython", "micropython")
COMMAND = (sys.executable, "-m", "drivebridge_tools")
TOKEN = "a-token-for-the-tests"


@contextmanager
def child_process(command, **options):
    """Like Popen, but a process that outlives its test fails it, and does not hang it."""
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
            process.wait(timeout=30)
        finally:
            process.kill()


class Served(Talker):
    patience = 120

    def __init__(self, *devices, interpreter="micropython", http=False, state=None, heap=None, echo=False, token=TOKEN):
        """`token=None` lets `serve` make one."""
        super().__init__()
        self._resources = ExitStack()
        self._scratch = Path(self._resources.enter_context(tempfile.TemporaryDirectory(prefix="served-")))
        self.state = Path(state or self._scratch / "flash")
        self.line = Line(*devices, echo=echo)
        self.simulator = self._resources.enter_context(PtySimulator(self.line))
        self.paused = self.simulator.paused
        self.token = token
        self._arguments = ["serve", "--serial", self.simulator.path, "--state", str(self.state)]
        self._arguments += {"cpython": [], "micropython": ["--micropython"]}[interpreter]
        self._arguments += ["--http", "127.0.0.1:0"] * http + ["--heap", heap] * bool(heap)
        try:
            self.start()
        except BaseException:
            self.dispose()
            raise

    def start(self, port=None):
        """`port`: serve the page where it was before."""
        if port:
            self._arguments[self._arguments.index("--http") + 1] = f"127.0.0.1:{port}"
        self._partial = b""
        with (self._scratch / "stderr").open("wb") as stderr:
            self.process = subprocess.Popen(
                [*COMMAND, *self._arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=stderr,
                bufsize=0,
                env={**os.environ, "DRIVEBRIDGE_TOKEN": self.token or ""},
            )
        self._resources.enter_context(self.process)
        self.hello = self.ok("hello")
        if found := re.search(r"(http://127.0.0.1:(\d+)/)(?:#token=(\w+))?", self.stderr):
            self.url, self.port, self.token = found[1], int(found[2]), found[3] or self.token
            self.link = f"{self.url}#token={self.token}"

    @property
    def stderr(self):
        return (self._scratch / "stderr").read_text()

    def feed(self, data):
        self.process.stdin.write(data)

    def _read(self, timeout):
        """False at the end of the output."""
        if not select.select([self.process.stdout], [], [], timeout)[0]:
            return True
        data = self.process.stdout.read(65536)
        *lines, self._partial = (self._partial + data).split(b"\n")
        for line in lines:
            self._take(line)
        return bool(data)

    def _await(self, condition, timeout):
        deadline = time.monotonic() + timeout
        while not condition() and (left := deadline - time.monotonic()) > 0:
            assert self._read(left), f"serve has ended: {self.stderr}"
        return condition()

    def end(self, signal_number=None):
        self.process.send_signal(signal_number) if signal_number else self.process.stdin.close()
        deadline = time.monotonic() + self.patience
        while self._read(1):
            assert time.monotonic() < deadline, "serve did not end"
        return self.process.wait(self.patience)

    def dispose(self):
        with self._resources:
            if self.process.poll() is None:
                try:
                    self.end(signal.SIGTERM)
                finally:
                    self.process.kill()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.dispose()
