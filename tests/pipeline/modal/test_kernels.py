"""The compiled steps of identification, against NumPy and SciPy."""

import numpy as np
import pytest
from scipy import linalg, signal

from mudline.pipeline.modal.spectrum import Band, transform
from mudline.pipeline.modal.state_space import roots_and_shapes
from mudline.pipeline.modal.symmetric import LEADING, Leading

SPECTRA = {
    "spread": lambda size: np.linspace(1, 0.01, size),
    "equal pairs": lambda size: 0.8 ** (np.arange(size) // 2),
    "close": lambda size: 1 - 1e-9 * np.arange(size),
    "graded": lambda size: 0.3 ** np.arange(size),
    "low rank": lambda size: 1.0 * (np.arange(size) < 2),
    "zero": np.zeros,
}


@pytest.mark.parametrize("kind", SPECTRA)
@pytest.mark.parametrize("size", [3, 14, 56, 84])
@pytest.mark.parametrize("turned", [True, False])
def test_leading_eigenvalues_and_vectors(kind, size, turned):
    values, count = SPECTRA[kind](size), min(size, 26)
    axes = linalg.qr(np.random.default_rng(size).normal(size=(size, size)))[0] if turned else np.eye(size)
    matrix = axes * values @ axes.T
    leading = Leading(matrix)
    vectors = leading.vectors(count)
    assert leading.values == pytest.approx(values[:LEADING], abs=2e-9)
    assert vectors.T @ vectors == pytest.approx(np.eye(count), abs=1e-8)
    assert matrix @ vectors == pytest.approx(vectors * values[:count], abs=1e-8)


def assert_roots(gram, shifted, outputs, orders):
    labels, roots, shapes = roots_and_shapes(gram, shifted, outputs, orders)
    for order in orders:
        values, vectors = linalg.eig(linalg.solve(gram[:order, :order], shifted[:order, :order]))
        upper = values.imag > 0
        assert np.count_nonzero(labels == order) == np.count_nonzero(upper)
        for value, expected in zip(values[upper], (outputs[:, :order] @ vectors).T[upper], strict=True):
            at = np.where(labels == order, np.abs(roots - value), np.inf).argmin()
            assert roots[at] == pytest.approx(value, abs=1e-9)
            assert shapes[at] / shapes[at, 0] == pytest.approx(expected / expected[0], rel=1e-6)


@pytest.mark.parametrize("orders", [[2], [2, 4], [3, 5, 7], [22, 24, 26]])
def test_roots_and_shapes_of_random_models(orders):
    rng, size = np.random.default_rng(0), orders[-1]
    for _ in range(10):
        upper, lower = rng.normal(size=(2, 40, size))
        assert_roots(upper.T @ upper, upper.T @ lower, rng.normal(size=(4, size)), orders)


@pytest.mark.parametrize(
    "state",
    [
        np.roll(np.eye(6), 1, axis=0),  # the usual shifts make no progress on it
        linalg.block_diag([[0, 1.0], [-1, 0]], 0.5, [[0.6, 0.3], [-0.3, 0.6]], -1),
        np.zeros((6, 6)),
    ],
)
def test_roots_and_shapes_of_awkward_models(state):
    assert_roots(np.eye(6), state, np.random.default_rng(1).normal(size=(3, 6)), [6])


@pytest.mark.parametrize("size", [1000, 1250])
def test_the_transform_is_that_of_the_detrended_samples(size):
    values = np.random.default_rng(2).normal(size=(3, size)) + 0.01 * np.arange(size) + 9.81
    expected = np.fft.rfft(signal.detrend(values)) * np.sqrt(2) / size
    assert transform(values, 25, fade=False).bins == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("count", [40, 41, 5000])
def test_correlations_are_the_inverse_transform_of_the_cross_spectrum(count):
    bins = np.random.default_rng(3).normal(size=(3, 2 * count)).astype(np.float32).view(np.complex64)
    turns = np.exp(1j * np.pi * np.outer(np.arange(9), np.arange(count)) / (count - 1))
    if count > 4096:
        turns[:, [0, -1]] /= 2  # as the inverse FFT counts its ends
    expected = np.einsum("lk,ik,jk->lij", turns, bins, bins.conj()).real
    found = Band(0.1, 1, 0, 0.01, bins, np.eye(3), 1).correlations(9)
    assert found == pytest.approx(expected, abs=1e-5 * count)
