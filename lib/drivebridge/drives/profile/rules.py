"""The rows of a profile that are no registers: what each holds, and whether together they prove a run safe."""

from ... import exact
from ..interface.control import LONGEST_WATCHDOG_MS, SHORTEST_WATCHDOG_MS
from ..tables.catalog import ACCESS, UNIT
from . import terms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..tables.catalog import Row

FORMAT = 2
STATES = ("fault", "stopping", "running", "not_ready")  # The first whose condition holds is the state.
SOURCES = ("bus", "terminals")
STOPS = {"ramp": "stop", "quick": "quick stop", "coast": "coast"}
COMMANDS = ("prepare", "forward", "reverse", "stop", "quick stop", "coast", "rest", "reset")
# For each reading, the units that it may have, and the key of `status` that it then fills.
READINGS = {
    "frequency": {"Hz": "hz"},
    "speed": {"rpm": "rpm"},
    "current": {"A": "current_a", "%": "current_percent"},
    "dc link": {"V": "dc_link_v"},
    "temperature": {"°C": "temperature_c"},
}
SPEEDS = {"Hz": "frequency", "rpm": "speed"}  # The reading that goes with a setpoint in this unit.
MS_PER_UNIT = {"s": 1000, "ms": 1}
RUN_WATCHDOG_MS = 1300

# The kinds of each rule's cells. One with `?` may be left out, and one with `*` may be repeated.
CELLS = {
    "format": "1..9999",
    "numbering": "0|1|40001",
    "addressing": "registers|values",
    "extends": "bonfiglioli|movidrive|movitrac31|pdrive",
    "title": "text",
    "source": "text",
    "tried": "yes|no",
    "note": "text",
    "not held": "text",
    "line": "line",
    "factory address": "1..255",
    "hint": "text",
    "line registers": "register register? register?",
    "block": "1..125",
    "write function": "6|16",
    "reply time": "10..5000",
    "gap": "0..500",
    "pause": "ms",
    "writes go to": "eeprom|ram",
    "save": "step*",
    "scale": "register scale condition?",
    "no value": "register condition",
    "model": "register*",
    "firmware": "register",
    "nameplate": "register*",
    "serial number": "register*",
    "hour counters": "register*",
    "identity": "condition",
    "status word": "register",
    "state code": "field",
    "when": "|".join(STATES + SOURCES) + "|reverse|warning condition",
    "fault code": "field",
    "latest fault": "field",
    "fault bits": "register",
    "warning code": "field",
    "warning bits": "register",
    "history": "register*",
    "history repeats": "2..16 1..4096",
    "setpoint": "register register?",
    "direction": "sign",
    "minimum": "limit",
    "maximum": "limit",
    "need": "condition text?",
    "vouch": "text",
    "timeout": "register",
    "timeout reaction": "condition",
    "timeout enable": "condition",
    "timeout fed by": "control|reads|line",
}
for _keyword in COMMANDS:
    CELLS[_keyword] = "step*"
for _keyword in READINGS:
    CELLS[_keyword] = "register"
REPEATABLE = ("source", "note", "not held", "scale", "no value", "when", "history", "need", "vouch")
CODE_LISTS = ("fault", "warning", "state", "refusal")
OWN_LIST = "list "  # The name of a list of choices starts so.


def is_list(keyword: str) -> bool:
    return keyword in CODE_LISTS or keyword.startswith(OWN_LIST)


def kinds(keyword: str, count: int) -> list[str]:
    """The kind of each of a rule's cells. Raises ValueError if it cannot have that many."""
    wanted = CELLS[keyword].split()
    least = len([kind for kind in wanted if kind[-1] != "?"])
    if wanted[-1][-1] == "*":
        wanted += wanted[-1:] * (count - len(wanted))
    if not least <= count <= len(wanted):
        raise ValueError(", then ".join([kind.rstrip("?*").replace("|", " or ") for kind in wanted]))
    return [kind.rstrip("?*") for kind in wanted[:count]]


class Rules:
    """`row_of` gives a register's row."""

    def __init__(self, row_of: "Callable[[int], Row]") -> None:
        self._row_of = row_of
        self._rules: dict[str, tuple[tuple[Any, ...], ...]] = {}

    def add(self, keyword: str, values: "list[Any]") -> None:
        self._rules[keyword] = self.every(keyword) + (tuple(values),)

    def add_cells(self, keyword: str, cells: list[str]) -> None:
        self.add(keyword, [terms.parse(kind, cell) for kind, cell in zip(kinds(keyword, len(cells)), cells)])

    def every(self, keyword: str) -> "tuple[tuple[Any, ...], ...]":
        return self._rules.get(keyword, ())

    def cells(self, keyword: str) -> "tuple[Any, ...]":
        """Empty if there is no such rule."""
        return self._rules[keyword][0] if keyword in self._rules else ()

    def one(self, keyword: str, default: "Any" = None) -> "Any":
        return self._rules[keyword][0][0] if keyword in self._rules else default

    def has(self, *keywords: str) -> bool:
        return any(keyword in self._rules for keyword in keywords)

    def texts(self, keyword: str) -> list[str]:
        return [cells[0] for cells in self.every(keyword)]

    def when(self, what: str) -> "terms.Condition":
        """Empty if the profile does not say, and that never holds."""
        return [way for name, condition in self.every("when") if name == what for way in condition]

    def tells_state(self) -> bool:
        return bool(self.when("running"))

    def tells_faults(self) -> bool:
        return bool(self.when("fault")) or self.has("fault code", "fault bits")

    def speed_unit(self) -> str:
        """`hz` or `rpm`: the one that `run` takes."""
        setpoint = self.one("setpoint")
        in_rpm = not self.has("frequency") if setpoint is None else self._row_of(setpoint).cell(UNIT) == "rpm"
        return "rpm" if in_rpm else "hz"

    def can_stop(self) -> bool:
        return self.tells_state() and self.has(*STOPS.values())

    def timeout_ms(self, raw: int) -> int:
        row = self._row_of(self.one("timeout"))
        return -(-raw * row.scale[0] * MS_PER_UNIT[row.cell(UNIT)] // row.scale[1])

    def timeout_marks(self) -> list[int]:
        """Up to two counts that a run may set as the timeout. It takes one that is not the drive's own."""
        row = self._row_of(self.one("timeout"))
        per_ms = (row.scale[1], row.scale[0] * MS_PER_UNIT[row.cell(UNIT)])
        spans = [[exact.ratio(end) for end in span[:2]] for span in row.spans()]
        marks = []
        for wanted_ms in (RUN_WATCHDOG_MS, 900, 700, LONGEST_WATCHDOG_MS, SHORTEST_WATCHDOG_MS):
            raw = wanted_ms * per_ms[0] // per_ms[1]
            top, bottom = raw * row.scale[0], row.scale[1]
            inside = [
                low for low, high in spans if low[0] * bottom <= top * low[1] and top * high[1] <= high[0] * bottom
            ]
            if self.timeout_ms(raw) >= SHORTEST_WATCHDOG_MS and (inside or not spans) and raw not in marks:
                marks.append(raw)
        return marks[:2]

    def why_no_run(self) -> str | None:
        """A run needs a timeout that is seen to stop the motor, and the means to start, watch and stop it."""
        if not self.has("timeout"):
            return "it names no bus timeout that the bridge can set or read back, so a cut cable might not stop it"
        if not self.has("timeout reaction"):
            return "it does not say which reaction to the bus timeout stops the motor"
        if self._row_of(self.one("timeout")).cell(ACCESS) == "rw" and not self.timeout_marks():
            return "its bus timeout cannot be set to between 0.5 and 2 s"
        lacking = [keyword for keyword in ("setpoint", "maximum", "forward") if not self.has(keyword)]
        lacking += ["stop"] * (not self.has(*STOPS.values())) + ["when, running"] * (not self.tells_state())
        lacking += ["when, fault"] * (not self.tells_faults())
        if self.has("setpoint"):
            reading = SPEEDS[self._row_of(self.one("setpoint")).cell(UNIT)]
            lacking += [reading] * (not self.has(reading))
        return f"it lacks these rows: `{'`, `'.join(lacking)}`" if lacking else None
