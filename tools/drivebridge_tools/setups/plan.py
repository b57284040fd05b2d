"""What an import will do to a bridge. It adds and updates, and removes nothing."""

import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import PurePath

from drivebridge.jobs.backups.copies import content
from drivebridge.jobs.backups.folder import MAX_NAME
from drivebridge.jobs.backups.saving import stem
from drivebridge.settings import DEFAULTS, SECRETS

from ..client import Client, Message
from ..saved_drives import Places, numbered
from .archive import Setup

ADD, CHANGE, LEAVE_OUT = "add", "change", "leave out"
IMPORTED = "-imported"
WIFI = ("wifi", "join_ssid", "join_password", "ap_ssid", "ap_password", "country")  # They are valid only together.


@dataclass
class Step:
    action: str
    kind: str
    name: str
    detail: str = ""
    work: Callable[[], Message] | None = None  # It is None for what is left out.

    def describe(self) -> Message:
        return {"action": self.action, "kind": self.kind, "name": self.name, "detail": self.detail}


def _is_same_backup(one: bytes, other: bytes) -> bool:
    return list(content(io.BytesIO(one))) == list(content(io.BytesIO(other)))


def _address(drive: Message) -> str:
    return f"{drive['family']}:{drive['address']}"


class Plan:
    """A drive needs its profile. Its reference comes before it too, or the audit would take a new one."""

    def __init__(self, client: Client, new: Setup, old: Setup) -> None:
        self._client = client
        self._new = new
        self._old = old
        self._files = dict(old.backups)  # This becomes what the bridge will hold.
        self._places = Places(client)
        self.notes: list[str] = []
        drives = list(self._drives())
        self.steps = [*self._profiles(), *self._backups(drives), *drives, *self._favourites(), *self._settings()]

    def _profiles(self) -> Iterator[Step]:
        for name, data in self._new.profiles.items():
            if data != (old := self._old.profiles.get(name)):
                work = partial(self._client.upload_profile, name, data)
                yield Step(CHANGE if old else ADD, "profile", name, work=work)

    def _drives(self) -> Iterator[Step]:
        by_name = {drive["name"].lower(): drive for drive in self._old.drives}
        coming = [drive["name"].lower() for drive in self._new.drives]
        staying = {self._places.of(drive): drive["name"] for name, drive in by_name.items() if name not in coming}
        for drive in self._new.drives:
            name, old = drive["name"], by_name.get(drive["name"].lower())
            work = partial(self._client.request, "add", **drive)
            if old and _address(old) == _address(drive):
                if differing := [f"{key} {value}" for key, value in drive.items() if old.get(key) != value]:
                    yield Step(CHANGE, "drive", name, f"It gets {', '.join(sorted(differing))}.", work)
            elif other := staying.get(self._places.of(drive)):
                yield Step(LEAVE_OUT, "drive", name, f"{_address(drive)} is saved as {other}. `remove` that first.")
            elif old:
                yield Step(CHANGE, "drive", name, f"From {_address(old)} to {_address(drive)}.", work)
            else:
                yield Step(ADD, "drive", name, _address(drive), work)

    def _put(self, name: str, data: bytes, detail: str = "") -> Step:
        action, self._files[name] = CHANGE if name in self._files else ADD, data
        return Step(action, "backup", name, detail, partial(self._client.upload, name, data, check=False))

    def _references(self, drives: list[Step]) -> Iterator[Step]:
        """Each goes under the name at which its drive's first audit will look. One that is in use here stays."""
        old, left_out = self._old, [step.name for step in drives if not step.work]
        audited = [_address(drive) for drive in old.drives if drive["name"] in old.references]
        taken = list(old.references.values())
        for drive in self._new.drives:
            name, file = drive["name"], self._new.references.get(drive["name"])
            if file and name not in left_out and _address(drive) not in audited:
                taken.append(
                    to := next(each for each in numbered(f"{stem(name)}-reference", ".csv") if each not in taken)
                )
                if not _is_same_backup(self._files.get(to, b""), data := self._new.backups[file]):
                    yield self._put(to, data, f"The audit of {name} goes on from it.")

    def _backups(self, drives: list[Step]) -> Iterator[Step]:
        yield from self._references(drives)
        for name, data in self._new.backups.items():
            path = PurePath(name)
            start = path.stem[: MAX_NAME - len(f"{IMPORTED}-99.csv")].rstrip(".") + IMPORTED
            kin = [each for each in self._files if each.lower() == name.lower() or each.startswith(start)]
            if any(_is_same_backup(self._files[each], data) for each in kin):
                continue
            taken = [each.lower() for each in [*self._files, *self._new.backups]]
            if name.lower() in map(str.lower, self._files):
                to = next(each for each in numbered(start, path.suffix) if each.lower() not in taken)
                yield self._put(to, data, f"The bridge has another {name}, and keeps it.")
            else:
                yield self._put(name, data)

    def _mark(self, family: str, indexes: list[int]) -> Message:
        for index in indexes:
            self._client.request("favourites", family=family, add=f"#{index}")
        return {}

    def _favourites(self) -> Iterator[Step]:
        for family, indexes in self._new.favourites.items():
            if more := [index for index in indexes if index not in self._old.favourites.get(family, ())]:
                yield Step(ADD, "favourites", family, f"{len(more)} more", partial(self._mark, family, more))

    def _settings(self) -> Iterator[Step]:
        """What was never set on the first bridge must not undo a setting here, such as `read_only`."""
        new, old = self._new.settings, self._old.settings
        changes = {key: value for key, value in new.items() if value not in (DEFAULTS[key], old.get(key))}
        if "join_password" not in new and "join_ssid" in changes:
            self.notes.append(
                f"The archive has no password for the network {changes.pop('join_ssid')}, so the bridge will not join "
                "it. Set that with `config wifi=join join_ssid=NAME join_password=PASSWORD`."
            )
            changes = {key: value for key, value in changes.items() if (key, value) != ("wifi", "join")}
        elif "join_ssid" in changes:
            changes["join_password"] = new["join_password"]  # An open network has an empty one.
        groups = [{key: value} for key, value in changes.items() if key not in WIFI]
        for group in filter(None, [*groups, {key: changes[key] for key in WIFI if key in changes}]):
            said = [
                f"{key} is secret" if key in SECRETS else f"{key} from {old.get(key, '')!r} to {value!r}"
                for key, value in group.items()
            ]
            detail, work = ", ".join(said), partial(self._client.request, "config", **group)
            if not self._client.is_on_network:
                yield Step(CHANGE, "setting", ", ".join(group), detail, work)
            else:
                yield Step(LEAVE_OUT, "setting", ", ".join(group), "Settings need USB, or --state for a service.")
