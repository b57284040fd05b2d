"""A folder of the bridge's own files: flash on a board, `--state` on a PC."""

import os

from .errors import BridgeError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import BinaryIO

NO_SPACE = 28
DRAFT = ".new"
PASSING = "passing"  # The folder for the files of clients that may only look.


def flash_error(error: OSError) -> BridgeError:
    if error.args and error.args[0] == NO_SPACE:
        return BridgeError("too_large", "The bridge's flash is full. Delete a backup with `files`.")
    return BridgeError("internal", f"The bridge's storage failed: {error}")


class Storage:
    """Names are the bridge's own: callers check those that come from users.

    A flash write stops the UART's interrupts, so callers hold `bus.idle()` while they write.
    """

    def __init__(self, root: str) -> None:
        self._root = root.rstrip("/") + "/"
        self.on_change: Callable[[str], None] = lambda name: None  # It hears of each file that is put in place or goes.

    def path(self, name: str) -> str:
        """For code that opens its files itself."""
        return self._root + name

    def read(self, name: str) -> "BinaryIO":
        return open(self._root + name, "rb")

    def draft(self, name: str, append: bool = False) -> "BinaryIO":
        """Open the next version of a file. The present one stays whole until `publish`."""
        path = self._root + name
        at = path.find("/", 1)
        while at > 0:
            try:
                os.mkdir(path[:at])
            except OSError:
                pass  # it is there, or `open` will say what is wrong
            at = path.find("/", at + 1)
        return open(path + DRAFT, "ab") if append else open(path + DRAFT, "wb")

    def publish(self, name: str) -> None:
        """Put the closed draft in place. On littlefs a power cut leaves the old file or the new."""
        self.on_change(name)
        getattr(os, "replace", os.rename)(self._root + name + DRAFT, self._root + name)

    def replace(self, name: str, pieces: "Iterable[bytes]", keep_old: bool) -> None:
        """If it fails, the file is as it was. `keep_old`: that one could not be used, and is kept as `<name>.old`."""
        try:
            if keep_old:
                with self.read(name) as old, self.draft(name + ".old") as kept:
                    kept.write(old.read())
                self.publish(name + ".old")
            with self.draft(name) as file:
                for piece in pieces:
                    file.write(piece)
            self.publish(name)
        except OSError as error:
            self.remove(name + DRAFT)
            raise flash_error(error) from None

    def size(self, name: str) -> int | None:
        try:
            return os.stat(self._root + name)[6]
        except OSError:
            return None

    def remove(self, name: str) -> None:
        if self.size(name) is not None:
            if not name.endswith(DRAFT):
                self.on_change(name)
            os.remove(self._root + name)

    def names(self, folder: str) -> list[str]:
        return sorted(os.listdir(self._root + folder)) if self.size(folder) is not None else []

    def free_bytes(self) -> int | None:
        try:
            figures = os.statvfs(self._root)
        except (OSError, AttributeError):
            return None
        block_bytes, blocks, free = figures[0], figures[2], figures[4]
        # littlefs can count more blocks in use than there are, and the difference then wraps around.
        return block_bytes * free if 0 <= free <= blocks else 0
