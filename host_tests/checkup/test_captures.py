"""Each checkup in host_tests/captures/ is replayed. See the README there."""

from pathlib import Path

import pytest

from checkup_user import Answers, replaying, visit
from drivebridge_tools.checkup import archive, keypad
from drivebridge_tools.simulator.catalogue import device
from drivebridge_tools.traces import exchanges
from planted import PLANTED

CAPTURES = [path for path in sorted((Path(__file__).parents[1] / "captures").iterdir()) if path.name != "README.md"]
LINE = ("family", "address", "baud", "format", "timeout_ms", "gap_ms")
OF_THE_LINE = ("retries", "strays", "slow", "blocks", "other_master")  # A row that is new in the table meets silence.


def test_one_capture_says_that_it_is_simulated():
    assert any("simulated" in " ".join(archive.load(path).results.get("notes", ())) for path in CAPTURES)


def check_trace(recording):
    """A bare trace names no drive, so all that can be asked is that each request gets a reply that it once got."""
    replies = {}
    for each in exchanges(recording.frames):
        replies.setdefault(each.request, []).append(each.reply)
    with replaying(recording) as there:
        drive = there.bench.line.devices[0]
        for each in exchanges(recording.frames):
            drive.advance(drive.now + 1)
            if each.settings == drive.line_settings and len(each.request) > 1:
                assert drive.hear(each.request) in replies[each.request]


def check_checkup(recording):
    then = recording.results
    family = then["drive"]["family"]
    with replaying(recording) as there:
        if recording.profile:
            there.client.upload_profile(family, recording.profile, confirm=True)
        there.client.request("add", name="captured", **{key: then["drive"].get(key) for key in LINE})
        record = there.examine("captured")
    assert record.complete or not then["complete"]
    doubted = {finding["index"] for finding in then["findings"]}
    earlier = {reading["index"]: reading for reading in then["readings"]}
    known = {(finding["kind"], finding["index"]) for finding in then["findings"]}
    assert [
        finding
        for finding in record.findings()
        if (finding["kind"], finding["index"]) not in known and finding["kind"] not in OF_THE_LINE
        if finding["index"] in earlier or finding["index"] is None
    ] == []
    confirmed = {answer["index"] for answer in then["keypad"] if answer["agrees"]}
    for index, reading in earlier.items():
        if "raw" in reading and index in record.readings and index not in doubted:
            key = "value" if index in confirmed else "raw"
            assert record.readings[index].get(key) == reading[key], reading


@pytest.mark.parametrize("path", CAPTURES, ids=lambda path: path.name)
def test_the_bridge_does_as_well_as_it_did(path):
    recording = archive.load(path)
    (check_checkup if recording.results else check_trace)(recording)


@pytest.mark.parametrize("name", ["bonfiglioli:1", "delta_vfd_e:3"])
def test_a_drive_with_findings_makes_a_capture_that_passes_until_a_value_changes(name):
    with visit(device(name)) as here:
        for _, _, plant in PLANTED[name]:
            plant(here.bench.line.devices[0], here.bench.line)
        record = here.examine(name)
        asked = record.readings[keypad.choose(record)[-1]["index"]]
        keypad.ask(here.client, record, Answers("", "", "", "", str(asked["value"])))
    recording = archive.unpack(archive.pack(record), "a.zip")
    check_checkup(recording)
    check_trace(recording)
    next(each for each in recording.results["readings"] if each["index"] == asked["index"])["value"] += 1
    with pytest.raises(AssertionError):
        check_checkup(recording)
