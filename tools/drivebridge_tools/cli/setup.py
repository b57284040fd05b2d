"""`setup export` and `setup import`."""

import contextlib
import os
from pathlib import Path
from typing import Annotated

import typer

from drivebridge.naming import counted
from drivebridge.settings import DEFAULTS, SECRETS

from ..client import BridgeError, Message
from ..errors import UserError
from ..saved_drives import numbered
from ..setups import archive
from ..setups.archive import Setup
from ..setups.plan import CHANGE, Plan, Step
from ..setups.reading import read_setup
from . import backup_files, output
from .app import FAILED, Call, Commands, Yes, agrees

commands = Commands("The bridge")
File = Annotated[Path, typer.Argument(help="The archive, such as hall.zip.", show_default=False)]
NO_SECRETS = "The passwords, the tokens and the broker's URL are not in it. --secrets takes them along."


def _read(call: Call, secrets: bool) -> tuple[Setup, list[str]]:
    with output.progress("Reading") as advance:
        return read_setup(call.client, secrets, advance)


def _has_secrets(setup: Setup) -> bool:
    return any(key in setup.settings for key in SECRETS)


def _save(file: Path, setup: Setup) -> Path | None:
    """Gives the copy that is kept of an earlier file. Only its owner can read a file with secrets."""
    with contextlib.suppress(OSError, UserError):
        if file.is_file() and archive.read(file) == setup:
            return None
    usual = os.umask(0o077)
    try:
        os.umask(0o077 if _has_secrets(setup) else usual)
        return backup_files.save(file, archive.pack(setup))
    finally:
        os.umask(usual)


def _left_behind(call: Call) -> list[str]:
    try:
        debts = call.client.request("unplug")
    except BridgeError:
        return []  # An earlier firmware has no such command.
    return [
        f"Only this bridge can undo it: {entry['drive']}: {entry['text']} {entry['advice']}"
        for entry in debts["loans"] + debts["fixes"]
    ]


@commands()
def export(
    call: Call,
    file: File,
    secrets: Annotated[bool, typer.Option("--secrets", help="Also save the passwords and tokens. Needs USB.")] = False,
) -> None:
    """Save the bridge's drives, profiles, favourites, backups and settings in one archive."""
    if file.suffix.lower() in backup_files.ENDINGS:
        raise UserError(f"A setup is a zip archive: name it {file.with_suffix('.zip').name}.")
    backup_files.check_target(file)
    call.unfinished = f"{file} is not saved."
    setup, missing = _read(call, secrets)
    kept = _save(file, setup)
    notes = missing + _left_behind(call) + [f"The earlier file is kept as {kept}."] * bool(kept)
    notes.append(f"{file} has the token that runs motors. Keep it safe." if secrets else NO_SECRETS)
    counts = {"drives": len(setup.drives), "profiles": len(setup.profiles), "backups": len(setup.backups)}
    said = ", ".join(counted(count, noun[:-1]) for noun, count in counts.items())
    result = {"file": str(file), **counts, "secrets": secrets, "complete": not missing, "notes": notes}
    call.show(result, lambda _: print(f"Saved {said}, the favourites and the settings to {file}."))
    if missing:
        raise typer.Exit(FAILED)


def _show_plan(result: Message) -> None:
    output.records(result["changes"], "action", "kind", "name", "detail")


def _keep_what_is_replaced(file: Path, old: Setup, steps: list[Step]) -> Path | None:
    """Gives the archive that holds the bridge's setup as it is, unless the import only adds to that."""
    own = [key for key, value in old.settings.items() if value != DEFAULTS.get(key)]
    changed = [step for step in steps if step.action == CHANGE]
    if not any(step.kind != "setting" or set(step.name.split(", ")) & set(own) for step in changed):
        return None
    paths = map(file.with_name, numbered(f"{file.stem}-replaced", ".zip"))
    path = next(path for path in paths if not os.path.lexists(path))
    try:
        _save(path, old)
    except OSError as error:
        raise UserError(
            f"Nothing was changed, as the bridge's present setup cannot be kept in {path}: {error.strerror}. "
            "Copy the archive into a folder of your own."
        ) from None
    return path


def _apply(steps: list[Step]) -> tuple[list[Message], list[str]]:
    """Gives each step with its `error` if it failed, and the bridge's notes."""
    done, notes = [], []
    with output.progress("Writing") as advance:
        for place, step in enumerate(steps):
            advance({"event": "progress", "done": place, "total": len(steps), "text": step.name})
            try:
                notes += [f"{step.name}: {note}" for note in (step.work() if step.work else {}).get("notes", ())]
            except BridgeError as error:
                done.append(step.describe() | {"error": error.describe()})
            else:
                done.append(step.describe())
    return done, notes


@commands(name="import")
def import_(
    call: Call,
    file: File,
    yes: Yes = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show what would change.")] = False,
) -> None:
    """Show what an archive would change in this bridge, then do it. It removes nothing, and writes to no drive."""
    new = archive.read(file)
    call.unfinished = "Nothing was changed."
    old, missing = _read(call, _has_secrets(new) and not call.client.is_on_network)
    plan = Plan(call.client, new, old)
    count = sum(bool(step.work) for step in plan.steps)
    shown: Message = {"changes": [step.describe() for step in plan.steps], "notes": missing + plan.notes}
    if not (call.json and yes and count and not dry_run):
        call.show(shown, _show_plan)
    if dry_run or not count:
        output.remark(f"Changes to make: {count}.")
        raise typer.Exit(FAILED * (not dry_run and bool(plan.steps)))
    if not (yes or agrees(f"Changes to make: {count}.")):
        output.remark("Nothing was changed. --yes makes these changes.")
        raise typer.Exit(FAILED)
    kept = _keep_what_is_replaced(file, old, plan.steps)
    if kept:
        output.remark(f"The bridge's setup until now is kept as {kept}.")
    call.unfinished = "A part may be imported. The same command imports the rest."
    done, notes = _apply(plan.steps)
    failed = [step for step in done if "error" in step]
    for step in failed:
        output.remark(f"Error: {step['kind']} {step['name']}: {step['error']['message']}")
    result = {"changes": done, "kept": kept and str(kept), "notes": shown["notes"] * call.json + notes}
    call.show(result, lambda _: print(f"Changes made: {count - len(failed)} of {len(done)}."))
    if failed or count < len(done):
        raise typer.Exit(FAILED)
