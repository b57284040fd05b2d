"""How polling, bus timeouts and long jobs share a line of 9600 baud. Time is virtual, so the PC does not matter."""

from collections.abc import Iterator
from itertools import pairwise

from drivebridge.jobs.live.polling import Poller, Reading

from ..simulator.catalogue import device
from ..simulator.device import Device
from ..simulator.rig import Rig

DRIVES = 12
FAMILIES = ("pdrive", "bonfiglioli", "movidrive", "movitrac31")
# Each drive is at 9600 baud, and has a bus timeout of 5 s wherever reads arm one.
SETTINGS = {"pdrive": {1306: 28}, "bonfiglioli": {10: 3, 413: 5}, "movidrive": {}, "movitrac31": {285: 500}}
JOG_SECONDS = 27


def drive_of(family: str, address: int) -> Device:
    drive = device(f"{family}:{address}")
    drive.commission()
    for index, raw in SETTINGS[family].items():
        drive.store(index, raw)
    drive.power_cycle()
    return drive


class PolledLine(Rig):
    """The drives are saved as d1, d2 and so on. MQTT's `offline` and Modbus TCP's stale values are `is_live`."""

    def __init__(self, *families: str) -> None:
        self.drives = [drive_of(family, address) for address, family in enumerate(families, 1)]
        super().__init__(*self.drives)
        for drive in self.drives:
            self.ok("add", name=f"d{drive.address}", family=drive.family, address=drive.address, baud=9600)
        self.poller = self.bridge.shared(Poller)
        self.polls: list[tuple[float, str]] = []
        self.oldest_ms = 0
        self.lapses = 0

    def start_polling(self) -> None:
        def polled(reading: Reading) -> None:
            self.polls.append((self.now, reading.name))

        self.call(self.poller.subscribe, polled)
        self.until(lambda: all(reading.is_live() for reading in self.poller.readings()))

    def timed(self, cmd: str, **args: object) -> float:
        began, request = self.now, self.send(cmd, **args)
        while not any(reply["id"] == request for reply in self.replies):
            self.wait(0.05)
            for reading in self.poller.readings() if self.polls else ():
                self.oldest_ms = max(self.oldest_ms, reading.age_ms() or 0)
                self.lapses += not reading.is_live()
        if not (reply := self.reply(request))["ok"]:
            raise RuntimeError(reply["error"]["message"])
        return self.now - began

    def jog_behind_a_trend(self, seconds: float) -> list[float]:
        """The gaps between the polls of d1, while it jogs and a watch reads it as fast as it can."""
        self.ok("watch", drive="d1", indexes=[self.bridge.drives.open("d1").status_word], period_ms=0)
        began, ticket = self.now, self.ok("run", drive="d1", percent=20)["run"]
        while self.now < began + seconds:
            self.ok("hold", run=ticket)
            self.wait(0.25)
        times = [began, *(when for when, name in self.polls if name == "d1" and when > began), self.now]
        return [later - earlier for earlier, later in pairwise(times)]


def backup_beside_polling(*families: str) -> str:
    with PolledLine(families[0]) as alone:
        usual = alone.timed("backup", drive="d1", file="d1")
    with PolledLine(*families) as line:
        line.start_polling()
        seconds = line.timed("backup", drive="d1", file="d1")
        trips = sum(bool(drive.fault) for drive in line.drives)
        limit = line.poller.oldest_live_ms() / 1000
        return (
            f"{seconds / usual:.2f} times as long; oldest value {line.oldest_ms / 1000:.1f} s of {limit:.0f} allowed; "
            f"{'never' if not line.lapses else 'SOMETIMES'} stale; {trips} trips"
        )


def measure() -> Iterator[tuple[str, str, str]]:
    target = "2.5 times, never stale, no trip"
    for place, family in enumerate(FAMILIES):
        mixed = [FAMILIES[(place + step) % len(FAMILIES)] for step in range(DRIVES)]
        yield f"Backup of a {family} among {DRIVES} of all families", backup_beside_polling(*mixed), target
        yield f"The same among {DRIVES} of its own", backup_beside_polling(*[family] * DRIVES), target
    for family in FAMILIES:
        with PolledLine(family) as line:
            line.start_polling()
            gaps = line.jog_behind_a_trend(JOG_SECONDS)
        result = f"{len(gaps) - 1} in {JOG_SECONDS} s, longest gap {max(gaps):.1f} s"
        yield f"Recorder's samples of a {family}, with Trend behind Jog", result, "about one a second"
