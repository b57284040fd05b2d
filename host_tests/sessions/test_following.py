"""A client that follows hears what others change, and can pick up a job whose client has gone."""

from backup_user import small_file, upload
from drivebridge_tools.simulator.catalogue import device

DRIVE = "movitrac31:12"


def topics(client):
    client.wait(2)
    heard = [event["what"] for event in client.named("changed")]
    client.events.clear()
    return heard


def test_only_a_client_that_follows_hears_of_changes(rig):
    bench = rig(device(DRIVE))
    follower = bench.connect()
    follower.ok("follow")
    for cmd, args, topic in (
        ("add", {"name": "Belt", "family": "movitrac31", "address": 12}, "drives"),
        ("config", {"poll_ms": 500}, "config"),
        ("write", {"param": "P120", "value": 3}, "changes"),
        ("favourites", {"add": "P120"}, "favourites"),
        ("files", {"action": "put", "file": "a", "data": "UDEyMA==", "final": True}, "files"),
        ("files", {"action": "delete", "file": "a"}, "files"),
        ("read", {"param": "P120"}, None),
    ):
        bench.ok(cmd, **args)
        assert set(topics(follower)) - {"unplug"} == {topic} - {None}
    follower.ok("follow", on=False)
    bench.ok("remove", name="Belt")
    assert not topics(follower) and not bench.named("changed")


def test_a_slow_client_gets_one_event_for_many_changes(rig):
    bench = rig()
    follower = bench.connect()
    follower.ok("follow")
    follower.reading = False
    bench.ok("add", name="Belt", family="movitrac31", address=12)
    for period in range(100, 200):
        bench.ok("config", poll_ms=period)
    follower.reading = True
    assert topics(follower) == ["drives", "config"]


def test_a_restore_can_be_seen_and_cancelled_after_its_client_has_gone(rig):
    bench = rig(device(DRIVE))
    bench.ok("follow")
    upload(bench, "a", small_file("movitrac31", *[f"P1{n},3" for n in (20, 21, 30, 31, 40)]))
    plan = bench.ok("restore", drive=DRIVE, file="a")["plan"]
    assert bench.ok("job") == {"job": None, "last": None}
    leaver = bench.connect()
    topics(bench)
    leaver.send("restore", drive=DRIVE, file="a", confirm=True, plan=plan)
    bench.until(lambda: bench.named("changed"))
    leaver.close()
    job = bench.ok("job")["job"]
    assert (job["cmd"], job["file"], job["confirm"], job["mine"], job["total"]) == ("restore", "a", True, False, 100)
    bench.ok("cancel", job=job["id"])
    assert "job" in topics(bench)
    last = bench.ok("job")["last"]
    assert (last["serial"], last["error"]["code"]) == (job["serial"], "cancelled")
    result = bench.ok("restore", drive=DRIVE, file="a", confirm=True, plan=plan)
    assert bench.ok("job")["last"]["result"] == result
