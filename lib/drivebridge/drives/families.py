"""The list of families: their protocols, factory line settings and addresses."""

from ..errors import BridgeError
from .tables.catalog import Catalog, catalog

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Container


class Family:
    """What is known of a family without loading its module. Families with one `protocol` share their addresses."""

    commands: "Container[int]" = ()  # These indexes command the motor, though the table does not list them.
    name = ""  # A profile has its name here.
    extends = ""  # This is the built-in family that a profile adds rows to.

    def __init__(
        self, protocol: str, baud: int, format: str, timeout_ms: int, addresses: range, *shared: "Container[int]"
    ) -> None:
        self.protocol = protocol
        self.baud = baud
        self.format = format
        self.timeout_ms = timeout_ms
        self.addresses = addresses
        self.universal, self.unanswered = shared  # every drive answers these; these reach many, and none answers

    def catalog(self, name: str) -> Catalog:
        return catalog(name)

    def package(self, name: str) -> str:
        """The module that serves the family of this name."""
        return "drives." + name

    def is_shared(self, address: int) -> bool:
        return address in self.universal or address in self.unanswered

    def check(self, address: int) -> None:
        if not (address in self.addresses or self.is_shared(address)):
            span = f"{self.addresses[0]} to {self.addresses[-1]}"
            raise BridgeError("bad_request", f"This family's addresses are {span}, not {address}.")


FAMILIES = {
    "movitrac31": Family("movitrac", 9600, "8N1", 300, range(64), (), ()),
    "movidrive": Family("movilink", 9600, "8E1", 100, range(100), (254,), tuple(range(101, 200)) + (255,)),
    "pdrive": Family("modbus", 19200, "8E1", 200, range(1, 248), (248,), (0,)),
    "bonfiglioli": Family("vabus", 19200, "7E1", 550, range(1, 31), (), (32,)),
    "modbus": Family("modbus", 19200, "8E1", 300, range(1, 256), (248,), (0,)),
}
FAMILIES["movidrive"].commands = (11484, 11499)  # H484 is the IPOS control word, H499 the bus's position setpoint.
SHIPPED_PROFILES = (
    "abb_acs355",
    "altivar12",
    "danfoss_fc51",
    "delta_vfd_e",
    "omron_mx2",
    "optidrive_e3",
    "siemens_v20",
    "yaskawa_v1000",
)
SHIPPED_FOLDER = "drives/profile/shipped/"
PROFILE_FOLDER, PROFILE_ENDING = "profiles", ".tsv"


def family_modules() -> list[str]:
    """All that reaching a drive and `Drive.part` can load."""
    whole = [name for name in FAMILIES if name != "modbus"] + ["profile"]
    parts = [f"drives.{name}.{part}" for name in whole for part in ("status", "control", "cloning", "traffic")]
    return parts + ["drives.modbus", "drives.modbus.traffic", "drives.pdrive.history", "drives.profile.tables"]


def no_family(name: str, known: list[str]) -> BridgeError:
    return BridgeError("bad_request", f"There is no family `{name[:32]}`. Use {', '.join(known)}.")


def family_of(name: str) -> Family:
    """One of FAMILIES. `Drives.family` knows the profiles too."""
    if name not in FAMILIES:
        raise no_family(name, sorted(FAMILIES))
    return FAMILIES[name]
