"""Writes the files install onto a board, through its raw REPL."""

import base64
import hashlib
from pathlib import PurePosixPath

from mpremote.transport_serial import SerialTransport
from rich.console import Console
from rich.progress import Progress

from drivebridge_edges.leftovers import ENDINGS, OUR_NAMES

from ..errors import UserError
from .sources import EDGES

CHUNK_BYTES = 3072
MAIN = "main.py"
FOREIGN_MAIN = "main.py.old"

# Runs on the board. `survey` prints a line for each file, with its SHA-256, and for each folder.
_HELPERS = """
import binascii, hashlib, os
def survey(path):
    try:
        is_folder = os.stat(path)[0] & 0x4000
    except OSError:
        return
    if is_folder:
        print("", path)
        for name in os.listdir(path):
            survey(path + "/" + name)
    else:
        digest = hashlib.sha256()
        with open(path, "rb") as file:
            while piece := file.read(1024):
                digest.update(piece)
        print(binascii.hexlify(digest.digest()).decode(), path)
def put(text):
    file.write(binascii.a2b_base64(text))
"""


def _owned() -> list[str]:
    """Where everything is ours to replace: our packages and modules, also where they would shadow those in /lib."""
    return [f"{folder}{name}{end}" for name in OUR_NAMES for folder in ("lib/", "") for end in ENDINGS]


def _survey(link: SerialTransport, *paths: str) -> dict[str, str]:
    """What is at and below these paths: each file's SHA-256, and "" for a folder."""
    lines = link.exec(f"for path in {paths!r}: survey(path)").decode().splitlines()
    return {path: digest for digest, _, path in (line.partition(" ") for line in lines)}


def _write(link: SerialTransport, name: str, content: bytes) -> None:
    """Base64 and few round trips make this several times as fast as mpremote's own copy."""
    pieces = [content[at : at + CHUNK_BYTES] for at in range(0, len(content) or 1, CHUNK_BYTES)]
    steps = [f"put({base64.b64encode(piece)!r})" for piece in pieces]
    steps[0] = f"file = open({name!r}, 'wb')\n{steps[0]}"
    steps[-1] += f"\nfile.close()\nsurvey({name!r})"
    answers = [link.exec(step) for step in steps]
    if not answers[-1].decode().startswith(hashlib.sha256(content).hexdigest()):
        link.exec(f"os.remove({name!r})")
        raise UserError(f"{name} arrived damaged. Try another USB cable, and flash again.")


def upload(link: SerialTransport, files: dict[str, bytes]) -> None:
    """Only what differs is written. The user's files stay as they are."""
    link.exec(_HELPERS)
    present = _survey(link, MAIN, *_owned())
    folders = {str(parent) for name in files for parent in PurePosixPath(name).parents} - {"."}
    stale = [name for name, digest in present.items() if name not in (files if digest else folders)]
    changed = [name for name in files if name != MAIN and present.get(name) != hashlib.sha256(files[name]).hexdigest()]

    # main.py goes first and returns last, so that a half-written bridge never starts.
    if MAIN in present and EDGES.name.encode() not in link.fs_readfile(MAIN):
        link.exec(f"os.rename({MAIN!r}, {FOREIGN_MAIN!r})")
        print(f"The board's own {MAIN} is kept as {FOREIGN_MAIN}.")
    elif MAIN in present:
        link.exec(f"os.remove({MAIN!r})")
    for name in sorted(stale, reverse=True):  # a folder's content before the folder
        link.exec(f"os.{'remove' if present[name] else 'rmdir'}({name!r})")
    for folder in sorted(folders):
        if not link.fs_isdir(folder):
            link.fs_mkdir(folder)
    console = Console()
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        bar = progress.add_task("Writing", total=sum(len(files[name]) for name in changed))
        for name in [*changed, MAIN]:
            _write(link, name, files[name])
            progress.advance(bar, len(files[name]))
    current = len(files) - len(changed) - 1
    print(f"{len(changed) + 1} files written, {current} up to date, {len(stale)} stale ones removed.")
