"""Simulated welds with known cracks, inspected on the plan's dates and replanned after each repair."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from planning import farm, finding, planned, signal

START, YEARS, TARGET = dt.date(2018, 6, 1), 25, 5e-4
WELDS, DAMAGE_PER_YEAR, WALL_MM = 400_000, 0.02, 60


def age(day):
    return (day - START).days / 365.25


def flaws(random, count):
    sd = np.sqrt(np.log(1 + 0.66**2))
    return 0.15 * random.lognormal(-(sd**2) / 2, sd, count)


def inspection_days(findings, day, threshold_mm):
    now = pd.Timestamp(day, tz="UTC")
    damage = signal("fatigue_damage_total", "tp", value=DAMAGE_PER_YEAR * age(day), now=now)
    curves = {"ours": {"x0_mm": 0.45, "b": 0.9, "reported_from_mm": threshold_mm}}
    site = farm(1, welds={"detection_curves": curves, "methods": {"dvi_above": "ours"}})
    visits = planned(site, [damage], findings, now)["visits"]
    return [day for day in visits.loc[visits["activity"] == "dvi_above", "planned"] if age(day) < YEARS]


def failure_ages(random, potential, speed, findings, since, threshold_mm, replan):
    """Paris' law with m = 3: 1/√a falls at a steady `speed` from `potential`, its value at `since`.

    Every crack found is repaired. After its first repair a weld gets a plan of its own, shared with those
    found on that day in the same class of depth.
    """
    failures = []
    for day in inspection_days(findings, since, threshold_mm):
        ages = age(since) + (potential - WALL_MM**-0.5) / speed
        alive = ages > age(day)
        failures.append(ages[~alive])
        potential, speed = (potential - speed * (age(day) - age(since)))[alive], speed[alive]
        depth, since = potential**-2, day
        hit = random.random(depth.size) < 1 - 1 / (1 + (depth / 0.45) ** 0.9)
        hit &= depth >= threshold_mm
        potential[hit] = flaws(random, hit.sum()) ** -0.5
        if replan:
            classes = np.digitize(depth, [0.5, 2, 8])
            for group in (hit & (classes == size) for size in np.unique(classes[hit])):
                report = finding(day, "dvi_above", "repaired", "tp", float(np.median(depth[group])))
                failures.append(
                    failure_ages(
                        random, potential[group], speed[group], [*findings, report], day, threshold_mm, False
                    )
                )
            potential, speed = potential[~hit], speed[~hit]
        findings = [*findings, finding(day, "dvi_above")]
    return np.concatenate([*failures, age(since) + (potential - WALL_MM**-0.5) / speed])


@pytest.fixture(scope="module")
def fleet():
    """Lives drawn from the S-N model itself, so the truth does not come from the calibrated crack model."""
    random = np.random.default_rng(5)

    def factor(cov):
        return random.lognormal(0, np.sqrt(np.log(1 + cov**2)), WELDS)

    # Curve D in air, under exponential stress ranges of any mean.
    means, shapes = np.geomspace(1, 100, 400), np.arange(0.005, 40, 0.01)
    ranges = means[:, None] * shapes
    cycles = np.maximum(10**12.164 / ranges**3, 10**15.606 / ranges**5)
    rates = 5e6 * (0.01 * np.exp(-shapes) / cycles).sum(axis=1)
    stress = np.interp(DAMAGE_PER_YEAR, rates, means) * factor(0.1) * factor(0.2)
    life = factor(0.3) * 10 ** random.normal(0.4, 0.2, WELDS) / np.interp(stress, means, rates)
    potential = flaws(random, WELDS) ** -0.5

    return potential, (potential - WALL_MM**-0.5) / life, life


def yearly(ages):
    return np.histogram(ages, np.arange(YEARS + 1))[0]


@pytest.mark.parametrize("threshold_mm", [0, 1])
def test_a_fleet_inspected_by_the_plan_keeps_to_the_target(fleet, threshold_mm):
    potential, speed, life = fleet
    random = np.random.default_rng(6)
    assert yearly(life).max() > 4 * TARGET * WELDS  # left alone, it would not
    failures = yearly(
        failure_ages(random, potential, speed, [], START + dt.timedelta(days=30), threshold_mm, replan=True)
    )
    print(f"worst year: {failures.max() / WELDS:.2g}; uninspected: {yearly(life).max() / WELDS:.2g}")
    assert TARGET * WELDS / 4 < failures.max() <= TARGET * WELDS, failures
