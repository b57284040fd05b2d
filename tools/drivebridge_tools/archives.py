"""Zip archives of a stated kind and format version, within limits. Nothing is ever unpacked onto a disk."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from .errors import UserError

MANIFEST = "manifest.json"
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # The others cannot be unpacked a bounded piece at a time.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError, OverflowError)
_LITTER = ("__MACOSX", ".DS_Store", "Thumbs.db")


@dataclass(frozen=True)
class ArchiveFormat:
    """`kind` is the command that writes it. The limits count the manifest too."""

    kind: str
    version: int
    max_packed_bytes: int
    max_unpacked_bytes: int
    max_members: int

    def pack(self, members: Mapping[str, bytes]) -> bytes:
        """Raises for an archive that `unpack` would refuse."""
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(MANIFEST, json.dumps({"kind": self.kind, "format": self.version, "files": list(members)}))
            for name, content in members.items():
                archive.writestr(name, content)
        self.unpack(buffer.getvalue(), "The archive")
        return buffer.getvalue()

    def read(self, path: Path) -> dict[str, bytes]:
        with path.open("rb") as file:
            return self.unpack(file.read(self.max_packed_bytes + 1), str(path))

    def unpack(self, data: bytes, name: str) -> dict[str, bytes]:
        """The members but the manifest, by name. Those names are the sender's, so never use one as a path."""
        if len(data) > self.max_packed_bytes:
            raise self._too_large(name, f"has more than {self.max_packed_bytes:,} bytes")
        if not data.startswith(b"PK"):
            raise UserError(f"{name} is no zip archive. Name a file that `drivebridge {self.kind}` wrote.")
        try:
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                members = self._members(archive, name)
        except _DAMAGE:
            raise self.damaged(name, "it is cut short, or its bytes have changed") from None
        self._check_manifest(members.pop(MANIFEST, b"{}"), members, name)
        return members

    def damaged(self, name: str, cause: str) -> UserError:
        return UserError(f"{name} is damaged: {cause}. Copy it again, or make a new one.")

    def _too_large(self, name: str, cause: str) -> UserError:
        return UserError(f"{name} is too large for `drivebridge {self.kind}`: it {cause}.")

    def _members(self, archive: zipfile.ZipFile, name: str) -> dict[str, bytes]:
        entries = [
            entry
            for entry in archive.infolist()
            if not entry.filename.endswith("/") and not any(part in _LITTER for part in entry.filename.split("/"))
        ]
        if len(entries) > self.max_members:
            raise self._too_large(name, f"holds more than {self.max_members} files")
        if sum(entry.file_size for entry in entries) > self.max_unpacked_bytes:
            raise self._too_large(name, f"unpacks to more than {self.max_unpacked_bytes:,} bytes")
        # Whoever unpacks an archive and packs it again gets a folder around it.
        manifests = [entry.filename for entry in entries if entry.filename.rpartition("/")[2] == MANIFEST]
        folder = min(manifests, key=len, default="").removesuffix(MANIFEST)
        members = {}
        for entry in entries:
            if entry.compress_type not in _METHODS or entry.flag_bits & 1:
                raise UserError(f"{name} has a password or an unusual compression. Pack it as a plain zip archive.")
            with archive.open(entry) as member:
                members[entry.filename.removeprefix(folder)] = member.read(entry.file_size + 1)
        if len(members) < len(entries):
            raise self.damaged(name, "two of its files have one name")
        return members

    def _check_manifest(self, text: bytes, members: dict[str, bytes], name: str) -> None:
        try:
            manifest = json.loads(text)
        except (ValueError, RecursionError):
            raise self.damaged(name, f"its {MANIFEST} cannot be read") from None
        if not isinstance(manifest, dict) or manifest.get("kind") != self.kind:
            raise UserError(f"{name} is not an archive that `drivebridge {self.kind}` wrote.")
        version = manifest.get("format")
        if type(version) is not int or version < 1:
            raise self.damaged(name, "it states no format version")
        if version > self.version:
            raise UserError(f"{name} has format {version}, and this program reads {self.version}. Update Drivebridge.")
        files = manifest.get("files")  # No checksum covers the zip's own list.
        if not isinstance(files, list) or not all(isinstance(file, str) and file in members for file in files):
            raise self.damaged(name, "one of its files is missing")
