"""The web server: each connection's one request, and the routes."""

import asyncio
import gc
import io

from microdot import Microdot, Request, Response
from microdot.microdot import HTTPException, NoCaseDict, urldecode

from drivebridge.errors import BridgeError
from drivebridge.session import MAX_LINE_BYTES

from .. import sockets
from . import api, metrics
from .connection import JSON_HEADERS, PIECE_BYTES, Connection, refusal
from .gate import TICK_MS, Gate
from .passing import PassingFiles
from .websocket import Client, failure

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from drivebridge.bridge import Bridge

OWN_PAGE: bytes | str
try:
    from ..packed_page import GZIP as OWN_PAGE  # type: ignore[import-untyped, no-redef]
except ImportError:  # Only an image has that module.
    OWN_PAGE = __file__[: __file__.rfind("web")] + "page.html.gz"

MAX_UPLOAD_BYTES = 512_000  # `files` would take that much before it refused
ACCEPT_POLL_MS = 5
_FIREFOX = '<meta http-equiv="refresh" content="0;url=https://support.mozilla.org/kb/captive-portal"/>'
_APPLE = "<HTML><HEAD><TITLE>Success</TITLE></HEAD><BODY>Success</BODY></HTML>"
# What each system expects from the internet. A phone that gets it stays on the network.
PROBES = {
    "/generate_204": None,
    "/gen_204": None,
    "/hotspot-detect.html": _APPLE,
    "/library/test/success.html": _APPLE,
    "/connecttest.txt": "Microsoft Connect Test",
    "/ncsi.txt": "Microsoft NCSI",
    "/canonical.html": _FIREFOX,
    "/success.txt": "success\n",
}
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; connect-src 'self' blob: ws://"
)


def _refuse(error: Exception) -> "Any":
    if isinstance(error, HTTPException):  # microdot's only one
        error = refusal(400, "This is not a WebSocket handshake.")
    status = error.details.get("status", 500) if isinstance(error, BridgeError) else 500
    response = Response(failure(error), status, JSON_HEADERS, "Refused")
    if status == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    return response


def _guarded(handler: "Any") -> "Any":
    """microdot would print a handler's exception, and on a board that lands among the JSON lines on USB."""

    async def guarded(request: "Any") -> "Any":
        try:
            return await handler(request)
        except EOFError:
            return Response.already_handled
        except Exception as error:
            return Response.already_handled if request.sock[0].answered else _refuse(error)

    return guarded


class Server(Gate):
    def __init__(self, bridge: "Bridge", token: "Callable[[], str]", page: bytes | str) -> None:
        super().__init__(bridge, token)
        self._page = page
        app: Any = Microdot()
        app.get("/")(_guarded(self._show_page))
        app.get("/ws")(_guarded(self._websocket))
        app.post("/api")(_guarded(self._in_session))
        app.route("/files", ["GET", "PUT"])(_guarded(self._in_session))
        app.get("/metrics")(_guarded(self._metrics))
        app.errorhandler(404)(_guarded(self._elsewhere))
        self._app = app

    async def take_connections(self, listener: "Any") -> None:
        """Those for which there is no room yet wait in the network stack, and none is turned away unread."""
        has_failed = False
        while True:
            try:
                while has_failed or self.is_full():
                    has_failed = False
                    await self.bridge.clock.sleep_ms(ACCEPT_POLL_MS)
                asyncio.create_task(self.accept(*await sockets.accept(listener)))
                await asyncio.sleep(0)  # by then it is on the list
            except Exception:  # A tuple of OSError and MemoryError would itself need heap.
                has_failed = True
                gc.collect()
                await asyncio.sleep(0)  # Unlike the clock's pause, this needs no heap.

    async def accept(self, reader: "Any", writer: "Any") -> None:
        try:
            connection = Connection(reader, writer, self.bridge.clock)
        except MemoryError:  # Otherwise the task would fail, and on a board that stops every motor.
            sockets.abort(writer)
            return
        try:
            self.connections.append(connection)
            # This is settled now, as a connection from a plant's network can outlive the bridge's stay there.
            radio = self.bridge.radio
            connection.on_access_point = bool(radio and radio.is_guest(connection.dotted_address()))
            await self._converse(connection)
        except asyncio.CancelledError:
            pass  # It was dropped.
        except Exception:
            pass  # The peer has gone, or the heap has run out.
        finally:
            if connection in self.connections:
                self.connections.remove(connection)
            connection.close()

    async def _converse(self, connection: Connection) -> None:
        try:
            response = await self._app.dispatch_request(await self._read_request(connection))
        except BridgeError as error:
            response = _refuse(error)
        connection.allow(0)
        try:
            if response is not Response.already_handled:
                await response.write(connection)
        finally:
            if hasattr(response.body, "close"):
                response.body.close()
        await connection.flush()
        if response.status_code >= 400:
            await connection.linger()

    async def _read_request(self, connection: Connection) -> "Any":
        head = await connection.read_head()
        headers = head.headers
        if "origin" in headers and headers["origin"].lower().partition("://")[2] != headers.get("host", "?").lower():
            raise refusal(403, "Pages from elsewhere may not use the bridge.")
        path, name = head.start[1].partition("?")[0], ""
        if "transfer-encoding" in headers:
            if path != "/api":
                raise refusal(411, "Send a Content-Length.")
            if headers["transfer-encoding"].lower() != "chunked" or "content-length" in headers:
                raise refusal(400, "A body is either chunked, or has a Content-Length.")
        if path.startswith("/files/"):  # not by a pattern: MicroPython's `re` takes C stack for each character
            try:
                path, name = "/files", urldecode(path[7:].replace("+", "%2B"))
            except ValueError:
                raise refusal(400, "The file's name is badly encoded.") from None
        streams: Any = (connection, connection)
        request: Any = Request(self._app, streams, head.start[0], path, "1.0", NoCaseDict(headers), sock=streams)
        request.g.name = name
        request.max_content_length = MAX_UPLOAD_BYTES if name else MAX_LINE_BYTES
        if request.content_length > request.max_content_length:
            raise refusal(413, f"The body holds at most {request.max_content_length} bytes.")
        return request

    def _redirect(self, request: "Any") -> "Any":
        """On the access point every name leads here. The browser keeps the token under one: the address."""
        network = self.bridge.facts.get("network", {})
        address = network.get("mode") == "ap" and network["address"]
        if address and request.headers.get("host", "").partition(":")[0] != address:
            return Response.redirect("http://" + address + "/")
        return None

    async def _elsewhere(self, request: "Any") -> "Any":
        if request.path in PROBES:
            body: Any = PROBES[request.path]
            return Response(
                body, 200, {"Content-Type": "text/html" if request.path.endswith(".html") else "text/plain"}
            )
        return self._redirect(request) or _refuse(refusal(404, "There is /, /ws, /api, /files/NAME and /metrics."))

    async def _show_page(self, request: "Any") -> "Any":
        if redirect := self._redirect(request):
            return redirect
        try:
            file: Any = open(self._page, "rb") if isinstance(self._page, str) else io.BytesIO(self._page)  # noqa: SIM115
        except OSError:
            raise refusal(404, "This build has no page.") from None
        headers = {
            "Content-Type": "text/html; charset=utf-8",
            "Content-Encoding": "gzip",
            "Content-Length": str(file.seek(0, 2)),
            "Cache-Control": "no-cache",
            "Content-Security-Policy": _POLICY + request.headers.get("host", "localhost"),
        }
        file.seek(0)
        response = Response(file, 200, headers)
        response.send_file_buffer_size = PIECE_BYTES
        return response

    async def _websocket(self, request: "Any") -> "Any":
        await Client(request).run(self)
        return Response.already_handled

    async def _in_session(self, request: "Any") -> "Any":
        return await api.answer(self, request)

    async def _metrics(self, request: "Any") -> "Any":
        connection = await api.admit(self, request)
        self.place(connection)
        return await metrics.answer(self.bridge, request)


async def serve(
    bridge: "Bridge", host: str, port: int, token: "Callable[[], str]", page: bytes | str | None = None
) -> None:
    """Runs until cancelled. `page` is gzip data or the path of a gzip file. Raises OSError if the port is taken."""
    server = Server(bridge, token, OWN_PAGE if page is None else page)
    listener = sockets.listen(host, port)
    bridge.passing = bridge.shared(PassingFiles)
    taker = asyncio.create_task(server.take_connections(listener))
    tick = server.tick
    bridge.on_config.append(tick)  # a renewed token logs everyone out at once
    try:
        while not taker.done():
            await bridge.clock.sleep_ms(TICK_MS)
            try:
                tick()
            except MemoryError:
                pass  # the next tick makes up for it, and a stop may be about to come in
        raise OSError("the server stopped accepting")
    finally:
        bridge.on_config.remove(tick)
        taker.cancel()
        listener.close()
        while server.connections:
            server.drop(server.connections[0])
