"""Finds ADALM-Plutos through libiio, in place of their driver's own search.

SoapyPlutoSDR (PlutoSDR_Registration.cpp) lists a radio once for each way to reach it, with no
serial number, and none that a scan misses. It also keeps its first list for the life of the
process, after which SoapySDR opens the head of that list whichever address it is given. So the
driver is never asked to search: it is only given the address to open.
"""

import ctypes
from collections.abc import Iterator
from ctypes import POINTER, byref, c_char_p, c_ssize_t, c_void_p

from streamcs.hw._soapy.library import text

DRIVER = "plutosdr"
_BUSES = b"local", b"usb=0456:b673", b"ip"
"""In order of preference. The filter keeps the scan from opening other USB radios."""


def bind(path: str) -> ctypes.CDLL | None:
    """The libiio that this module is linked to, if it has the interface of version 0."""
    iio = ctypes.CDLL(path)
    if not hasattr(iio, "iio_create_scan_context"):
        return None
    iio.iio_create_scan_context.restype = iio.iio_create_context_from_uri.restype = c_void_p
    iio.iio_context_find_device.restype = c_void_p
    iio.iio_context_info_get_uri.restype = iio.iio_context_get_attr_value.restype = c_char_p
    iio.iio_scan_context_get_info_list.restype = c_ssize_t
    return iio


def find(iio: ctypes.CDLL, query: dict[str, str]) -> list[dict[str, str]]:
    """Each radio once, at its best address; only the one at the query's address if it has one."""
    given = query.get("uri") or (f"ip:{query['hostname']}" if "hostname" in query else "")
    if given.startswith("usb:") and "serial" in query:
        given = ""  # It changes when the radio is plugged in again.
    radios: dict[str, dict[str, str]] = {}
    for uri in [given] if given else _scan(iio):
        if (serial := _serial_at(iio, uri)) is not None:
            radio = {"driver": DRIVER, "uri": uri, "label": f"PlutoSDR {uri}"}
            radios.setdefault(serial or uri, radio | ({"serial": serial} if serial else {}))
    return list(radios.values())


def _scan(iio: ctypes.CDLL) -> Iterator[str]:
    for bus in _BUSES:
        scan = c_void_p(iio.iio_create_scan_context(bus, 0))
        if not scan:
            continue
        found = POINTER(c_void_p)()
        count = iio.iio_scan_context_get_info_list(scan, byref(found))
        uris = [text(iio.iio_context_info_get_uri(c_void_p(found[n]))) for n in range(count)]
        if count >= 0:
            iio.iio_context_info_list_free(found)
        iio.iio_scan_context_destroy(scan)
        yield from uris


def _serial_at(iio: ctypes.CDLL, uri: str) -> str | None:
    """None if no radio answers there; some have an empty serial number. It changes no setting."""
    context = c_void_p(iio.iio_create_context_from_uri(uri.encode()))
    if not context:
        return None
    is_radio = iio.iio_context_find_device(context, b"ad9361-phy")
    serial = text(iio.iio_context_get_attr_value(context, b"hw_serial"))
    iio.iio_context_destroy(context)
    return serial if is_radio else None
