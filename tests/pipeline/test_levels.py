import numpy as np
import pytest

from mudline.pipeline.levels import all_finite, largest_size, survey
from mudline.pipeline.quality.symptoms import equal_runs


@pytest.mark.parametrize("size", [2, 7, 64, 1001])
@pytest.mark.parametrize("offset", [-50.0, 0.0, 50.0])
def test_the_survey_equals_numpy(size, offset):
    values = np.random.default_rng(size).normal(offset, 1, size).round(1)
    found, sizes = survey(values), np.abs(np.diff(values))
    assert found.whole and largest_size(values) == np.abs(values).max()
    assert (found.largest_change, found.total_change) == (sizes.max(), pytest.approx(sizes.sum(), rel=1e-13))
    values[1::3] = np.nan
    values[1::6] = -np.nan
    found, known = survey(values), values[~np.isnan(values)]
    assert (found.whole, found.known, found.low, found.high) == (False, known.size, known.min(), known.max())
    assert (found.mean, found.std) == pytest.approx((known.mean(), known.std()), rel=1e-12)
    assert found.on_rails == np.isin(known, [known.min(), known.max()]).sum()


def test_the_survey_of_nothing():
    for values in (np.full(100, np.nan), np.empty(0)):
        assert survey(values)[1:4] == (0, np.inf, -np.inf)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_one_bad_value_is_found_anywhere(bad):
    assert all_finite(np.full((2, 70), -1e308))
    for at in range(140):
        values = np.ones((2, 70))
        values.flat[at] = bad
        assert not all_finite(values) and not survey(values.ravel()).whole


def test_a_run_is_found_anywhere_and_only_at_its_full_length():
    for start in range(71):
        values = np.arange(100.0)
        values[start : start + 30] = -1
        assert [side.tolist() for side in equal_runs(values, 30)] == [[start], [start + 30]]
        assert not equal_runs(values, 31)[0].size
