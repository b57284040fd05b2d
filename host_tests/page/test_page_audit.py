"""Somebody has been at the keypad: the page says so, and puts it back or accepts it."""

import re

from playwright.sync_api import expect

from page_user import quick_drive

pytest_plugins = ["page_user"]

RAMP_UP, RAMP_DOWN, MINIMUM, SERIAL = 659, 660, 655, 19


def test_outside_changes_are_marked_put_back_and_accepted(served, visit):
    drive = quick_drive("pdrive:1")
    bridge = served(drive, quick_drive("movitrac31:12"), http=True)
    bridge.ok("add", name="Pump", family="pdrive", address=1, unit=9)
    bridge.ok("add", name="Belt", family="movitrac31", address=12)
    user, other = visit(bridge.link), visit(bridge.link)
    user.field("Audit Pump").click()
    expect(other.field("Audit Pump")).to_be_checked()
    assert bridge.ok("drives")["drives"][0]["unit"] == 9
    user.choose("Pump")
    user.go("Changes")
    user.sees("The reference is Pump-reference.csv.")

    with bridge.paused():
        for index, raw in ((RAMP_UP, 70), (RAMP_DOWN, 80), (MINIMUM, 90), (MINIMUM + 1, 480)):
            drive.store(index, raw)
    user.tap("Compare now")
    user.sees("found 4 new changes")
    expect(user.shown(".change.open").filter(has_text="C2.05")).to_contain_text(re.compile("0.2 s → 7 s.*between"))
    other.tap("4 outside changes")
    other.tap(re.compile("^Put back Acceleration"))
    other.tap("Put it back")
    expect(user.shown(".change.open")).to_have_count(3)
    assert drive.eeprom[RAMP_UP] == 2
    user.tap(re.compile("^Accept Deceleration"))
    user.sees("1 change accepted")
    other.sees("2 outside changes to accept or put back")
    other.tap("Accept all")
    expect(user.shown(".change.open")).to_have_count(0)
    assert drive.eeprom[RAMP_DOWN] == 80
    user.go("All drives")
    expect(user.button(re.compile("outside change"))).to_have_count(0)


def test_a_silent_drive_is_no_change_and_a_replaced_one_is_accepted_after_a_question(at_screen):
    bridge, drive, user = at_screen("pdrive:1", "Changes", interpreter="cpython")
    user.field("Audit Belt").click()
    user.sees("The reference is")
    bridge.line.cut = True
    user.tap("Compare now")
    expect(user.shown(".notice.bad").first).to_contain_text("silent")
    expect(user.shown(".change")).to_have_count(0)
    with bridge.paused():
        drive.store(SERIAL, 77)
    bridge.line.cut = False
    user.tap("Compare now")
    user.sees("Another drive stands at this address")
    expect(user.button(re.compile("^Put back"))).to_have_count(0)
    user.tap(re.compile("^Accept "))
    user.tap("Accept it")
    expect(user.page.get_by_text("Another drive stands")).to_have_count(0)
    assert bridge.ok("audits")["audits"][0]["outside"] == 0
    user.go("Backups")
    user.open_file("Belt-reference.csv")
    user.tap("Delete")
    user.sees("The audit compares Belt with it")
