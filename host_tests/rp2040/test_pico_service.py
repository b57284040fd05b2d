"""The technician's jobs on the image, whose tables are unpacked by code that only a board runs."""

from drivebridge_tools.simulator.catalogue import device
from drivebridge_tools.simulator.rig import Rig

NAME = "pdrive:10"


def tripped():
    drive = device(NAME)
    drive.trip(drive.typical_fault)
    return drive


def test_advice_and_search_are_as_on_a_pc_and_a_change_is_reported_and_undone(boot):
    drive = tripped()
    board, before = boot(drive), drive.settings()
    with Rig(tripped()) as pc:
        assert board.ok("status", drive=NAME)["fault"] == pc.ok("status", drive=NAME)["fault"]
        for args in ({"search": "ramp up"}, {"offset": 800}, {"param": "B5.01"}):
            assert board.ok("params", family="pdrive", **args) == pc.ok("params", family="pdrive", **args)
    board.ok("write", drive=NAME, param="C2.05", value=3, confirm=True)
    piece = board.ok("report", drive=NAME)
    text = piece["text"]
    while piece["next"]:
        piece = board.ok("report", drive=NAME, offset=piece["next"])
        text += piece["text"]
    assert "<td class=from>5 s</td><td class=to>3 s</td>" in text
    board.ok("undo", drive=NAME, change=1, confirm=True)
    assert drive.settings() == before
