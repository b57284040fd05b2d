"""The service reports of all drives as one HTML file, behind an overview."""

from drivebridge.jobs.report.document import HEAD
from drivebridge.jobs.report.markup import tag, text

from ..client import Message

TITLE = "Service report: all drives"


def _outcome(entry: Message) -> str:
    if "error" in entry or "skipped" in entry:
        return f"No report. {entry.get('skipped') or entry['error']['message']}"
    return " ".join(["Read in full." if entry["complete"] else "Not read in full.", *entry["notes"]])


def line_report(drives: list[Message], entries: list[Message], documents: dict[str, str], date: str) -> str:
    """`documents` has each drive's own report, by its name."""
    rows, sections = [], []
    for number, (drive, entry) in enumerate(zip(drives, entries, strict=True)):
        name = text(drive["name"])
        if document := documents.get(drive["name"]):
            body = document.partition("</title>")[2].rpartition("</html>")[0]
            sections.append(f'<section id=drive{number} style="break-before:page;margin-top:4em">{body}</section>\n')
            name = f"<a href=#drive{number}>{name}</a>"
        cells = tag("td", f"{drive['family']}:{drive['address']}") + tag("td", _outcome(entry).replace("`", ""))
        rows.append(f"<tr><td>{name}</td>{cells}</tr>\n")
    heading = tag("title", TITLE) + tag("h1", TITLE) + tag("p class=note", date.replace("T", " "))
    overview = f"<table><tr><th>Drive<th>Address<th>Result</tr>{''.join(rows)}</table>"
    return "".join([HEAD, heading, overview, *sections, "</html>\n"])
