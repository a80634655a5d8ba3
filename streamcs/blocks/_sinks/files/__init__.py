"""Writing a stream to a raw, WAV or SigMF file, or to a pipe.

`sink` picks the writer: `raw`, `wav` or `sigmf`, which annotates `activity` and keeps a
`sigmf_pair` valid. Each writes through `output`. `compressive` stores measurements in place of
windows, a board's as `columns` if asked.
"""

from streamcs.blocks._sinks.files.output import check_output
from streamcs.blocks._sinks.files.sink import FileSink

__all__ = ["FileSink", "check_output"]
