"""MATLAB files. Each opening starts a process, so each case checks several things."""

import gzip

import numpy as np
import pytest

from streamcs._errors import InputError
from tests.iq_files import mat, put, read, signal, stored

X = signal()
PAIRS = np.frombuffer(stored(X, "<i2"), "<i2").reshape(-1, 2)
FILES = {
    "row.mat": mat(x=X, t=np.arange(1000.0), note="text", Fs=2.4e6, fc=1e8),
    "keysight.dat": mat(Y=X.astype("c8")[:, None], XDelta=1 / 2.4e6, InputCenter=1e8, version="4"),
    "parts.bin": mat(Q=X.imag, I=X.real, sample_rate=2.4e6, centerFreq=1e8, compressed=True),
    "pairs_100M_2400k.mat.gz": gzip.compress(mat(x=PAIRS.T, fs=2.4)),
}


@pytest.mark.parametrize("name", FILES)
def test_the_samples_and_their_tuning_are_found(tmp_path, name):
    samples, info = read(put(tmp_path / name, FILES[name]))
    np.testing.assert_array_equal(samples, X)
    assert (info.sample_rate, info.center_frequency) == (2.4e6, 1e8)


def edited(data, at, new):
    return data[:at] + new + data[at + len(new) :]


REFUSED = {
    r"tx \(1x1000 double\), rx": mat(tx=X, rx=X),
    "what is I and what is Q": mat(x=X.real),
    "passes the limit": edited(mat(x=X), 164, b"\xff\xff\xff\x7f"),
    # An unknown type of data, on which SciPy's reader crashes.
    "not a readable MATLAB file": edited(mat(x=X), 176, b"\x08"),
}


@pytest.mark.parametrize("reason", REFUSED)
def test_what_is_ambiguous_or_damaged_is_refused_with_the_cause(tmp_path, reason):
    with pytest.raises(InputError, match=reason):
        read(put(tmp_path / "x.mat", REFUSED[reason]), sample_rate=1000)
