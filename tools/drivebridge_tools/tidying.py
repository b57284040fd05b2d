"""A maker's table, checked on the PC by the bridge's own code. A board then gets only the tidy profile."""

import asyncio
import io
from dataclasses import dataclass
from pathlib import Path

from drivebridge import commands
from drivebridge.commands.profile_editing import check_numbering
from drivebridge.drives.profile.rules import is_list
from drivebridge.jobs.profiles import keeping, listing
from drivebridge.jobs.profiles.makers.headings import BY_A_WORD, Column
from drivebridge.jobs.profiles.makers.reading import MakersReading
from drivebridge.jobs.profiles.makers.words import Words
from drivebridge.jobs.profiles.reading import FIRST_ROWS, MAX_ROWS

from . import workbooks
from .client import Message
from .errors import UserError

# These rules name no register, and a read depends on them.
RULES_FOR_READING = ("format", "numbering", "addressing", "extends", "line", "gap", "reply time")


@dataclass
class Tidied:
    lines: list[str]  # They are as the bridge stores them, without the heading.
    result: Message

    def csv(self) -> bytes:
        return _as_csv(self.lines)

    def first_rows(self) -> bytes:
        """As little of the profile as a bridge needs to read its first rows."""
        words = [line.partition("\t")[0] for line in self.lines]
        if "scale" in words or "no value" in words:
            return self.csv()
        rest = [
            line for word, line in zip(words, self.lines, strict=True) if word in RULES_FOR_READING or is_list(word)
        ]
        return _as_csv(self.lines[: min(FIRST_ROWS, self.result["registers"])] + rest)


def _as_csv(lines: list[str]) -> bytes:
    return (listing.TIDY_HEADING + "\r\n" + "".join(map(listing.as_csv, lines))).encode()


def _heads_addresses(cell: str) -> bool:
    column = Column(0, cell[:64], Words())
    return column.meaning == "address" and column.certainty > BY_A_WORD


def load(path: Path) -> bytes:
    with path.open("rb") as file:
        data = file.read(workbooks.MAX_PACKED_BYTES + 1)
    if workbooks.is_workbook(data):
        return workbooks.to_csv(data, str(path), _heads_addresses)
    if len(data) > workbooks.MAX_PACKED_BYTES:
        raise UserError(f"{path} is larger than {workbooks.MAX_PACKED_BYTES // 10**6} MB, which is the limit.")
    return data


def tidy(data: bytes, name: str, answers: Message, file_name: str = "") -> Tidied:
    """Raises the BridgeError that a bridge would."""
    commands.find("profile").check({"action": "check", "name": name, **answers})
    check_numbering(answers)
    lines: list[str] = []

    async def pause(_: int) -> None:
        """Nothing else waits for the PC."""

    async def write(line: str) -> None:
        lines.append(line)

    reading = MakersReading(io.BytesIO(data), file_name or name, pause, write, answers)
    reading.most_skipped_listed = MAX_ROWS
    result = asyncio.run(keeping.checked(reading, name))
    return Tidied(lines[1:], result)
