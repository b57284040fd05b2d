"""Damage to several bits of a reply, which an 8-bit checksum cannot always reveal."""

import csv
from collections import Counter
from random import Random

from drivebridge.commands import MAX_LIST
from drivebridge.drives.tables.catalog import ACCESS
from drivebridge.errors import BridgeError

from ..simulator.catalogue import device
from ..simulator.faults import Damage, Fault, flip_bit, flip_two_bits, garble
from ..simulator.rig import Rig
from .report import Report
from .truth import FAILURES, Asker, Verdict, name_of

CHECKSUMS = {"movitrac31": "8-bit sum", "movidrive": "XOR", "bonfiglioli": "XOR", "pdrive": "CRC-16"}
DAMAGES = {"one bit": flip_bit, "two bits": flip_two_bits, "a burst": garble}
SETTINGS = {"movitrac31": 25, "movidrive": 8470, "bonfiglioli": 549}  # a plain one for each 8-bit checksum
READS = 5_000
WRITES = 2_000
BACKUPS = 10
NOISY = 0.1  # the share of damaged replies during reads, writes and backups
MOST_MISREAD = 1  # the line's first damage may be one that cannot be seen
MOST_UNSEEN = 0.05  # of damaged replies. Without its checksum, a family would pass a fifth or more.


def wrong_reads(family: str, damage: Damage, count: int, chance: Random) -> int:
    """How many values are wrong, when each read's first reply is damaged and the bridge has had no warning."""
    asker = Asker(device(f"{family}:2"), chance)
    wrong = 0
    with Rig(asker.device, seed=chance.getrandbits(32)) as rig:
        rig.line.damage = damage
        for _ in range(count):
            rig.bridge.drives.stations.clear()
            rig.line.fail(Fault.CORRUPT)
            wrong += asker.ask(rig, "read")[0] in FAILURES
    return wrong


def wrong_careful_reads(family: str, damaged: int, count: int, chance: Random) -> int:
    """The same for a backup's or a loan's read, when its first `damaged` replies each have two bits flipped."""
    model = device(f"{family}:2")
    wrong = 0
    with Rig(model, seed=chance.getrandbits(32)) as rig:
        rig.line.damage = flip_two_bits
        drive = rig.bridge.drives.open(name_of(model))
        drive.careful = True
        row = drive.row(SETTINGS[family])
        true = rig.run(drive.read(row))
        for _ in range(count):
            rig.line.heal()
            rig.line.fail(Fault.CORRUPT, damaged)
            raw = rig.run(drive.read_many([row]))[0]
            wrong += raw != true and not isinstance(raw, BridgeError)
    return wrong


def seconds_for_settings(family: str, careful: bool) -> float:
    """The line's time for reading every setting in the table, as many at once as a request may name."""
    model = device(f"{family}:2")
    with Rig(model) as rig:
        drive = rig.bridge.drives.open(name_of(model))
        drive.careful = careful
        rows = [row for row in drive.catalog.rows() if row.cell(ACCESS) == "rw"]
        for start in range(0, len(rows), MAX_LIST):
            rig.run(drive.read_many(rows[start : start + MAX_LIST]))
        return rig.now


def _report_careful(report: Report, reads: int, chance: Random) -> None:
    columns = (f"Wrong in {reads:,}: one reply damaged", f"Wrong in {reads:,}: two replies damaged")
    report.table("Family", *columns, "Every setting, read once", "Until two reads agree")
    for family in SETTINGS:
        one, two = (wrong_careful_reads(family, damaged, reads, chance) for damaged in (1, 2))
        report.row(family, one, two, *(f"{seconds_for_settings(family, careful):.1f} s" for careful in (False, True)))
        report.require(not one, f"{family}: one damaged reply misled {one} careful reads")


def _noisy(rig: Rig, chance: Random) -> None:
    rig.line.damage = flip_two_bits
    rig.line.fail_at_random(NOISY, chance.getrandbits(32), [Fault.CORRUPT])


def _verdicts(family: str, cmd: str, count: int, chance: Random) -> Counter[Verdict]:
    asker = Asker(device(f"{family}:2"), chance)
    verdicts: Counter[Verdict] = Counter()
    with Rig(asker.device) as rig:
        _noisy(rig, chance)
        for _ in range(count):
            verdicts.update(asker.ask(rig, cmd))
    return verdicts


def _backups(family: str, count: int, chance: Random) -> tuple[int, int]:
    """The values saved, and those that differ from a backup over a clean line."""
    drive = device(f"{family}:2", commissioned=False)
    drive.randomise(chance)
    with Rig(drive) as rig:

        def backup() -> dict[tuple[str, ...], str]:
            if not rig.ask("backup", drive=name_of(drive), file="saved")["ok"]:
                return {}
            rows = csv.reader((rig.state / "backups/saved.csv").read_text("utf-8-sig").splitlines())
            return {tuple(row[1:3]): row[4] for row in rows if row[3] and row[4] != "?" and "display" not in row[7]}

        true = backup()
        _noisy(rig, chance)
        saved = [row for _ in range(count) for row in backup().items() if row[0] in true]
    return len(saved), sum(value != true[key] for key, value in saved)


def run(share: float, seed: int) -> Report:
    report, chance = Report(), Random(seed)
    reads, writes, backups = (max(1, round(count * share)) for count in (READS, WRITES, BACKUPS))
    report.table("Family", "Checksum", *(f"Wrong in {reads:,} reads: {name}" for name in DAMAGES))
    for family, checksum in CHECKSUMS.items():
        counts = [wrong_reads(family, damage, reads, chance) for damage in DAMAGES.values()]
        report.row(family, checksum, *counts)
        for name, wrong in zip(DAMAGES, counts, strict=True):
            revealed = name == "one bit" or (checksum, name) == ("CRC-16", "two bits")
            report.require(wrong <= MOST_UNSEEN * reads * (not revealed), f"{family}, {name}: {wrong} wrong values")
    _report_careful(report, reads, chance)
    of_writes = ("Writes confirmed", "False successes", "False failures")
    report.table("Family", "Values read", "Wrong", *of_writes, "Values backed up", "Wrong")
    for family in CHECKSUMS:
        read = _verdicts(family, "read", reads, chance)
        misread = read[Verdict.WRONG] + read[Verdict.STALE]
        verdicts = _verdicts(family, "write", writes, chance)
        false = verdicts[Verdict.FALSE_SUCCESS] + verdicts[Verdict.WRONG]
        saved, wrong = _backups(family, backups, chance)
        written = (verdicts[Verdict.RIGHT], false, verdicts[Verdict.FALSE_FAILURE])
        report.row(family, read[Verdict.RIGHT] + misread, misread, *written, saved, wrong)
        report.require(read[Verdict.RIGHT] and misread <= MOST_MISREAD, f"{family}: reads gave {dict(read)}")
        report.require(verdicts[Verdict.RIGHT] and not false, f"{family}: writes gave {dict(verdicts)}")
        report.require(not verdicts[Verdict.FALSE_FAILURE], f"{family}: a write that worked was reported as refused")
        report.require(saved and not wrong, f"{family}: {wrong} of {saved} values in backups are wrong")
    return report
