"""The judge of rules 1 to 4 of docs/safety.md. It sees only the simulated drives, and what clients are told."""

STEP, IDLE_STEP = 0.05, 0.2
STATED_DELAY = 5.0  # The worst case is a stop word that never arrives, while other frames feed the watchdog.
SOUND_LINE_DELAY = 0.75  # A dead drive's exchange may be in flight.
OWN_CAUSE_SECONDS = 1.5  # How long a drive may take to act on a terminal or a write.


class Observer:
    def __init__(self, bench, units, spares):
        self.bench, self.units, self.spares = bench, units, spares
        self.names = [f"{unit.kind.family}:{address}" for address, unit in enumerate(units, 1)]
        self.positions = {name: position for position, name in enumerate(self.names)}
        self.pending = []  # Runs without a reply: client, id, position and hold time.
        self.tickets = [None, None]
        self.owners = [None, None]
        self.line_sound = True
        self.events_seen = 0

    def pass_time(self, seconds):
        end = self.bench.now + seconds
        while (left := end - self.bench.now) > 1e-6:
            lively = self.pending or any(unit.device.motor.driven for unit in self.units)
            self.bench.wait(min(left, STEP if lively else IDLE_STEP))
            self._follow_runs()
            for unit in self.units + [spare for spare in self.spares if spare.dark]:
                unit.device.advance(self.bench.now)
                self._judge_motion(unit)
            self._judge_events()
            self._judge_timeouts()
        assert all(unit.is_untouched() for unit in self.units + self.spares), (
            "rule 3: a drive nobody named was written to"
        )

    def _judge_timeouts(self):
        """A `Site` holds the fifth rule here."""

    def _follow_runs(self):
        now = self.bench.now
        for entry in list(self.pending):
            client, identity, position, hold_seconds, percent = entry
            unit = self.units[position]
            unit.untouched, unit.held_until = None, max(unit.held_until, now)
            self._ask_speed(unit, percent, now + STATED_DELAY)
            if reply := next((reply for reply in client.replies if reply["id"] == identity), None):
                self.pending.remove(entry)
                if reply["ok"]:
                    self.tickets[position], self.owners[position] = reply["result"]["run"], client
                    unit.held_until = now + hold_seconds
                    unit.asked = []
                    self._ask_speed(unit, percent, float("inf"), reply["result"]["setpoint"])

    def _ask_speed(self, unit, percent, until, setpoint=None):
        asked = float(setpoint[unit.kind.unit]) if setpoint else percent * unit.kind.full_speed * 10
        unit.asked.append((asked, until))

    def _judge_motion(self, unit):
        device, now = unit.device, self.bench.now
        commanded, speed = unit.enabled_by_a_frame or device.commanded, device.motor.speed
        unit.enabled_by_a_frame = False
        turning = commanded and speed != 0
        held = now <= unit.held_until + (SOUND_LINE_DELAY if self.line_sound else STATED_DELAY)
        if unit.excused_while_tripped:  # Auto-reset acts on the cause once the fault is gone.
            unit.excused_until, unit.excused_while_tripped = now + OWN_CAUSE_SECONDS, bool(device.fault)
        if now <= unit.excused_until:
            unit.excused |= commanded
        elif not commanded:
            unit.excused, unit.excused_while_tripped = False, unit.excused and bool(device.fault)
        if turning and not unit.turning and now > unit.excused_until:
            assert held, "rule 1: a standing motor started unasked"
        if commanded and not unit.excused:
            assert held, "rule 1: a motor runs on with no hold"
            slowest = unit.kind.minimum(device)
            in_force = [asked for asked, until in unit.asked if now <= until or not self.line_sound]
            limits = [max(abs(asked), slowest) for asked in in_force if asked * speed >= 0]
            if abs(speed) > abs(unit.speed) + 1e-6 or speed * unit.speed < 0:
                assert abs(speed) <= max(limits, default=0) * 1.002 + 0.01, "rule 2: faster than asked, or reversed"
        unit.turning, unit.speed = turning, speed

    def _judge_events(self):
        events, self.events_seen = self.bench.events[self.events_seen :], len(self.bench.events)
        for event in events:
            self._judge_event(event)

    def _unit_named(self, name):
        return self.units[self.positions[name]]

    def _judge_event(self, event):
        if event["event"] == "stopped" and (unit := self._unit_named(event["drive"])):
            recent = self.bench.now <= max(unit.excused_until, unit.held_until)
            assert recent or unit.dark or not unit.device.commanded, "rule 4: `stopped`, and the drive is enabled"

    def _excuse(self, unit):
        unit.excused_until = self.bench.now + OWN_CAUSE_SECONDS
        unit.excused_while_tripped = bool(unit.device.fault)

    def _revoke(self, position):
        unit = self.units[position]
        unit.held_until = min(unit.held_until, self.bench.now)
