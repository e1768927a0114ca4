"""Expected values are from Turnbull and Carroll 2021, and from an independent daily-step simulation."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mudline.config.studies.predictive_maintenance import MaintenanceInputs
from mudline.connectors.metocean import read_metocean
from mudline.flows.studies import run_study
from mudline.pipeline.economics.maintenance import weather as seas
from mudline.pipeline.economics.maintenance.failures import adjusted_rates, class_rates, draw_failures
from mudline.pipeline.economics.maintenance.simulation import simulate_life
from mudline.pipeline.economics.maintenance.study import paired_saving

# Major repairs of gearbox and generator at p_rul 0.3, 0.5, 0.7 and 0.9.
REPAIRS = {
    0.1: [1.3163, 0.7898, 0.5641, 0.4388],
    0.2: [1.4360, 0.8616, 0.6154, 0.4787],
    0.3: [1.5557, 0.9334, 0.6667, 0.5186],
    0.4: [1.6753, 1.0052, 0.7180, 0.5584],
}


@pytest.fixture(scope="module")
def published():
    return run_study("predictive-maintenance", runs=12)


def test_rate_equations():
    inputs = MaintenanceInputs()
    assert_allclose(class_rates(inputs, 0, 1), [6.178, 1.062, 0.265], rtol=1e-14)
    for p_f, repairs in REPAIRS.items():
        minor, major, replacements = np.transpose([class_rates(inputs, p_f, p) for p in (0.3, 0.5, 0.7, 0.9)])
        assert_allclose(major - 0.703, repairs, atol=5e-5)
        assert_allclose(replacements, 0.016 + (1 - p_f) * 0.249, rtol=1e-14)
        assert_allclose(minor, 6.178, rtol=1e-14)


def test_only_the_conserving_equation_conserves_events():
    assert sum(adjusted_rates(0.154, 0.038, 0.4, 1, "conserving")) == pytest.approx(0.192)
    assert adjusted_rates(0.154, 0.038, 0, 0.3, "conserving") == (0.154, 0.038)
    assert_allclose(adjusted_rates(0.154, 0.038, 0.4, 1, "paper"), [0.154 - 0.0616, 0.038 + 0.0152])


def test_costs_add_up_as_in_table_5(published):
    for side in ("published", "ours"):
        lost, transport, staff_and_repair, direct, total = published.comparison()[side][:5]
        assert_allclose([transport + staff_and_repair, direct + lost], [direct, total], rtol=1e-12)


def test_savings_are_within_a_factor_of_two_of_the_published(published):
    rows = published.rows.set_index(["scenario", "p_f", "p_rul"])[["direct_saving", "lost_energy_saving"]]
    for p_f, expected in ((0.25, [0.08, 0.11]), (0.4, [0.125, 0.1575])):
        assert (rows.loc[1, p_f, 0.9] / expected).between(0.5, 2).all()
    assert list(rows.loc[1, 0, 1]) == [0, 0]


def test_trends(published):
    for _, rows in published.rows.query("p_f > 0").groupby("scenario"):
        direct, lost = (
            rows.pivot(index="p_f", columns="p_rul", values=name)
            for name in ("direct_saving", "lost_energy_saving")
        )
        assert (np.diff(direct, axis=0) > 0).all()
        assert (np.diff(direct, axis=1) > 0).all()
        assert (np.diff(lost, axis=1) > 0).all()
        assert (np.diff(lost[0.9]) > 0).all()


def test_sites(published):
    base = published.tables["baselines"].set_index("scenario")
    direct, lost = base["direct_per_mwh"], base["lost_revenue_per_mwh"]
    assert direct[2] > direct[1]
    assert lost[4] / lost[3] > direct[4] / direct[3] > 1
    by_site = published.rows.query("scenario > 1").groupby(["p_f", "p_rul"])["direct_saving"]
    assert (by_site.max() - by_site.min()).max() < 0.03


def test_synthetic_weather_is_labelled(published):
    assert any("synthetic, not measured" in note for note in published.notes)
    assert all("synthetic" in plot.title for plot in published.answer.plots)


def test_shared_random_numbers_shrink_the_error(published):
    base, row = published.rows.iloc[0], published.rows.iloc[4]
    unpaired = math.hypot(base["direct_per_mwh_se"], row["direct_per_mwh_se"]) / base["direct_per_mwh"]
    assert 0 < row["direct_saving_se"] < unpaired / 2


def test_the_standard_error_is_the_scatter_of_the_saving():
    generator = np.random.default_rng(1)
    baselines = generator.normal(30, 3, (2000, 25))
    savings, errors = np.transpose(
        [paired_saving(b, 0.8 * b + generator.normal(2, 1, 25)) for b in baselines]
    )
    assert errors.mean() == pytest.approx(savings.std(), rel=0.05)


def daily_step_figures(record, turbines, distance_km, strategies, runs=24):
    """Our simulation under the reference's rules: whole days lost, and whole shifts sailed or not."""
    hours, shift_hours = 7305 * 24, 12 - 2 * distance_km / 37.04
    whole_days = {
        name: {"hours": 24 * math.ceil(work / shift_hours)}
        for name, work in (("minor_repair", 7.5), ("major_repair", 22))
    }
    inputs = MaintenanceInputs.model_validate({"repairs": whole_days})
    rates = [
        class_rates(inputs.model_copy(update={"equation": equation}), *shares)
        for equation, *shares in strategies
    ]
    weather = record.weather(hours, 0)
    midnights = 24.0 * np.flatnonzero(weather.wave_m.reshape(-1, 24)[:, 7:19].max(axis=1) <= 1.5)
    windows = seas.Windows.of(midnights, midnights + 24), seas.lift_windows(weather, inputs.heavy_lift)
    energy, figures = seas.energy_so_far_mwh(weather, inputs.power_curve), []
    for run in range(runs):
        failures = draw_failures(np.max(rates, axis=0), turbines, hours, (run,))
        failures.hour[:] -= failures.hour % 24
        for strategy in rates:
            life = simulate_life(inputs, turbines, failures.at(strategy), *windows, energy)
            lost = (
                energy[24 * np.ceil(life.ends_hour / 24).astype(int)] - energy[life.failed.hour.astype(int)]
            ).sum()
            costs, made = life.costs, life.possible_mwh - lost
            transport, repair = costs["crew_boats"] + costs["heavy_lift"], costs["staff"] + costs["materials"]
            figures.append([lost, 90 * lost / made, transport / made, repair / made])
    return np.reshape(figures, (runs, len(rates), 4)).mean(axis=0)


# Lost revenue, transport, and staff and repair in GBP/MWh; then direct cost and lost energy saved in %.
REFERENCE = {
    (100, 25): (
        [6.11, 18.51, 10.30],
        {
            ("paper", 0.1, 0.9): (4.9, 2.5),
            ("paper", 0.25, 0.9): (11.9, 7.2),
            ("paper", 0.4, 0.9): (18.3, 11.7),
            ("paper", 0.1, 0.3): (-0.2, -16.0),
            ("paper", 0.25, 0.3): (6.0, -15.1),
            ("paper", 0.4, 0.3): (11.7, -14.5),
            ("conserving", 0.1, 0.9): (5.2, 3.6),
            ("conserving", 0.25, 0.9): (12.3, 8.6),
            ("conserving", 0.4, 0.9): (18.8, 13.5),
            ("conserving", 0.1, 0.3): (4.9, 2.5),
            ("conserving", 0.25, 0.3): (11.5, 5.9),
            ("conserving", 0.4, 0.3): (17.5, 9.0),
        },
    ),
    (50, 25): ([5.945, 29.28, 11.52], {("paper", 0.4, 0.9): (15.3, 11.0)}),
    (50, 100): ([8.369, 29.80, 11.58], {("paper", 0.4, 0.9): (15.3, 6.5)}),
}


@pytest.mark.parametrize("site", REFERENCE)
def test_the_daily_step_reference(site, data):
    record = seas.Record(read_metocean(data / "site/alpha_ventus_weather.parquet")[0])
    baseline, savings = REFERENCE[site]
    figures = daily_step_figures(record, *site, [("paper", 0, 1), *savings])
    assert_allclose(figures[0, 1:], baseline, rtol=0.03)
    direct, lost = figures[:, 2:].sum(axis=1), figures[:, 0]
    ours = 100 * (1 - np.column_stack([direct[1:] / direct[0], lost[1:] / lost[0]]))
    assert_allclose(ours, list(savings.values()), atol=2, rtol=0)
