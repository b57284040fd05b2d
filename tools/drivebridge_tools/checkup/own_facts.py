"""Asks a MOVIDRIVE for its own limits, defaults, scales and chain of indexes, and holds the table against them."""

from collections.abc import Callable
from fractions import Fraction

from ..client import Message
from .record import Record, shown
from .values import has_codes, is_setting

PARAMETER_INDEXES = range(8300, 10_000)  # Above them lie fault responses, motor tables and IPOS memory.
WORDS = {"min": "minimum", "max": "maximum", "default": "factory value"}
# The profile's quantity for each unit of the table, and the unit's size in that quantity's base unit.
UNITS: dict[str, tuple[int, Fraction]] = {
    "s": (4, Fraction(1)),
    "ms": (4, Fraction(1, 1000)),
    "h": (4, Fraction(3600)),
    "kWh": (8, Fraction(3_600_000)),
    "rpm": (11, Fraction(1, 60)),
    "°C": (17, Fraction(1)),
    "V": (21, Fraction(1)),
    "mV": (21, Fraction(1, 1000)),
    "A": (22, Fraction(1)),
    "Hz": (28, Fraction(1)),
}
# The conversion indexes that are no power of ten.
FACTORS = {66: Fraction(1, 60_000), 67: Fraction(1, 60), 68: Fraction(1000, 60), 70: Fraction(60)}
FACTORS |= {74: Fraction(3600), 75: Fraction(3_600_000), 100: Fraction(1)}
ROUNDING = Fraction(1, 20)  # `params` rounds a scale such as 1/60.
# A backup reads each setting twice. A checkup may take twice as long, of which a board needs some to send its table.
READS_PER_SETTING = 3.85
LEAST = 4  # This is the urgency of a question whose answer is all but known.

Ask = Callable[[str, list[int]], list[Message]]


def _table_has(row: Message, what: str) -> object:
    codes = [choice["value"] for choice in row["choices"]] if has_codes(row) else []
    return row.get(what, {"min": min, "max": max}[what](codes) if codes and what != "default" else None)


def _urgency(record: Record, row: Message, what: str) -> int | None:
    """The lowest is asked first. None if there is nothing to compare the answer with."""
    if what == "attributes":  # The chain rises, so it can hide an index only where the table has a gap.
        return LEAST if "value" in record.readings.get(row["index"] + 1, ()) else 0
    if what == "scale":
        if row.get("raw_count") or "scale" not in row:
            return None
        return 0 if (row["unit"] or row["scale"] != 1) and "at fault t-" not in row["name"] else LEAST
    ours, value = _table_has(row, what), record.readings[row["index"]]["value"]
    if ours is None or not is_setting(row):
        return None
    # A drive that holds the table's default very likely came with it, and no code is lower than 0.
    if value == ours and (what == "default" or (what == "min" and ours == 0)):
        return LEAST
    if what == "min" and has_codes(row):
        return 3  # Nearly every list of codes begins with 0.
    return 1 if what == "max" else 2


def questions(record: Record, thorough: bool) -> dict[str, list[int]]:
    """The indexes to ask about, for each `what` of `read`. Each question takes as long as reading a value."""
    rows, kinds = [row for row, _ in record.values()], (*WORDS, "scale", "attributes")
    ranked = sorted(
        (urgency, row["index"], what)
        for row in rows
        for what in kinds
        if (urgency := _urgency(record, row, what)) is not None
    )
    room = max(0, int(READS_PER_SETTING * sum(map(is_setting, rows))) - len(record.readings))
    if not thorough and room < len(ranked):
        record.notes.append(
            f"To save time, the drive was asked the {room} most telling of {len(ranked)} questions about its limits, "
            "defaults, scales and indexes. --thorough asks all."
        )
        del ranked[room:]
    return {kind: [index for _, index, what in ranked if what == kind] for kind in kinds}


def _check_scale(record: Record, row: Message, quantity: int, conversion: int) -> None:
    wanted, size = UNITS.get(row["unit"], (quantity, Fraction(1)))
    factor = FACTORS.get(conversion, Fraction(10) ** conversion)
    ours = f"One count is {shown(row['scale'], row['unit'])} in the table"
    if quantity != wanted:
        record.find("scale", f"{ours}, but the drive names quantity {quantity}, not {wanted}.", row)
    elif abs(Fraction(row["scale"]) * size / factor - 1) > ROUNDING:
        record.find("scale", f"{ours}, and {shown(f'{float(factor / size):g}', row['unit'])} in the drive.", row)


def _follow_chain(record: Record, ask: Ask, answers: list[Message]) -> None:
    seen = set(record.rows)
    while following := sorted({each["value"]["next_index"] for each in answers if "value" in each} - seen):
        seen.update(following)
        unlisted = [index for index in following if index in PARAMETER_INDEXES]
        for index in unlisted:
            record.find("unlisted", "The drive has this index, and the table lacks it.", {"index": index})
        answers = ask("attributes", unlisted)


def check(record: Record, ask: Ask, asked: dict[str, list[int]]) -> None:
    for what, indexes in asked.items():
        answers = ask(what, indexes)
        if failed := [each for each in answers if "error" in each]:
            cause = failed[0]["error"]["message"]
            record.notes.append(f"The drive has not told its `{what}` for {len(failed)} parameters. {cause}")
        if what == "attributes":
            _follow_chain(record, ask, answers)
            continue
        for answer in answers:
            row, theirs = record.rows[answer["index"]], answer.get("value")
            if theirs is None:
                continue
            if what == "scale":
                _check_scale(record, row, theirs["quantity"], theirs["conversion"])
            elif theirs != (ours := _table_has(row, what)):
                both = f"{shown(theirs, row['unit'])}, and the table's is {shown(ours, row['unit'])}"
                record.find("default" if what == "default" else "limit", f"The drive's {WORDS[what]} is {both}.", row)
