"""The parameters of a simulated ACT or ACU, all in raw counts.

The VABus manual names few of a drive's parameters, and gives few limits and defaults. What this file adds is plausible,
and says nothing about a real drive.
"""

from dataclasses import replace
from fractions import Fraction
from functools import cache

from .device import Key, Value
from .table import TYPE_LIMITS, Parameter, parameters

DATA_SETS = (1, 2, 3, 4)
SIGNAL_ON, SIGNAL_OFF = 6, 7
INPUT_SIGNALS = range(70, 77)  # S1IND to S6IND and MFI1D, which remote contacts stand in for
HARDWARE_SIGNALS = range(526, 547)  # the terminals themselves, from S2IND on
CONFIGURATIONS = (110, 111, 210, 211, 230, 410, 411, 430)
MOTION_CONFIGURATIONS = (240, 440)  # ACU only
DC_BRAKE_CONFIGURATIONS = (110, 111)
FOLLOW_CONFIGURATION = (392, 420, 421, 475, 476, 600, 601, 721, 722)
RAMPS = range(420, 424)
FREQUENCY_DISPLAYS = (210, 217, 241)  # Long, in hundredths of a hertz, whatever the bridge's table says

# Listed parameters without a type or without limits: type, lowest, highest.
_LIMITS = {
    372: ("u16", 96, 60000),
    376: ("u16", 1, 400),
    415: ("u16", 0, 15),
    475: ("u16", 0, 199),
    476: ("u16", 0, 199),
    506: ("u16", 4250, 10000),
    507: ("u16", 4250, 10000),
    680: ("u16", 4250, 7700),
    **dict.fromkeys((480, 481, 482), ("i32", -99999, 99999)),
    **dict.fromkeys((520, 523), ("i16", -30000, 30000)),
}

# fmt: off
_DEFAULTS: dict[int, Value] = {
    29: "Vectron", 30: 110, 34: 0, 68: 71, 69: 72, 372: 1390, 376: 40, 410: 0, 415: 15, 418: 350, 419: 5000,
    424: 5000, 425: 5000, 475: 1, 476: 1, 480: 0, 481: 1000, 482: 2500, 506: 7800, 507: 8000, 520: 1000, 523: 10000,
    549: 500, 632: 20, 637: 10, 638: 10, 680: 7600,
}
# fmt: on

# Settings that the table lacks, or has without a width: index, name, type, lowest, highest, default, flags.
_UNLISTED_SETTINGS = (
    (28, "Control level", "u16", 1, 3, 1, ""),
    (33, "Language", "u16", 0, 2, 1, ""),
    (39, "Fan switch-on temperature", "i16", 0, 60, 30, ""),
    (103, "Acknowledge input", "u16", 0, 546, 270, ""),
    (370, "Rated voltage", "u16", 600, 8000, 4000, "sets"),
    (371, "Rated current", "u16", 1, 900, 90, "sets"),
    (373, "Pole pairs", "u16", 1, 24, 2, "sets"),
    (374, "Rated power factor", "u16", 1, 100, 82, "sets"),
    (375, "Rated frequency", "i32", 1000, 99999, 5000, "sets"),
    (377, "Stator resistance", "u16", 0, 65535, 41000, "sets"),
    (400, "Switching frequency", "u16", 2, 16, 4, "stopped"),
    (405, "Short-term overload warning", "u16", 6, 100, 80, ""),
    (407, "Heat sink warning margin", "i16", -25, 0, -5, ""),
    (417, "Frequency trip limit", "i32", 0, 99999, 99999, ""),
    (420, "Acceleration", "i32", 1, 999999, 1000, "sets"),
    (421, "Deceleration", "i32", 1, 999999, 1000, "sets"),
    (430, "Ramp rounding", "u16", 0, 65000, 0, "sets"),
    (447, "Skip frequency", "i32", 0, 99999, 0, "sets"),
    (450, "Analog tolerance band", "u16", 0, 2500, 200, "sets"),
    (483, "Fixed frequency 4", "i32", -99999, 99999, 5000, "sets"),
    (489, "Jog frequency", "i32", -99999, 99999, 500, ""),
    (510, "Signal frequency", "i32", 0, 99999, 300, "sets"),
    (521, "Fixed percentage 2", "i16", -30000, 30000, 2000, "sets"),
    (522, "Fixed percentage 3", "i16", -30000, 30000, 5000, "sets"),
    (530, "Digital output 1", "u16", 0, 160, 2, ""),
    (532, "Relay output", "u16", 0, 160, 103, ""),
    (600, "Starting voltage", "u16", 0, 1000, 50, "sets"),
    (601, "Voltage rise", "i16", -100, 200, 10, "sets"),
    (631, "Braking current", "u16", 0, 127, 90, "sets"),
    (721, "Speed controller gain", "u16", 0, 20000, 1000, "sets"),
    (722, "Speed controller integral time", "u16", 0, 60000, 200, "sets"),
    (850, "Encoder offset", "i16", -32768, 32767, -1, ""),
    (999, "Timer 1", "u16", 0, 65000, 0, ""),
    (1000, "Timer 2", "u16", 0, 65000, 100, ""),
    (1099, "Gear numerator", "i16", -32767, 32767, 1, ""),
    (1115, "Feed constant", "i32", 1, 2147483647, 65536, ""),
    (1202, "Target position", "i32", -2147483648, 2147483647, -65536, "sets"),
    (1300, "Table entry", "u16", 0, 65535, 65535, ""),
    (1450, "Position offset", "i32", -2147483648, 2147483647, 0, ""),
    (1599, "Service interval", "u16", 0, 50000, 10000, ""),
)

# Unlisted texts: index, name, default, access.
_UNLISTED_TEXTS = (
    (0, "Serial number", "SIM 0000001", "r"),
    (12, "Software version", "5.4.0 SIM", "r"),
    (1199, "Machine name", "Machine 1", "rw"),
)

FAULT_MEMORY = range(310, 318)  # newest first
_UNLISTED_DISPLAYS = (
    (212, "Output voltage", "u16"),
    (222, "DC link voltage", "u16"),
    (240, "Actual speed", "i16"),
    (245, "Seconds since the start", "i32"),
    (255, "Heat sink temperature", "i16"),
    (256, "Inside temperature", "i16"),
    (362, "Number of trips", "u16"),
    *((index, f"Trip {age}", "u16") for age, index in enumerate(FAULT_MEMORY, 1)),
)


def _unlisted(index: int, name: str, kind: str, access: str, flags: str = "") -> Parameter:
    length = 32 if kind == "text" else 0
    spans = () if length else (range(TYPE_LIMITS[kind][0], TYPE_LIMITS[kind][1] + 1),)
    return Parameter(index, (), name, kind, length, Fraction(1), "", spans, None, access, frozenset(flags.split()))


def _with_width(row: Parameter) -> Parameter:
    """The sources give these rows no width. Frequencies are Long here, like those that the VABus manual names."""
    kind = "i32" if row.unit == "Hz" or row.index in RAMPS else "i16" if "signed" in row.flags else "u16"
    spans = row.spans or (range(TYPE_LIMITS[kind][0], TYPE_LIMITS[kind][1] + 1),)
    flags = row.flags | {"sets"} if row.index in RAMPS else row.flags
    default = None if row.access == "r" else row.default or 1000 * (row.index in RAMPS)
    return replace(row, type=kind, spans=spans, default=default, flags=flags)


@cache
def catalogue(model: str) -> dict[int, Parameter]:
    """Every parameter of the drive, with the limits that it enforces. Unlisted ones have no `numbers`."""
    table = dict(parameters("bonfiglioli"))
    for index, (kind, lowest, highest) in _LIMITS.items():
        table[index] = replace(table[index], type=kind, spans=(range(lowest, highest + 1),))
    for index in FREQUENCY_DISPLAYS:
        table[index] = replace(table[index], type="i32", scale=Fraction(1, 100), unit="Hz")
    configurations = CONFIGURATIONS + (MOTION_CONFIGURATIONS if model == "ACU" else ())
    table[30] = replace(table[30], type="u16", spans=tuple(range(code, code + 1) for code in configurations))
    signals = (range(SIGNAL_ON, SIGNAL_OFF + 1), INPUT_SIGNALS, HARDWARE_SIGNALS)
    for index in (68, 69):
        table[index] = replace(table[index], type="u16", spans=signals)
    for index, row in table.items():
        if not row.type:
            table[index] = _with_width(row)
    for index, name, kind, lowest, highest, default, flags in _UNLISTED_SETTINGS:
        row = _unlisted(index, name, kind, "rw", flags)
        table[index] = replace(row, spans=(range(lowest, highest + 1),), default=default)
    for index, name, _, access in _UNLISTED_TEXTS:
        table[index] = _unlisted(index, name, "text", access)
    for index, name, kind in _UNLISTED_DISPLAYS:
        table[index] = _unlisted(index, name, kind, "r")
    return dict(sorted(table.items()))


def keys_of(parameter: Parameter, data_set: int = 0) -> list[Key]:
    """The memory cells behind a parameter in one data set, or in all of them for 0."""
    if "sets" not in parameter.flags:
        return [parameter.index]
    return [(parameter.index, number) for number in DATA_SETS if data_set in (0, number)]


def factory_values(table: dict[int, Parameter], configuration: int = 110) -> dict[int, Value]:
    values: dict[int, Value] = {index: row.default for index, row in table.items() if row.default is not None}
    values |= _DEFAULTS
    values |= {index: text for index, _, text, _ in _UNLISTED_TEXTS}
    if configuration not in DC_BRAKE_CONFIGURATIONS:
        values |= {600: 0, 601: 0, 721: 2000}
    if configuration % 100 == 30:  # torque control
        values[392] = 0
    return values
