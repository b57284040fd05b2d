"""`drivebridge profile`: adding, checking, marking, listing, exporting and removing drive profiles."""

import csv
import io
from pathlib import Path
from typing import Annotated, Literal

import typer

from drivebridge.commands import MAX_LIST
from drivebridge.errors import BridgeError
from drivebridge.sheets.text import unprotect

from .. import tidying, workbooks
from ..client import Message
from ..errors import UserError
from . import backup_files, output, profile_review
from .app import FAILED, Call, Commands, Yes, agrees

commands = Commands("Profiles")

Name = Annotated[str, typer.Argument(help="The profile's name, which is its family.", show_default=False)]
File = Annotated[Path, typer.Argument(help="A table as CSV, Markdown or a workbook.", show_default=False)]
_ANSWERS = "Answers"
Numbering = Annotated[
    int | None,
    typer.Option(help="The manual's number for the first register: 0, 1 or 40001.", rich_help_panel=_ANSWERS),
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="HEADING=MEANING",
        help="What a column means, such as Gain=divisor or Remarks=ignore. May be repeated.",
        rich_help_panel=_ANSWERS,
    ),
]
Table = Annotated[
    Literal["holding", "input", "coil", "discrete"] | None,
    typer.Option(help="The table of every row that names none.", rich_help_panel=_ANSWERS),
]
Access = Annotated[
    Literal["r", "rw"] | None,
    typer.Option(help="The access of every row that names none.", rich_help_panel=_ANSWERS),
]
WordOrder = Annotated[
    Literal["high", "low"] | None,
    typer.Option(help="Which word of a wide value comes first, where a row does not say.", rich_help_panel=_ANSWERS),
]
Addressing = Annotated[
    Literal["registers", "values"] | None,
    typer.Option(help="values: a 32-bit value has just one address.", rich_help_panel=_ANSWERS),
]
Extends = Annotated[
    str | None, typer.Option(metavar="FAMILY", help="Add the rows to this built-in family.", rich_help_panel=_ANSWERS)
]
SkipBadRows = Annotated[
    bool, typer.Option("--skip-bad-rows", help="Leave out rows with mistakes, and list them.", rich_help_panel=_ANSWERS)
]
_LIVE_HELP = "A drive whose values to show beside the first rows, such as modbus:1."


def _answers(columns: list[str] | None, **others: object) -> Message:
    """The options as `profile` takes them."""
    pairs = [answer.rpartition("=") for answer in columns or ()]
    if not all(heading for heading, _, _ in pairs):
        raise UserError('--column takes HEADING=MEANING, such as --column "Gain=divisor".')
    others["columns"] = {heading: meaning for heading, _, meaning in pairs} or None
    return {key: value for key, value in others.items() if value is not None and value is not False}


def _tidied(call: Call, file: Path, name: str, answers: Message) -> tidying.Tidied:
    try:
        return tidying.tidy(tidying.load(file), name, answers, file.name)
    except BridgeError as error:
        if call.json or "columns" not in error.details:
            raise
        profile_review.refusal(error)
        raise typer.Exit(FAILED) from None


def _abilities(profile: Message) -> str:
    return ", ".join(["read", "write", "backup", *profile["can"]])


def _show(call: Call, result: Message) -> None:
    def in_words(result: Message) -> None:
        if not result["stored"]:
            profile_review.columns(result)
            profile_review.rows(result)
        profile_review.skipped(result)
        done = f"Stored as the family {result['name']}" if result["stored"] else "No mistakes"
        print(f"{done}: {result['registers']} register{'s' * (result['registers'] != 1)}, for {_abilities(result)}.")
        if result["no_run"] and result["can"]:
            output.remark(result["no_run"])

    call.show(result | {"notes": [profile_review.reworded(note) for note in result["notes"]]}, in_words)


@commands()
def add(
    call: Call,
    name: Name,
    file: File,
    numbering: Numbering = None,
    column: Columns = None,
    table: Table = None,
    access: Access = None,
    word_order: WordOrder = None,
    addressing: Addressing = None,
    extends: Extends = None,
    skip_bad_rows: SkipBadRows = False,
    yes: Yes = False,
) -> None:
    """Check a table of registers, and store it on the bridge as the family NAME."""
    answers = _answers(
        column,
        numbering=numbering,
        table=table,
        access=access,
        word_order=word_order,
        addressing=addressing,
        extends=extends,
        skip_bad_rows=skip_bad_rows,
    )
    tidied = _tidied(call, file, name, answers)

    def send(confirm: bool) -> Message:
        with output.progress("Storing") as update:
            return call.client.upload_profile(name, tidied.csv(), update, confirm=confirm or None)

    try:
        stored = send(yes)
    except BridgeError as error:
        if error.code != "confirm_required" or not agrees(error.message):
            raise
        stored = send(True)
    _show(call, tidied.result | {"name": stored["name"], "stored": True})


@commands()
def check(
    call: Call,
    file: File,
    drive: Annotated[str | None, typer.Argument(help=_LIVE_HELP, show_default=False)] = None,
    named_drive: Annotated[str | None, typer.Option("--drive", hidden=True)] = None,
    numbering: Numbering = None,
    column: Columns = None,
    table: Table = None,
    access: Access = None,
    word_order: WordOrder = None,
    addressing: Addressing = None,
    extends: Extends = None,
    skip_bad_rows: SkipBadRows = False,
) -> None:
    """Show how a table is understood, and find its mistakes. Without a DRIVE this needs no bridge."""
    answers = _answers(
        column,
        numbering=numbering,
        table=table,
        access=access,
        word_order=word_order,
        addressing=addressing,
        extends=extends,
        skip_bad_rows=skip_bad_rows,
    )
    tidied = _tidied(call, file, "profile", answers)
    result: Message = tidied.result | {"stored": False}
    if drive := drive or named_drive:
        live = call.client.upload_profile("profile", tidied.first_rows(), action="check", drive=drive)["rows"]
        result["rows"] = [row | value for row, value in zip(result["rows"], live, strict=False)]
    _show(call, result)


@commands()
def settings(
    call: Call,
    name: Name,
    rows: Annotated[
        list[str] | None, typer.Argument(help="Their names or codes, or # and an index.", show_default=False)
    ] = None,
    every: Annotated[bool, typer.Option("--all", help="Mark every row that is listed.")] = False,
    yes: Yes = False,
) -> None:
    """Mark rows as plain settings, which cannot start the motor. Without ROWS, list those that are not marked."""
    client = call.client
    unknown = [
        row for row in client.paged("params", "params", family=name)["params"] if "unknown" in row.get("flags", ())
    ]
    if not (rows or every):
        call.show(
            {"name": name, "unknown": unknown}, lambda _: output.records(unknown, "index", "param", "name", "unit")
        )
        return
    if every and unknown and not yes:
        names = ", ".join(row["name"] for row in unknown)
        matter = f"Then these need no confirmation, and Modbus TCP can write them: {names}."
        if not agrees(matter):
            raise BridgeError("confirm_required", f"{matter} Add --yes if none of them can start the motor.")
    indexes = [row["index"] for row in unknown] if every else []
    for row in rows or ():
        named = {"index": int(row[1:])} if row[:1] == "#" and row[1:].isdecimal() else {"param": row}
        indexes.append(client.request("params", family=name, **named)["params"][0]["index"])
    result: Message = {"name": name, "marked": [], "notes": []}
    for start in range(0, len(indexes), MAX_LIST):
        part = call.confirmed("profile", yes, action="settings", name=name, indexes=indexes[start : start + MAX_LIST])
        result |= {key: result[key] + part[key] for key in ("marked", "notes")}
    call.show(result, lambda _: print(f"Rows marked as settings: {len(result['marked'])}."))


def list_profiles(call: Call) -> None:
    """The shipped profiles and your own."""

    def in_words(result: Message) -> None:
        rows = [
            (
                each["name"],
                each["title"],
                each["error"]["message"] if "error" in each else _abilities(each),
                "shipped" if each["shipped"] else "stored",
                "tried on a drive" if each["tried"] else "not tried on a drive",
            )
            for each in result["profiles"]
        ]
        output.table(("Family", "Drive", "Can", "From", "Proof"), rows)

    call.show(call.client.request("profiles"), in_words)


list_profiles.__name__ = "list"  # The subcommand is named after its function.
commands()(list_profiles)


@commands()
def export(
    call: Call,
    name: Name,
    file: Annotated[Path | None, typer.Argument(help="A .csv or an .xlsx. Without it, the CSV is printed.")] = None,
) -> None:
    """Save a profile as a spreadsheet, to change it or to add it to another bridge."""
    if file:
        backup_files.check_target(file)
    text = call.client.download_profile(name)
    if not file:
        call.show({"name": name, "text": text}, lambda _: print(text.lstrip("\ufeff").replace("\r", ""), end=""))
        return
    data = text.encode()
    if file.suffix.lower() == ".xlsx":
        rows = csv.reader(io.StringIO(text.lstrip("\ufeff"), newline=""))
        data = workbooks.to_xlsx(([unprotect(cell) for cell in row] for row in rows), "Profile")
    kept = backup_files.save(file, data)
    notes = [f"The earlier {file.name} is kept as {kept.name}."] if kept else []
    call.show({"name": name, "file": str(file), "notes": notes}, lambda _: print(f"Saved {file}."))


@commands()
def remove(call: Call, name: Name, yes: Yes = False) -> None:
    """Delete a stored profile from the bridge."""
    call.show(call.confirmed("profile", yes, action="remove", name=name), lambda _: print(f"Removed {name}."))
