"""The web server: the page's files, its WebSocket, and its tables as CSV."""

import asyncio
import errno
import logging
import secrets
import socket
import threading
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from importlib.resources import files
from pathlib import PurePath

import msgspec
from aiohttp import WSMsgType, web
from aiohttp.http import HttpProcessingError

from streamcs._errors import InputError, StreamcsError
from streamcs._monitor import guard, tables
from streamcs._monitor.protocol import MAX_REQUEST_BYTES, Cancel, Next, Retune, Updates, decode
from streamcs._monitor.watch import Watch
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
_TABLES = {"signals": tables.signals, "occupancy": tables.occupancy}

# aiohttp logs a traceback for each malformed request, such as https typed for http.
_QUIET = logging.getLogger("streamcs.monitor.http")
_QUIET.addFilter(lambda record: not isinstance((record.exc_info or (0, 0))[1], HttpProcessingError))

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class Server:
    """Listens as soon as it is made, and serves on a thread of its own from `start`."""

    def __init__(self, address: str | None, names: Sequence[str]) -> None:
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
        self._watches: Sequence[Watch] = ()
        self._pages: set[asyncio.BaseTransport] = set()
        self._closing = threading.Event()
        self._thread = threading.Thread(
            target=lambda: asyncio.run(self._serve()), name="streamcs-http", daemon=True
        )

    def start(self, watches: Sequence[Watch]) -> None:
        self._watches = watches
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
            return await handler(request)

        async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
            response.headers.update(guard.HEADERS)

        app = web.Application(middlewares=[guarded])
        app.on_response_prepare.append(add_headers)
        app.router.add_get("/live", self._live)
        app.router.add_get("/{stream:[0-9]{1,3}}/{table:signals|occupancy}.csv", self._table)
        app.router.add_get("/{name:[^/]*}", self._asset)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.2, logger=_QUIET)
        await runner.setup()
        await web.SockSite(runner, self._socket).start()
        while not self._closing.is_set():
            await asyncio.sleep(0.1)
        for transport in self._pages:
            transport.close()
        await runner.cleanup()

    async def _asset(self, request: web.Request) -> web.Response:
        name = request.match_info["name"] or "index.html"
        kind = _TYPES.get(PurePath(name).suffix)
        if name not in self._assets or kind is None:
            raise web.HTTPNotFound
        return web.Response(body=self._assets[name], content_type=kind, charset="utf-8")

    async def _table(self, request: web.Request) -> web.Response:
        stream, table = int(request.match_info["stream"]), request.match_info["table"]
        if stream >= len(self._watches):
            raise web.HTTPNotFound
        text = await asyncio.to_thread(_TABLES[table], self._watches[stream])
        return web.Response(text=text, content_type="text/csv")

    async def _live(self, request: web.Request) -> web.WebSocketResponse:
        if len(self._pages) >= MAX_PAGES or (transport := request.transport) is None:
            raise web.HTTPServiceUnavailable(text=f"The limit is {MAX_PAGES} pages; close one.")
        page = web.WebSocketResponse(compress=False, max_msg_size=MAX_REQUEST_BYTES, heartbeat=60)
        await page.prepare(request)
        self._pages.add(transport)
        updates = Updates(self._watches, self._id)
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
            self._pages.discard(transport)
        return page

    async def _obey(self, order: Cancel | Retune, page: web.WebSocketResponse) -> None:
        remote = self._watches[order.stream].remote if order.stream < len(self._watches) else None
        try:
            if remote is None:
                raise InputError("this page is read-only; start the monitor with --control")
            if isinstance(order, Retune):
                await asyncio.to_thread(remote.retune, order.frequency)
            else:
                await asyncio.to_thread(remote.cancel, order.range, on=order.on)
        except StreamcsError as error:
            refusal = msgspec.json.encode({"stream": order.stream, "refusal": str(error)})
            with suppress(ConnectionError):
                await page.send_str(refusal.decode())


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
