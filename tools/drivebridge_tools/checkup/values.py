"""Holds each reading against its row of the table."""

import re
from fractions import Fraction
from typing import Any

from ..client import Message
from .record import Record, label, shown

_MISFIT = re.compile("not in that parameter's format|good checksum")


def is_setting(row: Message) -> bool:
    return row["access"] == "rw" and not {"action", "motion", "volatile"} & set(row.get("flags", ()))


def has_codes(row: Message) -> bool:
    return "choices" in row and not row.get("special_values")


def _is_unnamed(row: Message, reading: Message, value: Any) -> bool:
    """In a number of several parts, such as a firmware's, 0 says that there is none."""
    if has_codes(row):
        return all(value != choice["value"] for choice in row["choices"])
    return bool(value and reading.get("raw_count") and not row.get("raw_count"))


def each_set(value: Any) -> list[Any]:
    """A Bonfiglioli gives a list where its data sets differ."""
    return value if isinstance(value, list) else [value]


def _check_error(record: Record, row: Message, error: Message) -> None:
    if error["code"] == "unsupported":
        record.find("scale", error["message"], row)
    elif error["code"] == "refused":
        record.find("refused", f"The drive refuses it: {error['message']}", row)
    elif _MISFIT.search(error["message"]):
        record.find("width", f"The drive answers in another width or format than {row['type']}.", row)
    else:
        record.find("silent", "The drive gives no reply to it that can be used.", row)


def _check_number(record: Record, row: Message, value: Any) -> None:
    spans = row.get("ranges") or [(row["min"], row["max"], row.get("step"))]
    inside = [(low, step) for low, high, step in spans if low <= value <= high]
    reads = f"It reads {shown(value, row['unit'])}"
    if not inside:
        allowed = ", ".join(f"{shown(low)} to {shown(high)}" for low, high, _ in spans)
        record.find("range", f"{reads}, and the table allows {allowed}.", row)
    elif not (row["type"] or "").startswith("f") and all(
        step and step != row.get("scale") and (Fraction(value) - Fraction(low)) % Fraction(step) for low, step in inside
    ):
        record.find("step", f"{reads}, and the table has steps of {shown(inside[0][1])}.", row)


def _check_value(record: Record, row: Message, reading: Message, open_codes: list[str]) -> None:
    value = reading["value"]
    if isinstance(value, str):
        if not value.isprintable():
            record.find("text", f"It reads {value!r}, which has characters that cannot be shown.", row)
        return
    if isinstance(value, list) and row["type"] and "sets" not in row.get("flags", ()):
        record.find("sets", "The drive has four data sets of it, and the table has one.", row)
    named = [choice["value"] for choice in row.get("choices", ())]
    for each in dict.fromkeys(each_set(value)):
        if not _is_unnamed(row, reading, each):
            if "min" in row and each is not None and each not in named:
                _check_number(record, row, each)
        elif row.get("limits_unknown") or each == row.get("default"):  # The manual has this code, but no name for it.
            open_codes.append(f"{label(row)} = {shown(each)}")
        else:
            record.find("code", f"It reads {shown(each)}, which the table has no name for.", row)


def check(record: Record) -> None:
    absent: list[str] = []
    open_codes: list[str] = []
    for index, reading in record.readings.items():
        row, error = record.rows[index], reading.get("error")
        if error and error["code"] == "refused" and "later" in row.get("flags", ()):
            absent.append(label(row))
        elif error:
            _check_error(record, row, error)
        elif reading["value"] is not None and "action" not in row.get("flags", ()):  # A command has no value.
            _check_value(record, row, reading, open_codes)
    if open_codes:
        record.notes.append(f"The manual has no names for these codes: {', '.join(open_codes)}.")
    if absent:
        record.notes.append(f"This drive lacks settings that only later ones have: {', '.join(absent)}.")
