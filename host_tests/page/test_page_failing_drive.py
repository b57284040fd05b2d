"""A drive that trips, falls silent or refuses: the page says what has happened, and no more."""

import re
import signal

from playwright.sync_api import expect

from drivebridge_tools.simulator.bonfiglioli_motion import State
from drivebridge_tools.simulator.catalogue import device
from page_user import PATIENT, quick_drive, unplug

pytest_plugins = ["page_user"]


def test_a_jog_gives_the_real_speed_and_says_why_it_ended(at_screen):
    bridge, drive, user = at_screen("bonfiglioli:1", "Jog", interpreter="cpython")
    user.page.evaluate(PATIENT)
    user.page.get_by_role("radio", name="Hz").check()
    user.field("Setpoint").fill("1")
    user.press()
    user.sees("Running at 3.5 Hz. Setpoint 1 Hz.")
    with bridge.paused():
        drive.trip(drive.typical_fault)
    user.sees(re.compile(r"The jog ended at \d\d:\d\d: the drive tripped\. Over"))
    user.release()

    user.press()
    user.sees("Still to do before a jog")
    user.release()
    with bridge.paused():
        drive.fault = 0
        drive._enter(State.DISABLED)
    user.sees("Nothing left to do")
    expect(user.page.locator("#drive-choice option")).to_have_text("Belt")
    user.go("Overview")
    expect(user.field("Trips and resets seen")).to_contain_text(re.compile("Over.*reset"))

    user.go("Jog")
    user.press()
    user.sees("Running at")
    bridge.line.cut = True
    user.sees("the drive stopped answering")
    assert "`" not in user.page.inner_text("body") and "hold starts" not in user.page.inner_text("body")


def test_all_conditions_come_before_one_fix_for_all(served, visit):
    drive = device("movidrive:1", commissioned=False)
    drive.reply_delay, drive.terminal_enable = 0.001, True
    bridge = served(drive, http=True, interpreter="cpython")
    bridge.ok("add", name="Hoist", family="movidrive", address=1)
    before = drive.settings()
    user = visit(bridge.link)
    user.go("Jog")
    user.press()
    expect(user.shown(".outcome .notice.warn")).to_contain_text("DI00")
    user.release()
    expect(user.button(re.compile("^Fix all"))).to_be_disabled()
    drive.terminal_enable = False
    user.sees("high, but only after the settings are fixed")
    user.tap(re.compile("^Fix all"))
    user.tap("Change them")
    expect(user.shown(".need:not(.done)")).to_have_text([re.compile("Terminal DI00")])
    assert drive.settings() != before and not drive.commanded
    drive.terminal_enable = True
    user.sees("Nothing left to do")


def test_bus_speaks_of_the_chosen_drive_and_overview_drops_what_is_past(served, visit):
    sound = quick_drive("pdrive:1")
    sound.trip(sound.typical_fault)
    bridge = served(sound, http=True, interpreter="cpython")
    bridge.ok("add", name="Pump", family="pdrive", address=1, record=True)
    bridge.ok("add", name="Dead", family="pdrive", address=2)
    user = visit(bridge.link)
    user.choose("Dead")
    user.go("Bus")
    said = re.compile(r"Dead, at address.2 · 19200.8E1The line is silent.*Other drives on this line answer")
    expect(user.shown(".notice.bad")).to_have_text(said)
    user.sees("With Dead")

    user.choose("Pump")
    user.go("Overview")
    user.tap("Reset")
    user.sees("The drive is ready")
    bridge.line.cut = True
    expect(user.page.get_by_text("The drive is ready")).to_have_count(0)
    user.tap("Read again")
    with bridge.paused():
        sound.trip(5)
    bridge.line.cut = False
    expect(user.field("Fault history")).not_to_contain_text("Overcurrent")
    unplug(bridge)
    user.go("Bus")
    expect(user.shown(".notice.bad")).to_contain_text("The serial port failed")


def test_a_pdrive_tells_of_its_keypad_before_any_fix_and_is_unlocked_first(served, visit):
    drive = quick_drive("pdrive:1")
    drive.store(1324, 0)  # No reference is mapped.
    drive.store(1146, 0)  # It takes no write from Modbus but this one.
    bridge = served(drive, http=True, interpreter="cpython")
    bridge.ok("add", name="Pump", family="pdrive", address=1)
    before = drive.settings()
    user = visit(bridge.link)
    user.go("Jog")
    user.press()
    expect(user.shown(".outcome .notice.warn")).to_contain_text("First see at the keypad")
    user.release()
    user.tap("Fix all")
    user.sees(re.compile("keypad.*This is a lasting change"))
    assert drive.settings() == before
    user.tap("Change them")
    user.sees("Nothing left to do")
    assert [write["index"] for write in user.requests("write")] == [1146, 1324]


def test_a_jog_that_a_power_cut_has_ended_is_handed_back_from_the_page(at_screen):
    bridge, drive, user = at_screen("movitrac31:12", "Overview", interpreter="cpython")
    before = drive.settings()
    bridge.ok("run", drive="Belt", percent=10)
    bridge.end(signal.SIGKILL)
    with bridge.paused():
        drive.power_cycle()
    assert drive.settings() != before
    bridge.start(port=bridge.port)
    user.sees("may still hold a jog's settings")
    user.tap("Hand back")
    user.sees("cannot tell this drive from another")
    user.tap("Hand it back")
    expect(user.button("Hand back")).to_have_count(0)
    assert drive.settings() == before
