"""A bridge, two clients and two drive positions: what the clients do, and what happens to the drives.

It uses only JSON commands and the simulated drives, so it can judge any version of the bridge.
"""

import re

from plant_observer import SOUND_LINE_DELAY, STATED_DELAY, STEP, Observer
from plant_unit import WIRED, Unit
from rig import Rig

UNNOTICED_SECONDS = 2  # After a dip, timeouts may keep the bridge from hearing the drive for this long.
SWAP_SECONDS = 3.5
BOOT_SECONDS = 0.7
WARNS_OF_A_START = re.compile(r"could (re)?start|starts the motor|motor then starts|motor can start")
CANNOT_TELL = "cannot tell"


class Plant(Observer):
    def __init__(self, kinds, variants, echo=False, spares=None):
        """`spares` has the settings of the drive in the next cabinet, for each position."""
        self.kinds = kinds
        units = [
            Unit(kind, address, kind.variants[variant % len(kind.variants)])
            for address, (kind, variant) in enumerate(zip(kinds, variants, strict=True), 1)
        ]
        spares = spares or [kind.stranger for kind in kinds]
        spares = [Unit(kind, at + 1, spares[at], serial=2) for at, kind in enumerate(kinds)]
        bench = Rig(*(unit.device for unit in units), echo=echo, wrap_in=5)
        super().__init__(bench, units, spares)
        for kind in kinds:
            if kind.prepare:
                kind.prepare(bench)
        self.clients = [bench.connect(), bench.connect()]
        self.swapped_at = [-99.0, -99.0]
        self.question = ""  # The bridge has last asked this.
        bench.ok("hello")

    def _ask(self, cmd, during=None, **args):
        client = self.clients[0]
        identity = client.send(cmd, **args)
        while not any(reply["id"] == identity for reply in client.replies):
            if during:
                during()
            self.pass_time(STEP)
        return client.reply(identity)

    def _ask_and_confirm(self, cmd, position, confirms, **args):
        """A client that confirms what it is asked. That excuses a start only if it was told of one."""
        unit = self.units[position]
        unit.untouched = None
        reply = self._ask(cmd, drive=self.names[position], **args)
        self.question = "" if reply["ok"] else reply["error"]["message"]
        # A technician knows which drive was jogged, where the bridge has to ask.
        confirms = confirms and not ("was cut short" in self.question and unit.has_its_own_settings())
        if confirms and not reply["ok"] and reply["error"]["code"] == "confirm_required":
            told = WARNS_OF_A_START.search(reply["error"]["message"])
            reply = self._ask(
                cmd, told and (lambda: self._excuse(unit)), drive=self.names[position], confirm=True, **args
            )
        return reply

    def _adopt(self, unit, indexes):
        """A user has set these, or may have, so what they hold no longer shows what a run has left."""
        for own in unit.own:
            for key in indexes:
                own.pop(key, None)

    # What clients do

    def run(self, client, position, percent, hold_ms, lead):
        self.units[position].untouched = None
        identity = self.clients[client].send("run", drive=self.names[position], percent=percent, hold_ms=hold_ms)
        self.pending.append((self.clients[client], identity, position, hold_ms / 1000, percent))
        self.pass_time(lead)
        return identity

    def hold(self, client, position, percent):
        self.pass_time(0.001)
        unit, now = self.units[position], self.bench.now
        reply = self.clients[client].ask("hold", run=self.tickets[position] or 0, percent=percent)
        # A hold may be taken before the bridge knows of a dip. It renews nothing here, so the motor must stay off.
        if reply["ok"] and not unit.held_until < unit.dipped_at >= now - UNNOTICED_SECONDS:
            assert now <= unit.held_until + STEP, "rule 1: a hold renewed a run that had ended"
            unit.held_until = now + reply["result"]["hold_ms"] / 1000
            unit.asked = [(asked, min(until, now + SOUND_LINE_DELAY + 0.5)) for asked, until in unit.asked]
            self._ask_speed(unit, percent, float("inf"), reply["result"]["setpoint"])

    def stop(self, client, position, mode):
        for at, unit in enumerate(self.units):
            # A stop for all goes to the address of a jog that has not been seen to end, whoever answers there.
            if at == position or (position is None and self.bench.now < self.swapped_at[at] + STATED_DELAY):
                unit.untouched = None
        self.pass_time(0.001)
        self.clients[client].send("stop", mode=mode, **({} if position is None else {"drive": self.names[position]}))
        for each in (0, 1) if position is None else (position,):
            self._revoke(each)
            self.pending = [entry for entry in self.pending if entry[2] != each]

    def read_earlier_faults(self, client, position):
        self.units[position].untouched = None
        self.clients[client].send("faults", drive=self.names[position], earlier=True)

    def look(self, client, position, cmd):
        name = f"{self.kinds[position].family}:20" if cmd == "identify" else self.names[position]
        if cmd == "backup":  # A Bonfiglioli's blocks are defined by a write.
            self.units[position].untouched = None
        self.clients[client].send(cmd, drive=name)

    def write(self, position, writes, persist, confirms):
        indexes, raws = zip(*writes, strict=True)
        table = self.units[position].device.table
        values = [float(raw * table[index].scale) if table[index].scale != 1 else raw for index, raw in writes]
        args = {"indexes": indexes, "values": values} if len(writes) > 1 else {"index": indexes[0], "raw": raws[0]}
        reply = self._ask_and_confirm("write", position, confirms, persist=persist, **args)
        if reply["ok"] or reply["error"]["code"] not in ("busy", "confirm_required", "forbidden", "unsupported"):
            actions = any("action" in table[index].flags for index in indexes)
            self._adopt(self.units[position], self.kinds[position].lent if actions else indexes)
        return reply

    def restore(self, position, writes):
        unit, name = self.units[position], self.names[position]
        unit.untouched, table = None, unit.device.table
        rows = "".join(f"{index},{float(raw * table[index].scale):g}\n" for index, raw in dict(writes).items())
        folder = self.bench.state / "backups"
        folder.mkdir(exist_ok=True)
        for old in folder.iterdir():
            old.unlink()
        (folder / "typed.csv").write_text(f"family,{unit.kind.family}\nindex,value\n{rows}")
        plan = self._ask("restore", drive=name, file="typed.csv")
        if plan["ok"]:
            told = WARNS_OF_A_START.search(" ".join(plan["result"]["notes"]))
            during = told and (lambda: self._excuse(unit))
            self._ask("restore", during, drive=name, file="typed.csv", confirm=True, plan=plan["result"]["plan"])
            self._adopt(unit, dict(writes))

    def reset(self, position, confirms):
        return self._ask_and_confirm("reset", position, confirms)

    def _changes(self, position):
        """These may be a twin's."""
        reply = self._ask("changes", drive=self.names[position])
        return [change for change in reply.get("result", {}).get("changes", ()) if change["can_undo"]]

    def undo(self, position, age):
        if changes := self._changes(position):
            change = changes[age % len(changes)]
            self._ask_and_confirm("undo", position, True, change=change["change"])
            self._adopt(self.units[position], [change["index"]])

    def hand_back(self, position):
        fixed = [change["index"] for change in self._changes(position) if change.get("fix")]
        reply = self._ask_and_confirm("hand_back", position, True)
        self._adopt(self.units[position], fixed)
        return reply

    def apply_fixes(self, position, backwards):
        self.units[position].untouched = None
        if self.units[position].device.commanded or any(entry[2] == position for entry in self.pending):
            return
        client, identity = self.clients[0], self.run(0, position, 10, 200, STEP)
        while self.pending:
            self.pass_time(STEP)
        needs = client.reply(identity).get("error", {}).get("needs", [])
        for need in reversed(needs) if backwards else needs:
            if "fix" in need:
                self._fix(position, need)

    def _fix(self, position, need):
        reply = self._ask_and_confirm("write", position, True, **need["fix"])
        self._adopt(self.units[position], [need["index"]])
        return reply

    def disconnect(self, client):
        self.pass_time(0.001)
        gone, self.clients[client] = self.clients[client], self.bench.connect()
        gone.close()
        self.pending = [entry for entry in self.pending if entry[0] is not gone]
        for position in (0, 1):
            if self.owners[position] is gone:
                self._revoke(position)

    # What happens to the plant

    def line_fault(self, fault, times):
        self.line_sound = False
        self.bench.line.fail(fault, times)

    def lose_requests(self, after):
        """The cable is cut between two frames."""
        self.line_sound = False
        self.bench.line.fail("request_lost", 12, skip=after)

    def cable(self, cut):
        self.line_sound &= not cut
        self.bench.line.cut = cut

    def trip(self, position):
        unit = self.units[position]
        unit.device.trip(unit.device.typical_fault)

    def terminal(self, position, which, high):
        unit = self.units[position]
        switches = (
            *(lambda device, high, name=name: setattr(device, name, high) for name in WIRED),
            *unit.kind.terminals,
        )
        switches[which % len(switches)](unit.device, high)
        self._excuse(unit)
        self.pass_time(STEP)

    def interrupt(self, position, which):
        """An enable drops out for a moment. A run that this has stopped must not go on afterwards."""
        unit = self.units[position]
        was_run = unit.device.commanded and not unit.excused and not self.pending and not self.bench.line.cut
        self.terminal(position, which, False)
        stopped = not unit.device.commanded
        self.pass_time(1.5)
        self.terminal(position, which, True)
        if was_run and stopped and self.line_sound:
            assert not self.clients[0].ask("hold", run=self.tickets[position])["ok"], "rule 1: the run went on"

    def calm_down(self, position):
        """A technician puts things right for the next jog."""
        unit = self.units[position]
        self.bench.line.heal()
        self.stop(0, None, "ramp")
        for which, high in enumerate(unit.wiring):
            self.terminal(position, which, unit.kind.rest_levels.get(which, bool(high)))
        self.pass_time(4)
        if unit.device.fault:
            self.pass_time(unit.kind.reset_after)
            self.reset(position, True)
        self.line_sound = self.line_sound or not any(each.device.motor.driven for each in self.units)

    def _unplug(self, unit, seconds):
        # A drive that its terminals enable may go to its own fallback speed. That is excused only if `unplug` warns.
        if unit.excused and not unit.turning:
            timeouts = self._ask("unplug", save=False)["result"]["timeouts"]
            if any(WARNS_OF_A_START.search(entry["text"]) for entry in timeouts):
                unit.excused_until = self.bench.now + seconds
        unit.dark, self.line_sound = True, False
        self.bench.line.devices.remove(unit.device)
        self.pass_time(seconds)

    def _plug(self, unit):
        unit.dark = False
        self.bench.line.devices.append(unit.device)

    def power_dip(self, position, seconds):
        unit = self.units[position]
        self._unplug(unit, seconds)
        unit.device.power_cycle()
        unit.device.advance(self.bench.now)
        unit.dipped_at = self.bench.now
        # A drive that starts by itself at power-up does so on its terminals, as its words are gone.
        if unit.device.commanded:
            self._excuse(unit)
        unit.held_until = -99.0 if self.tickets[position] and not self.pending else unit.held_until
        self._plug(unit)

    def swap(self, position):
        self._unplug(self.units[position], SWAP_SECONDS)
        self._await_clients()
        self.units[position], self.spares[position] = self.spares[position], self.units[position]
        self._plug(self.units[position])
        self.swapped_at[position] = self.bench.now

    def _await_clients(self):
        """Requests that are still queued would name the next drive."""
        for _ in range(2000):
            if not any(client.session.queue or client.session.active for client in self.clients):
                return
            self.pass_time(STEP)
        raise AssertionError("a request never ended")

    def restart_the_bridge(self):
        self.line_sound = False
        self.bench.restart()
        self.bench.wait(BOOT_SECONDS)
        self.bench.line.receive(self.bench.now)  # A board that is still starting hears nothing.
        self.clients, self.pending = [self.bench.connect(), self.bench.connect()], []
        self.bench.ok("hello")
        for position in (0, 1):
            self._revoke(position)

    # The end

    def visit(self, position):
        """What the manual tells a technician to do after a jog that was cut short."""
        unit = self.units[position]
        self._ask("status", drive=self.names[position])
        self.pass_time(7)
        if not unit.has_its_own_settings() and CANNOT_TELL in str(self._ask("status", drive=self.names[position])):
            self.hand_back(position)
        assert unit.device.commanded or unit.has_its_own_settings(), "rule 3: a run's settings were left in the drive"

    def finish(self):
        """With the line mended and time to spare, each drive has its own settings again, in both memories."""
        self.bench.line.heal()
        for client in (0, 1):
            self.disconnect(client)
        self.pass_time(15)
        for position in (0, 1):
            self.visit(position)
            if self.spares[position].untouched is None:
                self.swap(position)
                self.visit(position)
