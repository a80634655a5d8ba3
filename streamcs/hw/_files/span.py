"""``--start`` and ``--duration`` as times, and what to say if a recording does not hold them."""

from datetime import datetime
from typing import NamedTuple

from streamcs._errors import InputError
from streamcs._formats import sigmf
from streamcs._options.input import InputOptions
from streamcs._options.values import epoch_ns
from streamcs.hw._files.extent import SECOND_NS


class Span(NamedTuple):
    """In nanoseconds since 1970."""

    start: int
    stop: int | None


def span_of(options: InputOptions) -> Span | None:
    """None unless ``--start`` is a date and time."""
    if not isinstance(options.start, datetime):
        return None
    start, duration = epoch_ns(options.start), options.duration
    return Span(start, None if duration is None else start + max(round(duration * SECOND_NS), 1))


def seconds_skipped(options: InputOptions) -> float:
    return 0 if isinstance(options.start, datetime) else options.start or 0


def past_the_length(name: object, start: float, seconds: float) -> InputError:
    return InputError(
        f"--start {start:g} is past the end of {name}, "
        f"which lasts {seconds:.6g} s; give an earlier one"
    )


def no_clock(name: object, seconds: float | None) -> InputError:
    reach = "" if seconds is None else f", from 0 to {seconds:.6g}"
    return InputError(
        f"{name} has no clock, so --start cannot be a date and time; give it in seconds{reach}"
    )


def past_the_end(name: object, span: Span, first: int | None, end: int | None) -> InputError:
    return InputError(
        f"--start {_text(span.start)} is past the end of {name}, "
        f"which runs from {_text(first)} to {_text(end)}; give an earlier one"
    )


def nothing_within(name: object, span: Span, following: int | None) -> InputError:
    return InputError(
        f"{name} has no samples from {_text(span.start)} to {_text(span.stop)}, and the next "
        f"is at {_text(following)}; give a later --start or a longer --duration"
    )


def _text(time_ns: int | None) -> str:
    text = None if time_ns is None else sigmf.time_text(time_ns)
    return text.replace(".000000Z", "Z") if text else "an unknown time"
