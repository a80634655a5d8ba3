"""Outputs for other programs: GNU Radio, rtl_tcp clients, and one range for a decoder."""

import math
from typing import Annotated, Literal

from streamcs._errors import InputError
from streamcs._options.address import host_and_port
from streamcs._options.declare import Option, Options
from streamcs._options.values import frequency_range, rate


class BridgeOptions(Options, frozen=True, kw_only=True):
    gnuradio: Annotated[
        str | None,
        Option("Send tagged samples to GNU Radio, like tcp://127.0.0.1:5560.", "ENDPOINT"),
    ] = None
    rtl_tcp: Annotated[
        str | None,
        Option("Serve 8-bit samples to rtl_tcp clients, like 127.0.0.1:1234.", "HOST:PORT"),
    ] = None
    rtl_tcp_tuning: Annotated[
        Literal["none", "first"],
        Option("Who may set frequency and gain: no client, or the one connected longest."),
    ] = "none"
    extract: Annotated[
        tuple[float, float] | None,
        Option(
            "Give -o, --gnuradio and --rtl-tcp only this range, shifted to 0 Hz and decimated.",
            "LOW:HIGH",
            parse=frequency_range,
        ),
    ] = None
    extract_rate: Annotated[
        float | None,
        Option("Its sample rate. [default: at least 1.25 times its width]", "RATE", parse=rate),
    ] = None

    def __post_init__(self) -> None:
        if self.rtl_tcp is not None:
            host_and_port(self.rtl_tcp, "--rtl-tcp")
        if self.rtl_tcp_tuning != "none" and self.rtl_tcp is None:
            raise InputError("--rtl-tcp-tuning is a rule for the server; give --rtl-tcp too")
        if self.rtl_tcp_tuning != "none" and self.extract is not None:
            raise InputError(
                "--extract fixes the frequency that clients get; drop --rtl-tcp-tuning"
            )
        if self.extract_rate is not None and self.extract is None:
            raise InputError("--extract-rate needs a range; give --extract LOW:HIGH too")
        if self.extract_rate is not None and not 0 < self.extract_rate < math.inf:
            raise InputError(f"--extract-rate {self.extract_rate:g} must be above 0")
