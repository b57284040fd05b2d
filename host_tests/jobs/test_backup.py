from decimal import Decimal
from fractions import Fraction

import pytest

from backup_user import FAMILIES, cells_of, download, every_page, fresh, name_of, parse, rows_of, small_file, upload
from drivebridge_tools.simulator.catalogue import device
from drivebridge_tools.simulator.movitrac31_settings import OPTION_INDEXES


@pytest.mark.parametrize("family", FAMILIES)
def test_a_backup_holds_every_setting_and_equals_its_drive(rig, family):
    drive = fresh(family, seed=1)
    bench = rig(drive)
    result = bench.ok("backup", drive=name_of(drive))
    data = download(bench, f"{family}-3.csv")
    rows = rows_of(data)
    header = {row[0]: row[1] for row in cells_of(data)[:7]}
    assert (header["format"], header["family"], header["address"]) == ("1", family, "3")
    assert int(header["rows"]) == result["rows"] == len(rows)
    assert result["not_held"]
    assert not result["unread"]
    saved = {(int(row["index"]), row["set"]): row["value"] for row in rows}
    for key, raw in drive.settings().items():
        index, data_set = key if isinstance(key, tuple) else (key, "")
        value = saved.get((index, str(data_set)), saved.get((index, "")))
        row = drive.table[index]
        if row.type == "text":
            assert value.removeprefix("'") == raw
        elif family != "bonfiglioli" or (row.numbers and "unlisted" not in row.flags):
            assert Decimal(value) == raw * row.scale
        else:
            scale = Fraction(*bench.bridge.drives.catalog(family).by_index(index).scale)
            assert (Fraction(value) / scale - raw) % 2 ** int(row.type[1:]) == 0  # Its sign may be unknown.
    assert all(drive.table[index].is_setting for index, _ in saved if drive.table[index].numbers)
    assert drive.eeprom_writes == 0
    done = [event["done"] for event in bench.named("progress")]
    assert done == sorted(done)
    assert done[-1] == 100
    assert bench.ok("diff", drive=name_of(drive), file=result["file"])["differences"] == []
    assert not bench.line.violations


@pytest.mark.parametrize(
    "text",
    ["=1+1", "+A1", "-2", "@SUM(A1)", " =A1", "\t=A1", "a;=A1", '";=A1', "007", "1,5", "'a", "?", "MAR-1", "a\r\nb"],
)
def test_a_drives_text_stays_text_and_comes_back_unchanged(rig, text):
    drive = fresh("pdrive")
    drive.store(23, text)
    drive.store(31, text)  # the firmware, in the header
    bench = rig(drive)
    data = download(bench, bench.ok("backup", drive="pdrive:3")["file"])
    assert parse(data)[23, 0] == text
    for row in cells_of(data):
        for cell in row if row[0] in ("F1.06", "firmware") else ():
            assert all(piece.lstrip(' "')[:1] not in ("=", "+", "-", "@", "\t") for piece in cell.split(";"))


def test_what_cannot_be_read_is_named_in_the_result_and_the_file(rig):
    drive = fresh("movitrac31")
    drive.missing_options = {"encoder"}
    bench = rig(drive)
    result = bench.ok("backup", drive="movitrac31:3", file="a")
    assert {each["index"] for each in result["unread"]} == OPTION_INDEXES["encoder"]
    assert "option card" in result["unread"][0]["error"]["message"]
    unread = [row for row in rows_of(download(bench, "a")) if row["value"] == "?"]
    assert len(unread) == len(result["unread"]) == result["missing"]
    assert "option card" in unread[0]["note"]
    compared = bench.ok("diff", drive="movitrac31:3", file="a")
    assert compared["total"] == 0
    assert "left out" in compared["notes"][0]


def test_an_unlisted_setting_that_the_survey_missed_is_not_taken_for_a_display(rig, monkeypatch):
    monkeypatch.setattr("drivebridge.drives.bonfiglioli.cloning.CLONING.surveyed", 40)
    monkeypatch.setattr("drivebridge.drives.bonfiglioli.Bonfiglioli.weak_checksum", False)
    bench = rig(fresh("bonfiglioli"))
    bench.line.fail("reply_lost", 6, when=lambda request: b"00033" in request)
    bench.ok("backup", drive="bonfiglioli:3", file="a")
    assert bench.ok("stats")["timeouts"] == 6
    assert [(row["value"], row["note"]) for row in rows_of(download(bench, "a")) if row["index"] == "33"] == [
        ("1", "unlisted")
    ]


@pytest.mark.parametrize("cut", ["cable", "cable at the last value", "cancel", "power", "refusals"])
def test_an_interrupted_backup_leaves_the_good_file(rig, cut):
    drive = fresh("movitrac31")
    bench = rig(drive)
    bench.ok("status", drive="movitrac31:3")
    before = len(bench.line.requests)
    bench.ok("backup", drive="movitrac31:3", file="a")
    good, exchanges = download(bench, "a"), len(bench.line.requests)
    drive.store(25, 370)
    job = bench.send("backup", drive="movitrac31:3", file="a")
    bench.wait(1)
    if cut == "power":
        bench.restart()
    else:
        if cut == "cancel":
            bench.ok("cancel", job=job)
        elif cut == "refusals":
            drive.refusals = dict.fromkeys(drive.table, 0x14)
        else:
            skip = 0 if cut == "cable" else 2 * exchanges - before - len(bench.line.requests) - 1
            bench.line.fail("reply_lost", 1000, skip=skip)
        assert bench.reply(job)["error"]["code"] == {"cancel": "cancelled", "refusals": "refused"}.get(cut, "no_reply")
        assert [path.name for path in (bench.state / "backups").iterdir()] == ["a.csv"]
    assert download(bench, "a") == good
    assert [each["file"] for each in bench.ok("files")["files"]] == ["a.csv"]


def test_a_wrong_value_with_a_right_checksum_is_caught_on_a_clean_line(rig):
    drive = fresh("movitrac31")
    bench = rig(drive)
    true = drive.ram[25]
    drive.ram[25] = 900  # only the first read of P120 is wrong

    def reads():
        return [request[2:4] for request in bench.line.requests].count(bytes([0, 25]))

    job = bench.send("backup", drive="movitrac31:3", file="a")
    bench.until(reads)
    bench.wait(0.01)
    drive.ram[25] = true
    assert bench.reply(job)["result"]["notes"] == []
    assert parse(download(bench, "a"))[25, 0] == 1
    assert reads() == 3


@pytest.mark.parametrize("family", ["movitrac31", "movidrive", "pdrive"])
def test_a_bad_line_gives_the_same_file(rig, family):
    drive = fresh(family, seed=2)
    bench = rig(drive)
    bench.ok("backup", drive=name_of(drive), file="clean")
    bench.line.fail_at_random(0.05, seed=3)
    bench.ok("backup", drive=name_of(drive), file="noisy")
    assert download(bench, "noisy") == download(bench, "clean")


@pytest.mark.parametrize("family", FAMILIES)
def test_a_backup_during_a_run_has_the_drives_own_settings_and_leaves_hold_and_stop_working(rig, family):
    drive = device(f"{family}:3")
    bench, name = rig(drive), f"{family}:3"
    before = {key: raw for key, raw in drive.settings().items() if isinstance(key, int)}
    run = bench.ok("run", drive=name, percent=20, hold_ms=2000)["run"]
    changed = [index for index, raw in before.items() if drive.ram[index] != raw]
    assert changed
    job = bench.send("backup", drive=name, file="during")
    while not any(reply["id"] == job for reply in bench.replies):
        bench.wait(1)
        bench.ok("hold", run=run)
    assert bench.reply(job)["result"]["notes"] == []
    saved = parse(download(bench, "during"))
    for index in changed:
        assert Decimal(str(saved[index, 0])) == before[index] * drive.table[index].scale

    job = bench.send("diff", drive=name, file="during")
    bench.wait(0.1)
    bench.ok("stop")
    assert bench.bridge.job
    assert not drive.commanded
    assert [each for each in bench.reply(job)["result"]["differences"] if not each.get("unlisted")] == []


def test_a_run_that_starts_and_ends_in_mid_backup_leaves_no_trace(rig):
    bench = rig(device("movitrac31:3"))
    bench.ok("backup", drive="movitrac31:3", file="before")
    job = bench.send("backup", drive="movitrac31:3", file="during")
    while not any(reply["id"] == job for reply in bench.replies):
        bench.ok("run", drive="movitrac31:3", hz=1, hold_ms=200)
        bench.wait_event("stopped")
        bench.wait(0.15)
    assert bench.reply(job)["ok"]
    assert download(bench, "during") == download(bench, "before")


def test_the_watchdog_of_a_bridge_that_died_is_pointed_out(rig):
    drive = fresh("movidrive")
    drive.ram[8599] = 1490
    assert "died in a run" in rig(drive).ok("backup", drive="movidrive:3")["notes"][0]


def test_a_plain_modbus_device_has_no_backup(rig):
    assert rig(device("modbus:3")).error("backup", drive="modbus:3")["code"] == "unsupported"


def test_diff_pages_through_a_drive_and_another_file_alike_and_reads_the_drive_about_twice(rig):
    bench = rig(fresh("movidrive", seed=1), fresh("movidrive", seed=2, address=4))
    rows = bench.ok("backup", drive="movidrive:3", file="a")["rows"]
    bench.ok("backup", drive="movidrive:4", file="b")
    one, other = parse(download(bench, "a")), parse(download(bench, "b"))
    asked = len(bench.line.requests)
    differences = every_page(bench, "diff", file="a", drive="movidrive:4")["differences"]
    assert len(bench.line.requests) - asked < 2.5 * 2 * rows  # each value takes two reads that agree
    assert [(each["index"], str(each["file"]), str(each["other"])) for each in differences] == [
        (key[0], str(one[key]), str(other[key])) for key in sorted(one) if one[key] != other[key]
    ]
    assert every_page(bench, "diff", file="a", other="b")["differences"] == differences
    assert bench.ok("diff", file="a", other="b", offset=30)["differences"] == differences[30:54]


def test_diff_names_data_sets_and_what_only_one_file_has(rig):
    bench = rig()
    upload(bench, "a", small_file("bonfiglioli", "419,,50", "413,,2", columns="index,set,value"))
    upload(bench, "b", small_file("bonfiglioli", "419,1,50", "419,2,60", "419,3,50", "7,,1", columns="index,set,value"))
    found = bench.ok("diff", file="a", other="b")["differences"]
    assert [(each["index"], each["set"], each["file"], each["other"]) for each in found] == [
        (7, None, None, 1),
        (413, None, 2, None),
        (419, 2, 50, 60),
        (419, 4, 50, None),
    ]
    factory = bench.ok("diff", file="a", factory=True)
    assert [(each["param"], each["file"], each["other"], each["unit"]) for each in factory["differences"]] == [
        ("413", 2, 0, "s")
    ]
    assert "1 were not compared" in factory["notes"][0]
    assert bench.error("diff", file="a", other="b", factory=True)["code"] == "bad_request"
    assert "does not fit" in bench.error("diff", file="a", drive="pdrive:1")["message"]


def test_a_choice_comes_with_its_labels(rig):
    bench = rig(fresh("movitrac31"))
    upload(bench, "a", small_file("movitrac31", "P120,2", "P841,2"))
    ramp, mode = bench.ok("diff", file="a", drive="movitrac31:3")["differences"]
    assert (mode["file_text"], mode["other_text"]) == ("Remote control", "Standard")
    assert "file_text" not in ramp


def test_diff_shows_a_value_that_the_drive_lacks(rig):
    drive = fresh("movitrac31")
    drive.missing_options = {"encoder"}
    bench = rig(drive)
    upload(bench, "a", small_file("movitrac31", "P771,2"))
    (found,) = bench.ok("diff", file="a", drive="movitrac31:3")["differences"]
    assert (found["file"], found["other"], found["error"]["drive_code"]) == (2, None, 0x17)
