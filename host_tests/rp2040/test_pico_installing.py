"""The real mpremote against the virtual Pico."""

import json
import re
import subprocess
import sys
import zipfile
from decimal import Decimal
from pathlib import Path

import pytest

from drivebridge_tools.errors import UserError
from drivebridge_tools.install import image
from drivebridge_tools.install.files import board_files, mip_package
from drivebridge_tools.install.flash import flash
from drivebridge_tools.simulator.catalogue import device

ROOT = Path(__file__).parent.parent.parent
PUMP = {"name": "pump", "family": "movitrac31", "address": 12}
USERS_FILES = {"profiles/mine.csv": b"a profile", "notes.json": b"{}", "lib/mine.py": b"# the user's own"}
LIST_FILES = """
import os
def walk(folder):
    for name, kind, *_ in os.ilistdir(folder):
        (walk if kind == 0x4000 else print)(folder + "/" + name)
walk("")
"""


def run(*command):
    done = subprocess.run(
        [sys.executable, "-m", *command], cwd=ROOT, capture_output=True, text=True, timeout=300, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def mpremote(board, *words):
    return run("mpremote", "connect", board.pico.device, *words)


def restart(board):
    resets = len(board.pico.happened("reset"))
    mpremote(board, "reset")
    board.pico.reconnect()
    board.until(lambda: len(board.pico.happened("reset")) > resets)
    board.wait(1)


def files_on(board):
    return {name[1:] for name in mpremote(board, "exec", LIST_FILES).split()}


def release_files():
    """What `flash --board pico` of release 1.0 wrote."""
    with zipfile.ZipFile(ROOT / "host_tests/data/release_pico.zip") as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_the_image_alone_is_a_whole_bridge(boot):
    board = boot(device("movitrac31:12"))
    assert board.ok("hello")["install"] == "image"
    assert board.ok("read", drive="movitrac31:12", param="P001")["value"] == Decimal("25.5")
    first = board.ok("params", family="bonfiglioli", limit=3)
    rest = board.ok("params", family="bonfiglioli", limit=3, offset=first["next"])
    assert first["params"] + rest["params"] == board.ok("params", family="bonfiglioli", limit=6)["params"]
    assert files_on(board) == set()


def test_an_image_over_the_release_keeps_what_is_the_users_and_clears_the_rest(boot):
    shadow = {"drivebridge_board.py": (ROOT / "boards/pico_rs232.py").read_bytes()}
    stored = {"backups/fan.csv": (ROOT / "host_tests/data/release_backups/bonfiglioli.csv").read_bytes()}
    board = boot(device("bonfiglioli:1"), files=release_files(), extra=USERS_FILES | stored | shadow)
    board.ok("add", name="fan", family="bonfiglioli", address=1)
    board.ok("config", de_tail_bits=3)
    backup = board.ok("files", action="get", file="fan.csv")

    board.pico.load(image.build("pico").path)
    board.wait(1)

    assert board.ok("hello").items() >= {"install": "image", "board": "pico"}.items()
    assert board.ok("config")["de_tail_bits"] == 3
    assert board.ok("files", action="get", file="fan.csv")["data"] == backup["data"]
    assert board.ok("status", drive="fan")["state"]
    assert files_on(board) == {*USERS_FILES, *shadow, "settings.json", "backups/fan.csv"}


def test_flash_over_the_release_leaves_none_of_its_modules(boot):
    board = boot(files=release_files(), extra=USERS_FILES)
    flash("pico", board.pico.device)
    assert files_on(board) == {*board_files("pico"), *USERS_FILES}


def test_flash_recognises_an_image_and_says_how_to_update_it(boot):
    board = boot()
    board.ok("hello")
    since_us = board.pico.now_us
    with pytest.raises(UserError, match=r"runs a Drivebridge image.*make image BOARD=pico`.*BOOTSEL"):
        flash("pico", board.pico.device)
    assert not board.pico.happened("flash_erase", "flash_program", since_us=since_us)
    board.pico.reconnect()
    assert board.ok("hello")["install"] == "image"


def test_a_build_for_another_chip_refuses_to_start(boot):
    board = boot(files=board_files("pico2"))
    board.wait(1)
    board.feed(b"\x04")  # The first start was over before USB was up.
    board.until(lambda: "do not fit this RP2040" in "".join(board.text), timeout=5)


def test_an_image_builds_in_a_users_checkout_too():
    assert image.build("pico", micropython=image.debian.tree()).used_bytes == image.build("pico").used_bytes


def test_flash_installs_on_a_new_board(boot):
    board = boot(device("movitrac31:12"), files={"main.py": b"print('blink')\n"})
    said = run("drivebridge_tools", "flash", "--board", "pico", "--device", board.pico.device)
    assert ", 0 up to date" in said
    assert "is running on the pico, as the small install" in said
    board.pico.reconnect()
    assert board.ok("read", drive="movitrac31:12", param="P001")["value"] == Decimal("25.5")
    assert "blink" in mpremote(board, "cat", "main.py.old")


def test_flash_updates_a_running_bridge_and_keeps_what_is_the_users(boot, capsys):
    built = board_files("pico")
    kept = USERS_FILES | {"backups/pump.csv": b"a backup"}
    stale = ["lib/drivebridge/gone.mpy", "lib/drivebridge/old/gone.mpy", "lib/microdot.py"]
    outdated = {"lib/drivebridge/drives/pdrive/codes.tsv": b"an older table"}
    drive = device("movitrac31:12")
    board = boot(drive, install="small", extra=kept | outdated | dict.fromkeys(stale, b""))
    board.ok("add", **PUMP)
    board.ok("run", percent=20, hold_ms=10_000)

    flash("pico", board.pico.device)

    assert not drive.commanded
    assert not drive.fault
    assert f"2 files written, {len(built) - 2} up to date, 4 stale" in capsys.readouterr().out
    assert not board.pico.happened("reset")
    board.pico.reconnect()
    assert board.ok("drives")["drives"][0].items() >= PUMP.items()
    assert files_on(board) - {"loans.json"} == {*built, *kept, "settings.json"}


def test_flash_refuses_the_wrong_board_and_leaves_the_bridge_running(boot):
    board = boot(install="files")
    with pytest.raises(UserError, match=r"needs an RP2350, but this one is rp2 RP2040\. That fits: pico, "):
        flash("pico2", board.pico.device)
    assert not board.pico.happened("flash_erase", "flash_program")
    board.pico.reconnect()
    assert board.ok("hello")["board"] == "pico"


def test_mpremote_gets_in_past_a_partial_line_and_settings_survive_a_reset(boot):
    board = boot()
    board.ok("add", **PUMP)
    board.feed(b'{"cmd": "hel')
    assert json.loads(mpremote(board, "cat", "settings.json"))["format"] == 1
    restart(board)
    assert board.ok("drives")["drives"][0].items() >= PUMP.items()


def test_the_sources_that_mip_installs_make_a_working_bridge(boot):
    """They are for boards with more flash than the virtual Pico has, so it gets them without the jobs' folders."""
    urls = [*json.loads(mip_package())["urls"], ("drivebridge_board.py", "boards/pico.py")]
    files = {f"lib/{name}": (ROOT / source).read_bytes() for name, source in urls if not re.search("jobs/.*/", name)}
    board = boot(device("movitrac31:12"), files=files, extra={"main.py": (ROOT / "firmware/main.py").read_bytes()})
    assert board.ok("read", drive="movitrac31:12", param="P001")["value"] == Decimal("25.5")
