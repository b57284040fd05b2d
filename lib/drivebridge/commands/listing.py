"""`params`: the tables, as a client sees them."""

import asyncio

from .. import exact, jsontext
from ..drives.tables import common
from ..drives.tables.catalog import ACCESS, BITS, CHOICES, DEFAULT, FLAGS, GROUP, UNIT, Row, limits_note
from ..errors import LINE_ERRORS, BridgeError
from ..jobs.finding.search import Finder

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..context import Context, Request
    from ..drives.tables.catalog import Catalog
    from ..jsontext import Pieces

PAGE_ROWS = 32
PAGE_BYTES = 2500  # This bounds a reply. Only a page of a single row may be longer.
LINES_PER_TURN = 24


class Bookmark:
    """Where the last page ended, so that the next one need not read the table through again."""

    def __init__(self, _: "Context") -> None:
        self.next_page: tuple[Catalog, int] | None = None  # This is its table and offset.
        self.place = 0
        self.total = 0


def describe(row: Row, brief: bool = False, scale_known: bool = True) -> "dict[str, Any]":
    entry = row.result(None)
    entry.update(group=row.cell(GROUP), unit=row.cell(UNIT), access=row.cell(ACCESS))
    if brief:
        return entry
    entry.update(type=row.type or None, confirm=row.needs_confirm())
    has_scale = (row.type or not row.unscaled) and not row.text_length() and (scale_known or not row.sized)
    if has_scale:
        entry["scale"] = row.step()
    if row.offset:
        entry["offset"] = row.offset
    if row.part:
        entry["part"] = [row.part[0], sum(row.part) - 1]
    if row.address != row.index:
        entry["address"] = row.address
    if row.specials():
        entry["special_values"] = True
    if spans := row.spans():
        entry.update(min=spans[0][0], max=spans[-1][1])
        if len(spans) > 1:
            entry["ranges"] = spans
        if has_scale:
            entry["step"] = spans[0][2]
    if default := row.cell(DEFAULT):
        entry["default"] = default if row.text_length() else exact.parse(default)
    if flags := row.cell(FLAGS):
        entry["flags"] = flags.split()
    if row.lacks_limits():
        entry["limits_unknown"] = True
        entry["notes"] = entry.get("notes", []) + [limits_note([row])]
    return entry


def _entry(request: "Request", row: Row, meanings: dict[int, str], scale_known: bool = False) -> bytes:
    """`describe` as JSON, with the row's choices or its bits."""
    brief = request.args.get("brief", False)
    entry = describe(row, brief, scale_known)
    if row.index in meanings:
        entry.update(common.describe(meanings[row.index]))
    for column, name, key in () if brief else ((CHOICES, "choices", "value"), (BITS, "bits", "bit")):
        if row.cell(column):
            labels = [jsontext.dumps({key: code, "text": text}).encode() for code, text in row.labels(column)]
            return b"".join(jsontext.with_list(entry, name, labels))
    return jsontext.dumps(entry).encode()


def fact(row: Row, what: str) -> "dict[str, Any]":
    """The answer to `read` with `what`, for a drive that cannot tell."""
    entry = describe(row)
    codes = [code for code, _ in row.labels(CHOICES)]
    if row.has_codes() and codes and "min" not in entry:
        entry.update(min=min(codes), max=max(codes))
    if what == "attributes" and row.listed:
        entry[what] = {"access": entry["access"], "flags": entry.get("flags", [])}
    if what not in entry or not row.listed:
        raise BridgeError("unsupported", f"Neither the drive nor its table gives the `{what}` of {row}.")
    return dict(row.result(None), value=entry[what], unit=row.cell(UNIT), source="table")


class _Page:
    def __init__(self, request: "Request", meanings: dict[int, str]) -> None:
        self._request = request
        self._meanings = meanings
        self._size = 0
        self.offset: int = request.args.get("offset", 0)
        self.entries: list[bytes] = []

    def add(self, row: Row) -> bool:
        """Says whether there was room for it."""
        if self.is_full():
            return False
        entry = _entry(self._request, row, self._meanings)
        self._size += len(entry)
        if self.entries and self._size > PAGE_BYTES:
            return False
        self.entries.append(entry)
        return True

    def is_full(self) -> bool:
        return self._size >= PAGE_BYTES or len(self.entries) >= self._request.args.get("limit", PAGE_ROWS)

    def reply(self, total: int, notes: "list[str] | None" = None) -> "Pieces":
        end = self.offset + len(self.entries)
        result: dict[str, Any] = {"total": total, "offset": self.offset, "next": end if end < total else None}
        return jsontext.with_list(dict(result, notes=notes) if notes else result, "params", self.entries)


def catalog_of(request: "Request") -> "Catalog":
    args, drives = request.args, request.bridge.drives
    if "family" in args and "drive" in args:
        raise BridgeError("bad_request", "Give `drive` or `family`, not both.")
    return drives.catalog(args.get("family") or drives.line_of(args.get("drive"))["family"])


async def params(request: "Request") -> "Pieces":
    args, table = request.args, catalog_of(request)
    meanings = await common.by_index(table)
    if "param" in args or "index" in args:
        row = table.by_number(args["param"]) if "param" in args else table.by_index(args["index"])
        scale_known = "family" not in args and await _learn_scale(request, row)
        entry = _entry(request, row, meanings, scale_known)
        return jsontext.with_list({"total": 1, "offset": 0, "next": None}, "params", [entry])
    page = _Page(request, meanings)
    query, only_common = args.get("search", "").strip(), args.get("common", False)
    if not (only_common or query):
        return page.reply(await _fill_in_order(page, table, request.bridge.shared(Bookmark)))
    indexes, notes = await request.bridge.shared(Finder).find(table, query, only_common)
    for place in range(page.offset, len(indexes)):
        if not page.add(table.by_index(indexes[place])):
            break
    return page.reply(len(indexes), notes)


async def _fill_in_order(page: _Page, table: "Catalog", bookmark: Bookmark) -> int:
    """Fill the page in the table's order, and count the table's rows."""
    known_total = bookmark.total if bookmark.next_page == (table, page.offset) else None
    total, place = (0, 0) if known_total is None else (page.offset, bookmark.place)
    for count, (at, line) in enumerate(table.params.lines(place), 1):
        if not count % LINES_PER_TURN:
            await asyncio.sleep(0)
        if total >= page.offset and not page.is_full() and page.add(table.row(line.encode())):
            place = at + 1
        elif known_total is not None:
            total = known_total
            break
        total += 1
    bookmark.next_page = (table, page.offset + len(page.entries)) if page.entries else None
    bookmark.place, bookmark.total = place, total
    return total


async def _learn_scale(request: "Request", row: Row) -> bool:
    try:
        await request.drive().prepare((row,))
    except BridgeError as error:
        if error.code not in LINE_ERRORS:
            raise
        return False
    return True
