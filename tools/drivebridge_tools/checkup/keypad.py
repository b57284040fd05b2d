"""Five questions whose answers stand on the keypad, and which no reading can settle: scales, signs and codes."""

import re
from collections.abc import Callable
from decimal import Decimal

from ..client import Client, Message
from .record import Person, Record, label, shown
from .values import has_codes, is_setting

QUESTIONS = 5
MAX_ANSWER_CHARACTERS = 80
DRIFT = Decimal("0.05")  # A live value may change by this share while the user types.
# The rows on which the family's own page lists an assumption.
OPEN_POINTS = {
    "movidrive": ("P014", "P015", "P017", "P070"),
    "pdrive": ("E4.01", "E3.03", "B5.01"),
    "bonfiglioli": ("419", "549", "480"),
}
_NUMBER = re.compile(r"([+-]?\d[\d.,]*) ?([^\d]*)", re.ASCII)

# What is worth asking, the most telling first. One of each kind is asked before a second of any.
_KINDS: tuple[Callable[[Message, Message], object], ...] = (
    lambda row, reading: reading.get("raw_count") and reading["raw"],  # No scale or name is known.
    lambda row, reading: reading["value"] < 0,
    lambda row, reading: row["unit"] and "scale" not in row and reading["raw"],  # The scale follows the unit's size.
    lambda row, reading: row["unit"] and reading["raw"] and is_setting(row),
    lambda row, reading: row["unit"] and reading["raw"],
    lambda row, reading: has_codes(row) and is_setting(row),
    lambda row, reading: reading["raw"],
)


def _coding(row: Message) -> tuple[object, ...]:
    """Rows that share this are likely to be right or wrong together."""
    return row["unit"] or row["group"], row.get("scale")


def choose(record: Record) -> list[Message]:
    doubted = {finding["index"] for finding in record.findings() if finding["kind"] in ("range", "scale", "code")}
    numbers = [
        (row, reading)
        for row, reading in record.values()
        if row["param"] and type(reading["raw"]) is int and not isinstance(reading["value"], str)
        if not {"action", "motion"} & set(row.get("flags", ()))
        if has_codes(row) or not ("bits" in row or "text" in reading)
    ]
    points = OPEN_POINTS.get(record.line["base"], ())
    chosen = [row for row, _ in numbers if row["index"] in doubted][:2]
    chosen += [row for row, reading in numbers if row["param"] in points and (reading["raw"] or has_codes(row))]
    queues = [[row for row, reading in numbers if fits(row, reading)] for fits in _KINDS]
    for _ in range(QUESTIONS):
        for queue in queues:
            asked = [_coding(row) for row in chosen]
            chosen += [row for row in queue if _coding(row) not in asked][:1]
    chosen += [row for row, _ in numbers]
    return list({row["index"]: row for row in chosen}.values())[:QUESTIONS]


def _readings_of(digits: str) -> list[Decimal]:
    """What a typed number can mean. With one mark before three digits, there are two ways."""
    ways = [digits.replace(",", ".")] if len(re.findall("[.,]", digits)) <= 1 else []
    for thousands, point in (",.", ".,"):
        if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(\{thousands}\d{{3}})+(\{point}\d+)?", digits):
            ways.append(digits.replace(thousands, "").replace(point, "."))
    return [Decimal(way) for way in ways]


def _is_near(typed: Decimal, value: Decimal | int, is_live: bool) -> bool:
    """A keypad may show fewer digits, and may round them or cut them off."""
    digit = Decimal(1).scaleb(int(typed.as_tuple().exponent))
    return abs(typed - value) <= digit + DRIFT * abs(Decimal(value)) if is_live else abs(typed - value) < digit


def agrees(row: Message, readings: list[Message], answer: str) -> bool | None:
    """None if the answer cannot be compared, as with a label in the keypad's own words."""
    if any(answer.casefold() == reading.get("text", "").casefold() for reading in readings):
        return True
    if any(answer.casefold() == choice["text"].casefold() for choice in row.get("choices", ())):
        return False if "text" in readings[-1] else None
    number = _NUMBER.fullmatch(answer.replace("−", "-"))
    typed = _readings_of(number[1]) if number else []
    if not typed or readings[-1].get("raw_count") or (has_codes(row) and number and number[2]):
        return None
    is_live = row["access"] == "r" and not has_codes(row)
    numbers = [reading["value"] for reading in readings if isinstance(reading["value"], int | Decimal)]
    return any(_is_near(each, value, is_live) for each in typed for value in numbers)


def ask(client: Client, record: Record, person: Person) -> None:
    """The bridge's own value is shown only afterwards, so that it cannot lead the answer."""
    rows = choose(record)
    if rows:
        person.tell(f"Now {len(rows)} values from the drive's keypad. Type each as it is shown. Enter skips one.")
    for row in rows:
        answer = person.answer(f"What does the keypad show for {label(row)} {row['name']}?").strip()
        if not answer:
            continue
        answer, readings = answer[:MAX_ANSWER_CHARACTERS], [record.readings[row["index"]]]
        (again,) = client.read_many(record.drive, [row["index"]], True)
        if "error" in again:
            person.tell(f"It could not be read again, so the earlier value counts. {again['error']['message']}")
        else:
            readings.append(again)
        reading, verdict = readings[-1], agrees(row, readings, answer)
        unit = "(raw count)" if reading.get("raw_count") else reading["unit"]
        ours = reading.get("text") or shown(reading["value"], unit)
        entry = {"index": row["index"], "param": label(row), "name": row["name"], "keypad": answer, "bridge": ours}
        record.keypad.append(dict(entry, raw=reading["raw"], agrees=verdict))
        both = f"The keypad shows {answer}, and the bridge {ours}."
        if not verdict:
            record.find("learned" if verdict is None else "keypad", both, row)
        person.tell("That agrees." if verdict else both)
