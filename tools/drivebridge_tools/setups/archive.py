"""What a setup holds, and the zip archive that `setup export` writes. docs/replacing.md has the format."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from drivebridge.commands import find
from drivebridge.errors import BridgeError
from drivebridge.jobs.backups.folder import file_name, is_passing
from drivebridge.jobs.profiles.keeping import profile_name
from drivebridge.settings import DEFAULTS

from ..archives import ArchiveFormat
from ..client import Message

FORMAT = ArchiveFormat("setup export", 1, max_packed_bytes=48_000_000, max_unpacked_bytes=48_000_000, max_members=100)
FACTS, BACKUPS, PROFILES, PROFILE_ENDING = "setup.json", "backups/", "profiles/", ".csv"
MAX_FACTS_BYTES = 200_000
_FACTS = {"settings": dict, "drives": list, "favourites": dict, "references": dict}


@dataclass
class Setup:
    settings: Message = field(default_factory=dict)
    drives: list[Message] = field(default_factory=list)
    favourites: dict[str, list[int]] = field(default_factory=dict)  # Each family has its indexes.
    references: dict[str, str] = field(default_factory=dict)  # Each audited drive's name has its file in `backups`.
    profiles: dict[str, bytes] = field(default_factory=dict)
    backups: dict[str, bytes] = field(default_factory=dict)


def pack(setup: Setup) -> bytes:
    facts = json.dumps({key: getattr(setup, key) for key in _FACTS}, indent=1, sort_keys=True)
    members = {FACTS: facts.encode()} | {BACKUPS + name: data for name, data in setup.backups.items()}
    return FORMAT.pack(members | {PROFILES + name + PROFILE_ENDING: data for name, data in setup.profiles.items()})


def _require(condition: object, cause: str) -> None:
    if not condition:
        raise ValueError(cause)


def _is_plain(value: Any) -> bool:
    """Only such a value can go into a request unchanged."""
    return type(value) in (int, bool) or (isinstance(value, str) and value.encode(errors="ignore").decode() == value)


def _check_drive(drive: Any) -> None:
    _require(isinstance(drive, dict) and "clear" not in drive, "a drive is no list of options")
    for value in drive.values():
        _require(all(map(_is_plain, value if isinstance(value, list) else [value])), "a drive has a strange option")
    find("add").check(dict(drive))


def _check(setup: Setup) -> None:
    for key, value in setup.settings.items():
        is_known = key != "drives" and key in DEFAULTS and type(value) is type(DEFAULTS[key])
        _require(is_known and _is_plain(value), f"the setting {key[:32]!a} is unknown, or has the wrong type")
    for drive in setup.drives:
        _check_drive(drive)
    _require(len({drive["name"].lower() for drive in setup.drives}) == len(setup.drives), "two drives have one name")
    for family, indexes in setup.favourites.items():
        is_sound = isinstance(indexes, list) and all(type(each) is int and each >= 0 for each in indexes)
        _require(is_sound and _is_plain(family), "its favourites are no lists of indexes")
    for file in setup.references.values():
        _require(isinstance(file, str) and file in setup.backups, "a reference is missing")
    for name in setup.backups:
        _require(file_name(name) == name and not is_passing(name), f"{name!a} is no backup's name")
    for name in setup.profiles:
        _require(name and profile_name(name) == name, f"{name!a} is no profile's name")


def _from_members(members: dict[str, bytes]) -> Setup:
    text = members.pop(FACTS, b"")
    _require(0 < len(text) <= MAX_FACTS_BYTES, f"its {FACTS} is missing, or too large")
    facts = json.loads(text)
    is_sound = isinstance(facts, dict) and {key: type(value) for key, value in facts.items()} == _FACTS
    _require(is_sound, f"its {FACTS} must have just {', '.join(_FACTS)}")
    setup = Setup(**facts)
    for name, data in members.items():
        if name.startswith(BACKUPS):
            setup.backups[name.removeprefix(BACKUPS)] = data
        else:
            _require(
                name.startswith(PROFILES) and name.endswith(PROFILE_ENDING), f"{name[:64]!a} does not belong in it"
            )
            setup.profiles[name.removeprefix(PROFILES).removesuffix(PROFILE_ENDING)] = data
    _check(setup)
    return setup


def unpack(data: bytes, name: str) -> Setup:
    members = FORMAT.unpack(data, name)
    try:
        return _from_members(members)
    except (ValueError, RecursionError, BridgeError) as error:
        cause = getattr(error, "message", str(error)).encode(errors="replace").decode()
        raise FORMAT.damaged(name, cause.rstrip(".")) from None


def read(path: Path) -> Setup:
    with path.open("rb") as file:
        return unpack(file.read(FORMAT.max_packed_bytes + 1), str(path))
