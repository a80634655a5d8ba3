"""Recordings and pipes as sources.

`single` opens one file as a `stream` of bytes, which for a pipe may pass through a `spool`.
`containers` chooses the reader of its `layout`:
`wav`, `headers`, `sigmf` and its `captures`, `portapack`, `blue`, text `columns`, or `matlab` and
its `matlab_loader`. What is `foreign` is refused by name, and `measurements` are a board's.
`description` settles the values between the layout, `names` and the flags, and warns if the bytes
are not `plausible`. `recording` then yields the samples. `sparse` hands a sparse recording to
`sparse_source`, which can join its `silence`. Either reader gives its `extent`, in which a `span`
of time is found.

`series` reads many files as one: the `folder` lists them without their `companions`, `search` finds
a time among them, and the `timeline` joins them. `report` is ``streamcs info``.
"""

import os
from datetime import datetime
from pathlib import Path

from streamcs._options.input import InputOptions
from streamcs._options.keywords import from_keywords
from streamcs._stream import Source
from streamcs.hw._files.series import SeriesSource, recordings_of
from streamcs.hw._files.single import open_single


def open_recording(
    path: str | os.PathLike[str],
    *,
    sample_rate: float | str | None = None,
    center_frequency: float | str | None = None,
    format: str | None = None,
    count: int | str | None = None,
    start: float | str | datetime | None = None,
    duration: float | str | None = None,
    board: str | os.PathLike[str] | None = None,
    chip_phase: int | str | None = None,
) -> Source:
    """A source for a Nyquist-rate, compressive or sparse recording, a rotated series or a folder;
    ``-`` is standard input.

    `sample_rate` and `center_frequency` override what the file or its name says, and `format`
    is that of raw samples, such as ``"cu8"``. `start` and `duration` in seconds and `count` in
    samples choose a part, whose samples keep their indices. `start` may be a date and time
    instead, in UTC unless it has a zone; `duration` then counts gaps too. Each may be its flag's
    text. With a `board` file, the recording holds that board's measurements.
    """
    given = {
        "sample_rate": sample_rate,
        "center_frequency": center_frequency,
        "format": format,
        "count": count,
        "start": start,
        "duration": duration,
        "board": board,
        "chip_phase": chip_phase,
    }
    options = from_keywords(InputOptions, given)
    files = recordings_of(Path(path))
    return open_single(files[0], options) if files == [Path(path)] else SeriesSource(files, options)
