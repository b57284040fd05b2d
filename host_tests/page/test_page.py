"""The page in Chromium at phone size, against the bridge on real MicroPython."""

import csv
import re

from playwright.sync_api import expect

from backup_user import small_file, upload
from drivebridge_tools.simulator.catalogue import device
from page_user import LAPTOP, PATIENT, PHONE, SCREENS, STALE, Network, quick_drive, unplug

pytest_plugins = ["page_user"]

MARKUP = "<img src=x>"


def test_the_whole_story(served, visit):
    drive = quick_drive("pdrive:1")
    drive.trip(drive.typical_fault)
    bridge = served(drive, http=True)
    user = visit(bridge.link)
    user.sees("No drives yet")

    user.tap("Scan the line")
    found = user.page.get_by_role("list", name="Drives found")
    expect(found).to_contain_text("MXeco4V1.5")
    found.get_by_label("Name").fill("Pump")
    user.tap("Use")

    expect(user.shown(".fault")).to_contain_text("Overcurrent")
    expect(user.field("Fault history")).to_contain_text("Overcurrent")
    user.tap("Reset")
    user.sees("Fault reset.")
    expect(user.shown(".fault")).to_have_count(0)
    assert not drive.fault

    user.go("Parameters")
    user.open_parameter("C2.05")
    user.write("0,5")
    user.sees("C2.05 is now 0.5 s. Stored in the drive.")

    user.go("Jog")
    user.page.evaluate(PATIENT)
    user.press()
    expect(user.shown(".state")).to_have_text("Running")
    user.until(lambda: drive.motor.speed > 1)
    user.release()
    assert bridge.wait_event("stopped")["reason"] == "stop"

    user.press("reverse")
    user.until(lambda: drive.motor.speed < -1)
    user.page.close()
    assert bridge.wait_event("stopped")["reason"] in ("stop", "client_gone")
    assert (drive.commanded, drive.motor.speed) == (False, 0)

    user = visit(bridge.link)
    user.go("Backups")
    user.field("File name").fill("good")
    user.tap("Back up")
    user.sees("as good.csv")
    assert bridge.ok("files")["files"][0]["date"][:10] == user.page.evaluate("new Date().toLocaleDateString('sv')")
    good = drive.settings()
    bridge.ok("write", drive="Pump", param="C2.05", value=9)
    user.page.get_by_text("good.csv", exact=True).click()
    user.tap("Restore…")
    expect(user.shown(".pairs li")).to_have_text(re.compile(r"^C2\.05 .*9 s0\.5 s$"))
    assert drive.settings() != good
    user.tap("Write to Pump")
    user.sees("1 setting written and read back. The old settings are in Pump-before-1.csv.")
    assert drive.settings() == good


def test_the_token_is_asked_for_kept_and_never_in_an_address(served, visit):
    bridge = served(http=True)
    user = visit(bridge.url)
    user.field("Token").fill("wrong")
    user.tap("Connect")
    user.sees("The token is wrong")
    user.page.goto(bridge.link)
    user.sees("No drives yet")
    assert user.page.url == f"{bridge.url}#find"
    user.page.reload()
    user.sees("No drives yet")
    assert [url for url in user.urls if bridge.token in url] == []


def test_parameters_are_searched_read_on_sight_and_written(at_screen):
    bridge, drive, user = at_screen("pdrive:1", "Parameters")
    total = bridge.ok("params", family="pdrive", limit=1)["total"]
    user.sees(re.compile(f"^{total} parameters$"))
    expect(user.shown(".parameter .value").first).to_have_text("0.2 s")
    assert len({index for read in user.requests("read") for index in read["indexes"]}) <= 10

    user.field("Search").fill("c2 05")
    expect(user.shown(".parameter")).to_have_text(re.compile(r"^C2\.05 "))
    user.field("Search").fill("")
    user.field("Group").select_option("Brake function")
    expect(user.shown(".parameter")).to_have_count(1)
    user.field("Group").select_option("")

    user.open_parameter("C2.05")
    user.write("2.50000000000000000001")
    expect(user.shown(".editor .notice.bad")).to_contain_text("C2.05")
    assert user.requests("write")[-1]["value"] == "2.50000000000000000001"
    assert drive.eeprom_writes == 0


# Keeps back the requests for the `list`, the `common` settings or a `ranking`, until the test lets each kind go.
KEEP_BACK = """(kinds) => {
  const send = WebSocket.prototype.send;
  window.kept = Object.fromEntries(kinds.map((kind) => [kind, []]));
  window.letGo = (kind) => {
    kept[kind].forEach((go) => go());
    kept[kind] = null;
  };
  WebSocket.prototype.send = function (text) {
    const { cmd, search, common } = JSON.parse(text);
    const queue = cmd === "params" && kept[search ? "ranking" : common ? "common" : "list"];
    if (queue) queue.push(() => send.call(this, text));
    else send.call(this, text);
  };
}"""


def test_no_row_is_shown_that_late_common_settings_would_push_away(at_screen):
    _, _, user = at_screen("movitrac31:12", "Overview")
    user.page.evaluate(KEEP_BACK, ["common"])
    user.go("Parameters")
    user.sees(re.compile(r"^\d+ parameters$"))
    assert user.shown(".parameter").count() == 0
    user.page.evaluate("letGo('common')")
    user.sees("Common settings")
    user.sees("Heat sink temperature")


def test_a_late_ranking_does_not_take_away_the_row_whose_number_was_typed(at_screen):
    _, _, user = at_screen("movitrac31:12", "Overview")
    user.page.evaluate(KEEP_BACK, ["list", "ranking"])
    user.go("Parameters")
    user.field("Search").fill("P001")
    user.until(lambda: user.page.evaluate("kept.ranking.length"))
    user.page.evaluate("letGo('list')")
    user.sees(re.compile(r"^1 of \d+ parameters$"))
    row = user.button(re.compile("^P001 ")).element_handle()
    user.page.evaluate("letGo('ranking')")
    user.until(lambda: user.requests("params")[-1].get("search"))
    # Replies come in order, so the page has had the ranking once a second read has followed it.
    reads = len(user.requests("read"))
    user.until(lambda: len(user.requests("read")) > reads + 1)
    assert row.is_visible()


def test_a_risky_write_is_confirmed_and_a_refusal_shows_in_place(at_screen):
    _, drive, user = at_screen("movitrac31:12", "Parameters")
    user.open_parameter("P841")
    expect(user.field("New value")).to_have_value("2")
    user.field("New value").select_option("0")
    user.tap("Write")
    user.sees(re.compile(r"could start it\.$"))
    user.field("New value").select_option("1")
    expect(user.button("Write it")).to_have_count(0)
    assert drive.keypad("P841") == 2
    user.tap("Write")
    user.tap("Write it")
    user.sees("P841 is now Remote setpoint.")
    assert drive.keypad("P841") == 1

    drive.store(202, 100)
    user.open_parameter("P120")
    user.write("3.7")
    expect(user.shown(".editor .notice.bad")).to_contain_text("lock")


def test_one_data_set_and_a_plain_register_are_written(served, visit):
    bridge = served(device("bonfiglioli:1"), device("modbus:7"), http=True)
    bridge.ok("add", name="Fan", family="bonfiglioli", address=1)
    user = visit(bridge.link)
    user.go("Parameters")
    user.open_parameter("480")
    user.field("Data set").select_option("Set 2")
    user.write("-12.34")
    user.sees("480, set 2 is now -12.34 Hz.")
    expect(user.shown(".parameter .value")).to_have_text(re.compile(r"^(\S+) / -12\.34 / \1 / \1 Hz$"))

    user.go("Find")
    user.page.get_by_text("Add a drive by hand").click()
    user.field("Name").fill("Meter")
    user.field("Family").select_option("modbus")
    user.page.get_by_role("textbox", name="Address").fill("7")
    user.tap("Add drive")
    user.tap("Open registers")
    user.sees("This device has no table.")
    user.field("Search").fill("4")
    user.tap(re.compile("^#4 Register"))
    user.field("Type").select_option("u32")
    user.write("3999999999")
    user.tap("Write it")
    user.sees("#4 is now 3999999999 (raw count).")


def test_a_trend_has_gaps_where_values_are_missing_and_is_exported(at_screen):
    bridge, _, user = at_screen("movitrac31:12", "Trend")
    user.page.get_by_text("Add a value", exact=True).click()
    user.field("Search values").fill("heat sink")
    user.tap(re.compile("^P001 "))
    lane = user.shown(".lane").last
    expect(lane.locator(".value")).to_have_text("25.5 °C")
    bridge.line.cut = True
    user.sees("The line is silent")
    expect(lane.locator(".value")).to_have_class(STALE)
    bridge.line.cut = False
    expect(lane.locator(".graph path")).to_have_attribute("d", re.compile("M.*M"))

    user.tap("Pause")
    rows = list(csv.reader(user.download("Export CSV").decode("utf-8-sig").splitlines()))
    assert (rows[0][:2], rows[0][-1]) == (["time", "seconds"], "P001 Heat sink temperature (°C)")
    assert re.search("25.5,,+25.5", ",".join(row[-1] for row in rows[1:]))
    user.until(lambda: len(user.requests("unwatch")) == len(user.requests("watch")))


def test_text_from_drives_and_files_stays_text_and_files_move(at_screen):
    bridge, _, user = at_screen("pdrive:1", "Parameters", name=MARKUP)
    bridge.ok("write", drive=MARKUP, param="F1.06", value=MARKUP)
    user.open_parameter("F1.06")
    expect(user.shown(".parameter .value")).to_have_text(MARKUP)

    bridge.ok("backup", drive=MARKUP, file="first.csv")
    user.go("Backups")
    user.page.get_by_text("first.csv").click()
    content = user.download("Download")
    assert content == (bridge.state / "backups" / "first.csv").read_bytes()
    edited = content.replace(MARKUP.encode(), b"<b>x</b>").replace(b"MXeco4V1.5", MARKUP.encode())
    upload = {"name": "second (1).csv", "mimeType": "text/csv", "buffer": edited}
    user.page.locator("input[type=file]").set_input_files(upload)
    expect(user.shown("summary").last).to_contain_text(f"second-1.csv{MARKUP}")
    user.field("Compare with").select_option("second-1.csv")
    user.tap("Compare")
    expect(user.shown(".pairs .pair")).to_have_text(f"{MARKUP}<b>x</b>")
    user.tap("Delete")
    user.tap("Delete it")
    expect(user.shown("summary")).to_have_count(1)
    for screen in SCREENS:
        user.go(screen)
    expect(user.page.locator("img")).to_have_count(0)


def test_values_look_stale_without_a_drive_or_a_link_and_come_back(served, visit):
    bridge = served(device("movitrac31:12"), http=True)
    bridge.ok("add", name="Belt", family="movitrac31", address=12)
    with Network(bridge) as network:
        user = visit(network.link)
        display = user.field("Live values")
        expect(display).to_contain_text("25.5 °C")
        bridge.line.cut = True
        user.sees("The line is silent")
        expect(display).to_have_class(STALE)
        bridge.line.cut = False
        expect(display).not_to_have_class(STALE)

        network.flowing.clear()
        network.cut()
        user.sees("No link to the bridge")
        expect(display).to_have_class(STALE)
        network.flowing.set()
        expect(display).not_to_have_class(STALE)
        expect(user.page.get_by_text("No link to the bridge")).to_have_count(0)


def test_the_monitor_shows_frames_and_the_page_is_silent_while_it_listens(at_screen):
    bridge, _, user = at_screen("movitrac31:12", "Bus", interpreter="cpython")
    user.tap("Start")
    user.sees("B5 0C 00 04 C5")
    user.tap("End")
    user.field("Show").select_option("movitrac31")
    user.tap("Start")
    user.sees("The bridge only listens.")
    frames = len(bridge.line.requests)
    user.page.wait_for_timeout(2500)  # longer than any of the page's polls
    assert len(bridge.line.requests) == frames

    unplug(bridge)
    user.sees("The monitor has ended.")
    expect(user.button("Start")).to_be_visible()
    expect(user.field("Show")).to_be_enabled()


def test_a_plan_is_in_words_and_a_restore_that_starts_the_motor_is_an_alarm(at_screen):
    bridge, drive, user = at_screen("pdrive:1", "Overview")
    drive.terminal_run = True
    upload(bridge, "other", small_file("movitrac31", "P120,1"))
    upload(bridge, "terminals", small_file("pdrive", "E4.01,1", "D6.11,9600 baud"))
    user.go("Backups")
    user.page.get_by_text("other.csv").click()
    user.sees("does not fit Belt")
    expect(user.button("Restore…")).to_have_count(0)
    user.page.get_by_text("terminals.csv", exact=True).first.click()
    user.tap("Restore…")
    expect(user.shown(".pairs li")).to_contain_text(["E4.01", re.compile("19200 baud.*9600 baud.*link setting")])
    assert "`" not in user.page.inner_text("main")
    user.tap("Write to Belt")
    expect(user.shown(".alarm")).to_contain_text("Belt is running.")
    assert drive.commanded


def test_a_read_only_network_offers_nothing_but_looking_and_stop(at_screen):
    bridge, _, user = at_screen("movitrac31:12", "Overview")
    bridge.ok("config", read_only=True)
    user.page.reload()
    user.sees("Read-only")
    user.go("Jog")
    expect(user.button("Hold to run forward")).to_be_disabled()
    user.go("Parameters")
    user.open_parameter("P120")
    user.sees("0 to 10 s, step 0.05")
    expect(user.button("Write")).to_have_count(0)
    user.go("Backups")
    user.sees("No backups yet")
    expect(user.button(re.compile("Back up|Upload"))).to_have_count(0)
    user.tap("STOP")
    user.sees(re.compile("The bridge runs no motor|Stop sent"))


FLAWS = """() => {
  const seen = [...document.querySelectorAll("button, select, input, a, summary")].filter((e) => e.checkVisibility());
  const box = (e) => (e.closest("label.check") ?? e).getBoundingClientRect();
  const hasName = (e) => e.ariaLabel || e.labels?.length || (e.tagName != "SELECT" && e.innerText);
  const stop = box(document.getElementById("stop"));
  return {
    small: seen.filter((e) => Math.min(box(e).width, box(e).height) < 44).map((e) => e.outerHTML),
    nameless: seen.filter((e) => !hasName(e)).map((e) => e.outerHTML),
    width: document.documentElement.scrollWidth,
    onTop: document.elementFromPoint(stop.x + 9, stop.y + 9).id,
  };
}"""


def test_every_screen_fits_and_has_stop_and_large_labelled_controls(at_screen):
    _, _, user = at_screen("pdrive:1", "Overview", name="W" * 24)
    for size in (PHONE, LAPTOP):
        user.page.set_viewport_size(size["viewport"])
        signs = "No backup|Saved|DC link|A2.01|Load|A2.01|No backups|Nothing has|Version|Not from|Yes."
        for screen, ready in zip(SCREENS, signs.split("|"), strict=True):
            user.go(screen)
            user.sees(ready)
            flawless = {"small": [], "nameless": [], "width": size["viewport"]["width"], "onTop": "stop"}
            assert user.page.evaluate(FLAWS) == flawless, screen
