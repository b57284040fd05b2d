"""Backing up, comparing and restoring. Files on this PC visit the bridge under a passing name."""

import contextlib
import os
import re
import secrets
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from ..client import BridgeError, LinkError, Message
from ..errors import UserError
from . import backup_files, output
from .all_drives import All, DriveUnlessAll, Round, only_path
from .app import FAILED, TROUBLE, Call, Commands, Drive, Yes, agrees, now

commands = Commands("Backups")

DIFFERS = 1
MARKS = {"partial": "few settings", "way_back": "way back of an unfinished restore"}
File = Annotated[str, typer.Argument(help="A backup on this PC: CSV, .xlsx or .ods.", show_default=False)]
Stored = Annotated[bool, typer.Option("--stored", help="Files are those on the bridge, not on this PC.")]


def _is_file(word: str) -> bool:
    return word.lower().endswith(backup_files.ENDINGS) or "/" in word


def _save(file: str, data: bytes, result: Message) -> Message:
    """Gives the result, with what became of an earlier file."""
    kept = backup_files.save(Path(file), data)
    notes = [f"The earlier {file} was different, and is kept as {kept}."] if kept else []
    return result | {"kept": kept and str(kept), "notes": result.get("notes", []) + notes}


def _own_names(call: Call, text: str) -> str:
    for passing, own in call.file_names.items():
        text = text.replace(passing, own)
    return text


@contextlib.contextmanager
def _passing_name(call: Call, shown: str) -> Iterator[str]:
    client = call.client
    mark = "~" if client.hello.get("read_only") else "pc-"  # A client that may only look can write no other files.
    name = f"{mark}{secrets.token_hex(4)}.csv"
    call.file_names[name] = shown
    try:
        yield name
    except BridgeError as error:
        error.message = _own_names(call, error.message)
        raise
    finally:
        with contextlib.suppress(BridgeError, LinkError):
            client.request("files", action="delete", file=name)


def _on_bridge(call: Call, file: str, stored: bool, stay: contextlib.ExitStack) -> str:
    if stored:
        return file
    data = backup_files.load(Path(file))
    name = stay.enter_context(_passing_name(call, file))
    call.client.upload(name, data, check=False)  # The job that reads it names what is wrong.
    return name


def _job(call: Call, title: str, cmd: str, listing: str | None = None, /, **args: Any) -> Message:
    client = call.client
    with output.progress(title) as advance:
        result = client.paged(cmd, listing, advance, **args) if listing else client.request(cmd, advance, **args)
    return result | {"notes": [_own_names(call, note) for note in result["notes"]]}


def _side(row: Message, key: str) -> str:
    text = row.get(f"{key}_text")
    return output.joined(row[key], text and f"({text})")


def _was_not_heard(rows: list[Message]) -> bool:
    """A drive's refusal, as for an option card that it lacks, is an answer."""
    return any(row["error"]["code"] != "refused" for row in rows if "error" in row)


def _report(heading: str, rows: list[Message]) -> None:
    for row in rows:
        output.remark(f"{heading} {output.joined(output.label(row), row.get('name'))}: {row['error']['message']}")


def _back_up(call: Call, drive: str, file: str | None, stored: bool) -> Message:
    if file is None or stored:
        return _job(call, "Reading", "backup", drive=drive, file=file, date=now())
    backup_files.check_target(Path(file))
    with _passing_name(call, file) as name:
        result: Message = _job(call, "Reading", "backup", drive=drive, file=name, date=now()) | {"file": file}
        if result["missing"] > result["rows"] and Path(file).is_file():
            cause = result["unread"][0]["error"]
            raise BridgeError(cause["code"], f"Most settings could not be read, so {file} is kept. {cause['message']}")
        return _save(file, call.client.download(name), result)


def _show_saved(drive: str, result: Message, stored: bool) -> None:
    model = f" (model {result['model']})" if result["model"] else ""
    place = result["file"] + " on the bridge" * stored
    print(output.plain(f"Saved {result['rows']} settings of {drive}{model} to {place}."), flush=True)
    _report("Not read:", result["unread"])


def _back_up_all(call: Call, folder: str | None) -> None:
    each = Round(call)
    if folder:
        Path(folder).mkdir(parents=True, exist_ok=True)
    call.unfinished = "The drives that are not named above are not saved. Their earlier files stay as they were."
    each.run(
        lambda name: _back_up(call, name, str(Path(folder or "", f"{each.stems[name]}.csv")), not folder),
        lambda entry: _show_saved(entry["drive"], entry, not folder),
    )
    each.finish(is_incomplete=lambda entry: _was_not_heard(entry["unread"]))


@commands()
def backup(
    call: Call,
    drive: DriveUnlessAll = None,
    file: Annotated[
        str | None,
        typer.Argument(help="A .csv or .xlsx on this PC; with --all, a folder. Without it, kept on the bridge."),
    ] = None,
    stored: Stored = False,
    every: All = False,
) -> None:
    """Save every setting of a drive. Exits with 1 if the line lost any of them."""
    if every:
        if file or (drive and (stored or drive.lower().endswith(backup_files.ENDINGS))):
            raise UserError("Use `drivebridge backup --all FOLDER`. Without FOLDER, the files stay on the bridge.")
        _back_up_all(call, drive)
        return
    if drive is None:
        raise UserError("Use `drivebridge backup DRIVE [FILE]`, or `drivebridge backup --all FOLDER`.")
    if stored and file and backup_files.name_on_bridge(Path(file)) != Path(file).name:
        raise UserError("The bridge keeps CSV. Leave out --stored for a workbook.")
    result = _back_up(call, drive, file, stored)

    def in_words(_: Message) -> None:
        _show_saved(drive, result, stored or file is None)
        for sentence in result["not_held"]:
            output.remark(f"Not in a backup: {sentence}")

    call.show(result, in_words)
    if _was_not_heard(result["unread"]):
        raise typer.Exit(FAILED)


def _verdict(result: Message) -> str:
    if result.get("not_compared"):
        counts = f"Compared: {result['compared']}. Not compared: {result['not_compared']}."
        return f"The comparison is incomplete. {counts} Differences among those compared: {result['total']}."
    found = f"Differences: {result['total']}." if result["total"] else "No differences."
    scope = " This is not a whole backup: the other settings were not compared." * result["partial"]
    return f"{found} Settings compared: {result['compared']}.{scope}"


def _is_live_drive(call: Call, word: str) -> bool:
    if word.lower().endswith(backup_files.ENDINGS) or os.path.exists(word):
        return False
    saved = [drive["name"].lower() for drive in call.client.request("drives")["drives"]]
    return word.lower() in saved or bool(re.fullmatch(r"[\w-]+:\d+", word))


def _compare(call: Call, drive: str, file: str, stored: bool) -> Message:
    with contextlib.ExitStack() as stay:
        name = _on_bridge(call, file, stored, stay)
        against: Message = {"factory": True} if drive == "factory" else {"drive": drive}
        if _is_file(drive):
            against = {"other": _on_bridge(call, drive, stored, stay)}
        return _job(call, "Comparing", "diff", "differences", file=name, **against)


def _compare_live(call: Call, drive: str, other: str) -> Message:
    """The second drive is read into a passing file, so its values have the keys of a file's."""
    call.client.request("identify", drive=drive)  # Reading the other can take minutes, which a typo should not cost.
    with _passing_name(call, other) as name:
        unread = _job(call, "Reading", "backup", drive=other, file=name, date=now())["unread"]
        return _job(call, "Comparing", "diff", "differences", file=name, drive=drive) | {"unread": unread}


def _difference(row: Message) -> tuple[object, ...]:
    return output.label(row), row["name"], _side(row, "other"), _side(row, "file"), output.unit(row)


def _unread(result: Message) -> list[Message]:
    return [row for row in result["differences"] + result.get("unread", []) if "error" in row]


def _is_inconclusive(result: Message) -> bool:
    return _was_not_heard(_unread(result)) or (not result["total"] and result.get("compared") == 0)


def _compare_all(call: Call, folder: Path) -> None:
    if not folder.is_dir():
        raise UserError(f"There is no folder {folder}. `backup --all {folder}` makes it.")
    each = Round(call)

    def compare(name: str) -> Message:
        file = str(folder / f"{each.stems[name]}.csv")
        if not os.path.exists(file) and each.line(name)["family"] == "modbus":
            return {"skipped": "A Modbus device has no backup without a profile."}
        with contextlib.ExitStack() as stay:
            passing = _on_bridge(call, file, False, stay)
            return _job(call, "Comparing", "diff", "differences", file=passing, drive=name)

    def tell(entry: Message) -> None:
        _report(f"{entry['drive']}: Not read:", _unread(entry))
        output.remark(f"{entry['drive']}: {_verdict(entry)}")

    each.run(compare, tell)
    rows = [(entry["drive"], *_difference(row)) for entry in each.results() for row in entry["differences"]]
    headings = ("Drive", "Param", "Name", "Now", "In the file", "Unit")
    each.finish(lambda _: output.table(headings, rows), _is_inconclusive, TROUBLE)
    if rows:
        raise typer.Exit(DIFFERS)


@commands(failed=TROUBLE)
def diff(
    call: Call,
    drive: Annotated[
        str,
        typer.Argument(help="A drive, a second file, or the word `factory`. With --all, a folder.", show_default=False),
    ],
    file: Annotated[
        str | None, typer.Argument(help="A backup on this PC (CSV, .xlsx or .ods), or a second drive.")
    ] = None,
    stored: Stored = False,
    every: All = False,
) -> None:
    """Compare a drive with a backup or another drive. Exits with 0 if they are the same, 1 if not, and 2 on trouble."""
    if every:
        _compare_all(call, Path(only_path(drive, file or stored or None, "diff --all FOLDER")))
        return
    if file is None:
        raise UserError("Name what to compare with: `drivebridge diff DRIVE FILE`, or `diff DRIVE DRIVE`.")
    if _is_file(drive) and not (stored or _is_file(file) or Path(file).exists()):
        raise UserError(f"There is no file {file}. The drive comes first: `drivebridge diff DRIVE FILE`.")
    is_live = not (stored or drive == "factory" or _is_file(drive)) and _is_live_drive(call, file)
    result = _compare_live(call, drive, file) if is_live else _compare(call, drive, file, stored)

    def in_words(_: Message) -> None:
        output.table(("Param", "Name", drive, file, "Unit"), list(map(_difference, result["differences"])))
        _report("Not read:", _unread(result))
        output.remark(_verdict(result))

    call.show(result, in_words)
    if _is_inconclusive(result):
        raise typer.Exit(TROUBLE)
    if result["total"]:
        raise typer.Exit(DIFFERS)


def _why_not(row: Message) -> str:
    return re.sub("`(link|unlisted)`", r"--\1", row.get("skipped", ""))


def _show_plan(plan: Message) -> None:
    rows = [
        (output.label(row), row["name"], _side(row, "from"), _side(row, "to"), output.unit(row), _why_not(row))
        for row in plan["changes"]
    ]
    output.table(("Param", "Name", "Now", "From the file", "Unit", "Left out"), rows)


def _change(row: Message) -> str:
    name, unit = output.joined(output.label(row), row["name"]), output.unit(row)
    return f"{name}: {output.joined(_side(row, 'from'), unit)} now, {output.joined(_side(row, 'to'), unit)} in the file"


def _warn_of_size(plan: Message) -> None:
    """It comes last, where a long plan cannot push it off the screen."""
    if plan.get("size_warning"):
        output.remark("")
        output.remark(f"WARNING: {plan['size_warning']}")
        for row in plan["rated"]:
            output.remark(f"  ! {_change(row)}")
        output.remark("")


def _show_restored(result: Message) -> None:
    print(f"Settings written: {result['written']}.")
    if result.get("left_out"):
        print(f"Settings left out: {result['left_out']}. The drive is not a whole copy of the file.")
    if result.get("saved"):
        print(output.plain(f"The bridge keeps the old settings as {result['saved']}."))
    for row in result.get("skipped", ()):
        output.remark(f"Left out: {_change(row)}. {_why_not(row)}")
    _report("Not restored:", result["failed"])


@commands()
def restore(
    call: Call,
    drive: Drive,
    file: File,
    yes: Yes = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show what would change.")] = False,
    link: Annotated[bool, typer.Option("--link", help="Also write address, baud rate and the like.")] = False,
    unlisted: Annotated[bool, typer.Option("--unlisted", help="Also write what the manual does not list.")] = False,
    stored: Stored = False,
) -> None:
    """Show what a backup would change in a drive, then write it. Exits with 1 unless all of that was written."""
    name = _on_bridge(call, file, stored, call.resources)
    args = {"drive": drive, "file": name, "link": link or None, "unlisted": unlisted or None}
    plan = _job(call, "Comparing", "restore", "changes", **args)
    count = sum(not row.get("skipped") for row in plan["changes"])
    if not (call.json and yes and not dry_run):
        others = [note for note in plan["notes"] if note != plan.get("size_warning")]
        call.show(plan if call.json else plan | {"notes": others}, _show_plan)
    _warn_of_size(plan)
    if dry_run or not (count or yes):
        output.remark(f"Settings to write: {count}.")
        return
    if not (yes or agrees(f"Settings to write to {drive}: {count}.")):
        output.remark("Nothing was written. --yes applies these changes.")
        raise typer.Exit(FAILED)
    result = _job(call, "Writing", "restore", confirm=True, plan=plan["plan"], date=now(), **args)
    call.show(result, _show_restored)
    if result["failed"] or (result["running"] is not False and result.get("has_status", True)):
        raise typer.Exit(FAILED)


def _remark(entry: Message) -> str:
    return ", ".join(words for mark, words in MARKS.items() if entry.get(mark))


def _list_or_delete(call: Call, file: str | None, yes: bool) -> Message:
    if file is None:
        return call.client.request("files")
    return call.confirmed("files", yes, action="delete", file=file)


class Action(StrEnum):
    LIST = "list"
    GET = "get"
    PUT = "put"
    DELETE = "delete"


@commands()
def files(
    call: Call,
    action: Annotated[Action, typer.Argument(help="What to do.")] = Action.LIST,
    file: Annotated[str | None, typer.Argument(help="The file to get, put or delete.")] = None,
    to: Annotated[str | None, typer.Argument(help="The copy's name. Default: the same.")] = None,
    yes: Annotated[
        bool, typer.Option("--yes", "-y", help="Put a file that has mistakes, or delete a restore's way back.")
    ] = False,
) -> None:
    """List, download, upload or delete the backups on the bridge."""
    if (file is None) != (action is Action.LIST) or (to and action is Action.DELETE):
        raise UserError("Use `files`, `files get NAME [PATH]`, `files put PATH [NAME]` or `files delete NAME`.")
    if file is None or action is Action.DELETE:
        result = _list_or_delete(call, file, yes)
        rows = [entry | {"remark": _remark(entry)} for entry in result["files"]]
        call.show(result, lambda _: output.records(rows, "file", "size", "family", "model", "date", "remark"))
        if not result["files"]:
            output.remark("The bridge holds no backup.")
        return
    if action is Action.GET:
        to = to or Path(file).name
        backup_files.check_target(Path(to))
        data = call.client.download(file)
        call.show(_save(to, data, {"file": to, "size": len(data)}))
    else:
        to, data = backup_files.name_on_bridge(Path(file)) if to is None else to, backup_files.load(Path(file))
        try:
            call.show({"file": to} | call.client.upload(to, data, check=None if yes else True))
        except BridgeError as error:
            if "mistakes" in error.details and not call.json:
                for mistake in error.details["mistakes"]:
                    output.remark(mistake["message"])
                error.message = "Nothing was stored. --yes stores the file as it is."
            raise
