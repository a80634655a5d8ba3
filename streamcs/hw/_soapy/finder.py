"""Finds radios, and picks the one that a device string means."""

from streamcs._errors import InputError
from streamcs.hw._soapy import library, pluto
from streamcs.hw._soapy.drivers import driver_of
from streamcs.hw._soapy.messages import Found

_IDENTITY = ("driver", "remote", "remote:driver", "serial")


def find(query: dict[str, str]) -> list[dict[str, str]]:
    """The radios that match, of the first libSoapySDR that has any. That one stays in use."""
    if "remote" in query:
        query = {"driver": "remote", **query}
    for _ in library.installations():
        # Not every driver filters by serial number.
        if radios := [radio for radio in _search(query) if _has_serial(radio, query)]:
            return radios
    return []


def _search(query: dict[str, str]) -> list[dict[str, str]]:
    """Driver by driver. SoapyRemote's radios are looked for only if the query asks for them."""
    modules = library.modules()
    radios = []
    for driver in [query["driver"]] if "driver" in query else modules:
        asked = query | {"driver": driver}
        if driver == pluto.DRIVER and driver in modules and (iio := pluto.bind(modules[driver])):
            radios += pluto.find(iio, asked)
        elif driver != "remote" or "driver" in query:
            if driver_of(asked).short_serials:
                asked.pop("serial", None)
            radios += library.enumerate_devices(asked)
    return radios


def _has_serial(radio: dict[str, str], query: dict[str, str]) -> bool:
    """Drivers differ in case and leading zeros."""
    if not (serial := query.get("serial")):
        return True
    own, asked = radio.get("serial", serial).lower().lstrip("0"), serial.lower().lstrip("0")
    return own == asked or (driver_of(radio).short_serials and own.endswith(serial.lower()))


def _identity(radio: dict[str, str]) -> dict[str, str]:
    return {key: radio[key] for key in _IDENTITY + driver_of(radio).modes if radio.get(key)}


def name(radio: dict[str, str]) -> str:
    """The device string that opens this radio."""
    shown = _identity(radio)
    if "serial" not in shown:
        shown |= {key: radio[key] for key in radio if key not in _IDENTITY and key != "label"}
    return ",".join(f"{key}={value}" for key, value in shown.items() if "," not in value)


def _one_mode_each(listings: list[dict[str, str]]) -> list[dict[str, str]]:
    """Of a radio that is listed in several modes, the first, which is its driver's default."""
    radios: dict[object, dict[str, str]] = {}
    for number, radio in enumerate(listings):
        same = tuple(map(radio.get, _IDENTITY)) if driver_of(radio).modes else number
        radios.setdefault(same, radio)
    return list(radios.values())


def listed(radio: dict[str, str]) -> Found:
    return Found(device=name(radio), label=radio.get("label", ""))


def choose(query: dict[str, str]) -> dict[str, str]:
    """The one radio that matches."""
    matches = _one_mode_each(find(query))
    if len(matches) == 1:
        return matches[0]
    asked = ",".join(f"{key}={value}" for key, value in query.items())
    if matches:
        names = [name(radio) for radio in matches]
        remedy = "pick one with -d"
        if len(set(names)) < len(names):
            remedy = "give each its own serial number (rtl_eeprom -s), or unplug one"
        matched = f"match {asked}" if asked else "were found"
        raise InputError(f"{len(names)} radios {matched}: {' | '.join(names)}; {remedy}")
    others = find({}) if query else []
    problem = f"no radio matches {asked}" if asked else "no radio was found"
    if others:
        lacking = f"; {why_none(query)}" if _lacks_driver(query, _installed()) else ""
        raise InputError(f"{problem}; found: {' | '.join(map(name, others))}{lacking}")
    raise InputError(f"{problem}; {why_none(query)}")


def choose_again(query: dict[str, str], before: dict[str, str]) -> dict[str, str]:
    """The radio that was open before, and no other, wherever it is plugged in now."""
    same = _identity(before)
    places = driver_of(before).places if "serial" in same else ()
    matches = find({key: query[key] for key in query if key not in places} | same)
    if len(matches) != 1:
        raise InputError(f"{len(matches) or 'no'} radios match {name(same)}")
    return matches[0]


def _installed() -> dict[str, list[str]]:
    """The drivers of each libSoapySDR, by its file."""
    return {file: list(library.modules()) for file in library.installations()}


def _lacks_driver(query: dict[str, str], installed: dict[str, list[str]]) -> bool:
    return "driver" in query and not any(query["driver"] in each for each in installed.values())


def why_none(query: dict[str, str]) -> str:
    """What to try when no radio is found."""
    by_file, wanted = _installed(), query.get("driver")
    installed = "; ".join(
        f"{file} has {', '.join(each) or 'none'}" for file, each in by_file.items()
    )
    if _lacks_driver(query, by_file):
        return (
            f"SoapySDR has no driver {wanted} ({installed}); check the spelling or "
            "install its module (Debian: apt search soapysdr-module)"
        )
    if wanted == "remote" or "remote" in query:
        return "check that SoapySDRServer runs at that address and has a radio"
    if all(driver == "remote" for each in by_file.values() for driver in each):
        return (
            f"SoapySDR has no driver for a local radio ({installed}); install your radio's module "
            "(Debian: apt install soapysdr-module-rtlsdr)"
        )
    return (
        "check that it is plugged in, that no other program has it, that udev rules let you "
        f"use it, and that its driver is installed ({installed})"
    )
