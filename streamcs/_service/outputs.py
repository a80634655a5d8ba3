"""All the outputs of a run, as one sink."""

import threading
import time
from collections.abc import Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, cast

from streamcs._errors import InputError
from streamcs._formats.transmissions import input_name
from streamcs._options.bridges import BridgeOptions
from streamcs._options.output import OutputOptions
from streamcs._options.publish import DEFAULT_ENDPOINT, PublishOptions
from streamcs._options.service import RecordOptions
from streamcs._options.signals import SignalOptions
from streamcs._service import recordings
from streamcs._service.config import Config
from streamcs._service.inputs import Opened
from streamcs._stream import Chunk, Counters, Sink, StreamInfo, Window
from streamcs._zmq.endpoints import normalize
from streamcs.blocks._sinks.files.output import check_folder, check_output
from streamcs.blocks._sinks.kinds import KINDS, Kind, Run, Server

if TYPE_CHECKING:
    from streamcs.blocks._signals.detector import SharedDetector
    from streamcs.blocks._sinks.channel import Channel
    from streamcs.blocks._sinks.publisher import Publisher

_PUBLISHER_OPTIONS = "name", "send", "queue", "key", "allow"
"""Not `wait_for`, since the run waits for listeners of every kind."""
_RECONNECT_SECONDS = 0.3
"""A ZeroMQ subscriber that started first tries to connect every 0.1 to 0.2 s."""
_PIPE_PATIENCE_SECONDS = 0.1
_DISK_PATIENCE_SECONDS = 3.5


class Outputs:
    """Making it checks the options, `open` listens, and only `create_files` touches the disk."""

    def __init__(self, config: Config, inputs: Sequence[str], extra: Sequence[Sink] = ()) -> None:
        self._config, self._extra = config, list(extra)
        self._publish, self._bridges = config[PublishOptions], config[BridgeOptions]
        self._inputs = inputs
        self._check_files()
        self._samples, self._sparse = recordings.prepare(
            config[OutputOptions], config[RecordOptions], inputs
        )
        #: Where each server is to listen.
        self.served: dict[Kind, str] = {}
        self._files = [] if self._sparse is None else [self._sparse]
        for kind in KINDS:
            if (value := getattr(config[kind.group], kind.option)) is None:
                continue
            if kind.value == "file":
                may_exist = config[OutputOptions].force or config[RecordOptions].append
                check_output(value, inputs=inputs, force=may_exist)
            elif kind.value == "folder":
                check_folder(value)
            else:
                self.served[kind] = value
                continue
            self._files.append(recordings.FileOutput(value, partial(self._open_kind, kind)))
        self.recordings = [file for file in (self._samples, *self._files) if file is not None]
        self.publisher: Publisher | None = None
        #: Samples processed, samples rejected and windows, as of the last write that began.
        self.given = 0, 0, 0
        #: By this time, whoever was waiting for the publisher has connected.
        self.joined_at = 0.0
        #: By the name of each one's option.
        self.servers: dict[str, Server] = {}
        self._input = ""
        self._live, self._tuner = False, None
        self._sinks: list[Sink] = []
        self._busy: Sink | None = None
        self._last: Sink | None = None
        self._lock = threading.Lock()
        self._bridged = bool(self.served)
        self.publishing = self._check()
        self.endpoint = self._publish.publish or DEFAULT_ENDPOINT

    def _check_files(self) -> None:
        output, record = self._config[OutputOptions], self._config[RecordOptions]
        signals = self._config[SignalOptions]
        if output.output_format is not None and not (output.output or signals.split):
            raise InputError("--output-format describes an output; give -o too")
        if record.append and not signals.signals and (record.record is None or record.rotating):
            raise InputError("--append continues one file; give --record, and no rotation")
        if signals.signals is not None and signals.signals == output.output:
            raise InputError(f"-o and --signals both write to {output.output}; move one")

    def _check(self) -> bool:
        """Whether to publish; refuses outputs that contradict each other."""
        publish = self._publish
        if self._bridges.extract is not None and not (self._samples or self._bridged):
            raise InputError("--extract shapes a sample output; give -o, --gnuradio or --rtl-tcp")
        if publish.send == "measurements" and (self.recordings or self._bridged or self._extra):
            raise InputError("--send measurements solves nothing, so it can have no other output")
        awaited = publish.wait_for > 0 and not self._bridged
        if publish.no_publish:
            if awaited:
                raise InputError("--wait-for would wait for ever with --no-publish; drop one")
            return False
        asked = publish.publish is not None or publish.key is not None or publish.send != "samples"
        return asked or awaited or not (self.recordings or self._extra)

    def check_keys(self) -> None:
        """Only in place of `open`, which reads them too: a key in a pipe can be read once."""
        if self._publish.key is not None:
            from streamcs._zmq.curve import server_keys

            server_keys(self._publish.key, self._publish.allow)

    def fit(self, opened: Opened) -> "tuple[Channel | None, Any]":
        """The channel to extract and the input that clients tune; refuses what this one lacks."""
        bridges, channel = self._bridges, None
        if bridges.extract is not None:
            from streamcs.blocks._sinks.channel import Channel

            channel = Channel(opened.stream.info, bridges.extract, sample_rate=bridges.extract_rate)
        tuner = opened.origin if bridges.rtl_tcp_tuning == "first" else None
        if tuner is not None and not hasattr(tuner, "set_gain"):
            raise InputError("--rtl-tcp-tuning needs a radio; this input cannot be tuned")
        if (signals := self._config[SignalOptions]).split is not None:
            from streamcs.blocks._signals.cutting import Cutter

            Cutter(signals.split_rate).check(opened.stream.info)
        return channel, tuner

    def open(self, opened: Opened, window: int) -> None:
        """Listen wherever the options say. After a failure, `close` releases what was opened."""
        channel, self._tuner = self.fit(opened)
        live = self._live = opened.stream.live
        self._input = "" if opened.path is None else input_name(opened.path)
        if self.publishing:
            from streamcs.blocks._sinks.publisher import Publisher

            options = {name: getattr(self._publish, name) for name in _PUBLISHER_OPTIONS}
            self.publisher = Publisher(self.endpoint, live=live, window=window, **options)
            self._sinks.append(self.publisher)
            if not normalize(self.endpoint).endswith((":0", ":*")):  # where no one can be waiting
                self.joined_at = time.monotonic() + _RECONNECT_SECONDS
        self._sinks += [*self._extra, *self._files]
        wide = len(self._sinks)
        for kind in self.served:
            server = cast(Server, self._open_kind(kind, opened.stream.info))
            self.servers[kind.option] = server
            self._sinks.append(server)
        self._sinks += filter(None, [self._samples])  # last, since a pipe may block
        if channel is not None:
            from streamcs.blocks._sinks.channel import ChannelSink

            self._sinks[wide:] = [ChannelSink(channel, self._sinks[wide:])]
        self._last = self._sinks[-1] if self._sinks else None
        others = self.publishing or self._bridged or self._config[RecordOptions].rotating
        for recording in self.recordings:
            recording.dispensable = live and others
            recording.repeatable = not live and opened.origin.length is not None

    @cached_property
    def _detector(self) -> "SharedDetector":
        from streamcs.blocks._signals.detector import SharedDetector

        return SharedDetector()

    def _open_kind(self, kind: Kind, info: StreamInfo) -> Sink:
        config, read = self._config, recordings.files_of_inputs(self._inputs)
        run = Run(info, self._live, config[OutputOptions], self._tuner)
        if kind.group is SignalOptions:
            run = run._replace(detector=self._detector)
        run = run._replace(input=self._input, spared=read, append=config[RecordOptions].append)
        return kind.open(config[kind.group], run)

    def create_files(self, info: StreamInfo) -> None:
        for recording in self.recordings:
            recording.create(info)

    def awaited(self, live: bool) -> int:
        """How many must listen before the run starts."""
        if "wait_for" in self._config.values:
            return self._publish.wait_for
        # A file for another program alone would be over before that program had connected.
        return int(self._bridged and not (live or self.recordings or self._publish.publish))

    @property
    def carry_samples(self) -> bool:
        """False if all that leaves is coefficients or measurements."""
        published = self.publishing and self._publish.send == "samples"
        files = any(file is not self._sparse for file in self.recordings)
        return bool(published or files or self._bridged or self._extra)

    @property
    def unheard(self) -> bool:
        """True if the windows go only to a publisher that has no subscriber."""
        return self._sinks == [self.publisher] and not self.listeners

    @property
    def listeners(self) -> int:
        """Subscribers and clients of every kind."""
        subscribers = self.publisher.subscribers if self.publisher else 0
        return subscribers + sum(server.clients for server in self.servers.values())

    def write(self, window: Window, counters: Counters) -> bool:
        """Returns whether any output wants the samples of the windows to come."""
        wanted = False
        with self._lock:
            self.given = counters.samples_processed, counters.samples_rejected, counters.windows
            for sink in self._sinks:
                self._busy = sink
                sink.write(window)
                wanted = wanted or sink.wants_samples
        return wanted

    def forward(self, chunk: Chunk, counters: Counters) -> None:
        """Publish measurements unsolved."""
        assert self.publisher is not None
        with self._lock:
            self.given = counters.samples_processed, 0, 0
            self.publisher.write_measurements(chunk)

    def stop(self) -> None:
        """Wait for no listener any more. Any thread may call it."""
        for server in (self.publisher, *self.servers.values()):
            if server is not None:
                server.stop()

    def close(self, *, failed: bool = False) -> None:
        """Finish every output, even if one fails to."""
        if failed:
            self.stop()
        with self._lock:
            self._close(failed)

    def seize(self) -> None:
        """From another thread, finish all outputs but one that is stuck, and allow no more."""
        piped = self._samples is not None and recordings.is_pipe(self._samples.path)
        deadline = time.monotonic() + _DISK_PATIENCE_SECONDS
        while not self._lock.acquire(timeout=_PIPE_PATIENCE_SECONDS):
            if (piped and self._busy is self._last) or time.monotonic() > deadline:
                self._sinks = [sink for sink in self._sinks if sink is not self._busy]
                break
        self._close(failed=False)

    def _close(self, failed: bool) -> None:
        errors: list[Exception] = []
        while self._sinks:
            # Files go first, so that they are whole when a subscriber hears of the end.
            sink = self._busy = self._sinks.pop()
            try:
                if self.publisher is not None and sink is self.publisher:
                    self.publisher.close(failed=failed or bool(errors))
                else:
                    sink.close()
            except Exception as error:
                errors.append(error)
        if errors and not failed:
            raise errors[0]
