"""`checkup`: the first contact with a real drive."""

import contextlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from ..checkup import archive, examination, keypad, page
from ..checkup.record import NOTE, Record
from ..checkup.stop_tests import StopTests
from ..client import BridgeError, Client, LinkError, Message
from ..errors import UserError
from ..traces import SENT, Tracer
from . import backup_files, interruptions, output
from .app import FAILED, INTERRUPTED, TROUBLE, Call, Commands, Drive, now
from .motion import Signals

commands = Commands("Find and diagnose")
MOTOR_IN_DOUBT = "If the motor was turning, check that it stands."


class Terminal:
    def __init__(self, tracer: Tracer) -> None:
        self._tracer = tracer

    def tell(self, text: str) -> None:
        output.remark(text)

    def answer(self, question: str) -> str:
        with self._tracer.listening():
            return str(typer.prompt(output.plain(question), "", show_default=False, prompt_suffix=" ", err=True))

    def agrees(self, question: str) -> bool:
        """A bare Enter is no answer: it neither starts a motor nor fails a test."""
        with self._tracer.listening():
            return typer.confirm(output.plain(question), None, err=True)


def _show(findings: list[Message]) -> None:
    rows = [(each["level"], each["param"], each["name"], each["text"], each["meaning"]) for each in findings]
    if not sys.stdout.isatty():
        output.table((), rows)
        return
    for place, (level, param, name, text, meaning) in enumerate(rows):
        print(output.joined(f"{level.upper()}:", param, name and f"{name}.", text))
        if place + 1 == len(rows) or rows[place + 1][-1] != meaning:
            print(f"    {meaning}\n", flush=True)


def _survive(work: Callable[[], None], record: Record, tracer: Tracer) -> int:
    """What has been seen is worth saving, whatever ends the checkup. Gives the exit code for that end."""
    try:
        try:
            work()
        finally:
            tracer.detach()
    except BaseException as error:
        if not any(frame.what == SENT for frame in record.frames):
            raise
        if interruptions.is_interruption(error) or isinstance(error, typer.Abort):
            cause, code = "The checkup was interrupted.", INTERRUPTED
        elif isinstance(error, BridgeError):
            cause, code = error.message, FAILED
        elif isinstance(error, UserError):
            cause, code = str(error), TROUBLE
        else:  # A real drive may well give what this program does not expect, and its frames show what that was.
            cause, code = f"The checkup has failed with {error!r}. Please send its file.", TROUBLE
        record.complete = False
        record.notes.append(output.joined(cause, MOTOR_IN_DOUBT if record.jog else None))
        return code
    return 0


def _stay_while_needed(client: Client, person: Terminal) -> None:
    """With an adapter the bridge ends with this command, and a drive whose bus timeout it has started would trip."""
    with contextlib.suppress(LinkError):
        for each in client.request("unplug")["timeouts"]:
            person.answer(f"{each['drive']}: {each['text']} {each['advice']} The bridge stays until you press Enter.")


@commands()
def checkup(
    call: Call,
    drive: Drive,
    file: Annotated[Path, typer.Argument(help="The zip archive to write.", show_default=False)],
    jog: Annotated[bool, typer.Option("--jog", help="Go on to the tests of stopping. They turn the motor.")] = False,
    percent: Annotated[int, typer.Option(min=1, max=100, help="The speed for --jog, of the maximum.")] = 20,
    thorough: Annotated[bool, typer.Option("--thorough", help="Ask a MOVIDRIVE all that it can tell.")] = False,
) -> None:
    """Hold a real drive against all that the bridge assumes. It only reads. Exits with 1 if something is wrong."""
    at_terminal = sys.stdin.isatty()
    if jog and not at_terminal:
        raise UserError("--jog asks before each step, so it needs a terminal.")
    if file.suffix.lower() in (*backup_files.ENDINGS, ".html"):
        raise UserError(f"A checkup is saved as a zip archive: name it {file.with_suffix('.zip').name}.")
    backup_files.check_target(file)
    call.unfinished = f"{file} is not saved."
    client, person, told = call.client, Terminal(call.tracer), list[Message]()
    with output.progress("Fetching the bridge's table"):
        record = examination.prepare(client, drive, now())
    if call.demo:
        record.notes.append("This is a simulated drive.")

    def work() -> None:
        with output.progress("Reading") as advance:
            examination.Examination(client, call.tracer, record, advance).run(thorough)
        if not call.json:
            told.extend(record.findings())
            _show(told)
        if at_terminal and record.complete:
            keypad.ask(client, record, person)
        if jog and record.complete:
            reconnect = None if call.serial or call.demo or call.state else call.reconnect
            with Signals().caught():
                StopTests(client, call.tracer, record, person, percent, reconnect).run()

    code = _survive(work, record, call.tracer)
    output.remark(f"The checkup goes into {file}. {page.CONTENT}")
    kept = backup_files.save(file, archive.pack(record))
    record.notes += [f"The earlier file is kept as {kept}."] * bool(kept)
    call.unfinished = f"{file} is saved."

    def in_words(result: Message) -> None:
        _show([finding for finding in result["findings"] if finding not in told])
        output.remark(f"{page.verdict(record)} Saved {file}.")

    call.show(dict(record.summary(), file=str(file)), in_words)
    if call.serial and at_terminal:
        _stay_while_needed(client, person)
    if code or any(finding["level"] != NOTE for finding in record.findings()):
        raise typer.Exit(code or FAILED)
