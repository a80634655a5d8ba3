"""``streamcs demo``"""

import sys
from pathlib import Path
from typing import Any

import click
from msgspec.structs import replace

from streamcs._app.flags import collect, flags
from streamcs._app.grouped import GroupedCommand, given
from streamcs._app.running import run_command, run_flags
from streamcs._errors import InputError
from streamcs._options.input import InputOptions
from streamcs._options.monitor import MonitorOptions
from streamcs._options.output import OutputOptions
from streamcs._options.publish import PublishOptions
from streamcs._options.service import RecordOptions, ServiceOptions
from streamcs._options.settings import Settings
from streamcs._service.config import Config
from streamcs._service.sections import Section

_SECTIONS = (
    Section("Receiver", Settings),
    Section("Files", OutputOptions),
    Section("Files", RecordOptions, ("record",)),
    Section("ZeroMQ", PublishOptions, ("publish", "no_publish", "wait_for", "name")),
    Section("Running", ServiceOptions),
)


@click.command("demo", cls=GroupedCommand, short_help="The whole chain on a built-in scene.")
@flags(InputOptions, "count", "duration")
@click.option("--fast", is_flag=True, help="Run flat out, not in real time.")
@flags(MonitorOptions, "http", "allow_host")
@run_flags(_SECTIONS)
def command(fast: bool, **values: Any) -> int:
    """Run a simulated scene through a random demodulator, cancel an interferer, rebuild the rest,
    and publish it to a subscriber and to the monitor page. It needs no radio and no data.

    On a terminal it runs until Ctrl-C. With -n or --duration, or in a script, it ends by itself.
    """
    limit, page = collect(InputOptions, values), collect(MonitorOptions, values)
    from streamcs._monitor.demo import Audience
    from streamcs._monitor.demo_scene import FREE_PORT, scene_for, with_defaults

    typed = Config(_SECTIONS, given(_SECTIONS, values), values["config"]).values
    scene = scene_for(limit, typed, endless=sys.stdout is not None and sys.stdout.isatty())
    values = with_defaults(typed, scene, fast=fast) | {"check": values["check"]}
    if typed.get("record") and Path(typed["record"]).parent.is_dir():  # or the run refuses it
        page = replace(page, recordings=(Path(typed["record"]),))
    piping = any(str(typed.get(name)) == "-" for name in ("output", "stats"))
    with Audience(scene, page, sys.stderr if piping else sys.stdout) as audience:
        try:
            return run_command(scene, values, on_start=audience.attend, progress=False)
        except InputError:
            if audience.attending or "publish" in values:
                raise
        # The usual port may be taken. If something else was wrong, it will be again.
        values["publish"] = FREE_PORT
        return run_command(scene, values, on_start=audience.attend, progress=False)
