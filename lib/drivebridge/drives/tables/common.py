"""The settings that most drives have: what each means in everyday words, and which rows of a family are it."""

import asyncio

from ...table import Table
from .catalog import FLAGS, NAME, PARAM

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from .catalog import Catalog, Row

    Tags = dict[str, tuple[list[int], list[int]]]

MEANING, TITLE, WORDS, NAMES = range(4)
MEANINGS = Table("drives/tables/meanings", lambda cells: [cells[0] + b"\t"])
TAGS = Table("drives/tables/tags", lambda cells: [cells[0] + b"\t"])
LINES_PER_TURN = 8
MOST_ROWS = 4  # A profile may give many rows one name, and only so many of them get its meaning.
_UMLAUTS = (("ä", "ae"), ("ö", "oe"), ("ü", "ue"), ("ß", "ss"), ("Ä", "ae"), ("Ö", "oe"), ("Ü", "ue"))


def fold(text: str) -> str:
    """Lower case, with umlauts spelled out. A board's `lower` knows ASCII only."""
    for letter, spelled in _UMLAUTS:
        text = text.replace(letter, spelled)
    return text.lower()


def meanings() -> "Iterator[list[str]]":
    """The cells of each meaning, in the order in which they are shown."""
    for _, line in MEANINGS.lines():
        yield line.split("\t")


def title(meaning: str) -> str:
    found = MEANINGS.find(meaning + "\t")
    if not found:
        raise KeyError(meaning)
    return found[1][TITLE]


def describe(meaning: str | None) -> dict[str, str]:
    """What a row with this meaning tells a client."""
    return {"meaning": meaning, "title": title(meaning)} if meaning else {}


async def rows(catalog: "Catalog", meaning: str) -> "list[Row]":
    """The rows with this meaning, the main one first. There are none where the table lacks such a setting."""
    return [catalog.by_index(index) for index in (await tagged(catalog, meaning))[0]]


async def by_index(catalog: "Catalog") -> dict[int, str]:
    """The meaning of each of the family's common settings."""
    found = {}
    for line in (await _tags(catalog)).split("\n")[1:]:
        meaning, main, _ = line.split("\t")
        for index in main.split():
            found[int(index)] = meaning
    return found


async def in_order(catalog: "Catalog") -> list[int]:
    """The indexes of the family's common settings."""
    found = []
    for cells in meanings():
        found += (await tagged(catalog, cells[MEANING]))[0]
    return found


async def tagged(catalog: "Catalog", meaning: str) -> list[list[int]]:
    """The indexes that have this meaning, and those that only belong with it."""
    line = (await _tags(catalog)).partition(f"\n{meaning}\t")[2].partition("\n")[0] or "\t"
    return [[int(index) for index in cell.split()] for cell in line.split("\t")]


async def _tags(catalog: "Catalog") -> str:
    """A line for each meaning, with those two lists. It is kept as text, which takes a fifth of the heap."""
    if catalog.tags is None:
        listed = TAGS.find(catalog.family + "\t")
        found = await (_listed_tags(catalog, listed[0]) if listed else _tags_by_name(catalog))
        lines = [[meaning] + [" ".join(map(str, indexes)) for indexes in found[meaning]] for meaning in found]
        catalog.tags = "".join(["\n" + "\t".join(cells) for cells in lines])
    return catalog.tags


async def _listed_tags(catalog: "Catalog", place: int) -> "Tags":
    found: Tags = {}
    for _, line in TAGS.lines(place):
        family, meaning, main, more = (line + "\t").split("\t")[:4]
        if family != catalog.family:
            break
        first, rest = [[catalog.by_number(number).index for number in cell.split()] for cell in (main, more)]
        found[meaning] = (first, rest)
        await asyncio.sleep(0)
    return found


def _plain(name: str) -> str:
    """`Ramp-up time 1 (s)` as `ramp up time`. Brackets that hold more than a unit, such as `(trip 1)`, stay."""
    before, _, bracketed = name.partition("(")
    words = (
        fold(before if len(bracketed) <= len("rpm)") else name)
        .replace("-", " ")
        .replace("_", " ")
        .replace(".", " ")
        .split()
    )
    return " ".join(words[:-1] if words[-1:] == ["1"] else words)


async def _tags_by_name(catalog: "Catalog") -> "Tags":
    """A profile's row gets a meaning only by its whole name, as `Motor current` is no `Rated motor current`."""
    by_name = {}
    for cells in meanings():
        for name in fold(cells[TITLE] + "|" + cells[NAMES]).split("|"):
            by_name[name] = cells[MEANING]
        await asyncio.sleep(0)
    found: Tags = {}
    for count, row in enumerate(catalog.rows()):
        name = _plain(row.cell(NAME))
        meaning = by_name.get(name) or by_name.get(row.cell(PARAM).lower() + " " + name)
        if meaning and "motion" not in row.cell(FLAGS):
            indexes = found.setdefault(meaning, ([], []))[0]
            if len(indexes) < MOST_ROWS:
                indexes.append(row.index)
        if not count % LINES_PER_TURN:
            await asyncio.sleep(0)
    return found
