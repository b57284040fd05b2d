"""MQTT: the saved drives' states and trips go to a broker, and commands that only read or stop come from it."""

from .service import serve

__all__ = ("serve",)
