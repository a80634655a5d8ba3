"""What the page asks of the history: pictures, tables, exports and samples."""

import asyncio
import logging
import re
import zlib
from collections.abc import Iterator, Sequence
from typing import TypeVar

import msgspec
from aiohttp import web

from streamcs._errors import StreamcsError
from streamcs._monitor import tables
from streamcs._monitor.history import picture
from streamcs._monitor.history.query import Query
from streamcs._monitor.history.store import damaged
from streamcs._monitor.station import Station, Stations

log = logging.getLogger("streamcs.monitor")

Asked = TypeVar("Asked", Query, picture.Extent)

_EXPORTS = {"transmissions": tables.listed, "occupancy": tables.occupancy}
_LAST = {"signals": tables.last_signals, "occupancy": tables.last_occupancy}


class Routes:
    """`endpoints` are in the order given, which numbers the routes of release 1.0."""

    def __init__(self, stations: Stations, endpoints: Sequence[str]) -> None:
        self._stations, self._endpoints = stations, endpoints
        self._drawing = asyncio.Semaphore(2)  # a large picture takes 100 MB while it is drawn

    def add_to(self, router: web.UrlDispatcher) -> None:
        router.add_get("/{number:[0-9]{1,3}}/{table:signals|occupancy}.csv", self._last)
        station = "/stations/{station:[0-9a-f]+}"
        router.add_get(station + "/picture", self._picture)
        router.add_get(station + "/transmissions", self._transmissions)
        router.add_get(station + "/{table:transmissions|occupancy}.csv", self._export)
        router.add_get(
            station + "/transmissions/{id:[0-9]{1,18}}.{format:sigmf|cu8}", self._samples
        )

    def _station(self, request: web.Request) -> Station:
        if (station := self._stations.get(request.match_info["station"])) is None:
            raise web.HTTPNotFound(text="This monitor has no such receiver or recording.")
        return station

    async def _picture(self, request: web.Request) -> web.Response:
        journal, extent = self._station(request).journal, _asked(request, picture.Extent)
        async with self._drawing:
            response = web.Response(body=await asyncio.to_thread(picture.draw, journal, extent))
        response.enable_compression()
        return response

    async def _transmissions(self, request: web.Request) -> web.Response:
        page = await asyncio.to_thread(tables.shown, self._station(request), _asked(request, Query))
        return web.Response(body=msgspec.json.encode(page), content_type="application/json")

    async def _export(self, request: web.Request) -> web.StreamResponse:
        station, table = self._station(request), request.match_info["table"]
        return await _csv(request, station, _EXPORTS[table](station, _asked(request, Query)))

    async def _last(self, request: web.Request) -> web.StreamResponse:
        number = int(request.match_info["number"])
        if number >= len(self._endpoints):
            raise web.HTTPNotFound
        stations = self._stations.at(self._endpoints[number])
        return await _csv(request, stations[-1], _LAST[request.match_info["table"]](stations))

    async def _samples(self, request: web.Request) -> web.Response:
        station = self._station(request)
        ids = [int(request.match_info["id"])]
        entries = await asyncio.to_thread(station.transmissions().by_id, ids)
        if not entries:
            raise web.HTTPNotFound(text="The history no longer has this transmission.")
        if station.samples is None:
            raise web.HTTPNotFound(text="The monitor was given no --recordings for this receiver.")
        try:
            name, data = await asyncio.to_thread(
                station.samples.download, entries[0], request.match_info["format"]
            )
        except (StreamcsError, OSError) as error:
            raise web.HTTPNotFound(text=f"Cannot cut it out: {error}.") from None
        return web.Response(body=data, headers=_attachment(name))


def _asked(request: web.Request, kind: type[Asked]) -> Asked:
    try:
        return msgspec.convert(dict(request.query), kind, strict=False)
    except msgspec.ValidationError as error:
        raise web.HTTPBadRequest(text=str(error)) from None


def _attachment(name: str) -> dict[str, str]:
    plain = re.sub(r"[^A-Za-z0-9.+_-]+", "-", name).lstrip(".-")
    return {"Content-Disposition": f'attachment; filename="{plain}"'}


async def _csv(
    request: web.Request, station: Station, parts: Iterator[bytes]
) -> web.StreamResponse:
    label = (station.identity.name or station.identity.source)[:60]
    name = f"{label}-{station.id[:6]}-{request.match_info['table']}.csv"
    response = web.StreamResponse(headers=_attachment(name))
    response.content_type, response.charset = "text/csv", "utf-8"
    part = await asyncio.to_thread(next, parts, None)
    await response.prepare(request)
    try:
        while part is not None:
            await response.write(part)
            part = await asyncio.to_thread(next, parts, None)
    except (StreamcsError, zlib.error) as error:
        cause = damaged(error) if isinstance(error, zlib.error) else error
        log.warning("%s was broken off: %s", request.path, cause)
        if request.transport:  # too late for a status, and the file must not pass for whole
            request.transport.close()
    return response
