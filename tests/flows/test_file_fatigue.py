import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from fatigue_cases import MPA, farm_with, gauges, history_of, measured, peer_damage, sway

from mudline.config.errors import InputError, SettingsError
from mudline.config.reading import ReadOptions
from mudline.flows.fatigue_summary import file_fatigue
from mudline.pipeline.fatigue.assessment import assess

TRIANGLE = np.tile([-0.5, 0.5], 1001)[:-1]  # 1000 cycles of range 1
SLOPE_3 = "m1=3,log_a1=12.164"


@pytest.fixture
def saved(tmp_path):
    def save(columns):
        pd.DataFrame(columns).to_csv(tmp_path / "record.csv", index=False)
        return tmp_path / "record.csv"

    return save


def codes(result):
    return {note.code for note in result.notes}


def test_units_give_equal_damage_and_a_load_gets_none(saved):
    columns = {"a [MPa]": 105, "b [kPa]": 105e3, "c [µε]": 500, "d [kN]": 10, "e [g]": 1}
    path = saved({"time [s]": np.arange(TRIANGLE.size) / 2} | {n: k * TRIANGLE for n, k in columns.items()})
    *stresses, load = file_fatigue(path, curve=SLOPE_3, dff=2).channels
    damage = 1000 * 105**3 / 10**12.164
    assert [channel.damage for channel in stresses] == pytest.approx([damage] * 3)
    assert [channel.max_range_mpa for channel in stresses] == pytest.approx([105] * 3)
    assert stresses[0].life_years == pytest.approx(1000 / 31_557_600 / damage / 2)
    assert (load.name, load.damage, load.life_years, load.max_range_mpa) == ("d", None, None, None)
    assert [equivalent.range for equivalent in load.equivalent_loads] == pytest.approx([10] * 3)


def test_scf_and_thickness(saved):
    (channel,) = file_fatigue(saved({"s [MPa]": 80 * TRIANGLE}), scf=1.5, thickness_mm=50).channels
    assert channel.damage == pytest.approx(1000 * (80 * 1.5 * 2**0.2) ** 3 / 10**12.164)
    assert channel.max_range_mpa == 80


def test_neither_unit_nor_rate_is_guessed(saved):
    path = saved({"s": 100 * TRIANGLE})
    bare, with_unit = file_fatigue(path), file_fatigue(path, unit="MPa")
    assert (bare.channels[0].cycles, bare.channels[0].damage, codes(bare)) == (1000, None, {"no_unit"})
    assert with_unit.channels[0].damage == pytest.approx(6.85e-4, rel=1e-3)
    assert (with_unit.channels[0].life_years, codes(with_unit)) == (None, {"no_time"})
    assert file_fatigue(path, ReadOptions(sample_rate_hz=2), unit="MPa").channels[0].duration_s == 1000


def test_unit_replaces_the_files_only_for_a_named_channel(saved):
    path = saved({"s [kPa]": 100 * TRIANGLE})
    kept, replaced = file_fatigue(path, unit="MPa"), file_fatigue(path, channels=["s"], unit="MPa")
    assert (kept.channels[0].max_range_mpa, replaced.channels[0].max_range_mpa) == pytest.approx((0.1, 100))
    assert "unit_kept" in codes(kept)
    assert "unit_replaced" in codes(replaced)


def test_a_flat_channel_is_flagged(saved):
    result = file_fatigue(saved({"s [MPa]": [5.0] * 4}))
    assert (result.channels[0].cycles, result.channels[0].damage, result.channels[0].flat) == (0, 0, True)
    assert "flat" in codes(result)


def test_an_error_code_is_left_out_but_a_like_reading_is_kept(saved):
    stress, load = 10 * TRIANGLE, 20_000 * TRIANGLE
    stress[500] = load[500] = -7999
    result = file_fatigue(saved({"s [MPa]": stress, "f [kN]": load}))
    assert [channel.max_range for channel in result.channels] == [10, 20_000]
    assert [channel.samples for channel in result.channels] == [2000, 2001]
    assert [note.code for note in result.notes if note.data_lost] == ["sentinels"]


def test_pieces_are_chained_in_time_order(tmp_path):
    stress = sway(0, 900, 5) + np.repeat([0, 60, 20], 300)
    times = pd.date_range("2024-01-01", periods=900, freq="1s", tz="UTC")
    table = pd.DataFrame({"time": times, "s [MPa]": stress})
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name, at in (("a", 300), ("b", 0), ("c", 600)):
            archive.writestr(f"{name}.csv", table[at : at + 300].to_csv(index=False))
    assert file_fatigue(tmp_path / "all.zip").channels[0].damage == pytest.approx(peer_damage(stress))


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({}, InputError, "Name one with --channel: acc"),
        ({"channels": ["ac"]}, InputError, "did you mean 'acc'"),
        ({"scf": 0}, SettingsError, "--scf: .*greater than 0"),
        ({"thickness_mm": float("nan")}, SettingsError, "--thickness-mm"),
        ({"unit": "furlong"}, SettingsError, "--unit: unknown unit"),
        ({"curve": "dnv/Z/air"}, SettingsError, "--curve: unknown DNV class"),
        ({"curve": "m1=3,log_a1=12,164"}, SettingsError, "a point in decimals"),
        ({"mean_stress": "gerber"}, SettingsError, "--mean-stress: method"),
        ({"plot": "cycles.doc"}, SettingsError, ".png"),
    ],
)
def test_bad_arguments_name_their_flag(saved, arguments, error, message):
    with pytest.raises(error, match=message):
        file_fatigue(saved({"acc [g]": TRIANGLE}), **arguments)


def test_bridge_record_equals_the_rainflow_package(data):
    path = data / "bridge" / "strain_acceleration_tilt.csv.zip"
    strain = pd.read_csv(path)["DMS_AS [um/m]"].to_numpy()
    expected = pytest.approx(peer_damage(strain * MPA), rel=1e-6, abs=0)
    assert file_fatigue(path, channels=["DMS_AS"]).channels[0].damage == expected
    assert measured(assess(history_of(farm_with(gauges({"G": 0})), {"G": strain}, 60))) == expected


@pytest.mark.parametrize(
    ("name", "channel", "expected"),
    [("Test19.outb", "-ReactMYss", 3.935797e7), ("Test1.outb", "TwrBsMyt", 22_706.99)],
)
def test_openfast_equivalent_loads(data, name, channel, expected):
    (found,) = file_fatigue(data / "openfast" / name, channels=[channel], slopes=[3]).channels
    assert found.equivalent_loads[0].range == pytest.approx(expected, rel=1e-6)


def test_the_command_prints_json_and_draws(mudline, saved, tmp_path):
    path = saved({"$s$ [MPa]": 100 * TRIANGLE, "flat [MPa]": 0 * TRIANGLE})
    done = mudline("fatigue", path, "--fs", 2, "--json", "--plot", tmp_path / "cycles.png")
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert result["channels"][0]["damage"] == pytest.approx(6.85e-4, rel=1e-3)
    assert result["channels"][1]["life_years"] is None
    assert (result["residue"], result["curve"]["edition"]) == ("half cycles", "DNV-RP-C203, April 2016")
    assert (tmp_path / "cycles.png").read_bytes().startswith(b"\x89PNG")
