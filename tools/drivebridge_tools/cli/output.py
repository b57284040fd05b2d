"""Tables and progress at a terminal, tab-separated lines in a pipe. Remarks go to stderr."""

import contextlib
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn
from rich.table import Table
from rich.text import Text

from drivebridge.sheets.text import protect

from .. import exact_json
from ..client import Message

LEADING_FACTS = ("name", "state", "detail", "fault", "warnings", "hz", "rpm", "direction", "diagnosis")
RAW_COUNT = "raw count"
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def plain(value: Any) -> str:
    """Any value as one line. Text from a drive or a file cannot steer the terminal."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Decimal):
        return format(value, "f")
    if isinstance(value, list):
        return ", ".join(map(plain, value))
    if isinstance(value, dict):
        return ", ".join(f"{plain(key)} {plain(item)}" for key, item in value.items())
    return _CONTROL.sub(" ", str(value))


def csv_line(*cells: Any) -> str:
    """Numbers stay numbers, and text is never taken for a formula."""
    return ",".join(plain(cell) if isinstance(cell, int | Decimal) else protect(plain(cell)) for cell in cells)


def joined(*parts: Any) -> str:
    return " ".join(filter(None, map(plain, parts)))


def label(row: Message) -> str:
    """How a parameter is named: by its keypad number, or else by its index."""
    number = row.get("param") or f"#{row.get('index')}"
    return joined(number, None if row.get("set") is None else f"set {row['set']}")


def unit(row: Message) -> str | None:
    """What stands after a number. A raw count has no unit, and says so."""
    return RAW_COUNT if row.get("raw_count") else row.get("unit")


def reading(row: Message) -> str:
    """A value with its unit, and with its meaning where it has one."""
    return joined(row.get("value"), unit(row), row.get("text") and f"({row['text']})")


def json(result: Any) -> None:
    print(exact_json.dumps(result), flush=True)


def remark(text: str) -> None:
    print(plain(text), file=sys.stderr, flush=True)


def notes(result: Message) -> None:
    for note in result.get("notes") or ():
        remark(f"Note: {note}")


def error(described: Message, as_json: bool) -> None:
    if as_json:
        json({"error": described})
    remark("Error: " + described["message"].replace('"persist": false', "--ram").partition(" `needs` lists")[0])
    needs = described.get("needs", ())
    for need in needs if len(needs) > 1 else ():  # the message has the first
        remark(f"  {joined(need.get('param'), need['name'])} is {plain(need['is'])}, must be {plain(need['must_be'])}")


def rich_table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> Table:
    """Columns that are empty all the way down are left out."""
    cells = [[plain(cell) for cell in row] for row in rows]
    used = [place for place in range(len(headings)) if any(row[place] for row in cells)]
    made = Table(box=box.SIMPLE_HEAD if any(headings) else None, show_header=any(headings), show_edge=False)
    for place in used:
        made.add_column(Text(headings[place]), overflow="fold", style="" if place else "bold")
    for row in cells:
        made.add_row(*(Text(row[place]) for place in used))
    return made


def table(headings: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    if rows and sys.stdout.isatty():
        Console().print(rich_table(headings, rows))
    else:
        for row in rows:
            print("\t".join(map(plain, row)), flush=True)


def records(rows: Sequence[Message], *keys: str) -> None:
    table([key.replace("_", " ").capitalize() for key in keys], [[row.get(key) for key in keys] for row in rows])


def fact_rows(result: Message, prefix: str = "") -> list[tuple[str, Any]]:
    """A board's keys come in any order."""
    rows = []
    for key in [key for key in LEADING_FACTS if key in result] + sorted(result.keys() - set(LEADING_FACTS)):
        value = result[key]
        if isinstance(value, dict):
            rows += fact_rows(value, f"{prefix}{key}.")
        elif key != "notes" and value not in (None, []):
            rows.append((prefix + key, value))
    return rows


def facts(result: Message) -> None:
    table(("", ""), fact_rows(result))


@contextlib.contextmanager
def progress(title: str) -> Iterator[Callable[[Message], None]]:
    """Takes a job's events, and shows a bar where stderr is a terminal."""
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn())
    shown = sys.stderr.isatty()
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task(title, total=None)

    def update(event: Message) -> None:
        if event["event"] == "progress":
            bar.update(task, completed=event["done"], total=event["total"], description=plain(event.get("text", title)))

    with bar if shown else contextlib.nullcontext():
        yield update
