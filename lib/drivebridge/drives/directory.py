"""The way from a name such as `pump` or `pdrive:10` to a drive."""

from ..errors import BridgeError
from ..exact import is_digits
from ..loading import load
from .families import FAMILIES, no_family
from .profile_library import Library
from .stations import Station, Stations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..bus import Bus
    from ..settings import Settings
    from .families import Family
    from .interface.drive import Drive
    from .tables.catalog import Catalog


class Drives(Stations):
    _last_named: "tuple[str | None, dict[str, Any]]" = (None, {})  # Taking a name apart costs a board 1 ms.

    def __init__(self, bus: "Bus", settings: "Settings") -> None:
        super().__init__(bus, settings)
        self.profiles = Library(self)

    def family(self, name: str) -> "Family":
        """One of FAMILIES, or a profile."""
        family = FAMILIES.get(name) or self.profiles.get(name)
        if family is None:
            if any(line["family"] == name for line in self.settings["drives"]):
                raise BridgeError(
                    "bad_request", f"The profile `{name}` has been removed. Add it again, or save the drive anew."
                )
            raise no_family(name, self.family_names())
        return family

    def protocol_family(self, name: str) -> "Family":
        return FAMILIES[self.profiles.base_of(name)]

    def unextended(self, name: str) -> str:
        """The built-in family for a profile that extends one. Any other name stays."""
        base = self.profiles.base_of(name)
        return name if base == "modbus" else base

    def family_names(self) -> list[str]:
        return sorted(list(FAMILIES) + self.profiles.names())

    def catalog(self, name: str) -> "Catalog":
        return self.family(name).catalog(name)

    def line_of(self, name: str | None) -> "dict[str, Any]":
        """The family, the address, and any line settings that differ from the factory's."""
        saved = self.settings["drives"]
        if name is None:
            if len(saved) != 1:
                raise BridgeError("bad_request", "Name the `drive`: `family:address`, or a name saved by `add`.")
            return saved[0]  # type: ignore[no-any-return]
        if name == self._last_named[0]:
            return self._last_named[1]
        family, colon, address = name.lower().replace(" ", "").partition(":")
        if colon and is_digits(address):
            self._last_named = name, {"name": f"{family}:{int(address)}", "family": family, "address": int(address)}
            return self._last_named[1]
        for line in saved:
            if line["name"].lower() == name.lower():
                return line  # type: ignore[no-any-return]
        raise BridgeError(
            "bad_request", f"There is no drive `{name[:32]}`. Use `family:address`, or a name in `drives`."
        )

    def saved_at(self, station: Station) -> "dict[str, Any] | None":
        for line in self.settings["drives"]:
            if line["address"] == station.address and self.protocol_family(line["family"]).protocol == station.protocol:
                return line  # type: ignore[no-any-return]
        return None

    def name_of(self, line: "dict[str, Any]") -> str:
        """What the place of this line is called now."""
        saved = self.saved_at(Station(self.protocol_family(line["family"]), line["address"]))
        return saved["name"] if saved else f"{line['family']}:{line['address']}"

    def open(self, name: str | None) -> "Drive":
        return self.reach(self.line_of(name))

    def reach(self, line: "dict[str, Any]", remember: bool = True) -> "Drive":
        """A drive object is cheap, and serves one request. Without `remember` an unknown address leaves no trace."""
        return self.reach_as(self.family(line["family"]), line, remember)

    def reach_as(self, family: "Family", line: "dict[str, Any]", remember: bool = True) -> "Drive":
        name, address = line["family"], line["address"]
        family.check(address)
        station = self.station_at(family, address, remember)
        return load(family.package(name)).DRIVE(self, family, station, line)  # type: ignore[no-any-return]

    def may_be_same(self, name: str | None, other: str | None) -> bool:
        """Whether a stop for `name` concerns the drive `other`. Without a name it concerns all."""
        try:
            lines = () if name is None else (self.line_of(name), self.line_of(other))
            stations = [Station(self.protocol_family(line["family"]), line["address"]) for line in lines]
        except BridgeError:
            return True  # the user meant to stop something
        return not stations or stations[0].overlaps(stations[1])
