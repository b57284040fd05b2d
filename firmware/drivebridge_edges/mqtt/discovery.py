"""The message that makes a drive appear in Home Assistant. It uses that program's short keys."""

from drivebridge import VERSION, jsontext

from .topics import identifier

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivebridge.jobs.live.polling import Reading

    from .topics import Topics

STATES = ("ready", "running", "stopping", "not_ready", "fault")
# The status's key, and the sensor's name, unit and device class. Home Assistant has no class for rpm or for a load.
_MEASURED = (
    ("hz", "Frequency", "Hz", "frequency"),
    ("rpm", "Speed", "rpm", None),
    ("current_a", "Current", "A", "current"),
    ("current_percent", "Load", "%", None),
    ("dc_link_v", "DC link", "V", "voltage"),
    ("temperature_c", "Temperature", "°C", "temperature"),
)
_FLAGS = (
    ("running", "Running", "value_json.state in ('running', 'stopping')"),
    ("problem", "Tripped", "value_json.state == 'fault'"),
)


def key_of(value: "dict[str, Any]") -> str:
    """A chosen parameter's key in the state: its number, or else its index."""
    return str(value["index"] if value.get("param") in (None, "") else value["param"])


def _sensor(name: str, expression: str, unit: str | None = None, kind: str | None = None) -> "dict[str, Any]":
    sensor = {"p": "sensor", "name": name, "val_tpl": "{{ " + expression + " }}"}
    if unit:
        sensor["unit_of_meas"], sensor["stat_cla"] = unit, "measurement"
    if kind:
        sensor["dev_cla"] = kind
    return sensor


def _of_parameter(value: "dict[str, Any]") -> "dict[str, Any]":
    found = f"value_json.params.get({jsontext.dumps(key_of(value))}, dict())"
    name = f"{key_of(value)} {value['name']}".strip()
    if value.get("unit") and not value.get("raw_count") and not isinstance(value["value"], str):
        return _sensor(name, f"{found}.get('value')", value["unit"])
    return _sensor(name, f"{found}.get('text', {found}.get('value'))")


def offered(reading: "Reading") -> list[str]:
    """The keys of the components for which this poll has a value."""
    status = reading.status
    keys = ["param_" + identifier(key_of(value)) for value in reading.values if "error" not in value]
    if status:
        keys += ["state", "fault", "running", "problem"] + [row[0] for row in _MEASURED if status[row[0]] is not None]
    return keys


def _component(reading: "Reading", key: str) -> "dict[str, Any] | None":
    for measured, name, unit, kind in _MEASURED:
        if key == measured:
            return _sensor(name, "value_json." + key, unit, kind)
    for kind, name, condition in _FLAGS:
        if key == kind:
            return dict(_sensor(name, f"'ON' if {condition} else 'OFF'", None, kind), p="binary_sensor")
    if key == "state":
        return dict(_sensor("State", "value_json.state", None, "enum"), ops=STATES)
    if key == "fault":
        return _sensor("Fault", "value_json.fault.text if value_json.fault else 'No fault'")
    for value in reading.values:
        if "error" not in value and key == "param_" + identifier(key_of(value)):
            return _of_parameter(value)
    return None


def head(topics: "Topics", drive: str, reading: "Reading") -> bytes:
    """The message is this, the components with commas between them, and `TAIL`."""
    root = {
        "dev": {"ids": [topics.device(drive)], "name": reading.name, "mdl": reading.line["family"]},
        "o": {"name": "Drivebridge", "sw": VERSION},
        "stat_t": topics.of_drive(drive, "state"),
        "avty": [{"t": topics.availability}, {"t": topics.of_drive(drive, "availability")}],
        "avty_mode": "all",
    }
    return jsontext.dumps(root).encode()[:-1] + b', "cmps": {'


TAIL = b"}}"


def component(device: str, reading: "Reading", key: str, removed: bool) -> bytes | None:
    """None if the reading cannot describe it now. Home Assistant removes one that has nothing but its platform."""
    content = _component(reading, key)
    if removed:
        content = {"p": content["p"] if content else "sensor"}
    elif content:
        content["uniq_id"] = f"{device}-{key}"
    return jsontext.dumps({key: content}).encode()[1:-1] if content else None
