"""Small pieces of HTML. Whatever is not written in the source goes through `text`."""

from ... import dates

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from typing import Any


def text(value: "Any") -> str:
    """For the content of an element, and never for an attribute. A list has one value for each data set."""
    if isinstance(value, list):
        return " / ".join([text(each) for each in value])
    return str(value).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def tag(opening: str, *values: "Any") -> str:
    """An element with these values as its text. Those that are None are left out."""
    content = " ".join([text(value) for value in values if value is not None and value != ""])
    return f"<{opening}>{content}</{opening.split()[0]}>"


def remarks(sentences: "Iterable[str]", kind: str = "note") -> "Iterator[str]":
    for sentence in sentences:
        yield tag("p class=" + kind, sentence.replace("`", ""))


def pairs(rows: "Iterable[tuple[Any, ...]]") -> "Iterator[str]":
    """Each row is a name, a value and perhaps a unit. One without a value is left out."""
    yield "<dl>"
    for row in rows:
        if row[1] is not None and row[1] != "":
            yield f"<div>{tag('dt', row[0])}{tag('dd', *row[1:])}</div>"
    yield "</dl>\n"


def date(stamp: str | None, zone: int | None) -> str:
    """In the report's `zone`, where the stamp names its own."""
    own = dates.zone_of(stamp)
    if not stamp:
        return "date not known"
    if own is None or zone is None:
        stamp += " (zone not known)" * (zone is not None)
    else:
        stamp = dates.in_zone(stamp, own, zone)
    return stamp[:10] + " " + stamp[11:] if stamp[10:11] == "T" else stamp
