import re

import pytest

from drivebridge.protocols.movitrac import RollCall
from drivebridge_tools.simulator.catalogue import DEMO_DRIVES, device
from families import MOVITRAC

CTRL_C = b"\x03"
PUMP = "movitrac31:12"


def trap(*statements):
    """A boot.py that makes the `stats` command run these statements."""
    body = "".join(f"    {statement}\n" for statement in statements)
    head = "import asyncio, time\nfrom drivebridge.commands import system\nasync def trap(request):\n"
    return {"boot.py": f"{head}{body}    return {{}}\nsystem.stats = trap\n".encode()}


def start(board, name):
    ticket = board.ok("run", drive=name, percent=20, hold_ms=10_000)["run"]
    board.until(lambda: board.line.devices[0].motor.speed)
    return ticket


def spring_trap(board):
    board.send("stats")


@pytest.mark.parametrize("name", DEMO_DRIVES)
def test_a_turning_motor_means_no_flash_writes_and_ctrl_c_stops_it(boot, name):
    drive = device(name)
    board = boot(drive)
    ticket = start(board, name)
    started_us = board.pico.now_us
    for percent in (25, 30):
        board.ok("hold", run=ticket, percent=percent)
        board.wait(0.3)
    assert drive.commanded
    sent = len(board.line.requests)
    board.until(lambda: len(board.line.requests) > sent)  # the worst moment: the drive is about to answer
    board.feed(CTRL_C)
    board.until(lambda: not drive.commanded, timeout=0.3)  # long before the drive's watchdog
    assert not board.pico.happened("flash_erase", "flash_program", since_us=started_us)
    board.feed(CTRL_C)
    board.until(lambda: "MicroPython v" in "".join(board.text), timeout=7)
    assert not [line for line in board.text if "Traceback" in line or "not confirmed" in line]
    assert not drive.fault
    assert not board.line.collisions
    assert board.pico.happened("de")[-1].detail == "0"
    assert not board.pico.happened("reset")


def test_a_drive_that_falls_silent_in_a_jog_does_not_starve_its_neighbour(boot):
    lost, neighbour = device(PUMP), MOVITRAC.commissioned(2)
    neighbour.store(MOVITRAC.watchdog, 100)  # It trips after 1 s.
    board = boot(lost, neighbour)
    board.ok("identify", drive="movitrac31:2")
    start(board, PUMP)
    board.line.devices.remove(lost)
    board.wait(10)
    assert RollCall(2, 206).frame in board.line.requests
    assert not neighbour.fault and not board.line.violations


def test_ctrl_c_in_mid_frame_releases_de_and_the_watchdog_leaves_the_repl_alone(boot):
    board = boot()
    board.send("raw", drive=PUMP, hex="55" * 250, confirm=True)
    board.until(lambda: board.pico.happened("de"))
    board.feed(CTRL_C)
    board.wait(20)
    assert [event.detail for event in board.pico.happened("de", "reset")] == ["1", "0"]
    assert board.pico.happened("de")[1].us < board.pico.happened("tx_end")[0].us


def test_a_host_that_stops_reading_delays_no_stop_and_loses_no_reply(boot):
    drive = device(PUMP)
    board = boot(drive)
    board.ok("help")
    start(board, PUMP)
    board.pico.host_reads = False
    asked = [board.send("help") for _ in range(3)]
    board.wait(2)
    assert not board.replies
    assert drive.commanded
    assert not drive.fault
    asked.append(board.send("stop"))
    board.until(lambda: not drive.commanded, timeout=0.15)
    board.pico.host_reads = True
    assert all(board.reply(identity)["ok"] for identity in asked)


@pytest.mark.parametrize("watchdog", [True, False])
def test_the_watchdog_restarts_a_hung_bridge_unless_it_is_off(boot, watchdog):
    board = boot(extra=trap("time.sleep(3600)"))
    board.ok("config", watchdog=watchdog)
    board.wait(12)
    assert not board.pico.happened("reset")
    spring_trap(board)
    board.wait(10)
    assert len(board.pico.happened("reset")) == watchdog
    if watchdog:
        assert board.ok("hello")["board"] == "pico"


def test_an_unhandled_exception_stops_the_motor_names_its_place_and_restarts_the_bridge(boot):
    drive = device(PUMP)
    breaks_the_console = trap("request.session.feed = None")
    board = boot(drive, extra=breaks_the_console)
    start(board, PUMP)
    spring_trap(board)
    board.until(lambda: board.replies)
    board.feed(b"\n")
    board.until(lambda: not drive.commanded, timeout=0.3)
    board.until(lambda: board.pico.happened("reset"), timeout=10)
    assert any("TypeError" in line for line in board.text)
    assert re.search(r'"drivebridge_edges/console.py"(, line \d+)?, in read', "".join(board.text))
    assert board.ok("status", drive=PUMP)["state"] == "ready"


def test_a_failed_side_task_stops_the_motor_and_the_bridge_carries_on(boot):
    drive = device(PUMP)
    side_task = trap("async def fail():", "    raise KeyError(7)", "asyncio.create_task(fail())")
    board = boot(drive, extra=side_task)
    start(board, PUMP)
    spring_trap(board)
    board.until(lambda: not drive.commanded, timeout=0.5)
    assert board.ok("hello")["last_error"] == "KeyError(7,)"
    assert not board.pico.happened("reset")
