"""The sink behind ``-o``."""

import logging
import os
from pathlib import Path

import numpy as np

from streamcs._errors import InputError
from streamcs._formats import sigmf
from streamcs._formats.samples import EXTENSIONS, FORMATS, Encoder
from streamcs._options.keywords import from_keywords
from streamcs._options.output import OutputOptions
from streamcs._stream import Sink, Window
from streamcs.blocks._sinks.files.output import Name, Output, check_output, remove_empty
from streamcs.blocks._sinks.files.raw import GatheringWriter, RawWriter
from streamcs.blocks._sinks.files.sigmf import SigmfWriter
from streamcs.blocks._sinks.files.wav import WavWriter

log = logging.getLogger("streamcs.files")

_OTHER_CONTAINERS = (".sigmf", ".npy", ".gz", ".xz", ".bz2", ".zst", ".coco", ".sdriq")


class FileSink(Sink):
    """Writes windows' samples to a raw, WAV or SigMF file, by its extension; ``-`` is a pipe.

    `output_format` is that of the samples, where the extension does not say; WAV and SigMF hold
    floats unless told. `gain_out`, in dB or ``"auto"``, scales integer formats only. Nothing is
    created or replaced until the first window comes, and an existing file is replaced only with
    `force`.
    """

    _raw_writer = RawWriter

    def __init__(
        self,
        path: Name,
        *,
        output_format: str | None = None,
        gain_out: float | str | None = None,
        force: bool = False,
    ) -> None:
        self.path = Path(path)
        given = {"output": path, "output_format": output_format, "gain_out": gain_out}
        options = from_keywords(OutputOptions, given)
        self._container, self._format = _choose(self.path, options.output_format)
        check_output(path, force=force)
        if str(path) == "-" and os.isatty(1):
            raise InputError("-o - would print samples on the terminal; pipe it into a program")
        self._gain_db, self._force = options.gain_out or 0.0, force
        self._open: tuple[Encoder, RawWriter | SigmfWriter] | None = None
        self._closed = False

    def write(self, window: Window) -> None:
        """Raises `StreamcsError` on a full disk, and `BrokenPipeError` if a pipe's reader left."""
        if self._closed:
            raise ValueError(f"{self.path} is closed")
        if window.length:
            encoder, writer = self._open = self._open or self._start(window)
            writer.write(window, encoder.encode(window))

    def _start(self, first: Window) -> tuple[Encoder, RawWriter | SigmfWriter]:
        double = self._container == "sigmf" and first.samples.dtype == np.complex128
        format = FORMATS[self._format or ("cf64" if double else "cf32")]
        if format.kind == "f" and self._gain_db:
            log.info("%s holds floats, which get no make-up gain", self.path)
        encoder = Encoder(format, self._gain_db)
        if self._container == "sigmf":
            return encoder, SigmfWriter(self.path, self._force, format, first)
        kind = WavWriter if self._container == "wav" else self._raw_writer
        return encoder, kind(Output(self.path, self._force), format, first)

    def close(self) -> None:
        opened, self._open, self._closed = self._open, None, True
        if opened:
            encoder, writer = opened
            try:
                writer.close()
            finally:
                if writer.empty:
                    remove_empty(self.path)
            if encoder.saturated:
                log.warning(
                    "%d output samples were beyond the range of %s and saturated; "
                    "write cf32, or lower --gain-out, which may be negative",
                    encoder.saturated,
                    encoder.format.name,
                )


class GatheringFileSink(FileSink):
    """One that holds raw samples back, for a regular file whose input can be read again."""

    _raw_writer = GatheringWriter
    _writer: RawWriter | SigmfWriter | None = None

    def _start(self, first: Window) -> tuple[Encoder, RawWriter | SigmfWriter]:
        encoder, self._writer = super()._start(first)
        return encoder, self._writer

    @property
    def samples_lost(self) -> int:
        return self._writer.samples_lost if isinstance(self._writer, GatheringWriter) else 0


def _choose(path: Path, format: str | None) -> tuple[str, str | None]:
    """The container, and the samples' format if it is settled."""
    suffix = path.suffix.lower()
    named = EXTENSIONS.get(suffix)
    if suffix in (sigmf.META, sigmf.DATA) and format != "wav":
        return "sigmf", format
    if suffix == ".scs":
        raise InputError(f"-o writes samples; for a sparse recording use --record {path}")
    if suffix in _OTHER_CONTAINERS:
        raise InputError(f"-o cannot write {suffix} files; use .cf32, .wav or .sigmf-meta")
    if format and (sigmf.pair(path) or named not in (None, format)):
        raise InputError(f"--output-format {format} contradicts the name {path}; drop one")
    if suffix == ".wav" or format == "wav":
        if format in ("cs8", "cu16"):
            raise InputError(f"WAV cannot hold {format}; choose from cu8, cs16, cf32, cf64")
        return "wav", None if format == "wav" else format
    if not format and str(path) == "-":
        raise InputError("-o - needs the samples' format; add --output-format, such as cu8 or cf32")
    if not (format or named):
        raise InputError(
            f"the format of the output {path} is not known; give --output-format, or a name "
            "that ends in .cf32, .cf64, .cs16, .cs8, .cu8, .wav or .sigmf-meta"
        )
    return "raw", format or named
