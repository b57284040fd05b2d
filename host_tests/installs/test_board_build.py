"""What `make build` writes, and the files that describe it to mip."""

import gzip
import json
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import drivebridge
from drivebridge_tools import qr
from drivebridge_tools.errors import UserError
from drivebridge_tools.install.boards import boards, describe
from drivebridge_tools.install.files import board_files, mip_package, write_files

ROOT = Path(__file__).parents[2]
SECRETS = {"wifi": "ap", "ap_ssid": "Plant;7", "ap_password": "pass:word", "token": "a&b c", "join_ssid": "Works"}


@pytest.fixture(scope="module")
def pico():
    return board_files("pico2")


@pytest.mark.parametrize("name", boards())
def test_a_board_file_has_usable_pins_and_is_documented(name):
    board = describe(name)
    keys = {"NAME", "PLATFORM", "CHIPS", "FIRMWARE", "RADIO", "UART", "TX", "RX", "DE", "ENABLE"}
    assert {key for key in board if key.isupper()} == keys
    assert board["NAME"] == name
    pins = [board["TX"], board["RX"], board["DE"], *board["ENABLE"]]
    assert len(set(pins)) == len(pins)
    if board["PLATFORM"] == "rp2":
        assert board["TX"] in [(0, 12, 16, 28), (4, 8, 20, 24)][board["UART"]]
        assert board["RX"] == board["TX"] + 1
    else:
        assert board["UART"] != 0, "that is the REPL's"
    row = next(row for row in (ROOT / "docs/boards.md").read_text().splitlines() if row.startswith(f"| `{name}` "))
    assert f"| {board['TX']} | {board['RX']} | {board['DE'] or 'none'} |" in row


def test_an_unknown_board_lists_the_known_ones():
    with pytest.raises(UserError, match=r"no board `\.\./pico`.*pico_w"):
        describe("../pico")


def test_all_but_main_is_bytecode_and_each_table_has_its_index(pico):
    assert [name for name in pico if name.endswith(".py")] == ["main.py"]
    assert {content[:3] for name, content in pico.items() if name.endswith(".mpy")} == {b"M\x06\x00"}
    tables = {name.removesuffix(".tsv") for name in pico if name.endswith(".tsv")}
    assert tables == {name.removesuffix(".idx") for name in pico if name.endswith(".idx")}
    assert "lib/drivebridge/drives/pdrive/params" in tables
    assert "lib/drivebridge/interfaces.mpy" not in pico


def test_only_a_board_with_a_radio_gets_the_server_and_the_page(pico):
    radio = board_files("esp32_psram")
    extra = radio.keys() - pico.keys()
    assert {
        "lib/microdot/websocket.mpy",
        "lib/drivebridge_edges/web/__init__.mpy",
        "lib/drivebridge_edges/wireless.mpy",
    } <= extra
    assert gzip.decompress(radio["lib/drivebridge_edges/page.html.gz"]).lower().startswith(b"<!doctype html")
    assert not [name for name in radio if "/page/" in name]
    assert board_files("pico2", web=True).keys() == radio.keys()


def test_a_build_replaces_an_earlier_one_and_nothing_else(tmp_path, pico):
    folder = write_files("pico2", tmp_path / "pico")
    (folder / "lib/drivebridge/stale.mpy").touch()
    write_files("pico2", folder)
    assert {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()} == pico.keys()
    with pytest.raises(UserError, match="something other than a build"):
        write_files("pico2", tmp_path)


def test_package_json_is_up_to_date():
    assert (ROOT / "package.json").read_text() == mip_package(), "run `make package.json`"
    urls = json.loads(mip_package())["urls"]
    assert ["drivebridge/bridge.py", "lib/drivebridge/bridge.py"] in urls


def test_the_sources_that_mip_installs_hold_every_command(tmp_path):
    for name, source in json.loads(mip_package())["urls"]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / source, tmp_path / name)
    code = "from drivebridge import commands as c\nfor _, row in c.TABLE.lines(): c.find(row.split()[0]).handler()"
    search = f"import sys; sys.path.append({str(tmp_path)!r})\n"
    launch = "import sys, micropython_run; sys.exit(micropython_run.run_main(sys.argv[1:]))"
    subprocess.run([sys.executable, "-c", launch, "micropython", "-c", search + code], check=True)


def test_the_two_version_numbers_agree():
    assert tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"] == drivebridge.VERSION


def test_the_codes_escape_what_is_special():
    assert qr.wifi_code(SECRETS) == r"WIFI:T:WPA;S:Plant\;7;P:pass\:word;;"
    assert qr.page_link(SECRETS) == "http://192.168.4.1/#token=a%26b%20c"


@pytest.mark.parametrize(
    ("changes", "address", "said", "codes"),
    [
        ({}, None, "password pass:word", 2),
        ({"wifi": "join"}, "10.0.0.7", "Works, open http://10.0.0.7/#token=", 3),
        ({"wifi": "join"}, None, "`hello` gives the ADDRESS", 2),
        ({"wifi": "off"}, None, "switched off", 0),
        ({"token": ""}, None, "no radio", 0),
    ],
)
def test_access_is_shown_for_each_mode(capsys, monkeypatch, changes, address, said, codes):
    qr.show_access(SECRETS | changes, address)
    piped = capsys.readouterr().out
    assert said in piped
    assert piped.isascii()
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    qr.show_access(SECRETS | changes, address)
    sections = capsys.readouterr().out.split("\n\n")
    assert sum("█" in section for section in sections) == codes
