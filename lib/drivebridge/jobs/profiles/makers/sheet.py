"""A maker's table as a sheet: CSV with long remarks, or the tables of a Markdown page."""

from ....sheets.sheet import Sheet, spelling
from ..columns import HEADINGS
from ..reading import is_heading

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import BinaryIO

LONGEST_ROW_BYTES = 8192


def is_ruler(line: str) -> bool:
    """Whether it is the line of dashes below a Markdown table's heading."""
    return "|" in line and "-" in line and not line.strip("|-:+ \t")


def _without_markup(cell: str) -> str:
    for mark, text in (("**", ""), ("`", ""), ("<br>", " "), ("<br/>", " "), ("<br />", " "), ("\\_", "_")):
        cell = cell.replace(mark, text)
    if cell[:1] == "[" and cell[-1:] == ")" and "](" in cell:
        cell = cell[1:].partition("](")[0]
    return cell.replace("¦", "|").strip()


class MakersSheet(Sheet):
    def __init__(self, file: "BinaryIO", name: str) -> None:
        super().__init__(file, name, HEADINGS, is_heading)
        self.lines.most_bytes = LONGEST_ROW_BYTES
        self.is_markdown = False
        self.units_row = 0  # This row is a second line of the heading.
        self.last_table_row = 0  # The Markdown table that `rows` has reached begins here.
        self._layouts: dict[int, list[int]] = {}  # By their first rows: where other tables' columns lie in the heading.
        self._repeats: list[list[str]] = []

    def set_heading(self, offset: int, number: int, separator: str, cells: list[str]) -> None:
        self.heading, self.heading_row, self._heading_offset = cells, number, offset
        self.lines.separator = separator
        self._repeats = [_words(cells)]

    def set_units_row(self, number: int, cells: list[str]) -> None:
        self.units_row = number
        self._repeats.append(_words(cells))

    def adopt_table(self, number: int, cells: list[str]) -> None:
        """Read this Markdown table too. The heading gains the columns that it lacks."""
        self.heading += [cell for cell in cells if cell and _word(cell) not in _words(self.heading)]
        self._layouts[number] = [_words(self.heading).index(_word(cell)) if cell else -1 for cell in cells]

    def _rearranged(self, line: str, layout: list[int]) -> str:
        cells = [""] * len(self.heading)
        for place, cell in zip(layout, line.replace("\\|", "¦").split("|")):
            if place >= 0:
                cells[place] = cell
        return "|".join(cells)

    def is_heading_again(self, cells: list[str]) -> bool:
        return _words(cells) in self._repeats

    def split(self, line: str) -> list[str]:
        if not self.is_markdown:
            return super().split(line)
        return [_without_markup(cell) for cell in line.replace("\\|", "¦").split("|")]

    def rows(self, offset: int = 0, number: int = 1) -> "Iterator[tuple[int, int, str]]":
        """In Markdown, prose comes as a remark. Of a table that is not read only the heading comes."""
        is_ours, starts_table, layout = True, False, None
        for at, row, line in super().rows(offset, number):
            if row == self.units_row or (self.is_markdown and is_ruler(line)):
                line = ""
            elif self.is_markdown and row > self.heading_row:
                if "|" not in line:
                    line, starts_table = line.strip() and "#" + line, True
                elif starts_table:
                    is_ours, starts_table = self.is_heading_again(self.split(line)), False
                    self.last_table_row, layout = row, self._layouts.get(row)
                    line = "" if layout else line
                elif layout:
                    line = self._rearranged(line, layout)
                elif not is_ours:
                    line = ""
            yield at, row, line


def _word(cell: str) -> str:
    return spelling(cell) or cell


def _words(cells: list[str]) -> list[str]:
    words = [_word(cell) for cell in cells]
    while words and not words[-1]:
        words.pop()
    return words
