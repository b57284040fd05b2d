"""One file that is a whole bridge: MicroPython with the code, the tables and the page frozen into it.

Every board takes the same path, which is `make` in MicroPython's own port folder.
"""

import hashlib
import os
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from ...errors import UserError
from ..boards import FIRMWARES, describe, firmwares_for
from ..pins import Pins
from ..sources import library
from . import debian, formats, needs, recipe
from .recipe import Additions
from .workshop import CACHE, locked, mirror, run

__all__ = ["Additions", "Image", "build"]

IMAGES_KEPT = 30
BUILDS_KEPT = 8


class Image(NamedTuple):
    path: Path  # in the cache: a UF2 for a Pico, a .bin for an ESP32
    used_bytes: int
    room_bytes: int


def choose_firmware(board: str, wanted: str | None) -> str:
    name = wanted or describe(board)["FIRMWARE"]
    if name not in firmwares_for(board):
        raise UserError(f"For `{board}`, the firmware has to be one of: {', '.join(firmwares_for(board))}.")
    return str(name)


def _fingerprint(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _keep_newest(folder: Path, count: int) -> None:
    for path in sorted(folder.iterdir(), key=lambda path: path.stat().st_mtime)[:-count]:
        shutil.rmtree(path, ignore_errors=True)


def _compile(tree: Path, name: str, work: Path, modules: dict[str, bytes], manifest: str) -> None:
    """Builds in `work`, which holds the board's folder. Only what has changed since the last time is compiled."""
    port = FIRMWARES[name].port
    stock, _, variant = name.partition("-")
    mirror(modules, work / "modules")
    (work / "manifest.py").write_text(manifest)
    # MicroPython's build does not notice that a module has gone.
    (work / "output/frozen_content.c").unlink(missing_ok=True)
    jobs = f"-j{os.cpu_count() or 1}"
    cross = CACHE / "mpy-cross" / _fingerprint(tree, recipe.CROSS_FLAGS)
    with locked("mpy-cross"):
        run("make", "-s", jobs, "-C", tree / "mpy-cross", f"BUILD={cross}", f"CFLAGS_EXTRA={recipe.CROSS_FLAGS}")
    settings = [f"BOARD_DIR={work / stock}", f"BUILD={work / 'output'}", f"FROZEN_MANIFEST={work / 'manifest.py'}"]
    settings += [f"USER_C_MODULES={work / stock / recipe.USER_MODULE}", f"MICROPY_MPYCROSS={cross / 'mpy-cross'}"]
    settings += [f"BOARD_VARIANT={variant}"] if variant else []
    run("make", "-s", jobs, "-C", tree / "ports" / port, f"BOARD={stock}", *settings)


def build(
    board: str = "pico",
    *,
    micropython: Path | None = None,
    firmware: str | None = None,
    pins: Pins | None = None,
    web: bool | None = None,
    extra: Mapping[str, bytes] | None = None,
    additions: Additions | None = None,
) -> Image:
    """Build an image in the cache, or find it there.

    `micropython` is a checkout to build in, in place of Debian's packages. `firmware` names another of MicroPython's
    boards than the board's file does. `web` overrides whether the server and the page are included. `extra` has
    further modules' sources by file name, and can replace `main.py`.
    """
    additions = additions or Additions()
    # A test's image may stand on another firmware than its board would.
    name = firmware if firmware and additions != Additions() else choose_firmware(board, firmware)
    target = FIRMWARES[name]
    micropython = micropython and micropython.expanduser().resolve()
    needs.check(name, micropython)
    tree = micropython or debian.tree()
    stock = name.partition("-")[0]
    if web is None:
        web = bool(target.radio and describe(board)["RADIO"])
    tight = name == "RPI_PICO" and not web
    folder = recipe.board_folder(tree / "ports" / target.port / "boards" / stock, target, web, tight, additions)
    contents = library(board, web, "image", pins)
    label = formats.label_for(board, name, pins)

    setup = f"{name}-{_fingerprint(tree, sorted(folder.items()))}"
    work = CACHE / "builds" / setup
    manifest = recipe.manifest(target, work / "modules", additions)
    tools = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    result = CACHE / "images" / _fingerprint(setup, sorted(contents.items()), extra, tools, manifest, additions)
    path = result / ("firmware.uf2" if target.port == "rp2" else "firmware.bin")
    with locked(setup):
        # A user's checkout may have changed, which only its own build can tell.
        if micropython or not (result / "sizes").exists():
            mirror(folder, work / stock)
            os.utime(work)
            _compile(tree, name, work, recipe.modules(contents, label, tight) | dict(extra or {}), manifest)
            product = formats.collect(work / "output", target.chip, additions.filesystem_at or target.filesystem_at)
            result.mkdir(parents=True, exist_ok=True)
            path.write_bytes(product.content)
            (result / "sizes").write_text(f"{product.used_bytes} {product.room_bytes}")
        os.utime(result)
        image = Image(path, *map(int, (result / "sizes").read_text().split()))
    with locked("tidying"):
        _keep_newest(CACHE / "images", IMAGES_KEPT)
        _keep_newest(CACHE / "builds", BUILDS_KEPT)
    return image
