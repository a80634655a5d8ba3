"""``streamcs subscribe``"""

import signal
import sys
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, BinaryIO

import click
import msgspec

from streamcs._app.flags import collect, flags
from streamcs._app.main import endings, terminate
from streamcs._errors import InputError
from streamcs._options.output import OutputOptions
from streamcs._options.publish import DEFAULT_ENDPOINT, SubscribeOptions
from streamcs._options.unused import warn_unused

if TYPE_CHECKING:
    from streamcs._client import Subscriber
    from streamcs._stream import Sink


@click.command()
@click.argument("endpoint", default=DEFAULT_ENDPOINT)
@flags(OutputOptions)
@click.option("-q", "--quiet", is_flag=True, help="Print no JSON lines.")
@flags(SubscribeOptions)
def command(endpoint: str, quiet: bool, **values: Any) -> None:
    """Print a JSON line for each window of a stream.

    It waits for the publisher at ENDPOINT, and ends when the stream ends. If the publisher
    sends coefficients or measurements, the windows are rebuilt here.
    """
    output, options = collect(OutputOptions, values), collect(SubscribeOptions, values)
    if output.output_format is not None and output.output is None:
        raise InputError("--output-format describes an output; give -o too")
    if output.gain_out is not None and output.output is None:
        warn_unused("--gain-out", "without -o")

    from streamcs._client import Subscriber

    for number in endings():
        signal.signal(number, terminate)
    lines = None if quiet or str(output.output) == "-" else sys.stdout.buffer
    with ExitStack() as stack:
        sink = None
        if output.output is not None:
            from streamcs.blocks._sinks.files import FileSink

            sink = FileSink(
                output.output,
                output_format=output.output_format,
                gain_out=output.gain_out,
                force=output.force,
            )
            stack.enter_context(sink)
        subscriber = stack.enter_context(Subscriber(endpoint, **msgspec.structs.asdict(options)))
        stack.callback(subscriber.losses.report)
        try:
            _pass_on(subscriber, sink, lines)
        except KeyboardInterrupt:
            if not subscriber.live:  # a signal is the usual end of a live stream only
                raise


def _pass_on(subscriber: "Subscriber", sink: "Sink | None", lines: BinaryIO | None) -> None:
    for window in subscriber:
        if sink is not None:
            sink.write(window)
        try:
            if lines is not None:
                lines.write(subscriber.describe(window) + b"\n")
                lines.flush()
        except BrokenPipeError:
            if sink is None:
                raise
            lines = None  # `| head` has seen enough, but the file must still be whole
