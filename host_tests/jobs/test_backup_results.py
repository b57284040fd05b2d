"""Results say what was kept, what was left out, and what to be careful of."""

import errno
import os
from decimal import Decimal
from pathlib import Path

import pytest

from backup_user import cells_of, download, every_page, fresh, restore, rows_of, small_file, upload
from drivebridge.storage import Storage
from drivebridge_tools.simulator.pdrive import Pdrive
from drivebridge_tools.simulator.stepped import Stepped, blank_flash

RELEASED = Path(__file__).parents[1] / "data" / "release_backups"


def names(bench):
    return [entry["file"] for entry in bench.ok("files")["files"]]


def test_micropython_keeps_an_earlier_file_on_its_own_filesystem(tmp_path):
    with Stepped(blank_flash(tmp_path / "flash")) as bridge:
        first = b"date,1\r\n" + b"x" * 700 + b"\r\n"
        for data in (first, first.replace(b"1", b"22"), first + b"more"):
            upload(bridge, "a.csv", data)
        assert names(bridge) == ["a-earlier-1.csv", "a.csv"]
        assert download(bridge, "a-earlier-1.csv") == first.replace(b"1", b"22")


def test_a_backup_keeps_an_earlier_file_that_differs_in_more_than_its_date(rig):
    bench = rig(fresh("pdrive", seed=1), fresh("pdrive", address=4))
    bench.ok("backup", drive="pdrive:3", file="pump", date="2026-01-01")
    assert bench.ok("backup", drive="pdrive:3", file="pump", date="2026-01-02")["kept"] is None
    good = download(bench, "pump")
    result = bench.ok("backup", drive="pdrive:4", file="pump")
    assert result["kept"] == "pump-earlier-1.csv" and "kept as `pump-earlier-1.csv`" in result["notes"][0]
    assert names(bench) == ["pump-earlier-1.csv", "pump.csv"]
    assert download(bench, result["kept"]) == good != download(bench, "pump")


@pytest.mark.parametrize("name", ["a.csv", "a" * 44 + ".csv"])
def test_uploads_keep_the_last_five(rig, name):
    bench = rig()
    for version in range(8):
        upload(bench, name, b"line\n" * (version + 1))
    copies = [each for each in names(bench) if each != name]
    assert [download(bench, each).count(b"\n") for each in copies] == [3, 4, 5, 6, 7]


@pytest.mark.parametrize("limit", ["files", "flash"])
def test_overwriting_works_on_a_full_bridge_and_says_what_is_gone(rig, monkeypatch, limit):
    bench = rig()
    upload(bench, "a.csv", b"1")
    upload(bench, "a.csv", b"2")
    folder, draft = bench.state / "backups", bench.bridge.storage.draft

    def fill(number):
        (folder / f"{number}.csv").touch()

    def small_flash(name, append):
        if len(list(folder.iterdir())) > 64 and "earlier" in name:
            raise OSError(errno.ENOSPC, "full")
        return draft(name, append)

    for number in range(62):
        fill(number)
    if limit == "flash":
        monkeypatch.setattr("drivebridge.jobs.backups.folder.MAX_FILES", 99)
        monkeypatch.setattr(bench.bridge.storage, "draft", small_flash)
    result = bench.ok("files", action="put", file="a.csv", data="Mw==", final=True)
    assert "`a-earlier-1.csv`, was deleted" in result["notes"][0] and download(bench, result["kept"]) == b"2"
    bench.ok("files", action="delete", file=result["kept"])
    fill(62)
    result = bench.ok("files", action="put", file="a.csv", data="NA==", final=True)
    assert result["kept"] is None and "no room for a copy" in result["notes"][0]
    assert download(bench, "a.csv") == b"4"


@pytest.mark.parametrize(("free", "expected"), [(3, 12288), (-1, 0), (2**32 - 2, 0), (2**64 - 1, 0)])
def test_free_bytes_never_wraps(monkeypatch, free, expected):
    monkeypatch.setattr(os, "statvfs", lambda root: (4096, 4096, 212, free, free, 0, 0, 0, 0, 255))
    assert Storage("/").free_bytes() == expected


def test_a_comparison_counts_what_it_could_not_compare(rig):
    bench = rig(fresh("movitrac31"))
    rows = bench.ok("backup", drive="movitrac31:3", file="a")["rows"]
    factory = bench.ok("diff", file="a", factory=True)
    assert (factory["total"], factory["compared"], factory["not_compared"]) == (0, 1, rows - 1)
    whole = bench.ok("diff", file="a", drive="movitrac31:3")
    assert (whole["compared"], whole["not_compared"]) == (rows, 0)
    upload(bench, "b", small_file("movitrac31", "P120,1", "P121,?"))
    part = bench.ok("diff", file="b", drive="movitrac31:3")
    assert (part["compared"], part["not_compared"]) == (1, 1)


@pytest.mark.parametrize("others", [[], ["P120,3.7"]])
def test_a_restores_result_lists_the_address_that_it_left(rig, others):
    drive = fresh("movitrac31", address=0)
    bench = rig(drive)
    upload(bench, "a", small_file("movitrac31", "P842,12", *others))
    result = restore(bench, drive, "a")
    assert [(each["param"], each["from"], each["to"]) for each in result["skipped"]] == [("P842", 0, 12)]
    assert (result["left_out"], result["written"]) == (1, len(others))
    result = restore(bench, drive, "a", link=True)
    assert (result["left_out"], result["skipped"], drive.address) == (0, [], 12)


def test_a_plan_lists_what_depends_on_the_size_on_every_page(rig):
    large, small = Pdrive(3, "MXeco4V90"), fresh("pdrive", address=4)
    large.store(532, 180)
    bench = rig(large, small)
    bench.ok("backup", drive="pdrive:3", file="a")
    plan = bench.ok("restore", drive="pdrive:4", file="a", offset=1000)
    assert plan["other_size"] is True and plan["size_warning"] in plan["notes"]
    assert "ANOTHER SIZE" in plan["size_warning"] and "B4.06" in plan["size_warning"]
    assert ("B4.06", 180, "A") in [(each["param"], each["to"], each["unit"]) for each in plan["rated"]]
    large.store(532, 170)
    same = bench.ok("restore", drive="pdrive:3", file="a")
    assert (same["other_size"], same["size_warning"], len(same["rated"])) == (False, None, 1)


def test_a_drive_that_does_not_tell_its_size_gets_a_warning_too(rig):
    bench = rig(fresh("movidrive"))
    upload(bench, "a", small_file("movidrive", "model,MOVIDRIVE", "P303,120"))
    plan = bench.ok("restore", drive="movidrive:3", file="a")
    assert plan["other_size"] is None and "P303. The bridge cannot tell" in plan["size_warning"]


def test_a_plan_points_out_a_value_that_has_lost_its_point(rig):
    drive = fresh("pdrive")
    drive.store(696, 25)
    bench = rig(drive)
    upload(bench, "a", small_file("pdrive", "C4.09,25"))
    assert "C4.09 from 0.025 to 25" in bench.ok("restore", drive="pdrive:3", file="a")["notes"][0]


def test_an_older_movidrive_backs_up_cleanly_and_says_what_it_lacks(rig):
    older, later = fresh("movidrive"), fresh("movidrive", address=4)
    older.make_older()
    bench = rig(older, later)
    result, whole = bench.ok("backup", drive="movidrive:3", file="a"), bench.ok("backup", drive="movidrive:4")
    assert (result["missing"], result["unread"], result["notes"]) == (0, [], [])
    assert "P304" in result["not_held"][-1] and "P304" not in whole["not_held"][-1]
    assert ["not held", result["not_held"][-1]] in [row[:2] for row in cells_of(download(bench, "a"))]
    assert len(rows_of(download(bench, "a"))) == result["rows"] == 219 < whole["rows"]
    assert bench.ok("diff", drive="movidrive:3", file="a")["notes"] == []


def test_a_plan_says_what_a_backup_of_the_release_lacks(rig):
    bench = rig(fresh("movidrive"))
    upload(bench, "a", (RELEASED / "movidrive.csv").read_bytes())
    assert [
        note
        for note in bench.ok("restore", drive="movidrive:3", file="a")["notes"]
        if "lacks" in note and "P304" in note
    ]


def test_a_raw_count_is_marked_in_the_file_a_diff_and_a_plan(rig, monkeypatch):
    monkeypatch.setattr("drivebridge.drives.bonfiglioli.cloning.CLONING.surveyed", 510)
    drive = fresh("bonfiglioli")
    bench = rig(drive)
    bench.ok("backup", drive="bonfiglioli:3", file="a")
    notes = {row["index"]: row["note"] for row in rows_of(download(bench, "a"))}
    assert (notes["506"], notes["28"], notes["480"]) == ("raw count", "unlisted", "")
    upload(bench, "b", small_file("bonfiglioli", "480,12.5", "506,7000"))
    for cmd, key, side in (("diff", "differences", "file"), ("restore", "changes", "to")):
        found = every_page(bench, cmd, drive="bonfiglioli:3", file="b")[key]
        assert {(each[side], each.get("raw_count")) for each in found} == {(Decimal("12.5"), None), (7000, True)}
