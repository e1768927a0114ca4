"""Studies on a farm whose last assessment holds indicators made up for the test."""

import pandas as pd
import pytest

from mudline.config.errors import SettingsError
from mudline.connectors.plain import plain
from mudline.connectors.settings_file import load_farm
from mudline.connectors.store.results import write_results
from mudline.flows.studies import run_study
from mudline.pipeline.indicators import Indicator, indicator_table
from mudline.pipeline.inspection import plan_farm

AS_OF = pd.Timestamp("2028-01-01", tz="UTC")  # eight years of 365.25 days
FARM = """
name: Test Bank
commissioned: 2020-01-01
design_life_years: 25
designs:
  mp:
    sections: {top: {elevation_m: 18, outer_diameter_m: 6, wall_mm: 60}}
sensor_layouts:
  full:
    - {channel: SG0, kind: strain, section: top, heading_deg: 0}
    - {channel: SG90, kind: strain, section: top, heading_deg: 90}
    - {channel: AX, kind: acceleration, elevation_m: 18, heading_deg: 0}
    - {channel: LV, kind: displacement, heading_deg: 0}
turbines:
  - {id: A1, design: mp, sensors: full}
  - {id: A2, design: mp}
  - {id: A3, design: mp}
  - {id: A4, design: mp}
"""


def row(turbine, indicator, value, basis="measured", location="top", **more):
    known = {"unit": "", "status": "ok", "last_status": "ok", "as_of": AS_OF}
    return Indicator(
        turbine=turbine, indicator=indicator, location=location, value=value, basis=basis, **known | more
    )


HEALTHY = [
    row("A1", "fatigue_damage_total", 0.01),
    row("A1", "grout_slip_mm", 0.1, location="grout"),
    row("A1", "fatigue_life_years", 22, low=17, high=float("inf")),
]


def assessed(folder, rows=HEALTHY, costs="{distance_km: 20}"):
    (folder / "farm.yaml").write_text(f"{FARM}inspection: {{costs: {costs}}}\n")
    farm, indicators = load_farm(folder), indicator_table(rows)
    tables = {"indicators": indicators} | plan_farm(farm, indicators, pd.DataFrame(), AS_OF)
    write_results(folder, tables, plain({"as_of": AS_OF, "settings": farm}))
    return tables


def test_monitoring_value_takes_the_farms_turbines_sensors_and_plan(tmp_path):
    stored = assessed(tmp_path)["plan_comparison"].set_index("plan")["cost"]
    result = run_study("monitoring-value", farm=tmp_path)
    hardware = 621.5 + 167.5 + 2 * 105.25 + 6988.5
    assert result.rows["monitoring_cost"][1] == round(1.03 * (1.3 * hardware + 1400))
    assert (result.inputs.turbines, result.inputs.distance_km, result.published, result.warnings) == (
        4,
        20,
        [],
        [],
    )
    plan = result.tables["own_plan"].set_index("instrumented")
    assert list(plan.index) == [0, 1, 2, 3, 4]
    assert plan.loc[1, "plan_cost"] == stored["risk_based"]
    assert plan.loc[1, "saving_on_calendar"] == stored["calendar"] - stored["risk_based"]
    assert plan.loc[4, "plan_cost"] != plan.loc[0, "plan_cost"]
    boat_days = 2 * (1.3 * 3700 + 2 * 20 / 1.852 * 25 * 0.6)
    full_suite = hardware + 661.5 + 3 * 182.25
    assert plan.loc[3, "new_sensor_cost"] == round(2 * 1.03 * (1.3 * full_suite + 1400 + boat_days))


def test_the_best_share_follows_the_price_of_sensors(tmp_path):
    assessed(tmp_path, HEALTHY[:2])  # a weld with a short life sets its dates with or without sensors
    free = {"fitting_person_days": 0, "sensors": {"acquisition_unit": {"price": 0}}}
    cheap, dear = (
        run_study("monitoring-value", inputs, farm=tmp_path).tables["own_plan"].set_index("instrumented")
        for inputs in (free, {"upkeep_per_year": 1e6})
    )
    assert list(cheap.index[cheap["best"]]) == [
        (cheap["plan_cost"] + cheap["new_sensor_cost"]).loc[1:].idxmin()
    ]
    assert cheap["best"].idxmax() > dear["best"].idxmax() == 1


def test_life_extension_in_cost_per_mwh(tmp_path):
    rows = [
        *HEALTHY,
        row("A1", "corrosion_life_years", 5, "design", "splash"),  # not measured, so it does not count
        row("A2", "fatigue_life_years", 500, "extrapolated"),
        row("A3", "fatigue_life_years", 500, "extrapolated"),
        row("A3", "corrosion_life_years", 12, location="splash"),
        row("A4", "corrosion_life_years", 90, location="splash"),  # says nothing of fatigue
    ]
    assessed(tmp_path, rows)
    result = run_study("lcoe-sensitivity", {"extension_cost_per_mw": 1e5}, farm=tmp_path, base_samples=64)
    assert list(result.tables["lives"]["life_years"]) == [30, 508, 20, 25]

    def cost(lives):
        years = sum(1.07**-year for life in lives for year in range(1, life + 1))
        extension = sum(life > 25 for life in lives) * 1e5 / 1.07**25
        return (4 * 3315e3 + extension + 101_200 * years) / (years * 8766 * 0.45 * 0.93)

    expected = [cost(lives) for lives in ([25] * 4, [25, 35, 20, 25], [30, 35, 20, 25], [35, 35, 20, 25])]
    assert list(result.tables["life_extension"]["cost_per_mwh"][:4]) == pytest.approx(expected)
    assert f"{expected[2] - expected[0]:+.2f} EUR/MWh" in result.notes[0]


def test_an_unmeasured_section_holds_a_turbine_to_its_design_life(tmp_path):
    unmeasured = [row(name, "fatigue_life_years", 17, "design", "mudline") for name in ("A1", "A2")]
    assessed(tmp_path, HEALTHY + unmeasured)
    result = run_study("lcoe-sensitivity", farm=tmp_path, base_samples=64)
    lives = result.tables["lives"]
    assert list(lives["life_years"]) == [25] * 4
    assert list(lives["measured_places_years"]) == [30, 25, 25, 25]
    assert "by +0.00 EUR/MWh" in result.notes[0]
    assert "no measurement at mudline" in result.notes[1]
    assert result.notes[2].startswith("1 of 4 turbines")


def test_the_farms_metocean_file_reaches_the_plan_and_the_simulation(tmp_path):
    hours = pd.date_range("2024-01-01", periods=24 * 366, freq="h", name="time")
    sea = pd.DataFrame({"wind [m/s]": 8.0, "hs [m]": 0.5 + 2.5 * (hours.day % 2)}, hours)
    sea.to_csv(tmp_path / "sea.csv")
    flat = assessed(tmp_path)["plan_comparison"].set_index("plan")["cost"]["risk_based"]
    (tmp_path / "farm.yaml").write_text(FARM + "inspection: {costs: {distance_km: 20}, metocean: sea.csv}")
    plan = run_study("monitoring-value", farm=tmp_path).tables["own_plan"]
    assert plan["plan_cost"][plan["today"]].item() > 1.1 * flat
    notes = run_study("predictive-maintenance", farm=tmp_path, runs=2).notes
    assert any("365 days of the metocean file" in note for note in notes)


def test_the_other_studies_take_the_farms_size_distance_and_life(tmp_path):
    assessed(tmp_path)
    site = run_study("predictive-maintenance", farm=tmp_path, runs=2).tables["baselines"]
    assert site[["turbines", "distance_km"]].to_numpy().tolist() == [[4, 20]]
    result = run_study("condition-monitoring", farm=tmp_path)
    assert (result.inputs.turbines, result.inputs.years) == (4, 17)
    assert any("1 of the farm's turbines act as tower + foundation" in note for note in result.notes)


def test_given_inputs_win_over_the_farm_but_currencies_never_mix(tmp_path):
    assessed(tmp_path, costs="{currency: GBP, exchange_rate: 0.8, distance_km: 20}")
    inputs = run_study("monitoring-value", {"distance_km": 70}, farm=tmp_path).inputs
    assert (inputs.distance_km, inputs.currency, inputs.fitting_day_rate) == (70, "GBP", 280)
    with pytest.raises(SettingsError, match="farm's costs are in GBP, but the inputs are in EUR"):
        run_study("monitoring-value", {"fitting_day_rate": 400}, farm=tmp_path)


def test_a_missing_or_outdated_assessment_is_reported(tmp_path):
    (tmp_path / "farm.yaml").write_text(FARM)
    result = run_study("lcoe-sensitivity", farm=tmp_path, base_samples=64)
    assert [note.code for note in result.warnings] == ["not_assessed"]
    assert "life_extension" not in result.tables
    assert "own_plan" not in run_study("monitoring-value", farm=tmp_path).tables
    assessed(tmp_path)
    (tmp_path / "farm.yaml").write_text(FARM)
    assert [note.code for note in run_study("condition-monitoring", farm=tmp_path).warnings] == ["outdated"]


def test_a_study_says_what_it_could_not_take_from_the_farm(tmp_path):
    assessed(tmp_path, [*HEALTHY, row("A2", "fatigue_life_years", 40, "extrapolated", status="unknown")])
    strategy = run_study("inspection-strategy", farm=tmp_path, runs=2)
    assert strategy.inputs.distance_km == 20
    assert "The sample of B1, B2, S1, S2, S3, S4, S6 is cut to the farm's 4 turbines." in strategy.notes
    assert "takes nothing from the farm" in run_study("crack-growth", farm=tmp_path).notes[0]
    notes = run_study("lcoe-sensitivity", farm=tmp_path, base_samples=64).notes
    assert any("life of A2 has the status unknown" in note for note in notes)
