"""`--all`, `scan --save`, and `diff` between two drives."""

import json
import re
import subprocess

import pytest
from test_cli import PUMP, shell  # noqa: F401

from drivebridge_tools import exact_json
from drivebridge_tools.client import Client, LinkError
from drivebridge_tools.simulator.catalogue import device
from page_user import quick_drive
from served import COMMAND


@pytest.fixture
def line(shell):  # noqa: F811
    """The drive in the middle is not there."""
    for name, drive in (("pump", PUMP), ("gone", "movitrac31:13"), ("<fan>", "pdrive:10")):
        shell(f"add {name} {drive}")
    return shell


def test_status_goes_on_past_a_silent_drive(line):
    rows = [row.split("\t") for row in line("status --all", 1).splitlines()]
    assert [row[:2] for row in rows] == [["pump", "ready"], ["gone", "unknown"], ["<fan>", "fault"]]
    assert "Error: gone: The line is silent" in line.stderr
    result = exact_json.loads(line("status --all --json", 1))
    assert result["failed"] == ["gone"] and result["drives"][1]["error"]["code"] == "no_reply"
    line("remove gone")
    line("add meter modbus:7")
    assert "skipped" in json.loads(line("status --all --json"))["drives"][2]


def test_changes_name_their_drive(line):
    line("remove gone")
    line("write pump P120 3.7")
    line("write <fan> C2.05 4")
    assert [row.split("\t")[0:4:3] for row in line("changes --all").splitlines()] == [
        ["pump", "P120"],
        ["<fan>", "C2.05"],
    ]


def test_a_nightly_backup_and_its_comparison(line, tmp_path):
    assert json.loads(line("backup --all night/1 --json", 1))["failed"] == ["gone"]
    assert sorted(path.name for path in (tmp_path / "night/1").iterdir()) == ["-fan-.csv", "pump.csv"]
    line("diff --all night/1", 2)
    assert "gone.csv: No such file" in line.stderr and "<fan>: No differences" in line.stderr
    line("remove gone")
    assert line("diff night/1 --all") == ""
    line.drives[PUMP].store(25, 370)
    assert line("diff --all night/1", 1).split("\t")[:4:3] == ["pump", "3.7"]
    line("backup night/1 --all")
    assert (tmp_path / "night/1/pump-earlier-1.csv").exists()
    assert line.bench.ok("files")["files"] == []


def test_names_that_spell_alike_get_a_file_each(shell, tmp_path):  # noqa: F811
    shell.bench.line.devices.append(device("movitrac31:13"))
    shell(f"add a.b {PUMP}")
    shell("add A-b movitrac31:13")
    shell("backup --all here")
    assert len({path.name.lower() for path in (tmp_path / "here").iterdir() if "earlier" not in path.name}) == 2


def test_one_report_holds_every_drive(line, tmp_path):
    result = json.loads(line("report --all line.html --json", 1))
    assert result["failed"] == ["gone"]
    text = (tmp_path / "line.html").read_text()
    assert re.findall("<h1>Service report: (.*?)</h1>", text) == ["all drives", "pump", "gone", "&lt;fan&gt;"]
    assert [text.count(part) for part in ("<html", "</html>", "<title>", "<fan>", "Not read in full")] == [
        1,
        1,
        1,
        0,
        1,
    ]


def test_a_bridge_that_goes_leaves_a_result_for_each_drive(line, monkeypatch):
    request, asked = Client.request, []

    def fail_at_the_second(client, cmd, *more, **args):
        asked.extend([args["drive"]] if cmd == "status" else [])
        if len(asked) > 1:
            raise LinkError("The connection is lost.")
        return request(client, cmd, *more, **args)

    monkeypatch.setattr(Client, "request", fail_at_the_second)
    assert json.loads(line("status --all --json", 2))["failed"] == ["gone", "<fan>"]
    assert asked == ["pump", "gone"]


@pytest.mark.parametrize(
    "words", ["status pump --all", "backup", "backup --all a.csv", "diff pump", "diff --all a b", "report a.html"]
)
def test_a_slip_names_the_right_form(line, words):
    line(words, 2)
    assert "--all" in line.stderr or "DRIVE" in line.stderr


def test_with_no_drive_saved_nothing_passes_for_done(shell):  # noqa: F811
    shell("backup --all night", 2)
    assert "scan --save" in shell.stderr


def test_a_scan_saves_what_is_new(shell):  # noqa: F811
    shell(f"add pump {PUMP} --timeout-ms 300")
    shell("add pdrive-10 pdrive:11")
    for _ in range(2):
        found = json.loads(shell("scan --address 1,10,12 --save --json"))["drives"]
        assert sorted(drive["name"] for drive in found) == ["bonfiglioli-1", "movidrive-1", "pdrive-10-2", "pump"]
    saved = shell.bench.ok("drives")["drives"]
    assert len(saved) == 5 and saved[0]["timeout_ms"] == 300
    shell("status pdrive-10-2")


def test_two_live_drives_are_compared(shell):  # noqa: F811
    shell.bench.line.devices.append(twin := device("movitrac31:13"))
    twin.store(25, 370)
    shell("add twin movitrac31:13")
    rows = [row.split("\t") for row in shell(f"diff {PUMP} twin", 1).splitlines()]
    assert ["P120", "1", "3.7"] in [[row[0], row[2].rstrip("0").rstrip("."), row[3].rstrip("0")] for row in rows]
    shell(f"diff {PUMP} {PUMP}")
    shell(f"diff {PUMP} movitrac31:14", 2)
    shell(f"diff pdrive:10 {PUMP}", 2)
    assert PUMP in shell.stderr and "pc-" not in shell.stderr
    assert shell.bench.ok("files")["files"] == [] and twin.eeprom_writes == 0


def test_the_token_that_only_looks_can_back_up_and_compare_a_line(served, tmp_path, monkeypatch):
    monkeypatch.setenv("DRIVEBRIDGE_VIEW_TOKEN", token := "a-token-that-only-looks")
    service = served(quick_drive("pdrive:10"), quick_drive("pdrive:11"), interpreter="cpython", http=True)
    for address in (10, 11):
        service.ok("add", name=f"fan{address}", family="pdrive", address=address)
    for job in ("backup", "diff"):
        subprocess.run([*COMMAND, job, "--all", tmp_path, "--device", f"{service.url}#token={token}"], check=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["fan10.csv", "fan11.csv"]
