"""The parts of an image's build that need no compiler, and the ESP32's path with a stand-in for its build."""

import ast
import re
import struct
from functools import cache
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import pytest

from drivebridge import table
from drivebridge_edges import leftovers
from drivebridge_tools.errors import UserError
from drivebridge_tools.install import boards, image, sources
from drivebridge_tools.install.image import formats, recipe, workshop
from drivebridge_tools.install.image.condensing import Condensed
from drivebridge_tools.install.image.import_order import dotted
from drivebridge_tools.install.image.named_constants import without_named_constants
from drivebridge_tools.install.image.packing import packed_tables
from drivebridge_tools.install.pins import Pins

APPLICATION_ROOM = 0x1F0000
SENTENCES = ["The drive is {} °C warm.", "No answer came."]
# The modules in C of both ports. What else a stock firmware has is Python, which only a manifest brings in.
BUILT_IN = {
    *("array", "binascii", "collections", "errno", "gc", "hashlib", "heapq", "io", "json", "machine"),
    *("math", "micropython", "os", "random", "re", "select", "struct", "sys", "time", "uctypes", "vfs", "_rp2"),
}
BUILT_IN_WITH_RADIO = {"esp32", "network", "socket"}
# Only a PC gets as far as these.
NEVER_REACHED = {
    ("drivebridge_edges/mqtt/link.py", "ssl"),
    ("drivebridge_edges/mqtt/link.py", "_thread"),
    ("microdot/microdot.py", "types"),
}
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
    source, starts = packed_tables({each: [text for _, text in each.lines()] for each in sources.tables()}, SENTENCES)
    exec(source.replace("from _phrases import unpack", ""), module)
    return module, starts


@pytest.mark.parametrize("written", sources.tables(), ids=lambda written: written.name)
def test_a_packed_table_gives_what_its_file_gives(written, packed, monkeypatch):
    monkeypatch.setattr(table, "PACKED", packed[0]["PACKED"])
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


def test_every_table_is_packed():
    written = {name for name in sources.sources(True, "image") if name.endswith(".tsv")}
    assert written == {f"drivebridge/{each.name}.tsv" for each in sources.tables()}


def test_all_lines_with_a_key_are_found_and_a_closed_table_can_be_replaced(tmp_path):
    (tmp_path / "list.tsv").write_bytes(b"key\ttext\na\t1\na\t2\nb\t3\na\t4\n")
    first = table.Table("list", lambda cells: cells[:1], str(tmp_path))
    assert (first.find_lines(b"a"), first.find_lines(b"c")) == ([b"a\t1", b"a\t2", b"a\t4"], [])
    table.close_files(str(tmp_path))
    (tmp_path / "new").write_bytes(b"key\ttext\na\t5\n")
    (tmp_path / "new").replace(tmp_path / "list.tsv")
    assert table.Table("list", first.keys, str(tmp_path)).find_lines(b"a") == [b"a\t5"]


def test_the_sentences_are_packed_beside_the_tables(packed):
    module, starts = packed
    assert [unpack(module["PHRASES"], module["SENTENCES"], start, 0).decode() for start in starts] == SENTENCES


@cache
def frozen(board, firmware):
    """Without the packed tables, which take long."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(recipe, "packed_tables", lambda _, texts: ("from _phrases import unpack", [0] * len(texts)))
        library = sources.library(board, boards.FIRMWARES[firmware].radio, "image")
        return recipe.modules(library, formats.Label(board, firmware, Pins(0, 1, 2)), firmware == "RPI_PICO")


def test_freezing_moves_no_line_and_includes_the_page_only_with_the_server():
    modules = frozen("m5_atom", "M5STACK_ATOM")
    for name, path in sources.sources(True, "image").items():
        if name.endswith(".py"):
            assert modules[name].count(b"\n") == path.read_bytes().count(b"\n")
    assert modules["drivebridge_edges/packed_page.py"].startswith(b"GZIP = b'\\x1f\\x8b")
    assert not [name for name in frozen("pico", "RPI_PICO") if "page" in name or "/web" in name]


def lacking(nodes, package, present):
    """The modules that these import, and are not present. One that is only tried may be missing."""
    missing = set()
    for node in nodes:
        match node:
            case ast.If(ast.Constant(False)):
                continue
            case ast.Try(body, [ast.ExceptHandler(ast.Name("ImportError")) as handler]):
                missing |= lacking(body, package, present) and lacking(handler.body, package, present)
                continue
            case ast.Import(names):
                missing |= {alias.name for alias in names}
            case ast.ImportFrom(module, _, level):
                missing.add(resolve_name("." * level + (module or ""), package))
            case ast.Call(ast.Name("__import__"), [ast.Constant(name)]):
                missing.add(name)
        missing |= lacking(ast.iter_child_nodes(node), package, present)
    return missing - present


def switched_off(target):
    """A module's switch has the module's name."""
    header = recipe.TRIMMED_RP2.read_text()
    if target.radio:
        header = re.sub(r"(?s)#ifdef DRIVEBRIDGE_.*?#endif", "", header)
    return {name.lower() for name in re.findall(r"#define MICROPY_PY_(\w+) \(0\)", header) if target.port == "rp2"}


@pytest.mark.parametrize(
    ("board", "firmware"), [("pico", "RPI_PICO"), ("pico_w", "RPI_PICO_W"), ("m5_atom", "M5STACK_ATOM")]
)
def test_every_module_that_the_firmware_imports_is_in_the_image(board, firmware):
    target, modules = boards.FIRMWARES[firmware], frozen(board, firmware)
    manifest = recipe.manifest(target, Path("modules"), image.Additions())
    present = set(map(dotted, modules))
    present |= set(re.findall(r'(?:require\("|extmod/)(\w+)"', manifest)) | {"_phrases"}
    present |= (BUILT_IN | (BUILT_IN_WITH_RADIO if target.radio else set())) - switched_off(target)
    missing = {
        (name, needed)
        for name, source in modules.items()
        for needed in lacking([ast.parse(source)], ".".join(name.split("/")[:-1]), present)
    }
    assert missing <= NEVER_REACHED


def test_no_switch_can_clash_with_one_of_the_port(tmp_path):
    workshop.mirror({"mpconfigboard.cmake": b"", "mpconfigboard.h": b""}, tmp_path)
    folder = recipe.board_folder(tmp_path, boards.FIRMWARES["RPI_PICO_W"], True, False, image.Additions())
    assert b"MICROPY_" not in folder["mpconfigboard.h"]
    before, _, after = folder["trimmed_rp2.h"].decode().partition("#include <mpconfigport.h>")
    assert "#define" not in before
    assert re.findall(r"#undef (\w+)\n#define \1 ", after) == re.findall(r"#define (\w+)", after)
    assert b"pico_cyw43_driver/include" in folder[recipe.USER_MODULE]


def test_a_condensed_program_has_no_named_constants_or_sentences_and_says_the_same(tmp_path, monkeypatch):
    program = {
        "tiny/__init__.py": b"LOW, HIGH = -3, 0x10\nSPAN = HIGH - LOW\nASKED = 7\nTWICE = 1\nTWICE += 1\nLATE = 4",
        "tiny/words.py": b"MODES = ('a', b'\\n', (1,))\nUNIT = 'Hz'\ndef say():\n    return MODES, f'5{UNIT}'",
        "tiny/use.py": b"""
import tiny
from . import (LOW,
    SPAN, TWICE)
KEPT = "A sentence that stays as it is."
def say(name, HIGH=5):
    from . import LATE
    numbers = [LOW**2, SPAN.to_bytes(1, "big"), tiny.ASKED, TWICE, HIGH, LATE, KEPT]
    return [*numbers, "A plain sentence.", f"{{{name!r}}} is {SPAN:0{-LOW}d} wide, " "and {not} more."]
""",
    }
    plain = without_named_constants(program)
    assert [source.count(b"\n") for source in plain.values()] == [source.count(b"\n") for source in program.values()]
    condensed = Condensed(plain)
    modules = condensed.modules(list(range(len(condensed.sentences))))
    assert condensed.sentences == ["A plain sentence.", "{{{!r}}} is {:0{}d} wide, and {{not}} more."]
    assert not re.search(rb"SPAN|MODES|plain", b"".join(modules.values()))
    workshop.mirror(modules, tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("builtins._sentence", condensed.sentences.__getitem__, raising=False)
    assert import_module("tiny.words").say() == (("a", b"\n", (1,)), "5Hz")
    numbers = [9, b"\x13", 7, 2, 5, 4, "A sentence that stays as it is."]
    assert import_module("tiny.use").say("it") == [*numbers, "A plain sentence.", "{'it'} is 019 wide, and {not} more."]


def test_only_the_names_that_nothing_asks_for_are_numbered():
    source = b"""
size = 100
def area(width, height, scale, depth, size=size):
    def double():
        nonlocal scale
        scale *= 2
    double()
    return [(lambda width: width * size)(width + 1), width, f"{height}", depth, scale]
def _spread(count):
    return count
result = area(1, 2, 4, depth=_spread(**{"count": 3}))
"""
    condensed, names = Condensed({"a/b.py": source}).modules([])["a/b.py"], {}
    exec(condensed, names)
    assert (names["result"], re.findall(b"width|_spread", condensed)) == ([200, 1, "2", 3, 8], [])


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
    version = b"#define MICROPY_VERSION_MAJOR 1\n#define MICROPY_VERSION_MINOR 28\n"
    workshop.mirror({"mpconfig.h": version}, tmp_path / "micropython/py")
    workshop.mirror({"README.md": b""}, tmp_path / "micropython/lib/micropython-lib")
    monkeypatch.setattr(recipe, "packed_tables", lambda *_: ("", []))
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


@pytest.mark.parametrize("board", boards.boards())
def test_a_boards_firmware_is_for_one_of_its_chips(board):
    described = boards.describe(board)
    firmware = boards.FIRMWARES[described["FIRMWARE"]]
    assert firmware.chip in described["CHIPS"]
    assert firmware.port == described["PLATFORM"]
