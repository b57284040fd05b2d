"""Whatever happens to the finger, the page or the link, the motor stops, and only a new press starts it."""

import pytest
from playwright.sync_api import expect

from page_user import PATIENT, STALE, Network, quick_drive

pytest_plugins = ["page_user"]

VISIBILITY = """(hidden) => {
  Object.defineProperty(document, "hidden", { value: hidden, configurable: true });
  document.dispatchEvent(new Event("visibilitychange"));
}"""


@pytest.fixture
def jogging(at_screen):
    bridge, drive, user = at_screen("movitrac31:12", "Jog")
    user.page.evaluate(PATIENT)
    return bridge, drive, user


def hide_and_show(user, _):
    user.page.evaluate(VISIBILITY, True)
    user.page.evaluate(VISIBILITY, False)


def slide_off_and_back(user, place):
    user.touch("touchMove", (place[0], place[1] - 200))
    user.touch("touchMove", place)


def leave_and_return(user, _):
    user.page.evaluate("location.hash = 'bus'")
    user.sees("Monitor")
    user.page.evaluate("location.hash = 'jog'")


def test_each_way_of_letting_go_stops_the_motor(jogging):
    bridge, drive, user = jogging
    ways = {
        "hidden tab": hide_and_show,
        "lost focus": lambda user, _: user.page.evaluate("dispatchEvent(new Event('blur'))"),
        "finger slides off": slide_off_and_back,
        "another screen": leave_and_return,
        "STOP by a second finger": lambda user, place: user.touch("touchStart", place, user.middle_of("STOP")),
    }
    for presses, (name, let_go) in enumerate(ways.items(), 1):
        place = user.press()
        user.sees("Setpoint 10 %")
        assert drive.commanded, name
        let_go(user, place)
        assert bridge.wait_event("stopped")["reason"] == "stop", name
        user.sees("Hold to run.")
        assert (drive.commanded, len(user.requests("run"))) == (False, presses), name
        user.release()


def test_a_key_holds_it_beyond_one_hold_at_the_exact_setpoint(jogging):
    bridge, drive, user = jogging
    user.page.get_by_role("radio", name="Hz").check()
    user.field("Setpoint").fill("1,500")
    user.button("Hold to run reverse").press("Space")
    user.sees("Enter a setpoint")
    user.field("Setpoint").fill("7,35")
    user.button("Hold to run reverse").focus()
    user.page.keyboard.down("Space")
    expect(user.shown(".speed")).to_have_text("-7.35 Hz")
    user.until(lambda: len(user.requests("hold")) > 27)
    assert drive.commanded
    user.page.keyboard.press("Escape")
    assert bridge.wait_event("stopped")["reason"] == "stop"
    user.page.keyboard.down("Space")  # the key's auto-repeat
    user.page.keyboard.up("Space")
    user.sees("Hold to run.")
    assert [(run["hz"], run["hold_ms"]) for run in user.requests("run")] == [(-7.35, 5000)]


def test_needs_are_a_checklist_with_a_confirmed_fix(jogging):
    _, drive, user = jogging
    drive.store(205, 0)
    drive.terminal_enable = False
    user.press()
    needs = user.field("What the drive needs").get_by_role("listitem")
    expect(needs).to_contain_text(["Is Standard, must be Remote control", "Enable terminal"])
    user.release()
    user.tap("Fix Control mode")
    user.tap("Cancel")
    user.tap("Fix Control mode")
    assert user.requests("write") == []
    user.tap("Change it")
    expect(needs.first).to_contain_text("Done")
    drive.terminal_enable = True
    assert not drive.commanded
    user.press()
    user.sees("Running at")
    expect(needs).to_have_count(0)


def test_a_fading_link_ends_the_jog_for_good(served, visit):
    drive = quick_drive("movitrac31:12")
    bridge = served(drive, http=True)
    bridge.ok("add", name="Belt", family="movitrac31", address=12)
    with Network(bridge) as network:
        user = visit(network.link, skips_time=True)
        user.go("Jog")
        user.page.evaluate(PATIENT)

        # A quick tap: the stop goes out although the run has had no reply.
        network.flowing.clear()
        user.press()
        user.release()
        user.until(lambda: user.requests("stop"))
        network.flowing.set()
        assert bridge.wait_event("stopped")["reason"] == "stop"
        assert (drive.commanded, user.requests("hold")) == (False, [])

        user.press()
        user.sees("Running at")
        network.flowing.clear()
        assert bridge.wait_event("stopped")["reason"] == "hold_expired"
        user.sees("the jog has ended")
        user.until(lambda: user.page.clock.fast_forward(2000) or "No link" in user.page.inner_text("#banners"))
        expect(user.field("Live values")).to_have_class(STALE)
        network.flowing.set()
        expect(user.field("Live values")).not_to_have_class(STALE)
        assert (drive.commanded, len(user.requests("run"))) == (False, 2)


def test_a_stop_that_is_not_confirmed_is_an_alarm_on_every_screen(jogging):
    bridge, _, user = jogging
    user.press()
    user.sees("Running at")
    bridge.line.cut = True
    user.release()
    user.go("Bus")
    expect(user.shown(".alarm")).to_contain_text("use the machine's own stop")
