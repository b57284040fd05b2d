"""Pack the page's sources into one gzip file, on CPython alone."""

import base64
import gzip
import hashlib
import re
from pathlib import Path

SOURCES = Path(__file__).parent
MAX_BYTES = 64_000

_IMPORT = re.compile(r'^import (\{[^}]*\}) from "\./(\w+)\.js";$', re.MULTILINE)
_EXPORT = re.compile(r"^export ((?:async function|function|const) (\w+))", re.MULTILINE)
_COMMENT_LINE = re.compile(r"//.*|/\*.*\*/")
_STYLESHEET = re.compile(r'<link rel="stylesheet" href="(\w+\.css)">')
_SCRIPT = re.compile(r'<script type="module" src="(\w+)\.js"></script>')
_POLICY = "<!-- policy -->"


def _read(path: Path) -> str:
    """Without indentation, empty lines and lines that are only a comment."""
    lines = (line.strip() for line in path.read_text(encoding="utf-8").splitlines())
    return "\n".join(line for line in lines if line and not _COMMENT_LINE.fullmatch(line))


def _link(folder: Path, name: str, linked: dict[str, str], importers: tuple[str, ...] = ()) -> None:
    """Add a module to `linked`, after those that it imports. Each keeps a scope of its own."""
    if name in importers:
        raise ValueError(f"{name}.js imports itself, through {', '.join(importers)}")
    if name in linked:
        return
    source = _read(folder / f"{name}.js")
    for _, imported in _IMPORT.findall(source):
        _link(folder, imported, linked, (*importers, name))
    exports = ", ".join(exported for _, exported in _EXPORT.findall(source))
    body = _EXPORT.sub(r"\1", _IMPORT.sub(r"const \1 = \2_js;", source))
    if unknown := re.search(r"^(import|export)\b.*|</script|<!--", body, re.MULTILINE | re.IGNORECASE):
        raise ValueError(f"{name}.js cannot be bundled because of `{unknown[0]}`")
    linked[name] = f"const {name}_js = (() => {{\n{body}\nreturn {{ {exports} }};\n}})();"


def _fingerprint(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def html(folder: Path = SOURCES) -> str:
    """The whole page. Its policy lets the browser run this script and these styles, and talk to the bridge alone."""
    page = _read(folder / "index.html")
    styles = {name: _read(folder / name) for name in _STYLESHEET.findall(page)}
    modules: dict[str, str] = {}
    _link(folder, _SCRIPT.findall(page)[0], modules)
    script = "\n".join(modules.values())
    # Safari before 15.4 does not count the page's own WebSocket as 'self'.
    policy = (
        f"default-src 'none'; script-src {_fingerprint(script)}; "
        f"style-src {' '.join(map(_fingerprint, styles.values()))}; "
        "img-src data:; connect-src 'self' ws:; base-uri 'none'; form-action 'none'"
    )
    page = page.replace(_POLICY, f'<meta http-equiv="Content-Security-Policy" content="{policy}">')
    page = _STYLESHEET.sub(lambda match: f"<style>{styles[match[1]]}</style>", page)
    return _SCRIPT.sub(lambda _: f'<script type="module">{script}</script>', page)


def bundle(folder: Path = SOURCES) -> bytes:
    """The page as the bridge serves it. The same sources give the same bytes."""
    packed = bytearray(gzip.compress(html(folder).encode(), mtime=0))
    packed[9] = 255  # the header's "made on" byte differs between systems and Python versions
    if len(packed) > MAX_BYTES:
        raise ValueError(f"The page takes {len(packed)} bytes, and may take {MAX_BYTES}.")
    return bytes(packed)
