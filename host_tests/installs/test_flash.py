"""What `flash` decides, with stand-ins for the board and for this PC's programs."""

import contextlib
from pathlib import Path

import pytest

from drivebridge_tools.errors import UserError
from drivebridge_tools.install import boot_loader, flash, pins, repl
from drivebridge_tools.install.boards import describe
from drivebridge_tools.install.image import formats, needs, workshop
from drivebridge_tools.install.pins import Pins

S3 = repl.Facts((1, 28, 0), 6, "Generic ESP32S3 module with Octal-SPIRAM with ESP32S3", 8_000_000, None)


def yes(_):
    return True


@pytest.fixture
def bench(monkeypatch, tmp_path):
    """`bench.facts` is what the board says. `bench.done` lists what has been done to it."""

    class Bench:
        facts = S3

        def __init__(self):
            self.done = []

    @contextlib.contextmanager
    def interrupted(*_):
        bench.done.append("interrupted")
        yield

    bench = Bench()
    monkeypatch.setattr(repl, "interrupted", interrupted)
    monkeypatch.setattr(repl, "ask_facts", lambda _: bench.facts)
    monkeypatch.setattr(flash, "board_files", describe)
    monkeypatch.setattr(flash, "upload", lambda _, files: bench.done.append((files["TX"], files["RX"], files["DE"])))
    monkeypatch.setattr(flash, "_greet", bench.done.append)
    monkeypatch.setattr(boot_loader, "ports", set)
    monkeypatch.setenv(boot_loader.DISKS_VARIABLE, str(tmp_path / "disks"))
    return bench


def ready_image(folder, board="pico", firmware="RPI_PICO", chip="RP2040"):
    program = bytes(240) + str(formats.Label(board, firmware, Pins(0, 1, 2))).encode() + bytes(600)
    (folder / "ready").write_bytes(formats.uf2(program, chip) if chip else program)
    return folder / "ready"


@pytest.mark.parametrize(
    ("machine", "filesystem_kb", "right", "firmware", "wrong"),
    [
        ("Raspberry Pi Pico W with RP2040", 848, "pico_w", "RPI_PICO_W", "pico"),
        ("Raspberry Pi Pico with RP2040", 1408, "waveshare_pico_2ch", "RPI_PICO", "pico_w"),
        ("Raspberry Pi Pico 2 W with RP2350", 2560, "pico_rs232", "RPI_PICO2_W", "pico2"),
        ("Raspberry Pi Pico2 with RP2350-RISCV", 3072, "pico2", "RPI_PICO2", "m5_atom"),
        ("M5Stack ATOM with ESP32-PICO-D4", None, "m5_atom", "ESP32_GENERIC", "m5_atoms3"),
        ("Generic ESP32 module with SPIRAM with ESP32", None, "esp32_psram", "ESP32_GENERIC", "waveshare_esp32s3"),
        ("TinyS3 with ESP32-S3-FN8", None, "m5_atoms3", "ESP32_GENERIC_S3", "lilygo_tcan485"),
    ],
)
def test_boards_are_told_apart(machine, filesystem_kb, right, firmware, wrong):
    facts = S3._replace(machine=machine, filesystem_bytes=filesystem_kb and filesystem_kb * 1024)
    assert flash.identify(right, facts) == firmware
    with pytest.raises(UserError, match=f"That fits: .*{right}"):
        flash.identify(wrong, facts)


def test_a_board_with_psram_gets_files_with_no_question_and_no_compiler(bench, monkeypatch):
    monkeypatch.setenv("PATH", "")
    flash.flash("esp32s3_psram", "COM3", None, pins=pins.parse("GPIO4, GPIO5, None"))
    assert bench.done == ["interrupted", (4, 5, None), "COM3"]


@pytest.mark.parametrize(
    ("differs", "said"),
    [
        ({"version": (1, 27, 0)}, r"MicroPython 1\.27\.0\. Download MicroPython 1\.28"),
        ({"heap_bytes": 250_000}, r"(?s)250 kB of heap.*SPIRAM_OCT.*esptool --port COM3 write_flash 0 "),
        ({"install": "image"}, "runs an image"),
        ({"board": "waveshare_esp32s3", "pins": Pins(4, 5, None)}, "has the pins 4,5,none, not 17,18,21"),
    ],
)
def test_no_file_is_written_to_a_board_that_could_not_run_it(bench, differs, said):
    bench.facts = S3._replace(**differs)
    with pytest.raises(UserError, match=said):
        flash.flash("waveshare_esp32s3", "COM3", yes)
    assert bench.done == ["interrupted"]


@pytest.mark.parametrize(
    ("board", "said"),
    [
        ("pico", r"(?s)needs arm-none-eabi-gcc, cmake.*Run:\n    (sudo apt-get|brew) install .*--image FILE"),
        ("pico_rs232", "needs arm-none-eabi-gcc"),
        ("pico2_w", r"(?s)arm-none-eabi-gcc.*git clone .*v1\.28\.0.*ports/rp2 BOARD=RPI_PICO2_W submodules"),
        ("m5_atom", r"(?s)needs idf\.py.*export\.sh.*MicroPython 1\.28"),
    ],
)
def test_what_is_missing_is_named_with_its_commands_before_the_board_is_touched(bench, monkeypatch, board, said):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(UserError, match=said):
        flash.flash(board, "COM3", yes)
    assert not bench.done


def test_a_checkout_has_to_be_new_enough_and_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(needs, "_missing_programs", lambda _: [])
    for minor, said in ((27, "1.28 or later"), (28, f"make -C {tmp_path}/ports/rp2 BOARD=RPI_PICO_W submodules")):
        header = f"#define MICROPY_VERSION_MAJOR 1\n#define MICROPY_VERSION_MINOR {minor}\n"
        workshop.mirror({"py/mpconfig.h": header.encode()}, tmp_path)
        with pytest.raises(UserError, match=said):
            needs.check("RPI_PICO_W", tmp_path)


def test_a_new_pico_gets_the_image_through_the_disk_that_it_shows(bench, tmp_path, monkeypatch):
    disks = {"RPI-RP2/INFO_UF2.TXT": b"Model: Raspberry Pi RP2\r\nBoard-ID: RPI-RP2\r\n", "STICK/photo.jpg": b""}
    workshop.mirror(disks, tmp_path / "disks")
    copied = tmp_path / "disks/RPI-RP2/drivebridge.uf2"
    monkeypatch.setattr(boot_loader, "ports", lambda: {"COM7"} if copied.exists() else set())
    with pytest.raises(UserError, match="belongs to an RP2040"):
        flash.flash("pico2", None, yes, ready=ready_image(tmp_path, "pico2", "RPI_PICO2", "RP2350"))
    with pytest.raises(UserError, match="Nothing was changed"):
        flash.flash("pico", None, lambda _: False, ready=ready_image(tmp_path))
    assert not copied.exists()
    flash.flash("pico", None, yes, ready=ready_image(tmp_path))
    assert (copied.read_bytes(), bench.done) == (ready_image(tmp_path).read_bytes(), ["COM7"])


def test_an_esp32s_image_is_written_by_esptool_without_erasing(bench, tmp_path, monkeypatch):
    ready = ready_image(tmp_path, "m5_atom", "M5STACK_ATOM", None)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(UserError, match="pipx install esptool"):
        flash.flash("m5_atom", "COM3", yes, ready=ready)
    (tmp_path / "esptool").write_text(f'#!/bin/sh\necho "$@" > {tmp_path}/given\n')
    (tmp_path / "esptool").chmod(0o755)
    flash.flash("m5_atom", "COM3", yes, ready=ready)
    assert (tmp_path / "given").read_text() == f"--chip esp32 --port COM3 write_flash 0x1000 {ready}\n"


def test_a_ready_image_has_to_be_whole_and_for_this_board(bench, tmp_path):
    ready = ready_image(tmp_path)
    (tmp_path / "short").write_bytes(ready.read_bytes()[:-512])
    for board, file, own, said in (
        ("pico_w", ready, None, "was built for `pico`"),
        ("pico", ready, Pins(4, 5, 6), "with the pins 0,1,2"),
        ("pico", tmp_path / "short", None, "cut short"),
        ("pico", Path(__file__), None, "is not an image"),
        ("pico", tmp_path / "none", None, "Cannot read"),
    ):
        with pytest.raises(UserError, match=said):
            flash.flash(board, "COM3", yes, ready=file, pins=own)
    assert not bench.done


def test_own_pins_choose_a_picos_uart():
    assert describe("pico", pins.parse("8,9,10")).items() >= {"UART": 1, "TX": 8, "RX": 9, "DE": 10}.items()
    assert describe("pico", pins.parse("GP12,GP13")).items() >= {"UART": 0, "TX": 12, "DE": None}.items()


@pytest.mark.parametrize(
    ("board", "text", "said"),
    [
        ("pico", "4", "takes the GPIO numbers"),
        ("pico", "1,0,2", "GPIO 1 cannot be TX"),
        ("pico", "4,1,2", "GPIO 1 cannot be RX here. Take one of: 5, 9, 21"),
        ("pico_w", "0,1,25", "GPIO 25 cannot be DE"),
        ("pico", "0,1,1", "twice"),
        ("esp32_psram", "17,16,4", "GPIO 17 cannot be TX"),
        ("esp32_psram", "25,34,35", "GPIO 35 cannot be DE"),
        ("lilygo_tcan485", "22,21,19", "The board itself uses"),
    ],
)
def test_pins_that_cannot_work_are_refused(board, text, said):
    with pytest.raises(UserError, match=said):
        describe(board, pins.parse(text))
