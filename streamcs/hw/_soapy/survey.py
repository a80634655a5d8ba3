"""Lists radios, from a capture process, since even looking for them can hang."""

from streamcs._options.radio import pairs
from streamcs.hw._soapy.messages import Survey, Surveyed
from streamcs.hw._soapy.process import CaptureProcess


def survey(device: str = "", *, probe: bool = False, limit: float = 60.0) -> Surveyed:
    """The radios that match a device string; with `probe`, each is opened to see what it offers."""
    pairs(device, "--device")
    process = CaptureProcess()
    try:
        reply = process.ask(Survey(device=device, probe=probe), limit)
    finally:
        process.close()
    assert isinstance(reply, Surveyed)
    return reply
