"""The way back from a restore: the file with the settings from before its first try."""

import json

from ...errors import BridgeError
from ...storage import DRAFT
from . import folder as folder

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ...context import Context

BEFORE, MIDWAY = "-before-", "-midway-"
TRACES = "restoring"  # A restore that has begun leaves a file here until it has ended.
NAMES_FILE = "restores.json"
FORMAT = 1
MAX_NAMES = 64


def read_trace(bridge: "Context", place: str) -> list[str]:
    """The saved file; whether to write equal values too; the one restore that it fits, if so; and the unit, as JSON."""
    if not bridge.storage.size(f"{TRACES}/{place}"):
        return []
    with bridge.storage.read(f"{TRACES}/{place}") as file:
        return (file.read().decode().split(" ", 3) + ["", "", ""])[:4]


def needed(bridge: "Context") -> list[str]:
    """The files that unfinished restores lead back to."""
    places = [place for place in bridge.storage.names(TRACES) if not place.endswith(DRAFT)]
    return [saved for place in places for saved in read_trace(bridge, place)[:1]]


def require_spare(bridge: "Context", name: str, code: str, remedy: str) -> None:
    if name in needed(bridge) and name in folder.names(bridge):
        raise BridgeError(
            code, f"`{name}` is the only way back from an unfinished restore: it has the old settings. {remedy}"
        )


def _given_names(bridge: "Context") -> list[str]:
    try:
        with bridge.storage.read(NAMES_FILE) as file:
            return [name for name in json.loads(file.read())["names"] if type(name) is str]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def new_name(bridge: "Context", start: str) -> str:
    """Results and the record of changes name these files, so the number of a deleted one is not given again."""
    taken = folder.names(bridge) + needed(bridge) + _given_names(bridge)
    return f"{start}{max(folder.numbers_in(taken, start, '.csv') + [0]) + 1}.csv"


async def note_name(bridge: "Context", start: str, name: str) -> None:
    names = [other for other in _given_names(bridge) if not folder.numbers_in([other], start, ".csv")] + [name]
    content = json.dumps({"format": FORMAT, "names": names[-MAX_NAMES:]}).encode()
    async with bridge.bus.idle():
        bridge.storage.replace(NAMES_FILE, [content], False)
