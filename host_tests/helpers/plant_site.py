"""A Plant in production: neighbours with their own timeouts, polling, long jobs and saved names.

Its observer adds the fifth rule, and that fixes and changes stay with their unit.
"""

from dataclasses import dataclass

from plant import CANNOT_TELL, Plant
from plant_unit import Unit

SHORTEST_FED = 1.0  # A shorter timeout may run out before the bridge has learnt of it.
RIDES_OUT, MILD_GAP, MILD_FAULTS = 5.0, 2.5, 2  # A timeout of this length outlasts one such gap, or so many faults.
CALM_SECONDS = 8  # Two mishaps that are closer than this count as one that is not mild.
LATE_SECONDS = 1.2  # A spoilt exchange has its effect for this long.
NAMES = ("belt", "lift", "fan", "mill")


@dataclass
class Trouble:
    """A time in which frames may not have got through, to one unit or to all."""

    start: float
    end: float
    mild: bool = False
    unit: Unit | None = None


class Site(Plant):
    def __init__(self, kinds, variants, neighbours, **options):
        """Each of `neighbours` is a kind, its settings, and whether its terminals run it."""
        self.neighbours, self.troubles, self.timed_out = [], [], []
        self.job_ends = self.spoiling = None
        self.renamed_until = 0
        super().__init__(kinds, variants, **options)
        for address, (kind, settings, runs) in enumerate(neighbours, 3):
            unit = Unit(kind, address, settings)
            unit.device.terminal_run = runs
            self.neighbours.append(unit)
            self.bench.line.devices.append(unit.device)
        for unit in self.units + self.spares + self.neighbours:
            self._watch_trips(unit)

    # The fifth rule

    def _watch_trips(self, unit):
        device, trip = unit.device, unit.device.trip

        def watched(code):
            if unit.kind.timeout and code == unit.kind.timeout[2] and not device.fault:
                on_the_bus = device.motor.driven and not device.terminal_run
                self.timed_out.append((unit, device.now, unit.heard_at, self._timeout_of(unit), on_the_bus))
            trip(code)

        device.trip = watched

    def _timeout_of(self, unit):
        index, per_second, _ = unit.kind.timeout
        return unit.device.ram[index] / per_second

    def _is_excused(self, unit, at, heard_at, limit):
        if heard_at < 0:  # A Bonfiglioli's timeout runs from power-up.
            return True
        since = min(heard_at, at - limit) - 0.1
        troubles = [each for each in self.troubles if each.unit in (None, unit) and each.start <= at]
        recent = [each for each in troubles if each.end >= since]
        if not recent:
            return False
        first = recent[0]
        is_alone = not any(each is not first and each.end > first.start - CALM_SECONDS for each in troubles)
        was_fed = 0 <= unit.first_heard_at < first.start - CALM_SECONDS
        return not (first.mild and is_alone and was_fed and limit >= RIDES_OUT and unit in self.neighbours)

    def _judge_timeouts(self):
        now = self.bench.now
        if self.spoiling:
            self.spoiling.end = now + LATE_SECONDS
            self.spoiling = self.spoiling if self.bench.line.is_failing() else None
        if self.job_ends and now >= self.job_ends:
            self.job_ends = None
            self.clients[1].send("cancel")
            self.clients[1].send("unwatch")
        for unit in self.neighbours:
            if unit.first_heard_at < 0 and unit.kind.family == "bonfiglioli":  # Setting its timeout starts it anew.
                unit.device.store(413, unit.device.ram[413])
        while self.timed_out:
            unit, at, heard_at, limit, on_the_bus = self.timed_out.pop()
            is_excused, unit.first_heard_at = self._is_excused(unit, at, heard_at, limit), -1
            # The bridge leaves a motor to its timeout if it has failed to stop it, or does not hold its bus command.
            assert is_excused or on_the_bus or unit.stop_failed or limit < SHORTEST_FED, (
                f"rule 5: the {unit.kind.family} at {unit.device.address} has tripped for want of a frame at {at:.2f}"
            )
            if unit in self.neighbours:
                assert unit.is_untouched(), "rule 3: a neighbour was written to"
                unit.device.power_cycle()
                unit.untouched = unit.snapshot()

    def _judge_event(self, event):
        super()._judge_event(event)
        if event["event"] != "stop_failed":
            return
        named = self._unit_named(event["drive"])
        for unit in [named] if named else self.units:  # A name that has just moved may mean either.
            unit.stop_failed = True
            if not unit.kind.timeout:  # Frames to any drive feed a Delta, so the whole line falls silent.
                self._trouble(self._delta_silence(unit))

    def _delta_silence(self, unit):
        return max(3, unit.device.ram[0x0903] / 10 + 1) + LATE_SECONDS

    def _trouble(self, seconds, mild=False, unit=None):
        self.troubles.append(Trouble(self.bench.now, self.bench.now + seconds, mild, unit))
        return self.troubles[-1]

    def _spoil(self, mild):
        self.spoiling = self._trouble(LATE_SECONDS, mild and not self.spoiling)

    def line_fault(self, fault, times):
        self._spoil(times <= MILD_FAULTS)
        super().line_fault(fault, times)

    def lose_requests(self, after):
        self._spoil(False)
        super().lose_requests(after)

    def gap(self, seconds):
        self._trouble(seconds + LATE_SECONDS, seconds <= MILD_GAP)
        self.cable(True)
        self.pass_time(seconds)
        self.cable(False)

    def _unplug(self, unit, seconds):
        unit.absence = self._trouble(float("inf"), unit=unit)
        super()._unplug(unit, seconds)

    def _plug(self, unit):
        if unit.absence:
            unit.absence.end = self.bench.now + LATE_SECONDS
        super()._plug(unit)

    def restart_the_bridge(self):
        self._trouble(0)
        for unit in self.neighbours:
            unit.first_heard_at = -1
        super().restart_the_bridge()

    def restart_next_door(self, seconds):
        """The bridge loses power, and starts on the drive in the next cabinet. Then it is carried back."""
        self.restart_the_bridge()
        self.swap(0)
        self.pass_time(seconds)
        self.swap(0)

    def calm_down(self, position):
        super().calm_down(position)
        unit = self.units[position]
        unit.stop_failed &= unit.device.motor.driven

    # Polling and long jobs

    def _place(self, at):
        """Positions come first, then the neighbours."""
        unit = (self.units + self.neighbours)[at % (2 + len(self.neighbours))]
        return {"family": unit.kind.family, "address": unit.device.address}, unit

    def poll(self, at):
        place, _ = self._place(at)
        self._ask("add", name="polled {address}".format(**place), record=True, **place)

    def glance(self, at, cmd):
        self.clients[1].send(cmd, drive="{family}:{address}".format(**self._place(at)[0]))

    def long_job(self, job, at, seconds):
        """It goes on beside the next moves."""
        place, unit = self._place(at)
        drive, self.job_ends = "{family}:{address}".format(**place), self.bench.now + seconds
        if job == "scan":
            self.clients[1].send("scan")
        elif job == "backup":
            self.clients[1].send("backup", drive=drive, file="long")
        else:
            self.clients[1].send("watch", drive=drive, index=unit.kind.ramp[0], period_ms=0)

    def look(self, client, position, cmd):
        if cmd == "watch":
            client, self.job_ends = 1, self.job_ends or self.bench.now + 8
        super().look(client, position, cmd)

    # Fixes and changes stay with their unit

    def _unit_named(self, name):
        """A saved name may have moved to the other position since the run began."""
        return None if ":" not in name and self.bench.now < self.renamed_until else super()._unit_named(name)

    def rename(self, position, name):
        """A second name for the drive, or the name that the other one has had."""
        name, (place, _) = NAMES[name], self._place(position)
        self._await_clients()
        self._ask("remove", name=name)
        if name in self.names:
            other = self.names.index(name)
            self.names[other] = "{family}:{address}".format(**self._place(other)[0])
        if self._ask("add", name=name, **place)["ok"]:
            self.names[position], self.positions[name] = name, position
        self.renamed_until = self.bench.now + 30
        self.check_reminder(position)

    def _adopt(self, unit, indexes):
        super()._adopt(unit, indexes)
        if any(index in unit.fixed for index in indexes):
            unit.fixed = {}

    def _raw(self, unit, index):
        return unit.device.ram.get(index, unit.device.ram.get((index, 1)))

    def _fix(self, position, need):
        unit = self.units[position]
        fixed, index, old = unit.fixed, need["index"], self._raw(unit, need["index"])
        reply = super()._fix(position, need)
        unit.was_fixed = True
        if reply["ok"] and old != self._raw(unit, index) and self.line_sound:
            unit.fixed = fixed | {index: (fixed.get(index, (old,))[0], self._raw(unit, index))}

    def _holds_its_fix(self, unit):
        held = [self._raw(unit, index) == new for index, (old, new) in unit.fixed.items() if old != new]
        return held and all(held)

    def check_reminder(self, position):
        unit = self.units[position]
        reply = self._ask("status", drive=self.names[position])
        if reply["ok"] and self._holds_its_fix(unit):
            assert reply["result"].get("handed_back") is False, "unit: a fix is in force, and no reminder"

    def _ask_and_confirm(self, cmd, position, confirms, **args):
        """A user who is told of the doubt, and vouches for the wrong drive, uses up the note of its twin's fix."""
        reply = super()._ask_and_confirm(cmd, position, confirms, **args)
        if CANNOT_TELL in self.question and (cmd == "undo" or (cmd == "hand_back" and not self.units[position].fixed)):
            self.spares[position].fixed = {}
        return reply

    def hand_back(self, position):
        unit, spare = self.units[position], self.spares[position]
        fixed, was_held = unit.fixed, self._holds_its_fix(unit)
        reply = super().hand_back(position)
        unit.fixed = {}
        if reply["ok"] and was_held and not (CANNOT_TELL in self.question and spare.was_fixed):
            # The drive may switch its process data off by itself, just before a fix switches them on.
            wrong = [index for index, (old, _) in fixed.items() if self._raw(unit, index) != old and index != 8622]
            assert not wrong, "unit: Hand back has not given the drive its own values"

    def _write_ramp(self, position, which, persist):
        index, *raws = self.units[position].kind.ramp
        reply = self.write(position, [(index, raws[which])], persist, True)
        return reply["ok"] and reply["result"]["stored"]

    def _stored_ramp(self, unit):
        index = unit.kind.ramp[0]
        return unit.device.eeprom.get(index, unit.device.eeprom.get((index, 1)))

    def try_store_and_undo(self, position, which):
        unit = self.units[position]
        index, old = unit.kind.ramp[0], self._stored_ramp(unit)
        if old != self._raw(unit, index) or old == unit.kind.ramp[1 + which]:
            return
        if self._write_ramp(position, which, False) and self._write_ramp(position, which, True) == "eeprom":
            changes = [change for change in self._changes(position) if change["index"] == index]
            reply = changes and self._ask_and_confirm("undo", position, True, change=changes[0]["change"])
            if reply and reply["ok"] and "notes" not in reply["result"] and self.line_sound:
                assert self._stored_ramp(unit) == old, "record: a power cycle would bring back what was undone"

    def undo_next_door(self, which):
        """The drive in the next cabinet happens to hold the value that was written here."""
        index, *raws = self.units[0].kind.ramp
        if self._raw(self.units[0], index) == raws[which] or not self._write_ramp(0, which, True):
            return
        changes = self._changes(0)[:1]
        self.swap(0)
        for change in changes:
            reply = self._ask("undo", drive=self.names[0], change=change["change"])
            if reply["error"]["code"] == "confirm_required":
                assert CANNOT_TELL in reply["error"]["message"], "unit: Undo takes another drive for the changed one"

    def visit(self, position):
        self.check_reminder(position)
        super().visit(position)

    def finish(self):
        super().finish()
        assert all(unit.is_untouched() for unit in self.neighbours), "rule 3: a neighbour was written to"
