"""`python -m drivebridge_tools.bench [PART...]` prints each part's figures as a Markdown table."""

import argparse
import importlib

PARTS = {
    "pico": "Speed on the emulated RP2040",
    "pc": "Speed on real MicroPython on this PC",
    "heap": "Heap on the virtual Pico W",
    "peers": "Beside other Modbus masters",
    "gateway": "Modbus TCP",
    "line": "Sharing the line",
    "audit": "The audit",
    "profiles": "Drive profiles",
    "checkup": "A checkup beside a backup",
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Measure the bridge's speed and memory.")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; all by default")
    parts = parser.parse_args().parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    for part in parts:
        print(f"\n## {PARTS[part]}\n\n| Measure | Result | Target |\n|---|---|---|")
        for row in importlib.import_module(f".{part}", __package__).measure():
            print(f"| {' | '.join(row)} |", flush=True)


main()
