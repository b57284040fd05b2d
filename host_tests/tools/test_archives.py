import io
import random
import zipfile

import pytest

from drivebridge_tools.archives import MANIFEST, ArchiveFormat
from drivebridge_tools.errors import UserError

FORMAT = ArchiveFormat("sample", 2, max_packed_bytes=2000, max_unpacked_bytes=10_000, max_members=4)
MEMBERS = {"a.txt": b"one" * 50, "folder/b.txt": b""}
HEAD = {MANIFEST: '{"kind": "sample", "format": 1, "files": ["a.txt"]}'}


def zipped(members, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def test_what_is_packed_comes_back(tmp_path):
    (tmp_path / "a.zip").write_bytes(FORMAT.pack(MEMBERS))
    assert FORMAT.read(tmp_path / "a.zip") == MEMBERS


def test_an_archive_that_was_unpacked_and_packed_again_reads_the_same():
    again = {f"pump/{name}": content for name, content in (HEAD | MEMBERS).items()}
    assert FORMAT.unpack(zipped(again | {"pump/": "", "__MACOSX/pump/._a.txt": "x"}), "a.zip") == MEMBERS


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "no zip archive"),
        (zipped(HEAD)[:-9], "cut short"),
        (zipped(MEMBERS), "not an archive that `drivebridge sample` wrote"),
        (zipped({MANIFEST: '{"kind": "other", "format": 1}'}), "not an archive that"),
        (zipped({MANIFEST: '{"kind": "sample", "format": 3}'}), "has format 3"),
        (zipped({MANIFEST: '{"kind": "sample"}'}), "no format version"),
        (zipped({MANIFEST: "{"}), "cannot be read"),
        (zipped(HEAD), "one of its files is missing"),
        (zipped(HEAD, zipfile.ZIP_BZIP2), "unusual compression"),
        (zipped(HEAD | {"a": bytes(10_000)}), "unpacks to more than 10,000 bytes"),
        (zipped(HEAD | {"a": random.Random(0).randbytes(2000)}), "more than 2,000 bytes"),
        (zipped(HEAD | dict.fromkeys("abcd", "")), "more than 4 files"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_its_cause(data, cause):
    with pytest.raises(UserError, match=cause):
        FORMAT.unpack(data, "a.zip")


def test_nothing_is_written_that_could_not_be_read():
    with pytest.raises(UserError, match="too large"):
        FORMAT.pack({"a": bytes(10_000)})


def test_a_changed_byte_is_refused_or_changes_nothing():
    whole = FORMAT.pack(MEMBERS)
    for place in range(len(whole)):
        for mask in (0x01, 0x80):
            try:
                members = FORMAT.unpack(whole[:place] + bytes([whole[place] ^ mask]) + whole[place + 1 :], "a.zip")
            except UserError:
                continue
            assert members == MEMBERS, place
