"""`needs` says everything before anything is changed, and its fixes work in the order that it gives."""

import pytest

from drivebridge_tools.simulator.catalogue import device

LOCKS = {"movitrac31": (202, 100), "movidrive": (8595, 1), "pdrive": (1146, 0)}


@pytest.mark.parametrize("name", ["movitrac31:12", "movidrive:1", "pdrive:10", "bonfiglioli:1", "altivar12:2"])
def test_one_round_of_fixes_is_enough_for_a_locked_drive_from_the_factory(rig, name):
    drive = device(name, commissioned=False)
    drive.terminal_enable = False
    if name.startswith("pdrive"):
        drive = device(name)  # From the factory it does not speak Modbus.
        drive.store(1324, 0)
    if drive.family in LOCKS:
        drive.store(*LOCKS[drive.family])
    bench, before = rig(drive), drive.settings()
    needs = bench.ok("needs", drive=name)["needs"]
    assert bench.error("run", drive=name, percent=10)["needs"] == needs
    assert drive.settings() == before and drive.eeprom_writes == 0
    fixes = [need for need in needs if "fix" in need]
    assert fixes and not any(need.get("waits") for need in fixes)
    for need in sorted(fixes, key=lambda need: not need.get("unlocks")):
        bench.ok("write", drive=name, confirm=True, **need["fix"])
    assert [need for need in bench.ok("needs", drive=name)["needs"] if "fix" in need] == []
    assert not drive.commanded


def test_a_choice_without_a_name_is_not_given_as_a_bare_number(rig):
    bench = rig(device("bonfiglioli:1", commissioned=False))
    assert bench.ok("needs", drive="bonfiglioli:1")["needs"][0]["is"] == "another choice (44)"
