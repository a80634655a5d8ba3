"""What can be refused before a radio is opened, a socket bound or a file created."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from streamcs._errors import InputError
from streamcs._formats.board import BoardFile, read_board
from streamcs._options.address import host_and_port, shown
from streamcs._options.declare import given_flags
from streamcs._options.output import OutputOptions
from streamcs._options.publish import PublishOptions
from streamcs._options.radio import RadioOptions
from streamcs._options.service import RecordOptions, ServiceOptions
from streamcs._options.settings import Settings
from streamcs._options.signals import SignalOptions
from streamcs._service import stats
from streamcs._service.apart import check_apart
from streamcs._service.boards import warn_of_design
from streamcs._service.config import Config
from streamcs._service.inputs import Input, files_read, is_link, open_input
from streamcs._service.outputs import Outputs
from streamcs._service.unused import warn_of_unused
from streamcs._stream import Sink, Source, StreamInfo
from streamcs._zmq.endpoints import normalize
from streamcs.blocks._receiver.plan import Plan, choose
from streamcs.blocks._receiver.ranges import check_settings
from streamcs.blocks._sinks.kinds import KINDS, Kind
from streamcs.cs._sensing.front_end import check_carried, of_board
from streamcs.hw._files.series import SeriesSource, recordings_of


def checked_outputs(input: Input, config: Config, sinks: Sequence[Sink] = ()) -> Outputs:
    """The outputs, not yet open, once all that needs no input has been checked."""
    options = config[ServiceOptions]
    inputs = _guarded(input, config) + ([str(config.path)] if config.path else [])
    outputs = Outputs(config, inputs, sinks)
    endpoint = normalize(outputs.endpoint)
    if outputs.publishing and is_link(input) and normalize(str(input)) == endpoint:
        raise InputError(f"{input} is the input; give -o, --record or another --publish endpoint")
    _check_listeners(config, endpoint if outputs.publishing else None, outputs.served)
    if options.stats is not None:
        files = [recording.path for recording in outputs.recordings]
        stats.check(options.stats, inputs, files, force=config[OutputOptions].force)
    if options.control is not None:
        from streamcs._service.control_server import check_endpoint

        check_endpoint(options.control)
    if input is None:
        _radio_plan(config)
    return outputs


def _guarded(input: Input, config: Config) -> list[str]:
    """The files that no output may replace and no budget delete. The pieces of a series may be
    many, so outputs are checked against them here, and only a budget is told of each."""
    record, names = config[RecordOptions], files_read(input)
    if isinstance(input, SeriesSource):
        names = [str(input.path)]
    elif isinstance(input, Source):
        return [str(file) for file in getattr(input, "files", ())]
    written = [config[OutputOptions].output, record.record, config[ServiceOptions].stats]
    written += [getattr(config[kind.group], kind.option) for kind in KINDS if kind.value == "file"]
    for name in names:
        check_apart(Path(name), written, config[SignalOptions].split)
    if record.disk_budget is None:
        return names
    return [str(file) for name in names for file in recordings_of(Path(name))]


def _check_listeners(config: Config, publish: str | None, served: Mapping[Kind, str]) -> None:
    service = config[ServiceOptions]
    endpoints = {"--publish": publish, "--control": service.control}
    endpoints |= {kind.flag: given for kind, given in served.items() if kind.value == "endpoint"}
    addresses = {"--metrics": service.metrics}
    addresses |= {kind.flag: given for kind, given in served.items() if kind.value == "address"}
    for flag, address in addresses.items():
        endpoints[flag] = address and shown(*host_and_port(address, flag))
    taken: dict[str, str] = {}
    for flag, given in endpoints.items():
        if given is not None and not (place := normalize(given)).endswith((":0", ":*")):
            if place in taken:
                raise InputError(f"{taken[place]} and {flag} both listen on {place}; move one")
            taken[place] = flag


def _radio_plan(config: Config) -> Plan | None:
    """A radio is slow to open, so the settings are first tried on what was asked of it."""
    radio, settings = config[RadioOptions], config[Settings]
    if radio.board is not None:
        from streamcs.hw._soapy.chips import radio_rate

        given = read_board(radio.board, radio.chip_phase)
        radio_rate(given, radio.sample_rate)
        info = _behind(given, radio.center_frequency)
    elif radio.sample_rate is None or radio.chips is not None:
        return None
    else:
        info = StreamInfo(sample_rate=radio.sample_rate, center_frequency=radio.center_frequency)
    return choose(info, settings) if radio.center_frequency is None else checked_plan(info, config)


def _behind(given: BoardFile, center_frequency: float | None) -> StreamInfo:
    return StreamInfo(
        sample_rate=given.sample_rate,
        center_frequency=center_frequency,
        front_end=of_board(given.board),
    )


def checked_plan(info: StreamInfo, config: Config) -> Plan:
    """All that a receiver would refuse, without the time that it takes to make one."""
    plan = choose(info, config[Settings])
    check_settings(config[Settings], info)
    if config[PublishOptions].send == "measurements":
        if plan.front_end is None:
            raise InputError("--send measurements needs a compressive stream; give --ratio")
        check_carried(info.front_end or plan.front_end, "solve at this end")
        for flag in given_flags(
            config[Settings], "cancel", "cancel_tone", "cancel_above", "repair", "threshold"
        ):
            raise InputError(f"--send measurements solves nothing; give {flag} at the other end")
    return plan


def check(input: Input, config: Config) -> str:
    """``--check``: all that a run refuses before it listens. Returns the plan, in words."""
    outputs, plan, info = checked_outputs(input, config), None, None
    if isinstance(input, Source) or files_read(input) not in ([], ["-"]):
        opened = open_input(input, config)
        with opened.stream as source:
            plan, info = checked_plan(source.info, config), source.info
            outputs.fit(opened)
    elif board := config.values.get("board"):
        info = _behind(read_board(board), None)
    if info is not None:
        warn_of_design(info)
    outputs.check_keys()
    warn_of_unused(config, outputs, plan)
    return _in_words(_radio_plan(config) if input is None else plan, config)


def _in_words(plan: Plan | None, config: Config) -> str:
    chosen = plan or config[Settings]
    solving = f"estimator {chosen.estimator}, effort {chosen.effort}"
    if config[PublishOptions].send == "measurements":
        solving = "no estimator runs at this end"
    if plan is None:
        return f"{solving}; the rest of the plan depends on the input"
    return f"{solving}; window {plan.window}, {plan.bands} bands, ratio {plan.ratio:.3g}"
