"""Screen, rank and assign each component: Koltsidopoulos Papatzimos, Dawood & Thies (2018), stages 1 to 4."""

import bisect
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import pandas as pd

from mudline.config.register import LEVELS, Component, Level, RegisterSettings
from mudline.pipeline.inspection.dates import years_between
from mudline.pipeline.inspection.evidence import Evidence, Signal
from mudline.pipeline.inspection.welds import Weld

# Table 1: ranks, by probability (rows) and impact (columns), both from very low to very high.
MATRIX = ((1, 4, 6, 15, 18), (2, 5, 12, 16, 22), (3, 9, 13, 17, 23), (7, 10, 14, 20, 24), (8, 11, 19, 21, 25))
# Table 2: the highest probability of each rank below 10. Rank 9 is printed as 1/3, and 10 as over 1/2.
OCCURRENCE = (1 / 1_500_000, 1 / 150_000, 1 / 15_000, 1 / 2000, 1 / 400, 1 / 80, 1 / 20, 1 / 8, 1 / 2)
_STATUS_OCCURRENCE = {"warning": 7, "alarm": 10}
ROUTINE_BELOW = 5
_HAZARDOUS, _NO_SAFE_ACCESS = 9, 8


def matrix_rank(probability: Level, impact: Level) -> int:
    return MATRIX[LEVELS.index(probability)][LEVELS.index(impact)]


def occurrence_rank(probability: float) -> int:
    return bisect.bisect_left(OCCURRENCE, probability) + 1


def rank_components(
    settings: RegisterSettings, fleet: Sequence[Evidence], welds: dict[str, list[Weld]]
) -> pd.DataFrame:
    """The `risk_register` table: a row for each turbine and component."""
    service_years = sum(max(years_between(e.commissioned, e.today), 1.0) for e in fleet)
    # A defect and its repair are one event, and so are the reports of one year.
    events = {
        (e.turbine.id, f.location, f.day.year) for e in fleet for f in e.findings if f.result == "defect"
    }
    counts = Counter(location for _, location, _ in events)
    rows = []
    for evidence in fleet:
        defects = evidence.open_defects()
        for name, component in settings.components.items():
            if not component.present:
                continue
            signals = [s for s in evidence.signals if _bears_on(s, component)]
            found = _occurrence(component, evidence, signals, welds[evidence.turbine.id])
            raised = [
                (_STATUS_OCCURRENCE[s.level], f"{s.label} in {s.level}")
                for s in signals
                if s.level in _STATUS_OCCURRENCE
            ]
            structural = bool(component.monitors)
            for defect in defects:
                if defect.location == name or (
                    structural and _is_structural(defect.activity, defect.location, component, evidence)
                ):
                    raised.append((10, f"open defect of {defect.day}"))
            ranks = [found, *raised]
            if counts[name]:
                ranks.append(
                    (occurrence_rank(-math.expm1(-counts[name] / service_years)), "defects in the farm")
                )
            row = _row(settings, component, max(ranks, key=lambda rank: rank[0]), signals, bool(raised))
            rows.append({"turbine": evidence.turbine.id, "component": name, **row})
    return pd.DataFrame(rows, columns=_COLUMNS)


_COLUMNS = [
    "turbine", "component", "activities", "probability", "impact", "risk_rank", "severity", "occurrence",
    "detection", "crpn", "importance", "action", "occurrence_from", "monitored",
]  # fmt: skip


def _bears_on(signal: Signal, component: Component) -> bool:
    subjects = {monitor.split("_")[0] for monitor in component.monitors}
    return signal.name.split("_")[0] in subjects or (signal.name == "tilt_deg" and "scour" in subjects)


def _is_structural(activity: str, location: str, component: Component, evidence: Evidence) -> bool:
    """Whether a defect is one of this failure mode, rather than of a fitting seen on the same visit."""
    if "fatigue_damage_total" in component.monitors:
        return location in evidence.design.sections
    if "corrosion_pof" in component.monitors:
        return location in evidence.design.corrosion or activity == "cathodic_protection"
    return activity == component.activities[0]


def _occurrence(
    component: Component, evidence: Evidence, signals: list[Signal], welds: list[Weld]
) -> tuple[int, str]:
    """The rank from the largest probability that is known, else the register's."""
    known = [(s.value, s.label) for s in signals if s.name == "corrosion_pof" and s.value is not None]
    if "fatigue_damage_total" in component.monitors:
        for weld in welds:
            pof = float(weld.crack.annual_pof[weld.step_of(evidence.today)])
            known.append((pof, f"annual probability at {weld.section} ({pof:.2g}, {weld.loading.basis})"))
    if not known:
        return component.occurrence, "register"
    probability, source = max(known)
    return occurrence_rank(probability), source


def _row(
    settings: RegisterSettings,
    component: Component,
    rank: tuple[int, str],
    signals: list[Signal],
    raised: bool,
) -> dict[str, Any]:
    occurrence, source = rank
    probability = component.probability
    if source != "register":
        level = (occurrence - 1) // 2
        # Defects and alarms may raise the register's cell; only a known probability may lower it.
        known = source.startswith(("annual probability", "corrosion_pof"))
        probability = LEVELS[level if known else max(level, LEVELS.index(probability))]
    # A thickness reading takes a visit, so it is no remote monitor.
    monitors = [s for s in signals if s.name in component.monitors and s.name != "corrosion_pof"]
    monitored = any(s.working for s in monitors) and not any(s.silent for s in monitors)
    detection = min(component.detection, settings.monitored_detection) if monitored else component.detection
    severity = max(component.severity, component.restriction)
    crpn = component.cost_difference * severity * occurrence * detection
    risk_rank = matrix_rank(probability, component.impact)
    importance = "high" if crpn >= settings.high_crpn else "medium" if crpn >= settings.medium_crpn else "low"
    if raised:
        action = "inspect" if importance == "low" else "analyse_and_inspect"
    elif risk_rank <= settings.screen_rank:
        action = "none"
    elif crpn < 0 and component.severity < _HAZARDOUS and component.restriction < _NO_SAFE_ACCESS:
        action = "reconsider"
    elif detection < ROUTINE_BELOW:
        action = "monitor" if monitored else "routine"
    else:
        action = "inspect" if importance == "low" else "analyse_and_inspect"
    values = (
        probability,
        component.impact,
        risk_rank,
        severity,
        occurrence,
        detection,
        crpn,
        importance,
        action,
    )
    return dict(zip(_COLUMNS[2:], (" ".join(component.activities), *values, source, monitored), strict=True))
