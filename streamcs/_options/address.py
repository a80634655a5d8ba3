"""TCP addresses as people type them."""

from streamcs._errors import InputError

LOOPBACK = "127.0.0.1"


def host_and_port(text: str, what: str, *, default_port: int | None = None) -> tuple[str, int]:
    """``HOST:PORT``, ``[::1]:PORT``, or ``PORT`` alone for loopback. `what` names it in errors."""
    host, colon, port = text.strip().rpartition(":")
    if default_port is not None and (port.endswith("]") or not (colon or port.isdigit())):
        host, port = text.strip(), str(default_port)
    bracketed = host.startswith("[") and host.endswith("]")
    host = host[1:-1] if bracketed else host
    plain = all(c.isalnum() or c in (".-_%:" if bracketed else ".-_") for c in host) or host == "*"
    labels_fit = not host or all(0 < len(label) < 64 for label in host.rstrip(".").split("."))
    number = port.isascii() and port.isdigit() and len(port) <= 5 and int(port) <= 65535
    if not (plain and labels_fit and number):
        raise InputError(f"{what} {text!r} is not an address; write it like {LOOPBACK}:1234")
    return "0.0.0.0" if host == "*" else host or LOOPBACK, int(port)


def shown(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
