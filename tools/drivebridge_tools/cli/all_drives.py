"""`--all`: one job for each saved drive, which goes on past a drive that fails."""

from collections.abc import Callable
from typing import Annotated

import typer

from ..client import BridgeError, LinkError, Message
from ..errors import UserError
from ..saved_drives import file_stems
from . import output
from .app import FAILED, TROUBLE, Call, describe_trouble

All = Annotated[bool, typer.Option("--all", help="Every saved drive, in place of DRIVE. It goes on past a failure.")]
DriveUnlessAll = Annotated[
    str | None, typer.Argument(help="family:address, or a name saved by `add`. Not with --all.", show_default=False)
]
NONE_SAVED = "No drive is saved. `scan --save` finds drives and saves them."


def require_no_drive(drive: str | None) -> None:
    if drive is not None:
        raise UserError(f"--all takes every saved drive. Leave out {drive}, or --all.")


def only_path(first: str | None, second: object, usage: str) -> str:
    """With --all, the word that would be the drive is the file or the folder."""
    if first is None or second is not None:
        raise UserError(f"Use `drivebridge {usage}`.")
    return first


class Round:
    """Each of `entries` has `drive`, and the job's result, `error`, or `skipped` if the drive has no such job."""

    def __init__(self, call: Call) -> None:
        self._call = call
        self.drives: list[Message] = call.client.request("drives")["drives"]
        if not self.drives:
            raise UserError(NONE_SAVED)
        self.stems = file_stems(self.drives)
        self.entries: list[Message] = []
        self._lost: LinkError | None = None

    def _outcome(self, work: Callable[[str], Message], name: str) -> Message:
        try:
            return {"error": describe_trouble(self._lost)} if self._lost else work(name)
        except BridgeError as error:
            return {"skipped": error.message} if error.code == "unsupported" else {"error": error.describe()}
        except (UserError, OSError) as error:
            self._lost = error if isinstance(error, LinkError) else None
            return {"error": describe_trouble(error)}

    def run(self, work: Callable[[str], Message], in_words: Callable[[Message], None] = lambda entry: None) -> None:
        """`in_words` gets each result as it comes."""
        for name in self.stems:
            entry: Message = self._outcome(work, name) | {"drive": name}
            self.entries.append(entry)
            if "error" in entry:
                output.remark(f"Error: {name}: {entry['error']['message']}")
            elif "skipped" in entry:
                output.remark(f"Left out: {name}: {entry['skipped']}")
            elif not self._call.json:
                in_words(entry)
                output.notes({"notes": [f"{name}: {note}" for note in entry.get("notes") or ()]})

    def line(self, name: str) -> Message:
        return next(drive for drive in self.drives if drive["name"] == name)

    def results(self) -> list[Message]:
        return [entry for entry in self.entries if "error" not in entry and "skipped" not in entry]

    def finish(
        self,
        in_words: Callable[[Message], None] = lambda result: None,
        is_incomplete: Callable[[Message], object] = lambda entry: False,
        code: int = FAILED,
        **more: object,
    ) -> None:
        """Show the result. It exits with `code` if any drive has failed."""
        incomplete = list(filter(is_incomplete, self.results()))
        failed = [entry["drive"] for entry in self.entries if "error" in entry or entry in incomplete]
        self._call.show({"drives": self.entries, "failed": failed, **more}, in_words)
        if failed:
            output.remark(f"Failed or incomplete: {len(failed)} of {len(self.entries)}: {', '.join(failed)}.")
            raise typer.Exit(TROUBLE if self._lost else code)
