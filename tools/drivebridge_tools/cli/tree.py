"""All subcommands, gathered under one command."""

import sys
from typing import Annotated

import typer

from drivebridge import VERSION

from . import (
    audit,
    backups,
    bench,
    bridge,
    checkup,
    diagnosis,
    hosting,
    log,
    motion,
    parameters,
    ports,
    profiles,
    register_map,
    service,
    setup,
    unplugging,
)
from .app import SHARED_OPTIONS

app = typer.Typer(
    help="Read, set up, back up and jog frequency inverters through a Drivebridge board or a USB-RS485 adapter.",
    epilog="Try it with no hardware: drivebridge read --demo movitrac31:12 P001",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    rich_markup_mode="markdown" if sys.stdout and sys.stdout.isatty() else None,
)
AT_THE_DRIVE = (diagnosis, checkup, parameters, log, register_map, motion, backups, service, audit, unplugging)
for module in (*AT_THE_DRIVE, ports, bridge, hosting, bench):
    app.add_typer(module.commands.typer)
app.add_typer(profiles.commands.typer, name="profile", help="Add your own Modbus drive.", rich_help_panel="Parameters")
app.add_typer(
    setup.commands.typer, name="setup", help="Move a bridge's setup to another.", rich_help_panel="The bridge"
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print("drivebridge", VERSION)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


def _subcommand_first(arguments: list[str]) -> list[str]:
    """The shared options may also come before the subcommand."""
    count = 0
    while count < len(arguments) and (name := arguments[count].partition("=")[0]) in SHARED_OPTIONS:
        count += 1 + (SHARED_OPTIONS[name] and name == arguments[count])
    end = count + 1 + (arguments[count : count + 1] in (["profile"], ["setup"]))
    return arguments[count:end] + arguments[:count] + arguments[end:]


def run(arguments: list[str]) -> None:
    app(_subcommand_first(arguments), prog_name="drivebridge")
