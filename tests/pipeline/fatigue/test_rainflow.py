from collections import Counter

import fatpack
import numpy as np
import pandas as pd
import pytest
import rainflow
from hypothesis import given
from hypothesis import strategies as st

from mudline.pipeline.fatigue.rainflow import close_cycles, count_cycles

ASTM = [-2, 1, -3, 5, -1, 3, -4, 4, -2]
# Few levels, so that ties and level stretches are common.
SIGNALS = st.lists(st.integers(-5, 5).map(float), max_size=200)


def tally(keys, counts):
    result = Counter()
    for key, count in zip(keys, counts, strict=True):
        result[key] += count
    return result


def by_range(values):
    cycles = count_cycles(values)
    return tally(cycles.ranges.tolist(), cycles.counts)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (ASTM, {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}),
        ([1, -1, 1, -1, 1], {2: 2}),
        ([5, 5, 5, 5], {}),
        ([1, 2, 3, 4], {3: 0.5}),
        ([], {}),
        ([7], {}),
        ([0, 3], {3: 0.5}),
        ([0, 5, 1, 4, 2, 3], dict.fromkeys([5, 4, 3, 2, 1], 0.5)),
        (pd.Series([0, 1, 0], index=[0.5, 1.0, 1.5]), {1: 1}),
        ([np.nan, 0, np.nan, 2, np.inf, 3, 0], {3: 1}),
        ([np.nan] * 3, {}),
    ],
)
def test_known_cases(values, expected):
    assert by_range(values) == expected


def test_astm_example_closes_one_cycle_and_keeps_the_rest():
    starts, ends, residue = close_cycles(ASTM)
    assert (starts.tolist(), ends.tolist()) == ([-1], [3])
    assert residue.tolist() == [-2, 1, -3, 5, -4, 4, -2]


@given(SIGNALS)
def test_ranges_and_means_equal_the_rainflow_package(values):
    ours = count_cycles(values)
    theirs = [cycle for cycle in rainflow.extract_cycles(values) if cycle[0] > 0]
    assert tally(zip(ours.ranges, ours.means, strict=True), ours.counts) == tally(
        [cycle[:2] for cycle in theirs], [cycle[2] for cycle in theirs]
    )


def test_equals_fatpack_on_exact_reversals_across_blocks():
    values = np.random.default_rng(1).normal(size=100_000).cumsum()
    cycles, residue = fatpack.find_rainflow_cycles(np.array([v for _, v in rainflow.reversals(values)]))
    starts, ends, ours = close_cycles(values)
    assert np.array_equal(ours, residue)
    assert np.array_equal(np.sort(abs(starts - ends)), np.sort(abs(cycles[:, 0] - cycles[:, 1])))


@given(SIGNALS, st.lists(st.integers(0, 200), max_size=8))
def test_cutting_a_signal_anywhere_changes_nothing(values, cuts):
    pieces = [close_cycles(piece) for piece in np.split(np.array(values), sorted(cuts))]
    closed = Counter(size for starts, ends, _ in pieces for size in abs(starts - ends))
    assert closed + by_range(np.concatenate([residue for *_, residue in pieces])) == by_range(values)


def test_public_long_series(data):
    cycles = count_cycles(np.loadtxt(data / "rainflow" / "long_series.csv"))
    assert cycles.counts.sum() == 2363.5
    assert cycles.counts @ cycles.ranges**3 == pytest.approx(143_971_760_268.5, rel=1e-12)
