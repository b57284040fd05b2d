"""One change, as the record holds it and as users see it."""

from ... import exact

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ...drives.interface.drive import Drive
    from ...drives.tables.catalog import Raw, Row

    # It has `change`, `drive`, `family`, `address`, `index`, and raw values as `from` and `to`. The rest is optional,
    # and docs/contributing/record.md lists it.
    Change = dict[str, Any]

OPTIONS = ("set", "node", "table", "type")  # These say which value an index means.
_PASSED_ON = ("change", "drive", "fix", "undone", "undoes", "unsure", "restore", "with")
_OF_OUTSIDE = ("outside", "since", "span_s", "accepted", "overtaken", "replaced")


def entry(drive: "Drive", row: "Row | None", old: "Raw", new: "Raw", date: str | None) -> "Change":
    """`old` is None where it is unknown. Without a row it stands for a whole restore."""
    change: Change = {"drive": drive.name, "family": drive.family, "address": drive.line["address"]}
    change.update({"index": row.index if row else None, "from": old, "to": new})
    options = {key: drive.options[key] for key in OPTIONS if key in drive.options}
    if row and row.listed:  # Its own index says which table it is in.
        options.pop("table", None)
    if options:
        change["options"] = options
    if date:
        change["date"] = date
    if row and row.sized:  # Its scale cannot be told while the drive is off.
        change["values"] = [None if raw is None else str(row.value(raw)) for raw in (old, new)]
    return change


def place_of(change: "Change") -> "tuple[Any, ...]":
    """Which value it concerns, but for the data set. Coil 5 is not register 5."""
    options = change.get("options", {})
    return change["index"], options.get("table", "holding"), options.get("node", 0)


def set_of(change: "Change") -> int:
    """0 stands for all data sets."""
    return change.get("options", {}).get("set", 0)  # type: ignore[no-any-return]


def covers(change: "Change", other: "Change") -> bool:
    """Whether `change` writes all that `other` does."""
    return place_of(change) == place_of(other) and set_of(change) in (0, set_of(other))


def in_set(change: "Change", data_set: int) -> "Change":
    return dict(change, options=dict(change.get("options", {}), set=data_set)) if data_set else change


def part_of(raw: "Raw", data_set: int) -> "Raw":
    return raw[data_set - 1] if data_set and isinstance(raw, list) else raw


def is_open(change: "Change") -> bool:
    """Whether it is an outside change that nobody has dealt with."""
    return "outside" in change and not ("accepted" in change or "undone" in change or "overtaken" in change)


def is_final(change: "Change") -> bool:
    """Whether the drive is meant to keep this value."""
    return not (change.get("ram") or change.get("fix") or change.get("unsure") or is_open(change))


def as_written(change: "Change") -> "tuple[Any, ...]":
    """Its index, data set and new raw value, if it concerns one of the drive's own settings."""
    is_own = change["index"] is not None and place_of(change)[1:] == ("holding", 0)
    return (change["index"], set_of(change), change["to"]) if is_own else ()


def row_of(drive: "Drive", change: "Change") -> "Row":
    """Also gives the drive the options that the change was made with."""
    drive.options = {}
    drive.choose(change.get("options", {}))
    return drive.row(change["index"])


def describe(drive: "Drive", change: "Change") -> "dict[str, Any]":
    shown = {key: change[key] for key in _PASSED_ON + _OF_OUTSIDE if key in change}
    shown.update({"date": change.get("date"), "from": change["from"], "to": change["to"], "unit": ""})
    if change["index"] is None:
        return dict(
            shown, param=None, index=None, name=change.get("what", "All settings, by a restore"), can_undo=False
        )
    row = row_of(drive, change)
    shown.update(row.result(None))
    shown.update(drive.options)
    for place, end in enumerate(("from", "to")):
        raw = change[end]
        if raw is not None:
            result = row.result(raw)
            value = exact.parse(change["values"][place]) if "values" in change else result["value"]
            shown.update({end: value, "unit": result["unit"]})
            if "text" in result:
                shown[end + "_text"] = result["text"]
    if "stored" in change:
        shown["from_stored"] = row.value(change["stored"])
    if change.get("ram"):
        shown["persist"] = False
    return dict(shown, can_undo=change["from"] is not None and not (change.get("undone") or "overtaken" in change))
