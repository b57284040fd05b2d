"""The service report: one HTML file that needs nothing else, and runs no script."""

from ... import VERSION, dates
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
    "overflow-wrap:break-word}h2{border-bottom:2px solid;margin-top:1.6em}h2,h3,h4{break-after:avoid}"
    "h4,ol,ul{margin:.3em 0}dl,.plots{display:grid;gap:.5em 1.5em;"
    "grid-template-columns:repeat(auto-fill,minmax(11em,1fr))}"
    ".plots{grid-template-columns:repeat(auto-fill,minmax(18em,1fr))}dt,.note{color:#555}dd,figure{margin:0}"
    "figure,tr{break-inside:avoid}.warn{border:2px solid #b00;padding:.6em}table{border-collapse:collapse;width:100%}"
    "td,th{text-align:left;padding:.3em;border-bottom:1px solid #bbb}path{fill:none;stroke:#888;stroke-width:2}"
    ".trip{stroke:#b00}.value{stroke:#05a;stroke-width:4;stroke-linecap:round}text{font-size:22px}"
    "@media screen and (max-width:40em){th{display:none}tr{display:block;padding:.4em 0}"
    "tr+tr{border-top:1px solid #bbb}"
    "td{display:block;border:0;padding:0}td.from,td.to{display:inline}.to:before{content:' → '}}</style>"
)
REMARKS = (
    ("outside", "not through the bridge"),
    ("accepted", "accepted"),
    ("fix", "a fix, not handed back"),
    ("undone", "undone"),
    ("undoes", "takes back an earlier change"),
    ("restore", "from a backup"),
    ("persist", "until power-down"),
    ("unsure", "not confirmed by the drive"),
)


def _advice(fault: "dict[str, Any]", advised: list[int]) -> "Iterator[str]":
    """`advised` holds the codes whose advice the report has given already."""
    if fault["code"] in advised:
        yield tag("p class=note", "The advice for this fault is above.")
        return
    advised.append(fault["code"])
    advice = fault["advice"]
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


def _identity(identity: "dict[str, Any]", _: list[int]) -> "Iterator[str]":
    yield from pairs(
        [
            (key[0].upper() + key[1:].replace("_", " "), identity[key])
            for key in sorted(identity)
            if not isinstance(identity[key], (dict, list)) and key not in ("family", "address")
        ]
    )


def _state(status: "dict[str, Any]", advised: list[int]) -> "Iterator[str]":
    yield from pairs([("State", status["state"].replace("_", " ")), ("Control", status["control"])] + _readings(status))
    yield from remarks(["Warning: " + warning["text"] for warning in status["warnings"]], "warn")
    yield from remarks(status.get("notes", ()))
    if status["fault"]:
        yield _title(status["fault"])
        yield from _advice(status["fault"], advised)


def _history(history: "dict[str, Any]", advised: list[int]) -> "Iterator[str]":
    yield from remarks(["The newest is first." if history["faults"] else "The drive shows no stored fault now."])
    for fault in history["faults"]:
        yield _title(fault)
        yield from pairs(
            [(value["name"], value.get("text") or value["value"], _unit(value)) for value in fault["values"]]
        )
        yield from _advice(fault, advised)
    yield from remarks(history.get("notes", ()))


def _sightings(facts: "Facts") -> "Iterator[str]":
    yield from remarks(["The bridge sees a trip only while it reads the drive. Each time is when it saw it."])
    for each in facts.sightings:
        reset = date(each["reset_date"], facts.zone) if each["reset"] else "not seen"
        yield _title(each["fault"])
        yield from pairs((("Trip", date(each["date"], facts.zone)), ("Reset", reset)))
    if not facts.sightings:
        yield from remarks(["It has seen none."])


def _trips(facts: "Facts") -> "Iterator[str]":
    if not facts.trips:
        yield tag("p class=note", "The bridge has recorded no trip of this drive.")
    for trip in facts.trips:
        yield _title(trip["fault"]) + tag("p class=note", date(trip["date"], facts.zone))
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
        return tag("td class=" + end, "not known")
    label = change.get(end + "_text")
    return tag("td class=" + end, *((label,) if label else (change[end], _unit(change))))


def _changes(facts: "Facts") -> "Iterator[str]":
    if not facts.changes:
        yield tag("p class=note", "The bridge has recorded no change to this drive.")
        return
    yield "<table><tr><th>Date<th>Parameter<th>From<th>To<th>Remark</tr>"
    for stored in facts.changes:
        change = entries.describe(facts.drive, stored)
        said = [words for key, words in REMARKS if key in change]
        since = change.get("since") and date(change["since"], facts.zone)
        number = change["param"] or ("" if change["index"] is None else f"Index {change['index']}")
        yield "".join(
            (
                "<tr>" + tag("td", since and f"{since} to", date(change["date"], facts.zone)),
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
            ("Date", date(facts.date, facts.zone)),
            ("All times are in", None if facts.zone is None else "UTC" + dates.offset_text(facts.zone)),
            ("Family", drive.family),
            ("Address", drive.address),
            ("Made with", "Drivebridge", VERSION),
        )
    )
    yield from remarks(facts.warnings(), "warn")
    advised: list[int] = []
    for heading, found, section in (
        ("Drive", facts.identity, _identity),
        ("State", facts.status, _state),
        ("Fault history", facts.history, _history),
    ):
        yield tag("h2", heading)
        yield from remarks([found]) if isinstance(found, str) else section(found, advised)
    yield tag("h2", "Trips and resets that the bridge has seen")
    yield from _sightings(facts)
    yield tag("h2", "Recorded trips")
    yield from _trips(facts)
    yield tag("h2", "Changes")
    yield from _changes(facts)
    yield "</html>\n"
