"""An import blocks, so none may be left for the time when a motor runs."""

import subprocess
import sys
from pathlib import Path

from drivebridge_tools.install.sources import RADIO_CORE

LIB = Path(__file__).parents[2] / "lib"
SCRIPT = """
import sys
from drivebridge_tools.simulator.pdrive import Pdrive
from drivebridge_tools.simulator.rig import Rig

bench = Rig(Pdrive(10))
bench.ask("run", drive="pdrive:11", hz=5)
print(*sys.modules)
"""
# Only the type checker, an image or an edge imports these.
NOT_FOR_COMMANDS = {"interfaces", "packed", *(name.removesuffix(".py").replace("/", ".") for name in RADIO_CORE)}


def test_a_run_first_loads_all_that_a_command_could_import():
    loaded = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True).stdout.split()
    modules = {
        ".".join(path.relative_to(LIB).with_suffix("").parts).removesuffix(".__init__") for path in LIB.rglob("*.py")
    }
    assert {name.removeprefix("drivebridge.") for name in modules - set(loaded)} <= NOT_FOR_COMMANDS
