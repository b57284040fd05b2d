"""Requests that carry the token in a header: one command on `/api`, or one file."""

import asyncio

from microdot import Response

from . import files
from .chunks import read_chunks
from .connection import JSON_HEADERS, Connection, refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivebridge.session import Session

    from .gate import Gate


async def _end_job_with(connection: Connection, session: "Session") -> None:
    """A scan must not go on for minutes after its client has left. Short requests survive a half-close."""
    try:
        while True:
            await connection.receive()
            await asyncio.sleep(0)
    except (OSError, EOFError):
        job = session.bridge.job
        if job and job.session is session:
            connection.task.cancel()


async def _command(session: "Session", connection: Connection, body: bytes) -> "Any":
    connection.farewell = b""  # a 408 would say that nothing was done
    session.submit(body)
    if not session.spoke:
        raise refusal(400, 'The body is one request, such as {"cmd": "help"}.')
    watcher = asyncio.create_task(_end_job_with(connection, session))
    try:
        pieces = await session.next_pieces() or []
        headers = dict(JSON_HEADERS, **{"Content-Length": str(sum(map(len, pieces)))})
        return Response((piece for piece in pieces), 200, headers)  # type: ignore[arg-type]
    finally:
        watcher.cancel()


async def admit(gate: "Gate", request: "Any") -> Connection:
    connection: Connection = request.sock[0]
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    await gate.admit(connection, scheme.lower() == "bearer" and given)
    if "expect" in request.headers:
        await connection.awrite(b"HTTP/1.1 100 Continue\r\n\r\n")
        await connection.flush()
        connection.answered = False
    connection.allow(0)
    return connection


async def answer(gate: "Gate", request: "Any") -> "Any":
    connection = await admit(gate, request)
    if request.method != "POST":
        body = b""
    elif "transfer-encoding" in request.headers:
        body = await read_chunks(connection, request.max_content_length)
    else:
        body = await connection.read_body(request.content_length)
    gate.place(connection, body)
    session = gate.open_session(connection, lasting=False)
    try:
        if request.method == "POST":
            return await _command(session, connection, body)
        return await (files.upload if request.method == "PUT" else files.download)(session, request)
    finally:
        session.close()
