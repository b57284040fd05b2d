"""`backup`, `diff`, `restore` and `files`."""

from .. import jsontext
from ..jobs.backups.diff import diff as compare
from ..jobs.backups.plan import show_plan
from ..jobs.backups.restore import restore as apply_plan
from ..jobs.backups.saving import backup as back_up
from ..jobs.backups.transfer import files as manage_files

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ..context import Request
    from ..jsontext import Pieces


async def backup(request: "Request") -> "dict[str, Any]":
    return await back_up(request)


async def diff(request: "Request") -> "Pieces":
    return jsontext.with_list(*await compare(request))


async def restore(request: "Request") -> "Pieces":
    if request.args.get("confirm") or "plan" in request.args:
        return jsontext.with_list(*await apply_plan(request))
    return jsontext.with_list(*await show_plan(request))


async def files(request: "Request") -> "dict[str, Any]":
    return await manage_files(request)
