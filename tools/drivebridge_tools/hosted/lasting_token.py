"""The token of a bridge on a PC stays in its state folder, so that a restart locks no page out."""

import json
import os
import secrets
from pathlib import Path

from drivebridge import settings

from ..errors import UserError

FILE = "token.json"
FORMAT = 1


def _token_in(path: Path) -> str | None:
    try:
        token = json.loads(path.read_bytes())["token"]
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return token if isinstance(token, str) else None


def lasting_token(state: Path) -> str:
    """One that `config` or `renew` has set comes first, so that a token which was replaced never comes back."""
    if token := _token_in(state / settings.FILE):
        (state / FILE).unlink(missing_ok=True)
        return token
    if token := _token_in(state / FILE):
        return token
    token = secrets.token_hex(16)
    try:
        (state / FILE).unlink(missing_ok=True)
        with os.fdopen(os.open(state / FILE, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            json.dump({"format": FORMAT, "token": token}, file)
    except OSError as error:
        raise UserError(f"Cannot keep the token in {state}: {error.strerror}. Use --state.") from None
    return token
