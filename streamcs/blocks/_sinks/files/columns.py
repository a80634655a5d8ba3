"""A board's measurements as a ``.npy`` of shape (time, channel), as a laboratory saves them."""

import io
from pathlib import Path

import numpy as np

from streamcs._errors import InputError
from streamcs._stream import Chunk
from streamcs.blocks._sinks.files.output import Output


class NpyWriter:
    """The header is rewritten after each chunk, so the file is always whole."""

    def __init__(self, path: Path, force: bool, dtype: type, channels: int) -> None:
        self._output, self._dtype = Output(path, force), np.dtype(dtype)
        self._rows, self._channels = 0, channels
        self._output.write(self._header())

    def _header(self) -> bytes:
        """NumPy leaves room in it for the number of rows to grow."""
        header = io.BytesIO()
        shape = self._rows, self._channels
        fields = {"descr": self._dtype.str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(header, fields)
        return header.getvalue()

    def write(self, chunk: Chunk, flags: tuple[str, ...]) -> None:
        if flags and self._rows:
            raise InputError(
                f"the input has a gap or a retune, which a .npy cannot mark, so "
                f"{self._output.name} ends there; give -o NAME.sigmf-meta"
            )
        data = chunk.data if self._dtype.kind == "c" else chunk.data.real
        self._output.write(data.astype(self._dtype).tobytes())
        self._rows += len(data)
        self._output.rewrite_start(self._header())

    def close(self) -> None:
        self._output.close()
