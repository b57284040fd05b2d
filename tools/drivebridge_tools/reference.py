"""Writes docs/reference.md from the command table: `python -m drivebridge_tools.reference > docs/reference.md`."""

from drivebridge import commands

ORDERS = {"queued": "", "urgent": " Overtakes the queue.", "job": " A long job."}
ACCESS = {
    "read": " Works over MQTT too.",
    "look": "",
    "change": " Refused with the view token, and on a read-only network.",
    "usb": " USB only.",
}
HEAD = """# Reference

Every command and its arguments, generated from `lib/drivebridge/commands/commands.tsv` by
`python -m drivebridge_tools.reference`. [Commands](commands.md) explains them.
"""


def render() -> str:
    sections = [HEAD]
    for _, line in commands.TABLE.lines():
        cells = line.split("\t")
        command = commands.Command(cells)
        section = f"## `{command.name}`\n\n{cells[-1]}{ORDERS[command.order]}{ACCESS[command.access]}\n"
        by_kind: dict[str, list[str]] = {}
        for name, required, kind in command.arguments():
            by_kind.setdefault(commands.describe_kind(kind), []).append(f"`{name}`" + " (required)" * required)
        rows = "".join(f"| {', '.join(names)} | {kind} |\n" for kind, names in by_kind.items())
        sections.append(section + ("\n| Argument | Takes |\n|---|---|\n" + rows if rows else ""))
    return "\n".join(sections)


if __name__ == "__main__":
    print(render(), end="")
