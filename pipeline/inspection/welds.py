"""Build each turbine's welds: damage from its own gauges, its peers or its design, then its findings."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np

from mudline.config.base import nearest
from mudline.config.errors import SettingsError
from mudline.config.farm import Farm
from mudline.config.welds import WeldSettings
from mudline.pipeline.inspection.crack import STEPS_PER_YEAR, Crack
from mudline.pipeline.inspection.dates import YEAR_DAYS, years_between
from mudline.pipeline.inspection.evidence import Evidence, Finding, side
from mudline.pipeline.inspection.reliability import (
    calibrated_growth,
    log_variance,
    stress_slope,
)
from mudline.pipeline.inspection.weld import Z90, Loading, Weld

_LEAST_DAMAGE_PER_YEAR = 1e-8  # keeps the logarithms finite


def fleet_welds(farm: Farm, fleet: Sequence[Evidence], until: dt.date) -> dict[str, list[Weld]]:
    """Each turbine's welds, updated by its findings and modelled up to `until`."""
    sections = [name for design in farm.designs.values() for name in design.sections]
    for name in farm.inspection.welds.inaccessible:
        if name not in sections:
            raise SettingsError(
                f"inspection.welds.inaccessible: no section '{name}'; {nearest(name, sections)}"
            )
    assessed = {(e.turbine.id, name): _assessed(e, name, farm) for e in fleet for name in e.design.sections}
    leaders: dict[tuple[str, str], list[Loading]] = defaultdict(list)
    for evidence in fleet:
        for name in evidence.design.sections:
            if (loading := assessed[evidence.turbine.id, name]) and loading.basis != "peers":
                leaders[evidence.turbine.design, name].append(loading)
    pooled = {place: _pool(loadings) for place, loadings in leaders.items()}
    welds: dict[str, list[Weld]] = {evidence.turbine.id: [] for evidence in fleet}
    for evidence in fleet:
        for name in evidence.design.sections:
            loading = assessed[evidence.turbine.id, name] or pooled.get((evidence.turbine.design, name))
            loading = loading or _design_loading(evidence, name, farm)
            weld = _new_weld(evidence, name, loading, farm.inspection.welds, until)
            welds[evidence.turbine.id].append(_with_findings(weld, evidence.findings))
    return welds


def _assessed(evidence: Evidence, section: str, farm: Farm) -> Loading | None:
    """From the section's fatigue indicators, unless they only repeat the design."""
    total = evidence.signal("fatigue_damage_total", section)
    if total is None or total.value is None or total.source == "design":
        return None
    age = max(years_between(evidence.commissioned, evidence.today), 1 / YEAR_DAYS)
    past, design = total.value / age, _design_loading(evidence, section, farm).past_per_year
    # A record too short for a status counts with its interval, if that reaches the design value. Leaving
    # such records out would plan the worst turbines from the best, whose status is clear soonest.
    if total.level == "unknown" and max(total.value, total.high or 0.0) < design * age:
        return None
    life = evidence.signal("fatigue_life_years", section)
    left = 1 / evidence.design.sections[section].design_fatigue_factor - total.value
    future = max(past, left / life.value) if life and life.value else past
    variance = (math.log(total.high / total.value) / Z90) ** 2 if total.high and total.value > 0 else 0.0
    basis = "peers" if total.source == "peers" else "silent" if total.silent else "measured"
    return Loading(past, future, variance, basis)


def _pool(peers: Sequence[Loading]) -> Loading:
    return Loading(
        fmean(peer.past_per_year for peer in peers),
        fmean(peer.future_per_year for peer in peers),
        fmean(peer.variance for peer in peers),
        "peers",
    )


def _design_loading(evidence: Evidence, section: str, farm: Farm) -> Loading:
    """A design that just meets its check: damage times the design fatigue factor is 1 at the end of life."""
    rate = 1 / (evidence.design.sections[section].design_fatigue_factor * farm.design_life_years)
    return Loading(rate, rate, 0.0, "design")


def _new_weld(
    evidence: Evidence, name: str, loading: Loading, settings: WeldSettings, until: dt.date
) -> Weld:
    section = evidence.design.sections[name]
    age = max(years_between(evidence.commissioned, evidence.today), 0.0)
    steps = math.ceil(years_between(evidence.commissioned, until) * STEPS_PER_YEAR) + 1
    years = np.arange(steps + 1) / STEPS_PER_YEAR
    past, future = (
        max(rate, _LEAST_DAMAGE_PER_YEAR) for rate in (loading.past_per_year, loading.future_per_year)
    )
    loads = past * np.minimum(years, age) + future * np.maximum(years - age, 0.0)
    slope = stress_slope(settings, section.sn_curve, past)
    unmeasured = 0.0 if loading.basis == "measured" else slope**2 * log_variance(settings.unmeasured_cov)
    crack = Crack.new(
        calibrated_growth(settings, section.wall_mm, slope, loading.variance + unmeasured), loads
    )
    activity = f"dvi_{side(section.elevation_m < 0)}"
    damage = loading.past_per_year * age
    accessible = name not in settings.inaccessible and section.elevation_m >= _seabed_m(evidence)
    return Weld(name, activity, evidence.commissioned, loading, damage, settings, accessible, crack, crack)


def _seabed_m(evidence: Evidence) -> float:
    if evidence.turbine.water_depth_m is not None:
        return -evidence.turbine.water_depth_m
    return evidence.design.structure.mudline_m if evidence.design.structure else -math.inf


def _with_findings(weld: Weld, findings: Sequence[Finding]) -> Weld:
    visits: dict[dt.date, list[Finding]] = defaultdict(list)
    for finding in findings:
        named = finding.location == weld.section and finding.activity[:3] in ("dvi", "cvi")
        if named or (not finding.location and finding.activity == weld.activity and weld.accessible):
            visits[finding.day].append(finding)
    cracked = False
    for day, rows in visits.items():
        # A defect or repair with no location is followed up, but cannot be laid on one weld.
        cracks = [row for row in rows if row.location and row.result in ("defect", "repaired")]
        for row in cracks:
            if row.result == "defect" or not cracked:
                weld = weld.found_cracked(row)
            cracked = row.result == "defect"
            if row.result == "repaired":
                weld = weld.repaired(day)
        if all(row.result in ("ok", "measured") for row in rows):
            # Rows of one day and method are one look at the weld, however many there are.
            sound = [row for row in rows if row.result == "ok" and (row.location or not cracked)]
            looks = {weld.settings.curve_of(row.activity, row.method): row for row in sound}
            for row in looks.values():
                weld, cracked = weld.found_sound(day, row.activity, row.method), False
    return replace(weld, recorded=len(weld.inspected))
