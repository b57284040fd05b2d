"""Write a board's firmware image: `python -m drivebridge_tools.install.image BOARD`."""

import argparse
import shutil
import sys
from pathlib import Path

from ...errors import UserError
from ..pins import parse
from . import build


def main() -> None:
    parser = argparse.ArgumentParser(description="Build a firmware image.")
    parser.add_argument("board")
    parser.add_argument("--micropython", type=Path, metavar="DIR", help="a MicroPython checkout to build in")
    parser.add_argument("--firmware", help="MicroPython's name for the board, such as RPI_PICO_W under a carrier")
    parser.add_argument("--pins", metavar="TX,RX,DE", help="GPIO numbers of your own wiring")
    parser.add_argument("--into", type=Path, default=Path("build"), help="the folder; build by default")
    args = parser.parse_args()
    print("Building. The first time takes a few minutes.", flush=True)
    try:
        pins = parse(args.pins) if args.pins else None
        image = build(args.board, micropython=args.micropython, firmware=args.firmware, pins=pins)
        args.into.mkdir(parents=True, exist_ok=True)
        written = shutil.copyfile(image.path, args.into / f"{args.board}{image.path.suffix}")
    except (UserError, OSError) as error:
        sys.exit(str(error))
    print(f"{written}: {image.used_bytes} of {image.room_bytes} bytes, {image.room_bytes - image.used_bytes} free")


main()
