"""How a simulated ACT or ACU moves: contacts, the DRIVECOM state machine, references, ramps and the watchdog."""

from abc import ABC
from enum import Enum, IntEnum, auto
from math import copysign, inf

from .bonfiglioli_parameters import FAULT_MEMORY, HARDWARE_SIGNALS, INPUT_SIGNALS, SIGNAL_ON
from .device import Device
from .table import Parameter

WATCHDOG_FAULT, MAINS_FAULT = 0x2010, 0x0702
RESET_BLOCKED = 15.0
COAST_TIME = 3.0
DC_BRAKE_RATE = 30.0  # Hz/s
STATE_MACHINE, REMOTE_CONTACTS = 1, 2  # values of 412; every other one follows the terminals
INTERNAL_SETPOINT, LINE_SETPOINT = 1, 2  # values of 434; 3 adds them
FAULT_RESET, HALT = 0x80, 0x100
CRITICAL_WARNINGS = 0x019F  # Ixt, the three temperatures and phase failure


class State(IntEnum):
    """Each state as the status word shows it."""

    DISABLED = 0x40
    READY = 0x21
    SWITCHED_ON = 0x23
    ENABLED = 0x27
    QUICK_STOP = 0x07
    FAULT = 0x08


class Command(Enum):
    DISABLE_VOLTAGE = auto()
    QUICK_STOP = auto()
    SHUTDOWN = auto()
    SWITCH_ON = auto()
    ENABLE = auto()


class Stop(Enum):
    RAMP = auto()
    QUICK = auto()
    DC_BRAKE = auto()


# The first of these bits that is clear names the command.
_COMMAND_BITS = ((2, Command.DISABLE_VOLTAGE), (4, Command.QUICK_STOP), (1, Command.SHUTDOWN), (8, Command.SWITCH_ON))

# Transitions that happen at once. Those that need the release, or take time, are in `_follow_control_word`.
_DOWNWARD = {
    (State.READY, Command.DISABLE_VOLTAGE): State.DISABLED,
    (State.READY, Command.QUICK_STOP): State.DISABLED,
    (State.SWITCHED_ON, Command.DISABLE_VOLTAGE): State.DISABLED,
    (State.SWITCHED_ON, Command.QUICK_STOP): State.DISABLED,
    (State.SWITCHED_ON, Command.SHUTDOWN): State.READY,
    (State.ENABLED, Command.DISABLE_VOLTAGE): State.DISABLED,
    (State.ENABLED, Command.SHUTDOWN): State.READY,
    (State.QUICK_STOP, Command.DISABLE_VOLTAGE): State.DISABLED,
}


class BonfiglioliMotion(Device, ABC):
    def __init__(self, table: dict[int, Parameter], model: str) -> None:
        super().__init__(table)
        self.model = model
        self.mains = True  # without it an ACU still answers, on its 24 V supply
        self.terminal_reverse = False  # S3IND; `terminal_run` is S2IND
        self.terminal_data_set = 1  # what the inputs select while 414 is 0
        self.analog_reference = 0.0  # Hz, into the internal reference channel
        self.warnings = 0
        self.limit_active = False
        self.fault_history: list[int] = []  # newest first
        self.trips = 0
        self.state = State.DISABLED
        self._stop: Stop | None = None
        self._stop_ends = inf
        self._coast_rate = 50 / COAST_TIME
        self._line_sign = 1
        self._acknowledging = False
        self._started_at = self._fed_at = self._tripped_at = 0.0

    @property
    def active_set(self) -> int:
        return int(self.ram[414]) or self.terminal_data_set

    def value(self, index: int) -> int:
        """The raw value in force: from RAM, in the active data set."""
        return int(self.ram[index] if index in self.ram else self.ram[index, self.active_set])

    @property
    def commanded(self) -> bool:
        return self.state is State.ENABLED and self._stop is None

    def trip(self, code: int) -> None:
        self.fault = code
        self.fault_history = [code, *self.fault_history][: len(FAULT_MEMORY)]
        self.trips += 1
        self._tripped_at = self.now
        self._enter(State.FAULT)

    def advance(self, now: float) -> None:
        """Go from event to event, so that the cost does not depend on the length of the step."""
        self._settle()
        while self.now < now:
            goal, rate = self._leg()
            arrival = self.now + abs(goal - self.motor.speed) / rate if goal != self.motor.speed else inf
            until = min(now, arrival, self._stop_ends, self._watchdog_deadline)
            self.motor.approach(goal, inf if until >= arrival else rate * (until - self.now))
            self.now = until
            self._settle()

    def _restart_motion(self) -> None:
        self.fault = 0
        self._line_sign = 1
        self._started_at = self._fed_at = self.now
        self._enter(State.DISABLED)
        self._settle()

    # Inputs

    @property
    def _motion_control(self) -> bool:
        return self.value(30) % 100 == 40

    @property
    def _terminals(self) -> int:
        return self.terminal_enable | self.terminal_run << 1 | self.terminal_reverse << 2

    @property
    def _inputs(self) -> int:
        """The digital inputs as the drive's functions see them, S1IND in bit 0."""
        if self.value(412) != REMOTE_CONTACTS:
            return self._terminals
        word = self.value(410)
        return word & 0x3FF if self.terminal_enable and word & 1 else 0

    def _signal(self, index: int) -> bool:
        source = self.value(index)
        if source in INPUT_SIGNALS:
            return bool(self._inputs >> (source - INPUT_SIGNALS.start) & 1)
        if source in HARDWARE_SIGNALS:
            return bool(self._terminals >> (source - HARDWARE_SIGNALS.start + 1) & 1)
        return source == SIGNAL_ON

    @property
    def _direction(self) -> int:
        """1 or -1 for one start input, 0 for none or both."""
        return self._signal(68) - self._signal(69)

    @property
    def _remote(self) -> bool:
        if self.value(412) == STATE_MACHINE:
            return self.terminal_enable and (self._motion_control or self._signal(68) or self._signal(69))
        return self.terminal_enable and self.value(412) == REMOTE_CONTACTS

    @property
    def _watchdog_deadline(self) -> float:
        return self._fed_at + self.value(413) if self.value(413) and not self.fault else inf

    # States

    def _enter(self, state: State, stop: Stop | None = None) -> None:
        driven = state in (State.ENABLED, State.QUICK_STOP)
        if self.motor.driven and not driven:
            self._coast_rate = max(abs(self.motor.speed), 1.0) / COAST_TIME
        self.state, self.motor.driven, self._stop = state, driven, stop
        self._stop_ends = self.now + self.value(632) / 10 if stop is Stop.DC_BRAKE else inf

    def _settle(self) -> None:
        """Take every transition that is due. Commands are levels: one that still stands acts as soon as it can."""
        if self.value(484):
            self._line_sign = 1 if self.value(484) > 0 else -1
        self._take_acknowledgement()
        if self.now >= self._watchdog_deadline:
            self.trip(WATCHDOG_FAULT)
        elif self.motor.driven and not self.mains:
            self.trip(MAINS_FAULT)
        before = None
        while not self.fault and before != (self.state, self._stop):
            before = (self.state, self._stop)
            self._finish_stop()
            if self.motor.driven and not self._inputs & 1:
                self._enter(State.SWITCHED_ON)
            elif self._stop is Stop.DC_BRAKE:
                break  # no command counts until the braking time is over
            elif self.value(412) == STATE_MACHINE:
                self._follow_control_word()
            else:
                self._follow_contacts()

    def _take_acknowledgement(self) -> None:
        """Only an edge counts, so one that comes within the blocking time is lost."""
        if self.value(412) == STATE_MACHINE:
            level, heeded = bool(self.value(410) & FAULT_RESET), self._remote
        else:
            level, heeded = not self._inputs & 1, True
        edge, self._acknowledging = level and not self._acknowledging, level
        if self.fault and edge and heeded and self.now - self._tripped_at >= RESET_BLOCKED:
            self.fault = 0
            self._fed_at = self.now
            self._enter(State.DISABLED)

    def _finish_stop(self) -> None:
        if self._stop and self._stop_ends == inf and abs(self.motor.speed) <= self._switch_off_speed:
            self._stop_ends = self.now + self.value(638) / 10
        if self.now >= self._stop_ends:
            self._enter(State.DISABLED if self._stop is Stop.QUICK else State.SWITCHED_ON)

    def _follow_contacts(self) -> None:
        if self._inputs & 1 and self._direction and self.mains:
            self._enter(State.ENABLED)
        elif self.commanded:
            self._enter(State.ENABLED, Stop.RAMP)
        elif not self.motor.driven:
            self._enter(State.SWITCHED_ON)

    def _follow_control_word(self) -> None:
        word, state = self.value(410), self.state
        command = next((command for bit, command in _COMMAND_BITS if not word & bit), Command.ENABLE)
        may_start = self._remote and self.mains
        if (state, command) in _DOWNWARD:
            self._enter(_DOWNWARD[state, command])
        elif state is State.ENABLED and command is Command.QUICK_STOP:
            self._enter(State.QUICK_STOP, Stop.QUICK)
        elif command is Command.ENABLE and may_start and state is not State.QUICK_STOP:
            if state is not State.DISABLED or not self._motion_control:  # x40 lacks the short cut, transition 4'
                self._enter(State.ENABLED)
        elif self.commanded:
            self._disable_operation()
        elif state is State.DISABLED and command is Command.SHUTDOWN and self._remote:
            self._enter(State.READY)
        elif state is State.READY and command is Command.SWITCH_ON and may_start:
            self._enter(State.SWITCHED_ON)

    def _disable_operation(self) -> None:
        """Transition 5."""
        stop = Stop.RAMP if self._motion_control else (None, Stop.DC_BRAKE, Stop.RAMP)[self.value(392)]
        self._enter(State.ENABLED if stop else State.SWITCHED_ON, stop)

    # References and ramps

    @property
    def _switch_off_speed(self) -> float:
        return self.value(419) / 100 * self.value(637) / 1000

    @property
    def _internal_reference(self) -> int:
        limited = min(max(round(self.analog_reference * 100), self.value(418)), self.value(419))
        return limited * (self._direction or 1)

    @property
    def _ramp_reference(self) -> int:
        source = LINE_SETPOINT if self._motion_control else self.value(434)
        if source == INTERNAL_SETPOINT:
            return self._internal_reference
        turn = 1 if self.value(412) == STATE_MACHINE else self._direction or 1
        if source == LINE_SETPOINT:
            total = turn * self._line_sign * max(abs(self.value(484)), self.value(418))
        else:
            total = turn * self.value(484) + self._internal_reference
        return max(-self.value(419), min(total, self.value(419)))

    def _leg(self) -> tuple[float, float]:
        """The next speed at which something changes, and the rate toward it in Hz/s."""
        speed = self.motor.speed
        if not self.motor.driven:
            return 0.0, self._coast_rate
        if self._stop is Stop.DC_BRAKE:
            return 0.0, DC_BRAKE_RATE
        if self._stop:
            ramp = 421 if self._stop is Stop.RAMP else 424 if speed > 0 else 425
            return copysign(self._switch_off_speed, speed) if self._stop_ends == inf else 0.0, self.value(ramp) / 100
        halted = self._motion_control and self.value(410) & HALT
        goal = 0.0 if halted or self._ramp_reference * speed < 0 else self._ramp_reference / 100
        return goal, self.value(420 if abs(goal) > abs(speed) else 421) / 100

    # Displays

    @property
    def _warning_bits(self) -> int:
        return self.warnings | bool(self.warnings & 0b110)

    @property
    def status_word(self) -> int:
        deviation = abs(self.motor.speed * 100 - self._ramp_reference)
        bits = {
            4: self.mains and self.model == "ACU",
            7: self.warnings,
            9: self._remote,
            10: self.commanded and deviation <= self.value(419) * self.value(549) / 10000,
            11: self.limit_active,
            15: self.warnings & CRITICAL_WARNINGS,
        }
        return self.state | sum(1 << bit for bit, is_set in bits.items() if is_set)

    def _displays(self) -> dict[int, int]:
        """The raw value of every live parameter, for a 4 kW, 400 V motor that drives a fan."""
        speed, driven = self.motor.speed, self.motor.driven
        output = speed if driven else 0.0
        load = min(abs(output) / 50, 1.2)
        rpm = round(speed * 27.8)
        history = dict.fromkeys(FAULT_MEMORY, 0) | dict(zip(FAULT_MEMORY, self.fault_history, strict=False))
        return history | {
            210: round(output * 100),
            211: round(35 + 50 * load**2) if driven else 0,
            212: round(4000 * min(load, 1)),
            213: round(36 * load**3),
            214: round(50 * load**2) if driven else 0,
            215: 35 * driven,
            216: round(50 * load**2) if driven else 0,
            217: round(speed * 100),
            218: rpm,
            222: round(5650 - 150 * load) if self.mains else 0,
            228: self._internal_reference,
            229: self.value(524),
            230: 0,
            240: rpm,
            241: round(output * 100),
            245: int(self.now - self._started_at),
            249: self.active_set,
            250: self._inputs & 0xFF,
            251: 0,
            255: round(280 + 170 * load),
            256: round(310 + 60 * load),
            260: self.fault,
            269: self._warning_bits,
            270: self._warning_bits,
            282: self.value(484),
            283: self._ramp_reference,
            362: self.trips,
            411: self.status_word,
        }
