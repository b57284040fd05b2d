"""What a visit leaves behind: the record of changes, the ways back, and the service report."""

from pathlib import Path
from typing import Annotated

import typer

from ..client import Message
from ..errors import UserError
from . import backup_files, output
from .all_drives import All, DriveUnlessAll, Round, only_path, require_no_drive
from .app import FAILED, Call, Commands, Drive, SoleDrive, Yes, now
from .line_report import line_report

commands = Commands("Changes and reports")
CHANGE_HEADINGS = ("Change", "Date", "Param", "Name", "From", "To", "Remark")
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


def _change_row(change: Message) -> tuple[object, ...]:
    return (
        *(change["change"], _when(change), None if change["index"] is None else output.label(change)),
        *(change["name"], _value(change, "from"), _value(change, "to")),
        [words for key, words in REMARKS.items() if key in change],
    )


def show_changes(found: list[Message]) -> None:
    output.table(CHANGE_HEADINGS, list(map(_change_row, found)))


def _show_own_changes(result: Message) -> None:
    show_changes(result["changes"])
    if not result["changes"]:
        output.remark("Nothing has been changed through this bridge.")


def _show_all_changes(result: Message) -> None:
    rows = [(each["drive"], *_change_row(change)) for each in result["drives"] for change in each.get("changes", ())]
    output.table(("Drive", *CHANGE_HEADINGS), rows)
    if not (rows or result["failed"]):
        output.remark("No saved drive has a recorded change.")


@commands()
def changes(call: Call, drive: SoleDrive = None, every: All = False) -> None:
    """List what has been changed through the bridge, and what its audit has found. The newest is first."""

    def ask(name: str | None) -> Message:
        return call.client.paged("changes", "changes", drive=name, limit=16)

    if every:
        require_no_drive(drive)
        each = Round(call)
        each.run(ask)
        each.finish(_show_all_changes)
    else:
        call.show(ask(drive), _show_own_changes)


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


def _check_report_file(call: Call, file: Path) -> None:
    if file.suffix.lower().startswith((".csv", ".xls", ".ods", ".pdf")):
        raise UserError(f"A report is HTML: name it {file.with_suffix('.html').name}. A browser can print it as a PDF.")
    backup_files.check_target(file)
    call.unfinished = f"{file} is not saved."


def _save_report(file: Path, text: str) -> list[str]:
    """Gives notes."""
    kept = backup_files.save(file, text.encode())
    return [f"The earlier file is kept as {kept}."] * bool(kept)


def _report_all(call: Call, file: Path) -> None:
    _check_report_file(call, file)
    each, date, documents = Round(call), now(), {}

    def ask(name: str) -> Message:
        result = call.client.paged("report", "text", drive=name, date=now())
        documents[name] = result["text"]
        return {"complete": result["complete"], "notes": result["notes"]}

    each.run(ask)
    notes = _save_report(file, line_report(each.drives, each.entries, documents, date))
    each.finish(lambda _: print(f"Saved {file}."), lambda entry: not entry["complete"], file=str(file), notes=notes)


@commands()
def report(
    call: Call,
    drive: DriveUnlessAll = None,
    file: Annotated[Path | None, typer.Argument(help="The HTML file to write.", show_default=False)] = None,
    every: All = False,
) -> None:
    """Save a service report to print or send. Exits with 1 if a part of a drive could not be read."""
    if every:
        _report_all(call, Path(only_path(drive, file, "report --all FILE")))
        return
    if file is None:
        raise UserError("Use `drivebridge report DRIVE FILE`, or `drivebridge report --all FILE`.")
    _check_report_file(call, file)
    result = call.client.paged("report", "text", drive=drive, date=now())
    notes = result["notes"] + _save_report(file, result["text"])
    call.show({"file": str(file), "complete": result["complete"], "notes": notes}, lambda _: print(f"Saved {file}."))
    if not result["complete"]:
        raise typer.Exit(FAILED)
