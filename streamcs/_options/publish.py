"""Options for the two ends of a ZeroMQ link."""

import math
from pathlib import Path
from typing import Annotated, Literal, get_args

from streamcs._errors import InputError
from streamcs._options.declare import Option, Options
from streamcs._options.values import as_text, byte_count, seconds

DEFAULT_ENDPOINT = "tcp://127.0.0.1:5757"
MAX_NAME = 200
MIN_QUEUE, MAX_QUEUE = 10**6, 4 * 10**9

Payload = Literal["samples", "coefficients", "measurements"]


class PublishOptions(Options, frozen=True, kw_only=True):
    """Where a `Publisher` listens, what it sends and to whom."""

    publish: Annotated[
        str | None,
        Option(
            f"Publish over ZeroMQ. [default: {DEFAULT_ENDPOINT}, without -o or --record]",
            "ENDPOINT",
        ),
    ] = None
    no_publish: Annotated[bool, Option("Do not publish.")] = False
    wait_for: Annotated[int, Option("Wait for this many subscribers before starting.", "N")] = 0
    name: Annotated[
        str | None, Option("A name for the stream, which subscribers see.", "TEXT", parse=as_text)
    ] = None
    send: Annotated[
        Payload, Option("For a thin link, send coefficients, or measurements without solving.")
    ] = "samples"
    queue: Annotated[
        int, Option("Bytes to hold for each slow subscriber.", "BYTES", parse=byte_count)
    ] = 32 * 10**6
    key: Annotated[
        Path | None, Option("Encrypt with this secret key, from streamcs keygen.", "FILE")
    ] = None
    allow: Annotated[
        tuple[Path, ...],
        Option("A subscriber's public key, or a folder of them. Repeatable.", "PATH"),
    ] = ()

    def __post_init__(self) -> None:
        if self.no_publish and self.publish is not None:
            raise InputError("--publish and --no-publish contradict each other; give one of them")
        if self.no_publish and self.send != "samples":
            raise InputError(f"--send {self.send} needs a publisher; drop --no-publish")
        if self.wait_for < 0:
            raise InputError(f"--wait-for {self.wait_for} must be 0 or more")
        if len(self.name or "") > MAX_NAME:
            raise InputError(f"--name is longer than {MAX_NAME} characters; shorten it")
        _check_payload("send", self.send)
        if not MIN_QUEUE <= self.queue <= MAX_QUEUE:
            raise InputError(f"--queue {self.queue} is outside 1M to 4G bytes")
        if self.key is not None and not self.allow:
            raise InputError("--key would admit every subscriber; list their keys with --allow")
        if self.allow and self.key is None:
            raise InputError("--allow needs the publisher's own secret key; give it with --key")


class SubscribeOptions(Options, frozen=True, kw_only=True):
    """What a subscriber asks for, and how it proves who it is."""

    receive: Annotated[
        Payload, Option("What to ask for. A publisher that sends something thinner has its way.")
    ] = "samples"
    timeout: Annotated[
        float | None,
        Option("Fail after this long without a message. [default: wait]", "TIME", parse=seconds),
    ] = None
    client_key: Annotated[
        Path | None, Option("This subscriber's secret key, from streamcs keygen.", "FILE")
    ] = None
    server_key: Annotated[Path | None, Option("The publisher's public key.", "FILE")] = None

    def __post_init__(self) -> None:
        _check_payload("receive", self.receive)
        if self.timeout is not None and not 0 < self.timeout < math.inf:
            raise InputError(f"--timeout {self.timeout:g} must be a number of seconds above 0")
        if (self.client_key is None) != (self.server_key is None):
            raise InputError("--client-key and --server-key go together; give both")


def _check_payload(flag: str, value: str) -> None:
    if value not in get_args(Payload):
        choices = ", ".join(get_args(Payload))
        raise InputError(f"--{flag} {value!r} is unknown; choose from {choices}")
