"""What all subcommands share: the way to the bridge, errors as messages, and exit codes."""

import functools
import inspect
import os
import re
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

import typer

from ..client import BridgeError, Client, Message
from ..errors import UserError
from ..traces import Tracer
from . import interruptions, output, tracing

FAILED, TROUBLE, INTERRUPTED, PIPE_CLOSED = 1, 2, interruptions.INTERRUPTED, 141
SHARED_OPTIONS = dict.fromkeys(("--device", "-d", "--serial", "--state", "--trace"), True)  # These take a value.
SHARED_OPTIONS |= {"--demo": False, "--json": False}
DEVICE_VARIABLE = "DRIVEBRIDGE_DEVICE"
_PANEL = "Bridge"
# What Ctrl-C leaves open once a subcommand has reached the bridge, unless it says more in `Call.unfinished`.
_LEFT_OPEN = {
    "write undo hand_back": "The drive may have the new value already. `changes` shows what was written.",
    "reset": "The fault may have been reset already. `status` shows it.",
    "add remove config renew favourites": "The bridge may have saved the change already. Look before you repeat it.",
    "files export": "A file that was under way is not saved. The earlier one stays as it was.",
}

_DRIVE_HELP = "family:address, such as movitrac31:12, or a name saved by `add`."
Drive = Annotated[str, typer.Argument(help=_DRIVE_HELP, show_default=False)]
SoleDrive = Annotated[str | None, typer.Argument(help=_DRIVE_HELP + " Not needed with one drive saved.")]
Yes = Annotated[bool, typer.Option("--yes", "--confirm", "-y", help="Do not ask first.")]
Seconds = Annotated[float | None, typer.Option(min=0, help="End after this long, not at Ctrl-C.")]
State = Annotated[
    Path | None,
    typer.Option(
        help="The folder that stands for the board's flash. By itself, it names the `serve` that runs there.",
        rich_help_panel=_PANEL,
    ),
]
Device = Annotated[
    str | None,
    typer.Option(
        "--device",
        "-d",
        help=f"A board: its serial port, socket://HOST:PORT or ws://HOST. Default: ${DEVICE_VARIABLE}, or the one "
        "that is plugged in.",
        rich_help_panel=_PANEL,
    ),
]
Serial = Annotated[
    str | None,
    typer.Option(
        help="No board: use this USB-RS485 adapter, or a device server's socket://HOST:PORT or rfc2217://HOST:PORT.",
        metavar="PORT",
        rich_help_panel=_PANEL,
    ),
]
Demo = Annotated[bool, typer.Option("--demo", help="No hardware: use four simulated drives.", rich_help_panel=_PANEL)]
Trace = Annotated[
    Path | None,
    typer.Option(help="Write every frame with its time into this new file.", metavar="FILE", rich_help_panel=_PANEL),
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


@dataclass
class Call:
    """One run of a subcommand. It connects when `client` is first used, so that bad arguments fail at once."""

    device: Device = None
    serial: Serial = None
    demo: Demo = False
    state: State = None
    trace: Trace = None
    json: Json = False
    tracer: Tracer = field(default_factory=Tracer, init=False)
    resources: ExitStack = field(default_factory=ExitStack, init=False)
    file_names: dict[str, str] = field(default_factory=dict, init=False)  # on this PC, by their names on the bridge
    unfinished: str = field(default="", init=False)  # What to say after Ctrl-C, such as which file is not saved.

    @cached_property
    def _connection(self) -> ExitStack:
        """It ends with the command, or before the next connection."""
        return self.resources.enter_context(ExitStack())

    @cached_property
    def client(self) -> Client:
        if bool(self.device) + bool(self.serial) + self.demo > 1:
            raise UserError("Choose one of --device, --serial and --demo.")
        if self.serial:
            client = Client.serial(self.serial, self.state)
        elif self.demo:
            client = Client.demo(self.state)
        elif self.state and self.device:
            raise UserError("--state does not go with --device. A board keeps its state itself.")
        elif self.state:
            client = Client.service(self.state)
        else:
            client = Client.connect(self.device or os.environ.get(DEVICE_VARIABLE))
        self._connection.enter_context(client)
        self._connection.callback(self.tracer.detach)
        if self.trace:
            tracing.attach(self.tracer, client)
        return client

    def reconnect(self) -> Client:
        """A new connection, in place of one that is lost."""
        vars(self).pop("client", None)
        self._connection.close()
        return self.client

    def show(self, result: Message, in_words: Callable[[Message], None] = output.facts) -> None:
        if self.json:
            output.json(result)
        else:
            in_words(result)
            output.notes(result)

    def confirmed(self, cmd: str, yes: bool, **args: Any) -> Message:
        """A request that may need `confirm`. Somebody at a terminal is asked."""
        try:
            return self.client.request(cmd, confirm=yes or None, **args)
        except BridgeError as error:
            if error.code != "confirm_required":
                raise
            matter = re.sub(r'[^.]*"confirm": true[^.]*\.?', "", error.message) or error.message
            if not agrees(matter):
                error.message = f"{matter} Add --yes if you mean it."
                raise
        return self.client.request(cmd, confirm=True, **args)


def now() -> str:
    """A bridge seldom knows the date, so requests bring it along."""
    return datetime.now().astimezone().isoformat(timespec="seconds")


def agrees(matter: str) -> bool:
    return sys.stdin.isatty() and typer.confirm(output.plain(matter) + " Go ahead?", err=True)


def _left_open(call: Call, name: str) -> str:
    if name == "stop":
        return "The stop is not confirmed. The motor may still be turning."
    if name == "flash":
        return "The firmware may be incomplete: run `flash` again. Settings and backups stay."
    if "client" not in vars(call):
        return "Nothing was changed or saved."
    return next((words for names, words in _LEFT_OPEN.items() if name in names.split()), "")


def describe_trouble(error: UserError | OSError) -> Message:
    message = f"{error.filename}: {error.strerror}." if isinstance(error, OSError) and error.filename else error
    return {"code": "usage", "message": str(message)}


def _guarded(work: Callable[[], None], call: Call, name: str, failed: int) -> None:
    as_json = call.json
    try:
        work()
    except BridgeError as error:
        output.error(error.describe(), as_json)
        raise typer.Exit(failed) from None
    except BrokenPipeError:
        raise typer.Exit(PIPE_CLOSED) from None
    except (UserError, OSError) as error:
        output.error(describe_trouble(error), as_json)
        raise typer.Exit(TROUBLE) from None
    except BaseException as error:
        if not (interruptions.is_interruption(error) or isinstance(error, typer.Abort)):
            raise
        words = output.joined("Interrupted.", call.unfinished or _left_open(call, name))
        if as_json:
            output.json({"error": {"code": "cancelled", "message": words}})
        output.remark(words)
        raise typer.Exit(INTERRUPTED) from None


class Commands:
    """A group of subcommands. One whose first parameter is `call` gets the options of Call."""

    def __init__(self, panel: str) -> None:
        self.typer = typer.Typer()
        self._panel = panel

    def __call__(
        self, failed: int = FAILED, name: str | None = None, **settings: Any
    ) -> Callable[[Callable[..., None]], None]:
        def register(function: Callable[..., None]) -> None:
            own = dict(inspect.signature(function).parameters)
            shared = dict(inspect.signature(Call).parameters) if own.pop("call", None) else {}

            @functools.wraps(function)
            def command(**given: Any) -> None:
                call = Call(**{name: given.pop(name) for name in shared})

                def work() -> None:
                    with tracing.into_file(call.trace, call.tracer, function.__name__ == "stop"), call.resources:
                        function(call, **given) if shared else function(**given)

                _guarded(work, call, function.__name__, failed)

            parameters = [*own.values(), *shared.values()]
            command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
            command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
            self.typer.command(name, rich_help_panel=self._panel, context_settings=settings)(command)

        return register
