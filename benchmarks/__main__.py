"""Measures the figures, and writes their pages. Run it on Linux, from the top of a checkout."""

import argparse
import logging
import sys
import time
from pathlib import Path

from benchmarks.pages import PAGES
from tests.support import ROOT


def _parser():
    listing = [
        f"  {page.name}: " + " ".join(each.name + "*" * each.timed for each in page.sections)
        for page in PAGES
    ]
    parser = argparse.ArgumentParser(
        "python -m benchmarks",
        description=__doc__,
        epilog="\n".join(["pages and their sections, of which * are timed:", *listing]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("names", nargs="*", metavar="PAGE[:SECTION]", help="what to measure (default: all)")
    kinds = parser.add_mutually_exclusive_group().add_argument
    kinds("--timed", action="store_true", help="only the sections that need a quiet machine")
    kinds("--untimed", action="store_true", help="only the others")
    add("--quick", action="store_true", help="a few short runs, to see that the benchmarks work")
    add("--longer", type=float, default=1, metavar="TIMES", help="multiplies each soak's length")
    add(
        "-o",
        "--output",
        type=Path,
        default=ROOT / "docs" / "figures",
        metavar="DIR",
        help="the folder of the pages (default: docs/figures)",
    )
    return parser


def main(arguments=None):
    """Returns 1 if a section gave no figures or lost samples."""
    parser = _parser()
    options = parser.parse_args(arguments)
    known = {f"{page.name}:{each.name}": (page, each) for page in PAGES for each in page.sections}
    chosen = {}
    for name in options.names or [page.name for page in PAGES]:
        found = {key: pair for key, pair in known.items() if name in (key, pair[0].name)}
        chosen |= found or parser.error(f"no page or section is named {name}; --help lists them")
    options.output.mkdir(parents=True, exist_ok=True)
    failed = []
    for name, (page, section) in chosen.items():
        if options.untimed if section.timed else options.timed:
            continue
        print(f"\n{name}", flush=True)
        began = time.monotonic()
        if not page.update(options.output, section, quick=options.quick, longer=options.longer):
            failed.append(name)
        print(f"{name} took {time.monotonic() - began:.0f} s", flush=True)
    if failed:
        print("failed:", *failed, file=sys.stderr)
    return int(bool(failed))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    sys.exit(main())
