"""The words that makers use for columns, types, access and units. They stay in flash, in `words.tsv`."""

from ....sheets.sheet import bracketed, spelling
from ....table import Table
from ..columns import ACCESSES, TABLES, TYPES, meaning_of
from .notation import functions

# These words within a cell name a table. The first that fits counts.
TABLE_WORDS = "holding=holding coil=coil discrete=discrete digitalinput=discrete inputstatus=discrete inputreg=input"
MOST_REMEMBERED = 24


def _keys(cells: list[bytes]) -> list[bytes]:
    return [cells[0] + b" " + word for word in cells[2].split() + [cells[1].replace(b" ", b"")]]


WORDS = Table("jobs/profiles/makers/words", _keys)


def table_in(cell: str) -> str | None:
    word = "".join([spelling(part) for part in cell.replace("_", " ").split()])
    for pair in TABLE_WORDS.split() if word else ():
        if pair.partition("=")[0] in word:
            return pair.partition("=")[2]
    return meaning_of(cell, TABLES)


def tables_spoken_of(text: str) -> list[str]:
    """Those that a title or a sentence names, in words or by a function code."""
    parts = text.replace(" and ", ",").replace("/", ",").split(",")
    tables = [table_in(part) for part in parts]
    rest = text.lower()
    for mark in ("function codes", "function code", "funktionscode", "function", "funktion", "(", ")", ":", "0x"):
        rest = rest.replace(mark, " fc " if mark[0] == "f" else " ")
    words = rest.replace("fc", " fc ").split()
    tables += [functions(code)[0] for word, code in zip(words, words[1:]) if word == "fc" and code[0].isdigit()]
    return sorted({table for table in tables if table})


class Words:
    """It remembers its last answers, as a table says the same in row after row."""

    def __init__(self) -> None:
        self._known: dict[tuple[str, str], str] = {}

    def meaning(self, kind: str, cell: str) -> str:
        """Empty for a word that is not known."""
        if (kind, cell) not in self._known:
            if len(self._known) >= MOST_REMEMBERED:
                self._known.clear()
            self._known[kind, cell] = self._look_up(kind, cell)
        return self._known[kind, cell]

    @staticmethod
    def _look_up(kind: str, cell: str) -> str:
        if kind == "table" and (table := table_in(cell)):
            return table
        if kind == "truth" and cell in ("✓", "✔", "√", "●"):
            return "yes"
        for text in (cell,) if kind == "unit" else (cell, bracketed(cell)[0]):
            if found := WORDS.find(f"{kind} {spelling(text)}"):
                return found[1][1]
        return (meaning_of(cell, TYPES if kind == "type" else ACCESSES) or "") if kind in ("type", "access") else ""

    def type_of(self, cell: str) -> tuple[str, str, int]:
        """The type, the word order that it states, and the length of a text."""
        word = spelling(cell)
        letters = word.rstrip("0123456789")
        if self.meaning("type", letters) == "text":
            return "text", "", int(word[len(letters) :] or 0) if word != "utf8" else 0
        for ending, order in (("be", "high"), ("abcd", "high"), ("le", "low"), ("sw", "low"), ("cdab", "low")):
            if word.endswith(ending) and (kind := self.meaning("type", word[: -len(ending)])):
                return kind, order, 0
        stated = self.meaning("order", bracketed(cell)[1])
        return self.meaning("type", cell), stated, 0
