"""The web server: the page, `/ws`, `/api`, `/files` and `/metrics`."""

from .server import Server, serve

__all__ = ["Server", "serve"]
