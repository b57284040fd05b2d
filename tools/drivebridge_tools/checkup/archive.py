"""A checkup as one zip archive, and what a replay takes from it. docs/checkup.md has the format."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from .. import exact_json, traces
from ..archives import ArchiveFormat
from ..client import Message
from ..errors import UserError
from . import page, privacy
from .record import Record

FORMAT = ArchiveFormat("checkup", 1, max_packed_bytes=4_000_000, max_unpacked_bytes=16_000_000, max_members=16)
PAGE, RESULTS, FRAMES, PROFILE = "findings.html", "checkup.json", "frames.tsv", "profile.csv"
MAX_FRAMES_BYTES = 8_000_000


@dataclass
class Recording:
    frames: list[traces.Frame]
    results: Message = field(default_factory=dict)  # A bare trace has none.
    profile: bytes = b""

    @property
    def jog_ms(self) -> float:
        return self.results.get("jog_ms") or math.inf


def _fitting(record: Record) -> list[traces.Frame]:
    """A bridge that polls the drive goes on doing so while a question waits, for hours perhaps."""
    frames, size = privacy.fit_to_send(record), 0
    for place, frame in enumerate(frames):
        size += len(frame.as_text())
        if size > MAX_FRAMES_BYTES:
            missing = f"The last {len(frames) - place} frames are missing, as the archive is full."
            record.find("lost_frames", missing)
            return [*frames[:place], traces.Frame(frame.ms, traces.LOST, traces.NO_SETTINGS, missing.encode())]
    return frames


def pack(record: Record) -> bytes:
    for sentence in dict.fromkeys(frame.data.decode() for frame in record.frames if frame.what == traces.LOST):
        record.find("lost_frames", sentence)
    frames = traces.as_text(_fitting(record))
    results = record.summary() | {"status": record.status, "jog_ms": record.jog_ms}
    results["readings"] = list(record.readings.values())
    members = {PAGE: page.render(record), RESULTS: exact_json.dumps(results), FRAMES: frames, PROFILE: record.profile}
    return FORMAT.pack({name: text.encode(errors="replace") for name, text in members.items() if text})


def unpack(data: bytes, name: str) -> Recording:
    """Takes a checkup's archive, or a file that `--trace` wrote."""
    is_trace = data.removeprefix(b"\xef\xbb\xbf").startswith(b"drivebridge trace")
    members = {FRAMES: data, RESULTS: b"{}"} if is_trace else FORMAT.unpack(data, name)
    if is_trace and len(data) > FORMAT.max_unpacked_bytes:
        raise UserError(f"{name} is too large to replay: it has more than {FORMAT.max_unpacked_bytes:,} bytes.")
    try:
        results = exact_json.loads(members.get(RESULTS, b""))
    except (ValueError, RecursionError, ArithmeticError):
        results = None
    if not isinstance(results, dict) or not isinstance(results.get("jog_ms"), int | None):
        raise FORMAT.damaged(name, f"its {RESULTS} cannot be read")
    try:
        return Recording(traces.parse(members.get(FRAMES, b"")), results, members.get(PROFILE, b""))
    except ValueError as error:
        raise FORMAT.damaged(name, str(error)) from None


def load(path: Path) -> Recording:
    with path.open("rb") as file:
        return unpack(file.read(FORMAT.max_unpacked_bytes + 1), str(path))
