"""Saving a drive again changes only what is named."""

from families import MOVIDRIVE

HOIST = {"name": "hoist", "family": "movidrive", "address": 3}
OPTIONS = {"baud": 57600, "format": "8E1", "unit": 7, "params": ["P130"], "timeout_ms": 250}


def test_the_same_drive_keeps_its_options_and_its_place_in_the_list(rig):
    bench = rig(MOVIDRIVE.device(3))
    bench.ok("add", **HOIST, **OPTIONS)
    bench.ok("add", name="fan", family="pdrive", address=10)
    assert bench.ok("add", **HOIST, record=True)["drives"][0] == HOIST | OPTIONS | {"record": True}
    cleared = bench.ok("add", **HOIST, record=False, clear=["baud", "unit", "params", "timeout_ms"])
    assert cleared["drives"][0] == HOIST | {"baud": 9600, "format": "8E1", "record": False}


def test_another_drive_under_the_name_starts_afresh_and_says_so(rig):
    bench = rig()
    bench.ok("add", **HOIST, **OPTIONS)
    result = bench.ok("add", name="Hoist", family="pdrive", address=10)
    assert result["drives"] == [{"name": "Hoist", "family": "pdrive", "address": 10, "baud": 19200, "format": "8E1"}]
    assert "was movidrive:3" in result["notes"][0]


def test_only_options_can_be_cleared(rig):
    bench = rig()
    for more in ({"clear": ["address"]}, {"clear": [["unit"]]}, {"clear": ["unit"], "unit": 4}):
        assert "timeout_ms" in bench.error("add", **HOIST, **more)["message"]
