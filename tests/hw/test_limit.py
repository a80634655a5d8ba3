import numpy as np
from msgspec.structs import replace

from streamcs._stream import Chunk, Window
from streamcs.cs._dictionary import Coefficients
from streamcs.cs._sensing.front_end import FrontEnd
from streamcs.hw._limit import Head, trim
from tests.iq_files import INFO, Listed


def piece(index, length, **fields):
    return Chunk(data=np.arange(index, index + length) + 0j, index=index, info=INFO, **fields)


def test_head_counts_samples_taken_in_and_not_gaps():
    head = Head(Listed(piece(0, 10), piece(100, 10), piece(110, 10)), 15)
    assert [(c.index, c.length) for c in head] == [(0, 10), (100, 5)]


def test_head_counts_dropped_samples():
    source = Listed(piece(0, 10), piece(30, 10, dropped=20))
    assert [(c.length, c.dropped) for c in Head(source, 35)] == [(10, 0), (5, 20)]
    assert [(c.length, c.dropped) for c in Head(source, 25)] == [(10, 0), (0, 15)]


def test_trimmed_measurements_keep_the_rows_of_their_periods():
    info = replace(INFO, front_end=FrontEnd(kind="demodulator", period=64, measurements=2))
    rows = np.arange(8).reshape(4, 2)
    part = trim(Chunk(data=rows, index=70, span=240, info=info), 130, 193)
    assert (part.index, part.length, part.data.tolist()) == (130, 63, rows[1:3].tolist())


def test_a_trimmed_solved_window_agrees_with_its_coefficients():
    values = np.ones((1, 4), np.complex128)
    coefficients = Coefficients(
        window=64, bands=8, support=np.array([2]), values=values, offset=8, length=48
    )
    whole = Window(info=INFO, sample_index=100, coefficients=coefficients)
    part = trim(Chunk(data=whole.samples, index=100, info=INFO, solved=whole), 110, 130).solved
    assert (part.sample_index, part.length) == (110, 20)
    np.testing.assert_allclose(part.coefficients.synthesize(), whole.samples[10:30], atol=1e-12)
