"""How set-up, the time for a window and memory grow with N, J and K. Each point is a process."""

import json
import subprocess

from benchmarks.page import Failed, timed
from benchmarks.speed.inputs import Inputs, Synthetic
from benchmarks.speed.link import module
from tests.signals import J, N
from tests.support import ROOT

POINTS = {
    **{f"N {n:,}": {"window": n, "bands": n // 16} for n in (1024, 4096, 16384, 65536)},
    **{
        f"N {n:,}, Nyquist rate": {"window": n, "bands": n // 16, "ratio": 1} for n in (4096, 65536)
    },
    **{f"J {j:,}": {"bands": j} for j in (128, 1024)},
    **{f"K {k}": {"active": k} for k in (1, 15)},
}


def _point(bench, window=N, bands=J, active=5, ratio=8):
    """The timings of steady windows, and of cold ones."""
    model = {"window": window, "bands": bands}
    measured = {**model, "ratio": ratio, "overlap": 0} if ratio > 1 else None
    cold_length, inputs = bench.pick(64, 8) * window, Inputs(bench.folder)
    scenes = {
        Synthetic(2**19, bands=bands, active=active): bench.pick(2**22, 2**19),
        Synthetic(cold_length, window, bands=bands, active=active): cold_length,
    }
    made = [inputs.make(*item, measured=measured) for item in scenes.items()]
    jobs = [{"path": str(i.path), "length": i.length, "truth": str(i.truth), **model} for i in made]
    run = subprocess.run(module("timing", json.dumps(jobs)), capture_output=True, cwd=ROOT)
    if run.returncode:
        raise Failed(run.stderr.decode().strip().rpartition("\n")[2])
    return json.loads(run.stdout)


@timed
def growth(bench):
    """Growth

    The paper's signal on one thread with no overlap, in single short runs. Unless shown, N is
    4,096, J is N/16, K is 5 and the ratio is 8.

    An exact fit of n = K·k columns costs n³, so [the effort](../receiver.md#effort) rations it, and
    the iterative fit, whose steps cost the same for any K, takes the rest. That trades accuracy for
    time where many bands are new in every window. Behind the `demodulator` and `sampling` front
    ends a band's columns cost N·k, and Gram matrices come from a table that grows as N. Past 48 MB,
    as at N 65,536, and behind the other front ends, they are multiplied out at M·n². Long windows
    leave few to an epoch, so their steady figures hold its searches too.
    """
    yield (
        *("Change", "Set-up, s", "Steady window, ms", "Cold window, ms", "Peak memory, MB"),
        "SNR, dB: steady, cold",
    )
    for title, fields in bench.some(POINTS.items()):
        steady, cold = _point(bench, **fields)
        times = steady["setup_seconds"], steady["ms"], cold["ms"]
        snrs = f"{steady['snr_db']:.0f}, {cold['snr_db']:.0f}"
        yield title, *(f"{each:.2f}" for each in times), f"{cold['megabytes']:.0f}", snrs
