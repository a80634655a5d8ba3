import numpy as np
import pytest

from streamcs._errors import InputError
from streamcs.cs._dictionary import Coefficients, Dictionary, shared_dictionary
from tests import literal

SHAPES = [(512, 32), (240, 15), (64, 32), (256, 4)]
each_shape = pytest.mark.parametrize(("window", "bands"), SHAPES)


def noise(*shape):
    return np.random.default_rng(0).standard_normal((*shape, 2)) @ [1, 1j]


@each_shape
def test_the_atoms_are_the_papers_modulated_dpss_vectors(window, bands):
    dictionary = Dictionary(window=window, bands=bands)
    theirs = literal.dictionary(window, bands, dictionary.k).reshape(window, -1)
    ours = dictionary.atoms(range(bands))
    signs = np.sign((theirs.conj() * ours).sum(axis=0).real)
    assert np.abs(ours - theirs * signs).max() < 1e-10


@each_shape
def test_the_vectors_are_orthonormal_and_start_positive(window, bands):
    vectors = Dictionary(window=window, bands=bands).vectors
    assert np.abs(vectors @ vectors.T - np.eye(len(vectors))).max() < 1e-13
    for vector in vectors:  # stored coefficients depend on this sign
        assert vector[np.abs(vector) > 1e-3 * np.abs(vector).max()][0] > 0


@each_shape
def test_analysis_by_fft_is_the_dense_product_on_batches(window, bands):
    dictionary, x = Dictionary(window=window, bands=bands), noise(3, window)
    dense = x @ dictionary.atoms(range(bands), k=5).conj()
    assert dictionary.analyze(x, k=5) == pytest.approx(dense.reshape(3, bands, 5), abs=1e-12)


@each_shape
def test_synthesis_is_the_adjoint_of_analysis(window, bands):
    dictionary, support = Dictionary(window=window, bands=bands), [0, 1, bands - 1]
    x, values = noise(window), noise(3, dictionary.k)
    assert np.vdot(x, dictionary.synthesize(support, values)) == pytest.approx(
        np.vdot(dictionary.analyze(x)[support], values)
    )


@each_shape
@pytest.mark.parametrize("count", [1, 10, 11, 15])  # few bands are summed, and many transformed
def test_synthesis_of_any_number_of_bands_is_the_dense_product(window, bands, count):
    dictionary, support = Dictionary(window=window, bands=bands), np.arange(bands)[-count:]
    values = noise(len(support), 7)
    whole = dictionary.atoms(support, k=7) @ values.ravel()
    assert dictionary.synthesize(support, values, start=3, stop=61) == pytest.approx(
        whole[3:61], abs=1e-12
    )


@pytest.mark.parametrize("count", [2, 12])
def test_a_band_that_is_given_twice_adds_up(count):
    dictionary, values = shared_dictionary(512, 32), noise(count, 5)
    once = dictionary.synthesize([7], values.sum(axis=0, keepdims=True))
    assert dictionary.synthesize([7] * count, values) == pytest.approx(once, abs=1e-12)


@pytest.mark.parametrize(("length", "k"), [(256, 5), (256, 0), (512, 4)])
def test_analysis_refuses_what_the_dictionary_does_not_have(length, k):
    with pytest.raises(InputError, match="rows of 256 samples and a k from 1 to 4"):
        Dictionary(window=256, bands=16, k=4).analyze(noise(length), k=k)


def test_a_band_holds_the_tones_between_its_edges():
    tone = np.exp(2j * np.pi * (-0.5 + 9.3 / 32) * np.arange(512))
    energy = (np.abs(shared_dictionary(512, 32).analyze(tone)) ** 2).sum(axis=1)
    assert energy[9] == pytest.approx(512, rel=1e-12)
    assert energy[20] < 5


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
def test_coefficients_synthesise_their_stretch_in_their_precision(dtype):
    values, support = noise(2, 20).astype(dtype), np.array([3, 17])
    where = {"window": 512, "bands": 32, "offset": 101, "length": 300}
    x = Coefficients(support=support, values=values, **where).synthesize()
    whole = shared_dictionary(512, 32).atoms(support, k=20) @ values.ravel()
    assert x.dtype == dtype
    assert x == pytest.approx(whole[101:401], abs=50 * float(np.finfo(dtype).eps))
    empty = Coefficients(support=support[:0], values=values[:0], **where).synthesize()
    assert np.array_equal(empty, np.zeros(300))


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        ({"window": 4096, "bands": 100}, "not a multiple of bands 100; try 64 or 128"),
        ({"window": 64, "bands": 64}, "at least twice"),
        ({"window": 64, "bands": 0}, "bands 0"),
        ({"window": 65536, "bands": 2}, "limit is 256"),
        ({"window": 65536, "bands": 256}, "memory budget"),
        ({"window": 64, "bands": 4, "k": 65}, "k 65"),
    ],
)
def test_a_shape_that_cannot_be_built_is_refused_with_a_remedy(shape, message):
    with pytest.raises(InputError, match=message):
        Dictionary(**shape)
