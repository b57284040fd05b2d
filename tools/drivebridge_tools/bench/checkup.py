"""A checkup beside a backup of the same drive: on the line alone, and through the emulated RP2040."""

import random
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path

from ..checkup import examination
from ..client import Client
from ..install import image
from ..simulator.catalogue import DEMO_DRIVES, device
from ..simulator.device import Device
from ..simulator.line import Line
from ..simulator.rig import Rig
from ..simulator.rig_console import RigConsole
from ..traces import Tracer
from ..virtual_pico import VirtualPico
from .pico import QUIET_START_S

DRIVES = (*DEMO_DRIVES, "altivar12:2", "delta_vfd_e:3")
PATIENCE_SECONDS = 900  # The emulator is far slower than the chip.

Timed = tuple[Client, Callable[[], float]]  # The second gives the bridge's own time in seconds.
Bridge = Callable[[Device], AbstractContextManager[Timed]]


class PicoConsole:
    def __init__(self, pico: VirtualPico) -> None:
        self._pico = pico

    def write(self, data: bytes) -> None:
        self._pico.send(data)

    def read(self, timeout: float) -> bytes:
        self._pico.wait_for(lambda: self._pico.lines, timeout, hurry=False)
        return b"".join(self._pico.read_line() + b"\n" for _ in range(len(self._pico.lines)))

    def close(self) -> None:
        pass


@contextmanager
def on_the_line(drive: Device) -> Iterator[Timed]:
    with Rig(drive) as bench:
        yield Client(RigConsole(bench)), lambda: bench.now


@contextmanager
def through_a_pico(uf2: Path, drive: Device) -> Iterator[Timed]:
    with VirtualPico(line=Line(drive), uf2=uf2) as pico:
        pico.sleep(QUIET_START_S)
        client = Client(PicoConsole(pico), greet=PATIENCE_SECONDS)
        client.timeout = PATIENCE_SECONDS
        yield client, lambda: pico.now_us / 1e6


def check_up(client: Client, name: str) -> None:
    record, tracer = examination.prepare(client, name, ""), Tracer()
    examination.Examination(client, tracer, record).run()
    if tracer.gaps or not record.complete:
        raise RuntimeError(f"The checkup of {name} lacks frames or is not complete: {record.findings()}")


def back_up(client: Client, name: str) -> None:
    client.download(client.request("backup", drive=name)["file"])


def seconds(bridge: Bridge, work: Callable[[Client, str], None], name: str, changed: bool = False) -> float:
    """With `changed`, every setting of the drive has a random value."""
    drive = device(name)
    if changed:
        drive.randomise(random.Random(1))
    with bridge(drive) as (client, now):
        began = now()
        work(client, name)
        return now() - began


def measure() -> Iterator[tuple[str, str, str]]:
    bridges: dict[str, Bridge] = {"on the line": on_the_line}
    bridges["through a Pico"] = partial(through_a_pico, image.build("pico").path)
    for where, bridge in bridges.items():
        for name in DRIVES:
            checkup, backup = (seconds(bridge, work, name) for work in (check_up, back_up))
            result = f"{checkup:.1f} s, and the backup {backup:.1f} s: {checkup / backup:.2f} times"
            yield f"Checkup of `{name.partition(':')[0]}`, {where}", result, "2 times"
