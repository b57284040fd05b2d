"""A million exchanges with ten drives on one line, a tenth of them hit by a fault."""

import asyncio
from collections import Counter, defaultdict
from itertools import islice
from random import Random

from drivebridge.bus.outcomes import ANSWERED
from drivebridge.drives.families import FAMILIES
from drivebridge.link import LATE_MS, Link

from .. import exact_json
from ..simulator.catalogue import device
from ..simulator.faults import is_intact
from ..simulator.rig import Rig
from .report import Report
from .truth import FAILURES, Asker, Verdict, name_of

EXCHANGES = 1_000_000
FAULT_RATE = 0.1
# Each of two clients has a drive of every family, so a reply can stray to another drive's request.
# The addresses are even: `other_address` forges the odd one above, and a Modbus drive would obey that write's reply.
CLIENTS = (
    ("movitrac31:2", "movidrive:2", "pdrive:2", "bonfiglioli:2", "modbus:6"),
    ("movitrac31:4", "movidrive:4", "pdrive:4", "bonfiglioli:4", "modbus:8"),
)
ROUNDS = ((False, False), (True, False), (False, True), (True, True))  # the adapter echoes; bytes arrive singly
REPLY_MS = 70  # the drive's delay and the longest reply's wire time, which count towards its lateness
RECENT_FRAMES = 200
LEAST_RIGHT = 0.9  # or a bridge that only gave errors would pass
UNDETECTABLE = "undetectable"


class Round:
    def __init__(self, rig: Rig, tallies: dict[str, Counter[str]], report: Report) -> None:
        self._rig = rig
        self._tallies = tallies
        self._report = report
        self._fooled: set[object] = set()  # the counters of drives for which noise has passed as a reply
        rig.bridge.bus.tap = self._tap

    def _tap(self, link: Link, data: bytes, is_request: bool) -> None:
        if is_request:
            self._tallies[link.family]["exchanges"] += 1
        elif (
            self._rig.bridge.bus.last.outcome == ANSWERED and not self._was_sent(data) and is_intact(link.family, data)
        ):
            self._fooled.add(id(link.counters))

    def _was_sent(self, data: bytes) -> bool:
        """By a drive or by the bridge, perhaps in pieces. A bridge that mistakes such a frame has no excuse."""
        log = self._rig.line.log
        recent = list(islice(reversed(log), RECENT_FRAMES))[::-1]
        senders = ("reply", "request")
        return any(data in b"".join(each.data for each in recent if each.direction == sender) for sender in senders)

    async def ask(self, askers: list[Asker], chance: Random, exchanges: int) -> None:
        bridge = self._rig.bridge
        session = bridge.connect(usb=True)
        asker = askers[0]
        while self._rig.line.exchanges < exchanges:
            asker = chance.choice(askers) if chance.random() < 0.5 else asker
            cmd = "write" if chance.random() < 0.25 else "read"
            request = exact_json.dumps({"cmd": cmd, **asker.request(cmd, batch=chance.random() < 0.2)})
            station = bridge.drives.open(name_of(asker.device)).station
            station.wear.clear()  # or the bridge would soon refuse to write to the EEPROM again
            counters = id(station.counters)
            self._fooled.discard(counters)
            session.submit(request.encode())
            reply = await session.next_line() or ""
            self._report.require('"internal"' not in reply, f"{request} gave {reply}")
            for verdict in asker.judge(exact_json.loads(reply)):
                excused = verdict in FAILURES and counters in self._fooled
                self._tallies[asker.device.family][UNDETECTABLE if excused else verdict] += 1
                if verdict in FAILURES and not excused:
                    self._report.broken.append(f"{verdict} at {self._rig.now:.3f} s: {request} gave {reply[:400]}")


def run(share: float, seed: int) -> Report:
    report = Report()
    tallies: dict[str, Counter[str]] = defaultdict(Counter)
    faults: Counter[str] = Counter()
    chance = Random(seed)
    for echo, bytewise in ROUNDS:
        clients = [[Asker(device(name), chance) for name in names] for names in CLIENTS]
        devices = [asker.device for askers in clients for asker in askers]
        with Rig(*devices, echo=echo, bytewise=bytewise, wrap_in=10) as rig:
            rig.patience = 10**7
            rig.line.latest_ms = {name: each.timeout_ms + LATE_MS - REPLY_MS for name, each in FAMILIES.items()}
            rig.line.fail_at_random(FAULT_RATE, chance.getrandbits(32))
            rig.run(_together(Round(rig, tallies, report), clients, chance, round(EXCHANGES * share / len(ROUNDS))))
            faults.update(rig.line.faults_done)
    columns = ("exchanges", Verdict.RIGHT, Verdict.ERROR, *FAILURES, UNDETECTABLE)
    report.table("Family", *(column.capitalize() for column in columns))
    for family, tally in [*sorted(tallies.items()), ("all", sum(tallies.values(), Counter[str]()))]:
        report.row(family, *(tally[column] for column in columns))
        right, errors = tally[Verdict.RIGHT], tally[Verdict.ERROR]
        report.require(right > LEAST_RIGHT * (right + errors), f"{family}: only {right} right, and {errors} errors")
    report.table("Kinds of fault", "Faults")
    report.row(len(+faults), faults.total())
    return report


async def _together(one: Round, clients: list[list[Asker]], chance: Random, exchanges: int) -> None:
    await asyncio.gather(*(one.ask(askers, chance, exchanges) for askers in clients))
