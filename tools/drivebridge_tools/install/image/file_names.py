"""MicroPython stores each frozen file's name twice. Its build runs this on frozen_content.c, to store it once."""

import re
import sys
from pathlib import Path

path = Path(sys.argv[1])
text = path.read_text("utf-8")
at = 0
for name in re.findall(r'(?m)^    "(.+)\\0"$', text):
    text = text.replace(f'\n        "{name}",\n', f"\n        mp_frozen_names + {at},\n")
    at += len(name) + 1
assert "#define MP_FROZEN_STR_NAMES \\\n\n" in text, "A module that is frozen as text would stand before these names."
path.write_text("extern const char mp_frozen_names[];\n" + text, "utf-8")
