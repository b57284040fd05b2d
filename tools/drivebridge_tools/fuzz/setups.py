"""A setup's archive: only clear refusals, and whatever is accepted is written out again unchanged."""

import io
import zipfile

from .. import exact_json
from ..archives import MANIFEST
from ..errors import UserError
from ..setups import archive
from .target import Target

_BETWEEN = b"\0"


def check(data: bytes) -> bool:
    try:
        setup = archive.unpack(data, "fuzz.zip")
    except UserError as error:
        assert str(error).encode()
        return False
    assert archive.unpack(archive.pack(setup), "again.zip") == setup
    for arguments in (setup.settings, *setup.drives):
        assert not arguments.keys() & {"cmd", "id", "confirm", "renew"}
        assert exact_json.loads(exact_json.dumps(arguments).encode()) == arguments
    assert not any("/" in name or "\\" in name for name in (*setup.backups, *setup.profiles))
    return True


def _zipped(data: bytes) -> bytes:
    """The input is the manifest, the facts, and then each file's name, which is its content too."""
    manifest, facts, *names = (data + _BETWEEN).split(_BETWEEN)
    members = {name.decode(errors="replace"): name for name in names if name}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as packed:
        for name, content in (members | {MANIFEST: manifest, archive.FACTS: facts}).items():
            packed.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def check_members(data: bytes) -> bool:
    """The zip's checksums would stop nearly every change to the files."""
    return check(_zipped(data))


_MANIFEST = b'{"kind": "setup export", "format": 1, "files": ["setup.json"]}'
_FACTS = (
    b'{"settings": {"poll_ms": 500, "read_only": true, "token": "0123456789abcdef"}, "favourites": {"pdrive": [659]},'
    b'"drives": [{"name": "pump", "family": "pdrive", "address": 3, "params": ["C2.05", 7], "record": true}],'
    b'"references": {"pump": "pump.csv"}}'
)
_MEMBERS = _BETWEEN.join((_MANIFEST, _FACTS, b"backups/pump.csv", b"profiles/fan.csv"))
_WORDS = [b'"cmd": "run", ', b'"clear": ["unit"], ', b"../", b"null", b"1e999", b"NaN", b"\\ud800", b"[[[", b"{}"]
TARGETS = {
    "setup_zip": Target(check, [_zipped(_MEMBERS)], 1500),
    "setup_files": Target(check_members, [_MEMBERS], 1000, _WORDS),
}
