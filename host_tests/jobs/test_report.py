"""The service report says only what the bridge has seen, in one time zone."""

import random
import re
from datetime import UTC, datetime, timedelta, timezone

from drivebridge import dates
from drivebridge.jobs.report.plot import plot
from drivebridge_tools.simulator.catalogue import device

FAN = "bonfiglioli:1"


def report(bench, drive, **args):
    piece = bench.ok("report", drive=drive, **args)
    text = piece["text"]
    while piece["next"]:
        piece = bench.ok("report", drive=drive, offset=piece["next"])
        text += piece["text"]
    return text


def test_a_trip_that_the_drive_forgets_is_listed_with_its_reset_in_the_reports_zone(rig):
    drive = device(FAN)
    bench = rig(drive)
    bench.bridge.date = lambda: "2026-12-31T23:30:00Z"
    drive.trip(drive.typical_fault)
    bench.wait(16)  # It takes no reset before that.
    bench.ok("reset", drive=FAN, confirm=True)
    bench.ok("write", drive=FAN, param=419, value=40, date="2026-12-31T18:40:00-05:00")
    bench.ok("write", drive=FAN, param=419, value=45, date="2026-12-31T10:00:00")
    bench.wait(2)
    bench.restart()
    text = report(bench, FAN, date="2027-01-01T00:45:00+01:00")
    seen = text.partition("Trips and resets that the bridge has seen")[2].partition("<h2>")[0]
    assert "Overcurrent" in seen and seen.count("2027-01-01 00:30:00") == 2
    assert "UTC+01:00" in text and "2027-01-01 00:40:00" in text and "2026-12-31 10:00:00 (zone not known)" in text


def test_a_drive_that_keeps_tripping_spares_the_flash_and_the_trips_of_others(rig):
    noisy, other = device("pdrive:1"), device("pdrive:2")
    bench = rig(noisy, other)
    other.trip(5)
    bench.ok("status", drive="pdrive:2")
    saves = []
    bench.bridge.storage.on_change = saves.append
    for _ in range(30):
        for step in (lambda: noisy.trip(5), noisy.reset):
            step()
            bench.ok("status", drive="pdrive:1")
            bench.wait(1)
    assert 0 < len(saves) <= 9
    assert [len(bench.ok("trips", drive=f"pdrive:{address}")["seen"]) for address in (1, 2)] == [15, 1]


def test_the_present_faults_advice_stands_once(rig):
    drive = device(FAN)
    drive.trip(drive.typical_fault)
    assert report(rig(drive), FAN).count("Likely causes") == 1


def test_a_plot_ends_with_the_last_value_before_the_trip_and_shows_gaps():
    times = (-10000, -9000, -8000, -3000, -2000, -1000)
    figure = plot({"name": "Current", "unit": "A"}, 1, [b"[%d,4.5]" % time for time in times] + [b"[0,0]"])
    line = re.search('class=value d="([^"]*)"', figure)[1]
    assert line.count("M") == 2 and len(set(re.findall(r" (\d+)", line))) == 1
    assert "Last value: 4.5 A at -1 s. After the trip: 0 A" in figure


def test_dates_move_between_zones_as_pythons_own_do():
    chance = random.Random(1)
    for _ in range(2000):
        own, zone = (chance.randrange(-48, 57) * 15 for _ in range(2))
        month = datetime(chance.randrange(2024, 2030), chance.randrange(1, 13), 1, tzinfo=UTC)
        moment = month + timedelta(seconds=chance.randrange(-90000, 90000))
        stamp, wanted = (moment.astimezone(timezone(timedelta(minutes=each))).isoformat() for each in (own, zone))
        assert dates.in_zone(stamp, dates.zone_of(stamp), zone) + dates.offset_text(zone) == wanted
    assert [dates.zone_of(text) for text in (None, "", "Monday", "2026-12-01T10:00:00", "xxxx-12-01T10:00:00Z")] == [
        None
    ] * 5
