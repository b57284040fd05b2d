"""Many bridges, each with four drives, report to one Mosquitto on loopback. It is stopped and started again, while
every drive trips before, during and after the break. The bridges share one process, and run in real time."""

import asyncio
import contextlib
import io
import os
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from drivebridge.bridge import Bridge
from drivebridge.jobs.live.polling import Poller
from drivebridge.storage import Storage
from drivebridge_edges import mqtt
from drivebridge_edges.clock import SystemClock

from ..mosquitto import Message, Mosquitto
from ..simulator.catalogue import device
from ..simulator.line import Line
from ..simulator.virtual import VirtualPort
from .report import Report

BRIDGES = 100
KINDS = ("movidrive:1", "movidrive:2", "pdrive:10", "pdrive:11")
POLL_MS = 5000  # One process has to be every bridge and every drive.
STEADY_S = 20
PATIENCE_S = 240


class Member:
    def __init__(self, name: str, folder: Path) -> None:
        self.name = name
        self.drives = {kind.replace(":", "-"): device(kind) for kind in KINDS}
        for drive in self.drives.values():
            drive.reply_delay = 0.001
        folder.mkdir()
        port = VirtualPort(asyncio.get_running_loop(), Line(*self.drives.values()))
        self.bridge = Bridge(port, SystemClock(), Storage(str(folder)), "pc")
        saved = [
            {"name": key, "family": drive.family, "address": drive.address, "timeout_ms": 5000}
            for key, drive in self.drives.items()
        ]
        self.bridge.settings.values.update(drives=saved, poll_ms=POLL_MS)

    @property
    def connected(self) -> bool:
        return bool(self.bridge.facts.get("services", {}).get("mqtt", {}).get("connected"))

    def sees(self, tripped: bool) -> bool:
        readings = self.bridge.shared(Poller).readings()
        return all(each.status and (each.status["state"] == "fault") == tripped for each in readings)


async def _until(condition: Callable[[], object], what: str) -> float:
    began = time.monotonic()
    while not condition():
        assert time.monotonic() - began < PATIENCE_S, f"after {PATIENCE_S} s, still not so: {what}"
        await asyncio.sleep(0.1)
    return time.monotonic() - began


def _trips(heard: list[Message]) -> Counter[tuple[str, int]]:
    return Counter((message.topic, message.json["number"]) for message in heard if message.topic.endswith("/trip"))


def _cost(broker: Mosquitto) -> tuple[float, int]:
    """Its processor seconds so far, and its memory in kB."""
    fields = Path(f"/proc/{broker.process.pid}/stat").read_text().split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK"), int(fields[23]) * os.sysconf(
        "SC_PAGESIZE"
    ) // 1000


class Fleet:
    def __init__(self, count: int, folder: Path, chance: Random) -> None:
        self.members = [Member(f"hall-{number}", folder / str(number)) for number in range(count)]
        self.caused: Counter[str] = Counter()
        self._chance = chance

    async def _trip_and_clear(self, member: Member) -> None:
        await asyncio.sleep(self._chance.random())
        for name, drive in member.drives.items():
            drive.trip(drive.typical_fault)
            self.caused[f"drivebridge/{member.name}/{name}/trip"] += 1
        await _until(lambda: member.sees(True), "the bridge has seen the trips")
        for drive in member.drives.values():
            drive.power_cycle()
        await _until(lambda: member.sees(False), "the drives are ready again")

    async def trip_all(self) -> None:
        await asyncio.gather(*map(self._trip_and_clear, self.members))

    def is_connected(self) -> bool:
        return all(member.connected for member in self.members)


async def _play(fleet: Fleet, broker: Mosquitto, steady_s: float, report: Report) -> None:
    heard, members = broker.listen("drivebridge/#"), fleet.members
    drives = len(members) * len(KINDS)
    tasks = []
    for member in members:
        tasks.append(asyncio.create_task(mqtt.serve(member.bridge, broker.url, member.name)))
        await asyncio.sleep(0.05)
    await _until(lambda: fleet.is_connected() and all(member.sees(False) for member in members), "all report")

    first, spent = len(heard), _cost(broker)[0]
    await asyncio.sleep(steady_s)
    states, cost = [message for message in heard[first:] if message.topic.endswith("/state")], _cost(broker)

    tripping = asyncio.create_task(fleet.trip_all())
    await _until(lambda: len(_trips(heard)) >= drives // 2, "trips arrive")
    await asyncio.to_thread(broker.stop)  # Others are on their way.
    stopped = time.monotonic()
    await tripping
    await fleet.trip_all()
    await asyncio.to_thread(broker.start)
    away_s = time.monotonic() - stopped
    tripping = asyncio.create_task(fleet.trip_all())
    back_s = await _until(fleet.is_connected, "all bridges are back")
    await tripping
    with contextlib.suppress(AssertionError):  # The report says what is missing.
        await _until(lambda: len(_trips(heard)) >= fleet.caused.total(), "all trips have arrived")
    retained = [message for message in await asyncio.to_thread(broker.listen) if message.retained]
    for task in tasks:
        task.cancel()

    trips = _trips(heard)
    online = sum(message.payload == b"online" for message in retained)
    discovered = [message for message in retained if message.topic.startswith("homeassistant/")]
    report.require(Counter(topic for topic, _ in trips) == fleet.caused, "a drive's trips were lost or made up")
    report.require(online == drives + len(members), f"only {online} bridges and drives are online")
    report.require(len(discovered) == drives, f"only {len(discovered)} drives are announced")
    report.table("Measure", "Result")
    report.row("Bridges, drives", f"{len(members)}, {drives}")
    report.row(
        "Trips caused, received, received twice", f"{fleet.caused.total()}, {len(trips)}, {trips.total() - len(trips)}"
    )
    report.row("The broker was away for", f"{away_s:.0f} s")
    report.row("The last bridge was back after", f"{back_s:.0f} s")
    report.row("States a second, at rest", round(len(states) / steady_s))
    report.row("Bytes in a state", sum(len(message.payload) for message in states) // max(1, len(states)))
    report.row("Retained bytes for each drive", sum(len(message.payload) for message in retained) // drives)
    report.row("The broker's share of a core, and memory", f"{(cost[0] - spent) / steady_s:.1%}, {cost[1]:,} kB")


def run(share: float, seed: int) -> Report:
    report = Report()

    async def main() -> None:
        fleet = Fleet(max(2, round(BRIDGES * share)), Path(folder), Random(seed))
        await _play(fleet, broker, STEADY_S * share, report)

    with TemporaryDirectory() as folder, Mosquitto() as broker, contextlib.redirect_stderr(io.StringIO()):
        asyncio.run(main())
    return report
