"""One drive's rows: its status, and the parameters that are chosen for it."""

import time

from ..client import BridgeError, Client, Message
from . import output
from .diagnosis import status_in_words
from .parameters import STATUS_COLUMNS

OLDEST_STATUS_MS = 250  # One that the bridge has read this lately for another client will do.
REST_FACTOR = 4  # A silent drive rests this many times as long as it took to ask, and so gets a fifth of the time.
SELECTORS = {"params": "param", "indexes": "index"}


class Sampler:
    def __init__(self, client: Client, line: Message) -> None:
        self.line = line
        self.name: str = line["name"]
        self._chosen = [self._listed(client, one, item) for key, one in SELECTORS.items() for item in line.get(key, ())]
        self.columns = [*STATUS_COLUMNS, "warnings", *map(self._heading, self._chosen)]
        self.notes: list[str] = []  # These came with the last status.
        self._rests_until = 0.0
        self._silence = ""

    def _listed(self, client: Client, key: str, item: str | int) -> Message:
        """The table's row, so that the columns are the same whether or not the drive answers."""
        try:
            row: Message = client.request("params", family=self.line["family"], brief=True, **{key: item})["params"][0]
        except (BridgeError, IndexError):
            return {key: item}
        return row

    @staticmethod
    def _heading(row: Message) -> str:
        return output.joined(output.label(row), row.get("name"), (unit := output.unit(row)) and f"[{unit}]")

    @staticmethod
    def _cell(listed: Message, read: Message) -> object:
        """A value in another unit than its column's says so."""
        if "error" in read or (output.unit(read) or None) in (None, output.unit(listed)):
            return read.get("value")
        return output.joined(read["value"], output.unit(read))

    def gap(self, cause: str) -> tuple[list[object], str]:
        return [None] * len(self.columns), cause

    def _status(self, client: Client, max_age_ms: int) -> Message:
        try:
            return status_in_words(client.request("status", drive=self.name, max_age_ms=max_age_ms))
        except BridgeError as error:
            if error.code == "unsupported" and self._chosen:
                return {}
            raise

    def _read_chosen(self, client: Client) -> list[Message]:
        rows: list[Message] = []
        for key in filter(self.line.get, SELECTORS):
            try:
                rows += client.read_many(self.name, self.line[key], key == "indexes")
            except BridgeError as error:
                rows += [{"error": error.describe()}] * len(self.line[key])
        return rows

    def take(self, client: Client, period_ms: int) -> tuple[list[object], str]:
        """The values, with None for each that could not be read, and the reason for those."""
        began = time.monotonic()
        if began < self._rests_until:
            return self.gap(self._silence)
        try:
            status = self._status(client, min(OLDEST_STATUS_MS, period_ms // 2))
        except BridgeError as error:
            status, rows = {}, [{"error": error.describe()}] * len(self._chosen)
            causes = error.message
        else:
            rows = self._read_chosen(client)
            causes = " ".join(dict.fromkeys(row["error"]["message"] for row in rows if "error" in row))
        if not status and all("error" in row for row in rows):
            self._rests_until, self._silence = time.monotonic() + REST_FACTOR * (time.monotonic() - began), causes
        self.notes = status.get("notes", self.notes)
        values = [status.get(key) for key in (*STATUS_COLUMNS, "warnings")]
        return values + [self._cell(*pair) for pair in zip(self._chosen, rows, strict=True)], causes
