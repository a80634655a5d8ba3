"""Which options each kind of run takes, under the headings of ``--help``."""

from typing import NamedTuple

from streamcs._options.archive import ArchiveOptions
from streamcs._options.bridges import BridgeOptions
from streamcs._options.declare import Declared, Options, declared
from streamcs._options.input import InputOptions
from streamcs._options.output import OutputOptions
from streamcs._options.publish import PublishOptions, SubscribeOptions
from streamcs._options.radio import RadioOptions
from streamcs._options.service import RecordOptions, ServiceOptions
from streamcs._options.settings import Settings
from streamcs._options.signals import SearchOptions, SignalOptions


class Section(NamedTuple):
    title: str
    group: type[Options]
    only: tuple[str, ...] = ()

    def fields(self) -> list[Declared]:
        return [field for field in declared(self.group) if not self.only or field.name in self.only]


_CHAIN = (
    Section("Receiver", Settings),
    Section("Files", OutputOptions),
    Section("Files", RecordOptions),
    Section("Transmissions", SignalOptions),
    Section("ZeroMQ", PublishOptions),
    Section("Other programs", BridgeOptions),
)

ANY_SOURCE = (*_CHAIN, Section("Running", ServiceOptions))
REPLAY = (
    Section("Input", InputOptions),
    Section("Input from another streamcs", SubscribeOptions),
    *ANY_SOURCE,
)
CAPTURE = (
    Section("Radio", RadioOptions),
    *_CHAIN,
    Section("Running", InputOptions, ("count", "duration")),
    Section("Running", ServiceOptions, ("stats", "metrics", "control")),
)
_READING = (
    Section(
        "Input", InputOptions, ("sample_rate", "center_frequency", "format", "board", "chip_phase")
    ),
    Section("Receiver", Settings),
)
SIGNALS = (
    Section("Search", SearchOptions),
    Section("Outputs", SignalOptions),
    Section("Outputs", OutputOptions, ("output_format", "gain_out", "force")),
    *_READING,
)
SEARCH = (SIGNALS[0], Section("Outputs", SignalOptions, ("split_rate",)), *_READING)
ARRAY = (Section("Input", InputOptions, ("sample_rate", "center_frequency")), _READING[1])
ARCHIVE = (
    Section("Archive", ArchiveOptions),
    Section("Archive", OutputOptions, ("gain_out", "force")),
    Section("Input", InputOptions),
    Section("Receiver", Settings, tuple(set(Settings.__struct_fields__) - {"threads"})),
)
