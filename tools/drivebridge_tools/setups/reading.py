"""Reading a bridge's setup, by its commands alone. No frame goes onto the line."""

from collections.abc import Callable

from ..client import BridgeError, Client, Message
from .archive import Setup


def _listed(client: Client, cmd: str, key: str, **args: str) -> list[Message]:
    """Empty where the bridge has an earlier firmware, which lacks the command."""
    try:
        entries: list[Message] = client.request(cmd, **args)[key]
    except BridgeError as error:
        if error.code == "unsupported" or error.message.startswith("There is no command"):
            return []
        raise
    return entries


def read_setup(client: Client, secrets: bool, advance: Callable[[Message], None]) -> tuple[Setup, list[str]]:
    """Also gives a sentence for each thing that the bridge holds and cannot give."""
    setup = Setup(client.request("config", secrets=secrets or None), client.request("drives")["drives"])
    missing = list(client.hello.get("notes", ()))
    profiles = _listed(client, "profiles", "profiles")
    damaged = {each["name"]: each["error"]["message"] for each in profiles if "error" in each}
    missing += [f"The profile {name} cannot be read. {cause}" for name, cause in damaged.items()]
    for name in (each["name"] for each in profiles if not each["shipped"] and each["name"] not in damaged):
        setup.profiles[name] = client.download_profile(name).encode()
    for family in (name for name in client.request("hello")["families"] if name not in damaged):
        if marked := _listed(client, "favourites", "favourites", family=family):
            setup.favourites[family] = [row["index"] for row in marked]
    files = _listed(client, "files", "files")
    for done, entry in enumerate(files):
        advance({"event": "progress", "done": done, "total": len(files), "text": entry["file"]})
        setup.backups[entry["file"]] = client.download(entry["file"])
    audits = _listed(client, "audits", "audits")
    setup.references = {each["drive"]: each["file"] for each in audits if each["file"] in setup.backups}
    return setup, missing
