"""One target under atheris, which ends the process itself. Arguments: the target's name, then libFuzzer's own."""

import importlib
import pkgutil
import sys

import atheris

ON_THE_PC = ("checkup_", "setup_")  # These targets' readers are in the tools, which would only slow the others down.


def main() -> None:
    name = sys.argv.pop(1)
    packages = ["drivebridge", "drivebridge_edges"] + ["drivebridge_tools"] * name.startswith(ON_THE_PC)
    # Modules that the bridge loads on first use must be imported here, or their branches would not guide the fuzzer.
    with atheris.instrument_imports(include=packages):
        import drivebridge

        for module in pkgutil.walk_packages(drivebridge.__path__, "drivebridge."):
            importlib.import_module(module.name)
        from .targets import TARGETS

    check = TARGETS[name].check

    def run(data: bytes) -> None:
        check(data)

    atheris.Setup(sys.argv, run)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
