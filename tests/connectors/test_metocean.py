import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from planning import farm

from mudline.config.errors import InputError
from mudline.config.metocean import MetoceanFile
from mudline.connectors.metocean import farm_metocean, read_metocean


def write(folder, columns, step="h"):
    table = pd.DataFrame(columns)
    table.index = pd.date_range("2024-01-01", periods=len(table), freq=step, tz="UTC", name="time")
    table.to_csv(folder / "sea.csv")
    return folder / "sea.csv"


def test_the_alpha_ventus_series(data):
    path = data / "site/alpha_ventus_weather.parquet"
    (hourly, notes), raw = read_metocean(path), pd.read_parquet(path)
    assert_allclose(hourly[["wind_speed", "wave_height"]], raw[["windspeed", "waveheight"]], rtol=1e-6)
    assert hourly.index[0] == pd.Timestamp("2002-01-01", tz="UTC")
    assert [note.code for note in notes].count("unit_assumed") == 2


def test_units_are_converted_and_other_quantities_passed_over(tmp_path):
    columns = {
        "Wind dir [deg]": [270, 280],
        "Wind speed [knots]": [10, 20],
        "Wave period (s)": [7, 8],
        "Hs_cm": [150, 50],
    }
    hourly, notes = read_metocean(write(tmp_path, columns))
    assert_allclose(hourly, [[5.1444, 1.5], [10.2889, 0.5]], rtol=1e-4)
    assert not notes


def test_fast_series_are_averaged_and_slow_ones_held(tmp_path):
    columns = {"wind": [2, 4, 6, 8], "hs": [1, 1, 2, 3]}
    assert_allclose(read_metocean(write(tmp_path, columns, "30min"))[0], [[3, 1], [7, 2.5]])
    assert list(read_metocean(write(tmp_path, columns, "3h"))[0]["wind_speed"]) == list(
        np.repeat([2, 4, 6, 8], 3)
    )


def test_gaps_and_codes_for_missing_stay_gaps(tmp_path):
    hourly, notes = read_metocean(write(tmp_path, {"WSPD": [5, 5, -999, 5, 6], "WVHT": [1, 99, 1, 1, 2]}))
    assert np.argwhere(hourly.isna().to_numpy()).tolist() == [[1, 1], [2, 0]]
    assert [note.code for note in notes].count("impossible_values") == 2


def test_a_column_can_be_named(tmp_path):
    path = write(tmp_path, {"wind speed 10m": [1, 2], "wind speed 100m": [3, 4], "hs": [1, 2]})
    with pytest.raises(InputError, match=r"could each be the wind speed.*wind_column"):
        read_metocean(path)
    hourly, _ = read_metocean(MetoceanFile(file=path.name, wind_column="Wind speed 100m"), tmp_path)
    assert list(hourly["wind_speed"]) == [3, 4]


@pytest.mark.parametrize(
    ("columns", "step", "message"),
    [
        ({"wind": [1, 2, 3]}, "h", "no column is clearly the wave height"),
        ({"wind": [1, 2, 3], "hs": [1, 2, 3]}, "D", "every 24 hours"),
        ({"wind [kW]": [1, 2, 3], "hs": [1, 2, 3]}, "h", "not a known unit of speed"),
    ],
)
def test_unfit_series_are_refused(tmp_path, columns, step, message):
    with pytest.raises(InputError, match=message):
        read_metocean(write(tmp_path, columns, step))


def test_the_plan_needs_wind_only_for_a_wind_limit_and_names_the_months_it_lacks(tmp_path):
    write(tmp_path, {"Hs [m]": np.ones(24 * 320)})  # to 15 November
    series, (note,) = farm_metocean(tmp_path, farm(metocean="sea.csv"))
    assert (series["wave_height"] == 1).all() and "data for December." in note.message
    with pytest.raises(InputError, match="wind speed"):
        farm_metocean(tmp_path, farm(metocean="sea.csv", campaigns={"wind_limits_m_s": {"ctv": 12}}))


def test_waves_in_an_unnamed_unit_are_refused_for_that_reason(tmp_path):
    with pytest.raises(InputError, match=r"head it 'Hs \[UNIT\]'"):
        read_metocean(write(tmp_path, {"wind": [5, 6], "Hs": [120, 150]}))
