"""`setup export` and `setup import`, from a board to a PC and back."""

import json
import stat
import zipfile
from pathlib import Path

import pytest
from test_cli import PUMP, shell  # noqa: F401

from drivebridge_tools.errors import UserError
from drivebridge_tools.setups import archive
from drivebridge_tools.setups.archive import Setup

PC = "--demo --state pc"
PROFILE = "address,name,type,scale,unit,access\n1,Speed,u16,0.1,Hz,r\n2,{},u16,1,s,rw\n"
FORMAT_1 = Path(__file__).parents[1] / "data" / "setup_format_1.zip"


@pytest.fixture
def board(shell):  # noqa: F811
    Path("mixer.csv").write_text(PROFILE.format("Ramp"))
    for words in (
        "profile add mixer mixer.csv --numbering 0",
        f"add Pümpe {PUMP} --param P001 --timeout-ms 300",
        "add mixer mixer:5",
        "favourites Pümpe --add P120",
        "backup Pümpe pump.csv --stored",
        "config poll_ms=500 wifi=join join_ssid=Hall join_password=secret-words mqtt_url=mqtt://me:hidden@127.0.0.1:1",
    ):
        shell(words)
    return shell


def changes(shell, words, code=0):  # noqa: F811
    result = json.loads(shell(f"setup import {words} --json", code))
    return [(step["action"], step["kind"], step["name"]) for step in result["changes"]]


def test_everything_arrives_and_a_second_import_changes_nothing(board):
    board("config mqtt_url=")
    board("setup export board.zip --secrets")
    assert stat.S_IMODE(Path("board.zip").stat().st_mode) == 0o600
    plan = board(f"setup import board.zip {PC}", 1)
    assert "add\tdrive\tPümpe\tmovitrac31:12" in plan and "secret-words" not in plan
    assert board(f"drives {PC}") == ""
    board(f"{PC} setup import board.zip --yes")
    board(f"setup export pc.zip --secrets {PC}")
    assert archive.read(Path("pc.zip")) == archive.read(Path("board.zip"))
    assert changes(board, "pc.zip") == []
    board("setup export board.zip --secrets")
    assert not list(Path().glob("*earlier*"))


def test_secrets_stay_behind_and_so_does_the_network_that_needs_one(board):
    token = board.bench.ok("config", secrets=True)["token"]
    board("setup export board.zip")
    with zipfile.ZipFile("board.zip") as packed:
        everything = b"".join(map(packed.read, packed.namelist())).decode()
    assert not any(secret in everything for secret in (token, "secret-words", "hidden"))
    board(f"setup import board.zip --yes {PC}")
    assert "will not join" in board.stderr
    settings = json.loads(board(f"config --json {PC}"))
    assert (settings["wifi"], settings["join_ssid"], settings["poll_ms"]) == ("ap", "", 500)


def test_an_import_loses_nothing_that_the_bridge_had(board):
    Path("mixer.csv").write_text(PROFILE.format("Brake"))
    for words in (
        "profile add mixer mixer.csv --numbering 0",
        "add Pümpe pdrive:10",
        "add own movidrive:1",
        "add other modbus:5",
        "favourites movitrac31:12 --add P202",
        "backup pdrive:10 pump.csv --stored",
        "config read_only=on poll_ms=700",
        "setup export before.zip",
    ):
        board(f"{words} {PC}")
    board("setup export board.zip")
    assert changes(board, f"board.zip --yes {PC}", 1) == [
        ("change", "profile", "mixer"),
        ("add", "backup", "pump-imported.csv"),
        ("change", "drive", "Pümpe"),
        ("leave out", "drive", "mixer"),
        ("add", "favourites", "movitrac31"),
        ("change", "setting", "poll_ms"),
    ]
    board(f"setup export after.zip {PC}")
    before, after, new = (archive.read(Path(f"{name}.zip")) for name in ("before", "after", "board"))
    assert archive.read(Path("board-replaced.zip")) == before
    assert after.backups == before.backups | {"pump-imported.csv": new.backups["pump.csv"]}
    assert [drive["name"] for drive in after.drives] == ["Pümpe", "own", "other"]
    assert after.settings["read_only"] and len(after.favourites["movitrac31"]) == 2
    assert changes(board, f"board.zip --dry-run {PC}") == [("leave out", "drive", "mixer")]


def test_what_the_bridge_refuses_is_named_and_the_rest_arrives(shell):  # noqa: F811
    drives = [{"name": "a", "family": "lost", "address": 1}, {"name": "b", "family": "pdrive", "address": 10}]
    Path("a.zip").write_bytes(archive.pack(Setup({"poll_ms": 1, "bridge_name": "hall"}, drives)))
    assert "Changes made: 2 of 4" in shell("setup import a.zip --yes", 1)
    assert "Error: drive a:" in shell.stderr and "Error: setting poll_ms:" in shell.stderr
    assert shell.bench.ok("config")["bridge_name"] == "hall"


def test_over_the_network_all_but_the_settings_arrives(board, served):
    board("setup export board.zip")
    service = served(interpreter="cpython", http=True)
    assert ("leave out", "setting", "poll_ms") in changes(board, f"board.zip --yes --device {service.link}", 1)
    assert len(service.ok("drives")["drives"]) == 2


def test_an_archive_of_format_1_opens_whole(shell):  # noqa: F811
    shell(f"setup import {FORMAT_1} --yes")
    assert [drive["name"] for drive in shell.bench.ok("drives")["drives"]] == ["Pümpe", "mixer"]
    assert "No differences" in shell("diff Pümpe pump.csv --stored") + shell.stderr


@pytest.mark.parametrize(
    ("setup", "cause"),
    [
        (Setup(drives=[{"name": "a", "family": "pdrive", "address": 1, "cmd": "run"}]), "no argument `cmd`"),
        (Setup(settings={"renew": True}), "renew"),
        (Setup(backups={"../settings.json": b"{}"}), "cannot be a file's name"),
        (Setup(references={"a": "a.csv"}), "a reference is missing"),
    ],
)
def test_an_archive_holds_a_setup_and_nothing_else(setup, cause):
    with pytest.raises(UserError, match=cause):
        archive.unpack(archive.pack(setup), "a.zip")


def test_the_audit_goes_on_from_its_reference_though_the_drive_has_been_renamed(shell):  # noqa: F811
    """The demo's drive has the factory's value, so to the new bridge it was changed while no bridge looked."""
    shell.drives[PUMP].store(25, 370)
    for words in (
        f"add old {PUMP} --audit",
        "audit old",
        "remove old",
        f"add pump {PUMP} --audit",
        "setup export a.zip",
    ):
        shell(words)
    shell(f"backup pdrive:10 pump-reference.csv --stored {PC}")
    shell(f"setup import a.zip --yes {PC}")
    assert "P120" in shell(f"audit pump {PC}", 1)
    assert "pump-reference-earlier-1.csv" in shell(f"files {PC}")
    assert changes(shell, f"a.zip {PC}") == []


def test_a_bridge_keeps_its_own_newer_reference(shell):  # noqa: F811
    for words in (f"add pump {PUMP} --audit", "audit pump", "setup export a.zip"):
        shell(words)
    shell.drives[PUMP].store(25, 370)
    shell("audit pump", 1)
    shell("audit pump --accept all")
    assert changes(shell, "a.zip --yes") == [("add", "backup", "pump-reference-imported.csv")]
    shell("audit pump")
