"""The web server: the page's files, its WebSocket, and the routes to the history."""

import asyncio
import errno
import logging
import secrets
import socket
import threading
import zlib
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from importlib.resources import files
from pathlib import PurePath

import msgspec
from aiohttp import WSMsgType, web
from aiohttp.http import HttpProcessingError

from streamcs._errors import InputError, StreamcsError
from streamcs._monitor import guard
from streamcs._monitor.history.store import damaged
from streamcs._monitor.protocol import MAX_REQUEST_BYTES, Next, Order, Updates, decode
from streamcs._monitor.routes import Routes
from streamcs._monitor.station import Stations
from streamcs._options.address import LOOPBACK, host_and_port, shown
from streamcs._options.monitor import DEFAULT_PORT

MAX_PAGES = 64
_POLL_SECONDS = 0.012
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}

# aiohttp logs a traceback for each malformed request, such as https typed for http, and for a
# download that the browser gave up.
_EXPECTED = HttpProcessingError, ConnectionError
_QUIET = logging.getLogger("streamcs.monitor.http")
_QUIET.addFilter(lambda record: not isinstance((record.exc_info or (0, 0))[1], _EXPECTED))

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class Server:
    """Listens as soon as it is made, and serves on a thread of its own from `start`."""

    _stations: Stations
    _routes: Routes

    def __init__(self, address: str | None, names: Sequence[str], farewell: str) -> None:
        self._farewell = farewell
        host, port = host_and_port(address, "--http") if address else (LOOPBACK, DEFAULT_PORT)
        self._socket = _listen(host, port, or_any_port=address is None)
        bound, port = self._socket.getsockname()[:2]
        self.is_local = bound.startswith("127.") or bound == "::1"
        self.url = f"http://{shown(LOOPBACK if host == '0.0.0.0' else host, port)}/"
        own = () if self.is_local else (socket.gethostname(), f"{socket.gethostname()}.local")
        self._names = (host, *own, *(name.partition(":")[0] for name in names))
        self._assets = {
            file.name: file.read_bytes() for file in (files(__package__) / "page").iterdir()
        }
        self._id = secrets.token_hex(8)
        self._pages: dict[asyncio.BaseTransport, tuple[web.WebSocketResponse, Updates]] = {}
        self._closing = threading.Event()
        self._thread = threading.Thread(
            target=lambda: asyncio.run(self._serve()), name="streamcs-http", daemon=True
        )

    def start(self, stations: Stations, endpoints: Sequence[str]) -> None:
        self._stations, self._routes = stations, Routes(stations, endpoints)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join(1.5)
        self._socket.close()

    async def _serve(self) -> None:
        @web.middleware
        async def guarded(request: web.Request, handler: Handler) -> web.StreamResponse:
            if reason := guard.refusal(request.headers, request.path, self._names):
                raise web.HTTPForbidden(text=reason)
            try:
                return await handler(request)
            except StreamcsError as error:
                raise web.HTTPServiceUnavailable(text=str(error)) from None
            except zlib.error as error:
                raise web.HTTPServiceUnavailable(text=str(damaged(error))) from None

        async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
            response.headers.update(guard.HEADERS)

        app = web.Application(middlewares=[guarded])
        app.on_response_prepare.append(add_headers)
        app.router.add_get("/live", self._live)
        self._routes.add_to(app.router)
        app.router.add_get("/{name:[^/]*}", self._asset)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.2, logger=_QUIET)
        await runner.setup()
        await web.SockSite(runner, self._socket).start()
        while not self._closing.is_set():
            await asyncio.sleep(0.1)
        await self._take_leave()
        await runner.cleanup()

    async def _asset(self, request: web.Request) -> web.Response:
        name = request.match_info["name"] or "index.html"
        kind = _TYPES.get(PurePath(name).suffix)
        if name not in self._assets or kind is None:
            raise web.HTTPNotFound
        return web.Response(body=self._assets[name], content_type=kind, charset="utf-8")

    async def _live(self, request: web.Request) -> web.WebSocketResponse:
        if len(self._pages) >= MAX_PAGES or (transport := request.transport) is None:
            raise web.HTTPServiceUnavailable(text=f"The limit is {MAX_PAGES} pages; close one.")
        page = web.WebSocketResponse(compress=False, max_msg_size=MAX_REQUEST_BYTES, heartbeat=60)
        await page.prepare(request)
        updates = Updates(self._stations, self._id)
        self._pages[transport] = page, updates
        order: asyncio.Task[None] | None = None
        try:
            async for message in page:
                asked = decode(message.data) if message.type is WSMsgType.TEXT else None
                if asked is None:
                    break
                if isinstance(asked, Next):
                    while (update := updates.after(asked)) is None:
                        await asyncio.sleep(_POLL_SECONDS)
                    await page.send_bytes(update)
                    continue
                # A retune can take seconds, and the display must not wait for it.
                if order is not None:
                    await order
                order = asyncio.create_task(self._obey(asked, page))
        except ConnectionError:
            pass
        finally:
            del self._pages[transport]
        return page

    async def _obey(self, order: Order, page: web.WebSocketResponse) -> None:
        station, refusal = self._stations.get(order.station), None
        try:
            if station is None or station.remote is None:
                raise InputError("this panel is read-only; start the monitor with --control")
            await asyncio.to_thread(order.carry_out, station.remote)
        except StreamcsError as error:
            refusal = str(error)
        with suppress(ConnectionError):
            answer = msgspec.json.encode({"station": order.station, "refusal": refusal})
            await page.send_str(answer.decode())

    async def _take_leave(self) -> None:
        """Tell each page how things ended, so that it need not guess."""
        for transport, (page, updates) in list(self._pages.items()):
            with suppress(ConnectionError, TimeoutError):
                await asyncio.wait_for(page.send_bytes(updates.last(self._farewell)), 0.05)
            transport.close()


def _listen(host: str, port: int, *, or_any_port: bool) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except OSError as error:
        if error.errno != errno.EADDRINUSE:
            raise InputError(
                f"cannot serve the page at {shown(host, port)}: "
                f"{(error.strerror or str(error)).partition(' (while')[0]}; "
                "give --http an address of this machine and a port above 1023"
            ) from None
        if not or_any_port:
            raise InputError(f"{shown(host, port)} is in use; give --http another port") from None
    return _listen(host, 0, or_any_port=False)
