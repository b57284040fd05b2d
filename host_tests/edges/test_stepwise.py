"""How an image loads and forgets modules. Each test takes a new interpreter, in which nothing is loaded yet."""

import json
import subprocess
import sys

import pytest

from drivebridge.commands import TABLE, Command
from drivebridge_tools.install import sources
from drivebridge_tools.install.image.import_order import import_lines

START = """
import json, sys
from drivebridge.table import Table
from drivebridge_edges import stepwise
from drivebridge_tools.simulator.catalogue import device
from drivebridge_tools.simulator.rig import Rig

class SmallHeap:
    is_small = lambda self: True
    pack = lambda self, loading: loading

def loaded():
    own = [name for name, module in sys.modules.items() if name.startswith("drivebridge.")]
    return {name for name in own if any(not key.startswith("__") for key in vars(sys.modules[name]))} - packages()

def packages():
    return {name for name, module in sys.modules.items() if hasattr(module, "__path__")}

stepwise.IMPORTS = Table("imports", stepwise.IMPORTS.keys, sys.argv[1])
drive = device("pdrive:10")
drive.commission()
bench = Rig(drive)
edge = stepwise.Stepwise(bench.bridge, SmallHeap())
"""
BESIDE_A_MOTOR = """
bench.ok("run", drive="pdrive:10", hz=5, hold_ms=10_000)
steps, run_once = [], bench.loop._run_once

def counted():
    before = loaded()
    run_once()
    steps.append(sorted(loaded() - before))

bench.loop._run_once = counted
bench.ask(sys.argv[2], **json.loads(sys.argv[3]))
print(json.dumps([step for step in steps if step]))
"""
ONE_AFTER_ANOTHER = """
def look():
    bench.wait(stepwise.LINGER_MS / 1000 + 1)
    edge.tick()
    return sorted(loaded())

bench.ok("params", drive="pdrive:10", search="ramp")
bench.ok("monitor", own=True)
looks = []
for name in ("first", "second"):
    job = bench.send("backup", drive="pdrive:10", file=name)
    looks.append(look())
    assert bench.reply(job)["ok"]
    looks.append(look())
bench.ok("monitor", on=False)
print(json.dumps(looks))
"""
REQUIRED = {"action": "remove", "name": "none", "file": "none", "change": 1, "hex": "00", "family": "pdrive"}
COMMANDS = {command.module: command for command in (Command(line.split("\t")) for _, line in TABLE.lines())}


@pytest.fixture(scope="module")
def on_an_image(tmp_path_factory):
    folder, library = tmp_path_factory.mktemp("imports"), sources.library("pico_w", True, "image")
    lines = import_lines({name: source for name, source in library.items() if name.endswith(".py")})
    (folder / "imports.tsv").write_text("\n".join(["module\tneeds\tlong", *lines, ""]))

    def run(script, *arguments):
        return json.loads(subprocess.check_output([sys.executable, "-c", START + script, folder, *arguments]))

    return run


@pytest.mark.parametrize("module", sorted(COMMANDS.keys() - {"commands.motion"}))
def test_beside_a_motor_each_turn_of_the_loop_imports_one_module_at_most(on_an_image, module):
    command = COMMANDS[module]
    args = {name: REQUIRED.get(name, 1) for name, required, _ in command.arguments() if required}
    steps = on_an_image(BESIDE_A_MOTOR, command.name, json.dumps(args))
    assert steps[-1] == ["drivebridge." + module] and max(map(len, steps)) == 1


def test_a_long_job_is_forgotten_once_it_has_ended_and_nothing_else_is(on_an_image):
    during, after, during_next, after_next = on_an_image(ONE_AFTER_ANOTHER)
    assert "drivebridge.jobs.backups.saving" in set(during) - set(after)
    assert {"drivebridge.jobs.finding.search", "drivebridge.jobs.finding.monitor"} < set(after)
    assert (during_next, after_next) == (during, after)
