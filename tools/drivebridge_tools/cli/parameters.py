"""Listing, reading, writing and watching parameters."""

import contextlib
import itertools
import os
import sys
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, TextIO

import typer
from rich.live import Live

from drivebridge.drives.families import FAMILIES, SHIPPED_PROFILES

from ..client import Client, Message
from ..errors import UserError
from . import output
from .app import DEVICE_VARIABLE, FAILED, Call, Commands, Drive, Seconds, Yes, now
from .diagnosis import status_in_words, status_rows

commands = Commands("Parameters")

_PARAM_HELP = "The number on the drive's keypad, such as P120 or C2.05, or the full name."
_FAMILY = "For some families"
ByIndex = Annotated[bool, typer.Option("--index", help="PARAM is the index on the wire, not the keypad's number.")]
DataSet = Annotated[int | None, typer.Option("--set", help="bonfiglioli: data set, 0-4.", rich_help_panel=_FAMILY)]
Node = Annotated[int | None, typer.Option(help="bonfiglioli: system bus node.", rich_help_panel=_FAMILY)]
Registers = Annotated[
    str | None, typer.Option("--table", help="modbus: holding, input, coil or discrete.", rich_help_panel=_FAMILY)
]
Kind = Annotated[
    str | None,
    typer.Option(
        "--type",
        help="modbus: u16, i16, u32, i32, f32; u32le, i32le and f32le have the low word first.",
        rich_help_panel=_FAMILY,
    ),
]
Unverified = Annotated[
    bool, typer.Option("--no-verify", help="modbus: send it once, and do not read it back.", rich_help_panel=_FAMILY)
]
STATUS_COLUMNS = ("state", "hz", "rpm", "current_a", "current_percent", "dc_link_v", "temperature_c", "fault")


def _whole(text: str, what: str) -> int:
    digits = text.lower().removesuffix("h")
    try:
        return int(digits, 16 if "x" in digits or digits != text.lower() else 10)
    except ValueError:
        raise UserError(f"{what} is a whole number, such as 8470 or 0x2116, not {text!r}.") from None


def _keys(params: list[str], by_index: bool) -> list[str | int]:
    return [_whole(param, "An index") if by_index else param for param in params]


def _value_rows(rows: list[Message]) -> list[tuple[Any, ...]]:
    return [
        (
            output.label(row),
            row.get("name"),
            row.get("value"),
            output.unit(row),
            f"Error: {row['error']['message']}" if "error" in row else row.get("text"),
        )
        for row in rows
    ]


VALUE_HEADINGS = ("Param", "Name", "Value", "Unit", "Meaning")


DriveOrFamily = Annotated[
    str, typer.Argument(help=f"A drive, or a family: {', '.join(FAMILIES)}, or a profile.", show_default=False)
]


def _drive_or_family(client: Client, name: str) -> Message:
    saved = [] if name in FAMILIES or ":" in name else client.request("drives")["drives"]
    is_saved = any(line["name"].lower() == name.lower() for line in saved)
    return {"family" if name in client.hello["families"] and not is_saved else "drive": name}


def _client_for_tables(call: Call, name: str) -> Client:
    """This PC has the shipped tables too. A bridge that the user names is asked all the same: it may have others."""
    family = name.partition(":")[0]
    is_shipped = family in FAMILIES or (family in SHIPPED_PROFILES and not os.environ.get(DEVICE_VARIABLE))
    if is_shipped and not (call.device or call.serial or call.demo or call.state):
        return call.resources.enter_context(Client.demo())
    return call.client


def _allowed(row: Message) -> str:
    if row.get("choices"):
        return "; ".join(f"{choice['value']} {choice['text']}" for choice in row["choices"])
    if {"min", "max"} <= row.keys():
        return f"{output.plain(row['min'])} to {output.plain(row['max'])}"
    return "limits unknown" if row.get("limits_unknown") else ""


@commands()
def params(
    call: Call,
    drive: DriveOrFamily,
    search: Annotated[
        list[str] | None, typer.Argument(help="A number, part of a name, or everyday words such as: ramp up.")
    ] = None,
    common: Annotated[bool, typer.Option("--common", help="Only the settings that most drives have.")] = False,
) -> None:
    """List parameters with their limits and choices. A family needs no board."""

    def in_words(result: Message) -> None:
        rows = [
            (row["param"], row["index"], row["name"], row["access"], _allowed(row), row.get("default"))
            + ((output.unit(row), row.get("title")) if common else (output.unit(row),))
            for row in result["params"]
        ]
        headings = ("Param", "Index", "Name", "Access", "Values", "Default", "Unit")
        output.table((*headings, "Meaning") if common else headings, rows)
        if not rows:
            output.remark("No parameter matches.")

    client = _client_for_tables(call, drive)
    args = _drive_or_family(client, drive) | {"search": " ".join(search) if search else None, "common": common or None}
    call.show(client.paged("params", "params", **args), in_words)


@commands()
def favourites(
    call: Call,
    drive: DriveOrFamily,
    add: Annotated[list[str] | None, typer.Option(help="Mark this parameter.", metavar="PARAM")] = None,
    remove: Annotated[list[str] | None, typer.Option(help="Take its mark away.", metavar="PARAM")] = None,
    by_index: ByIndex = False,
    table: Registers = None,
) -> None:
    """List or change the favourite parameters. The bridge keeps them for each family."""

    def in_words(result: Message) -> None:
        rows = [(output.label(row), row["name"] or row.get("table"), row.get("title")) for row in result["favourites"]]
        output.table(("Param", "Name", "Meaning"), rows)
        if not rows:
            output.remark("There are no favourites yet. Mark one with --add.")

    changes = [
        {key: f"#{param}" if by_index else param} | ({"table": table} if table else {})
        for key, given in (("remove", remove), ("add", add))
        for param in _keys(given or [], by_index)
    ]
    which = _drive_or_family(call.client, drive)
    results = [call.client.request("favourites", **which, **change) for change in changes or [{}]]
    call.show(results[-1], in_words)


@commands()
def read(
    call: Call,
    drive: Drive,
    params: Annotated[list[str], typer.Argument(help=_PARAM_HELP, show_default=False)],
    by_index: ByIndex = False,
    what: Annotated[str | None, typer.Option(help="Not the value: min, max, default, scale or attributes.")] = None,
    data_set: DataSet = None,
    node: Node = None,
    table: Registers = None,
    kind: Kind = None,
) -> None:
    """Read parameters. Exits with 1 if any could not be read."""
    keys = _keys(params, by_index)
    more: Message = {"what": what, "set": data_set, "node": node, "table": table, "type": kind}
    if len(keys) == 1:
        result = call.client.request("read", drive=drive, **{"index" if by_index else "param": keys[0]}, **more)
    else:
        result = {"values": call.client.read_many(drive, keys, by_index, **more)}
    rows = result.get("values", [result])
    call.show(result, lambda _: output.table(VALUE_HEADINGS, _value_rows(rows)))
    if "values" in result and not call.json:
        output.notes({"notes": dict.fromkeys(note for row in rows for note in row.get("notes", ()))})
    if any("error" in row for row in rows):
        raise typer.Exit(FAILED)


@commands(ignore_unknown_options=True)  # so that a value can be negative
def write(
    call: Call,
    drive: Drive,
    param: Annotated[str, typer.Argument(help=_PARAM_HELP, show_default=False)],
    value: Annotated[str, typer.Argument(help='Such as 3.7, -5, "3,7 s" or a choice\'s label.', show_default=False)],
    by_index: ByIndex = False,
    raw: Annotated[bool, typer.Option("--raw", help="VALUE is the unscaled number on the wire.")] = False,
    ram: Annotated[bool, typer.Option("--ram", help="Spare the EEPROM: the value lasts until power-off.")] = False,
    yes: Yes = False,
    data_set: DataSet = None,
    node: Node = None,
    table: Registers = None,
    kind: Kind = None,
    unverified: Unverified = False,
) -> None:
    """Check a value, write it and read it back."""
    for word in (drive, param, value):
        if word.startswith("--"):
            raise UserError(f"There is no option {word}. See `drivebridge write --help`.")
    args: Message = {"index" if by_index else "param": _keys([param], by_index)[0]}
    args |= {"raw": _whole(value, "A raw value")} if raw else {"value": value}
    args |= {"persist": False if ram else None, "set": data_set, "node": node, "table": table, "type": kind}
    args |= {"verify": False if unverified else None}

    def in_words(result: Message) -> None:
        output.table((*VALUE_HEADINGS, "Stored"), [(*_value_rows([result])[0], result.get("stored"))])
        if result.get("raw_count"):
            output.remark("Note: The bridge does not know what this number means. Check the setting at the keypad.")

    call.show(call.confirmed("write", yes, drive=drive, date=now(), **args), in_words)


def _csv_writer(file: TextIO, asked: list[str]) -> Callable[[Message], None]:
    started = datetime.now().astimezone()
    headed = False

    def write_sample(sample: Message) -> None:
        nonlocal headed
        rows = sample.get("values") or [{} for _ in asked]
        if not headed:
            names = [
                output.joined(row.get("param") or key, row.get("name"), (unit := output.unit(row)) and f"[{unit}]")
                for key, row in zip(asked, rows, strict=True)
            ]
            print(output.csv_line("time", "t_ms", *(names or STATUS_COLUMNS), "lost", "error"), file=file)
            headed = True
        status = status_in_words(sample["status"]) if "status" in sample else {}
        values = [row.get("value") for row in rows] if asked else [status.get(key) for key in STATUS_COLUMNS]
        errors = dict.fromkeys(part["error"]["message"] for part in (sample, *rows) if "error" in part)
        moment = (started + timedelta(milliseconds=sample["t_ms"])).isoformat(timespec="milliseconds")
        line = output.csv_line(moment, sample["t_ms"], *values, sample.get("lost", 0), " ".join(errors))
        print(line, file=file, flush=True)

    return write_sample


@contextlib.contextmanager
def _live_table() -> Iterator[Callable[[Message], None]]:
    with Live(auto_refresh=False) as live:

        def show(sample: Message) -> None:
            if "values" in sample:
                table = output.rich_table(VALUE_HEADINGS, _value_rows(sample["values"]))
            elif "status" in sample:
                table = output.rich_table(("", ""), status_rows(sample["status"]))
            else:
                table = output.rich_table(("", ""), [("Error", sample["error"]["message"])])
            table.caption = f"{sample['t_ms'] / 1000:.1f} s"
            live.update(table, refresh=True)

        yield show


@commands()
def watch(
    call: Call,
    drive: Drive,
    params: Annotated[list[str] | None, typer.Argument(help=_PARAM_HELP + " Without any, the status.")] = None,
    period_ms: Annotated[int, typer.Option(help="0 is as fast as the line allows.")] = 500,
    csv_file: Annotated[Path | None, typer.Option("--csv", help="Also write the samples to this new file.")] = None,
    count: Annotated[int | None, typer.Option(min=1, help="End after this many samples.")] = None,
    seconds: Seconds = None,
    by_index: ByIndex = False,
    data_set: DataSet = None,
    node: Node = None,
    table: Registers = None,
    kind: Kind = None,
) -> None:
    """Follow parameters or the status. Live at a terminal, as CSV in a pipe or a file."""
    asked = params or []
    if csv_file and csv_file.exists():
        raise UserError(f"{csv_file} exists already. Choose another name, or remove it.")
    args: Message = {"indexes" if by_index else "params": _keys(asked, by_index) or None, "period_ms": period_ms}
    args |= {"set": data_set, "node": node, "table": table, "type": kind}
    client, keep = call.client, call.resources.enter_context
    samples = keep(client.watch(drive, seconds, **args))
    sinks = []
    if csv_file:
        sinks.append(_csv_writer(keep(csv_file.open("x", encoding="utf-8-sig", newline="")), asked))
    if call.json:
        sinks.append(output.json)
    elif sys.stdout.isatty():
        sinks.append(keep(_live_table()))
    elif not csv_file:
        sinks.append(_csv_writer(sys.stdout, asked))
    read_any = None
    with contextlib.suppress(KeyboardInterrupt):
        for sample in itertools.islice(samples, count):
            read_any = read_any or "status" in sample or any("value" in row for row in sample.get("values", ()))
            for sink in sinks:
                sink(sample)
    if read_any is False:
        raise typer.Exit(FAILED)
