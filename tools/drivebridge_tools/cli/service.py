"""What a visit leaves behind: the record of changes, the ways back, and the service report."""

from pathlib import Path
from typing import Annotated

import typer

from ..client import Message
from ..errors import UserError
from . import backup_files, output
from .app import FAILED, Call, Commands, Drive, SoleDrive, Yes, now

commands = Commands("Changes and reports")
REMARKS = {
    "outside": "not through the bridge",
    "accepted": "accepted",
    "fix": "a fix for jogging",
    "undone": "undone",
    "undoes": "takes a change back",
    "restore": "from a backup",
    "persist": "until power-down",
    "unsure": "not confirmed by the drive",
}


def _value(change: Message, end: str) -> str:
    if change[end] is None:
        return "" if change["index"] is None else "unknown"
    return output.reading(change | {"value": change[end], "text": change.get(f"{end}_text")})


def _show_restored(*results: Message) -> None:
    for result in results:
        print(output.joined(output.label(result), result["name"], "is", output.reading(result), "again."))


def _when(change: Message) -> str | None:
    if change.get("since"):
        return f"{change['since']} to {change['date'] or 'an unknown date'}"
    within = f"within {-(-change['span_s'] // 3600)} h" if "span_s" in change else None
    return output.joined(change["date"], within) or None


def show_changes(found: list[Message]) -> None:
    rows = [
        (
            *(change["change"], _when(change), None if change["index"] is None else output.label(change)),
            *(change["name"], _value(change, "from"), _value(change, "to")),
            [words for key, words in REMARKS.items() if key in change],
        )
        for change in found
    ]
    output.table(("Change", "Date", "Param", "Name", "From", "To", "Remark"), rows)


@commands()
def changes(call: Call, drive: SoleDrive = None) -> None:
    """List what has been changed through the bridge, and what its audit has found. The newest is first."""

    def in_words(result: Message) -> None:
        show_changes(result["changes"])
        if not result["changes"]:
            output.remark("Nothing has been changed through this bridge.")

    call.show(call.client.paged("changes", "changes", drive=drive, limit=16), in_words)


@commands()
def undo(
    call: Call,
    drive: Drive,
    change: Annotated[int, typer.Argument(help="Its number, as `changes` shows it.", show_default=False)],
    yes: Yes = False,
) -> None:
    """Take one change back, if the drive still holds the value that it set."""
    call.show(call.confirmed("undo", yes, drive=drive, change=change, date=now()), _show_restored)


@commands()
def hand_back(
    call: Call,
    drive: SoleDrive = None,
    keep: Annotated[bool, typer.Option("--keep", help="Leave the drive so, and stop the reminders.")] = False,
    yes: Yes = False,
) -> None:
    """Put a drive under its own control again, by undoing the fixes that jogging needed."""
    result = call.confirmed("hand_back", yes, drive=drive, keep=keep or None, date=now())
    call.show(result, lambda _: _show_restored(*result["undone"]))


@commands()
def report(
    call: Call,
    drive: Drive,
    file: Annotated[Path, typer.Argument(help="The HTML file to write.", show_default=False)],
) -> None:
    """Save a service report to print or send. Exits with 1 if a part of the drive could not be read."""
    if file.suffix.lower().startswith((".csv", ".xls", ".ods", ".pdf")):
        raise UserError(f"A report is HTML: name it {file.with_suffix('.html').name}. A browser can print it as a PDF.")
    backup_files.check_target(file)
    call.unfinished = f"{file} is not saved."
    result = call.client.paged("report", "text", drive=drive, date=now())
    kept = backup_files.save(file, result["text"].encode())
    notes = result["notes"] + [f"The earlier file is kept as {kept}."] * bool(kept)
    call.show({"file": str(file), "complete": result["complete"], "notes": notes}, lambda _: print(f"Saved {file}."))
    if not result["complete"]:
        raise typer.Exit(FAILED)
