"""Every target, by name."""

from . import backups, checkups, mqtt, names, replies, sessions, setups, texts, traffic, web

TARGETS = {
    name: target
    for module in (replies, traffic, texts, sessions, backups, checkups, names, web, mqtt, setups)
    for name, target in module.TARGETS.items()
}
