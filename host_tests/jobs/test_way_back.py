"""The file from before a restore's first try stays the way back, and no file looks better than it is."""

import csv
import io

import pytest

from backup_user import download, fresh, name_of, parse, restore, small_file, upload
from drivebridge_tools import workbooks
from drivebridge_tools.soak import transfer

FIRST = "movitrac31-3-before-1.csv"
PNG = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256))


def cancel_midway(bench, drive, file):
    args = {"drive": name_of(drive), "file": file}
    writes = drive.eeprom_writes
    job = bench.send("restore", **args, confirm=True, plan=bench.ok("restore", **args)["plan"])
    bench.until(lambda: drive.eeprom_writes > writes + 10)
    bench.ok("cancel", job=job)
    return bench.reply(job)["error"]


@pytest.fixture
def half_restored(rig):
    source, drive = fresh("movitrac31", 1, 4), fresh("movitrac31")
    bench = rig(source, drive)
    bench.ok("backup", drive=name_of(source), file="new")
    bench.ok("backup", drive=name_of(drive), file="old")
    assert cancel_midway(bench, drive, "new")["saved"] == FIRST
    return bench, drive


def test_every_try_names_the_file_from_before_the_first(half_restored):
    bench, drive = half_restored
    assert cancel_midway(bench, drive, "new")["saved"] == FIRST
    bench.restart()
    assert restore(bench, drive, "new")["saved"] == FIRST
    restore(bench, drive, FIRST)
    assert bench.ok("diff", drive=name_of(drive), file="old")["total"] == 0


def test_the_way_back_goes_only_after_a_warning_and_its_name_is_not_used_again(half_restored):
    bench, drive = half_restored
    assert [entry["file"] for entry in bench.ok("files")["files"] if entry.get("way_back")] == [FIRST]
    assert bench.error("files", action="delete", file=FIRST)["code"] == "confirm_required"
    assert bench.error("backup", drive=name_of(drive), file=FIRST)["code"] == "forbidden"
    assert transfer.upload(bench, FIRST, b"x")["error"]["code"] == "forbidden"
    bench.ok("files", action="delete", file=FIRST, confirm=True)
    result = restore(bench, drive, "new")
    assert result["saved"] == "movitrac31-3-midway-1.csv" and "has been deleted" in " ".join(result["notes"])
    bench.restart()
    assert restore(bench, drive, "old")["saved"] == "movitrac31-3-before-2.csv"


def test_a_file_with_few_settings_says_so(rig):
    drive = fresh("movitrac31")
    bench = rig(drive)
    upload(bench, "one", small_file("movitrac31", "P120,3"))
    restore(bench, drive, "one")
    bench.ok("backup", drive=name_of(drive), file="whole")
    assert [entry["file"] for entry in bench.ok("files")["files"] if entry.get("partial")] == [FIRST]
    partial = {file: bench.ok("diff", drive=name_of(drive), file=file)["partial"] for file in (FIRST, "one", "whole")}
    assert partial == {FIRST: True, "one": True, "whole": False}


def test_an_upload_lists_all_its_mistakes(rig):
    bench = rig()
    bad = small_file("movitrac31", "P120,fast", "P121,1", "P999,1", "P130,99999", "P121,2")
    assert [mistake["row"] for mistake in transfer.upload(bench, "bad", bad)["result"]["mistakes"]] == [3, 5, 6, 7]
    assert "no backup" in transfer.upload(bench, "picture", PNG)["result"]["mistakes"][0]["message"]
    error = bench.error("files", action="put", file="junk", data="anVuaw==", final=True, check=True)
    assert len(error["mistakes"]) == 1 and len(bench.ok("files")["files"]) == 2


def saved_by_german_excel(data):
    """It splits rows at semicolons alone, and pads them to one width."""
    table = [line.split(";") for line in data.decode("utf-8-sig").splitlines()]
    width = max(map(len, table))
    table = [row + [""] * (width - len(row)) for row in table]
    text = io.StringIO()
    csv.writer(text, delimiter=";").writerows(table)
    workbook = workbooks.to_csv(workbooks.to_xlsx(table, "Sheet"), "a.xlsx", lambda cell: False)
    return text.getvalue().encode("cp1252", errors="replace"), workbook


@pytest.mark.parametrize("family", ["movitrac31", "movidrive", "pdrive"])
def test_a_backup_in_the_first_column_reads_as_the_backup(rig, family):
    drive = fresh(family, 2)
    bench = rig(drive)
    bench.ok("backup", drive=name_of(drive), file="a")
    data = download(bench, "a")
    for saved in saved_by_german_excel(data):
        assert parse(saved) == parse(data)
        assert "mistakes" not in transfer.upload(bench, "b", saved)["result"]
        assert {entry["family"] for entry in bench.ok("files")["files"]} == {family}


def test_a_typed_file_in_the_first_column_reads_alike():
    data = small_file("movitrac31", "P120,3.5", 'P121,"2,5"')
    assert [parse(saved) for saved in saved_by_german_excel(data)] == [parse(data)] * 2


def test_long_names_in_any_script_give_files_of_their_own(rig):
    bench = rig(fresh("pdrive"))
    files = set()
    for name in ("Förderband Süd Höhe Tür", "Насос подачи охлаждения", "Насос отвода охлаждения", "ä" * 24, "ä" * 23):
        bench.ok("add", name=name, family="pdrive", address=3)
        files.add(bench.ok("backup", drive=name)["file"])
        bench.ok("remove", name=name)
    assert len(files) == 5 and "Foerderband-Sued-Hoehe-Tuer.csv" in files
