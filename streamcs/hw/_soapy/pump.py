"""Moves samples from the driver into the ring, and works out what the driver lost."""

import time
from ctypes import byref, c_int, c_long, c_longlong, c_size_t, c_void_p

from streamcs.hw._soapy import library
from streamcs.hw._soapy.library import END_ABRUPT, HAS_TIME, MORE_FRAGMENTS, OVERFLOW, TIMEOUT
from streamcs.hw._soapy.ring import MAX_BLOCK, SAMPLE_BYTES, Stretch, Writer
from streamcs.hw._soapy.timestamps import Timestamps
from streamcs.hw._soapy.tuner import Tuner

_BLOCK_SECONDS = 0.004
"""Asked for in one read. Shorter reads are gathered, since each block costs the reader a wake."""
_SILENCE_SECONDS = 1.0
"""A radio that had nothing to give for this long has lost samples, whatever its driver says."""
_CLOCK_STEP_SECONDS = 0.5
"""A leap of the computer's clock, as when it is first set or after a sleep, that ends a stretch."""
_WAIT, _WAIT_HOLDING = c_long(100_000), c_long(2_000)
_MAX_ERRORS = 10


class Pump:
    """One radio's stream. Call `step` for as long as it should run."""

    def __init__(self, tuner: Tuner, ring: Writer, *, aligned: bool) -> None:
        self._tuner, self._ring, self._aligned = tuner, ring, aligned
        self._has_time = HAS_TIME if tuner.driver.stamps_count_samples else 0
        self._read = library.function("SoapySDRDevice_readStream", c_int)
        self._buffers = (c_void_p * ring.channels)()
        self._flags, self._stamp = c_int(), c_longlong()
        self._addresses = range(0)
        self._held = 0
        self._held_since = self._idle_since = 0.0
        self._stretch: Stretch | None = None
        self._lost = False

    def start(self, settle: float = 0.0) -> None:
        """The first `settle` seconds are thrown away."""
        self._transfer = self._tuner.start()
        rate = self._tuner.sample_rate
        request = min(max(round(rate * _BLOCK_SECONDS), 1), MAX_BLOCK // 2)
        if self._tuner.driver.reads_within_transfers:  # whose length is a power of two
            request = 1 << (request.bit_length() - 1)
        self._request = c_size_t(request)
        self._patience = max(_SILENCE_SECONDS, 2 * self._transfer / rate)
        self._timestamps = Timestamps(rate)
        self._stretch = None
        self._origin = self._ring.index
        self._unsettled = round(rate * settle)
        self._settled_at = time.monotonic() + settle
        self._lost = self._in_fragment = False
        self._errors = self._idle = 0
        self._clock_offset = time.time() - time.monotonic()

    def stop(self) -> None:
        self._flush()
        self._tuner.stop()

    def note_loss(self) -> None:
        """Samples are missing before the next that the driver returns."""
        if not self._lost:
            self._ring.count_overflow()
        self._lost = True

    def step(self) -> None:
        """One read, of at most a tenth of a second if the driver keeps its word."""
        if not self._held:
            self._addresses = self._ring.claim()
        for channel, address in enumerate(self._addresses):
            self._buffers[channel] = address + self._held * SAMPLE_BYTES
        self._flags.value = 0
        count = self._read(
            self._tuner.device.handle,
            self._tuner.stream,
            self._buffers,
            self._request,
            byref(self._flags),
            byref(self._stamp),
            _WAIT_HOLDING if self._held else _WAIT,
        )
        if count > 0:
            self._errors = self._idle = 0
            self._take(count, self._flags.value)
        else:
            self._miss(count)

    def _miss(self, code: int) -> None:
        self._flush()
        if code not in (0, TIMEOUT):
            self.note_loss()
            self._in_fragment = False
        if code not in (0, TIMEOUT, OVERFLOW):
            self._errors += 1
            if self._errors >= _MAX_ERRORS:
                reason = library.last_error() or library.describe(code)
                raise library.DriverError(f"reading failed ({reason})")
        now = time.monotonic()
        if not self._idle:
            self._idle_since = now
        elif now - self._idle_since > self._patience and self._stretch is not None:
            self._lost = True
        # A driver may return at once, whatever the timeout.
        if self._idle:
            time.sleep(min(self._idle * 0.0005, 0.02))
        self._idle += 1

    def _take(self, count: int, flags: int) -> None:
        now = time.monotonic()
        # The later fragments of a transfer may repeat the first one's stamp.
        stamp = self._stamp.value if flags & self._has_time and not self._in_fragment else None
        self._in_fragment = bool(flags & MORE_FRAGMENTS)
        if self._lost and stamp is None:
            self._timestamps.forget()
        lost = self._timestamps.lost_before(count, stamp, now)
        before, self._clock_offset = self._clock_offset, time.time() - time.monotonic()
        if abs(self._clock_offset - before) > _CLOCK_STEP_SECONDS:
            lost, self._lost = None, True  # no overflow, but the times must be taken afresh
        broken = lost != 0 or self._lost
        if broken:
            self.note_loss()
            self._lost = False
            self._flush()
            if not lost and self._aligned:
                self.stop()
                self.start()
                return
            if not lost:
                self._stretch = None
            elif self._stretch is None:
                self._origin -= lost
            else:
                self._ring.skip(lost)
        # By count, for a queue that is read late, and by time, for one that is longer.
        if self._unsettled > 0 or now < self._settled_at:
            self._unsettled -= count
            self._origin -= count
        else:
            self._hold(count, now)
        enough = self._held >= 0.75 * self._request.value or now > self._held_since + _BLOCK_SECONDS
        # After a break the samples lie past a block that is handed over, so none may join them.
        if enough or broken:
            self._flush()
        if flags & END_ABRUPT:
            self.note_loss()

    def _hold(self, count: int, now: float) -> None:
        if self._stretch is None:
            rate = self._tuner.sample_rate
            in_transfer = self._in_fragment or self._tuner.driver.reads_within_transfers
            age = max(count, self._transfer) if in_transfer else count
            start = time.time_ns() - round((self._ring.index + age) * 1e9 / rate)
            number = self._ring.next_stretch()
            self._stretch = Stretch(number, self._origin, start, rate, self._tuner.center_frequency)
        if not self._held:
            self._held_since = now
        self._held += count

    def _flush(self) -> None:
        if self._held:
            assert self._stretch is not None
            self._ring.commit(self._held, self._stretch)
            self._held = 0
