"""A radio as a source of chunks."""

import threading
from collections import deque
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamcs._errors import InputError, StreamcsError
from streamcs._formats.board import read_board
from streamcs._formats.chips import read_chips
from streamcs._options.keywords import from_keywords
from streamcs._options.radio import Gain, RadioOptions, check_buffer, parse_gain
from streamcs._stream import Chunk, Source, StreamInfo
from streamcs.hw._soapy.chips import for_board, for_chips, radio_rate
from streamcs.hw._soapy.messages import Tune, Tuned
from streamcs.hw._soapy.process import TICK_SECONDS, log
from streamcs.hw._soapy.ring import MAX_BLOCK, SAMPLE_BYTES, Block, Reader, Stretch
from streamcs.hw._soapy.supervisor import State, Supervisor
from streamcs.hw._soapy.units import hertz

_CHUNK_SECONDS = 0.02
"""A backlog is handed over in chunks of up to this length."""


class RadioHealth(msgspec.Struct, frozen=True, kw_only=True):
    """How a radio is doing."""

    up: bool
    state: State
    reason: str
    """Why it is down."""
    doubt: str
    """Says so while it streams at another rate than it claims, or hides losses; else empty."""
    restarts: int
    """Times that its process was replaced."""
    overflows: int
    """Times that the driver lost samples."""
    buffer_fill: float
    """From 0 to 1, where samples are shed."""
    center_frequency: float
    sample_rate: float
    gain: float | None
    """Overall dB, or None under automatic gain control."""


class Radio(Source):
    """Opens and sets a SoapySDR radio, which streams from when it is iterated until `stop`.

        Radio(device="driver=rtlsdr", center_frequency="433.92M", sample_rate=2.4e6, gain=40)

    The keywords are the radio's flags of ``streamcs capture``; `sample_rate` is required. The
    driver runs in a process of its own, which is replaced whenever it fails. A reader or a
    `Receiver` that falls `buffer` seconds behind loses that whole backlog at once, so that the
    stream stays in long runs and its delay is bounded.
    """

    live = True

    def __init__(self, **options: Any) -> None:
        asked, channels = from_keywords(RadioOptions, options), None
        given = None if asked.board is None else read_board(asked.board, asked.chip_phase)
        if given is not None:
            asked = msgspec.structs.replace(asked, sample_rate=radio_rate(given, asked.sample_rate))
            channels = len(given.board.channels)
        assert asked.sample_rate is not None
        check_buffer(asked.buffer, asked.sample_rate, channels or 1)
        self._in_columns = channels is not None
        chips = None if asked.chips is None else read_chips(asked.chips)
        self._ring = Reader(round(1.1 * asked.buffer * asked.sample_rate), channels or 1)
        self._ring_lock = threading.Lock()
        self._closed = False
        self._sheddings = 0
        self._told = 0  # the radio's own samples that chunks have held or called dropped
        self.longest_wait_seconds = asked.buffer
        try:
            self._supervisor = Supervisor(asked, self._ring)
        except BaseException:
            self._ring.close()
            raise
        try:
            tuned = self._supervisor.tuned
            self._framer = None if given is None else for_board(given, tuned.sample_rate)
            if chips is not None:
                self._framer = for_chips(chips, asked, tuned.sample_rate)
            self.info = self._describe(tuned.sample_rate, tuned.center_frequency, None)
        except BaseException:
            self.close()
            raise
        log.info(
            "%s at %s, %s",
            tuned.name,
            hertz(tuned.center_frequency),
            hertz(tuned.sample_rate, "S/s"),
        )

    def _describe(self, rate: float, frequency: float, start_time_ns: int | None) -> StreamInfo:
        tuned = self._supervisor.tuned
        info = StreamInfo(
            sample_rate=rate,
            center_frequency=frequency,
            start_time_ns=start_time_ns,
            full_scale=tuned.full_scale,
            name=tuned.name,
        )
        return info if self._framer is None else self._framer.describe(info)

    def retune(
        self, center_frequency: float | None = None, *, sample_rate: float | None = None
    ) -> float:
        """Change the frequency or the rate, from any thread; returns the actual frequency.

        Samples that were taken before keep their labels, and a gap follows them. `info` changes
        at once.
        """
        if sample_rate is not None and self._framer is not None:
            raise InputError(
                "the rate of a radio behind a front end is fixed by --chip-rate or --board"
            )
        request = Tune(
            center_frequency=None if center_frequency is None else float(center_frequency),
            sample_rate=None if sample_rate is None else float(sample_rate),
        )
        tuned = self._tune(request)
        self.info = self._describe(tuned.sample_rate, tuned.center_frequency, None)
        return tuned.center_frequency

    def set_gain(self, gain: Gain | str) -> None:
        """Change the gain, from any thread, with no break in the stream."""
        if isinstance(gain, str):
            gain = parse_gain(gain)
        self._tune(Tune(gain=msgspec.to_builtins(gain, enc_hook=float)))

    def _tune(self, request: Tune) -> Tuned:
        request.applied_to(self._supervisor.options)  # Raises if a value is out of range.
        return self._supervisor.tune(request)

    def health(self) -> RadioHealth:
        supervisor = self._supervisor
        state, tuned = supervisor.state, supervisor.tuned
        return RadioHealth(
            up=state in ("ready", "streaming"),
            state=state,
            reason=supervisor.reason,
            doubt=supervisor.doubt if state == "streaming" else "",
            restarts=supervisor.restarts,
            overflows=self._ring.overflows,
            buffer_fill=min(max(self._ring.backlog / self._limit(tuned.sample_rate), 0.0), 1.0),
            center_frequency=tuned.center_frequency,
            sample_rate=tuned.sample_rate,
            gain=tuned.gain,
        )

    @property
    def samples_unread(self) -> int:  # type: ignore[override]
        """The capture process counts them, so the count is right however busy this one is."""
        unread = max(0, self._ring.taken - self._told)
        return unread if self._framer is None else self._framer.span_of(unread)

    def _limit(self, sample_rate: float) -> float:
        """The backlog that is shed. It is reached before the capture process runs out of room."""
        return min(
            self._supervisor.options.buffer * sample_rate, self._ring.capacity - 2 * MAX_BLOCK
        )

    def __iter__(self) -> Iterator[Chunk]:
        self._supervisor.streaming = True
        chunks = self._chunks()
        return (
            (chunk for chunk, _ in chunks) if self._framer is None else self._framer.frame(chunks)
        )

    def _chunks(self) -> Iterator[tuple[Chunk, Stretch]]:
        waiting: deque[Block] = deque()
        stretch: Stretch | None = None
        info = self.info
        skipped = reported = 0
        while True:
            with self._ring_lock:
                if self._supervisor.stopping:
                    break
                waiting.extend(self._ring.receive(0 if waiting else TICK_SECONDS))
                if not waiting:
                    if self._supervisor.state == "closed" and not self._supervisor.stopping:
                        raise StreamcsError("the radio's supervisor failed; see the error above")
                    continue
                first, last = waiting[0], waiting[-1]
                if last.end - first.end > self._limit(last.stretch.sample_rate):
                    skipped += sum(block.length for block in waiting)
                    self._ring.release(last)
                    waiting.clear()
                    self._note_shedding()
                    continue
                samples = self._copy(waiting)
            gap = first.stretch.number != (1 if stretch is None else stretch.number)
            if first.stretch != stretch:
                _, _, start_time_ns, rate, frequency = first.stretch
                info = self._describe(rate, frequency, start_time_ns)
                tuned = self._supervisor.tuned
                if (rate, frequency) == (tuned.sample_rate, tuned.center_frequency):
                    self.info = info
                stretch = first.stretch
            dropped, reported = skipped + first.dropped - reported, skipped + first.dropped
            self._told += dropped + len(samples)
            yield (
                Chunk(data=samples, index=first.first, info=info, gap=gap, dropped=dropped),
                stretch,
            )

    def _note_shedding(self) -> None:
        self._sheddings += 1
        if self._sheddings.bit_count() == 1:  # ever more rarely
            log.warning(
                "the receiver fell %g s behind the radio, so samples were shed (%d×); "
                "lower the rate, or raise --buffer if the delays are brief",
                self._supervisor.options.buffer,
                self._sheddings,
            )

    def _copy(self, waiting: deque[Block]) -> NDArray[np.complex64]:
        """Take out the first block, and those that follow it without a break."""
        blocks = [waiting.popleft()]
        index, stretch = blocks[0].first, blocks[0].stretch
        end, most = index + blocks[0].length, min(_CHUNK_SECONDS * stretch.sample_rate, MAX_BLOCK)
        while waiting and waiting[0].first == end and waiting[0].stretch == stretch:
            if end + waiting[0].length - index > most:
                break
            blocks.append(waiting.popleft())
            end += blocks[-1].length
        samples = np.empty((end - index, self._ring.channels), np.complex64)
        np.concatenate([self._view(block) for block in blocks], out=samples)
        self._ring.release(blocks[-1])
        return samples if self._in_columns else samples[:, 0]

    def _view(self, block: Block) -> NDArray[np.complex64]:
        ring = self._ring
        shape, strides = (block.length, ring.channels), (SAMPLE_BYTES, ring.plane_bytes)
        return np.ndarray(shape, np.complex64, ring.memory, block.offset, strides)

    def stop(self) -> None:
        """End the iteration and let go of the radio. What is still in the buffer is not read."""
        self._supervisor.stopping = True

    def close(self) -> None:
        self._supervisor.close()
        with self._ring_lock:
            if not self._closed:
                self._closed = True
                self._ring.close()
