"""`mudline modes`, and the measured turbine through a farm."""

import json
import shutil
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from vibration import FIRST, SECOND, mode

from mudline.config.errors import InputError, SettingsError
from mudline.config.reading import ReadOptions
from mudline.flows.assessment import assess
from mudline.flows.backfilling import backfill
from mudline.flows.modes_summary import file_modes


def at(rate_hz):
    return ReadOptions(sample_rate_hz=rate_hz)


def found_hz(result):
    return [each.frequency_hz for each in result.modes]


def saved(folder, values):
    np.save(folder / "record.npy", np.transpose(values))
    return folder / "record.npy"


def two_modes(seconds=1200):
    rng = np.random.default_rng(0)
    values = np.outer(FIRST, mode(rng, 0.3, 0.02, 10, seconds)) + np.outer(
        SECOND, mode(rng, 1.4, 0.01, 10, seconds)
    )
    return values + 0.1 * rng.normal(size=values.shape)


def off_the_rotor(frequencies_hz):
    multiples = np.array(frequencies_hz) / 0.806
    return (np.abs(multiples / np.maximum(multiples.round(), 1) - 1) > 0.02).all()


def test_palisaden(data):
    result = file_modes(data / "modal" / "palisaden.npy", at(100))
    assert [hz for hz in found_hz(result) if hz < 3.3] == pytest.approx([1.882, 2.422, 2.687], rel=0.01)


def test_shear_frame(data):
    # The record was integrated by the trapezoidal rule at its own step, which lowers each frequency.
    exact_rad_s, step_s = np.array([1.13852, 3.32332, 5.23889, 6.73003, 7.67594]), 1 / 12
    recorded_hz = np.arctan(exact_rad_s * step_s / 2) / (np.pi * step_s)
    result = file_modes(data / "modal" / "shear_frame.npy", at(12))
    assert found_hz(result) == pytest.approx(recorded_hz, rel=0.01)
    assert not result.harmonics


def test_the_measured_turbine_by_command(data, mudline, tmp_path):
    done = mudline(
        "modes", data / "turbine" / "offshore_acceleration.tdms", "--json", "--plot", tmp_path / "d.png"
    )
    assert (done.returncode, done.stderr) == (0, "")
    result = json.loads(done.stdout)
    assert result["modes"][0]["frequency_hz"] == pytest.approx(0.374, rel=0.015)
    assert len(result["modes"][0]["shape"]) == len(result["channels"]) == 8
    assert off_the_rotor([each["frequency_hz"] for each in result["modes"]])
    assert any(each["frequency_hz"] == pytest.approx(0.806, rel=0.01) for each in result["harmonics"])
    assert (tmp_path / "d.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "modes", ["{}", "{modes: {first: {frequency_hz: 0.34}, rotor: {frequency_hz: 0.8}}}"]
)
def test_the_measured_turbine_through_the_example_farm(data, tmp_path, modes):
    shutil.copy(str(files("mudline.config") / "examples" / "offshore_acceleration" / "farm.yaml"), tmp_path)
    settings = tmp_path / "farm.yaml"
    settings.write_text(settings.read_text().replace("monopile: {}", f"monopile: {modes}"))
    backfill(tmp_path, [data / "turbine" / "offshore_acceleration.tdms"], workers=1, direct=True)
    rows = assess(tmp_path, report=False).tables["indicators"].query("indicator == 'frequency_hz'")
    assert rows["value"].iloc[0] == pytest.approx(0.374, rel=0.01)
    assert off_the_rotor(rows["value"].dropna())
    assert set(rows["status"]) == {"unknown"}


@pytest.mark.parametrize("rate_hz", [0.1, 10, 5000])
def test_one_channel_at_any_rate(tmp_path, rate_hz):
    result = file_modes(saved(tmp_path, two_modes()[1]), at(rate_hz))
    assert found_hz(result) == pytest.approx(np.array([0.3, 1.4]) * rate_hz / 10, rel=0.01)


def test_white_noise_has_no_modes(tmp_path):
    result = file_modes(saved(tmp_path, np.random.default_rng(1).normal(size=(3, 20000))), at(25))
    assert (result.modes, result.harmonics) == ([], [])


def test_a_free_decay(tmp_path):
    seconds = np.arange(4000) / 25
    (found,) = file_modes(saved(tmp_path, np.exp(-0.0377 * seconds) * np.cos(1.8846 * seconds)), at(25)).modes
    assert found.frequency_hz == pytest.approx(0.3, rel=0.002)
    assert found.damping_ratio == pytest.approx(0.02, rel=0.05)


def test_gaps_mixed_units_and_other_sensors(tmp_path):
    values = two_modes()
    time = pd.Timestamp("2024-01-01", tz="UTC") + pd.to_timedelta(np.arange(12000) * 100, "ms")
    time += pd.to_timedelta(np.where(np.arange(12000) > 5000, 300, 0), "D")
    columns = {"time": time, "a [g]": values[0] / 9.80665, "b [m/s2]": values[1], "c [m/s2]": values[2]}
    table = pd.DataFrame(columns | {"dead [g]": 1.0, "T [degC]": np.linspace(5, 6, 12000)})
    table.drop(range(8000, 8300)).to_csv(tmp_path / "gaps.csv", index=False)
    result = file_modes(tmp_path / "gaps.csv")
    assert found_hz(result) == pytest.approx([0.3, 1.4], rel=0.01)
    assert result.modes[0].shape == pytest.approx(FIRST, abs=0.03)
    assert (result.channels, result.duration_s) == (["a", "b", "c"], pytest.approx(1170))
    assert [note.code for note in result.notes] == ["channels_not_chosen", "channels_unusable"]


def test_the_range_can_be_narrowed(tmp_path):
    path = saved(tmp_path, two_modes())
    assert found_hz(file_modes(path, at(10), fmax_hz=1)) == pytest.approx([0.3], rel=0.01)
    assert found_hz(file_modes(path, at(10), fmin_hz=1, fmax_hz=5)) == pytest.approx([1.4], rel=0.01)


def test_what_cannot_be_done_is_refused(tmp_path):
    path = saved(tmp_path, two_modes(60))
    with pytest.raises(SettingsError, match=r"Nyquist limit of 2\.5 Hz"):
        file_modes(path, at(5), fmax_hz=3)
    with pytest.raises(InputError, match="--fs"):
        file_modes(path)
    with pytest.raises(InputError, match="longer record"):
        file_modes(path, at(10), fmax_hz=0.2)
    with pytest.raises(SettingsError, match="above 0"):
        file_modes(path, at(10), fmax_hz=float("nan"))
    with pytest.raises(SettingsError, match="png"):
        file_modes(path, at(10), plot=tmp_path / "diagram.txt")
    with pytest.raises(InputError, match="samples that vary"):
        file_modes(saved(tmp_path, np.ones(1000)), at(10))
