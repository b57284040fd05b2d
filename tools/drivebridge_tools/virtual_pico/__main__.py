"""Boot an image or a folder on the virtual Pico, for mpremote or `drivebridge --device` to connect to."""

import argparse
import contextlib
import sys
import threading
from pathlib import Path

from ..errors import UserError
from ..simulator.catalogue import demo_line
from . import VirtualPico, parts


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m drivebridge_tools.virtual_pico", description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="becomes the board's filesystem, such as build/pico")
    parser.add_argument("--install", action="store_true", help="only fetch the emulator and the image")
    parser.add_argument("--uf2", type=Path, help="such as build/pico.uf2; the stock MicroPython 1.25 by default")
    args = parser.parse_args()
    if not (args.folder or args.uf2 or args.install):
        parser.error("name a folder, an image with --uf2, or both")
    if args.folder and not args.folder.is_dir():
        parser.error(f"there is no folder {args.folder}; `make build` writes build/pico")
    try:
        print("MicroPython image:", parts.install(args.uf2))
        if not args.install:
            with VirtualPico(args.folder, demo_line(), args.uf2) as pico, contextlib.suppress(KeyboardInterrupt):
                print(f"Its USB port is {pico.device}. Ctrl-C ends it.")
                print(f"For `flash`, set DRIVEBRIDGE_DISKS={pico.disks}", flush=True)
                threading.Event().wait()
    except UserError as error:
        sys.exit(str(error))


main()
