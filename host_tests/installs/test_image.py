"""The parts of an image's build that need no compiler, and the ESP32's path with a stand-in for its build."""

import struct
from functools import cache

import pytest

from drivebridge import table
from drivebridge_edges import leftovers
from drivebridge_edges.chip import chip_of
from drivebridge_tools.errors import UserError
from drivebridge_tools.install import boards, image, sources
from drivebridge_tools.install.files import board_files
from drivebridge_tools.install.flash import check_interpreter
from drivebridge_tools.install.image import formats, recipe, workshop
from drivebridge_tools.install.image.packing import packed_tables

APPLICATION_ROOM = 0x1F0000
# It keeps what it was given, and copies a finished build into place.
ESP32_MAKEFILE = """
all:
\tmkdir -p $(BUILD) && cp -r made/. $(BUILD)
\techo $(BOARD) $(BOARD_VARIANT) > given && cat $(BOARD_DIR)/mpconfigboard.* $(FROZEN_MANIFEST) >> given
"""


@cache
def unpack(phrases, bits, start, skip):
    """What `unpack.c` does. The emulated Pico's tests run that itself."""
    counts = struct.unpack_from("<24H", phrases)
    stream = (byte >> shift & 1 for byte in bits[start : start + 400] for shift in range(7, -1, -1))

    def spelt(symbol):
        second, first = divmod(int.from_bytes(phrases[48 + 3 * symbol :][:3], "little"), 4096)
        return bytes([first]) if second == 4095 else spelt(first) + spelt(second)

    line, used = b"", 0
    while not line.endswith(b"\n"):
        code, length = next(stream), 0
        while code >= counts[length]:
            code, length = (code - counts[length]) * 2 + next(stream), length + 1
        line += spelt(sum(counts[:length]) + code)
        used += length + 1
    return unpack(phrases, bits, start + (used + 7) // 8, skip - 1) if skip else line[:-1]


@pytest.fixture(scope="module")
def packed():
    module = {"__package__": "drivebridge", "unpack": unpack}
    exec(packed_tables(sources.tables()).replace("from _phrases import unpack", ""), module)
    return module["PACKED"]


@pytest.mark.parametrize("written", sources.tables(), ids=lambda written: written.name)
def test_a_packed_table_gives_what_its_file_gives(written, packed, monkeypatch):
    monkeypatch.setattr(table, "PACKED", packed)
    monkeypatch.setattr(table, "_FileLines", None)
    frozen = table.Table(written.name, written.keys)
    lines = [line for _, line in written.lines()]
    assert [line for _, line in frozen.lines()] == lines
    for line in lines:
        for key in written.keys(line.encode().split(b"\t", 2)):
            assert frozen.find_line(key)[1] == written.find_line(key)[1]
            assert frozen.find_line(b"no" + key) is None
    for either in (written, frozen):
        for place, _ in list(either.lines())[1:2]:
            assert [line for _, line in either.lines(place)] == lines[1:]
            assert [line for _, line in either.lines(place + 1)] == lines[2:]


def test_all_lines_with_a_key_are_found_and_a_closed_table_can_be_replaced(tmp_path):
    (tmp_path / "list.tsv").write_bytes(b"key\ttext\na\t1\na\t2\nb\t3\na\t4\n")
    first = table.Table("list", lambda cells: cells[:1], str(tmp_path))
    assert (first.find_lines(b"a"), first.find_lines(b"c")) == ([b"a\t1", b"a\t2", b"a\t4"], [])
    first.close()
    (tmp_path / "new").write_bytes(b"key\ttext\na\t5\n")
    (tmp_path / "new").replace(tmp_path / "list.tsv")
    assert table.Table("list", first.keys, str(tmp_path)).find_lines(b"a") == [b"a\t5"]


def test_freezing_moves_no_line_and_includes_the_page_only_with_the_server():
    frozen = recipe.modules("pico_w", "rp2", web=True)
    for name, path in sources.sources(True, "image").items():
        if name.endswith(".py"):
            assert frozen[name].count(b"\n") == path.read_bytes().count(b"\n")
    assert frozen["drivebridge_edges/packed_page.py"].startswith(b"GZIP = b'\\x1f\\x8b")
    assert not [name for name in recipe.modules("pico", "rp2", web=False) if "page" in name or "/web" in name]
    assert "drivebridge_edges/small.py" not in frozen


def test_a_uf2_has_numbered_blocks_of_256_bytes_for_its_chip():
    program = bytes(range(256)) + b"end"
    made = formats.uf2(program, "RP2040")
    assert len(made) == 1024
    assert struct.unpack_from("<8I", made, 512) == (0x0A324655, 0x9E5D5157, 0x2000, 0x10000100, 256, 1, 2, 0xE48BFF56)
    assert made[32:288] + made[544:547] == program
    assert made[-4:] == bytes.fromhex("306fb10a")


def test_an_image_that_would_reach_the_filesystem_is_refused(tmp_path):
    (tmp_path / "firmware.bin").write_bytes(bytes(4097))
    assert formats.collect(tmp_path, "RP2040", 4097).used_bytes == 4097
    with pytest.raises(UserError, match="only 4096 fit below the filesystem"):
        formats.collect(tmp_path, "RP2040", 4096)


@pytest.fixture
def esp32_port(tmp_path, monkeypatch):
    port = tmp_path / "micropython/ports/esp32"
    partitions = [(1, 0x9000, 0x6000), (0, 0x10000, APPLICATION_ROOM), (1, 0x200000, 0x200000)]
    files = {
        "Makefile": ESP32_MAKEFILE.encode(),
        "boards/ESP32_GENERIC_S3/mpconfigboard.cmake": b"set(IDF_TARGET esp32s3)",
        "boards/ESP32_GENERIC_S3/mpconfigboard.h": b"",
        "made/firmware.bin": b"boot loader and application",
        "made/micropython.bin": b"application",
        "made/partition_table/partition-table.bin": b"".join(
            struct.pack("<HBBII20x", 0x50AA, kind, 0, at, size) for kind, at, size in partitions
        ),
    }
    workshop.mirror(files, port)
    workshop.mirror({"Makefile": b"all:\n"}, tmp_path / "micropython/mpy-cross")
    for module in (image, workshop):
        monkeypatch.setattr(module, "CACHE", tmp_path / "cache")
    monkeypatch.setattr(image.shutil, "which", lambda program: program)
    return port


def test_an_esp32_image_is_built_by_the_checkouts_own_make(esp32_port):
    checkout = esp32_port.parents[1]
    built = image.build("waveshare_esp32s3", micropython=checkout)
    assert (built.path.name, built.path.read_bytes()) == ("firmware.bin", b"boot loader and application")
    assert (built.used_bytes, built.room_bytes) == (len("application"), APPLICATION_ROOM)
    given = (esp32_port / "given").read_text()
    assert given.startswith("ESP32_GENERIC_S3 SPIRAM_OCT\nset(IDF_TARGET esp32s3)\n")
    assert "#define MICROPY_PY_BLUETOOTH (0)" in given

    (esp32_port / "made/micropython.bin").write_bytes(bytes(APPLICATION_ROOM + 1))
    with pytest.raises(UserError, match="below the filesystem"):
        image.build("waveshare_esp32s3", micropython=checkout)


def test_what_cannot_be_built_is_refused_with_the_reason(tmp_path, monkeypatch):
    monkeypatch.setattr(image.shutil, "which", lambda program: program)
    with pytest.raises(UserError, match="MICROPYTHON=DIR"):
        image.build("pico_w")
    with pytest.raises(UserError, match="one of: RPI_PICO, RPI_PICO_W"):
        image.build("pico", firmware="RPI_PICO2")
    with pytest.raises(UserError, match="has to name a checkout"):
        image.build("pico_w", micropython=tmp_path)
    monkeypatch.setattr(image.shutil, "which", lambda program: program != "idf.py")
    with pytest.raises(UserError, match=r"missing: idf\.py.*export\.sh"):
        image.build("m5_atom", micropython=tmp_path)


@pytest.mark.parametrize("main", [boards.MAIN.read_bytes(), b"import drivebridge_edges  # the user's own\n"])
def test_an_image_clears_away_only_the_bridges_own_files(tmp_path, main):
    users = dict.fromkeys(
        ["settings.json", "loans.json", "backups/a.csv", "profiles/b.csv", "lib/drivebridge2.py"], b""
    )
    old = dict.fromkeys(["lib/drivebridge/jobs/run.mpy", "lib/microdot/a.mpy", "lib/drivebridge_small.bin"], b"")
    workshop.mirror(users | old | {"main.py": main}, tmp_path)
    leftovers.clear(f"{tmp_path}/")
    left = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("*") if path.is_file()}
    assert left == {*users, *["main.py"] * (b"user" in main)}


@pytest.mark.parametrize(
    ("machine", "chip", "right", "wrong"),
    [
        ("Raspberry Pi Pico W with RP2040", "RP2040", "pico_w", "pico2_w"),
        ("Raspberry Pi Pico 2 W with RP2350", "RP2350", "pico2_w", "pico_w"),
        ("Raspberry Pi Pico2 with RP2350-RISCV", "RP2350", "pico_rs232", "m5_atom"),
        ("M5Stack ATOM with ESP32-PICO-D4", "ESP32", "m5_atom", "m5_atoms3"),
        ("Generic ESP32 module with SPIRAM with ESP32", "ESP32", "lilygo_tcan485", "waveshare_esp32s3"),
        ("Generic ESP32S3 module with Octal-SPIRAM with ESP32S3", "ESP32S3", "waveshare_esp32s3", "m5_atom"),
        ("TinyS3 with ESP32-S3-FN8", "ESP32S3", "m5_atoms3", "lilygo_tcan485"),
    ],
)
def test_flash_tells_the_chips_apart(machine, chip, right, wrong):
    assert chip_of(machine) == chip
    facts = ("micropython", (1, 25, 0), 6, "rp2" if chip.startswith("RP") else "esp32", machine)
    check_interpreter(right, *facts)
    with pytest.raises(UserError, match=f"{chip}. That fits: .*{right}"):
        check_interpreter(wrong, *facts)


@pytest.mark.parametrize("board", boards.boards())
def test_a_boards_firmware_is_for_one_of_its_chips(board):
    described = boards.describe(board)
    firmware = boards.FIRMWARES[described["FIRMWARE"]]
    assert firmware.chip in described["CHIPS"]
    assert firmware.port == described["PLATFORM"]


def test_a_board_with_room_gets_the_code_as_written():
    roomy = {board for board in boards.boards() if boards.stock_install(board) == "files"}
    assert roomy == {"pico2", "pico2_w", "waveshare_esp32s3"}
    assert boards.stock_install("pico_rs232", heap_bytes=460_000) == "files"
    assert boards.stock_install("waveshare_esp32s3", heap_bytes=250_000) == "small"
    files = board_files("pico2_w")
    assert b"_send_polled" in files["lib/drivebridge_edges/console.mpy"]
    assert {"lib/microdot/websocket.mpy", "lib/drivebridge_edges/page.html.gz"} <= files.keys()
    assert not [name for name in files if "small" in name or "packed" in name]
