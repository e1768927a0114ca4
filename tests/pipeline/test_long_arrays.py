"""The quick medians and fills, against NumPy, SciPy and pandas."""

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import median_filter

from mudline.config.sensors import Sensor
from mudline.pipeline import blocks, medians
from mudline.pipeline.movement.loads import Sensitivity, loads_on

RANDOM = np.random.default_rng(0)
LONG = 2 * blocks.BLOCK + 7


def with_holes(shape, share):
    return np.where(RANDOM.random(shape) < share, np.nan, RANDOM.normal(size=shape).round(1))


@pytest.mark.parametrize("size", [1, 2, 5, 1000, 1001])
@pytest.mark.parametrize("share", [0, 0.002, 1])
def test_median(size, share):
    values = with_holes(size, share)
    np.testing.assert_array_equal(medians.median(values), np.median(values))


@pytest.mark.parametrize("longest", [1, 2, 6, 144])
@pytest.mark.parametrize("share", [0, 0.4])
def test_medians_of_runs(longest, share):
    keys = np.arange(-50, 250).repeat(RANDOM.integers(0, longest + 1, 300))
    values, runs = with_holes(keys.size, share), medians.Runs(keys)
    expected = pd.Series(values).groupby(keys).median()
    np.testing.assert_equal(runs.keys, expected.index.to_numpy())
    np.testing.assert_equal(runs.medians(values), expected.to_numpy())


def test_no_runs():
    assert medians.Runs(np.zeros(0, np.int64)).medians(np.zeros(0)).size == 0


@pytest.mark.parametrize(("function", "span"), [(medians.middle_of_three, 3), (medians.middle_of_five, 5)])
@pytest.mark.parametrize("size", [2, 5, LONG])
def test_running_medians_across_blocks(function, span, size):
    values = with_holes(size, 0)
    expected = median_filter(values, span)[span // 2 : -(span // 2)]
    np.testing.assert_equal(blocks.sliding(function, values, span), expected)


@pytest.mark.parametrize("share", [0, 0.7, 1])
def test_fills(share):
    table = pd.DataFrame(with_holes((40, 3), share))
    np.testing.assert_equal(blocks.held(table[0].to_numpy()), table[0].ffill().bfill().fillna(0).to_numpy())
    np.testing.assert_allclose(blocks.mean_of_known(table.to_numpy().T), table.mean(axis=1), atol=1e-15)


@pytest.mark.parametrize("kinds", [["wind_speed", "yaw", "temperature"], ["wind_speed"], ["temperature"]])
@pytest.mark.parametrize("parked", [False, True])
def test_the_response_to_loads_is_that_of_their_columns(kinds, parked):
    speed, yaw = 30 * RANDOM.random(LONG), RANDOM.choice([0, 30, 210, 300, 17.3], LONG)
    context = pd.DataFrame({"wind_speed": speed, "yaw": yaw, "temperature": with_holes(LONG, 0.1)})
    context.loc[::9, "wind_speed"] = np.nan
    sensor = Sensor(channel="I", kind="inclination", unit="deg", heading_deg=30)
    along = np.cos(np.radians(yaw - 30)) if "yaw" in kinds else 1.0
    readings = (speed**2 if parked else speed < 11) * along
    loads = loads_on(sensor, context[kinds], np.arange(LONG) / 144, readings, Sensitivity(0.01, 0.25, 0.001))
    assert loads.wind is None or loads.wind.keeps_rising == parked
    columns = loads.columns(np.arange(LONG))
    fit = RANDOM.normal(size=columns.shape[1])
    np.testing.assert_allclose(loads.response(fit)[0], columns @ fit, atol=1e-12)
