"""Who may do what. A command names its level in `commands.tsv`, and a handler can ask for a higher one."""

# Each includes those before it: read drives and stop them; look at everything; change things; what needs the cable.
LEVELS = ("read", "look", "change", "usb")
# For each way in: its highest level, and what it is told when it asks for more.
ROLES = {
    "usb": ("usb", ""),
    "token": ("change", "This works over USB only."),
    "read_only": ("look", "The network is read-only. Change that with `config` over USB."),
    "view_token": ("look", "The view token can look and stop, and nothing else."),
    "mqtt": ("read", "MQTT can read drives and stop them, and nothing else."),
}


def refusal(role: str, level: str) -> str | None:
    """None if the role reaches that level."""
    if LEVELS.index(level) <= LEVELS.index(ROLES[role][0]):
        return None
    return ROLES["token" if level == "usb" else role][1]
