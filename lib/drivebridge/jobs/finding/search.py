"""Finds a family's rows by number, name or everyday word, and puts the likeliest first."""

import asyncio

from ...drives.tables import common, typos
from ...drives.tables.catalog import searched_text

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ...context import Context
    from ...drives.tables.catalog import Catalog

LINES_PER_TURN = 24
MAX_WORDS_WEIGHED = 8  # This bounds the work for each line.
MAX_LACKING_NAMED = 3
NEARLY = "Nothing is spelled like that. These come close."


def _words(text: str) -> list[str]:
    return common.fold(text).replace("-", " ").replace("_", " ").split()


class _Meaning:
    """How well one meaning fits the words of a search."""

    def __init__(self, cells: list[str], words: list[str], forgiving: bool) -> None:
        self.name, self.title = cells[common.MEANING], cells[common.TITLE]
        title = _words(self.title)
        titled = f" {' '.join(title + _words(self.name))} {''.join(title)} "
        known = f"{titled}{' '.join(_words(cells[common.WORDS]))} "
        self.score = 0
        self.rest = []  # A row's own text must have these words.
        for word in words:
            score = (f" {word}" in known) + (f" {word} " in known) + (f" {word}" in titled)
            if not score and forgiving:
                score = typos.is_near(word, known) + typos.is_near(word, titled)
            self.score += score
            if not score:
                self.rest.append(word)


async def _fitting_meanings(words: list[str], forgiving: bool) -> list[_Meaning]:
    """The best first. Equals keep the table's order, which a board's `sort` would not see to."""
    fitting: list[_Meaning] = []
    for cells in common.meanings():
        meaning = _Meaning(cells, words, forgiving)
        if meaning.score:
            fitting.insert(sum([other.score >= meaning.score for other in fitting]), meaning)
        await asyncio.sleep(0)
    return fitting


def _has(text: str, words: list[str], forgiving: bool) -> bool:
    for word in words:  # noqa: SIM110 (This runs for each line, and a generator is slow on a board.)
        if not (word in text or (forgiving and typos.is_near(word, text))):
            return False
    return True


async def _lines_where(catalog: "Catalog", wanted: "Callable[[str], bool]") -> list[int]:
    indexes = []
    for count, (_, line) in enumerate(catalog.params.lines(), 1):
        if wanted(searched_text(line)):
            indexes.append(int(line[: line.find("\t")]))
        if not count % LINES_PER_TURN:
            await asyncio.sleep(0)
    return indexes


async def _by_words(catalog: "Catalog", query: str, forgiving: bool) -> tuple[list[int], list[str]]:
    """The indexes, some more than once, and the titles of the fitting meanings."""
    main: list[int] = []
    related: list[int] = []
    titles = []
    for meaning in await _fitting_meanings(_words(query)[:MAX_WORDS_WEIGHED], forgiving):
        if not meaning.rest:
            titles.append(meaning.title)
        for found, indexes in zip((main, related), await common.tagged(catalog, meaning.name)):
            for index in indexes:
                text = searched_text(catalog.by_index(index).line.decode()) if meaning.rest else ""
                # Inside another word, the `up` of `ramp up` would find the ramp down of a group `Setup`.
                if _has(" " + " ".join(_words(text)), [" " + word for word in meaning.rest], False):
                    found.append(index)
        await asyncio.sleep(0)
    words = query.lower().split()
    forgiving = forgiving and len(words) <= MAX_WORDS_WEIGHED
    named = await _lines_where(catalog, lambda text: _has(text, words, forgiving))
    meanings = await common.by_index(catalog)
    return main + [index for index in named if index in meanings] + related + named, titles


async def _search(catalog: "Catalog", query: str) -> tuple[list[int], list[str]]:
    numbered = [row.index for row in catalog.numbered_like(query)]
    found, titles = await _by_words(catalog, query, False)
    if numbered or found:
        return numbered + found, []
    if not titles:
        found, titles = await _by_words(catalog, query, True)
    if found or not titles:
        return found, [NEARLY] if found else []
    lacking = ", ".join(titles[:MAX_LACKING_NAMED])
    return [], [f"The list for `{catalog.family}` has no such setting ({lacking}). See the drive's manual."]


class Finder:
    """It keeps the last result, so that the next page needs no new search."""

    def __init__(self, _: "Context") -> None:
        self._asked: tuple[Catalog, str, bool] | None = None
        self._found: tuple[list[int], list[str]] = ([], [])

    async def find(self, catalog: "Catalog", query: str, only_common: bool) -> tuple[list[int], list[str]]:
        """The rows' indexes in their order, and notes. With no words, they are the common settings."""
        if self._asked != (catalog, query, only_common):
            indexes, notes = await _search(catalog, query) if query else (await common.in_order(catalog), [])
            meanings = await common.by_index(catalog)
            seen, ranked = set(), []
            for index in indexes:
                if index not in seen and (index in meanings or not only_common):
                    seen.add(index)
                    ranked.append(index)
            self._asked, self._found = (catalog, query, only_common), (ranked, notes if ranked or not indexes else [])
        return self._found
