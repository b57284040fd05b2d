"""The part of a checkup that needs nobody. It only reads."""

import platform
from collections.abc import Callable, Iterator

from drivebridge import VERSION
from drivebridge.drives.bonfiglioli import DIGITS, WORTH_A_BLOCK
from drivebridge.drives.families import FAMILIES
from drivebridge.errors import LINE_ERRORS
from drivebridge.protocols import vabus

from ..client import MAX_PARAMS, BridgeError, Client, Message
from ..errors import UserError
from ..traces import Tracer
from . import line, own_facts, status, values
from .privacy import is_secret
from .record import Record, label, shown

BRIDGE_FACTS = ("version", "api", "board", "install", "interpreter")  # The rest of `hello` tells of the user's network.
BATCH_ROWS = {"modbus": MAX_PARAMS, "vabus": WORTH_A_BLOCK - 1}  # VABus's blocks would hide a wrong width.
OTHER_BATCH_ROWS = 16
BLOCK_SAMPLE_ROWS = 4
LOOKS = 3  # A status is several reads, so a contradiction counts only if it lasts.
WRONG_DATA_SET = 2

Progress = Callable[[Message], None]


def prepare(client: Client, drive: str, date: str) -> Record:
    """All that the bridge assumes of the drive. Nothing is sent to it yet."""
    client.request("params", drive=drive, limit=1)  # It refuses a name that the bridge does not know.
    saved = [each for each in client.request("drives")["drives"] if each["name"].lower() == drive.lower()]
    family, _, address = drive.lower().replace(" ", "").partition(":")
    given: Message = saved[0] if saved else {"family": family, "address": int(address)}
    family, profile = given["family"], ""
    if family == "modbus":
        raise UserError("A plain Modbus device has no table to check. Give it a profile: `drivebridge profile add`.")
    base, stated = family, {}
    if family not in FAMILIES:
        facts = client.request("profiles", name=family)
        base, stated = facts["extends"] or "modbus", {key: value for key, value in facts.items() if value}
        profile = "" if facts.get("shipped") else client.download_profile(family)
    known = vars(FAMILIES[base]) | stated | given | {"base": base}
    about = {
        "date": date,
        "program": {"version": VERSION, "python": platform.python_version(), "system": platform.system()},
        "bridge": {key: client.hello[key] for key in BRIDGE_FACTS if key in client.hello},
    }
    keys = ("family", "base", "address", "baud", "format", "timeout_ms", "gap_ms")
    record = Record(drive, {key: known[key] for key in keys if key in known}, about, profile)
    record.rows = {row["index"]: row for row in client.paged("params", "params", drive=drive, limit=64)["params"]}
    return record


class Examination:
    def __init__(self, client: Client, tracer: Tracer, record: Record, progress: Progress = lambda _: None) -> None:
        self._client = client
        self._tracer = tracer
        self._record = record
        self._progress = progress
        self._done = self._total = 0
        self._batch_rows = BATCH_ROWS.get(line.protocol(record), OTHER_BATCH_ROWS)

    def _ask(self, cmd: str) -> Message:
        return self._client.request(cmd, drive=self._record.drive)

    def _batches(self, indexes: list[int]) -> Iterator[list[int]]:
        """No batch reaches across a secret, which a block could take in. Few are cut between two neighbours."""
        secrets = [index for index, row in self._record.rows.items() if is_secret(row)]
        batch: list[int] = []
        for index in sorted(indexes):
            if batch and any(batch[-1] < secret < index for secret in secrets):
                yield batch
                batch = []
            elif len(batch) == self._batch_rows:
                gaps = [place for place in range(len(batch) // 2, len(batch)) if batch[place] - batch[place - 1] > 1]
                cut = gaps[-1] if gaps and index == batch[-1] + 1 else len(batch)
                yield batch[:cut]
                batch = batch[cut:]
            batch.append(index)
        if batch:
            yield batch

    def read(self, indexes: list[int], what: str | None = None, **more: int) -> Iterator[Message]:
        """Raises once the drive has stopped answering, so that not every row gets the blame."""
        for batch in self._batches(indexes):
            readings = self._client.read_many(self._record.drive, batch, True, what=what, **more)
            errors = [reading["error"] for reading in readings if "error" in reading]
            if stranger := next((each for each in errors if each["code"] in ("busy", "cancelled", "internal")), None):
                raise BridgeError(**stranger)
            if any(error["code"] in LINE_ERRORS for error in errors):
                self._identify()
            yield from readings
            self._done += len(batch)
            text = f"Reading each {what or 'value'}"
            self._progress({"event": "progress", "done": self._done, "total": self._total, "text": text})

    def _identify(self) -> None:
        try:
            self._record.identity = self._ask("identify")
        except BridgeError as error:
            # A drive that answers, though not as expected, is what a checkup is for.
            if self._ask("stats")["drive"]["outcome"] != "answered" or error.code not in LINE_ERRORS:
                raise

    def _read_values(self) -> None:
        record = self._record
        skipped = (vabus.BLOCK_DEFINITION, vabus.BLOCK_READ) if line.protocol(record) == "vabus" else ()
        readable = [row for index, row in record.rows.items() if row["access"] != "w" and index not in skipped]
        if secrets := [label(row) for row in readable if is_secret(row)]:
            record.notes.append(f"These may hold the drive's password, and were not read: {', '.join(secrets)}.")
        indexes = [row["index"] for row in readable if not is_secret(row)]
        self._total = len(indexes)
        for reading in self.read(indexes):
            record.readings[reading["index"]] = reading

    def _check_data_sets(self) -> None:
        with_sets = [row["index"] for row, _ in self._record.values() if "sets" in row.get("flags", ())]
        self._total += len(with_sets)
        for reading in self.read(with_sets, set=1):
            if reading.get("error", {}).get("drive_code") == WRONG_DATA_SET:
                self._record.find("sets", "The table has four data sets of it, and the drive has one.", reading)

    def _compare_block_and_single(self) -> int:
        """Reads a few settings in the way that the others were not read. Gives the size of their VABus block."""
        record, is_vabus = self._record, line.protocol(self._record) == "vabus"
        steady = {
            row["index"]: reading["raw"]
            for row, reading in record.values()
            if values.is_setting(row) and type(reading["raw"]) is int and row["type"] in DIGITS
        }
        inside = [index for index in steady if is_vabus or (index - 1 in steady and index + 1 in steady)]
        sample = sorted(inside, key=lambda index: not steady[index])[:BLOCK_SAMPLE_ROWS]
        if is_vabus and len(sample) < WORTH_A_BLOCK:
            return 0
        # The bridge remembers the last definition, so only the second of two orders is sure to be defined on the line.
        for batch in (sample, sample[::-1]) if is_vabus else ([index] for index in sample):
            for again in self._client.read_many(record.drive, batch, True):
                first = steady[again["index"]]
                if again.get("raw", first) != first:
                    both = f"{shown(first)} and {shown(again['raw'])}"
                    record.find("block_value", f"Read alone and in a block, it gives the counts {both}.", again)
                    steady[again["index"]] = again["raw"]
        return sum(DIGITS[record.rows[index]["type"]] for index in sample) * is_vabus

    def _check_status(self) -> None:
        record = self._record
        lasting: dict[str, tuple[str, Message | None]] = {}
        for look in range(LOOKS):
            try:
                record.status = self._ask("status")
            except BridgeError as error:
                if error.code == "unsupported":
                    record.notes.append(error.message)
                    return
                self._identify()
                record.find("status", f"The status cannot be read: {error.message}")
                return
            found = {rule: (text, row) for rule, text, row in status.contradictions(record, record.status)}
            lasting = {rule: said for rule, said in found.items() if rule in lasting or not look}
            if not lasting:
                break
        for text, row in lasting.values():
            record.find("status", text, row)
        record.notes += record.status.get("notes", [])

    def _examine(self, thorough: bool) -> int:
        record, protocol = self._record, line.protocol(self._record)
        self._identify()
        self._read_values()
        values.check(record)
        status.check_settings(record, not FAMILIES[record.line["base"]].is_shared(record.line["address"]))
        self._check_status()
        if protocol == "movilink":
            asked = own_facts.questions(record, thorough)
            self._total += sum(map(len, asked.values()))
            own_facts.check(record, lambda what, indexes: list(self.read(indexes, what)), asked)
        if protocol == "vabus":
            self._check_data_sets()
        return self._compare_block_and_single() if protocol in BATCH_ROWS else 0

    def run(self, thorough: bool = False) -> None:
        """A drive that does not answer is a finding, as its frames may show why."""
        record = self._record
        self._tracer.sinks.append(record.frames.append)
        self._tracer.attach(self._client)
        before, block_digits = self._ask("stats"), 0
        try:
            block_digits = self._examine(thorough)
            record.complete = True
        except BridgeError as error:
            if error.code == "bad_request":
                raise
            record.find("no_contact", error.message)
        after = self._ask("stats")
        self._tracer.collect()
        line.check(record, before, after, block_digits)
