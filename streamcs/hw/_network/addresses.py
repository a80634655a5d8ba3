"""Inputs that are another program's stream: ``rtl_tcp://HOST:PORT`` and ``gnuradio://HOST:PORT``."""

from streamcs._errors import InputError
from streamcs._options.address import host_and_port
from streamcs._options.radio import pairs, parse_gain
from streamcs._options.values import number
from streamcs._stream import Source

RTL_TCP_PORT = 1234


def is_network(text: str) -> bool:
    return text.lower().startswith(("rtl_tcp:", "gnuradio:"))


def open_network(
    text: str, *, sample_rate: float | None = None, center_frequency: float | None = None
) -> Source:
    """Connect to the stream that `text` names. The source is live, and ends only when stopped."""
    scheme, _, rest = text.partition(":")
    rest = rest.removeprefix("//")
    if scheme.lower() == "rtl_tcp":
        return _open_rtl_tcp(rest, sample_rate, center_frequency)
    from streamcs.hw._network.gnuradio import GnuRadioSource

    endpoint = f"ipc://{rest}" if rest.startswith("/") else rest
    return GnuRadioSource(endpoint, sample_rate=sample_rate, center_frequency=center_frequency)


def _open_rtl_tcp(rest: str, sample_rate: float | None, center_frequency: float | None) -> Source:
    from streamcs.hw._network.rtl_tcp import RtlTcpSource

    address, _, query = rest.partition("?")
    asked = pairs(query.replace("&", ","), "the rtl_tcp input")
    if unknown := asked.keys() - {"gain", "ppm"}:
        raise InputError(f"the rtl_tcp input has no {min(unknown)!r}; it takes ?gain=40,ppm=2")
    if sample_rate is None:
        raise InputError("an rtl_tcp server does not say its rate; give -s, like -s 2.4M")
    return RtlTcpSource(
        host_and_port(address.rstrip("/"), "the rtl_tcp input", default_port=RTL_TCP_PORT),
        sample_rate=sample_rate,
        center_frequency=center_frequency,
        gain=parse_gain(asked["gain"]) if "gain" in asked else None,
        ppm=number(asked["ppm"]) if "ppm" in asked else None,
    )
