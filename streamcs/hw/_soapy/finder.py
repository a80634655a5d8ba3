"""Finds radios, and picks the one that a device string means."""

from streamcs._errors import InputError
from streamcs.hw._soapy import library
from streamcs.hw._soapy.messages import Found

# With this key SoapyRemote answers an enumeration at once, and sends nothing to the network.
_STAY_LOCAL = {"soapy_remote_no_deeper": ""}
_IDENTITY = ("driver", "remote", "remote:driver", "serial")


def find(query: dict[str, str]) -> list[dict[str, str]]:
    """The radios that match. SoapyRemote's are looked for only if the query asks for them."""
    if "remote" in query:
        query = {"driver": "remote", **query}
    found = library.enumerate_devices(query if "driver" in query else query | _STAY_LOCAL)
    radios = [{key: radio[key] for key in radio if key not in _STAY_LOCAL} for radio in found]
    if query.get("driver") == "plutosdr" and "hostname" in query:
        # Its driver lists that host once for each bus that it scans, beside what it finds there.
        radios = [radio for radio in radios if radio.get("hostname") == query["hostname"]][:1]
    # Not every driver filters by serial number.
    return [radio for radio in radios if _has_serial(radio, query.get("serial", ""))]


def _has_serial(radio: dict[str, str], serial: str) -> bool:
    """Drivers differ in case and leading zeros, and HackRF's takes the last digits alone."""
    own, asked = radio.get("serial", serial).lower().lstrip("0"), serial.lower().lstrip("0")
    if not serial or own == asked:
        return True
    return radio.get("remote:driver", radio.get("driver")) == "hackrf" and own.endswith(asked)


def name(radio: dict[str, str]) -> str:
    """The device string that opens this radio."""
    keys = [key for key in _IDENTITY if radio.get(key)]
    if "serial" not in keys:
        keys += [key for key in radio if key not in _IDENTITY and key != "label"]
    return ",".join(f"{key}={radio[key]}" for key in keys if "," not in radio[key])


def listed(radio: dict[str, str]) -> Found:
    return Found(device=name(radio), label=radio.get("label", ""))


def choose(query: dict[str, str]) -> dict[str, str]:
    """The one radio that matches."""
    matches = find(query)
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
        raise InputError(f"{problem}; found: {' | '.join(map(name, others))}")
    raise InputError(f"{problem}; {why_none(query)}")


def choose_again(query: dict[str, str], before: dict[str, str]) -> dict[str, str]:
    """The radio that was open before, and no other, wherever it is plugged in now."""
    same = {key: before[key] for key in _IDENTITY if before.get(key)}
    matches = find(query | same)
    if len(matches) != 1:
        raise InputError(f"{len(matches) or 'no'} radios match {name(same)}")
    return matches[0]


def why_none(query: dict[str, str]) -> str:
    """What to try when no radio is found."""
    drivers, wanted = library.drivers(), query.get("driver")
    installed = ", ".join(drivers) or "none"
    if wanted is not None and wanted not in drivers:
        return (
            f"SoapySDR has no driver {wanted} (installed: {installed}); check the spelling or "
            "install its module (Debian: apt search soapysdr-module)"
        )
    if wanted == "remote" or "remote" in query:
        return "check that SoapySDRServer runs at that address and has a radio"
    if not set(drivers) - {"remote"}:
        return (
            "SoapySDR has no driver for a local radio; install your radio's module "
            "(Debian: apt install soapysdr-module-rtlsdr)"
        )
    return (
        "check that it is plugged in, that no other program has it, that udev rules let you "
        f"use it, and that its driver is among those installed: {installed}"
    )
