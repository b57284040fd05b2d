"""A checkup's archive: only clear refusals, and whatever is accepted can be replayed and written out again."""

import io
import zipfile

from .. import traces
from ..archives import MANIFEST
from ..checkup import archive
from ..errors import UserError
from ..simulator.replay import replay_line
from .target import Target

_NAMES = (MANIFEST, archive.RESULTS, archive.FRAMES)
_BETWEEN = b"\0"


def check(data: bytes) -> bool:
    try:
        recording = archive.unpack(data, "fuzz.zip")
        line = replay_line(recording.frames, recording.jog_ms)
    except UserError as error:
        assert str(error).encode()
        return False
    assert traces.parse(traces.as_text(recording.frames).encode()) == recording.frames
    for frame in recording.frames:
        if frame.what == traces.SENT:
            line.receive(line.send(frame.data, line.now) + 10)
    return True


def _zipped(data: bytes) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, content in zip(_NAMES, data.split(_BETWEEN, len(_NAMES) - 1), strict=False):
            packed.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def check_members(data: bytes) -> bool:
    """The input is the files themselves, as the zip's checksums would stop nearly every change to them."""
    return check(_zipped(data))


_FRAMES = (
    "0\tsent\t9600 8N1\tB5 0C 00 04 C5\n24\theard\t9600 8N1\tC8 00 04 00 00 25 50 41\n30\tlost\t\t2 frames.\n",
    "1\theard\t\t00\n5\tsent\t19200 8E1\t0A 03 02 93 00 02 34 E5\n25\theard\t19200 8E1\t0A 03 04 00 32 00 32 60 E9\n",
    "0\tsent\t19200 7E1\t04 41 30 30 30 31 39 05\n9\theard\t19200 7E1\t41 15\n11\tsent\t19200 7E1\t04\n",
    "12\tsent\t19200 7E1\t04 41 30 30 30 31 31 05\n",
)
_HEAD = (b'{"kind": "checkup", "format": 1, "files": ["frames.tsv"]}', b'{"jog_ms": 20, "drive": {"address": 1.5}}')
_MEMBERS = [_BETWEEN.join((*_HEAD, (traces.HEADING + frames).encode())) for frames in _FRAMES]
_WORDS = [b"\tsent\t", b"\theard\t", b"\tlost\t\t", b"9600 8N1\t", b"\r\n", b"null", b"1e999999999999999999999"]
TARGETS = {
    "checkup_zip": Target(check, [_zipped(members) for members in _MEMBERS], 1500),
    "checkup_files": Target(check_members, _MEMBERS, 1500, _WORDS),
}
