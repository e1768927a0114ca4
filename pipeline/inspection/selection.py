"""Which turbines to instrument, and which to sample in a campaign.

The criteria are those of Martinez-Luengo and Shafiee 2019: some of each design, those whose outage stops a
string, the deepest, and those built or installed with deviations.
"""

import math
from collections.abc import Sequence

import pandas as pd

from mudline.config.farm import Farm, Turbine
from mudline.pipeline.indicators import SEVERITY
from mudline.pipeline.inspection.evidence import Evidence


def merits(farm: Farm) -> dict[str, tuple[float, list[str]]]:
    """Each turbine's score, from 0 to 3 with the criteria weighed alike, and the reasons for it."""
    depths = [turbine.water_depth_m for turbine in farm.turbines if turbine.water_depth_m is not None]
    shallowest, depth_range = min(depths, default=0.0), max(depths, default=0.0) - min(depths, default=0.0)
    longest = max(turbine.turbines_on_string for turbine in farm.turbines)
    result = {}
    for turbine in farm.turbines:
        criteria = [(1.0, f"deviations: {', '.join(turbine.deviations)}")] if turbine.deviations else []
        if (count := turbine.turbines_on_string) > 1:
            criteria.append(((count - 1) / (longest - 1), f"its outage stops {count} turbines"))
        if turbine.water_depth_m is not None and turbine.water_depth_m > shallowest:
            depth = (turbine.water_depth_m - shallowest) / depth_range
            criteria.append(
                (depth, f"{'the deepest, ' * (depth == 1)}in {turbine.water_depth_m:g} m of water")
            )
        result[turbine.id] = (sum(score for score, _ in criteria), [reason for _, reason in criteria])
    return result


def instrument_order(farm: Farm) -> list[Turbine]:
    """Turbines in the order they should get sensors, those that have them first."""
    scores = merits(farm)
    ranked = sorted(farm.turbines, key=lambda turbine: (not farm.sensors_of(turbine), -scores[turbine.id][0]))
    return sorted(_designs_first(ranked), key=lambda turbine: not farm.sensors_of(turbine))


def select_turbines(farm: Farm, fleet: Sequence[Evidence]) -> pd.DataFrame:
    """The `selection` table."""
    settings, scores = farm.inspection, merits(farm)
    share = max(
        [settings.instrumented_share, *(r.instrumented_share for r in settings.rules_in_force.values())]
    )
    order = instrument_order(farm)
    fitted = [turbine for turbine in order if farm.sensors_of(turbine)]
    bare_designs = {turbine.design for turbine in order} - {turbine.design for turbine in fitted}
    wanted = max(_count(share, farm), len(fitted) + len(bare_designs)) if share else 0
    to_fit = {turbine.id for turbine in order[len(fitted) : wanted]}

    concerns = {evidence.turbine.id: _concern(evidence) for evidence in fleet}
    seen = {e.turbine.id: e.findings[-1].day if e.findings else e.commissioned for e in fleet}
    ranked = sorted(farm.turbines, key=lambda t: (-concerns[t.id][0], seen[t.id].year, -scores[t.id][0]))
    size = (
        max(_count(settings.sample_share, farm), len({t.design for t in ranked}))
        if settings.sample_share
        else 0
    )
    sample = {turbine.id for turbine in _designs_first(ranked)[:size]}
    rows = []
    for turbine in farm.turbines:
        score, reasons = scores[turbine.id]
        concern = concerns[turbine.id][1]
        if turbine.id in to_fit and turbine.design in bare_designs:
            reasons = [f"design {turbine.design} has no sensors", *reasons]
        rows.append(
            {
                "turbine": turbine.id,
                "instrumented": bool(farm.sensors_of(turbine)),
                "instrument": turbine.id in to_fit,
                "sample": turbine.id in sample or bool(concern),
                "score": score,
                "last_visit": seen[turbine.id],
                "reason": "; ".join([*concern, *reasons]) or "no criterion sets it apart",
            }
        )
    return pd.DataFrame(rows)


def _count(share: float, farm: Farm) -> int:
    return math.ceil(share * len(farm.turbines) - 1e-9)


def _designs_first(ranked: list[Turbine]) -> list[Turbine]:
    """The best of each design, then the rest."""
    best = {turbine.design: turbine.id for turbine in reversed(ranked)}
    return sorted(ranked, key=lambda turbine: best[turbine.design] != turbine.id)


def _concern(evidence: Evidence) -> tuple[int, list[str]]:
    raised = [s for s in evidence.signals if s.source == "own" and s.level in ("warning", "alarm")]
    concerns = [(SEVERITY[s.level], f"{s.name} in {s.level}") for s in raised]
    concerns += [(SEVERITY["warning"], "an open defect") for _ in evidence.open_defects()]
    return max((level for level, _ in concerns), default=0), list(dict.fromkeys(text for _, text in concerns))
