"""Long runs of `streamcs capture` on the virtual radio. From the project's root:

python -m benchmarks.soak                     # every scenario, in turn
python -m benchmarks.soak nyquist faults --seconds 60
python -m benchmarks.soak scenes --scene chirp --ratio 4 --seconds 10
"""

import argparse
import os
import random
import sys
import tempfile
from pathlib import Path

from benchmarks.hard_scenes import NAMES
from benchmarks.soak.bench import Bench
from benchmarks.soak.scenarios import SCENARIOS
from tests.virtual_radio import VirtualRadio, environment


def main():
    listing = "\n".join(f"  {name:<12}{run.__doc__}" for name, run in SCENARIOS.items())
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.soak",
        description=__doc__,
        epilog=f"scenarios:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("scenarios", nargs="*", metavar="SCENARIO")
    parser.add_argument("--seconds", type=float, help="in place of each scenario's own duration")
    parser.add_argument("--kills", type=int, default=100, help="rounds of kill (default: 100)")
    parser.add_argument("--scale", type=float, default=1, help="multiplies each sample rate")
    parser.add_argument(
        "--scene", action="append", choices=NAMES, help="for scenes and swamped; repeatable"
    )
    parser.add_argument("--ratio", action="append", type=float, help="likewise (default: 1 and 4)")
    parser.add_argument("--effort", default="normal", help="likewise (default: normal)")
    parser.add_argument("--seed", type=int, default=0)
    asked = parser.parse_args()
    if unknown := set(asked.scenarios) - set(SCENARIOS):
        parser.error(f"no scenario {unknown.pop()}; choose from {', '.join(SCENARIOS)}")

    os.environ.update(environment())
    passed = True
    for name in asked.scenarios or SCENARIOS:
        print(f"{name}: {SCENARIOS[name].__doc__}", flush=True)
        with tempfile.TemporaryDirectory(prefix="streamcs-soak-") as folder:
            radio = VirtualRadio(Path(folder) / "faults")
            bench = Bench(radio, Path(folder), asked, random.Random(asked.seed))
            try:
                SCENARIOS[name](bench)
            except Exception as error:  # The other scenarios still run.
                bench.check(False, f"ended early: {error!r}")
        print(f"{name}: {'PASS' if bench.passed else 'FAIL'}", flush=True)
        passed &= bench.passed
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
