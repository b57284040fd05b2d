"""The message that makes a drive appear in Home Assistant. It uses that program's short keys."""

from drivebridge import VERSION, jsontext
from drivebridge.drives.interface import STATES

from .topics import identifier

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivebridge.jobs.live.polling import Reading

    from .topics import Topics

EXPIRE_S = 30  # A state comes every 5 s. A broker that lost its power with the bridge would keep `online` for good.
# The status's key, and the sensor's name and unit.
_MEASURED = (
    ("hz", "Frequency", "Hz"),
    ("rpm", "Speed", "rpm"),
    ("current_a", "Current", "A"),
    ("current_percent", "Load", "%"),
    ("dc_link_v", "DC link", "V"),
    ("temperature_c", "Temperature", "°C"),
)
# Each device class with its units. Home Assistant has none for rpm or for a load.
_CLASSES = (
    ("energy", "Wh kWh MWh"),
    ("power", "W kW MW"),
    ("apparent_power", "VA kVA"),
    ("current", "mA A"),
    ("voltage", "mV V kV"),
    ("frequency", "Hz kHz"),
    ("temperature", "°C °F"),
    ("duration", "ms s min h d"),
    ("pressure", "Pa kPa mbar bar psi"),
)
_FLAGS = (
    ("running", "Running", "value_json.state in ('running', 'stopping')"),
    ("problem", "Tripped", "value_json.state == 'fault'"),
)


def key_of(value: "dict[str, Any]") -> str:
    """A chosen parameter's key in the state: its number, or else its index."""
    return str(value["index"] if value.get("param") in (None, "") else value["param"])


def _sensor(name: str, expression: str, kind: str | None = None) -> "dict[str, Any]":
    sensor = {"p": "sensor", "name": name, "val_tpl": "{{ " + expression + " }}", "exp_aft": EXPIRE_S}
    return dict(sensor, dev_cla=kind) if kind else sensor


def _quantity(name: str, expression: str, unit: str) -> "dict[str, Any]":
    kind = next((kind for kind, units in _CLASSES if unit in units.split()), None)
    counting = "total_increasing" if kind == "energy" else "measurement"
    return dict(_sensor(name, expression, kind), unit_of_meas=unit, stat_cla=counting)


def _of_parameter(value: "dict[str, Any]") -> "dict[str, Any]":
    """The sensor is the same whatever the parameter holds now."""
    found = f"value_json.params.get({jsontext.dumps(key_of(value))}, dict())"
    name = f"{key_of(value)} {value['name']}".strip()
    is_code = value.get("raw_count") or ("text" in value and value["value"] is not None)
    if value["unit"] and not is_code and not isinstance(value["value"], str):
        # A special value is no number, and neither are data sets that differ.
        return _quantity(name, f"[{found}.get('value')] | select('number') | first | default(None)", value["unit"])
    return _sensor(name, f"{found}.get('text', {found}.get('value'))")


def offered(reading: "Reading") -> list[str]:
    """The keys of the components for which this poll has a value."""
    status = reading.status
    keys = ["param_" + identifier(key_of(value)) for value in reading.values if "error" not in value]
    if status:
        keys += ["state", "fault", "running", "problem"] + [row[0] for row in _MEASURED if status[row[0]] is not None]
    return keys + ["outside"] * bool(reading.line.get("audit"))


def _component(reading: "Reading", key: str) -> "dict[str, Any] | None":
    for measured, name, unit in _MEASURED:
        if key == measured:
            return _quantity(name, "value_json." + key, unit)
    for kind, name, condition in _FLAGS:
        if key == kind:
            return dict(_sensor(name, f"'ON' if {condition} else 'OFF'", kind), p="binary_sensor")
    if key == "state":
        return dict(_sensor("State", "value_json.state", "enum"), ops=STATES)
    if key == "outside":
        return _sensor("Outside changes", "value_json.get('outside')")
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
