"""A PC that falls asleep with the port open, or a cable that is pulled from a board with its own power."""

from drivebridge_tools.simulator.catalogue import device

PUMP = "movitrac31:12"


def test_the_stop_goes_out_while_usb_is_suspended_and_the_bridge_answers_afterwards(boot):
    drive = device(PUMP)
    board = boot(drive)
    board.ok("watch", drive=PUMP, status=True, period_ms=300)
    board.ok("run", drive=PUMP, percent=20, hold_ms=2500)
    board.until(lambda: drive.motor.speed)

    board.pico.suspended = True
    board.wait(2)
    assert board.pico.happened("usb_suspend")
    assert drive.commanded
    board.until(lambda: not drive.commanded, timeout=1.5)
    board.wait(0.5)
    assert not drive.fault
    assert not board.pico.happened("reset")

    board.pico.suspended = False
    assert board.ok("status", drive=PUMP)["state"] == "ready"
    assert not board.text


def test_a_host_that_first_stops_reading_and_then_sleeps_loses_no_reply(boot):
    drive = device(PUMP)
    board = boot(drive)
    board.ok("run", drive=PUMP, percent=20, hold_ms=2000)
    board.pico.host_reads = False
    asked = board.send("help")
    board.wait(1)
    board.pico.suspended = True
    board.until(lambda: not drive.commanded, timeout=1.5)
    board.wait(1)
    assert not drive.fault
    board.pico.suspended, board.pico.host_reads = False, True
    assert board.reply(asked)["ok"]
    assert not board.pico.happened("reset")
