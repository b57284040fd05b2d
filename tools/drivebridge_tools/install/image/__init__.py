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
from ..boards import FIRMWARES, describe, fits
from . import debian, formats, recipe
from .recipe import Additions
from .workshop import CACHE, locked, mirror, run

__all__ = ["Additions", "Image", "build"]

IMAGES_KEPT = 30
BUILDS_KEPT = 8
_COMPILERS = {"rp2": ("arm-none-eabi-gcc", "cmake", "make", "cc"), "esp32": ("idf.py", "make", "cc")}


class Image(NamedTuple):
    path: Path  # in the cache: a UF2 for a Pico, a .bin for an ESP32
    used_bytes: int
    room_bytes: int


def _choose_firmware(board: str, wanted: str | None) -> str:
    name = wanted or describe(board)["FIRMWARE"]
    fitting = [other for other, firmware in FIRMWARES.items() if fits(board, firmware.port, firmware.chip)]
    if name not in fitting:
        raise UserError(f"For `{board}`, FIRMWARE has to be one of: {', '.join(fitting)}.")
    return str(name)


def _check_tools(port: str) -> None:
    if missing := [program for program in _COMPILERS[port] if not shutil.which(program)]:
        advice = "On Debian, `make compiler` installs them." if port == "rp2" else "Run ESP-IDF's export.sh first."
        raise UserError(f"These programs are missing: {', '.join(missing)}. {advice}")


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
    name = _choose_firmware(board, firmware)
    target = FIRMWARES[name]
    if target.radio and not micropython:
        raise UserError(
            f"Debian's packages lack what {name} needs for its radio. Name a MicroPython checkout with MICROPYTHON=DIR."
        )
    _check_tools(target.port)
    tree = micropython.expanduser().resolve() if micropython else debian.tree()
    stock = name.partition("-")[0]
    if web is None:
        web = bool(target.radio and describe(board)["RADIO"])
    folder = recipe.board_folder(tree / "ports" / target.port / "boards" / stock, target.port, web, additions)
    modules = recipe.modules(board, target.port, web) | dict(extra or {})

    setup = f"{name}-{_fingerprint(tree, sorted(folder.items()))}"
    work = CACHE / "builds" / setup
    manifest = recipe.manifest(target.port, work / "modules", additions)
    result = CACHE / "images" / _fingerprint(setup, sorted(modules.items()), manifest, additions)
    path = result / ("firmware.uf2" if target.port == "rp2" else "firmware.bin")
    with locked(setup):
        # A user's checkout may have changed, which only its own build can tell.
        if micropython or not (result / "sizes").exists():
            mirror(folder, work / stock)
            os.utime(work)
            _compile(tree, name, work, modules, manifest)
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
