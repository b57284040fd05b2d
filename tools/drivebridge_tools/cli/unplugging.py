"""Whether the bridge can leave a line."""

import typer

from ..client import Message
from . import output
from .app import FAILED, Call, Commands

commands = Commands("Changes and reports")


def _in_words(result: Message) -> None:
    for kind in ("runs", "jobs", "loans", "timeouts", "fixes"):
        for entry in result[kind]:
            print(output.plain(f"{entry['drive']}: {entry['text']} {entry['advice']}"))
    if result["can_go"]:
        print("The bridge can go. It has armed no bus timeout, and has no fix or loan in any drive.")


@commands()
def unplug(call: Call) -> None:
    """Say whether the bridge can go now, and if not, what to do first. Exits with 1 if it cannot."""
    result = call.client.request("unplug")
    call.show(result, _in_words)
    if not result["can_go"]:
        raise typer.Exit(FAILED)
