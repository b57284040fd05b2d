"""One simulated drive of a Plant, and what the Plant needs to know of its family."""

from dataclasses import dataclass, field

SERIAL_NUMBER = 19  # A pDRIVE has one.
WIRED = ("terminal_run", "terminal_enable")


@dataclass(frozen=True)
class Kind:
    """What the plant needs to know of a family. Settings are raw values by index."""

    make: object  # It takes an address, and gives a drive that is ready to be run, with its own watchdog off.
    family: str
    unit: str
    full_speed: int
    variants: tuple  # Each is a dict of settings with which such a drive may be met.
    stranger: dict  # Settings that make a drive another one than any of the variants.
    lent: tuple  # The indexes that the bridge may borrow.
    minimum: object  # It takes the drive, and gives the speed below which it does not run.
    writes: tuple = ()  # Each is an index and a raw value, of those that bear on starting.
    terminals: tuple = ()  # Functions of a drive and a level, beside `terminal_run` and `terminal_enable`.
    rest_levels: dict = field(default_factory=dict)  # The levels that a run needs, of those further terminals.
    reset_after: int = 0  # A fault can be reset after so many seconds.
    prepare: object = None  # It takes the Rig, before anything else is sent.
    timeout: tuple = ()  # The index of its bus timeout, the counts in a second, and the fault that it trips with.
    ramp: tuple = ()  # A harmless setting's index, and two raw values for it.


class Unit:
    """One drive, on the line or off it, and what the observer knows of it."""

    def __init__(self, kind, address, settings, serial=1):
        self.device = device = kind.make(address)
        if kind.family == "pdrive":
            device.store(SERIAL_NUMBER, serial)
        for index, raw in settings.items():
            device.store(index, raw)
        self.kind = kind
        self.own = self.lent_values(device.ram), self.lent_values(device.eeprom)
        self._keys = [*device.settings(), *(index for index, row in device.table.items() if "motion" in row.flags)]
        self.untouched = self.snapshot()  # None once a client has sent this drive anything but a look
        self.held_until = self.excused_until = self.dipped_at = -99.0
        self.excused = False  # Its motor was started by something other than a run.
        self.excused_while_tripped = False
        self.turning = False
        self.speed = 0.0
        self.asked = []  # The speeds that a client has asked for: each with the time until which it may be in force.
        self.dark = False
        self.wiring = [getattr(device, name) for name in WIRED] + [None] * len(kind.terminals)
        self.enabled_by_a_frame = False  # An enable may be taken back before the observer next looks.
        self.heard_at, self.first_heard_at = -99.0, -1
        self.absence = None  # This is its latest time off the line.
        self.stop_failed = self.was_fixed = False
        self.fixed = {}  # For each index that a fix has changed: the raw values before and after.
        self.checked_at = 0.0  # It was found untouched at this time.
        hear = device.hear

        def watched(data):
            reply = hear(data)
            if reply:
                self.heard_at = device.now
                self.first_heard_at = device.now if self.first_heard_at < 0 else self.first_heard_at
                self.enabled_by_a_frame |= device.commanded
            return reply

        device.hear = watched

    def lent_values(self, memory):
        return {key: value for key, value in memory.items() if key in self.kind.lent}

    def has_its_own_settings(self):
        memories = zip(self.own, (self.device.ram, self.device.eeprom), strict=True)
        return all(memory[key] == value for own, memory in memories for key, value in own.items())

    def is_untouched(self):
        """Only a frame that it has answered can have changed it, and a look at all its settings takes time."""
        if self.untouched and self.heard_at >= self.checked_at:
            self.checked_at = self.device.now
            return self.untouched == self.snapshot()
        return True

    def snapshot(self):
        device = self.device
        return list(map(device.ram.get, self._keys)), list(getattr(device, "received", ())), device.eeprom_writes
