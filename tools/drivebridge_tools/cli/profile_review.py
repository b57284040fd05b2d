"""How a table of registers was understood, in words: its columns, its first rows, and what was left out."""

import re

from drivebridge.errors import BridgeError

from ..client import Message
from . import output

_OPTION = re.compile(r"the option `(\w+)`:?")


def reworded(text: str) -> str:
    """The bridge names an option as JSON has it."""
    return _OPTION.sub(lambda found: "--" + found[1].replace("columns", "column").replace("_", "-"), text)


def columns(result: Message) -> None:
    taken = [(each["heading"], each["meaning"] or "?", each["sample"]) for each in result["columns"]]
    output.table(("Column", "Taken for", "Example"), taken)
    print()


def _now(row: Message) -> str:
    return row["error"]["message"] if "error" in row else output.reading(row) if "raw" in row else ""


def rows(result: Message) -> None:
    is_live = any("raw" in row or "error" in row for row in result["rows"])
    shown = [
        (
            output.joined(
                row["table"],
                row["address"],
                (row["write_address"] is not None and f"(writes {row['write_address']})") or None,
            ),
            output.joined(row["param"], row["name"]),
            row["type"],
            output.joined(row["scale"], row["unit"], f"offset {row['offset']}" if row["offset"] else None),
            row["range"],
            row["access"],
            *[_now(row)] * is_live,
        )
        for row in result["rows"]
    ]
    output.table(("On the wire", "Name", "Type", "One count", "Range", "Access", *["Now"] * is_live), shown)
    print()


def skipped(result: Message) -> None:
    for each in result["skipped"]:
        output.remark("Left out: " + reworded(each["message"]))


def refusal(error: BridgeError) -> None:
    details = error.details
    columns(details)
    skipped(details)
    messages = [mistake["message"] for mistake in details.get("mistakes", [error.describe()])]
    for message in messages:
        output.remark("Error: " + reworded(message))
    if any("=MEANING" in message for message in messages):
        output.remark(f"A MEANING is one of: {', '.join(details['meanings'])}.")
    if not all(re.search("option `(columns|numbering|table)`", message) for message in messages):
        output.remark("--skip-bad-rows leaves out the registers that have a mistake.")
