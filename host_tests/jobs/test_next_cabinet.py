"""Loans, fixes, changes and trips stay with the unit that they belong to."""

import json

import pytest

from drivebridge.drives.units import DOUBT
from drivebridge.jobs.writing.write import WEAR_BURST
from drivebridge_tools.simulator.catalogue import device
from families import BONFIGLIOLI, MOVIDRIVE, MOVITRAC, PDRIVE, every_family

ALTIVAR, FR1, RATING = "altivar12:3", 8413, 3011


def go_to(bench, drive, restart=False):
    bench.line.devices.clear()
    if restart:
        bench.restart()
    bench.wait(4)
    bench.line.devices.append(drive)


def fix(bench, name):
    for need in bench.error("run", drive=name, percent=10)["needs"]:
        if "fix" in need:
            bench.ok("write", drive=name, confirm=True, **need["fix"])


def is_reminded(bench, name):
    return "handed_back" in bench.ok("status", drive=name)


def unfixed(name, settings=None):
    drive = device(name, commissioned=False)
    drive.terminal_enable = False
    for index, raw in (settings or {}).items():
        drive.store(index, raw)
    return drive


# Loans


@every_family
def test_a_start_on_a_twin_does_not_lose_the_loan(rig, sample):
    first, twin = sample.commissioned(), sample.commissioned()
    bench, own = rig(first), first.settings()
    bench.ok("run", drive=sample.name, percent=30)
    go_to(bench, twin, restart=True)
    bench.wait(30)
    bench.ok("run", drive=sample.name, percent=10, hold_ms=200)
    bench.wait(20)
    go_to(bench, first, restart=True)
    bench.ok("status", drive=sample.name)
    bench.wait(7)
    assert (first.ram[sample.watchdog], first.settings(), twin.settings()) == (0, own, own)
    if sample is MOVIDRIVE:
        first.reset()
        assert not first.commanded
    assert not (bench.state / "loans.json").exists()


@every_family
@pytest.mark.parametrize("first_back", [0, 1])
def test_two_drives_with_loans_at_one_address_each_get_their_own_timeout(rig, sample, first_back):
    drives, bench = [sample.commissioned(), sample.commissioned()], rig()
    owns = [0, int(9 / drives[0].table[sample.watchdog].scale)]
    for drive, own in zip(drives, owns, strict=True):
        drive.store(sample.watchdog, own)
        go_to(bench, drive, restart=True)
        bench.ok("run", drive=sample.name, percent=30)
    for drive in (drives[first_back], drives[1 - first_back]):
        go_to(bench, drive, restart=True)
        bench.ok("status", drive=sample.name)
        bench.wait(7)
    assert [drive.ram[sample.watchdog] for drive in drives] == owns


@pytest.mark.parametrize("cut_short", [False, True])
def test_another_pdrive_is_not_looked_at_again_and_again(rig, cut_short):
    bench, other = rig(PDRIVE.commissioned()), PDRIVE.commissioned()
    bench.ok("run", drive=PDRIVE.name, percent=10, hold_ms=200)
    bench.wait(0 if cut_short else 10)
    go_to(bench, other, restart=True)
    bench.wait(700)
    assert other.frame_count <= 6 * cut_short
    bench.restart()
    bench.wait(60)
    assert other.frame_count <= 6 * cut_short


@pytest.mark.parametrize(("name", "setting"), [("altivar12:10", "ACC"), ("delta_vfd_e:10", "09.03")])
def test_a_drive_of_another_make_at_the_address_works_and_is_polled(rig, name, setting):
    bench, other = rig(PDRIVE.commissioned()), device(name)
    bench.ok("run", drive=PDRIVE.name, percent=10)
    go_to(bench, other, restart=True)
    bench.ok("add", name="fan", family=other.family, address=10, record=True)
    bench.wait(20)
    other.trip(other.typical_fault)
    bench.wait(5)
    assert len(bench.ok("trips", drive="fan")["trips"]) == 1
    bench.ok("reset", drive="fan")
    bench.ok("write", drive="fan", param=setting, value=9)
    bench.ok("run", drive="fan", percent=10)
    assert len(json.loads((bench.state / "loans.json").read_text())["loans"]) == 2


@pytest.mark.parametrize("settings", [{}, {412: 2}], ids=["state machine", "remote contacts"])
@pytest.mark.parametrize("gap", [1.5, 8])
def test_a_bonfiglioli_that_coasts_at_0_gets_its_timeout_back_after_a_gap(rig, settings, gap):
    drive = BONFIGLIOLI.commissioned()
    for data_set in (1, 2, 3, 4) if settings else ():
        drive.store((412, data_set), 2)
    bench = rig(drive)
    ticket = bench.ok("run", drive=BONFIGLIOLI.name, percent=30, hold_ms=10000)["run"]
    bench.ok("hold", run=ticket, percent=0)
    bench.wait(1)
    bench.send("stop", mode="coast")
    bench.until(lambda: not drive.commanded)
    bench.line.cut = True
    bench.wait(gap)
    bench.line.cut = False
    bench.wait(15)
    assert drive.ram[413] == 0


def test_a_deltas_loan_outlasts_a_power_cycle_and_still_goes_back(rig):
    name = "delta_vfd_e:1"
    drive = device(name)
    bench, own = rig(drive), drive.settings()
    bench.ok("run", drive=name, percent=20)
    go_to(bench, device(name), restart=True)
    drive.power_cycle()
    assert (drive.ram[0x0902], drive.ram[0x0903]) == (1, 13)
    go_to(bench, drive)
    bench.ok("status", drive=name)
    bench.wait(7)
    assert drive.settings() == own and bench.ok("unplug")["can_go"]


def test_a_movitrac_with_saving_off_is_not_written_to_until_a_user_says_which_it_is(rig):
    first, twin = MOVITRAC.commissioned(), MOVITRAC.commissioned()
    twin.store(236, 100)
    bench = rig(first)
    bench.ok("run", drive=MOVITRAC.name, percent=10)
    go_to(bench, twin, restart=True)
    bench.wait(30)
    assert DOUBT in bench.ok("status", drive=MOVITRAC.name)["notes"][0]
    assert twin.eeprom_writes == 0
    first.power_cycle()
    go_to(bench, first)
    assert DOUBT in bench.error("hand_back", drive=MOVITRAC.name)["message"]
    assert first.eeprom[236] == 100
    bench.ok("hand_back", drive=MOVITRAC.name, confirm=True)
    assert (first.eeprom[236], is_reminded(bench, MOVITRAC.name)) == (0, False)


def test_a_timeout_that_a_user_sets_is_not_taken_for_a_kept_loan(rig):
    drive = MOVIDRIVE.commissioned()
    bench = rig(drive)
    bench.ok("run", drive=MOVIDRIVE.name, percent=10)
    drive.power_cycle()
    bench.restart()
    bench.ok("write", drive=MOVIDRIVE.name, param="P812", value=1.49)
    bench.restart()
    bench.ok("status", drive=MOVIDRIVE.name)
    bench.wait(7)
    assert drive.ram[8599] == 1490
    bench.ok("hand_back", drive=MOVIDRIVE.name, keep=True, confirm=True)
    bench.wait(3)
    assert not (bench.state / "loans.json").exists()


# Fixes and changes


@pytest.mark.parametrize(
    ("name", "one", "other"),
    [
        (ALTIVAR, {FR1: 1}, {FR1: 183, RATING: 9}),
        (ALTIVAR, {FR1: 1}, {FR1: 183}),
        ("movitrac31:3", {}, {}),
        ("movidrive:3", {}, {8304: 0, 8305: 0}),
        ("bonfiglioli:3", {}, {}),
    ],
)
def test_each_drive_gets_its_own_values_back(rig, name, one, other):
    first, second = unfixed(name, one), unfixed(name, other)
    bench, owns = rig(first), [first.settings(), second.settings()]
    fix(bench, name)
    go_to(bench, second, restart=True)
    assert not is_reminded(bench, name)
    fix(bench, name)
    bench.ok("hand_back", drive=name, confirm=True)
    assert (second.settings(), is_reminded(bench, name)) == (owns[1], False)
    bench.ask("hand_back", drive=name, confirm=True)
    go_to(bench, first)
    assert is_reminded(bench, name)
    assert DOUBT in bench.error("hand_back", drive=name)["message"]
    bench.ok("hand_back", drive=name, confirm=True)
    assert [first.settings(), second.settings()] == owns


def test_the_hour_counter_picks_a_movidrives_own_fix(rig):
    old, new = unfixed("movidrive:3", {8461: 1}), unfixed("movidrive:3", {8461: 0})
    old.operating_time = 3600 * 9000
    bench, owns = rig(), [old.settings(), new.settings()]
    for drive in (old, new):
        go_to(bench, drive)
        fix(bench, "movidrive:3")
    for drive in (old, new):
        go_to(bench, drive)
        bench.ok("hand_back", drive="movidrive:3", confirm=True)
    assert [old.settings(), new.settings()] == owns


def test_undo_does_not_write_to_a_pdrive_with_another_serial_number(rig):
    first, other = PDRIVE.commissioned(), PDRIVE.commissioned()
    other.store(PDRIVE.index, PDRIVE.raw)
    bench = rig(first)
    bench.ok("write", drive=PDRIVE.name, param=PDRIVE.setting, value=PDRIVE.value)
    go_to(bench, other)
    assert bench.ok("changes", drive=PDRIVE.name)["changes"] == []
    assert "not the drive" in bench.error("undo", drive=PDRIVE.name, change=1, confirm=True)["message"]
    assert other.eeprom_writes == 0
    go_to(bench, first)
    assert DOUBT not in bench.error("undo", drive=PDRIVE.name, change=1)["message"]


def test_one_drives_eeprom_wear_does_not_count_against_the_next(rig):
    bench = rig(PDRIVE.commissioned())
    for raw in range(60, 60 + WEAR_BURST):
        bench.ok("write", drive=PDRIVE.name, index=PDRIVE.index, raw=raw)
    assert bench.error("write", drive=PDRIVE.name, index=PDRIVE.index, raw=30)["code"] == "forbidden"
    go_to(bench, PDRIVE.commissioned())
    bench.ok("write", drive=PDRIVE.name, index=PDRIVE.index, raw=30)


def test_a_fix_stays_with_its_drive_whatever_the_names_do(rig):
    fixed, other = unfixed("movitrac31:3"), unfixed("movitrac31:4")
    bench, own = rig(fixed, other), fixed.settings()
    for name, address in (("belt", 3), ("lift", 4)):
        bench.ok("add", name=name, family="movitrac31", address=address)
    fix(bench, "belt")
    for name, address in (("second", 3), ("belt", 4), ("lift", 3)):
        bench.ok("add", name=name, family="movitrac31", address=address)
    assert [is_reminded(bench, name) for name in ("second", "belt", "lift")] == [True, False, True]
    assert bench.ok("hand_back", drive="second", confirm=True)["undone"]
    assert (fixed.settings(), other.eeprom_writes) == (own, 0)


@pytest.mark.parametrize(
    ("name", "write", "then"),
    [
        ("movitrac31:3", {"param": "P842", "value": 9}, "movitrac31:9"),
        ("bonfiglioli:3", {"param": "30", "value": 111}, "bonfiglioli:3"),
        ("movidrive:3", {"param": "P804", "value": 3}, "movidrive:3"),
    ],
)
def test_a_fix_follows_a_write_that_moves_or_disguises_its_drive(rig, name, write, then):
    drive = unfixed(name)
    drive.operating_time = 3600 * 9000
    bench = rig(drive)
    fix(bench, name)
    bench.ok("write", drive=name, confirm=True, **write)
    assert is_reminded(bench, then)


@pytest.mark.parametrize(("name", "alias"), [("movidrive:3", "movidrive:254"), (ALTIVAR, "modbus:3")])
def test_hand_back_under_another_family_or_address_points_to_the_fix(rig, name, alias):
    bench = rig(unfixed(name))
    fix(bench, name)
    assert f"noted for `{name}`" in bench.ok("hand_back", drive=alias, confirm=True)["notes"][0]


def test_a_drive_that_is_off_still_has_its_list_and_its_fix_can_be_forgotten(rig):
    bench = rig(unfixed("movitrac31:3"))
    fix(bench, "movitrac31:3")
    bench.line.devices.clear()
    bench.restart()
    listed = bench.ok("changes", drive="movitrac31:3")
    assert (listed["fixes"], "does not answer" in listed["notes"][-1]) == (1, True)
    bench.ok("hand_back", drive="movitrac31:3", keep=True, confirm=True)
    assert bench.ok("changes", drive="movitrac31:3")["fixes"] == 0


def test_a_trip_is_listed_for_the_unit_that_had_it(rig):
    first, other = PDRIVE.commissioned(), PDRIVE.commissioned()
    bench = rig(first)
    bench.ok("add", name="pump", family="pdrive", address=10, record=True)
    bench.wait(3)
    first.trip(first.typical_fault)
    bench.wait(3)
    go_to(bench, other, restart=True)
    assert (bench.ok("trips", drive="pump")["trips"], len(bench.ok("trips")["trips"])) == ([], 1)
    go_to(bench, first)
    assert len(bench.ok("trips", drive="pump")["trips"]) == 1
