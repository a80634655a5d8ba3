"""Writing a stream to a raw, WAV or SigMF file, or to a pipe."""

from streamcs.blocks._sinks.files.output import check_output
from streamcs.blocks._sinks.files.sink import FileSink

__all__ = ["FileSink", "check_output"]
