"""``--cancel-tone``, and the carriers of ``--cancel auto``: tones first, then those that move."""

import logging
from typing import TYPE_CHECKING

import numpy as np

from streamcs._options.settings import Settings
from streamcs._stream import MOVING, NAMED, PERSISTENT, TONE, StreamInfo
from streamcs.blocks._receiver.cleaning.step import Change, Shape, Step, Taken, power_of_two
from streamcs.blocks._receiver.plan import Plan, lasting_samples
from streamcs.cs._interference.span import Span
from streamcs.cs._interference.tracks import Resolution, Search

if TYPE_CHECKING:  # it loads the compiler, which other runs must not wait for
    from streamcs.cs._interference.follower import Follower

log = logging.getLogger("streamcs.cancel")

_REACH_HZ = 50.0
"""How far from the frequency given a carrier is sought."""
_FRAME_SECONDS, _LEAST_FRAME, _MOST_FRAME = 0.008, 2**8, 2**16
"""Tones are sought in frames so long, in which a drift of 20 kHz a second spreads over a bin and a
half. The limits, in samples, let one stand out, and bound the memory."""
_NARROWEST_SHARE = 16
"""The band that a tone always takes with it is one part in so many of a bin on each side: 8 Hz."""
_MARGIN_FRAMES, _BLOCK_FRAMES, _FADE_FRAMES = 6, 24, 2
"""That band's filter has settled within the margin. A longer block costs less, and delays more."""
_MOST_TONES, _MOST_MOVING = 64, 4
"""These bound the work."""
_MOVING_FRAME = 128
"""Samples. A sweep across the whole span in 8,000 spreads over two bins of such a frame."""
_NARROWEST_MOVING = 1 / 8192
"""Cycles a sample, on each side. Any narrower would strain the smoother's double precision."""
_TONE_AROUND, _MOVING_AROUND = 16, 6
"""Bins: two default bands at 250 kS/s, and three times a moving carrier's lobe."""


class Following(Step):
    def __init__(self, plan: Plan, info: StreamInfo) -> None:
        super().__init__(plan, info)
        self._frame = power_of_two(_FRAME_SECONDS * info.sample_rate, _LEAST_FRAME, _MOST_FRAME)
        self._followers: dict[str, Follower] = {}
        self._opens = True
        #: For how many samples each named tone has been sought; None once found, or told of.
        self._sought: dict[float, int | None] = {}

    @staticmethod
    def is_asked(settings: Settings) -> bool:
        return bool(settings.cancel_tone) or "auto" in settings.cancel

    def shape(self, settings: Settings) -> Shape:
        frame = self._frame
        first = lasting_samples(self.plan, self.info) if "auto" in settings.cancel else 0
        return Shape(_BLOCK_FRAMES * frame, _MARGIN_FRAMES * frame, _FADE_FRAMES * frame, first)

    def clean(self, span: Span, origin: int, block: slice, settings: Settings) -> Change | None:
        centre, rate = self.info.center_frequency or 0.0, self.info.sample_rate
        offsets = ((tone - centre) / rate for tone in dict.fromkeys(settings.cancel_tone))
        named = tuple(offset for offset in offsets if abs(offset) <= 0.5)
        lasting = self._lasting(span, block) if "auto" in settings.cancel else None
        search = Search(named, _REACH_HZ / rate, lasting, 1 / self.plan.bands)
        left, removed, taken = span.values, None, []
        for kind, follower in self._made().items():
            if found := follower.follow(span, left, origin, block, search):
                left = left - found.model
                removed = found.model if removed is None else removed + found.model
                asked = np.array([track.name is not None for track in found.tracks])
                self._sought |= {
                    track.name: None for track in found.tracks if track.name is not None
                }
                taken += [
                    Taken(kind, reason, found.carriers.only(rows).parts(follower.resolution.lowest))
                    for reason, rows in ((NAMED, asked), (PERSISTENT, ~asked))
                    if rows.any()
                ]
            search = search._replace(named=())
        for name in named:
            self._miss(name, block.stop - block.start, ending=block.stop == span.seen.stop)
        return None if removed is None else Change(span.without(removed), tuple(taken))

    def _miss(self, name: float, samples: int, *, ending: bool) -> None:
        """Warn once of a named tone that was never found."""
        if (sought := self._sought.get(name, 0)) is None:
            return
        self._sought[name] = sought + samples
        if ending or sought + samples > lasting_samples(self.plan, self.info):
            self._sought[name] = None
            log.warning(
                "--cancel-tone has found no carrier within %g Hz of %.12g so far; "
                "--cancel auto would tell where one is",
                *(_REACH_HZ, (self.info.center_frequency or 0.0) + name * self.info.sample_rate),
            )

    def _lasting(self, span: Span, block: slice) -> int:
        """A stream that ends sooner is judged on all that there was of it."""
        from streamcs.cs._interference.persistence import FEWEST_WINDOWS

        lasting = lasting_samples(self.plan, self.info)
        opens, self._opens = self._opens, False
        if opens and block.stop == span.seen.stop:
            return min(lasting, max(block.stop - block.start, FEWEST_WINDOWS * self.plan.hop))
        return lasting

    def _made(self) -> dict[str, "Follower"]:
        from streamcs.cs._interference.follower import Follower

        if not self._followers:
            frame, lowest = self._frame, 1 / (_NARROWEST_SHARE * self._frame)
            self._followers[TONE] = Follower(
                Resolution(frame, lowest, _TONE_AROUND, _MOST_TONES, agile=False)
            )
            if self.plan.front_end is None:  # else short frames do not stand clear of the aliases
                self._followers[MOVING] = Follower(
                    Resolution(
                        _MOVING_FRAME,
                        _NARROWEST_MOVING,
                        _MOVING_AROUND,
                        _MOST_MOVING,
                        agile=True,
                    )
                )
        return self._followers
