"""Every target, by name."""

from . import backups, checkups, modbus_tcp, mqtt, names, profiles, replies, sessions, setups, texts, traffic, web

TARGETS = {
    name: target
    for module in (replies, traffic, texts, sessions, backups, profiles, checkups, names, web, mqtt, modbus_tcp, setups)
    for name, target in module.TARGETS.items()
}
