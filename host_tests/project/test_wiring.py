import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

from drivebridge.drives.families import FAMILIES
from drivebridge_tools.install.boards import boards, describe
from drivebridge_tools.wiring.drawing import draw
from drivebridge_tools.wiring.pictures import pictures

FOLDER = Path(__file__).parents[2] / "docs/images/wiring"


def labels(name):
    """The words on the height of each wire, from left to right, as the committed file has them."""
    rows = {}
    for text in ElementTree.parse(FOLDER / f"{name}.svg").iterfind("{*}text"):
        rows.setdefault(text.get("y"), []).append((int(text.get("x")), text.text))
    return [[words for _, words in sorted(row)] for row in rows.values()]


def test_the_pictures_are_current():
    files = {path.stem: path.read_text("utf-8") for path in FOLDER.iterdir()}
    drawn = {name: draw(picture) for name, picture in pictures().items()}
    assert files == drawn, "run `python -m drivebridge_tools.wiring docs/images/wiring`"


def test_each_family_has_a_picture():
    assert set(FAMILIES) <= set(pictures())


@pytest.mark.parametrize("name", boards())
def test_a_picture_shows_its_boards_pins(name):
    board = describe(name)
    roles = {"DI": "TX", "T1IN": "TX", "RO": "RX", "R1OUT": "RX", "DE and /RE": "DE"}
    shown = {
        int(gpio[1]): roles.get(row[1], row[1]) for row in labels(name) if (gpio := re.match(r"GP(?:IO)?(\d+)", row[0]))
    }
    wanted = {board[role]: role for role in ("TX", "RX", "DE") if board[role] is not None}
    assert shown == wanted | dict.fromkeys(board["ENABLE"], "Held high")


def test_a_picos_pins_have_the_numbers_of_its_header():
    shown = {row[0] for row in labels("pico")}
    assert {"GP0, pin 1", "GP1, pin 2", "GND, pin 3", "GP2, pin 4", "3V3, pin 36"} <= shown
