import numpy as np
import pytest

from streamcs.cs._kernels import islands
from streamcs.cs._kernels.bins import CELL, CELLS
from streamcs.cs._kernels.islands import ISLANDS
from tests.cs.kernels.calling import call, planar
from tests.signals import noise

WINDOW = 12 * CELL
RUNS = {  # '#' is an active cell, '-' a faint one and '.' an empty one
    "............": [],
    "--.#--###.#-": [[3], [6, 7, 8], [10]],
    "##-.##..-###": [[4, 5], [9, 10, 11, 0, 1]],
    "#####-######": [[6, 7, 8, 9, 10, 11, 0, 1, 2, 3, 4]],
    "############": [list(range(12))],
}
each_picture = pytest.mark.parametrize("picture", RUNS)


def cells_of(picture):
    rng, cells = np.random.default_rng(0), np.zeros(len(picture), CELLS)
    cells["dof"] = [{"#": 0.31, "-": 0.29, ".": 0}[mark] for mark in picture]
    for field in ("energy", "error", "complexity", "evidence"):
        cells[field] = rng.uniform(1, 2, len(cells)) * (cells["dof"] > 0)
    return cells


@each_picture
def test_islands_are_the_runs_of_active_cells(picture):
    cells, out = cells_of(picture), np.ones(len(picture), ISLANDS)
    out["open"] = False
    found = out[: call(islands.find_islands, cells, out)]
    runs = [[index % len(cells) for index in range(i["first"], i["stop"])] for i in found]
    assert sorted(runs) == RUNS[picture]
    for island, run in zip(found, runs, strict=True):
        assert island["open"]
        assert island["peak"] == island["first"] + cells["energy"][run].argmax()
        assert island["energy"] == pytest.approx(cells["energy"][run].sum())
        assert island["evidence"] == pytest.approx(cells["evidence"][run].sum())
        expected = cells["dof"][run].sum(), cells["complexity"][run].sum()
        totals = call(islands.totals, cells, island["first"], island["stop"])
        assert totals == pytest.approx(expected)


@each_picture
@pytest.mark.parametrize("least", [0.0, 4.0, 10.0])
def test_pruning_leaves_only_the_islands_with_enough_evidence(picture, least):
    cells, kept = cells_of(picture), np.zeros(len(picture), bool)
    for run in RUNS[picture]:
        kept[run] = cells["evidence"][run].sum() >= least
    x = noise(np.random.default_rng(0), WINDOW) * (cells["dof"] > 0).repeat(CELL)
    estimate, expected = planar(x), np.where(kept, cells, np.zeros_like(cells))
    call(islands.prune, estimate, cells, np.zeros(len(cells), ISLANDS), least)
    np.testing.assert_array_equal(cells, expected)
    np.testing.assert_array_equal(estimate, planar(x * kept.repeat(CELL)))


@each_picture
def test_the_net_evidence_is_that_of_all_cells_less_half_a_nat_for_each_freedom(picture):
    cells = cells_of(picture)
    expected = cells["evidence"].sum() - cells["dof"].sum() / 2
    assert call(islands.net_evidence, cells) == (pytest.approx(expected), bool(RUNS[picture]))


@pytest.mark.parametrize(
    ("picture", "low", "high", "expected"),
    [
        ("--.#--###.#-", 3, 3, (3, 4)),
        ("--.#--###.#-", 3, 7, (3, 9)),
        ("##-.##..-###", 0, 0, (-3, 2)),
        ("##-.##..-###", 10, 10, (9, 14)),
        ("############", 4, 5, (-6, 6)),
    ],
)
def test_a_run_widens_to_its_islands_ends_and_at_most_to_the_span(picture, low, high, expected):
    assert call(islands.widened, cells_of(picture), low, high) == expected


@pytest.mark.parametrize("turns", [-1, 0, 2])
def test_a_bin_s_frequency_is_in_its_cell(turns):
    frequencies = (np.arange(WINDOW) + 0.5) / WINDOW - 0.5 + turns
    cells = [call(islands.cell_of, frequency, WINDOW) for frequency in frequencies]
    np.testing.assert_array_equal(cells, np.arange(WINDOW) // CELL)


@pytest.mark.parametrize(("first", "stop"), [(3, 4), (-2, 1), (9, 14)])
def test_the_extent_is_that_of_the_middle_nine_tenths_of_the_energy(first, stop):
    x = noise(np.random.default_rng(0), WINDOW)
    passed = np.cumsum(np.abs(x.take(range(first * CELL, stop * CELL), mode="wrap")) ** 2)
    low, high = np.searchsorted(passed / passed[-1], [0.05, 0.95])
    expected = passed[-1], (high - low + 1) / WINDOW
    assert call(islands.extent, planar(x), first, stop, WINDOW) == pytest.approx(expected)


@pytest.mark.parametrize(("cell", "top"), [(4, 70), (4, 62), (4, 81), (0, -1), (11, WINDOW - 1)])
def test_the_centre_is_the_mean_frequency_around_the_highest_bin(cell, top):
    x, near = noise(np.random.default_rng(0), WINDOW), np.arange(top - 3, top + 4)
    x[top] = 4
    expected = np.average((near + 0.5) / WINDOW - 0.5, weights=np.abs(x[near % WINDOW]) ** 2)
    assert call(islands.centre, planar(x), cell, 3, WINDOW) == pytest.approx(expected)
