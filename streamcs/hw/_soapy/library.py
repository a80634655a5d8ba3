"""libSoapySDR's C interface, version 0.8, through ctypes."""

import ctypes
import ctypes.util
import os
from collections.abc import Callable, Iterator, Mapping
from ctypes import POINTER, byref, c_bool, c_char_p, c_double, c_int, c_size_t, c_void_p
from typing import Any

from streamcs._errors import StreamcsError

LIBRARY_VARIABLE = "STREAMCS_SOAPY_LIBRARY"
_INSTALL = (
    "install it and your radio's module (Debian: apt install libsoapysdr0.8 "
    "soapysdr-module-rtlsdr; macOS: brew install soapyrtlsdr), "
    f"or set {LIBRARY_VARIABLE} to its file"
)

RX = 1
TIMEOUT, OVERFLOW = -1, -4
HAS_TIME, END_ABRUPT, MORE_FRAGMENTS = 4, 8, 32
LOG_WARNING, LOG_STREAM_STATUS = 4, 9
_BOOL = 0


class DriverError(StreamcsError):
    """What a driver threw."""


class Kwargs(ctypes.Structure):
    _fields_ = (("size", c_size_t), ("keys", POINTER(c_char_p)), ("values", POINTER(c_char_p)))

    @classmethod
    def of(cls, items: Mapping[str, str]) -> "Kwargs":
        array = c_char_p * len(items)
        keys, values = map(os.fsencode, items), map(os.fsencode, items.values())
        return cls(len(items), array(*keys), array(*values))

    def as_dict(self) -> dict[str, str]:
        return {text(self.keys[n]): text(self.values[n]) for n in range(self.size)}


class Range(ctypes.Structure):
    _fields_ = (("low", c_double), ("high", c_double), ("step", c_double))


class _ArgInfo(ctypes.Structure):
    _fields_ = (
        *((name, c_char_p) for name in ("key", "value", "name", "description", "units")),
        ("type", c_int),
        ("range", Range),
        ("option_count", c_size_t),
        ("options", c_void_p),
        ("option_names", c_void_p),
    )


_LogHandler = ctypes.CFUNCTYPE(None, c_int, c_char_p)
_handlers: list[Any] = []  # The library holds only a bare pointer to each.
_in_use: list[ctypes.CDLL] = []


def text(raw: bytes | None) -> str:
    return (raw or b"").decode(errors="replace")


def _candidates() -> Iterator[str]:
    """One built from source comes first, as for a compiler. Its version may have any suffix."""
    yield from ("libSoapySDR.so", "/usr/local/lib/libSoapySDR.so", "libSoapySDR.so.0.8")
    if found := ctypes.util.find_library("SoapySDR"):
        yield found
    yield from (f"{prefix}/lib/libSoapySDR.dylib" for prefix in ("/opt/homebrew", "/usr/local"))


def installations() -> Iterator[str]:
    """The file of each libSoapySDR in turn. Calls go to the one that was yielded last.

    Each has modules of its own, so a radio that one lacks may be found by the next.
    """
    named = os.environ.get(LIBRARY_VARIABLE)
    problem = "libSoapySDR is not installed"
    seen: set[str] = set()
    for name in [named] if named else _candidates():
        try:
            library = ctypes.CDLL(name)
            library.SoapySDR_getABIVersion.restype = c_char_p
        except (OSError, AttributeError) as error:
            if named:
                problem = f"{LIBRARY_VARIABLE} does not name libSoapySDR ({error})"
            continue
        version, file = text(library.SoapySDR_getABIVersion()), _file_of(library)
        if not version.startswith("0.8"):
            problem = f"{file} is libSoapySDR {version}, and radios need 0.8"
        elif file not in seen:
            seen.add(file)
            _in_use[:] = [library]
            for handler in _handlers:
                function("SoapySDR_registerLogHandler", None)(handler)
            yield file
    if not seen:
        raise StreamcsError(f"{problem}; {_INSTALL}")


def _file_of(library: ctypes.CDLL) -> str:
    info = (c_char_p * 4)()  # Dl_info, which begins with the file's name
    ctypes.CDLL(None).dladdr(library.SoapySDR_getABIVersion, info)
    return os.path.realpath(text(info[0]))


def function(name: str, result: Any) -> Any:
    """A function of the library. Arguments other than int and bytes must be ctypes values."""
    found = _in_use[0][name]
    found.restype = result
    return found


def call(name: str, result: Any, *arguments: Any) -> Any:
    """Call ``SoapySDRDevice_<name>``, and raise what the driver threw."""
    value = function(f"SoapySDRDevice_{name}", result)(*map(_to_c, arguments))
    if function("SoapySDRDevice_lastStatus", c_int)():
        raise DriverError(last_error() or f"{name} failed")
    return value


def _to_c(value: Any) -> Any:
    if isinstance(value, bool):
        return c_bool(value)
    if isinstance(value, float):
        return c_double(value)
    if isinstance(value, str):
        return os.fsencode(value)
    return byref(Kwargs.of(value)) if isinstance(value, dict) else value


def last_error() -> str:
    return text(function("SoapySDRDevice_lastError", c_char_p)())


def describe(code: int) -> str:
    """A stream function's error code in words."""
    name = text(function("SoapySDR_errToStr", c_char_p)(code))
    return name.lower().replace("_", " ")


def take_string(pointer: int | None) -> str:
    """Read and free a string that the library allocated."""
    value = text(ctypes.cast(pointer or 0, c_char_p).value)
    function("SoapySDR_free", None)(c_void_p(pointer))
    return value


def _take_strings(array: Any, count: c_size_t) -> list[str]:
    values = [text(item) for item in array[: count.value]]
    function("SoapySDRStrings_clear", None)(byref(array), count)
    return values


def strings(name: str, *arguments: Any) -> list[str]:
    count = c_size_t()
    return _take_strings(call(name, POINTER(c_char_p), *arguments, byref(count)), count)


def ranges(name: str, *arguments: Any) -> list[tuple[float, float]]:
    count = c_size_t()
    array = call(name, POINTER(Range), *arguments, byref(count))
    values = [(item.low, item.high) for item in array[: count.value]]
    function("SoapySDR_free", None)(array)
    return values


def argument_keys(name: str, *arguments: Any) -> dict[str, bool]:
    """Each key that a driver lists, and whether it is a switch: ``true`` or ``false``."""
    count = c_size_t()
    array = call(name, POINTER(_ArgInfo), *arguments, byref(count))
    keys = {
        text(item.key): item.type == _BOOL and item.value in (b"true", b"false")
        for item in array[: count.value]
    }
    function("SoapySDRArgInfoList_clear", None)(array, count)
    return keys


def enumerate_devices(query: dict[str, str]) -> list[dict[str, str]]:
    count = c_size_t()
    array = call("enumerate", POINTER(Kwargs), query, byref(count))
    found = [item.as_dict() for item in array[: count.value]]
    function("SoapySDRKwargsList_clear", None)(array, count)
    return found


def modules() -> dict[str, str]:
    """Loads the installed modules; gives the file of each driver that they registered, by name."""
    function("SoapySDR_loadModules", None)()
    count = c_size_t()
    paths = _take_strings(function("SoapySDR_listModules", POINTER(c_char_p))(byref(count)), count)
    files: dict[str, str] = {}
    for path in paths:
        result = function("SoapySDR_getLoaderResult", Kwargs)(os.fsencode(path))
        files |= {name: path for name, error in result.as_dict().items() if not error}
        function("SoapySDRKwargs_clear", None)(byref(result))
    return dict(sorted(files.items()))


def on_log(handler: Callable[[int, str], None]) -> None:
    """Before `installations`: send their log to `handler(level, message)`, on any thread."""
    _handlers.append(_LogHandler(lambda level, message: handler(level, text(message))))
