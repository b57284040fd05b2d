"""A whole line on one screen: every drive's state, Save all, Back up all, and what a viewer is offered."""

import io
import re
import zipfile
from datetime import UTC, datetime, timedelta

from playwright.sync_api import expect

from page_user import SCREENS, quick_drive

pytest_plugins = ["page_user"]

VIEW_TOKEN = "a-token-that-only-looks"
PROGRAMMERS_WORDS = re.compile(r"`|\b[a-z]+_[a-z]+\b|\bhz\b|undefined|\bnull\b|\bNaN\b|\[object")


def line_of(served, kinds, **options):
    drives = {name: quick_drive(kind) for name, kind in kinds.items()}
    bridge = served(*drives.values(), http=True, **options)
    for name, kind in kinds.items():
        bridge.ok("add", name=name, family=kind.partition(":")[0], address=drives[name].address)
    return bridge, drives


def row(user, name):
    return user.page.get_by_role("listitem", name=name, exact=True)


def test_the_first_screen_follows_every_drive_and_other_clients(served, visit):
    bridge, drives = line_of(served, {"Belt": "movitrac31:12", "Mixer": "altivar12:5", "Meter": "modbus:7"})
    bridge.ok("add", name="Spare", family="altivar12", address=6)
    bridge.ok("backup", drive="Mixer", date=(datetime.now(UTC) - timedelta(days=3.5)).isoformat(timespec="seconds"))
    user = visit(bridge.link)
    expect(user.page.get_by_role("heading", level=1)).to_have_text("All drives")
    expect(row(user, "Mixer")).to_contain_text(re.compile("Ready0 Hz0 A.*May trip at unplugging.*Backup 3 days ago"))
    expect(row(user, "Spare")).to_contain_text(re.compile("No answer.*No backup"))
    expect(row(user, "Meter")).to_contain_text("Registers only")

    belt = drives["Belt"]
    belt.store(205, 0)
    bridge.ok("write", drive="Belt", confirm=True, **bridge.ok("needs", drive="Belt")["needs"][0]["fix"])
    with bridge.paused():
        belt.trip(belt.typical_fault)
    expect(row(user, "Belt")).to_contain_text(re.compile(r"Fault \d+: Over.*Fix in force"))
    bridge.ok("reset", drive="Belt", confirm=True)
    bridge.ok("run", drive="Belt", hz=10, hold_ms=10000)
    expect(row(user, "Belt")).to_contain_text("Running10 Hz")
    user.tap("STOP")
    bridge.wait_event("stopped")
    bridge.ok("remove", name="Spare")
    expect(row(user, "Spare")).to_have_count(0)
    assert not [each for each in user.requests("status") if each["drive"] == "Meter"]

    user.tap("May trip at unplugging")
    user.sees("Not yet.")
    user.tap("Open its timeout")
    expect(user.field("New value")).to_have_value("10")
    user.go("All drives")
    bridge.line.cut = True
    user.sees(re.compile(r"No\sanswer:\s2"))
    expect(user.shown(".drive .readings").filter(has_text="Hz")).to_have_count(0)


def test_save_all_keeps_what_is_saved_and_back_up_all_goes_past_a_dead_drive(served, visit):
    drives = [quick_drive(kind) for kind in ("pdrive:1", "pdrive:2", "pdrive:3")]
    bridge = served(*drives, http=True, interpreter="cpython")
    bridge.ok("add", name="Old", family="pdrive", address=1, unit=40, timeout_ms=400)
    user = visit(bridge.link)
    user.go("Find")
    user.tap("Scan the line")
    names = user.page.get_by_role("list", name="Drives found").get_by_label("Name")
    expect(names).to_have_count(3)
    user.tap("Cancel")
    for place, name in enumerate(("Pump 1", "pdrive-2", "Pump:3")):
        names.nth(place).fill(name)
    user.tap("Save all")
    user.sees("Saved 2 of 3 drives.")
    user.sees("A name has no colon")
    names.last.fill("Pump/1")
    user.tap("Save all")
    expect(user.page.get_by_role("heading", level=1)).to_have_text("All drives")
    saved = [(each["name"], each.get("unit"), each.get("timeout_ms")) for each in bridge.ok("drives")["drives"]]
    assert saved == [("Pump 1", 40, 400), ("pdrive-2", None, None), ("Pump/1", None, None)]

    other = visit(bridge.link)
    with bridge.paused():
        bridge.line.devices.remove(drives[1])
    user.tap("Back up all")
    other.sees("Saving Pump 1")
    user.sees("Saved 2 of 3 drives.")
    expect(user.field("Backups made").get_by_role("listitem").nth(1)).to_contain_text("pdrive-2Not saved.")
    expect(row(other, "Pump/1")).to_contain_text("Backup just now")
    expect(row(other, "pdrive-2")).to_contain_text("No backup")
    archive = zipfile.ZipFile(io.BytesIO(user.download("Download all")))
    stored = {path.name: path.read_bytes() for path in (bridge.state / "backups").iterdir()}
    assert len(stored) == 2 and {name: archive.read(name) for name in archive.namelist()} == stored

    user.tap("Back up all")
    user.tap("Cancel")
    user.sees("Saved 0 of 3 drives.")


def test_a_viewer_is_offered_nothing_that_is_refused_and_no_screen_has_programmers_words(served, visit):
    bridge, drives = line_of(served, {"Belt": "movitrac31:12", "Fan": "pdrive:10"}, interpreter="cpython")
    bridge.ok("config", view_token=VIEW_TOKEN)
    bridge.ok("backup", drive="Fan")
    bridge.ok("write", drive="Fan", param="C2.05", value=9)
    drives["Belt"].store(205, 0)
    bridge.ok("write", drive="Belt", confirm=True, **bridge.ok("needs", drive="Belt")["needs"][0]["fix"])
    with bridge.paused():
        drives["Fan"].trip(5)
    viewer = visit(f"{bridge.url}#token={VIEW_TOKEN}")
    viewer.sees("View only")
    viewer.choose("Fan")
    signs = "Fix in force|Saved|Likely causes|A2.01|but not jog|A2.01|Fan.csv|9 s|Version|cannot set|Not yet."
    offered = set()
    for screen, sign in zip(SCREENS, signs.split("|"), strict=True):
        viewer.go(screen)
        viewer.sees(sign)
        if screen == "Backups":
            viewer.open_file("Fan.csv")
            viewer.tap("Compare")
            viewer.sees("1 difference.")
        assert not PROGRAMMERS_WORDS.findall(viewer.page.inner_text("body")), screen
        offered |= set(viewer.shown("button:enabled:not(.item, .quiet, .mark)").all_inner_texts())
    looking = "STOP|Scan the line|Read again|Save report|Pause|Export CSV|Download|Download .xlsx|Compare|Start"
    assert offered == set(looking.split("|"))
    assert viewer.refusals == []


def test_a_page_follows_when_the_network_becomes_read_only(at_screen):
    bridge, _, user = at_screen("movitrac31:12", "Backups", interpreter="cpython")
    expect(user.button("Back up")).to_be_visible()
    bridge.ok("config", read_only=True)
    user.sees("Read-only")
    expect(user.button("Back up")).to_have_count(0)
