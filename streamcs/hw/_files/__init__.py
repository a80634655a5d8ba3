"""Recordings and pipes as sources.

`description` recognises a `stream` of bytes and settles its `layout`, from its container (`wav`,
`headers`, or `sigmf` and its `captures`), from `names` and from the flags; `plausible` warns if the
bytes disagree. `recording` then yields the samples. `sparse` hands a sparse recording to
`sparse_source`, and `report` is ``streamcs info``.
"""

import logging
import os
from pathlib import Path

from streamcs._errors import InputError
from streamcs._options.input import InputOptions
from streamcs._options.keywords import from_keywords
from streamcs._stream import Source
from streamcs.hw._files.description import describe
from streamcs.hw._files.recording import Recording
from streamcs.hw._files.sparse import is_sparse, open_sparse

log = logging.getLogger("streamcs.files")


def open_recording(
    path: str | os.PathLike[str],
    *,
    sample_rate: float | str | None = None,
    center_frequency: float | str | None = None,
    format: str | None = None,
    count: int | str | None = None,
    start: float | str | None = None,
    duration: float | str | None = None,
) -> Source:
    """A source for a Nyquist-rate, compressive or sparse recording; ``-`` is standard input.

    `sample_rate` and `center_frequency` override what the file or its name says, and `format`
    is that of raw samples, such as ``"cu8"``. `start` and `duration` in seconds and `count` in
    samples choose a part, whose samples keep their indices. Each may be its flag's text.
    """
    given = {
        "sample_rate": sample_rate,
        "center_frequency": center_frequency,
        "format": format,
        "count": count,
        "start": start,
        "duration": duration,
    }
    options = from_keywords(InputOptions, given)
    file = Path(path)
    source = open_sparse(file, options) if is_sparse(file) else _open(file, options)
    rate = source.info.sample_rate
    first = round((options.start or 0) * rate)
    if source.length is not None and first >= source.length:
        source.close()
        if not source.length:
            raise InputError(f"{path} holds no samples; record it again")
        raise InputError(
            f"--start {options.start or 0:g} is past the end of {path}, "
            f"which lasts {source.length / rate:.6g} s; give an earlier one"
        )
    limit = options.samples_at(rate)
    return source.part(first, limit and first + limit)


def _open(path: Path, options: InputOptions) -> Recording:
    description = describe(path, options)
    layout = description.layout
    name = layout.stream.name if str(path) == "-" else path
    try:
        lacks = [description.missing.get(key) for key in ("format", "sample_rate")]
        if problem := layout.absent or "; and ".join(filter(None, lacks)):
            raise InputError(f"{name}: {problem}")
        recording = Recording(path, description)
    except BaseException:
        layout.stream.close()
        raise
    for warning in layout.warnings:
        log.warning("%s: %s", name, warning)
    return recording
