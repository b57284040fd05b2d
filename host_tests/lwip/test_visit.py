"""A technician's whole visit, in Chromium."""

import re

import pytest

from backup_user import small_file
from drivebridge_tools.install.files import write_files
from drivebridge_tools.simulator.catalogue import DEMO_DRIVES
from page_user import quick_drive

pytest_plugins = ["page_user"]

STEP_S = 0.05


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


@pytest.fixture
def small_install(tmp_path):
    return write_files("pico_w", tmp_path / "flash")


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


def test_the_small_install_jogs_each_family_in_turn(power_on, small_install, visit):
    drives = [quick_drive(name) for name in DEMO_DRIVES]
    board = power_on(*drives, folder=small_install)
    assert board.ok("hello")["install"] == "small"
    for drive in drives:
        board.ok("add", name=drive.family, family=drive.family, address=drive.address)
    user = visit(board.link, skips_time=True)
    until = share_time(user, board)
    until(lambda: user.page.locator("#drive-choice option").count() >= len(drives))
    for drive in drives:
        user.page.select_option("#drive-choice", drive.family)
        until(lambda: user.page.inner_text("#drive-state") == "Ready")
        jog(user, board, drive, until, 4)
    assert len(user.requests("login")) == 1, "the page lost its link on the way"


def test_page_login_status_jog_backup_download_and_restore(board, drive, visit):
    user = visit(board.link, skips_time=True)
    until = share_time(user, board)

    def sees(text):
        until(lambda: re.search(text, user.page.inner_text("body")))

    sees("Ready")

    jog(user, board, drive, until, 1.5)

    good = drive.settings()
    user.go("Backups")
    user.field("File name").fill("good")
    user.tap("Back up")
    sees("as good.csv")
    user.page.locator("summary", has_text="good.csv").click()
    assert user.download("Download") == board.phones[1].fetch("GET", "/files/good.csv").body != b""

    user.page.locator("summary", has_text="good.csv").click()

    # A short file, as each reading of the whole drive costs the emulator a minute.
    board.ok("write", drive="Belt", param="C2.05", value=9)
    assert drive.settings() != good
    with user.page.expect_file_chooser() as chooser:
        user.tap("Upload a file")
    chooser.value.set_files({"name": "ramp.csv", "mimeType": "text/csv", "buffer": small_file("pdrive", "C2.05,0.2")})
    sees("Uploaded as ramp.csv")
    user.page.locator("summary", has_text="ramp.csv").click()
    user.tap("Restore…")
    sees("1 difference")
    user.tap("Write to Belt")
    sees("1 setting written and read back")
    assert drive.settings() == good
    assert len(user.requests("login")) == 1, "the page lost its link on the way"
