"""The bridge's own settings and saved drives, in one JSON file with a format version."""

import binascii
import json
import os

from .errors import BridgeError
from .naming import plain_name
from .storage import Storage

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .bus import Bus

FILE = "settings.json"
FORMAT = 1
MAX_HOST_NAME = 32
MAX_SSID_BYTES = 32
MIN_TOKEN = 16
SECRETS = ("ap_password", "join_password", "token", "view_token", "mqtt_url")
DEFAULTS: "dict[str, Any]" = {
    "drives": [],
    "wifi": "ap",
    "ap_ssid": "",
    "ap_password": "",
    "join_ssid": "",
    "join_password": "",
    "token": "",
    "view_token": "",
    "time_server": "",
    "country": "",
    "read_only": False,
    "watchdog": True,
    "de_tail_bits": 1,
    "poll_ms": 1000,
    "audit_hours": 24,
    "modbus_tcp": "off",
    "mqtt_url": "",
    "mqtt_discovery": True,
    "bridge_name": "",
}
_PASSWORD_LETTERS = "abcdefghjkmnpqrstuvwxyz23456789A"  # None of these 32 is easily mistaken for another.


def new_secrets() -> dict[str, str]:
    return {
        "ap_password": "".join(_PASSWORD_LETTERS[byte & 31] for byte in os.urandom(16)),
        "token": binascii.hexlify(os.urandom(16)).decode(),
    }


class Settings:
    def __init__(self, storage: Storage, bus: "Bus", changed: "Callable[[str], None]") -> None:
        self.storage = storage
        self._bus = bus
        self._changed = changed
        self.values = dict(DEFAULTS)
        self.given: dict[str, str] = {}  # A PC's tokens from elsewhere. They hold until changed, and are not stored.
        self.problem: str | None = None  # This says why the file was not used, and `hello` shows it.
        if storage.size(FILE) is not None:
            try:
                self._load()
            except (OSError, ValueError) as error:
                self.problem = f"{FILE} was not loaded: {error}. The next change keeps it as {FILE}.old."

    def __getitem__(self, key: str) -> "Any":
        return self.given.get(key) or self.values[key]

    def host_name(self) -> str:
        """What the bridge is called on a network that it joins."""
        return plain_name(self.values["ap_ssid"], MAX_HOST_NAME).lower().replace("_", "-")

    def _load(self) -> None:
        with self.storage.read(FILE) as file:
            stored = json.loads(file.read())
        if not isinstance(stored, dict) or stored.pop("format", None) != FORMAT:
            raise ValueError(f"it is not in format {FORMAT}")
        for key, default in DEFAULTS.items():
            if type(stored.get(key, default)) is not type(default):
                raise ValueError(f"`{key}` has the wrong type")
        for drive in stored.get("drives", ()):
            if not (isinstance(drive, dict) and all(key in drive for key in ("name", "family", "address"))):
                raise ValueError("a drive lacks its name, family or address")
        self.values.update(stored)

    async def change(self, changes: "dict[str, Any]") -> None:
        """Store the changes; if that fails, nothing has changed."""
        async with self._bus.idle():
            values = dict(self.values)
            values.update(changes)
            self.storage.replace(FILE, [json.dumps(dict(values, format=FORMAT)).encode()], bool(self.problem))
            self.values = values
            self.problem = None
            for key in changes:
                self.given.pop(key, None)
                self._changed("drives" if key == "drives" else "config")

    async def ensure_secrets(self) -> None:
        """Make the secrets that are still missing. On an ESP32, call it with the radio on: that feeds `urandom`."""
        fresh = new_secrets()
        fresh["ap_ssid"] = "Drivebridge-" + binascii.hexlify(os.urandom(2)).decode()
        missing = {key: value for key, value in fresh.items() if not self[key]}
        if missing:
            await self.change(missing)

    def check(self, changes: "dict[str, Any]") -> None:
        merged = dict(self.values, **self.given)
        merged.update(changes)
        view_token = merged["view_token"]
        if 0 < len(changes.get("view_token", "")) < MIN_TOKEN or (view_token and view_token == merged["token"]):
            raise BridgeError("bad_request", f"`view_token` has at least {MIN_TOKEN} characters, and is not `token`.")
        if merged["wifi"] == "join" and not merged["join_ssid"]:
            raise BridgeError("bad_request", "Joining a network needs `join_ssid`.")
        country = changes.get("country", "")
        if country and not (len(country) == 2 and all("A" <= letter <= "Z" for letter in country)):
            raise BridgeError("bad_request", "`country` is two capital letters, such as DE, or empty.")
        for key in ("ap_ssid", "join_ssid"):
            if len(changes.get(key, "").encode()) > MAX_SSID_BYTES:
                raise BridgeError("bad_request", f"`{key}` has at most {MAX_SSID_BYTES} bytes. An umlaut takes two.")
        for key in SECRETS:
            if any(not " " <= character <= "~" for character in changes.get(key, "")):
                raise BridgeError("bad_request", f"`{key}` takes printable ASCII characters only.")
