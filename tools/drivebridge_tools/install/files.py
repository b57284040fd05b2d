"""A board's whole filesystem, for stock MicroPython: `python -m drivebridge_tools.install.files BOARD`."""

import argparse
import json
import shutil
import sys
from pathlib import Path

import drivebridge

from ..errors import UserError
from .boards import MAIN, boards, describe
from .pins import Pins
from .sources import CORE, EDGES, compile_module, library, sources

CHECKOUT = EDGES.parent.parent


def _compiled(name: str, content: bytes) -> tuple[str, bytes]:
    if name.endswith(".py"):
        return f"lib/{name.removesuffix('.py')}.mpy", compile_module(name, content)
    return f"lib/{name}", content


def board_files(
    board: str, web: bool | None = None, extra: Path | None = None, pins: Pins | None = None
) -> dict[str, bytes]:
    """Each file of the board by its path.

    `web` overrides whether the server and the page are among them. `extra` is a further module for /lib.
    """
    contents = library(board, describe(board)["RADIO"] if web is None else web, "files", pins)
    made = {"main.py": MAIN.read_bytes()} | dict(_compiled(name, content) for name, content in contents.items())
    return made | dict([_compiled(extra.name, extra.read_bytes())] if extra else [])


def write_files(board: str, folder: Path, web: bool | None = None, extra: Path | None = None) -> Path:
    """Write the files into `folder`, in place of an earlier build."""
    made = board_files(board, web, extra)
    if folder.exists() and any(folder.iterdir()):
        if not (folder / "lib" / CORE.name).is_dir():
            raise UserError(f"{folder} holds something other than a build. Name an empty folder.")
        shutil.rmtree(folder)
    for name, content in made.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def mip_package() -> str:
    """The text of the checkout's package.json. It has no network, as the page has to be built."""
    pairs = [json.dumps([name, path.relative_to(CHECKOUT).as_posix()]) for name, path in sources(web=False).items()]
    urls = ",\n    ".join(pairs)
    return f'{{\n  "version": "{drivebridge.VERSION}",\n  "urls": [\n    {urls}\n  ]\n}}\n'


def main() -> None:
    parser = argparse.ArgumentParser(description="Write a board's whole filesystem into a folder.")
    choice = parser.add_mutually_exclusive_group(required=True)
    choice.add_argument("board", nargs="?", choices=boards())
    choice.add_argument("--package-json", action="store_true", help="print package.json for mip instead")
    parser.add_argument("--into", type=Path, help="the folder; build/BOARD by default")
    parser.add_argument("--web", action="store_true", default=None, help="with the web modules, also without a radio")
    args = parser.parse_args()
    if args.package_json:
        print(mip_package(), end="")
        return
    try:
        folder = write_files(args.board, args.into or Path("build", args.board), args.web)
    except UserError as error:
        sys.exit(str(error))
    sizes = [path.stat().st_size for path in folder.rglob("*") if path.is_file()]
    print(f"{folder}: {len(sizes)} files, {sum(sizes) // 1000} kB")


if __name__ == "__main__":
    main()
