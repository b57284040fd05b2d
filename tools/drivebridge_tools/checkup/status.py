"""Finds status values that contradict each other, or the settings that bound them."""

import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from ..client import Message
from .record import Record, shown
from .values import each_set

READINGS = {"hz": "Hz", "rpm": "rpm"}
TURNING = {"hz": 2, "rpm": 60}  # Below these, rounding and slip can explain anything.
OVERSHOOT = Decimal("1.15")  # Slip compensation may take a drive beyond its maximum.
RPM_PER_HZ = (2, 70)  # A motor has 2 to about 48 poles.
PLAUSIBLE = {
    "dc_link_v": ("DC link voltage", "V", 0, 1300),
    "temperature_c": ("temperature", "°C", -40, 150),
    "current_percent": ("load", "%", -400, 400),
}
LOWEST_WORKING_VOLTS = 100
_NAMELESS = re.compile(r"Unlisted \w+ \d+|State \d+")

Contradiction = tuple[str, str, Message | None]  # the rule, a sentence, and the setting that is involved


def _setting(record: Record, meaning: str) -> tuple[Message, list[Any]] | None:
    """The main row with this meaning, and its values in every parameter set and data set."""

    def stem(row: Message) -> tuple[str, str]:
        return re.sub(r"\d", "", row["name"]), row["unit"]

    known = [(row, reading) for row, reading in record.values() if not reading.get("raw_count")]
    main = next((row for row, _ in known if row.get("meaning") == meaning), None)
    if not main:
        return None
    return main, [each for row, reading in known if stem(row) == stem(main) for each in each_set(reading["value"])]


def _of_motion(status: Message) -> Iterator[Contradiction]:
    state, hz, rpm = status["state"], status["hz"], status["rpm"]
    currents = [status[key] for key in ("current_a", "current_percent") if status[key] is not None]
    turning = hz is not None and abs(hz) >= TURNING["hz"]
    if turning and state not in ("running", "stopping"):
        yield "state", f"The state is {state.replace('_', ' ')}, but the output frequency is {shown(hz)} Hz.", None
    if turning and state == "running" and currents and not all(currents):
        yield "current", f"The motor runs at {shown(hz)} Hz, but the current reads 0.", None
    if turning and rpm is not None and not RPM_PER_HZ[0] <= Decimal(rpm) / hz <= RPM_PER_HZ[1]:
        yield "speed", f"No motor turns at {shown(rpm)} rpm with {shown(hz)} Hz.", None
    if state == "running" and status["dc_link_v"] is not None and status["dc_link_v"] < LOWEST_WORKING_VOLTS:
        yield "supply", f"The motor runs, but the DC link has {shown(status['dc_link_v'])} V.", None


def _of_codes(status: Message) -> Iterator[Contradiction]:
    if status["fault"] and not status["fault"]["code"]:
        yield "fault", "The drive has tripped, but its fault code is 0.", None
    for text in [status["detail"], *(each["text"] for each in [status["fault"], *status["warnings"]] if each)]:
        if nameless := _NAMELESS.match(text):
            yield nameless[0], f"The status has a code that the table has no name for: {nameless[0]}.", None


def contradictions(record: Record, status: Message) -> Iterator[Contradiction]:
    yield from _of_motion(status)
    yield from _of_codes(status)
    for key, (name, unit, lowest, highest) in PLAUSIBLE.items():
        if status[key] is not None and not lowest <= status[key] <= highest:
            yield key, f"The {name} reads {shown(status[key], unit)}, which no working drive has.", None
    if maximum := _setting(record, "max_speed"):
        row, limits = maximum
        for key, unit in READINGS.items():
            if row["unit"] == unit and abs(status[key] or 0) > max(limits) * OVERSHOOT + TURNING[key]:
                beyond = f"The status says {shown(status[key], unit)}, and the maximum is {shown(max(limits), unit)}."
                yield "maximum", beyond, row


def check_settings(record: Record, has_own_address: bool) -> None:
    address, answers_at = _setting(record, "bus_address"), record.line["address"]
    if address and has_own_address and answers_at not in address[1]:
        reads = shown(address[1][0])
        record.find("status", f"It reads {reads}, but the drive answers at address {answers_at}.", address[0])
