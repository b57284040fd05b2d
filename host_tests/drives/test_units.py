"""Whether the drive that answers is the unit that was noted."""

import pytest

from drivebridge.drives.units import CANNOT_TELL, NO, YES, compare, identify
from drivebridge_tools.simulator.catalogue import device


def identity(bench, name):
    return bench.run(identify(bench.bridge.drives.open(name)))


@pytest.mark.parametrize(
    ("name", "first", "second", "verdict"),
    [
        ("pdrive:3", {19: 5}, {19: 5}, YES),
        ("pdrive:3", {}, {}, NO),
        ("pdrive:3", {19: 0}, {19: 0}, CANNOT_TELL),
        ("movidrive:3", {}, {}, CANNOT_TELL),
        ("movidrive:3", {}, {8361: 7000}, NO),
        ("movidrive:3", {"minutes": 60_000}, {"minutes": 50_000}, NO),
        ("movidrive:3", {"minutes": 60_000}, {"minutes": 59_990}, CANNOT_TELL),
        ("movidrive:3", {"minutes": 60_000}, {"minutes": 70_000}, CANNOT_TELL),
        ("movitrac31:3", {}, {}, CANNOT_TELL),
        ("bonfiglioli:3", {}, {30: 210}, NO),
        ("altivar12:3", {}, {3011: 9}, NO),
        ("delta_vfd_e:3", {}, {}, CANNOT_TELL),
        ("modbus:3", {}, {}, CANNOT_TELL),
    ],
)
def test_two_drives_at_one_address(rig, name, first, second, verdict):
    bench, found = rig(), []
    for settings in (first, second):
        drive = device(name)
        for index, raw in settings.items():
            if index == "minutes":
                drive.operating_time = 60 * raw
            else:
                drive.store(index, raw)
        bench.line.devices[:] = [drive]
        found.append(identity(bench, name))
        assert drive.eeprom_writes == 0
    assert compare(*found) == verdict


def test_a_note_without_a_name_plate_fits_any_drive_and_proves_none(rig):
    assert compare({}, identity(rig(device("pdrive:3")), "pdrive:3")) == CANNOT_TELL
