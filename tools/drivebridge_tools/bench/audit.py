"""How long an audit takes beside a backup, at each family's factory rate. Time is virtual."""

from collections.abc import Iterator

from ..simulator.catalogue import DEMO_DRIVES, DEMO_PROFILED, device
from ..simulator.rig import Rig


def measure() -> Iterator[tuple[str, str, str]]:
    for name in (*DEMO_DRIVES, DEMO_PROFILED):
        drive = device(name)
        with Rig(drive) as bench:
            bench.ok("add", name="drive", family=drive.family, address=drive.address, audit=True)
            began = bench.now
            bench.ok("audit", drive="drive")
            taken = bench.now
            bench.ok("audit", drive="drive")
            result = f"{bench.now - taken:.1f} s; its reference takes {taken - began:.1f} s"
        yield f"Audit of a {drive.family}", result, "30 s" if drive.family == "bonfiglioli" else ""
