"""A technician's whole visit, in Chromium."""

import re
import shutil
from pathlib import Path

from backup_user import small_file
from drivebridge_tools.simulator.catalogue import DEMO_DRIVES
from drivebridge_tools.soak.errands import RAMPS
from drivebridge_tools.virtual_pico_w import hasten
from page_user import quick_drive

pytest_plugins = ["page_user"]

STEP_S = 0.05
LONGEST_JOB_S = 400  # A Bonfiglioli's backup takes this board about 215 s.
DATA = Path(__file__).parents[1] / "data"
BELT = 'belt "2"'
NAMES = ("Pumpe Süd", "Hoist", BELT, "Fan")  # The release's settings have the first and the third.
BELT_LINE = {1306: 28, 1307: 5}  # They name 9600 8N2 for it.


def share_time(user, board):
    """Ties the page's clock to the board's, which is far slower than the PC's. Gives a function to wait with."""
    user.page.clock.pause_at(user.page.evaluate("Date.now()") / 1000 + 1)
    passed = board.now

    def until(condition, seconds=60):
        nonlocal passed
        deadline = board.now + seconds
        while not condition():
            assert board.now < deadline, f"still not so; the page says: {user.page.inner_text('body')}"
            board.wait(STEP_S)
            step_ms = round((board.now - passed) * 1000)
            user.page.clock.run_for(step_ms)
            passed += step_ms / 1000

    return until


def jog(user, board, drive, until, seconds):
    """The page goes on asking for the status, and the motor must run until the pad is let go."""
    user.go("Jog")
    user.press()
    until(lambda: "Running at" in user.page.inner_text("body"))
    since, asked = board.now, len(user.requests("status"))
    until(lambda: board.now > since + seconds)
    assert drive.motor.speed > 0 and len(user.requests("status")) > asked
    assert not board.named("stopped")
    user.release()
    until(lambda: board.named("stopped"))
    assert board.named("stopped")[0]["reason"] == "stop" and not drive.commanded
    board.events.clear()


def test_each_family_is_read_written_jogged_and_backed_up_with_a_releases_files(power_on, visit, tmp_path):
    shutil.copy(DATA / "release_settings.json", tmp_path / "settings.json")
    shutil.copytree(DATA / "release_backups", tmp_path / "backups", ignore=shutil.ignore_patterns("*.json", ".*"))
    drives = dict(zip(NAMES, (hasten(quick_drive(name)) for name in DEMO_DRIVES), strict=True))
    belt = drives[BELT]
    for index, code in BELT_LINE.items():
        belt.store(index, code)
    board = power_on(*drives.values(), folder=tmp_path)
    board.ok("config", read_only=False)
    for name in NAMES[1::2]:
        drive = drives[name]
        board.ok("add", name=name, family=drive.family, address=drive.address, baud=drive.line_settings[0])
    user = visit(board.link, skips_time=True)
    until = share_time(user, board)

    def sees(text):
        until(lambda: re.search(text, user.page.inner_text("body")), LONGEST_JOB_S)

    until(lambda: user.page.locator("#drive-choice option").count() >= len(drives))
    for name, drive in drives.items():
        user.page.select_option("#drive-choice", name)
        until(lambda: user.page.inner_text("#drive-state") == "Ready")
        jog(user, board, drive, until, 1.5)

        ramp, before = RAMPS[drive.family], drive.settings()
        held = board.ok("read", drive=name, param=ramp)["value"]
        user.page.evaluate(f"location.hash = 'parameters/{ramp}'")
        until(lambda: user.field("New value").count() and user.field("New value").input_value())
        assert float(user.field("New value").input_value()) == float(held)
        user.write("3")
        sees(r"is now 3\b")
        assert drive.settings() != before

        user.go("Backups")
        user.field("File name").fill(f"new-{drive.family}")
        user.tap("Back up")
        sees(f"as new-{drive.family}.csv")
        saved = board.phones[1].fetch("GET", f"/files/new-{drive.family}.csv").body.decode()
        assert re.search(rf"(?m)^{ramp},\d+,\d?,[^,]+,3[.,]", saved)

    user.page.locator("summary", has_text=re.compile(r"^\s*movidrive.csv")).click()
    assert user.download("Download") == (DATA / "release_backups/movidrive.csv").read_bytes()
    user.page.locator("summary", has_text=re.compile(r"^\s*movidrive.csv")).click()

    # A short file, as each reading of the whole drive costs the emulator a minute.
    user.page.select_option("#drive-choice", BELT)
    sees("pdrive.csv")
    with user.page.expect_file_chooser() as chooser:
        user.tap("Upload a file")
    chooser.value.set_files({"name": "ramp.csv", "mimeType": "text/csv", "buffer": small_file("pdrive", "C2.05,0.2")})
    sees("Uploaded as ramp.csv")
    user.page.locator("summary", has_text="ramp.csv").click()
    user.tap("Restore…")
    sees("1 difference")
    user.tap(f"Write to {BELT}")
    sees("1 setting written and read back")
    assert belt.eeprom[659] == 2
    assert len(user.requests("login")) == 1, "the page lost its link on the way"
