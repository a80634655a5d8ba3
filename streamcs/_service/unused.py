"""Warns of the options that a run's input and outputs leave without effect."""

from streamcs._options.bridges import BridgeOptions
from streamcs._options.output import OutputOptions
from streamcs._options.publish import PublishOptions
from streamcs._options.service import ServiceOptions
from streamcs._options.settings import Settings
from streamcs._options.signals import SignalOptions
from streamcs._options.unused import warn_of_keep_all, warn_of_seed, warn_unused
from streamcs._service.config import Config
from streamcs._service.outputs import Outputs
from streamcs.blocks._receiver.plan import Plan


def warn_of_unused(config: Config, outputs: Outputs, plan: Plan | None) -> None:
    """`plan` is None if the input has not been opened."""
    settings, publish, service = config[Settings], config[PublishOptions], config[ServiceOptions]

    def warn(names: str, when: str, remedy: str = "drop it") -> None:
        for name in names.split():
            if name in config.values:
                warn_unused(f"--{name.replace('_', '-')}", when, remedy)

    split = config[SignalOptions].split
    if not (config[OutputOptions].output or split or config[BridgeOptions].rtl_tcp):
        warn("gain_out", "without -o or --rtl-tcp")
    if split is None:
        warn("split_rate split_budget", "without --split")
    if not outputs.publishing:
        named = service.control is not None or service.metrics is not None
        warn("queue key" if named else "name queue key", "without a publisher", "give --publish")
    if publish.send == "measurements":
        warn(
            "active precision threads estimator effort",
            "with --send measurements",
            "give it at the other end",
        )
    if settings.keep == "all" and not outputs.carry_samples:
        warn_of_keep_all("write samples with -o")
    if plan is not None:
        warn_of_seed(settings.seed, plan.front_end.seed if plan.front_end else None)
