"""Comparing drives with their reference backups."""

from typing import Annotated

import typer

from ..client import BridgeError, Message
from ..errors import UserError
from . import output
from .app import FAILED, Call, Commands, now
from .service import show_changes

commands = Commands("Changes and reports")
NONE_AUDITED = "No drive is audited. `add NAME DRIVE --audit` switches that on."


def _in_words(result: Message) -> None:
    name = output.plain(result["drive"])
    if result.get("found"):
        show_changes(result["found"])
    if "accepted" in result:
        print(f"{name}: changes accepted: {len(result['accepted'])}.")
    if result.get("taken"):
        print(f"{name}: the reference is saved as {result['file']}.")
    elif result["outside"]:
        print(f"{name}: outside changes that are open: {result['outside']}. Accept each, or `undo` it.")
    elif "accepted" not in result:
        print(f"{name}: nothing has changed. Values compared: {result['compared']}.")


def _show_results(results: list[Message], with_notes: bool) -> None:
    for result in results:
        if "error" in result:
            print(output.plain(f"{result['drive']}: failed. {result['error']['message']}"))
        else:
            _in_words(result)
            if with_notes:
                output.notes(result)


def _show_audits(result: Message) -> None:
    rows = [
        (
            each["drive"],
            each["file"],
            each["checked"],
            each["outside"],
            each["problem"] or "replaced" * each["replaced"],
        )
        for each in result["audits"]
    ]
    output.table(("Drive", "Reference", "Last audit", "Open", "Remark"), rows)
    if not rows:
        output.remark(NONE_AUDITED)


def _choice(text: str | None) -> int | bool | None:
    if text is None or text.lower() == "all":
        return None if text is None else True
    if not text.isdecimal():
        raise UserError("--accept takes the number of a change, as `changes` shows it, or `all`.")
    return int(text)


@commands()
def audit(
    call: Call,
    drive: Annotated[str | None, typer.Argument(help="A drive that is saved with --audit. Default: all such.")] = None,
    accept: Annotated[str | None, typer.Option(help="Keep this outside change, or all.", metavar="N|all")] = None,
) -> None:
    """Compare drives with their references now. Exits with 1 if a change is open, or a drive has failed."""
    choice = _choice(accept)
    names = [drive] if drive else [each["drive"] for each in call.client.request("audits")["audits"]]
    if not names or (accept and len(names) > 1):
        raise UserError("Name the drive." if names else NONE_AUDITED)
    results = []
    for name in names:
        try:
            with output.progress(f"Audit of {name}") as show:
                results.append(call.client.request("audit", show, drive=name, accept=choice, date=now()))
        except BridgeError as error:
            if drive:
                raise
            results.append({"drive": name, "error": error.describe()})
    call.show(results[0] if drive else {"drives": results}, lambda _: _show_results(results, not drive))
    if any(result.get("error") or result["outside"] for result in results):
        raise typer.Exit(FAILED)


@commands()
def audits(call: Call) -> None:
    """List the audited drives with their last results. Exits with 1 if one has an open change or a problem."""
    result = call.client.request("audits")
    call.show(result, _show_audits)
    if any(each["outside"] or each["problem"] for each in result["audits"]):
        raise typer.Exit(FAILED)
