import base64
import errno
import random

import pytest

from backup_user import download, fresh, small_file, upload
from drivebridge.jobs.backups.folder import Draft

FILE = small_file("movitrac31", "P120,3.7")


def put(offset, data, **more):
    return {"action": "put", "file": "a.csv", "offset": offset, "data": base64.b64encode(data).decode(), **more}


def stored(bench):
    return sorted(path.name for path in bench.state.rglob("*") if path.is_file())


@pytest.mark.parametrize("size", [1, 1199, 1200, 1201, 5000])
def test_any_bytes_come_back_as_they_went(rig, size):
    bench, data = rig(), random.Random(size).randbytes(size)
    upload(bench, "a.csv", data)
    assert download(bench, "a.csv") == data
    assert bench.ok("files")["files"] == [{"file": "a.csv", "size": size, "family": None, "model": None, "date": None}]
    assert bench.ok("files", action="delete", file="a.csv")["files"] == []
    assert "no file" in bench.error("files", action="get", file="a.csv")["message"]
    assert "no file" in bench.error("files", action="delete", file="a.csv")["message"]


def test_the_list_tells_family_model_and_date(rig):
    bench = rig(fresh("pdrive"))
    bench.ok("backup", drive="pdrive:3", file="pump", date="2026-03-04T10:00:00")
    upload(bench, "wide.csv", download(bench, "pump").decode("utf-8-sig").replace(",", ";").encode("utf-16"))
    result = bench.ok("files")
    facts = [(each["file"], each["family"], each["model"], each["date"]) for each in result["files"]]
    assert facts == [(name, "pdrive", "MXeco4V1.5", "2026-03-04T10:00:00") for name in ("pump.csv", "wide.csv")]
    assert result["free_bytes"] > 0


@pytest.mark.parametrize(
    "name",
    ["../settings.json", "/etc/a", "a/b.csv", "a\\b", "..", ".csv", "c:a", "a\0", "ä", "NUL.csv", "com1", "a" * 46],
)
def test_a_name_cannot_leave_the_folder(rig, name):
    bench = rig(fresh("pdrive"))
    for cmd, args in [
        ("files", {"action": "get"}),
        ("files", {"action": "delete"}),
        ("files", {"action": "put", "data": "YQ==", "final": True}),
        ("backup", {"drive": "pdrive:3"}),
        ("diff", {"factory": True}),
        ("restore", {"drive": "pdrive:3"}),
    ]:
        assert "cannot be a file's name" in bench.error(cmd, file=name, **args)["message"]
    assert not stored(bench)


def test_an_upload_that_breaks_off_replaces_nothing_and_its_draft_is_swept(rig):
    bench = rig()
    upload(bench, "a.csv", FILE)
    phone = bench.connect()
    phone.ok("files", **put(0, b"new"))
    assert "offset` 3" in phone.error("files", **put(6, b"gap", final=True))["message"]
    phone.close()
    assert bench.error("files", **put(3, b"rest", final=True))["code"] == "bad_request"
    assert [each["file"] for each in bench.ok("files")["files"]] == ["a.csv"]
    upload(bench, "b.csv", FILE)
    assert stored(bench) == ["a.csv", "b.csv"]
    assert download(bench, "a.csv") == FILE


def test_two_clients_cannot_mix_their_uploads(rig):
    bench = rig()
    phone = bench.connect()
    bench.ok("files", **put(0, b"one"))
    assert phone.error("files", **put(0, b"two"))["code"] == "busy"
    assert phone.error("files", **put(3, b"two", final=True))["code"] == "bad_request"
    upload(phone, "b.csv", FILE)
    bench.ok("files", **put(3, b"ONE", final=True))
    assert download(bench, "a.csv") == b"oneONE"


def test_each_piece_may_come_in_an_http_request_of_its_own(rig):
    bench = rig()
    for offset in (0, 3, 6):
        once = bench.connect(lasting=False)
        once.ok("files", **put(offset, b"abc", final=offset == 6))
        once.close()
    assert download(bench, "a.csv") == b"abc" * 3


@pytest.mark.parametrize(
    "args",
    [
        {"action": "put", "file": "a.csv", "data": "no base64!", "final": True},
        {"action": "put", "file": "a.csv", "data": "YQ", "final": True},
        {"action": "put", "file": "a.csv", "data": "ää", "final": True},
        {"action": "put", "file": "a.csv", "data": "", "final": True},
        {"action": "put", "file": "a.csv"},
        {"action": "get", "file": "a.csv", "offset": 999},
        {"action": "get"},
        {"file": "a.csv", "data": "YQ=="},
    ],
)
def test_a_malformed_request_changes_nothing(rig, args):
    bench = rig()
    upload(bench, "a.csv", FILE)
    assert bench.error("files", **args)["code"] == "bad_request"
    assert stored(bench) == ["a.csv"]
    assert download(bench, "a.csv") == FILE


def test_the_limits_on_size_and_number(rig):
    bench = rig()
    with pytest.raises(AssertionError, match="at most 512000 bytes"):
        upload(bench, "a.csv", bytes(512_001))
    assert not stored(bench)
    for number in range(64):
        (bench.state / "backups" / f"{number}.csv").write_bytes(FILE)
    assert "at most 64 files" in bench.error("files", **put(0, FILE, final=True))["message"]
    upload(bench, "7.csv", b"replaced")


def test_a_full_flash_is_named_and_the_old_file_stays(rig, monkeypatch):
    bench = rig(fresh("pdrive"))
    upload(bench, "a.csv", FILE)
    draft = bench.bridge.storage.draft

    def small_draft(*args):
        file = draft(*args)
        write = file.write

        def write_some(data):
            if file.tell() >= 700:
                raise OSError(errno.ENOSPC, "full")
            return write(data[: 700 - file.tell()])

        file.write = write_some
        return file

    monkeypatch.setattr(bench.bridge.storage, "draft", small_draft)
    assert "flash is full" in bench.error("files", **put(0, bytes(1000), final=True))["message"]
    assert "flash is full" in bench.error("backup", drive="pdrive:3", file="a.csv")["message"]
    assert stored(bench) == ["a.csv"]
    assert download(bench, "a.csv") == FILE


def test_a_read_only_network_can_look_and_nothing_else(rig):
    bench = rig(fresh("movitrac31"))
    upload(bench, "a.csv", FILE)
    bench.ok("config", read_only=True)
    phone = bench.connect()
    assert download(phone, "a.csv") == FILE
    assert phone.ok("diff", drive="movitrac31:3", file="a.csv")["total"] == 1
    for cmd, args in [
        ("files", put(0, b"x", final=True)),
        ("files", {"action": "delete", "file": "a.csv"}),
        ("backup", {"drive": "movitrac31:3"}),
        ("restore", {"drive": "movitrac31:3", "file": "a.csv"}),
    ]:
        assert phone.error(cmd, **args)["code"] == "forbidden"


def test_a_file_stays_as_it_is_while_a_job_uses_it(rig):
    bench = rig(fresh("movitrac31"))
    job = bench.send("backup", drive="movitrac31:3", file="a.csv")
    bench.wait(1)
    assert bench.error("files", **put(0, FILE, final=True))["code"] == "busy"
    assert bench.reply(job)["ok"]
    job = bench.send("diff", drive="movitrac31:3", file="a.csv")
    bench.wait(1)
    assert bench.error("files", **put(0, FILE, final=True))["code"] == "busy"
    assert bench.error("files", action="delete", file="a.csv")["code"] == "busy"
    assert bench.reply(job)["result"]["total"] == 0


def test_a_backup_that_runs_out_of_heap_leaves_its_name_free(rig, monkeypatch):
    bench = rig(fresh("pdrive"))

    def no_heap(*_):
        raise MemoryError

    with monkeypatch.context() as shortage:
        shortage.setattr(Draft, "write", lambda *_: shortage.setattr(bench.bridge.bus, "idle", no_heap) or no_heap())
        assert bench.error("backup", drive="pdrive:3", file="pump")["code"] == "too_large"
    assert bench.ok("backup", drive="pdrive:3", file="pump")["file"] == "pump.csv"
