"""Finding drives, and what ails them."""

import contextlib
import sys
from typing import Annotated

import typer

from drivebridge.jobs.live.status import READING_NAMES

from ..client import BridgeError, LinkError, Message
from ..errors import UserError
from ..saved_drives import Places, free_name
from . import output
from .all_drives import All, Round, require_no_drive
from .app import FAILED, Call, Commands, Seconds, SoleDrive, Yes

commands = Commands("Find and diagnose")
MAX_ADDRESS = 255
CONTROL = {"bus": "RS-485", "other": "another source"}


def _addresses(texts: list[str]) -> list[int]:
    found: list[int] = []
    for part in ",".join(texts).split(","):
        first, dash, last = part.strip().partition("-")
        last = last if dash else first
        if not (first.isdecimal() and last.isdecimal() and int(first) <= int(last) <= MAX_ADDRESS):
            raise UserError(f"--address takes numbers up to {MAX_ADDRESS}, such as 12 or 1-10,20, not {part!r}.")
        found += range(int(first), int(last) + 1)
    return found


def _save_all(call: Call, result: Message) -> Message:
    """Gives each find its `name`, or an `error`. A drive that is saved already stays as it is."""
    client, notes = call.client, list(result.get("notes", ()))
    call.unfinished = "Some of the drives may be saved already. `drives` lists them."
    places, saved = Places(client), client.request("drives")["drives"]
    for drive in result["drives"]:
        line = {key: drive[key] for key in ("family", "address", "baud", "format") if key in drive}
        if known := next((each for each in saved if places.of(each) == places.of(drive)), None):
            drive["name"] = known["name"]
            if any(known.get(key) != line[key] for key in line.keys() & {"baud", "format"}):
                notes.append(f"{known['name']} is saved with other line settings, and keeps them. `add` changes them.")
            continue
        try:
            added = client.request("add", name=(name := free_name(drive, saved)), **line)
        except BridgeError as error:
            drive["error"] = error.describe()
            output.remark(f"Error: {drive['family']}:{drive['address']} is not saved. {error.message}")
        else:
            saved, drive["name"] = added["drives"], name
            notes += added.get("notes", ())
    return result | {"notes": list(dict.fromkeys(notes))}


@commands()
def scan(
    call: Call,
    family: Annotated[list[str] | None, typer.Option(help="Only this family. May be repeated.")] = None,
    address: Annotated[list[str] | None, typer.Option(help="Only these addresses, such as 1-10,20.")] = None,
    deep: Annotated[bool, typer.Option("--deep", help="Try every address, rate and format.")] = False,
    faults: Annotated[bool, typer.Option("--faults", help="Also ask each drive whether it has tripped.")] = False,
    save: Annotated[bool, typer.Option("--save", help="Save each new drive, under a name such as pdrive-10.")] = False,
) -> None:
    """Find drives, whatever their protocol, address and baud rate. Exits with 1 if there is none."""
    addresses = _addresses(address) if address else None
    with output.progress("Scanning") as advance:

        def hear(event: Message) -> None:
            advance(event)
            if event["event"] == "found":
                output.remark(f"Found {event['drive']['family']}:{event['drive']['address']}")

        result = call.client.request(
            "scan", hear, families=family or None, addresses=addresses, deep=deep or None, faults=faults or None
        )
    result = _save_all(call, result) if save else result
    named: list[Message] = [dict(drive, drive=f"{drive['family']}:{drive['address']}") for drive in result["drives"]]
    named = [drive | {"tripped": drive.get("fault", {}).get("text")} for drive in named]
    columns = ("drive", "baud", "format", "model") + ("tripped",) * any(drive["tripped"] for drive in named)
    call.show(result, lambda _: output.records(named, *columns, *["name"] * save))
    if "profiles" in result and not call.json:
        output.remark(
            "A `modbus` device has not said what it is. If it is one of these drives, use that name in place of "
            f"`modbus`: {', '.join(result['profiles'])}. For another, see `drivebridge profile add --help`."
        )
    if not named:
        for line in ("No drive answered.", *result.get("advice", ())):
            output.remark(line)
    if not named or any("error" in drive for drive in named):
        raise typer.Exit(FAILED)


@commands()
def identify(call: Call, drive: SoleDrive = None) -> None:
    """Show a drive's model and firmware."""
    call.show(call.client.request("identify", drive=drive))


def status_in_words(status: Message) -> Message:
    def words(problem: Message) -> str:
        return f"{problem['code']}: {problem['text']}"

    word = status.get("status_word")
    return status | {
        "fault": status.get("fault") and words(status["fault"]),
        "warnings": [words(warning) for warning in status.get("warnings") or ()],
        "status_word": f"0x{word:04X}" if isinstance(word, int) else word,
    }


def status_rows(status: Message) -> list[tuple[str, str]]:
    said = status_in_words(status)
    rows = [("state", said["state"].replace("_", " ")), ("drive says", said["detail"])]
    rows += [("fault", said["fault"]), ("warnings", said["warnings"])]
    for key, (name, unit) in READING_NAMES.items():
        if said.get(key) is not None:
            rows.append((name if name[1].isupper() else name.lower(), output.joined(said[key], unit)))
    control = CONTROL.get(said["control"], said["control"]) + ", run by this bridge" * said["held"]
    rows += [("direction", said["direction"]), ("controlled by", control)]
    rows += [("status word", said["status_word"]), ("status bits", said["bits"])]
    return [(name, output.plain(value)) for name, value in rows if value]


def _show_advice(fault: Message | None) -> None:
    advice = fault and fault.get("advice")
    if not (fault and advice):
        return
    lines = ["", f"Fault {fault['code']}, {fault['text']}. Likely causes:"]
    lines += [f"  - {cause}" for cause in advice["causes"]] + ["What to check:"]
    lines += [f"  {number}. {step}" for number, step in enumerate(advice["check"], 1)]
    if advice["params"]:
        lines.append("Look at: " + ", ".join(output.joined(output.label(row), row["name"]) for row in advice["params"]))
    if advice["general"]:
        lines.append("This is general advice for this kind of fault. See the drive's manual too.")
    for line in lines:
        output.remark(line)


def _show_overview(result: Message) -> None:
    def row(entry: Message) -> list[object]:
        if "state" not in entry:
            return [entry["drive"], "unknown", *[None] * (len(READING_NAMES) + 2)]
        said = status_in_words(entry)
        return [said[key] for key in ("drive", "state", *READING_NAMES, "fault", "warnings")]

    readings = [f"{name}, {unit}" for name, unit in READING_NAMES.values()]
    output.table(("Drive", "State", *readings, "Fault", "Warnings"), list(map(row, result["drives"])))


@commands()
def status(call: Call, drive: SoleDrive = None, every: All = False) -> None:
    """Show a drive's state, live values, fault and warnings."""
    if every:
        require_no_drive(drive)
        each = Round(call)
        each.run(lambda name: call.client.request("status", drive=name))
        each.finish(_show_overview)
        return

    def in_words(result: Message) -> None:
        output.table(("", ""), status_rows(result))
        _show_advice(result["fault"])

    call.show(call.client.request("status", drive=drive), in_words)


@commands()
def faults(
    call: Call,
    drive: SoleDrive = None,
    earlier: Annotated[bool, typer.Option("--earlier", help="Also step through a pDRIVE's earlier faults.")] = False,
) -> None:
    """Show the fault history, newest first, with advice."""

    def in_words(result: Message) -> None:
        rows = []
        for fault in result["faults"]:
            values = [output.joined(each["name"], output.reading(each)) for each in fault.get("values", ())]
            rows.append((fault["code"], fault["text"], values))
        output.table(("Code", "Fault", "At the trip"), rows)
        if not rows:
            output.remark("The fault memory is empty.")
        for fault in {fault["code"]: fault for fault in result["faults"]}.values():
            _show_advice(fault)

    call.show(call.client.request("faults", drive=drive, earlier=earlier or None), in_words)


@commands()
def trips(
    call: Call,
    drive: Annotated[str | None, typer.Argument(help="Only this drive's.")] = None,
    trip: Annotated[int | None, typer.Option(help="Show the values that led up to this trip.")] = None,
    delete: Annotated[bool, typer.Option("--delete", help="Delete the trip that --trip names.")] = False,
) -> None:
    """List the recorded trips. `add --record` switches the recorder on."""

    def in_words(result: Message) -> None:
        if "samples" in result:
            headings = ["Time, ms"] + [f"{column['name']}, {column['unit']}" for column in result["columns"]]
            output.table(headings, result["samples"] if sys.stdout.isatty() else [headings, *result["samples"]])
            _show_advice(result["fault"])
            return
        rows = [(each["trip"], each["drive"], each["date"], each["fault"]["text"]) for each in result["trips"]]
        output.table(("Trip", "Drive", "Date", "Fault"), rows)
        if not rows:
            output.remark("No trip is recorded. `add --record` switches the recorder on for a drive.")

    call.show(call.client.request("trips", drive=drive, trip=trip, action="delete" if delete else None), in_words)


@commands()
def reset(call: Call, drive: SoleDrive = None, yes: Yes = False) -> None:
    """Acknowledge a drive's fault."""
    call.show(call.confirmed("reset", yes, drive=drive))


@commands()
def stats(
    call: Call, drive: Annotated[str | None, typer.Argument(help="Also show this drive's own counters.")] = None
) -> None:
    """Show the line's counters, and what they suggest."""
    call.show(call.client.request("stats", drive=drive))


@commands()
def monitor(
    call: Call,
    family: Annotated[str | None, typer.Argument(help="The protocol that the other master speaks.")] = None,
    baud: Annotated[int | None, typer.Option(help="Default: the family's factory rate.")] = None,
    format: Annotated[str | None, typer.Option(help="Such as 8E1.")] = None,
    own: Annotated[bool, typer.Option("--own", help="Show the bridge's own frames.")] = False,
    seconds: Seconds = None,
) -> None:
    """Decode another master's requests, and the replies. Sends nothing."""
    if not (family or own):
        raise UserError("Name the family that the other master speaks to, such as `monitor pdrive`, or add --own.")
    client = call.client
    try:
        client.request("monitor", family=family, baud=baud, format=format, own=own or None)
        output.remark("Listening. Ctrl-C ends it.")
        with contextlib.suppress(KeyboardInterrupt):
            for frame in client.events(seconds):
                if frame["event"] == "monitor_ended":
                    raise BridgeError(**frame["error"])
                if frame["event"] != "frame":
                    continue
                if frame.get("lost"):
                    output.remark(f"{frame['lost']} frames were lost.")
                if call.json:
                    output.json(frame)
                else:
                    cells = (f"{frame['t_ms'] / 1000:.3f}", frame["kind"], frame["text"], frame["hex"])
                    print("\t".join(map(output.plain, cells)), flush=True)
    finally:
        with contextlib.suppress(LinkError, BridgeError):
            client.request("monitor", on=False)
