"""What one client changes, the page of another shows; and a reload or a restart loses nothing."""

import random
import re
import socket

from playwright.sync_api import expect

from drivebridge_tools.client import Client
from drivebridge_tools.hosted.local import LocalBridge
from drivebridge_tools.simulator.line import Line
from drivebridge_tools.transports import LocalTransport
from page_user import quick_drive
from profile_user import PLAIN

pytest_plugins = ["page_user"]


def two_drives(served, **options):
    drives = quick_drive("movitrac31:12"), quick_drive("pdrive:10")
    bridge = served(*drives, http=True, **options)
    for name, drive in zip(("Belt", "Fan"), drives, strict=True):
        bridge.ok("add", name=name, family=drive.family, address=drive.address)
    return bridge, *drives


def test_a_restore_outlasts_a_reload_and_keeps_its_way_back(at_screen, visit):
    bridge, drive, user = at_screen("pdrive:1", "Backups", interpreter="cpython")
    bridge.ok("backup", drive="Belt", file="good")
    other = visit(bridge.link)
    other.go("Backups")
    other.open_file("good.csv")
    other.tap("Compare")
    other.sees("No differences")
    with bridge.paused():
        drive.terminal_enable = False
        drive.randomise(random.Random(1))

    user.open_file("good.csv")
    user.tap("Restore…")
    user.tap("Write to Belt")
    user.until(lambda: (bridge.ok("job")["job"] or {}).get("done", 0) > 52)  # It has begun to write.
    drive.reply_delay = 0.05
    user.page.reload()
    other.sees("Restoring Belt from good.csv")
    user.sees("Restoring Belt from good.csv")
    user.tap("Cancel")
    for each in (user, other):
        each.sees(re.compile("The restore is unfinished.*Belt-before-1.csv"))
    expect(other.page.get_by_text("No differences")).to_have_count(0)
    other.page.get_by_text("The way back from an unfinished restore").click()
    other.button("Delete").first.click()
    other.sees("the only way back")


def test_the_chosen_drive_follows_a_rename_and_no_other_takes_its_place(served, visit):
    bridge, _, _ = two_drives(served, token=None, interpreter="cpython")
    user, other = visit(bridge.link), visit(bridge.link)
    user.sees("Choose one")
    user.choose("Fan")
    user.go("Trend")
    expect(user.shown(".lane .value").first).to_contain_text(re.compile(r"\d"))
    user.tap("Pause")
    line = user.shown(".lane path").first.get_attribute("d")
    user.choose("Belt")
    user.choose("Fan")
    expect(user.shown(".lane path").first).to_have_attribute("d", line)
    expect(user.button("Resume")).to_be_visible()

    other.go("Find")
    other.page.get_by_text("Add a drive by hand").click()
    other.field("Name").fill("Förderband Süd Höhe Tür")
    other.field("Family").select_option("pdrive")
    other.page.get_by_role("textbox", name="Address").fill("10")
    other.tap("Add drive")
    other.sees("is saved as Fan")
    other.tap("Rename it")
    choice = user.page.locator("#drive-choice")
    expect(choice).to_have_value("Förderband Süd Höhe Tür")

    token, bridge.token = bridge.token, None
    bridge.end()
    bridge.start(port=bridge.port)
    assert bridge.token == token
    user.go("Overview")
    user.sees("DC link")
    user.page.goto(f"{bridge.url}#token={bridge.ok('config', renew=True)['token']}")
    user.go("Overview")
    expect(choice).to_have_value("Förderband Süd Höhe Tür")
    bridge.ok("remove", name="Förderband Süd Höhe Tür")
    user.sees("No drive chosen")


def test_a_profile_of_another_browser_is_not_replaced_unasked(served, visit):
    bridge = served(quick_drive("modbus:1"), http=True, interpreter="cpython")
    user, other = visit(bridge.link), visit(bridge.link)
    for each in (user, other):
        each.page.get_by_text("Drive profiles").click()
    user.add_profile(PLAIN)
    expect(other.button("Save pump")).to_be_visible()
    other.add_profile(PLAIN.replace("Output frequency", "Speed"))
    assert b"Output frequency" in other.download("Replace it")
    other.sees("Stored pump")
    bridge.ok("add", name="Pump", family="pump", address=1)
    user.go("Parameters")
    user.sees("Speed")
    bridge.ok("profile", action="remove", name="pump")
    user.sees("Its profile has been removed")


def test_the_network_form_sends_only_its_edits_and_shows_what_works(visit):
    bridge = LocalBridge(Line(), http="127.0.0.1:0", radio=True)
    with Client(LocalTransport(bridge)) as client:
        user = visit(f"{bridge.url}#token={bridge.token}")
        user.go("Network")
        user.field("This bridge's name").fill("hall 2")
        client.request("config", modbus_tcp="read")
        expect(user.field("Modbus TCP")).to_have_value("read")
        user.tap("Save")
        user.sees("The bridge's name takes letters")
        user.field("This bridge's name").fill("hall2")
        user.field("Announce the drives").uncheck()
        user.field("MQTT broker").fill("mqtt://127.0.0.1:99999")
        user.tap("Save")
        user.sees("The broker's address takes a port from 1 to 65535")
        with socket.socket() as dead_broker:
            dead_broker.bind(("127.0.0.1", 0))
            port = dead_broker.getsockname()[1]
            user.field("MQTT broker").fill(f"mqtt://127.0.0.1:{port}")
            user.tap("Save")
            expect(user.shown(".notice.bad")).to_contain_text("MQTT: Not connected.")
        assert "modbus_tcp" not in user.requests("config")[-2] | user.requests("config")[-1]
        assert [client.request("config")[key] for key in ("modbus_tcp", "mqtt_discovery")] == ["read", False]
        expect(user.shown(".notice.good")).to_have_count(0)

        user.field(re.compile("^Network$")).last.fill("Office")
        user.field("Password").fill("not the password")
        user.tap("Join")
        user.tap("Join it")
        user.sees("Could not join Office")
        expect(user.shown(".notice.good")).to_have_count(0)


def test_a_fix_is_remembered_on_every_drive_and_results_go_with_their_cause(served, visit):
    bridge, belt, _ = two_drives(served, interpreter="cpython")
    user = visit(bridge.link)
    user.choose("Belt")
    user.go("Parameters")
    user.open_parameter("P120")
    expect(user.field("Try it in RAM only")).to_have_count(0)
    user.write("4")
    user.sees("Stored in the drive")
    bridge.ok("undo", drive="Belt", change=1, confirm=True)
    expect(user.page.get_by_text("Stored in the drive")).to_have_count(0)
    for value in (5, 6):
        bridge.ok("write", drive="Belt", param="P121", value=value)
    user.go("Changes")
    user.sees("changed again since")
    expect(user.button(re.compile("^Undo t11 ramp DOWN"))).to_have_count(1)

    belt.store(205, 0)
    bridge.ok("write", drive="Belt", confirm=True, **bridge.ok("needs", drive="Belt")["needs"][0]["fix"])
    user.choose("Fan")
    user.go("Parameters")
    user.sees("Common settings")
    user.page.mouse.wheel(0, 3000)
    user.until(lambda: user.page.evaluate("scrollY") > 1000)
    expect(user.field("Fix of Belt")).to_be_in_viewport()
    user.go("Unplug")
    user.sees("Not yet.")
    user.go("Find")
    user.tap("Forget Belt")
    user.sees(re.compile("a fix for jogging is in force.*Forget Belt"))


def test_a_comparison_goes_with_a_write_to_its_own_drive_and_no_other(served, visit):
    bridge, _, _ = two_drives(served, interpreter="cpython")
    bridge.ok("backup", drive="Fan")
    user = visit(bridge.link)
    user.choose("Fan")
    user.go("Backups")
    user.open_file("Fan.csv")
    user.tap("Compare")
    user.sees("No differences")
    for seconds in (4, 5):  # The second look shows that the page has dealt with the first.
        looks = len(user.requests("changes"))
        bridge.ok("write", drive="Belt", param="P120", value=seconds)
        user.until(lambda looks=looks: len(user.requests("changes")) > looks)
    user.sees("No differences")
    bridge.ok("write", drive="Fan", param="C2.05", value=9)
    user.sees("Something has changed since")
