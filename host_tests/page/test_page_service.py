"""From "it tripped" to "it is mended", on the page."""

import re

from playwright.sync_api import expect

from drivebridge_tools.client import Client
from drivebridge_tools.hosted.local import LocalBridge
from drivebridge_tools.simulator.line import Line
from drivebridge_tools.transports import LocalTransport
from page_user import PATIENT, quick_drive

pytest_plugins = ["page_user"]


def test_a_trip_is_plotted_and_its_advice_leads_to_a_change_that_is_undone(at_screen):
    bridge, drive, user = at_screen("movitrac31:12", "Overview", name="<b>Belt</b>")
    before = drive.settings()
    user.tap("Switch on")
    user.tap("Record trips")
    user.sees("On. It keeps")
    user.page.wait_for_timeout(2500)
    with bridge.paused():
        drive.trip(1)
    user.sees("Before the trip")
    expect(user.page.locator(".trip-plot path").first).to_have_attribute("d", re.compile("L"))
    user.sees("before the trip was seen")
    user.page.get_by_role("link", name="P120").first.click()
    expect(user.field("New value")).to_have_value("0.1")
    user.write("4")
    user.sees("P120 is now 4 s")
    user.go("Changes")
    user.sees("0.1 s → 4 s")
    report = user.download("Save report").decode()
    assert "&lt;b&gt;Belt" in report and "<svg" in report and "4 s" in report
    user.tap(re.compile("^Undo t11"))
    user.tap("Undo it")
    user.sees("takes a change back")
    assert drive.settings() == before


def test_a_fix_is_lasting_until_it_is_handed_back(at_screen):
    _, drive, user = at_screen("movitrac31:12", "Jog")
    user.page.evaluate(PATIENT)
    expect(user.page.get_by_role("radio")).to_have_count(2)
    drive.store(205, 0)
    before = drive.settings()
    user.press()
    user.sees("Still to do before a jog")
    user.release()
    user.tap("Fix Control mode")
    user.sees("This is a lasting change")
    user.tap("Change it")
    user.sees("is not under its own control")
    user.page.reload()
    user.tap("Hand back")
    user.sees("the motor then starts at once")
    user.tap("Hand it back")
    expect(user.button("Hand back")).to_be_hidden()
    assert drive.settings() == before


def test_everyday_words_find_a_setting_that_becomes_a_favourite(at_screen):
    bridge, _, user = at_screen("movitrac31:12", "Parameters")
    user.sees("Common settings")
    user.field("Search").fill("acceleration")
    user.sees("Best matches")
    expect(user.shown(".parameter").first).to_contain_text("P120")
    user.shown(".parameter .item").first.click()
    user.tap(re.compile("Add to favourites"))
    user.sees("Remove from favourites")
    user.page.reload()
    expect(user.shown(".table section").first).to_contain_text(re.compile("Favourites.*P120"))
    user.field("Group").select_option(bridge.ok("params", param="P120")["params"][0]["group"])
    user.field("Search").fill("acceleration")
    expect(user.shown(".parameter").first).to_contain_text("P120")
    user.go("Trend")
    user.page.get_by_text("Add a value", exact=True).click()
    user.field("Search values").fill("acceleration")
    expect(user.field("Values to add")).to_contain_text("P120")


def test_a_tripped_drive_is_marked_though_another_is_chosen(served, visit):
    sound, tripped = quick_drive("movitrac31:12"), quick_drive("pdrive:10")
    tripped.trip(13)
    bridge = served(sound, tripped, http=True)
    for name, drive in (("Belt", sound), ("Fan", tripped)):
        bridge.ok("add", name=name, family=drive.family, address=drive.address)
    user = visit(bridge.link)
    user.choose("Belt")
    user.sees("Fault 13: Overcurrent")
    user.go("Find")
    user.sees("Tripped: Overcurrent")
    expect(user.page.locator("#drive-choice option")).to_have_text(["Belt", "Fan · tripped"])
    bridge.ok("reset", drive="Fan", confirm=True)
    user.go("Overview")
    expect(user.page.locator("#drive-choice option")).to_have_text(["Belt", "Fan"])


def test_the_network_is_set_up_from_the_access_point(visit):
    bridge = LocalBridge(Line(), micropython=True, http="127.0.0.1:0", radio=True)
    with Client(LocalTransport(bridge)) as client:
        user = visit(f"{bridge.url}#token={bridge.token}")
        user.go("Network")
        user.field("This bridge's name").fill("hall2")
        user.tap("Save")
        user.sees("The bridge has the new settings.")
        user.tap("Set the view token")
        user.tap("Set it")
        viewer = visit(user.shown(".notice code").inner_text())
        viewer.sees("View only")
        user.tap("Switch the view token off")
        viewer.sees("Unlock")
        user.tap("Look for networks")
        user.tap(re.compile("^Office"))
        user.field("Password").fill("a secret word")
        user.tap("Join")
        user.tap("Join it")
        user.sees("leaves for Office")
        saved = client.request("config", secrets=True)
        assert (saved["bridge_name"], saved["join_ssid"], saved["join_password"]) == (
            "hall2",
            "Office",
            "a secret word",
        )
