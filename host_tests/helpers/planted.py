"""Ten departures from its table for each simulated family, and the finding that each must give.

An entry is the kind of finding, its parameter, and what to do to the drive or its line. The last of each family is a
wrong scale that leaves the value in range, which only the keypad can reveal; a MOVIDRIVE tells its scales itself.
"""

from dataclasses import replace
from fractions import Fraction

from drivebridge_tools.simulator.modbus_rtu import BAD_DATA, Refusal

ONLY_THE_KEYPAD = "keypad"


def holds(key, raw):
    return lambda drive, line: drive.store(key, raw)


def differs(index, **cells):
    def plant(drive, line):
        drive.table = drive.table | {index: replace(drive.table[index], **cells)}

    return plant


def lacks(index):
    def plant(drive, line):
        drive.table = {key: row for key, row in drive.table.items() if key != index}
        vars(drive).get("_rows", {}).pop(index, None)

    return plant


def shows(method, index, raw):
    """One of the displays that this method of the drive gives is stuck."""

    def plant(drive, line):
        honest = getattr(drive, method)
        setattr(drive, method, lambda: honest() | {index: raw})

    return plant


def both(*plants):
    return lambda drive, line: [plant(drive, line) for plant in plants]


def slow(seconds):
    return lambda drive, line: setattr(drive, "reply_delay", seconds)


def trips(code):
    return lambda drive, line: drive.trip(code)


def meets(fault, **options):
    return lambda drive, line: line.fail(fault, skip=4, **options)


def echoes(drive, line):
    line.echo = True


def ignores(request):
    def plant(drive, line):
        hear = drive.hear
        drive.hear = lambda data: b"" if bytes.fromhex(request) in data else hear(data)

    return plant


def reads_blocks(change):
    """`change` takes the first register and the honest words of each read."""

    def plant(drive, line):
        honest = drive._read
        drive._read = lambda function, start, count: change(start, honest(function, start, count))

    return plant


def _no_block_with_7200(start, words):
    if start <= 7200 < start + len(words) and len(words) > 1:
        raise Refusal(BAD_DATA)
    return words


def gains(index, like):
    def plant(drive, line):
        drive.table = drive.table | {index: replace(drive.table[like], index=index)}
        drive.store(index, 0)

    return plant


def _has_sets(index, *raws):
    sets = (holds((index, number), raw) for number, raw in enumerate(raws, 1))
    return both(differs(index, flags=frozenset({"sets"})), *sets)


PLANTED = {
    "movitrac31:12": (
        ("refused", "P121", lacks(26)),
        ("width", "P130", differs(27, type="long")),
        ("range", "P202", holds(81, 20000)),
        ("range", "P200", holds(79, -150)),
        ("step", "P160", holds(35, 1003)),
        ("code", "P325", holds(272, 700)),
        ("silent", "P320", ignores("B5 0C 00 66")),
        ("status", "", shows("_displays", 0, 2500)),
        ("slow", "", slow(0.2)),
        (ONLY_THE_KEYPAD, "P120", holds(25, 1000)),
    ),
    "movidrive:1": (
        ("refused", "P131", lacks(8471)),
        ("range", "P303", holds(8518, 200_000)),
        ("step", "P132", holds(8472, 2050)),
        ("code", "P100", holds(8461, 77)),
        ("limit", "P302", differs(8517, spans=(range(0, 6_000_001, 200),))),
        ("limit", "P135", both(differs(8475, spans=(range(1, 4),)), holds(8475, 1))),
        ("default", "P134", both(differs(8474, default=5000), holds(8474, 5000))),
        ("scale", "P136", differs(8476, scale=Fraction(1, 100))),
        ("unlisted", "#9001", gains(9001, 8470)),
        ("echo", "", echoes),
    ),
    "pdrive:10": (
        ("refused", "C2.06", lacks(660)),
        ("range", "C2.01", holds(655, 40000)),
        ("range", "E1.01", holds(806, 5)),
        ("code", "D6.03", holds(1303, 9)),
        ("text", "F1.06", holds(23, "Hall\x07")),
        ("status", "", lambda drive, line: drive.pinned.update({120: 5660})),
        ("status", "C2.02", lambda drive, line: drive.pinned.update({117: 9000})),
        ("retries", "", meets("reply_lost")),
        ("slow", "", slow(0.12)),
        (ONLY_THE_KEYPAD, "E3.07", holds(275, 60)),
    ),
    "bonfiglioli:1": (
        ("refused", "638", lacks(638)),
        ("width", "632", differs(632, type="i32")),
        ("range", "637", holds(637, 5000)),
        ("code", "392", holds(392, 7)),
        ("sets", "549", _has_sets(549, 100, 200, 300, 400)),
        ("sets", "425", both(differs(425, flags=frozenset()), holds(425, 5000))),
        ("blocks", "", lacks(17)),
        ("status", "", trips(0x7777)),
        ("strays", "", meets("stray_before", data=b"\xff" * 24)),
        (ONLY_THE_KEYPAD, "419", holds(419, 500)),
    ),
    "altivar12:2": (
        ("refused", "DEC", lacks(9002)),
        ("range", "UFR", holds(9623, 10)),
        ("range", "LSP", holds(3105, 0xFFF0)),
        ("code", "STT", holds(11201, 2)),
        ("blocks", "DP0", reads_blocks(_no_block_with_7200)),
        ("status", "HSP", shows("_displays", 3202, 900)),
        ("status", "ADD", holds(6001, 9)),
        ("retries", "", meets("corrupt")),
        ("echo", "", echoes),
        (ONLY_THE_KEYPAD, "SFR", holds(3102, 160)),
    ),
    "delta_vfd_e:3": (
        ("refused", "00.01", lacks(0x0001)),
        ("range", "09.03", holds(0x0903, 5000)),
        ("code", "09.02", holds(0x0902, 4)),
        ("code", "#8448", shows("_displays", 0x2100, 99)),
        ("silent", "02.01", ignores("03 03 02 01")),
        ("status", "", shows("_displays", 0x210A, 370)),
        ("slow", "", slow(0.2)),
        ("strays", "", meets("stray_before", data=b"\xff\xff")),
        ("echo", "", echoes),
        (ONLY_THE_KEYPAD, "00.06", holds(0x0006, 1120)),
    ),
}
