"""A TCP port for a server that another process is about to start."""

import socket


def reachable(address: tuple[str, int]) -> tuple[str, int]:
    """Windows cannot connect to the address that stands for all."""
    return ("127.0.0.1", address[1]) if address[0] == "0.0.0.0" else address


def free_port(host: str = "127.0.0.1") -> int:
    """The port is left in TIME_WAIT, where only a server with SO_REUSEADDR can take it.

    Otherwise the system could give it to any new connection meanwhile, even to the one that waits for this server.
    """
    with socket.create_server((host, 0)) as listener:
        port: int = listener.getsockname()[1]
        with socket.create_connection(reachable(listener.getsockname())):
            listener.accept()[0].close()
    return port
