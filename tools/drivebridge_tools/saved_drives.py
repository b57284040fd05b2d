"""A bridge's saved drives, as the PC sees them: their places on the line, and the names of their files."""

import binascii
import itertools
from collections import Counter
from collections.abc import Iterable, Iterator

from drivebridge.drives.families import FAMILIES
from drivebridge.jobs.backups.saving import stem

from .client import Client, Message

MAX_NAME = 24
Place = tuple[str, int]


class Places:
    """Two families of one protocol share its addresses, such as a plain Modbus device and its profile."""

    def __init__(self, client: Client) -> None:
        self._bases = {each["name"]: each.get("extends") for each in client.request("profiles")["profiles"]}

    def of(self, drive: Message) -> Place:
        family = FAMILIES.get(self._bases.get(drive["family"]) or drive["family"], FAMILIES["modbus"])
        return family.protocol, drive["address"]


def file_stems(drives: Iterable[Message]) -> dict[str, str]:
    """By each drive's name. `pump 1` and `pump-1` must not share a file, also where case does not count."""
    stems = {drive["name"]: stem(drive["name"]) for drive in drives}
    uses = Counter(each.lower() for each in stems.values())
    return {
        name: each if each == name or uses[each.lower()] == 1 else f"{each}-{binascii.crc32(name.encode()):08x}"
        for name, each in stems.items()
    }


def numbered(start: str, ending: str = "") -> Iterator[str]:
    """`start`, and then `start-2` and so on."""
    return (f"{start}{f'-{number}' * (number > 1)}{ending}" for number in itertools.count(1))


def free_name(drive: Message, saved: list[Message]) -> str:
    taken = [each["name"].lower() for each in saved]
    start = f"{drive['family'][: MAX_NAME - len('-255-99')]}-{drive['address']}"
    return next(name for name in numbered(start) if name not in taken)
