"""The whole program in a read-only filesystem. MicroPython runs its bytecode in place there, as it does in an image."""

import subprocess
import sys
import tempfile
from functools import cache
from itertools import groupby
from pathlib import Path
from typing import IO

from mpremote.romfs import VfsRomWriter

from ..install import sources
from . import stepped_host

HOST = Path(stepped_host.__file__)
AMPLE_HEAP_BYTES = 4_000_000
LOADED = ("drivebridge/", "drivebridge_edges/web/")  # The stepped bridge can come to import these.
# The pinned MicroPython is a module of CPython. That holds the filesystem, which so lies outside the heap.
_LAUNCH = """
import ctypes, sys, micropython_run
_, path, heap, code, *arguments = sys.argv
content = open(path, "rb").read()
rom = ctypes.create_string_buffer(content)
code = code.format(address=ctypes.addressof(rom), size=len(content))
sys.exit(micropython_run.run_main(["micropython", "-X", f"heapsize={heap}", "-c", code, *arguments]))
"""
_MOUNT = """
import gc, sys, uctypes, vfs
vfs.mount(vfs.VfsRom(uctypes.bytearray_at({address}, {size})), "/rom")
sys.path[:] = [".frozen", "/rom"]
"""
_WEIGH = """
import stepped_host
for name in sys.argv[1:]:
    __import__(name)
gc.collect()
print(gc.mem_alloc())
"""
_RUN = "gc.threshold(12_000); import stepped_host; stepped_host.main()"


@cache
def _files() -> dict[str, bytes]:
    return sources.library("pico_w", True, "files") | {HOST.name: HOST.read_bytes()}


def _add(writer: VfsRomWriter, names: list[str], depth: int = 0) -> None:
    for entry, group in groupby(names, lambda name: name.split("/")[depth]):
        name, *_ = inside = list(group)
        if name.count("/") > depth:
            writer.opendir(entry)
            _add(writer, inside, depth + 1)
            writer.closedir()
        elif name.endswith(".py"):
            writer.mkfile(entry.removesuffix(".py") + ".mpy", sources.compile_module(name, _files()[name]))
        else:
            writer.mkfile(entry, _files()[name])


@cache
def _rom() -> IO[bytes]:
    writer = VfsRomWriter()
    _add(writer, sorted(_files()))
    file = tempfile.NamedTemporaryFile(prefix="stepped-")  # noqa: SIM115
    file.write(writer.finalise())
    file.flush()
    return file


def _micropython(heap_bytes: int, code: str) -> list[str]:
    return [sys.executable, "-c", _LAUNCH, _rom().name, str(heap_bytes), _MOUNT + code]


@cache
def _weight() -> int:
    """The heap in use once every module has been imported."""
    paths = [name for name in _files() if name.startswith(LOADED) and name.endswith(".py")]
    names = [path.removesuffix(".py").removesuffix("/__init__").replace("/", ".") for path in paths]
    return int(subprocess.check_output([*_micropython(AMPLE_HEAP_BYTES, _WEIGH), *names]))


def command(room: int) -> list[str]:
    """Starts `stepped_host` with a heap that every module would leave `room` bytes of."""
    needed = _weight() + room
    return _micropython(needed + needed * 3 // 256, _RUN)  # The collector keeps three bits for each 32 bytes.
