"""The service report: one HTML file that needs nothing else, and runs no script."""

from ... import VERSION
from ...errors import BridgeError
from ..changes import entries
from ..live.status import READING_NAMES
from .markup import date, pairs, remarks, tag, text
from .plot import plot

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from .facts import Facts

HEAD = (
    '<!doctype html>\n<html lang=en><meta charset=utf-8><meta name=viewport content="width=device-width">'
    "<style>body{font:15px/1.4 system-ui,sans-serif;max-width:50em;margin:2em auto;padding:0 1em;"
    "overflow-wrap:anywhere}h2{border-bottom:2px solid;margin-top:1.6em}h2,h3,h4{break-after:avoid}"
    "h4,ol,ul{margin:.3em 0}dl,.plots{display:grid;gap:.5em 1.5em;"
    "grid-template-columns:repeat(auto-fill,minmax(11em,1fr))}"
    ".plots{grid-template-columns:repeat(auto-fill,minmax(18em,1fr))}dt,.note{color:#555}dd,figure{margin:0}"
    "figure,tr{break-inside:avoid}.warn{border:2px solid #b00;padding:.6em}table{border-collapse:collapse;width:100%}"
    "td,th{text-align:left;padding:.3em;border-bottom:1px solid #bbb}path{fill:none;stroke:#888;stroke-width:2}"
    ".trip{stroke:#b00}.value{stroke:#05a;stroke-width:4;stroke-linecap:round}text{font-size:22px}</style>"
)
REMARKS = (
    ("fix", "a fix, not handed back"),
    ("undone", "undone"),
    ("undoes", "takes back an earlier change"),
    ("restore", "from a backup"),
    ("persist", "until power-down"),
    ("unsure", "not confirmed by the drive"),
)


def _advice(advice: "dict[str, Any]") -> "Iterator[str]":
    if advice["general"]:
        yield tag("p class=note", "This is general advice for this kind of fault. See the drive's manual too.")
    named = [f"{row['param'] or ''} {row['name']}" for row in advice["params"]]
    for heading, kind, items in (
        ("Likely causes", "ul", advice["causes"]),
        ("What to check", "ol", advice["check"]),
        ("Parameters to look at", "ul", named),
    ):
        if items:
            yield f"{tag('h4', heading)}<{kind}>{''.join([tag('li', item) for item in items])}</{kind}>\n"


def _title(fault: "dict[str, Any]") -> str:
    return tag("h3", fault["text"], f"(code {fault['code']})")


def _unit(value: "dict[str, Any]") -> str:
    return "(raw count)" if value.get("raw_count") else str(value.get("unit", ""))


def _readings(values: "dict[str, Any]") -> "list[tuple[Any, ...]]":
    return [(name, values.get(key), unit) for key, (name, unit) in sorted(READING_NAMES.items())]


def _identity(identity: "dict[str, Any]") -> "Iterator[str]":
    yield from pairs(
        [
            (key[0].upper() + key[1:].replace("_", " "), identity[key])
            for key in sorted(identity)
            if not isinstance(identity[key], (dict, list))
        ]
    )


def _state(status: "dict[str, Any]") -> "Iterator[str]":
    yield from pairs([("State", status["state"].replace("_", " ")), ("Control", status["control"])] + _readings(status))
    yield from remarks(["Warning: " + warning["text"] for warning in status["warnings"]], "warn")
    yield from remarks(status.get("notes", ()))
    if status["fault"]:
        yield _title(status["fault"])
        yield from _advice(status["fault"]["advice"])


def _history(history: "dict[str, Any]") -> "Iterator[str]":
    yield from remarks(["The newest is first." if history["faults"] else "The drive has stored no fault."])
    advised = []
    for fault in history["faults"]:
        yield _title(fault)
        yield from pairs(
            [(value["name"], value.get("text") or value["value"], _unit(value)) for value in fault["values"]]
        )
        if fault["code"] in advised:
            yield tag("p class=note", "The advice for this fault is above.")
        else:
            advised.append(fault["code"])
            yield from _advice(fault["advice"])
    yield from remarks(history.get("notes", ()))


def _trips(facts: "Facts") -> "Iterator[str]":
    if not facts.trips:
        yield tag("p class=note", "The bridge has recorded no trip of this drive.")
    for trip in facts.trips:
        yield _title(trip["fault"]) + tag("p class=note", date(trip["date"]) or "The date is not known.")
        try:
            head, samples = facts.store.read(trip["trip"])
        except BridgeError as error:
            yield from remarks([error.message])
            continue
        yield "<div class=plots>"
        for place, column in enumerate(head["columns"]):
            yield plot(column, place + 1, samples)
        yield "</div>"


def _value(change: "dict[str, Any]", end: str) -> str:
    if change[end] is None:
        return tag("td", "not known")
    label = change.get(end + "_text")
    return tag("td", label) if label else tag("td", change[end], _unit(change))


def _changes(facts: "Facts") -> "Iterator[str]":
    if not facts.changes:
        yield tag("p class=note", "The bridge has recorded no change to this drive.")
        return
    yield "<table><tr><th>Date<th>Parameter<th>From<th>To<th>Remark</tr>"
    for stored in facts.changes:
        change = entries.describe(facts.drive, stored)
        said = [words for key, words in REMARKS if key in change]
        number = change["param"] or ("" if change["index"] is None else f"Index {change['index']}")
        yield "".join(
            (
                "<tr>" + tag("td", date(change["date"]) or "not known"),
                tag("td", number, change["name"], f"(set {change['set']})" if change.get("set") else None),
                _value(change, "from") + _value(change, "to") + tag("td", ", ".join(said)) + "</tr>\n",
            )
        )
    yield "</table>"


def document(facts: "Facts") -> "Iterator[str]":
    drive = facts.drive
    yield HEAD
    yield f"<title>Service report: {text(drive.name)}</title>" + tag("h1", "Service report:", drive.name)
    yield from pairs(
        (
            ("Date", date(facts.date) or "not known"),
            ("Family", drive.family),
            ("Address", drive.address),
            ("Made with", "Drivebridge", VERSION),
        )
    )
    yield from remarks(facts.warnings(), "warn")
    for heading, found, section in (
        ("Drive", facts.identity, _identity),
        ("State", facts.status, _state),
        ("Fault history", facts.history, _history),
    ):
        yield tag("h2", heading)
        yield from remarks([found]) if isinstance(found, str) else section(found)
    yield tag("h2", "Recorded trips")
    yield from _trips(facts)
    yield tag("h2", "Changes made through the bridge")
    yield from _changes(facts)
    yield "</html>\n"
