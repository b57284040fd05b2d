"""Advice, earlier faults, the trip recorder and the service report."""

from html.parser import HTMLParser

import pytest

from drivebridge.drives.tables.catalog import catalog
from drivebridge.jobs.advice import ISOLATE, advise
from drivebridge.jobs.live.trip_store import BACKUP_BYTES, MAX_TRIPS
from drivebridge_tools.simulator.catalogue import device
from drivebridge_tools.simulator.pdrive_displays import REVIEW
from families import MOVITRAC, PDRIVE, every_family

PROFILES = ["abb_acs355", "altivar12", "danfoss_fc51", "delta_vfd_e", "omron_mx2", "optidrive_e3", "siemens_v20"]


def a_fault(family):
    return catalog(family).code_list("fault")[3][0]


def recording(rig, sample, name="belt"):
    drive = sample.commissioned()
    bench = rig(drive)
    bench.ok("add", name=name, family=sample.family, address=sample.address, record=True)
    bench.restart()
    bench.wait(40)
    return bench, drive


def report(bench, name):
    first = piece = bench.ok("report", drive=name)
    text = piece["text"]
    while piece["next"]:
        piece = bench.ok("report", drive=name, offset=piece["next"])
        text += piece["text"]
    return first, text


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)

    def handle_data(self, data):
        self.text += data + " "


@pytest.mark.parametrize("family", ["movitrac31", "movidrive", "pdrive", "bonfiglioli", "yaskawa_v1000", *PROFILES])
def test_every_fault_has_advice_whose_parameters_exist(rig, family):
    table = rig().bridge.drives.catalog(family)
    for code, text in [*table.code_list("fault"), (59999, "Unlisted fault 59999")]:
        asking = advise(table, {"code": code, "text": text})
        with pytest.raises(StopIteration) as done:
            while True:
                asking.send(None)
        advice = done.value.value
        assert advice["causes"] and advice["check"], text
        assert all(table.listed(row["index"]) for row in advice["params"])
        hands_on = [place for place, step in enumerate(advice["check"]) if "tighten" in step.lower()]
        assert all(ISOLATE in advice["check"][:place] for place in hands_on)
    assert advice["general"]


@every_family
def test_status_and_history_carry_the_same_advice(rig, sample):
    drive = sample.device()
    drive.trip(a_fault(sample.family))
    bench = rig(drive)
    advice = bench.ok("status", drive=sample.name)["fault"]["advice"]
    assert advice["check"]
    assert bench.ok("faults", drive=sample.name)["faults"][0]["advice"] == advice


def test_advice_is_not_kept_once_its_fault_has_gone(rig):
    drive = PDRIVE.commissioned()
    drive.trip(a_fault("pdrive"))
    bench = rig(drive)
    bench.ok("status", drive=PDRIVE.name)
    (station,) = bench.bridge.drives.stations.values()
    assert "advice" in station.notes
    drive.reset()
    assert bench.ok("status", drive=PDRIVE.name)["fault"] is None
    assert "advice" not in station.notes


def thrice_tripped():
    drive = PDRIVE.commissioned()
    codes = [code for code, _ in catalog("pdrive").code_list("fault")[2:5]]
    for code in codes:
        drive.reset()
        drive.trip(code)
    return drive, codes[::-1]


def test_earlier_faults_are_walked_and_the_selector_goes_back(rig):
    drive, codes = thrice_tripped()
    bench, before = rig(drive), dict(drive.ram)
    assert [fault["code"] for fault in bench.ok("faults", drive=PDRIVE.name, earlier=True)["faults"]] == codes
    assert drive.ram[REVIEW] == before[REVIEW]
    assert bench.ok("changes", drive=PDRIVE.name)["changes"] == []


def test_a_power_cut_in_the_walk_still_gives_the_selector_back(rig):
    drive, _ = thrice_tripped()
    bench = rig(drive)
    bench.send("faults", drive=PDRIVE.name, earlier=True)
    bench.until(lambda: drive.ram[REVIEW] != 0)
    bench.restart()
    bench.wait(20)
    assert drive.ram[REVIEW] == 0


def test_a_record_that_does_not_change_is_not_listed_twice(rig):
    drive, codes = thrice_tripped()
    drive.fault_memory.extendleft([drive.fault_memory[0]] * 3)
    while len(drive.fault_memory) > 3:
        drive.fault_memory.pop()
    result = rig(drive).ok("faults", drive=PDRIVE.name, earlier=True)
    assert [fault["code"] for fault in result["faults"]] == codes[:1]
    assert "Read: 1" in result["notes"][0]


@every_family
def test_a_trip_is_recorded_with_nobody_connected_and_survives_a_restart(rig, sample):
    bench, drive = recording(rig, sample)
    drive.trip(a_fault(sample.family))
    bench.wait(5)
    bench.restart()
    bench.wait(10)
    (entry,) = bench.ok("trips", drive="belt")["trips"]
    trip = bench.ok("trips", trip=entry["trip"])
    assert trip["fault"]["code"] == a_fault(sample.family)
    assert -30_000 <= trip["samples"][0][0] < -27_000
    assert {len(each) for each in trip["samples"]} == {len(trip["columns"]) + 1}


def test_a_drive_without_the_recorder_is_never_polled(rig):
    bench = rig(MOVITRAC.device())
    bench.ok("add", name="belt", family="movitrac31", address=12)
    bench.restart()
    bench.wait(20)
    assert bench.line.requests == []


def test_a_trip_during_a_long_job_outlasts_a_power_cut(rig):
    bench, drive = recording(rig, PDRIVE)
    bench.line.devices.append(device("bonfiglioli:3"))
    bench.send("backup", drive="bonfiglioli:3")
    drive.trip(a_fault("pdrive"))
    bench.wait(15)
    assert bench.bridge.job
    bench.restart()
    assert len(bench.ok("trips")["trips"]) == 1


def test_recordings_are_bounded_and_give_way_to_a_backup(rig, monkeypatch):
    bench, drive = recording(rig, PDRIVE)
    for _ in range(MAX_TRIPS + 2):
        drive.trip(a_fault("pdrive"))
        bench.wait(4)
        drive.reset()
        bench.wait(4)
    bench.wait(120)
    folder = bench.state / "trips"
    assert len(list(folder.iterdir())) == MAX_TRIPS
    monkeypatch.setattr(
        bench.bridge.storage, "free_bytes", lambda: BACKUP_BYTES + 4096 * (3 - len(list(folder.iterdir())))
    )
    bench.ok("backup", drive="belt")
    assert [trip["trip"] for trip in bench.ok("trips")["trips"]] == [18, 17, 16]


@every_family
def test_the_report_has_every_part_and_names_stay_text(rig, sample):
    name = "<script>a&b</script>"
    bench, drive = recording(rig, sample, name)
    bench.ok("write", drive=name, param=sample.setting, value=sample.value, date="<img src=x>")
    drive.trip(a_fault(sample.family))
    bench.wait(5)
    fault, before = bench.ok("status", drive=name)["fault"], drive.settings()
    first, text = report(bench, name)
    page = Page(text)
    assert first["complete"] and drive.settings() == before
    assert "svg" in page.tags and not {"script", "img", "link", "a"} & set(page.tags)
    for words in (name, "<img src=x>", fault["text"], fault["advice"]["check"][0], sample.setting, str(sample.value)):
        assert words in page.text


@pytest.mark.parametrize("name", ["altivar12:3", "delta_vfd_e:3", "modbus:3"])
def test_a_report_can_be_made_of_any_drive(rig, name):
    first, text = report(rig(device(name)), name)
    assert first["complete"] and text.endswith("</html>\n")


def test_a_report_of_a_silent_drive_says_what_it_lacks(rig):
    first, text = report(rig(), MOVITRAC.name)
    assert not first["complete"]
    assert first["notes"][0] in Page(text).text


def test_a_scan_marks_tripped_drives_when_asked_and_leaves_no_timeouts(rig):
    drive, _ = thrice_tripped()
    bench = rig(drive, MOVITRAC.device())
    found = bench.ok("scan", faults=True)["drives"]
    assert {each["family"]: "fault" in each for each in found} == {"pdrive": True, "movitrac31": False}
    assert bench.ok("stats")["timeouts"] == 0
