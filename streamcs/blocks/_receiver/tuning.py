"""Follows a source's tuning, and makes one plan for each."""

from streamcs._options.settings import Settings
from streamcs._stream import Source, StreamInfo
from streamcs.blocks._receiver.continuity import tuning
from streamcs.blocks._receiver.plan import Plan, choose


class Tuning:
    """The reader's thread calls `follow`; any thread may ask for `latest`."""

    def __init__(self, source: Source, settings: Settings) -> None:
        self._source, self._info = source, source.info
        self._first = tuning(self._info)
        self._announces = False
        #: For the samples that are being read.
        self.plan = choose(self._info, settings)

    def follow(self, info: StreamInfo, settings: Settings) -> Plan:
        """The plan for a stretch. Neither a gap nor new settings change it, only a retune."""
        if tuning(info) != tuning(self._info):
            self.plan, self._info = choose(info, settings), info
            self._announced()
        return self.plan

    @property
    def latest(self) -> StreamInfo:
        """The tuning of the samples to come, as far as it is known."""
        return self._announced() or self._info

    def _announced(self) -> StreamInfo | None:
        """A radio's `info` changes before its samples do, and a recording's never changes."""
        info = self._source.info
        if tuning(info) != self._first:
            self._announces = True
        return info if self._announces else None
