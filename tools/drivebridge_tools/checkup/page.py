"""The findings as one HTML page, which needs no script and no other file."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from ..client import Message
from .record import Record, label, shown

STYLE = (
    "body{font:16px/1.4 system-ui,sans-serif;max-width:62em;margin:1em auto;padding:0 1em}"
    "table{border-collapse:collapse;width:100%}"
    "th,td{text-align:left;vertical-align:top;padding:.3em .6em;border-bottom:1px solid #ccc;overflow-wrap:break-word}"
)
CONTENT = "It has the drive's settings and serial number, and its frames. It has no token or password."
FOR_PROGRAMS = ("advice", "base")  # These would only clutter the page.
TRAFFIC = {
    "requests": "Requests",
    "retries": "Retries",
    "timeouts": "Without a reply in time",
    "bad_replies": "Damaged replies",
    "crc_errors": "Damaged requests, as the drive counts them",
    "stray_bytes": "Stray bytes",
    "echo": "The adapter echoes",
    "usual_reply_ms": "Usual time until a reply, ms",
    "slowest_reply_ms": "Longest time until a reply, ms",
    "timeout_ms": "The bridge waits, ms",
    "blocks_work": "Block reads work",
}


def _words(value: Any) -> str:
    if isinstance(value, dict):
        facts = {key: each for key, each in value.items() if each is not None and key not in FOR_PROGRAMS}
        return ", ".join(f"{key.replace('_', ' ')} {_words(each)}" for key, each in facts.items())
    return "" if value is None else ("yes" if value else "no") if isinstance(value, bool) else shown(value)


def _section(title: str, headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    def line(tag: str, cells: Sequence[Any]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(_words(cell))}</{tag}>" for cell in cells) + "</tr>\n"

    body = "".join(line("td", row) for row in rows)
    return f"<h2>{escape(title)}</h2>\n<table>\n{line('th', headings) if headings else ''}{body}</table>\n" * bool(body)


def _reading_row(reading: Message) -> tuple[Any, ...]:
    if "error" in reading:
        return label(reading), reading.get("name"), reading["error"]["message"], None
    unit = "(raw count)" if reading.get("raw_count") else reading["unit"]
    return label(reading), reading["name"], reading.get("text") or shown(reading["value"], unit), reading["raw"]


def verdict(record: Record) -> str:
    count, read = len(record.findings()), record.summary()["read"]
    found = f"{count or 'No'} finding{'s' * (count != 1)} in {read} parameters."
    return found if record.complete else f"The checkup is not complete. {found}"


def render(record: Record) -> str:
    title = f"Checkup of {record.line['family']}:{record.line['address']}"
    findings = [(f["level"], f"{f['param']} {f['name']}", f["text"], f["meaning"]) for f in record.findings()]
    answers = [(f"{k['param']} {k['name']}", k["keypad"], k["bridge"], k["agrees"]) for k in record.keypad]
    parts = [
        f'<!doctype html>\n<html lang="en"><meta charset="utf-8"><title>{escape(title)}</title>\n',
        f'<meta name="viewport" content="width=device-width"><style>{STYLE}</style>\n<h1>{escape(title)}</h1>\n',
        *(f"<p>{escape(text)}</p>\n" for text in (verdict(record), *record.notes, f"About this archive: {CONTENT}")),
        _section("Findings", ("Level", "Parameter", "Finding", "What it means"), findings),
        _section("Drive and versions", (), [(key.capitalize(), each) for key, each in _heading(record).items()]),
        _section(
            "The line", (), [(name, record.traffic[key]) for key, name in TRAFFIC.items() if key in record.traffic]
        ),
        _section("Tests of stopping", (), [(step["step"], step["result"]) for step in record.jog]),
        _section("From the keypad", ("Parameter", "Keypad", "Bridge", "Agrees"), answers),
    ]
    for step in record.jog:
        seen = [(s["ms"], s["what"], {k: v for k, v in s.items() if k not in ("ms", "what")}) for s in step["seen"]]
        parts.append(_section(f"What happened: {step['step']}", ("ms", "Event", ""), seen))
    readings = [_reading_row(record.readings[index]) for index in record.rows if index in record.readings]
    return "".join(parts) + _section("All values", ("Parameter", "Name", "Value", "Raw"), readings) + "</html>\n"


def _heading(record: Record) -> Message:
    state = {key: record.status.get(key) for key in ("state", "detail", "hz", "rpm", "fault")}
    return {"drive": record.line | record.identity, "status": state} | record.about
