"""Where the broker is, and how to log in. The URL is a secret, so no error repeats any part of it."""

import binascii

from .errors import BridgeError

PORTS = {"mqtt": 1883, "mqtts": 8883}
MAX_LABEL = 63
_HOST_LETTERS = "abcdefghijklmnopqrstuvwxyz0123456789-_."


def _refusal(reason: str) -> BridgeError:
    return BridgeError("bad_request", f"The broker's URL {reason}. Its form is mqtt://USER:PASSWORD@HOST:PORT.")


def _unquoted(text: str) -> bytes:
    first, *others = text.encode().split(b"%")
    try:
        if all(len(other) >= 2 for other in others):
            return first + b"".join([binascii.unhexlify(other[:2]) + other[2:] for other in others])
    except ValueError:
        pass
    raise _refusal("has a bare % in its login: write %25")


def is_host(host: str, letters: str = _HOST_LETTERS) -> bool:
    """Whether a host could have this name or address. One that ends in a number is an IPv4 address."""
    labels = host.lower().rstrip(".").split(".")
    if host.lower().strip(letters) or not all(0 < len(label) <= MAX_LABEL for label in labels):
        return False
    if ":" in host or not labels[-1].isdigit():
        return True
    return len(labels) == 4 and all(label.isdigit() and int(label) < 256 for label in labels)


class Broker:
    def __init__(self, url: str) -> None:
        scheme, _, rest = url.strip().partition("://")
        scheme = scheme.lower()
        if scheme not in PORTS:
            raise _refusal("must begin with mqtt:// or mqtts://")
        login, _, place = rest.rpartition("@")  # So a password may hold @, / and : as they are.
        user, _, password = login.partition(":")
        place = place.rstrip("/").lower()
        if place.startswith("["):
            host, _, port = place[1:].partition("]")
            port, letters = port.lstrip(":"), "0123456789abcdef:."
        else:
            host, _, port = place.partition(":")
            letters = _HOST_LETTERS
        if not is_host(host, letters):
            raise _refusal("needs a host's name or address, and takes no path")
        if port and (port.strip("0123456789") or not 0 < int(port) < 65536):
            raise _refusal("takes a port from 1 to 65535, and no path")
        self.tls = scheme == "mqtts"
        self.host = host
        self.port = int(port) if port else PORTS[scheme]
        self.user, self.password = _unquoted(user), _unquoted(password)
