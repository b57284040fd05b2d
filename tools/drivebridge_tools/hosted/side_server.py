"""The bridge's end of `side_console`, on either interpreter."""

import asyncio

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from drivebridge.bridge import Bridge
    from drivebridge.session import Session

HOST = "127.0.0.1"
MAX_CONNECTIONS = 8
KEY_SECONDS = 2
READ_BYTES = 1024


async def pass_input(reader: "Any", session: "Session") -> None:
    try:
        while data := await reader.read(READ_BYTES):
            session.feed(data)
            await asyncio.sleep(0)  # A full buffer would never make `read` wait.
    except OSError:
        pass  # The other end is gone, which is an end of input too.
    session.end_input()


async def pass_output(session: "Session", writer: "Any") -> None:
    try:
        while (line := await session.next_line()) is not None:
            writer.write(line.encode() + b"\n")
            await writer.drain()
    except OSError:
        session.close()


async def serve(bridge: "Bridge", port: int, key: str) -> None:
    """Runs until cancelled. A client that has the key may do all that USB allows."""
    visits: list[Any] = []

    async def talk(reader: "Any", writer: "Any") -> None:
        from drivebridge_edges.web.gate import same_secret

        given = await asyncio.wait_for(reader.readexactly(len(key)), KEY_SECONDS)
        if same_secret(given.decode(), key):
            session = bridge.connect(usb=True)
            speaker = asyncio.create_task(pass_output(session, writer))
            try:
                await pass_input(reader, session)
            finally:
                session.close()
                speaker.cancel()

    async def visit(reader: "Any", writer: "Any") -> None:
        visits.append(asyncio.current_task())
        try:
            if len(visits) <= MAX_CONNECTIONS:
                await talk(reader, writer)
        except (OSError, EOFError, ValueError, asyncio.TimeoutError, asyncio.CancelledError):  # noqa: UP041
            pass  # It has shown no key, or the bridge ends.
        finally:
            visits.remove(asyncio.current_task())
            writer.close()
        try:  # noqa: SIM105
            await writer.wait_closed()
        except OSError:
            pass

    server = await asyncio.start_server(visit, HOST, port)
    try:
        await asyncio.Event().wait()
    finally:
        server.close()
        for task in visits:
            task.cancel()
