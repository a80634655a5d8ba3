"""The options of a run as a whole: pacing, recording, rotation, and how it is watched."""

from pathlib import Path
from typing import Annotated

from streamcs._errors import InputError
from streamcs._options.address import host_and_port
from streamcs._options.declare import Option, Options
from streamcs._options.values import byte_count, seconds

MIN_PIECE_BYTES = 100_000
MIN_PIECE_SECONDS = 0.1


class RecordOptions(Options, frozen=True, kw_only=True):
    """The sparse recording, and how it and the ``-o`` output are cut into pieces."""

    record: Annotated[
        Path | None, Option("A sparse recording: only the active bands' coefficients.", "FILE.scs")
    ] = None
    append: Annotated[bool, Option("Continue the --record and --signals files.")] = False
    rotate_size: Annotated[
        int | None,
        Option("Start a new file for -o and --record at this size.", "BYTES", parse=byte_count),
    ] = None
    rotate_time: Annotated[
        float | None,
        Option("Start a new file after this much signal: 90s, 10min, 1h.", "TIME", parse=seconds),
    ] = None
    disk_budget: Annotated[
        int | None,
        Option("Delete the oldest rotated files to stay within this.", "BYTES", parse=byte_count),
    ] = None

    def __post_init__(self) -> None:
        if self.record is not None and Path(self.record).suffix.lower() != ".scs":
            raise InputError(f"--record {self.record} must end in .scs; for samples use -o")
        if self.rotate_size is not None and not self.rotate_size >= MIN_PIECE_BYTES:
            raise InputError(f"--rotate-size {self.rotate_size} is below 100k; write it like 500M")
        if self.rotate_time is not None and not self.rotate_time >= MIN_PIECE_SECONDS:
            raise InputError(f"--rotate-time {self.rotate_time:g} is below {MIN_PIECE_SECONDS} s")
        if self.disk_budget is not None and not self.disk_budget >= 10 * MIN_PIECE_BYTES:
            raise InputError(f"--disk-budget {self.disk_budget} is below 1M; write it like 20G")
        if self.disk_budget and self.rotate_size and self.disk_budget < 4 * self.rotate_size:
            raise InputError("--disk-budget must be at least four times --rotate-size")

    @property
    def rotating(self) -> bool:
        return bool(self.rotate_size or self.rotate_time or self.disk_budget)


class ServiceOptions(Options, frozen=True, kw_only=True):
    """How a run is paced, watched and steered."""

    realtime: Annotated[
        bool, Option("Pace a recording at its rate, and don't wait for slow subscribers.")
    ] = False
    stats: Annotated[Path | None, Option("Write the counters as JSON at exit.", "FILE")] = None
    metrics: Annotated[
        str | None, Option("Serve Prometheus /metrics and /healthz here.", "HOST:PORT")
    ] = None
    control: Annotated[
        str | None, Option("Take 'streamcs ctl' commands on this local endpoint.", "ENDPOINT")
    ] = None

    def __post_init__(self) -> None:
        if self.metrics is not None:
            host_and_port(self.metrics, "--metrics")
