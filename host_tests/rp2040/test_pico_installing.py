"""The real mpremote against the virtual Pico."""

import base64
import json
import re
import subprocess
import sys
import zipfile
from decimal import Decimal
from pathlib import Path

import pytest

from drivebridge import VERSION
from drivebridge_tools.install import image, repl
from drivebridge_tools.install.files import board_files
from drivebridge_tools.install.flash import identify
from drivebridge_tools.install.image import formats
from drivebridge_tools.install.pins import Pins
from drivebridge_tools.install.upload import upload
from drivebridge_tools.simulator.catalogue import device
from drivebridge_tools.virtual_pico_w import hasten
from families import SAMPLES

ROOT = Path(__file__).parent.parent.parent
PUMP = {"name": "pump", "family": "movitrac31", "address": 12}
BAUD_RATE_INDEXES = {1306, 10}  # a pDRIVE's and a Bonfiglioli's
USERS_FILES = {"profiles/mine.csv": b"a profile", "notes.json": b"{}", "lib/mine.py": b"# the user's own"}
LIST_FILES = """
import os
def walk(folder):
    for name, kind, _, size in os.ilistdir(folder):
        walk(folder + "/" + name) if kind == 0x4000 else print(folder + "/" + name, size)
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
    """Each file's size, by its name."""
    return {name[1:]: int(size) for name, size in map(str.split, mpremote(board, "exec", LIST_FILES).splitlines())}


def release_files(name):
    """A Pico's whole filesystem, after a release's own install has saved four drives, a setting and backups."""
    with zipfile.ZipFile(ROOT / f"host_tests/data/release_picos/{name}.zip") as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def fitting_files(board):
    """As much of the files install as a Pico's flash takes."""
    return {name: content for name, content in board_files(board).items() if not re.search("jobs/|profile/", name)}


@pytest.fixture
def flash(monkeypatch):
    """Runs the command, as a user would. Gives its exit status and all that it has said."""

    def run_flash(board, *words):
        monkeypatch.setenv("DRIVEBRIDGE_DISKS", str(board.pico.disks))
        command = [sys.executable, "-m", "drivebridge_tools", "flash", "--device", board.pico.device, *map(str, words)]
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False)
        board.pico.reconnect()
        return done.returncode, " ".join((done.stdout + done.stderr).split())

    return run_flash


def download(board, name):
    content = b""
    while (piece := board.ok("files", action="get", file=name, offset=len(content)))["data"]:
        content += base64.b64decode(piece["data"])
        if len(content) == piece["size"]:
            break
    return content


def changed_since(board, file):
    """Of the indexes that the file has, those with another value in new.csv."""
    changed, offset = set(), 0
    while offset is not None:
        page = board.ok("diff", file=file, other="new.csv", offset=offset)
        changed |= {row["index"] for row in page["differences"] if row["file"] is not None}
        offset = page["next"]
    return changed


def test_the_image_alone_is_a_whole_bridge(boot):
    board = boot(device("movitrac31:12"))
    assert board.ok("hello")["install"] == "image"
    assert board.ok("read", drive="movitrac31:12", param="P001")["value"] == Decimal("25.5")
    first = board.ok("params", family="bonfiglioli", limit=3)
    rest = board.ok("params", family="bonfiglioli", limit=3, offset=first["next"])
    assert first["params"] + rest["params"] == board.ok("params", family="bonfiglioli", limit=6)["params"]
    assert files_on(board) == {}


def test_flash_takes_the_small_install_to_the_image_and_each_family_works_with_what_was_stored(boot, flash):
    old = release_files("d02fbec_small")
    drives = [sample.commissioned() for sample in SAMPLES]
    board = boot(*drives, files=old)
    assert board.ok("hello")["install"] == "small"

    status, said = flash(board, "--board", "pico", "--yes")

    assert (status, f"Drivebridge {VERSION} is running on the pico, as the image install" in said) == (0, True), said
    assert board.ok("config")["de_tail_bits"] == 3
    for sample, drive in zip(SAMPLES, drives, strict=True):
        name, file = f"my_{sample.family}", f"{sample.family}.csv"
        assert board.ok("read", drive=name, param=sample.setting)["value"] != sample.value
        board.ok("run", drive=name, percent=20, hold_ms=3000)
        board.until(lambda drive=drive: drive.motor.speed)
        board.ok("stop")
        board.until(lambda: board.named("stopped"))
        board.wait(2)
        board.events.clear()
        # A higher rate spares the emulator minutes of each backup.
        board.ok("add", name=name, family=drive.family, address=drive.address, baud=hasten(drive).line_settings[0])
        assert (
            board.ok("write", drive=name, param=sample.setting, value=sample.value, confirm=True)["raw"] == sample.raw
        )
        board.patience = 400
        board.ok("backup", drive=name, file="new.csv")
        assert changed_since(board, file) - BAUD_RATE_INDEXES == {sample.index}
        board.ok("files", action="delete", file="new.csv")


@pytest.mark.parametrize(
    ("release", "on_image"), [("7596e19", False), ("d02fbec_small", False), ("d02fbec_small", True)]
)
def test_flash_keeps_what_a_release_has_stored_and_clears_its_program(boot, flash, release, on_image):
    old = release_files(release) | USERS_FILES
    stored = {name: old[name] for name in old if not name.startswith(("main.py", "lib/drivebridge", "lib/microdot"))}
    ready = image.build("pico").path
    board = boot(files=old, uf2=ready if on_image else None)

    assert flash(board, "--board", "pico", "--image", ready, "--yes")[0] == 0

    assert len(board.pico.happened("boot_loader")) == 1
    assert [drive["name"] for drive in board.ok("drives")["drives"]] == [f"my_{each.family}" for each in SAMPLES]
    assert board.ok("config")["de_tail_bits"] == 3
    assert download(board, "pdrive.csv") == stored["backups/pdrive.csv"]
    assert files_on(board) == dict(zip(stored, map(len, stored.values()), strict=True))


def test_flash_stops_a_running_motor_and_no_file_stands_in_for_the_images_modules(boot):
    drive = device("movitrac31:12")
    board = boot(drive, extra={"drivebridge_board.py": (ROOT / "boards/pico_rs232.py").read_bytes()})
    board.ok("run", drive="movitrac31:12", percent=20, hold_ms=10_000)
    board.until(lambda: drive.motor.speed)
    with repl.interrupted(board.pico.device, "") as link:
        assert not (drive.commanded or drive.fault)
        facts = repl.ask_facts(link)
    assert (facts.install, facts.board, facts.pins, identify("pico_rs232", facts)) == (
        "image",
        "pico",
        (0, 1, 2),
        "RPI_PICO",
    )
    board.pico.reconnect()
    assert board.ok("hello")["board"] == "pico"


def test_flash_leaves_a_bridge_running_when_it_is_not_to_go_on(boot, flash, tmp_path):
    board = boot()
    board.ok("hello")
    since_us = board.pico.now_us
    assert "--yes replaces MicroPython" in flash(board, "--board", "pico")[1]
    assert "git clone" in flash(board, "--board", "pico_w", "--yes")[1]
    assert not board.pico.happened("usb_in", since_us=since_us)

    other = tmp_path / "pico_w.uf2"
    other.write_bytes(formats.uf2(str(formats.Label("pico_w", "RPI_PICO_W", Pins(0, 1, 2))).encode(), "RP2040"))
    status, said = flash(board, "--board", "pico_w", "--image", other, "--yes")
    assert (status, "That fits: pico, " in said, "would be lost" in said) == (2, True, True), said
    assert not board.pico.happened("boot_loader", "flash_erase", "flash_program", since_us=since_us)
    assert board.ok("hello")["board"] == "pico"


def test_the_plain_picos_image_leaves_8_kb_below_the_filesystem():
    built = image.build("pico")
    assert built.room_bytes == 640 * 1024
    assert built.room_bytes - built.used_bytes >= 8 * 1024


def test_a_build_for_another_chip_refuses_to_start(boot):
    board = boot(files=fitting_files("pico2"))
    board.wait(1)
    board.feed(b"\x04")  # The first start was over before USB was up.
    board.until(lambda: "do not fit this RP2040" in "".join(board.text), timeout=5)


def test_an_image_builds_in_a_users_checkout_too():
    assert image.build("pico", micropython=image.debian.tree()).used_bytes == image.build("pico").used_bytes


def test_the_files_install_writes_only_what_differs_and_keeps_what_is_the_users(boot, capsys):
    """A Pico has too little heap to run it, but its filesystem and its REPL are those of an ESP32."""
    built = fitting_files("pico")
    kept = USERS_FILES | {"backups/pump.csv": b"a backup"}
    stale = dict.fromkeys(["lib/drivebridge/old/gone.mpy", "lib/drivebridge_small.bin", "lib/microdot.py"], b"")
    outdated = {"lib/drivebridge/drives/pdrive/codes.tsv": b"an older table", "main.py": b"print('blink')\n"}
    board = boot(files=built | kept | outdated | stale)

    with repl.interrupted(board.pico.device, "") as link:
        upload(link, built)

    assert f"2 files written, {len(built) - 2} up to date, 4 stale" in capsys.readouterr().out
    wanted = built | kept | {"main.py.old": outdated["main.py"]}
    assert files_on(board) == {name: len(content) for name, content in wanted.items()}


def test_mpremote_gets_in_past_a_partial_line_and_settings_survive_a_reset(boot):
    board = boot()
    board.ok("add", **PUMP)
    board.feed(b'{"cmd": "hel')
    assert json.loads(mpremote(board, "cat", "settings.json"))["format"] == 1
    restart(board)
    assert board.ok("drives")["drives"][0].items() >= PUMP.items()
