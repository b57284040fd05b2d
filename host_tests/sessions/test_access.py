"""What each way in may do, and the passing files of those who may only look."""

import pytest

from backup_user import download, fresh, small_file, upload
from drivebridge import commands
from drivebridge.jobs.backups import folder
from drivebridge_edges.web import passing

DRIVE = "movitrac31:3"
VIEW_TOKEN = "a-token-that-only-looks"
FILE = small_file("movitrac31", "P120,3.7")


@pytest.fixture
def bench(rig):
    bench = rig(fresh("movitrac31"))
    bench.bridge.passing = bench.call(passing.PassingFiles, bench.bridge)
    upload(bench, "kept.csv", FILE)
    return bench


def client(bench, role="view_token", lasting=True):
    connection = bench.connect(lasting=lasting)
    if role == "read_only":
        bench.ok("config", read_only=True)
    else:
        connection.session.role = role
    return connection


def flash(bench):
    return {str(path.relative_to(bench.state)): path.read_bytes() for path in bench.state.rglob("*") if path.is_file()}


def test_mqtt_reads_drives_and_stops_and_nothing_more(bench):
    bench.bridge.facts["network"] = {"ssid": "Plant"}
    broker = client(bench, "mqtt")
    names = [line.split("\t")[0] for _, line in commands.TABLE.lines()]
    allowed = {name for name in names if broker.session.may(commands.find(name).access)}
    assert allowed - {"stop", "hello", "help", "drives", "audits"} == {
        "stats",
        "params",
        "identify",
        "read",
        "status",
        "faults",
    }
    assert "network" not in broker.ok("hello")
    assert broker.error("scan")["code"] == "forbidden"


@pytest.mark.parametrize("role", ["view_token", "read_only"])
def test_who_only_looks_changes_nothing_and_learns_no_secret(bench, role):
    known = bench.ok("config", view_token=VIEW_TOKEN, secrets=True)
    viewer = client(bench, role)
    viewer.session.on_access_point = True
    before = flash(bench)
    for cmd, args in [
        ("config", {"secrets": True}),
        ("config", {"renew": True}),
        ("config", {"poll_ms": 500}),
        ("networks", {}),
        ("run", {"drive": DRIVE, "hz": 5}),
        ("write", {"drive": DRIVE, "param": "P120", "value": 2}),
        ("backup", {"drive": DRIVE}),
        ("backup", {"drive": DRIVE, "file": "kept.csv"}),
        ("files", {"action": "put", "file": "new.csv", "data": "eA==", "final": True}),
        ("files", {"action": "delete", "file": "kept.csv"}),
    ]:
        assert viewer.error(cmd, **args)["code"] == "forbidden", cmd
    hello = viewer.ok("hello")
    assert (hello["read_only"], hello.get("view_only", False)) == (True, role == "view_token")
    told = str([hello, viewer.ok("config")])
    assert not any(known[key] in told for key in ("token", "view_token", "ap_password"))
    assert viewer.ask("stop")["ok"] and flash(bench) == before


def test_the_tokens_differ_and_are_renewed_together(bench):
    first = bench.ok("config", renew=True)
    assert first["view_token"] == ""
    for unfit in (first["token"], "short"):
        assert bench.error("config", view_token=unfit)["code"] == "bad_request"
    bench.ok("config", view_token=VIEW_TOKEN)
    second = bench.ok("config", renew=True)
    assert second["view_token"] not in (VIEW_TOKEN, "", second["token"])


def test_a_viewer_cannot_cancel_a_technicians_job(bench):
    job = bench.send("scan")
    bench.wait(0.5)
    assert client(bench).error("cancel", job=job)["code"] == "forbidden"
    assert bench.connect().ok("cancel", job=job)["cancelled"] == [job]


def test_passing_files_work_beside_a_full_folder_and_leave_with_their_client(bench, monkeypatch):
    monkeypatch.setattr(folder, "MAX_FILES", 1)
    before, viewer = flash(bench), client(bench)
    assert viewer.ok("backup", drive=DRIVE, file="~a.csv")["missing"] == 0
    upload(viewer, "~b.csv", download(viewer, "~a.csv"))
    assert viewer.ok("diff", drive=DRIVE, file="~b.csv")["total"] == 0
    assert [entry["file"] for entry in bench.ok("files")["files"]] == ["kept.csv"]
    assert bench.ok("job")["last"] is None
    assert client(bench).error("files", action="delete", file="~a.csv")["code"] == "forbidden"
    viewer.close()
    bench.wait(2)
    assert flash(bench) == before


def test_passing_files_are_few_and_go_after_a_while_or_a_power_cut(bench):
    before = flash(bench)
    for number in range(passing.MAX_FILES):
        script = client(bench, lasting=False)
        upload(script, f"~{number}.csv", FILE)
        script.close()
    bench.wait(60)
    assert download(client(bench), "~0.csv") == FILE
    assert client(bench).error("backup", drive=DRIVE, file="~more.csv")["code"] == "busy"
    bench.wait(passing.KEPT_MS / 1000)
    assert flash(bench) == before
    upload(client(bench), "~left.csv", FILE)
    bench.restart()
    bench.call(passing.PassingFiles, bench.bridge)
    bench.wait(5)
    assert flash(bench) == before


def test_a_passing_file_takes_no_room_that_stored_ones_need(bench):
    bench.bridge.storage.free_bytes = lambda: passing.LEAVE_FREE_BYTES + 1000
    viewer = client(bench)
    assert viewer.error("backup", drive=DRIVE, file="~a.csv")["code"] == "too_large"
    assert viewer.error("files", action="put", file="~a.csv", data="eA==")["code"] == "too_large"
