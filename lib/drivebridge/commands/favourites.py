"""`favourites`: the parameters that users have marked, for each family."""

import json

from .. import exact, jsontext
from ..drives.profile.rows import HIGHEST_INDEX, PER_TABLE, TABLE_DIGITS, index_of
from ..drives.tables import common
from ..errors import BridgeError
from .listing import catalog_of, describe

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..context import Context, Request
    from ..drives.tables.catalog import Catalog
    from ..jsontext import Pieces
    from ..storage import Storage

FILE = "favourites.json"
FORMAT = 1
MAX_FAVOURITES = 24  # for each family
MAX_FAMILIES = 16
MAX_ADDRESS = 0xFFFF
UNREADABLE = f"{FILE} is damaged or in a later format. The next change keeps it as {FILE}.old."


def _load(storage: "Storage") -> dict[str, list[int]] | None:
    """The indexes of each family. None if the file cannot be used."""
    if storage.size(FILE) is None:
        return {}
    try:
        with storage.read(FILE) as file:
            stored = json.loads(file.read())
        families: dict[str, list[int]] = stored["families"]
        is_whole = all(type(each) is list and all(type(index) is int for index in each) for each in families.values())
        return families if is_whole and stored["format"] == FORMAT else None
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None


def _index(catalog: "Catalog", given: "Any", table: str) -> int:
    """Some rows have no keypad number, so `#1234` names an index. Another table goes in front, as in a profile."""
    text = str(given).strip()
    if text[:1] == "#" and exact.is_digits(text[1:]):
        index = int(text[1:])
        if index <= MAX_ADDRESS or (index <= HIGHEST_INDEX and catalog.listed(index)):
            return index_of(table, index)
    return catalog.by_number(given).index


def _entry(catalog: "Catalog", index: int) -> "dict[str, Any]":
    if catalog.family != "modbus":
        return describe(catalog.by_index(index), True)
    tables = [table for table, digit in TABLE_DIGITS.items() if digit == index // PER_TABLE]
    return dict(describe(catalog.by_index(index % PER_TABLE), True), table=tables[0] if tables else "holding")


def _change(bridge: "Context", family: str, add: int | None, remove: int | None) -> None:
    stored = _load(bridge.storage)
    families = stored or {}
    before = families.pop(family, [])
    indexes = [index for index in before if index != remove]
    if add is not None and add not in indexes:
        indexes.append(add)
    if indexes == before:
        return
    if len(indexes) > MAX_FAVOURITES:
        raise BridgeError("too_large", f"A family can have {MAX_FAVOURITES} favourites. Remove one first.")
    if len(families) >= MAX_FAMILIES:  # Those of a removed profile stay until their place is needed.
        families = {name: families[name] for name in bridge.drives.family_names() if name in families}
    if indexes:
        if len(families) >= MAX_FAMILIES:
            raise BridgeError("too_large", f"{MAX_FAMILIES} families can have favourites. Remove those of one first.")
        families[family] = indexes
    if bridge.moving:
        raise BridgeError("busy", "The bridge stores nothing while it runs a motor. Stop it first.")
    bridge.storage.replace(FILE, [json.dumps({"format": FORMAT, "families": families}).encode()], stored is None)


async def favourites(request: "Request") -> "Pieces":
    args, bridge = request.args, request.bridge
    catalog = catalog_of(request)
    if "add" in args or "remove" in args:
        request.session.authorise("change")
        if "table" in args and catalog.family != "modbus":
            raise BridgeError("bad_request", "Only a plain Modbus device takes `table`.")
        table = args.get("table", "holding")
        add, remove = [_index(catalog, args[key], table) if key in args else None for key in ("add", "remove")]
        async with bridge.bus.idle():
            _change(bridge, catalog.family, add, remove)
    stored = _load(bridge.storage)
    result: dict[str, Any] = {"family": catalog.family}
    if stored is None:
        result["notes"] = [UNREADABLE]
    meanings = await common.by_index(catalog)
    entries = []
    for index in (stored or {}).get(catalog.family, ()):
        entry = _entry(catalog, index)
        entry.update(common.describe(meanings.get(index)))
        entries.append(jsontext.dumps(entry).encode())
    return jsontext.with_list(result, "favourites", entries)
