"""`checkup`, `--trace` and `simulate --replay` on the command line."""

import io
import json
import signal
import subprocess
import time
import zipfile
from types import SimpleNamespace

import pytest

from checkup_user import visit
from drivebridge_tools import cli, traces, transports
from drivebridge_tools.client import Client
from drivebridge_tools.simulator.catalogue import PDRIVE_BUS_TIMEOUT, device
from served import COMMAND, child_process

FAN, PUMP = "delta_vfd_e:3", "pdrive:10"


class Keyboard(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def shell(monkeypatch, capsys, tmp_path):
    with visit(device(FAN), device(PUMP)) as here:
        monkeypatch.setattr(transports, "open_device", lambda name: here.console)
        monkeypatch.setattr("drivebridge_tools.cli.motion.time", SimpleNamespace(monotonic=lambda: here.bench.now))
        monkeypatch.setattr(signal, "signal", lambda *_: None)
        monkeypatch.setenv("DRIVEBRIDGE_DEVICE", "rig")
        monkeypatch.chdir(tmp_path)

        def run(line, code=0, typed=None):
            monkeypatch.setattr("sys.stdin", io.StringIO() if typed is None else Keyboard(typed))
            with pytest.raises(SystemExit) as ended:
                cli.main(line.split())
            out, run.stderr = capsys.readouterr()
            assert ended.value.code == code, run.stderr
            return out

        run.here = here
        run.fan, run.pump = here.bench.line.devices
        yield run


def members(path):
    with zipfile.ZipFile(path) as packed:
        return {name: packed.read(name).decode() for name in packed.namelist()}


def test_the_archive_has_the_page_the_versions_and_the_frames_and_no_secret(shell):
    secrets = {"token": "a-token-of-this-test", "ap_password": "the-wifi-password", "join_ssid": "PlantNet"}
    shell.here.client.request("config", **secrets)
    shell.here.bench.bridge.facts["network"] = {"ssid": "PlantNet"}
    shell.pump.store(23, "<script>x")
    shell.pump.store(655, 40000)
    assert shell(f"checkup {PUMP} a.zip --trace t.tsv", 1).split("\t")[:2] == ["wrong value", "C2.01"]
    assert shell.stderr.index("settings and serial number") < shell.stderr.index("Saved a.zip")
    files = members("a.zip")
    assert json.loads(files["manifest.json"])["format"] == 1
    assert json.loads(files["checkup.json"])["bridge"]["version"] == shell.here.client.hello["version"]
    assert "&lt;script&gt;x" in files["findings.html"] and "<script" not in files["findings.html"]
    assert not any(secret in text for secret in secrets.values() for text in files.values())
    with open("t.tsv") as trace:
        assert trace.read() == files["frames.tsv"]


def test_at_a_terminal_it_asks_five_values_and_an_early_end_loses_nothing(shell):
    shell(f"checkup {FAN} a.zip", 1, typed="42\n\n\n\n\n")
    assert shell.stderr.count("What does the keypad show") == 5
    assert "00.01" in members("a.zip")["findings.html"].partition("From the keypad")[2].partition("All values")[0]
    shell(f"checkup {FAN} a.zip", 130, typed="4,2 A\n")
    results = json.loads(members("a.zip")["checkup.json"])
    assert (results["complete"], results["keypad"][0]["agrees"]) == (False, True)
    assert "The earlier file is kept" in shell.stderr


def test_a_fault_in_the_checkup_itself_loses_no_frame(shell, monkeypatch):
    monkeypatch.setattr("drivebridge_tools.checkup.values.check", lambda record: 1 / 0)
    shell(f"checkup {FAN} a.zip", 2)
    files = members("a.zip")
    assert "ZeroDivisionError" in files["findings.html"] and "ZeroDivisionError" in shell.stderr
    assert files["frames.tsv"].count("\tsent\t") == len(shell.here.bench.line.requests)


def test_with_an_adapter_it_stays_while_a_drive_needs_feeding(shell, monkeypatch):
    class Slow(Keyboard):
        def readline(self, *_):
            until = shell.here.bench.now + 8
            while shell.here.bench.bridge.bus.traces and shell.here.bench.now < until:  # Tracing turns the clock.
                time.sleep(0.01)
            return "\n"

    monkeypatch.delenv("DRIVEBRIDGE_DEVICE")
    monkeypatch.setattr(Client, "serial", lambda *_: Client(shell.here.console))
    monkeypatch.setattr(f"{__name__}.Keyboard", Slow)
    shell.pump.store(PDRIVE_BUS_TIMEOUT, 50)
    shell(f"checkup {PUMP} a.zip --serial adapter", typed="")
    assert shell.stderr.index("Saved a.zip") < shell.stderr.index("stays until you press Enter")
    assert not shell.pump.fault and "\tlost\t" not in members("a.zip")["frames.tsv"]


def test_jog_takes_one_confirmed_step(shell):
    shell(f"checkup {FAN} a.zip --jog", 2)
    shell(f"checkup {FAN} a.zip --jog", typed="\n" * 5 + "y\n\ny\ny\ny\n" + "n\n" * 4)
    assert [step["result"] for step in json.loads(members("a.zip")["checkup.json"])["jog"]] == ["passed"] + [
        "skipped"
    ] * 4


def test_a_drive_that_does_not_answer_leaves_its_frames(shell):
    result = json.loads(shell("checkup movidrive:7 a.zip --json", 1))
    assert (result["complete"], result["findings"][0]["kind"]) == (False, "no_contact")
    assert "\tsent\t9600 8E1\t02 07" in members("a.zip")["frames.tsv"]


@pytest.mark.parametrize(
    ("line", "code", "cause"),
    [
        ("checkup modbus:3 a.zip", 2, "no table"),
        ("checkup nobody a.zip", 1, "no drive"),
        ("checkup pdrive:0 a.zip", 1, "Nothing answers"),
        (f"checkup {FAN} a.csv", 2, "a.zip"),
        (f"checkup {FAN} nowhere/a.zip", 2, "Cannot write"),
        (f"status {FAN} --trace nowhere/t.tsv", 2, "No such file"),
        ("simulate --replay a.zip", 2, "No such file"),
    ],
)
def test_refusals(shell, tmp_path, line, code, cause):
    shell(line, code)
    assert cause in shell.stderr and not list(tmp_path.iterdir())


def test_a_trace_has_all_of_a_jog_and_never_holds_up_a_stop(shell, tmp_path):
    shell(f"--trace t.tsv jog {FAN} --hz 10 --seconds 1")
    frames = traces.parse((tmp_path / "t.tsv").read_bytes())
    assert [frame.data for frame in frames if frame.what == traces.SENT] == shell.here.bench.line.requests
    shell(f"status {FAN} --trace t.tsv", 2)
    shell(f"stop {FAN} --trace t.tsv")
    assert "no trace" in shell.stderr and traces.parse((tmp_path / "t.tsv").read_bytes()) == frames


@pytest.mark.parametrize("interpreter", [[], ["--micropython"]])
def test_the_trace_of_serve_outlasts_its_input(tmp_path, interpreter):
    request = '{"id": "--trace", "cmd": "read", "drive": "movitrac31:12", "param": "P001"}\n'
    command = [*COMMAND, "serve", "--demo", "--trace", tmp_path / "t.tsv", *interpreter]
    ended = subprocess.run(command, input=request, capture_output=True, text=True, check=True, timeout=60)
    assert (json.loads(ended.stdout)["result"]["value"], ended.stderr) == (25.5, "")
    (exchange,) = traces.exchanges(traces.parse((tmp_path / "t.tsv").read_bytes()))
    assert (exchange.request.hex(), exchange.reply.hex()) == ("b50c0004c5", "c800040000255041")


def test_a_replay_answers_on_a_pty(shell, tmp_path, monkeypatch):
    shell(f"checkup {FAN} a.zip")
    (tmp_path / "cut.zip").write_bytes((tmp_path / "a.zip").read_bytes()[:-30])
    shell("simulate --replay cut.zip", 2)
    assert "cut.zip is damaged" in shell.stderr
    monkeypatch.undo()
    command = [*COMMAND, "simulate", "--replay", tmp_path / "a.zip"]
    with child_process(command, stdout=subprocess.PIPE, text=True) as replay:
        read = [*COMMAND, "read", "--serial", replay.stdout.readline().strip(), "--state", tmp_path, FAN, "00.01"]
        out = subprocess.run(read, capture_output=True, text=True, check=False).stdout
        replay.terminate()
    assert out.split("\t")[2:4] == ["4.2", "A"]
