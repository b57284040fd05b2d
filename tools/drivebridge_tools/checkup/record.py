"""All that a checkup has seen, and what each kind of finding means for the user."""

from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, Protocol

from ..client import Message
from ..traces import Frame

LEVELS = DANGER, WRONG, FAILS, NOTE = "danger", "wrong value", "does not work", "note"
_MIND_THE_KEYPAD = "The bridge may show and write a wrong value here. Trust the keypad."
# Within a level, the most serious come first.
KINDS = {
    "stopping": (DANGER, "Do not jog this drive with the bridge until the cause is known."),
    "motion": (DANGER, "A jog may not do what you ask for. Do not jog with the motor coupled."),
    "not_returned": (DANGER, "The drive is not as it was before the jog. Put the setting back at the keypad."),
    "no_contact": (FAILS, "The checkup is not complete. Check power, wiring, address and baud rate, and repeat it."),
    "keypad": (WRONG, _MIND_THE_KEYPAD),
    "scale": (WRONG, _MIND_THE_KEYPAD),
    "block_value": (WRONG, "Lists and backups may hold wrong values. Do not restore a backup of this drive."),
    "status": (WRONG, "The status may be wrong. Do not rely on it to tell whether the motor turns."),
    "range": (WRONG, "The table's scale, sign or limits are wrong. Trust the keypad. A restore may refuse the value."),
    "width": (FAILS, "The bridge cannot read or write it. A backup lacks it."),
    "refused": (FAILS, "The bridge cannot read it, and a backup lacks it. This model or its options may not have it."),
    "silent": (FAILS, "The bridge cannot read it, and waits for it in each backup."),
    "unlisted": (FAILS, "If it is a setting, a backup lacks it. Copy it at the keypad."),
    "sets": (FAILS, "A backup or a write may miss a data set of it."),
    "limit": (FAILS, "The bridge may refuse a value that the drive takes, or offer one that it refuses."),
    "step": (FAILS, "The bridge would refuse to write this value, also in a restore."),
    "code": (FAILS, "The bridge shows a bare number, and may refuse to write it. Note what the keypad shows."),
    "text": (FAILS, "It may be no text at all, or be coded in another way."),
    "other_master": (FAILS, "Two masters disturb each other, and no jog starts beside another one."),
    "slow": (FAILS, "Replies may come too late. Save the drive with `add`, and a longer --timeout-ms."),
    "retries": (FAILS, "Check the wiring, the shield and the termination. A slow drive needs a longer --timeout-ms."),
    "no_jog": (FAILS, "The tests of stopping are not complete. Mend the cause, and repeat them."),
    "blocks": (FAILS, "The bridge reads these one by one instead, which is slower."),
    "default": (FAILS, "A comparison with the factory settings is wrong for it."),
    "strays": (NOTE, "The bridge skips them. If there are many, check the bias resistors and the shield."),
    "lost_frames": (NOTE, "A replay may be silent where the drive answered. If you can, repeat the checkup over USB."),
    "learned": (NOTE, "The manual leaves this open, so your answer helps to complete the table."),
    "echo": (NOTE, "The bridge copes with that. There is nothing to do."),
}


def label(row: Message) -> str:
    return str(row.get("param") or f"#{row['index']}")


def shown(value: Any, unit: str | None = None) -> str:
    if isinstance(value, list):
        value = " / ".join(map(shown, value))
    text = format(value, "f") if isinstance(value, Decimal) else value
    return f"{text} {unit or ''}".strip()


class Person(Protocol):
    """Whoever stands at the drive."""

    def tell(self, text: str) -> None: ...

    def answer(self, question: str) -> str: ...

    def agrees(self, question: str) -> bool: ...


@dataclass
class Record:
    drive: str  # This is its name in requests.
    line: Message  # It has `family`, the built-in `base` of that, `address`, `baud`, `format` and `timeout_ms`.
    about: Message  # This is the date and the versions.
    profile: str = ""  # This is the drive's profile as CSV, if it is not one that the bridge ships.
    identity: Message = field(default_factory=dict)
    rows: dict[int, Message] = field(default_factory=dict)  # the table, as `params` gives it
    readings: dict[int, Message] = field(default_factory=dict)
    status: Message = field(default_factory=dict)
    traffic: Message = field(default_factory=dict)
    keypad: list[Message] = field(default_factory=list)
    jog: list[Message] = field(default_factory=list)
    jog_ms: int | None = None  # The frames from this time on belong to the jog.
    frames: list[Frame] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    complete: bool = False
    _found: list[Message] = field(default_factory=list)

    def find(self, kind: str, text: str, row: Message | None = None) -> None:
        level, meaning = KINDS[kind]
        index, param, name = (row["index"], label(row), row.get("name", "")) if row else (None, "", "")
        place = {"index": index, "param": param, "name": name}
        self._found.append({"level": level, "kind": kind, **place, "text": text, "meaning": meaning})

    def findings(self) -> list[Message]:
        """The most serious first."""
        return sorted(self._found, key=lambda each: (LEVELS.index(each["level"]), list(KINDS).index(each["kind"])))

    def values(self) -> list[tuple[Message, Message]]:
        """Each row that has a value, with its reading."""
        return [(self.rows[index], read) for index, read in self.readings.items() if read.get("value") is not None]

    def summary(self) -> Message:
        return self.about | {
            "drive": self.line | self.identity,
            "complete": self.complete,
            "findings": self.findings(),
            "read": sum("raw" in reading for reading in self.readings.values()),
            "traffic": self.traffic,
            "keypad": self.keypad,
            "jog": self.jog,
            "notes": self.notes,
        }
