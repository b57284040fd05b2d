"""The jobs of a technician's visit, each as the requests that the page would send.

An errand ends quietly at a request that fails. The client decides which failures count.
"""

from typing import Protocol

from ..simulator.device import Device
from ..simulator.rig import Message
from .transfer import Asking, download, upload, upload_profile
from .truth import name_of

# The number of a ramp in each family's table. A Bonfiglioli's ramps have no known scale, so it gets another setting.
RAMPS = {"movitrac31": "P120", "movidrive": "P130", "pdrive": "C2.05", "bonfiglioli": "549", "altivar12": "ACC"}
PROFILE = "own"
POLL_SECONDS = 3  # In this time the poller has looked at every saved drive.
RESET_AFTER_SECONDS = 16  # A Bonfiglioli takes no reset sooner.


class Client(Asking, Protocol):
    def wait(self, seconds: float) -> None: ...


def profile_text(rows: int) -> bytes:
    lines = [f"{number},P{number},Value {number},u16,0.1,Hz,rw\n" for number in range(rows)]
    return ("address,code,name,type,scale,unit,access\n" + "".join(lines)).encode()


class Errands:
    def __init__(self, client: Client, device: Device, name: str | None = None) -> None:
        """`name` is the one that the drive is saved under."""
        self._client = client
        self._device = device
        self._name = name or name_of(device)
        self._ramp = RAMPS[device.family]

    def _ask(self, cmd: str, **args: object) -> Message:
        """The result for this drive, which is empty after an error."""
        result: Message = self._client.ask(cmd, drive=self._name, **args).get("result", {})
        return result

    def search(self) -> None:
        self._ask("params", brief=True, limit=64)
        self._ask("params", common=True)
        self._ask("params", search="ramp up")

    def favourites(self) -> None:
        self._ask("favourites", add=self._ramp)
        self._ask("favourites", remove=self._ramp)

    def undo(self) -> None:
        self._ask("write", param=self._ramp, value=7, confirm=True)
        for change in self._ask("changes", limit=8).get("changes", [])[:1]:
            self._ask("undo", change=change["change"], confirm=True)
        self._ask("hand_back", confirm=True)

    def report(self) -> None:
        offset: int | None = 0
        while offset is not None:
            offset = self._ask("report", offset=offset).get("next")

    def trip(self) -> None:
        """The drive has to be saved with `record`."""
        self._device.trip(self._device.typical_fault)
        self._client.wait(POLL_SECONDS)
        self._ask("status")
        self._ask("faults", earlier=True)
        for trip in self._ask("trips").get("trips", [])[:1]:
            self._ask("trips", trip=trip["trip"])
        self._client.wait((RESET_AFTER_SECONDS - POLL_SECONDS) * (self._device.family == "bonfiglioli"))
        self._ask("reset", confirm=True)

    def watch(self, end: bool = True) -> None:
        self._ask("watch", period_ms=100)
        self._client.wait(0.3)
        if end:
            self._client.ask("unwatch")

    def monitor(self, end: bool = True) -> None:
        self._client.ask("monitor", own=True)
        self._ask("status")
        if end:
            self._client.ask("monitor", on=False)

    def jog(self, end: bool = True) -> None:
        if ticket := self._ask("run", percent=10, hold_ms=3000).get("run"):
            self._client.wait(0.3)
            self._client.ask("hold", run=ticket, percent=5)
        if end:
            self._client.ask("stop")
            self._client.wait(1)

    def scan(self) -> None:
        self._client.ask("scan", families=[self._device.family], addresses=[self._device.address])

    def backup(self) -> None:
        self._ask("backup", file="clone")

    def restore(self, rows: int = 40) -> None:
        """The first rows of the last backup. A file is worked through in pieces, so the rest would add only time."""
        if data := download(self._client, "clone"):
            self._load(b"".join(data.splitlines(keepends=True)[:rows]))

    def restore_ramp(self) -> None:
        self._ask("write", param=self._ramp, value=9, confirm=True)
        self._load(f"family,{self._device.family}\nparam,value\n{self._ramp},8\n".encode())

    def _load(self, data: bytes) -> None:
        upload(self._client, "part", data)
        self._ask("diff", file="part")
        plan = self._ask("restore", file="part").get("plan")
        if plan and (saved := self._ask("restore", file="part", plan=plan, confirm=True).get("saved")):
            self._client.ask("files", action="delete", file=saved)

    def profile(self, rows: int = 40) -> None:
        if upload_profile(self._client, PROFILE, profile_text(rows))["ok"]:
            self._client.ask("profiles")
            self._client.ask("profiles", action="export", name=PROFILE)
            self._client.ask("params", family=PROFILE, search="value 3")
            self._client.ask("profile", action="remove", name=PROFILE)
