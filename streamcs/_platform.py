"""Which systems streamcs runs on. The install scripts ask too, before anything is installed."""

import platform
import sys
from importlib.util import find_spec

from streamcs._errors import StreamcsError


def obstacle(*, installing: bool = False) -> str | None:
    """Why streamcs cannot run here and what to do about it, or None if it can."""
    if sys.platform.startswith("win"):
        return (
            "streamcs does not run on Windows itself, since it needs POSIX pipes and signals; "
            "run 'wsl --install', and install streamcs in the Linux that this gives you"
        )
    if not installing and find_spec("numba") is not None:  # however it was come by
        return None
    if sys.maxsize < 2**32:
        return (
            "streamcs needs Numba, which has no package for a 32-bit Python; "
            "install a 64-bit system, such as the 64-bit Raspberry Pi OS"
        )
    intel_mac = sys.platform.startswith("darwin") and platform.machine() == "x86_64"
    if intel_mac and sys.version_info[:2] > (3, 13):
        return (
            "streamcs needs Numba, whose packages for Intel Macs end at Python 3.13; "
            "install that Python, and name it in PYTHON"
        )
    return None


def check_platform() -> None:
    if reason := obstacle():
        raise StreamcsError(reason)
