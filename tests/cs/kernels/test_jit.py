import numba
import numpy as np
import pytest

from streamcs.cs._kernels import dft, jit
from tests.cs.kernels.calling import joined, planar, stale

FILES = {
    "deep/kernel.py": "from streamcs.deep import (\n    part,\n)\n",
    "deep/part.py": "from streamcs.numbers import LIMIT\n",
    "numbers.py": "LIMIT = 1\n",
    "other.py": "UNUSED = 1\n",
}


def edition(folder, changed=None):
    for name, text in FILES.items():
        path = folder / "streamcs" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "LIMIT = 2\n" * (name == changed))
    return jit.edition("streamcs.deep.kernel", folder)


@pytest.mark.parametrize("changed", FILES)
def test_the_cache_notices_a_change_in_whatever_a_kernel_uses_and_no_other(tmp_path, changed):
    stale = edition(tmp_path / "before") != edition(tmp_path / "after", changed)
    assert stale == (changed != "other.py")


def test_a_kernels_own_copy_of_a_part_is_not_called_by_later_code():
    def there_and_back(plan, x, out):
        dft.forward(plan, 64, x, out)
        dft.backward(plan, 64, out, x)

    x = planar(np.ones(64))
    for options in jit._OPTIONS | jit._UNCOUNTED, {}:
        numba.njit(**options)(there_and_back)(dft.tables(64), x, stale(64))
    np.testing.assert_allclose(joined(x, 64), 64**2)
