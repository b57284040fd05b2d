"""The one poller: what it reads, how it treats a dead drive, and the silences that it keeps."""

from itertools import pairwise

from drivebridge.jobs.live.polling import Poller
from families import MOVIDRIVE, PDRIVE, every_family


def polled(rig, *samples):
    devices = [sample.commissioned() for sample in samples]
    bench = rig(*devices)
    for sample in samples:
        bench.ok("add", name=sample.family, family=sample.family, address=sample.address)
    return bench, devices, *listen(bench)


def listen(bench):
    poller, heard = bench.bridge.shared(Poller), []

    def listener(reading):
        heard.append((bench.now, reading.name, reading.error))

    async def subscribe():
        poller.subscribe(listener)

    bench.run(subscribe())
    poller.stop_listening = lambda: poller.unsubscribe(listener)
    return poller, heard


@every_family
def test_a_saved_drive_is_polled_each_second_while_someone_listens(rig, sample):
    bench, _, poller, heard = polled(rig, sample)
    bench.wait(4.9)
    (reading,) = poller.readings()
    assert len(heard) == 5 and reading.is_live() and 800 < reading.age_ms() < 1000
    poller.stop_listening()
    sent = len(bench.line.requests)
    bench.wait(5)
    assert len(bench.line.requests) == sent
    assert reading.status["status_word"] == bench.ok("status")["status_word"]


def test_dead_drives_are_asked_less_often_and_hold_up_no_other(rig):
    bench, _, poller, heard = polled(rig, MOVIDRIVE, PDRIVE)
    for address in range(20, 28):
        bench.ok("add", name=f"dead{address}", family="pdrive", address=address)
    bench.wait(30)
    heard.clear()
    bench.wait(30)
    times = [when for when, name, error in heard if name == "pdrive" and not error]
    assert len(times) >= 26 and max(later - earlier for earlier, later in pairwise(times)) < 1.4
    assert [error.code for _, name, error in heard if name == "dead20"] in (["no_reply"] * 2, ["no_reply"] * 3)
    assert [reading.is_live() for reading in poller.readings()] == [True] * 2 + [False] * 8
