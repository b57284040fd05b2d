"""A drive's state and faults, as its profile's rules find them."""

from ... import exact
from ...errors import BridgeError
from ..interface.status import coded, state_text, trip
from ..tables.catalog import UNIT
from .rules import READINGS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from . import ProfileDrive
    from .snapshot import Look


def _from_bits(drive: "ProfileDrive", name: str, register: int, raw: int) -> "dict[str, Any]":
    row = drive.known(register)
    bits = [row.text(1 << bit) or f"bit {bit}" for bit in range(32) if raw >> bit & 1]
    return {"code": raw, "text": f"{name[0].upper()}{name[1:]}: {', '.join(bits)}"}


async def _cause(drive: "ProfileDrive", look: "Look", name: str, *code_rules: str) -> "dict[str, Any] | None":
    """The `fault` or the `warning` that the drive names, if it names one."""
    rules = drive.rules
    for keyword in code_rules:
        if rules.has(keyword) and (code := await look.field(rules.one(keyword))):
            return coded(drive, name, code)
    register = rules.one(name + " bits")
    raw = 0 if register is None else await look.raw(register)
    return _from_bits(drive, name, register, raw) if raw else None


async def _fault(drive: "ProfileDrive", look: "Look") -> "dict[str, Any]":
    cause = await _cause(drive, look, "fault", "fault code", "latest fault")
    return cause or {"code": 0, "text": "Tripped: see the keypad for the cause"}


async def _warnings(drive: "ProfileDrive", look: "Look") -> "list[dict[str, Any]]":
    has_flag = bool(drive.rules.when("warning"))
    if has_flag and not await look.shows("warning"):
        return []
    cause = await _cause(drive, look, "warning", "warning code")
    return [cause] if cause else [{"code": 0, "text": "Warning: see the keypad for the cause"}] * has_flag


async def _readings(drive: "ProfileDrive", look: "Look") -> "dict[str, Any]":
    values = {}
    for keyword, keys in READINGS.items():
        register = drive.rules.one(keyword)
        if register is None:
            continue
        try:
            value = await drive.optional(register)
        except BridgeError as error:
            if error.code != "unsupported":
                raise
            value = None
        key = keys[drive.known(register).cell(UNIT)]
        if key in ("hz", "rpm") and value and exact.ratio(value)[0] > 0 and await look.shows("reverse"):
            value = exact.parse("-" + str(value))
        values[key] = value
    return values


async def read(drive: "ProfileDrive") -> "dict[str, Any]":
    rules, look = drive.rules, drive.look()
    state = await look.state()
    detail = state.replace("_", " ")
    status = dict(
        await _readings(drive, look),
        state=state,
        detail=detail[0].upper() + detail[1:],
        fault=await _fault(drive, look) if state == "fault" else None,
        warnings=await _warnings(drive, look),
        status_word=await look.raw(drive.status_word),
        control=await look.source(),
    )
    if rules.has("state code"):
        status["detail"] = state_text(drive, await look.field(rules.one("state code")))
    notes = rules.texts("note")
    return dict(status, notes=notes) if notes else status


async def faults(drive: "ProfileDrive") -> "dict[str, Any]":
    rules, look = drive.rules, drive.look()
    records = list(rules.every("history"))
    if not records:
        if await look.is_tripped():
            found = await _fault(drive, look)
        else:
            code = rules.has("latest fault") and await look.field(rules.one("latest fault"))
            found = coded(drive, "fault", code) if code else {}
        note = "The profile knows no fault history, so this shows one fault at most."
        return {"faults": [dict(found, values=[])] if found else [], "notes": [note]}
    count, stride = rules.cells("history repeats") or (1, 0)
    records += [tuple([register + turn * stride for register in records[-1]]) for turn in range(1, count)]
    entries = []
    for record in records:
        if code := await look.raw(record[0]):
            entries.append(await trip(drive, code, record[1:]))
            for value in entries[-1]["values"]:
                value["name"] = value["name"].partition(" (")[0]  # A name says in brackets which trip it belongs to.
    return {"faults": entries}
