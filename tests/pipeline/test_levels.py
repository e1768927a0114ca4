import numpy as np
import pytest

from mudline.pipeline.levels import all_finite, changes, levels
from mudline.pipeline.quality.symptoms import equal_runs


@pytest.mark.parametrize("size", [2, 7, 64, 1001])
@pytest.mark.parametrize("offset", [-50.0, 0.0, 50.0])
def test_levels_and_changes_equal_numpy(size, offset):
    values = np.random.default_rng(size).normal(offset, 1, size)
    sizes = np.abs(np.diff(values))
    assert changes(values) == (sizes.max(), pytest.approx(sizes.sum(), rel=1e-13))
    values[1::3] = np.nan
    values[1::6] = -np.nan
    known = values[~np.isnan(values)]
    assert levels(values) == (known.size, known.min(), known.max(), pytest.approx(known.sum(), rel=1e-12))


def test_levels_of_nothing():
    assert levels(np.full(100, np.nan)) == levels(np.empty(0)) == (0, np.inf, -np.inf, 0)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_one_bad_value_is_found_anywhere(bad):
    assert all_finite(np.full((2, 70), -1e308))
    for at in range(140):
        values = np.ones((2, 70))
        values.flat[at] = bad
        assert not all_finite(values)


def test_a_run_is_found_anywhere_and_only_at_its_full_length():
    for start in range(71):
        values = np.arange(100.0)
        values[start : start + 30] = -1
        assert [side.tolist() for side in equal_runs(values, 30)] == [[start], [start + 30]]
        assert not equal_runs(values, 31)[0].size
