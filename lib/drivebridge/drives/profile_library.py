"""The profiles of one bridge: those that it ships with, and those that users have stored on it."""

from ..errors import BridgeError
from ..table import close_files
from .families import FAMILIES, PROFILE_ENDING, PROFILE_FOLDER, SHIPPED_FOLDER, SHIPPED_PROFILES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .profile.tables import Profile
    from .stations import Stations

MOST_IN_RAM = 6  # Any other is read from flash again.


class Library:
    def __init__(self, drives: "Stations") -> None:
        self._drives = drives
        self._storage = drives.settings.storage
        self._folder = self._storage.path(PROFILE_FOLDER)
        self._loaded: list[Profile] = []  # The one that was loaded last is last.
        self._bases: dict[str, str] = {}

    def stored(self) -> list[str]:
        files = self._storage.names(PROFILE_FOLDER)
        return [file[: -len(PROFILE_ENDING)] for file in files if file.endswith(PROFILE_ENDING)]

    def names(self) -> list[str]:
        stored = self.stored()
        return [name for name in SHIPPED_PROFILES if name not in stored] + stored

    def read(self, name: str) -> "Profile":
        """From flash. A user's goes first, as a later version of the bridge may ship one of the same name."""
        from .profile.tables import Profile, ProfileCatalog  # A bridge that meets no profile does without all that.

        if name not in self.stored():
            return Profile(name, ProfileCatalog(name, SHIPPED_FOLDER + name))
        close_files(self._folder)
        return Profile(name, ProfileCatalog(name, name, self._folder))

    def get(self, name: str) -> "Profile | None":
        for profile in self._loaded:
            if profile.name == name:
                return profile
        if name not in self.names():
            return None
        # A stop must not have to read the flash, so the profile of a motor that runs stays.
        running = [station.run.drive.profile_name for station in self._drives.stations.values() if station.run]
        older, newer = self._loaded[: 1 - MOST_IN_RAM], self._loaded[1 - MOST_IN_RAM :]
        self._loaded = [profile for profile in older if profile.name in running] + newer + [self.read(name)]
        return self._loaded[-1]

    def base_of(self, name: str) -> str:
        """The built-in family whose protocol this one speaks. It is kept, as a stop must not wait for the flash."""
        if name in FAMILIES or name in self._bases:
            return self._bases.get(name, name)
        try:
            profile = self.get(name)
        except BridgeError:
            profile = None
        if profile:
            self._bases[name] = profile.base
        return profile.base if profile else "modbus"

    def forget(self, name: str) -> None:
        """Call it just before a stored profile's files change."""
        editions = self._drives.profile_editions
        self._bases.pop(name, None)
        editions[name] = editions.get(name, 0) + 1
        self._loaded = [profile for profile in self._loaded if profile.name != name]
        close_files(self._folder)
