"""A MicroPython source tree, put together from Debian's packages. Nothing is installed, so this needs no root."""

import shutil
import tempfile
from pathlib import Path

from .workshop import CACHE, locked, run

SUITE = "trixie"  # it has MicroPython 1.25, the oldest that the bridge supports
TREE = CACHE / f"micropython-{SUITE}"
KEYRING = Path("/usr/share/keyrings/debian-archive-keyring.gpg")
DEFAULT_MIRROR = "http://deb.debian.org/debian"
# Where each package goes in the tree. Of a source package only the upstream archive is used.
SOURCE_PACKAGES = {"micropython": ".", "mbedtls": "lib/mbedtls", "lwip": "lib/lwip"}
BINARY_PACKAGES = {"pico-sdk-source": "pico-sdk", "tinyusb-source": "tinyusb"}


def _mirror() -> str:
    """The Debian mirror that this machine's own apt uses."""
    listing = run("apt-get", "indextargets", "--format", "$(REPO_URI) $(LABEL)")
    return next((line.split()[0] for line in listing.splitlines() if line.split()[1:] == ["Debian"]), DEFAULT_MIRROR)


def _download(folder: Path) -> None:
    """With a sources list and a state of its own, apt leaves the machine's alone."""
    entry = f"[signed-by={KEYRING}] {_mirror()} {SUITE} main"
    (folder / "sources.list").write_text(f"deb {entry}\ndeb-src {entry}\n")
    for name in ("lists/partial", "cache", "none"):
        (folder / name).mkdir(parents=True)
    settings = {
        "Dir::Etc::sourcelist": folder / "sources.list",
        "Dir::Etc::sourceparts": folder / "none",
        "Dir::State::lists": folder / "lists",
        "Dir::Cache": folder / "cache",
        "Acquire::Languages": "none",
        "Acquire::Retries": 3,
    }
    apt = ["apt-get", "-q", *(f"-o{name}={value}" for name, value in settings.items())]
    run(*apt, "update", "--error-on=any")
    run(*apt, "download", *BINARY_PACKAGES, folder=folder)
    run(*apt, "source", "--download-only", *SOURCE_PACKAGES, folder=folder)


def _unpack(folder: Path, tree: Path) -> None:
    for package, place in SOURCE_PACKAGES.items():
        archive = next(path for path in folder.glob(f"{package}_*.orig.tar.*") if path.suffix != ".asc")
        (tree / place).mkdir(parents=True, exist_ok=True)
        run("tar", "-xf", archive, "--strip-components=1", "--no-same-owner", "-C", tree / place)
    for package, name in BINARY_PACKAGES.items():
        run("dpkg-deb", "-x", next(folder.glob(f"{package}_*.deb")), folder / package)
        shutil.copytree(folder / package / "usr/src" / name, tree / "lib" / name, symlinks=True, dirs_exist_ok=True)
    # MicroPython's build takes these files as the sign that its submodules are there.
    for name in ("pico-sdk", "micropython-lib"):
        (tree / "lib" / name / "README.md").touch()


def is_at_hand() -> bool:
    return TREE.is_dir() or bool(shutil.which("apt-get") and KEYRING.exists())


def tree() -> Path:
    """Fetches it the first time."""
    with locked("debian"):
        if not TREE.is_dir():
            with tempfile.TemporaryDirectory(dir=CACHE) as name:
                scratch = Path(name)
                _download(scratch)
                _unpack(scratch, scratch / "tree")
                (scratch / "tree").rename(TREE)  # last, so that an interrupted fetch leaves no half of a tree
    return TREE
