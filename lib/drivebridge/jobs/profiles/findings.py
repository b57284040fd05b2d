"""What a check of a profile has found: mistakes, each with its row and cell, and notes on what was assumed."""

from ...errors import BridgeError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

MAX_MISTAKES = 12
MAX_ROWS_NAMED = 6


def cell_name(number: int, place: int) -> str:
    """As a spreadsheet calls it, such as C7."""
    return (chr(64 + place // 26) if place >= 26 else "") + chr(65 + place % 26) + str(number)


def finding(number: int, place: int, text: str) -> "dict[str, Any]":
    cell = cell_name(number, place)
    return {"row": number, "cell": cell, "message": f"Row {number}, cell {cell}: {text}"}


class Findings:
    def __init__(self) -> None:
        self.mistakes: list[dict[str, Any]] = []
        self._notes: list[str] = []
        self._rows: dict[str, list[int]] = {}  # For each note, how many rows it is about, and the first of them.

    def mistake(self, number: int, place: int, text: str) -> None:
        self.mistakes.append(finding(number, place, text))
        if len(self.mistakes) >= MAX_MISTAKES:
            self.refuse_if_wrong()

    def refuse_if_wrong(self) -> None:
        mistakes = sorted(self.mistakes, key=lambda mistake: (mistake["row"], mistake["cell"]))
        if mistakes:
            first, others = mistakes[0], len(mistakes) - 1
            more = f" `mistakes` lists {others} more." * bool(others)
            raise BridgeError(
                "bad_request", first["message"] + more, row=first["row"], cell=first["cell"], mistakes=mistakes
            )

    def note(self, text: str, number: int = 0) -> None:
        if text not in self._rows:
            self._notes.append(text)
            self._rows[text] = [0]
        rows = self._rows[text]
        if number:
            rows[0] += 1
            rows += [number] * (len(rows) <= MAX_ROWS_NAMED)

    def notes(self) -> list[str]:
        notes = []
        for text in self._notes:
            count, named = self._rows[text][0], [str(number) for number in self._rows[text][1:]]
            more = f" and {count - len(named)} more" * (count > len(named))
            notes.append(f"Row{'s' * (count > 1)} {', '.join(named)}{more}: {text}" if count else text)
        return notes
