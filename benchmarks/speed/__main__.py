"""Runs the chosen rows, and prints each as it is done. It fails if a row gave no figure."""

import argparse
import json
import sys
import tempfile
import time
from fnmatch import fnmatch
from pathlib import Path

import pytest

from benchmarks import speed
from benchmarks.speed import cold, growth, hard, limits, machine, streams
from benchmarks.speed.bench import Bench
from benchmarks.speed.inputs import Inputs
from benchmarks.speed.link import Failed
from streamcs import StreamcsError

SECTIONS = {
    "streams": streams.SECTION,
    "hard": hard.SECTION,
    "windows": cold.SECTION,
    "limits": limits.SECTION,
    "growth": growth.SECTION,
}


def _parser():
    parser = argparse.ArgumentParser(
        "python -m benchmarks.speed", description=speed.__doc__.splitlines()[0]
    )
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="a section, a row, or a pattern such as 'ism*'")
    add("--list", action="store_true", help="list the sections and their rows")
    add("--quick", action="store_true", help="short runs, whose figures are rough")
    add("--json", type=Path, metavar="FILE", help="write the figures here too")
    add("--inputs", type=Path, metavar="DIR", help="keep the inputs, some gigabytes, for next time")
    add("--ipc", action="store_true", help="use ipc:// in place of TCP on loopback")
    return parser


def _matching(pattern):
    return {
        name
        for key, section in SECTIONS.items()
        for name in section.rows
        if pattern == key or fnmatch(name, pattern)
    }


def _measure(bench, chosen):
    for key, section in SECTIONS.items():
        names = [name for name in section.rows if name in chosen]
        if names:
            print(section.heading(), flush=True)
        for name in names:
            began = time.perf_counter()
            try:
                row = section.rows[name](bench)
            except (Failed, StreamcsError, ImportError, pytest.skip.Exception) as error:
                row = {"error": str(error)}
            print(section.line(name, row), flush=True)
            yield name, {"section": key, **row, "took_seconds": time.perf_counter() - began}


def main(arguments=None):
    parser = _parser()
    options = parser.parse_args(arguments)
    if options.list:
        for key, section in SECTIONS.items():
            print(f"{key}:", *section.rows)
        return 0
    chosen = set()
    for pattern in options.names or SECTIONS:
        chosen |= _matching(pattern) or parser.error(f"no row is named {pattern}; see --list")
    if options.json and not options.json.parent.is_dir():
        parser.error(f"--json: there is no folder {options.json.parent}")

    described, yardstick = machine.describe(), machine.yardstick(2 if options.quick else 10)
    transport = "ipc" if options.ipc else "TCP on loopback"
    print("Machine:", ", ".join(f"{key} {value}" for key, value in described.items()))
    print(f"\nF is {yardstick / 1e6:.0f} MS/s. Transport: {transport}.")
    if options.quick:
        print("This is a quick run, so its figures are rough.")
    if described["load_at_start"] > described["cores"] / 2:
        print("The machine has been busy. If it still is, F is low and no verdict holds.")
    with tempfile.TemporaryDirectory() as folder:
        inputs = Inputs((options.inputs or Path(folder)).resolve())
        rows = dict(_measure(Bench(inputs, yardstick, options.quick, options.ipc), chosen))
    if options.json:
        run = {"version": 1, "quick": options.quick, "transport": transport, "machine": described}
        figures = {**run, "f_msps": yardstick / 1e6, "rows": rows}
        options.json.write_text(json.dumps(figures, indent=2) + "\n")
    return int(any("error" in row for row in rows.values()))


if __name__ == "__main__":
    sys.exit(main())
