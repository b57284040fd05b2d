import gzip
import re
import shutil

import pytest

from drivebridge_edges.page.bundle import SOURCES, bundle, html

NAMESPACES = {
    "http://www.w3.org",
    "http://schemas.openxmlformats.org",
}  # They name SVG and .xlsx, and are never fetched.


@pytest.fixture
def sources(tmp_path):
    return shutil.copytree(SOURCES, tmp_path / "page")


def append(path, text):
    path.write_text(path.read_text(encoding="utf-8") + text, encoding="utf-8")


def test_the_page_is_one_small_file_that_names_no_other():
    assert len(bundle()) <= 64_000
    page = gzip.decompress(bundle()).decode()
    assert re.findall(r'(?:src|href)="(?!data:)|url\(|@import', page) == []
    assert set(re.findall(r"\w+://[\w.]+", page)) == NAMESPACES


def test_the_bytes_depend_on_neither_time_nor_line_ends(sources):
    for path in sources.glob("*.*"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert bundle(sources) == bundle()
    assert bundle()[3:10] == bytes([0, 0, 0, 0, 0, 2, 255])


def test_every_source_file_is_in_the_page():
    page = html()
    assert [path.name for path in SOURCES.glob("*.js") if f"const {path.stem}_js" not in page] == []
    assert page.count("<style>") == len(list(SOURCES.glob("*.css")))


def test_every_import_names_an_export():
    exports = {
        name: names.split(", ")
        for name, names in re.findall(r"(?s)const (\w+)_js = .*?\nreturn \{ ([\w, ]*) \};\n\}\)\(\);", html())
    }
    imports = re.findall(r"const \{([^}]*)\} = (\w+)_js;", html())
    assert imports
    assert [
        name for names, module in imports for name in re.findall(r"\w+", names) if name not in exports[module]
    ] == []


def test_no_script_can_turn_text_into_markup():
    assert re.findall(r"innerHTML|outerHTML|insertAdjacentHTML|document\.write|DOMParser|\beval\b", html()) == []


@pytest.mark.parametrize(
    ("addition", "message"),
    [
        ('import { drives } from "./drives.js";', "imports itself"),
        ('import * as all from "./link.js";', r"dom\.js cannot be bundled because of `import \*"),
        ("export default 1;", "export default"),
        ('const end = "</SCRIPT>";', "</SCRIPT"),
        ("".join(f"const n{n} = {n**7 % 10**9};\n" for n in range(9000)), "may take 64000"),
    ],
    ids=["cycle", "import", "export", "end of script", "size"],
)
def test_what_cannot_be_bundled_is_refused(sources, addition, message):
    append(sources / "dom.js", addition)
    with pytest.raises(ValueError, match=message):
        bundle(sources)
