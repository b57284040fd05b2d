"""The `drivebridge` command: in this process against the Rig, and as a process where signals or terminals matter."""

import csv
import json
import os
import random
import signal
import subprocess
import time
from decimal import Decimal
from types import SimpleNamespace

import pytest

from drivebridge_tools import cli, exact_json, transports
from drivebridge_tools.cli import bench as bench_module
from drivebridge_tools.cli import output
from drivebridge_tools.client import Client
from drivebridge_tools.simulator.catalogue import DEMO_DRIVES, demo_line, device
from drivebridge_tools.simulator.line import Line
from drivebridge_tools.simulator.realtime import PtySimulator
from served import COMMAND, child_process

PUMP = "movitrac31:12"
AS_A_SCRIPTS_BACKGROUND_JOB = ["sh", "-c", 'trap "" INT; exec "$@"', "sh"]


class RigTransport:
    """Like a board's console, the session outlives each command."""

    def __init__(self, bench):
        self.bench = bench
        self.write = bench.feed
        bench.bridge.board = "pico"

    def read(self, timeout):
        bench = self.bench
        bench.spin(lambda: bench.events or bench.replies, 0.02)
        messages = bench.events + bench.replies
        bench.events.clear()
        bench.replies.clear()
        return b"".join(exact_json.dumps(message).encode() + b"\n" for message in messages)

    def close(self):
        pass


@pytest.fixture
def shell(rig, monkeypatch, capsys, tmp_path):
    """Runs a command line on the demo's drives and virtual time, and checks its exit code."""
    bench = rig(*demo_line().devices)
    real_open = transports.open_device
    monkeypatch.setattr(
        transports, "open_device", lambda name: RigTransport(bench) if name == "rig" else real_open(name)
    )
    for module in ("client", "cli.motion"):
        monkeypatch.setattr(f"drivebridge_tools.{module}.time", SimpleNamespace(monotonic=lambda: bench.now))
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setenv("DRIVEBRIDGE_DEVICE", "rig")
    monkeypatch.chdir(tmp_path)

    def run(line, code=0):
        with pytest.raises(SystemExit) as ended:
            cli.main(line.split())
        out, run.stderr = capsys.readouterr()
        assert ended.value.code == code, run.stderr
        return out

    run.bench = bench
    run.drives = dict(zip(DEMO_DRIVES, bench.line.devices, strict=True))
    return run


def test_read_is_plain_in_a_pipe(shell):
    assert shell(f"read {PUMP} P001") == "P001\tHeat sink temperature\t25.5\t°C\t\n"
    assert shell(f"read {PUMP} --index 0x4") == shell(f"read {PUMP} P001")
    assert json.loads(shell(f"--json --device rig read {PUMP} P001"))["raw"] == 2550
    first, second = shell(f"read {PUMP} P001 P9999", 1).splitlines()
    assert "25.5" in first and "Error" in second


def test_write(shell):
    drive = shell.drives[PUMP]
    assert shell(f"write {PUMP} P120 3,7").split("\t")[2:] == ["3.7", "s", "", "eeprom\n"]
    assert json.loads(shell("write movidrive:1 P130 2500 --raw --ram --json"))["value"] == 2.5
    assert shell.drives["movidrive:1"].eeprom_writes == 0
    assert json.loads(shell("write bonfiglioli:1 480 -12.5 --set 2 --json"))["value"] == -12.5
    assert json.loads(shell(f"write {PUMP} P841 0 --json", 1))["error"]["code"] == "confirm_required"
    assert "--yes" in shell.stderr and drive.eeprom_writes == 1
    shell(f"write {PUMP} P841 0 --yes")
    assert drive.eeprom_writes == 2


@pytest.mark.parametrize(
    ("line", "code", "cause"),
    [
        ("read movitrac31:13 P001", 1, "silent"),
        ("read nothing P001", 1, "nothing"),
        (f"read {PUMP}", 2, "Missing argument"),
        (f"read {PUMP} --index four", 2, "whole number"),
        (f"read {PUMP} P001 --demo --serial x", 2, "Choose one"),
        (f"read {PUMP} P001 --serial missing --state s", 2, "no such port"),
        (f"read {PUMP} P001 --device missing", 2, "no such port"),
        (f"read {PUMP} P001 --device socket://", 2, "host and a port"),
        (f"read {PUMP} P001 --state s", 2, "--state"),
        (f"write {PUMP} P120 --rma", 2, "no option --rma"),
        (f"write {PUMP} P120 1 --rma", 2, "--rma"),
        (f"jog {PUMP}", 2, "one setpoint"),
        (f"jog {PUMP} --hz nan", 2, "takes a number"),
        (f"jog {PUMP} --rpm 1,500", 2, "thousands or decimals"),
        ("monitor", 2, "--own"),
        (f"diff a.csv {PUMP}", 2, "drive comes first"),
        (f"jog {PUMP} --hz 1 --mode soon", 2, "--mode"),
        ("scan --address 9-3", 2, "--address"),
        ("add pump movitrac31", 2, "family:address"),
        ("config colour=red", 2, "colour"),
        ("config read_only=maybe", 2, "on or off"),
        (f"backup {PUMP} missing/a.csv", 2, "Cannot write"),
        (f"diff {PUMP} missing.csv", 2, "No such file"),
        ("files get", 2, "files get NAME"),
        ("serve", 2, "Choose one"),
        ("serve --demo --http web", 2, "HOST:PORT"),
        ("serve --demo --heap 1M", 2, "--micropython"),
        ("simulate movitrac31:99", 2, "0 to 63"),
        ("flash", 2, "pico_w"),
        ("flash --board toaster", 2, "toaster"),
    ],
)
def test_errors_name_their_cause(shell, line, code, cause):
    assert shell(line, code) == ""
    assert cause in shell.stderr
    assert not any(drive.eeprom_writes or drive.commanded for drive in shell.drives.values())


def test_params_has_every_page(shell):
    listed = json.loads(shell("params pdrive --json"))
    assert len(listed["params"]) == listed["total"] >= 892
    assert "P001\t4\tHeat sink temperature" in shell(f"params {PUMP} heat")


def test_saved_drives(shell):
    assert shell(f"add pump {PUMP} --timeout-ms 300") == "pump\tmovitrac31\t12\t9600\t8N1\t300\t\n" == shell("drives")
    assert "family\tmovitrac31" in shell("identify")
    assert "drive.replies" in shell("stats pump")
    assert shell("remove pump") == ""


def test_config_and_secrets(shell):
    assert "read_only\tyes" in shell("config read_only=on de_tail_bits=2 ap_ssid=123")
    shell("renew", 1)
    assert shell.bench.bridge.settings["token"] == ""
    shown = shell("renew --yes")
    token = shell.bench.bridge.settings["token"]
    assert f"#token={token}" in shown and shown == shell("qr")
    assert token not in shell("config") and token in shell("config --secrets")


def test_a_fault_is_read_and_reset(shell):
    assert "state\tfault\n" in shell("status pdrive:10")
    assert shell("faults pdrive:10").startswith("13\t")
    shell("reset pdrive:10")
    assert json.loads(shell("status pdrive:10 --json"))["fault"] is None
    assert shell("jog pdrive:10 --hz 5 --seconds 3") == "Stopped.\n"
    shell.bench.wait(60)
    assert not any(drive.fault for drive in shell.drives.values())


def test_scan(shell):
    assert shell("scan --family movitrac31 --address 10-12").startswith(f"{PUMP}\t9600\t8N1")
    shell.bench.line.cut = True
    assert shell("scan --family movitrac31 --address 12", 1) == ""
    assert len(shell.stderr.splitlines()) > 1


def test_monitor_decodes_and_leaves_nothing_behind(shell):
    shell.bench.line.inject(bytes.fromhex("B5 0C 00 04 C5"), (9600, "8N1"), delay=0.3)
    request, reply = shell("monitor movitrac31 --seconds 1").splitlines()
    assert "P001" in request and "25.5" in reply
    assert not shell.bench.session.on_end and not shell.bench.line.requests


def test_monitor_ends_when_the_port_fails(shell):
    def receive():
        raise OSError("unplugged")

    shell.bench.loop.call_later(1, setattr, shell.bench.port, "receive", receive)
    assert "unplugged" in json.loads(shell("monitor pdrive --seconds 60 --json", 1))["error"]["message"]


def test_a_watch_that_reads_nothing_fails(shell):
    assert "silent" in shell("watch movitrac31:13 P001 --count 2", 1)


def test_watch_writes_csv_and_marks_what_failed(shell, tmp_path):
    shell.bench.loop.call_later(1, shell.bench.line.fail, "reply_lost", 3)
    head, *rows = csv.reader(shell(f"watch {PUMP} P001 --count 3 --period-ms 2000").splitlines())
    assert head == ["time", "t_ms", "P001 Heat sink temperature [°C]", "lost", "error"]
    assert [(row[2], bool(row[4])) for row in rows] == [("25.5", False), ("", True), ("25.5", False)]
    assert not shell.bench.session.on_end
    assert shell("watch pdrive:10 --seconds 1 --csv log.csv") == ""
    logged = (tmp_path / "log.csv").read_text("utf-8-sig")
    assert next(csv.DictReader(logged.splitlines()))["state"] == "fault"
    shell("watch pdrive:10 --count 1 --csv log.csv", 2)
    assert (tmp_path / "log.csv").read_text("utf-8-sig") == logged


def test_drive_text_stays_text():
    line = output.csv_line("=1+1", "\t@x", "-A1", ["+1", 2], "a;=1", Decimal("-0.05"), -3, None)
    assert next(csv.reader([line])) == ["'=1+1", "' @x", "'-A1", "'+1, 2", "a;'=1", "-0.05", "-3", ""]
    assert output.plain("a\x1b[2J\n") == "a [2J "


@pytest.mark.parametrize("name", ["movitrac31:12", "movidrive:1", "bonfiglioli:1"])
def test_jog_runs_past_one_hold_and_ends_at_standstill(shell, name):
    drive, speeds = shell.drives[name], []
    shell.bench.loop.call_later(4, lambda: speeds.append(drive.motor.speed))
    assert shell(f"jog {name} --percent -20 --seconds 5") == "Stopped.\n"
    assert speeds[0] < 0 and not drive.commanded


def test_jog_says_why_not_and_why_no_more(shell):
    shell("jog pdrive:10 --hz 5", 1)
    assert "must be" in shell.stderr
    shell.bench.loop.call_later(3, shell.drives[PUMP].trip, 1)
    assert "Reason: fault" in shell(f"jog {PUMP} --hz 5", 1)


def test_stop(shell):
    shell.bench.ok("run", drive=PUMP, hz=5, hold_ms=10000)
    assert shell("stop") == f"{PUMP}\tramp\n"
    assert not shell.drives[PUMP].commanded


@pytest.mark.parametrize("name", DEMO_DRIVES)
def test_clone_a_drive(shell, name):
    source = shell.drives[name]
    source.randomise(random.Random(1))
    assert "Saved" in shell(f"backup {name} a.csv")
    assert shell(f"diff {name} a.csv") == ""
    spare = shell.bench.line.devices[DEMO_DRIVES.index(name)] = device(name, commissioned=False)
    spare.terminal_enable = False  # a MOVIDRIVE takes some settings only while it is inhibited
    assert shell(f"diff {name} a.csv", 1)
    assert shell(f"restore {name} a.csv --dry-run") == shell(f"restore {name} a.csv", 1) != ""
    assert spare.eeprom_writes == 0
    result = json.loads(shell(f"restore {name} a.csv --yes --unlisted --json"))
    assert spare.settings() == source.settings()
    assert [line.split("\t")[0] for line in shell("files").splitlines()] == [result["saved"]]


def test_files_and_other_comparisons(shell, tmp_path):
    shell(f"backup {PUMP} one.csv --stored")
    shell("files get one.csv")
    shell(f"write {PUMP} P120 3.7")
    shell(f"backup {PUMP} two.csv")
    assert shell("diff two.csv one.csv", 1).split("\t")[::2] == ["P120", "3.7", "s\n"]
    shell("files put two.csv")
    assert shell("diff two.csv one.csv --stored", 1) == shell(f"diff {PUMP} one.csv", 1)
    assert shell("files delete one.csv").startswith("two.csv\t")
    shell("diff pdrive:10 one.csv", 2)
    good = (tmp_path / "two.csv").read_bytes()
    shell.bench.line.cut = True
    shell(f"backup {PUMP} two.csv", 1)
    assert (tmp_path / "two.csv").read_bytes() == good


def test_a_backup_of_hardly_anything_does_not_replace_a_file(shell, tmp_path):
    drive = shell.drives[PUMP]
    (tmp_path / "a.csv").write_text("good")
    drive.refusals = {index: 0x14 for index, row in drive.table.items() if row.is_setting and index > 30}
    shell(f"backup {PUMP} a.csv", 1)
    assert "a.csv is kept" in shell.stderr and (tmp_path / "a.csv").read_text() == "good"
    assert shell("files") == ""


def test_a_value_that_the_line_loses_is_trouble(shell):
    shell(f"backup {PUMP} a.csv")
    shell.bench.line.fail("reply_lost", 1000, when=lambda request: request[2:4] == bytes([0, 25]))
    assert shell(f"diff {PUMP} a.csv", 2) == "P120\tt11 ramp UP\t\t1\ts\n"
    assert "Not read: P120" in shell.stderr
    shell(f"backup {PUMP} b.csv", 1)
    assert "Not read: P120" in shell.stderr and "`b.csv` has ?" in shell.stderr


def test_a_plan_speaks_the_users_words(shell, tmp_path):
    (tmp_path / "a.csv").write_text("family,movitrac31\nrows,3\nparam,value\nP841,0\nP842,5\n")
    mode, address = shell(f"restore {PUMP} a.csv --dry-run").splitlines()
    assert mode.split("\t")[2:4] == ["2 (Remote control)", "0 (Standard)"]
    assert "--link" in address and "`a.csv` has 2 rows" in shell.stderr


def test_a_workbook_is_saved_compared_and_restored_and_an_earlier_one_is_kept(shell, tmp_path):
    shell(f"backup {PUMP} a.xlsx")
    shell(f"write {PUMP} P120 3.7")
    shell(f"backup {PUMP} a.xlsx")
    assert "kept as a-earlier-1.xlsx" in shell.stderr
    assert shell("diff a-earlier-1.xlsx a.xlsx", 1) == "P120\tt11 ramp UP\t1\t3.7\ts\n"
    shell(f"restore {PUMP} a-earlier-1.xlsx --yes")
    assert shell.drives[PUMP].eeprom[25] == 100
    shell("files put a.xlsx")
    assert "a.csv" in shell("files")
    shell("files put a-earlier-1.xlsx a.csv")
    assert "kept as `a-earlier-1.csv`" in shell.stderr
    shell(f"backup {PUMP} a.ods", 2)


def test_a_comparison_with_few_factory_values_does_not_claim_to_be_whole(shell):
    shell(f"backup {PUMP} a.csv")
    shell("diff factory a.csv")
    assert "Compared: 1. Not compared: 219." in shell.stderr and "No differences" not in shell.stderr


def test_a_restore_warns_of_another_size_and_names_what_it_left_out(shell, tmp_path):
    (tmp_path / "a.csv").write_text("model,MXeco4V90\nparam,value\nB4.06,180\nD6.10,7\n")
    assert "Settings left out: 1." in shell("restore pdrive:10 a.csv --yes")
    assert "WARNING: THE FILE IS FROM A UNIT OF ANOTHER SIZE" in shell.stderr
    assert "! B4.06 Nominal current M1: 3 A now, 180 A in the file" in shell.stderr
    assert "Left out: D6.10" in shell.stderr


def test_a_restore_that_starts_the_motor_fails(shell, tmp_path):
    (tmp_path / "a.csv").write_text("family,bonfiglioli\nparam,value\n412,0\n")
    shell("restore bonfiglioli:1 a.csv --yes", 1)
    assert "MOTOR IS RUNNING" in shell.stderr


@pytest.mark.parametrize(
    ("ending", "launcher"), [(signal.SIGINT, []), (signal.SIGTERM, []), (signal.SIGINT, AS_A_SCRIPTS_BACKGROUND_JOB)]
)
def test_jog_lives_as_long_as_its_process(tmp_path, ending, launcher):
    drive = device(PUMP)
    with PtySimulator(Line(drive)) as simulator:
        command = [*launcher, *COMMAND, "jog", PUMP, "--hz", "3", "--serial", simulator.path, "--state", str(tmp_path)]
        with child_process(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
            running = any("Running" in line for line in process.stderr) and drive.commanded
            time.sleep(0.1)
            process.send_signal(ending)
            assert process.communicate(timeout=30)[0] == "Stopped.\n"
    assert running and process.returncode == 0 and not drive.commanded and not drive.fault


def test_a_terminal_gets_a_table():
    near, far = os.openpty()
    subprocess.run([*COMMAND, "read", "--demo", PUMP, "P001"], stdout=far, check=True)
    shown = os.read(near, 4096).decode()
    os.close(near)
    os.close(far)
    assert "Value" in shown and "25.5" in shown and "\t" not in shown


def test_a_closed_pipe_ends_quietly():
    command = [*COMMAND, "watch", "--demo", PUMP, "P001", "--period-ms", "0"]
    with child_process(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 141


def test_simulate_serves_a_pty(tmp_path):
    with child_process([*COMMAND, "simulate", PUMP, "--log"], stdout=subprocess.PIPE, text=True) as process:
        try:
            with Client.serial(process.stdout.readline().strip(), tmp_path) as bridge:
                assert bridge.read(PUMP, "P001") == Decimal("25.5")
            assert "request B5 0C 00 04 C5" in process.stdout.readline()
        finally:
            process.terminate()
    assert process.returncode == 0


@pytest.mark.parametrize("micropython", [True, False])
def test_the_demo_ends_by_itself_without_a_terminal(monkeypatch, capsys, micropython):
    monkeypatch.setattr(bench_module, "DEMO_IDLE_SECONDS", 0.1 if micropython else 4)  # The Altivar is fed within 4 s.
    monkeypatch.setattr(bench_module, "DEMO_JOG", (PUMP, 3, 0.1))
    monkeypatch.setattr(bench_module, "has_micropython", lambda: micropython)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.delenv("DRIVEBRIDGE_TOKEN", raising=False)
    with pytest.raises(SystemExit) as ended:
        cli.main(["demo", "--http", ":0"])
    shown = capsys.readouterr().out
    assert ended.value.code == 0
    assert ("on micropython" in shown, "runs on CPython" in shown) == (micropython, not micropython)
    assert shown.count('"value"') == len(bench_module.DEMO_READS)
    assert "B5 0C 00 04 C5" in shown and '"stopped"' in shown and "/#token=" in shown


def test_a_change_is_listed_reported_and_undone(shell, tmp_path):
    shell(f"write {PUMP} P120 3")
    assert "P120\tt11 ramp UP\t1 s\t3 s" in shell(f"changes {PUMP}")
    shell(f"report {PUMP} {tmp_path / 'visit.html'}")
    assert "t11 ramp UP" in (tmp_path / "visit.html").read_text()
    assert shell(f"undo {PUMP} 1 --yes") == "P120 t11 ramp UP is 1 s again.\n"


def test_status_is_in_words_and_units(shell):
    assert "DC link\t566 V\n" in shell("status pdrive:10")
