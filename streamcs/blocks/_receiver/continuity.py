"""Tells where a stream of chunks is broken."""

from streamcs._errors import StreamcsError
from streamcs._stream import GAP, RETUNED, Chunk, StreamInfo


class Continuity:
    """Follows chunks that hold samples, in order."""

    def __init__(self) -> None:
        self.info: StreamInfo | None = None
        #: The index that the next chunk has if nothing is lost.
        self.end = 0

    def jump(self, chunk: Chunk) -> int:
        """Samples between the last chunk and this one."""
        return 0 if self.info is None else chunk.index - self.end

    def advance(self, chunk: Chunk) -> tuple[str, ...]:
        """The flags of the break before this chunk: none if it carries on from the last."""
        jump = self.jump(chunk)
        if jump < 0 and not chunk.gap:
            raise StreamcsError(
                f"the source went back from sample {self.end} to {chunk.index}; "
                "a source must count upwards"
            )
        flags: tuple[str, ...] = (GAP,) if jump or chunk.gap or chunk.dropped else ()
        if self.info is not None and tuning(chunk.info) != tuning(self.info):
            flags += (RETUNED,)
        self.info, self.end = chunk.info, chunk.index + chunk.length
        return flags


def tuning(info: StreamInfo) -> tuple[object, ...]:
    """What a retune changes."""
    return info.sample_rate, info.center_frequency, info.front_end
