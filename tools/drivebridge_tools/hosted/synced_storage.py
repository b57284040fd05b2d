"""A PC holds what is written in its cache. A loan's note has to be on the disk before the drive is touched."""

import os
import sys

from drivebridge.storage import DRAFT, Storage


def _sync_file(path: str) -> None:
    with open(path, "ab") as file:
        file.flush()  # On MicroPython this is the sync.
        if sys.implementation.name != "micropython":
            os.fsync(file.fileno())


def _sync_folder(path: str) -> None:
    if sys.implementation.name == "micropython":
        with open(path, "rb") as folder:
            folder.flush()
    elif sys.platform != "win32":  # Windows opens no folder, and keeps a journal of renames.
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class SyncedStorage(Storage):
    def publish(self, name: str) -> None:
        _sync_file(self.path(name + DRAFT))
        super().publish(name)
        self._sync_folders_above(name)

    def remove(self, name: str) -> None:
        if self.size(name) is not None:
            super().remove(name)
            self._sync_folders_above(name)

    def _sync_folders_above(self, name: str) -> None:
        while name:
            name = name.rpartition("/")[0]
            _sync_folder(self.path(name))
