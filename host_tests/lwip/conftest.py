"""The image with MicroPython's own lwIP, on the virtual Pico W. `make test-lwip` runs these tests.

Limits are checked in the board's emulated time. The PC's time only bounds how long a test may hang.
"""

from contextlib import ExitStack

import pytest

from drivebridge_tools.simulator.line import Line
from drivebridge_tools.virtual_pico_w import BOARD, PHONES, VirtualPicoW, build_image, hasten, own_network
from page_user import quick_drive
from web_client import Site

PATIENCE_S = 300


@pytest.fixture(scope="module", autouse=True)
def uf2():
    """Also puts the module's tests, and their browser, into a network of their own."""
    built = build_image()
    with own_network():
        yield built


@pytest.fixture
def power_on(uf2):
    """`power_on(*drives)` gives a board, and `board.phones` a client for each of the PC's addresses.

    A restart, a task that has died, or anything on USB that is not JSON fails the test.
    """
    boards = []

    def start(*drives, **options):
        board = stack.enter_context(VirtualPicoW(uf2, Line(*drives), **options))
        board.phones = [Site(80, BOARD, board.token, address, PATIENCE_S) for address in PHONES]
        for phone in board.phones:
            stack.callback(phone.hang_up)
        boards.append(board)
        return board

    with ExitStack() as stack:
        yield start
        for board in boards:
            hello = board.ok("hello")
            assert (board.pico.happened("reset"), board.text, hello.get("last_error")) == ([], [], None)
            assert hello["network"]["mode"] != "failed", hello


@pytest.fixture
def drive():
    return hasten(quick_drive("pdrive:1"))


@pytest.fixture
def board(power_on, drive):
    """With `drive` saved as Belt."""
    board = power_on(drive)
    board.ok("add", name="Belt", family=drive.family, address=drive.address, baud=38400)
    board.ok("status", drive="Belt")  # this outlasts the silence after power-on
    return board
