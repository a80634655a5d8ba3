"""Keeps other sites from reading or driving the monitor through a user's browser."""

import ipaddress
from collections.abc import Iterable, Mapping
from urllib.parse import urlsplit

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


def refusal(headers: Mapping[str, str], path: str, names: Iterable[str]) -> str | None:
    """Why a request is refused, or None. `names` are the host names that the user vouched for."""
    host = headers.get("Host", "").lower()
    if not _is_ours(host, names):
        return (
            "The monitor answers only at an IP address, at localhost, and at names given with "
            "--allow-host."
        )
    # A browser sends Origin with every WebSocket and every script's cross-site read.
    if headers.get("Origin", f"http://{host}").lower() not in (f"http://{host}", f"https://{host}"):
        return "The monitor answers only its own page."
    if headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin") and path != "/":
        return "Other sites may only link to the monitor's page."
    return None


def _is_ours(host: str, names: Iterable[str]) -> bool:
    """A stranger can point a name of theirs at this machine (DNS rebinding), but not an address."""
    try:
        name = (urlsplit(f"//{host}").hostname or "").rstrip(".")
        if name != "localhost" and name not in (known.lower().rstrip(".") for known in names):
            ipaddress.ip_address(name)
    except ValueError:
        return False
    return "@" not in host
