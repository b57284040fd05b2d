"""Short runs of the soak's parts. `make soak` runs them at full length."""

import subprocess
import sys
from random import Random

import pytest
from websockets.uri import parse_uri

from drivebridge.protocols import expect, movilink, movitrac
from drivebridge_tools.simulator.catalogue import device
from drivebridge_tools.simulator.faults import flip_two_bits
from drivebridge_tools.simulator.stepped import Stepped, blank_flash
from drivebridge_tools.soak import checksums, endurance, exchanges, limits, power, shortage, size, visitor
from drivebridge_tools.soak.report import Report
from drivebridge_tools.soak.truth import Asker, Verdict


def test_no_fault_on_the_line_gives_a_wrong_value():
    report = exchanges.run(0.002, seed=1)
    assert report.broken == []
    assert report.tables[1][1][0] == 14  # every kind of fault was tried


def test_a_bridge_that_ignores_a_checksum_is_caught(monkeypatch):
    monkeypatch.setattr(movitrac, "is_sealed", lambda frame: True)
    assert checksums.wrong_reads("movitrac31", flip_two_bits, 100, Random(1)) > 100 * checksums.MOST_UNSEEN


def test_a_bridge_that_takes_any_reply_is_caught(monkeypatch):
    monkeypatch.setattr(movilink.Telegram, "match", lambda self, data, at: expect(data, at, b"\x1d", len(self.frame)))
    monkeypatch.setattr(exchanges, "FAULT_RATE", 0.5)
    assert any(rule.startswith("wrong value") for rule in exchanges.run(0.001, seed=1).broken)


def test_two_flipped_bits_can_pass_an_xor_and_never_a_crc():
    assert checksums.wrong_reads("movidrive", flip_two_bits, 200, Random(1)) > 0
    assert checksums.wrong_reads("pdrive", flip_two_bits, 200, Random(1)) == 0


def test_a_damaged_read_back_does_not_deny_a_good_write(rig):
    bench = rig(device("movidrive:1"))
    bench.line.damage = lambda reply, *_: reply[:-2] + bytes([reply[-2] ^ 1, reply[-1] ^ 1])
    bench.line.fail("corrupt", skip=1)
    assert bench.ok("write", drive="movidrive:1", param="P130", value=1.5)["raw"] == 1500
    assert bench.line.faults_done["corrupt"] == 1
    assert bench.ok("stats")["bad_replies"] == 0


def test_the_judge_knows_each_kind_of_untruth(rig):
    asker = Asker(device("movidrive:1"), Random(1))
    bench = rig(asker.device)
    earlier = bench.ask("read", **(args := asker.request("read", False)))
    assert asker.judge(earlier) == [Verdict.RIGHT]
    assert asker.judge({"ok": True, "result": earlier["result"] | {"value": -1}}) == [Verdict.WRONG]
    asker.device.store(args["index"], earlier["result"]["raw"] + 1)
    assert asker.judge(earlier) == [Verdict.WRONG]
    args = asker.request("write", False)
    assert asker.judge({"ok": True, "result": {"stored": "ram"}}) == [Verdict.FALSE_SUCCESS]
    bench.ok("write", **args)
    assert asker.judge({"ok": False, "error": {"code": "refused"}}) == [Verdict.FALSE_FAILURE]
    assert asker.judge({"ok": False, "error": {"code": "outcome_unknown"}}) == [Verdict.ERROR]


def test_the_heap_stays_level(monkeypatch):
    monkeypatch.setattr(endurance, "MOST_LOST_BYTES", 8192)  # in so short a run, the write history is still filling
    assert endurance.run(0.005, seed=1).broken == []


def test_a_websocket_that_does_not_open_breaks_a_rule(tmp_path, monkeypatch):
    monkeypatch.setattr(visitor, "parse_uri", lambda uri: parse_uri(uri + "-elsewhere"))
    report = Report()
    with Stepped(blank_flash(tmp_path / "flash"), device("movidrive:1")) as bridge:
        endurance.User(bridge, Random(1), report).visit()
    (rule,) = report.broken
    assert rule.startswith("a WebSocket did not open") and "404" in rule


@pytest.mark.parametrize("scene", shortage.SCENES, ids=lambda scene: scene.__name__)
def test_a_shortage_of_heap_fails_one_command(tmp_path, scene):
    outcomes = shortage.play(tmp_path / "flash", "movidrive:1", scene, 10, Random(1))
    assert set(outcomes) <= set(shortage.OUTCOMES)
    assert outcomes[shortage.REPORTED]


def test_a_power_cut_leaves_the_old_files_or_the_new():
    report = power.run(0.04, seed=1)
    assert report.broken == []
    assert sum(row[3] for row in report.tables[0][1:])  # some cuts left the old files


def test_thirty_one_drives_cost_time_and_little_heap(tmp_path):
    report = Report()
    size.compare(*(size.drives(tmp_path / "flash", count) for count in (size.USUAL_DRIVES, size.MANY_DRIVES)), report)
    assert report.broken == []


def test_one_past_a_limit_is_refused(tmp_path):
    report = Report()
    limits.check(tmp_path / "flash", report, limits.LIMITS[:3] + limits.LIMITS[4:6])
    assert report.broken == []


def test_an_unknown_part_is_refused():
    done = subprocess.run(
        [sys.executable, "-m", "drivebridge_tools.soak", "rain"], capture_output=True, text=True, check=False
    )
    assert (done.returncode, "There is no part `rain`" in done.stderr) == (2, True)
