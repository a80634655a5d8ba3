"""systemd's notification protocol: readiness, status and the watchdog."""

import os
import socket
from contextlib import suppress


def notify(*assignments: str) -> None:
    """Send lines such as ``READY=1`` to the service manager, if there is one. Never blocks."""
    address = os.environ.get("NOTIFY_SOCKET", "")
    if not address.startswith(("/", "@")):
        return
    if address.startswith("@"):
        address = "\0" + address[1:]
    message = "\n".join(" ".join(line.split()) for line in assignments)
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        sender.setblocking(False)
        sender.sendto(message.encode(errors="replace"), address)
