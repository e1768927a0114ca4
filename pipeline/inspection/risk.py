"""Screen, rank and assign each component: Koltsidopoulos Papatzimos, Dawood & Thies (2018), stages 1 to 4."""

import bisect
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mudline.config.register import LEVELS, Component, Level, RegisterSettings
from mudline.pipeline.inspection.dates import years_between
from mudline.pipeline.inspection.evidence import Evidence, Finding, Signal
from mudline.pipeline.inspection.weld import Weld

# Table 1: ranks, by probability (rows) and impact (columns), both from very low to very high.
MATRIX = ((1, 4, 6, 15, 18), (2, 5, 12, 16, 22), (3, 9, 13, 17, 23), (7, 10, 14, 20, 24), (8, 11, 19, 21, 25))
# Table 2: the highest probability of each rank below 10. Rank 9 is printed as 1/3, and 10 as over 1/2.
OCCURRENCE = (1 / 1_500_000, 1 / 150_000, 1 / 15_000, 1 / 2000, 1 / 400, 1 / 80, 1 / 20, 1 / 8, 1 / 2)
_STATUS_OCCURRENCE = {"warning": 7, "alarm": 10}
ROUTINE_BELOW = 5
_HAZARDOUS, _NO_SAFE_ACCESS = 9, 8


_COLUMNS = [
    "turbine", "component", "activities", "probability", "impact", "risk_rank", "severity", "occurrence",
    "detection", "crpn", "importance", "action", "occurrence_from", "monitored",
]  # fmt: skip


@dataclass(frozen=True)
class _Occurrence:
    rank: int
    source: str
    probability: Level  # the row of the matrix
    present: bool = False  # a warning, an alarm or an open defect


def matrix_rank(probability: Level, impact: Level) -> int:
    return MATRIX[LEVELS.index(probability)][LEVELS.index(impact)]


def occurrence_rank(probability: float) -> int:
    return bisect.bisect_left(OCCURRENCE, probability) + 1


def rank_components(
    settings: RegisterSettings, fleet: Sequence[Evidence], welds: dict[str, list[Weld]]
) -> pd.DataFrame:
    """The `risk_register` table: a row for each turbine and component."""
    frequencies = _defect_frequencies(fleet)
    components = {name: component for name, component in settings.components.items() if component.present}
    rows = []
    for evidence in fleet:
        defects = evidence.open_defects()
        for name, component in components.items():
            signals = [signal for signal in evidence.signals if _bears_on(signal, component)]
            own = [defect for defect in defects if _concerns(defect, name, component, evidence)]
            ranks = [
                *_seen(component, signals, own),
                _expected(component, evidence, signals, welds[evidence.turbine.id]),
            ]
            if name in frequencies:
                ranks.append(_raised(component, occurrence_rank(frequencies[name]), "defects in the farm"))
            row = _row(settings, component, ranks, signals)
            rows.append((evidence.turbine.id, name, " ".join(component.activities), *row))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _defect_frequencies(fleet: Sequence[Evidence]) -> dict[str, float]:
    """The yearly probability of a defect at each place, over the farm. Reports of one year are one defect."""
    service_years = sum(max(years_between(e.commissioned, e.today), 1.0) for e in fleet)
    events = {
        (evidence.turbine.id, finding.location, finding.day.year)
        for evidence in fleet
        for finding in evidence.findings
        if finding.result in ("defect", "repaired")
    }
    counts = Counter(location for _, location, _ in events)
    return {location: -math.expm1(-count / service_years) for location, count in counts.items()}


def _bears_on(signal: Signal, component: Component) -> bool:
    subjects = {monitor.split("_")[0] for monitor in component.monitors}
    return signal.name.split("_")[0] in subjects or (signal.name == "tilt_deg" and "scour" in subjects)


def _concerns(defect: Finding, name: str, component: Component, evidence: Evidence) -> bool:
    """Whether a defect is of this component, rather than of another seen on the same visit."""
    if defect.location == name:
        return True
    if "fatigue_damage_total" in component.monitors:
        return defect.location in evidence.design.sections
    if "corrosion_pof" in component.monitors:
        return defect.location in evidence.design.corrosion or defect.activity == "cathodic_protection"
    return defect.activity in component.activities and name.startswith(defect.activity)  # scour, grout_slip


def _level(rank: int) -> Level:
    return LEVELS[(rank - 1) // 2]


def _raised(component: Component, rank: int, source: str, present: bool = False) -> _Occurrence:
    """Defects and alarms may raise the register's cell, but never lower it."""
    return _Occurrence(rank, source, max(_level(rank), component.probability, key=LEVELS.index), present)


def _seen(component: Component, signals: list[Signal], defects: list[Finding]) -> list[_Occurrence]:
    ranks = [(10, f"open defect of {defect.day}") for defect in defects]
    ranks += [(rank, f"{s.label} in {s.level}") for s in signals if (rank := _STATUS_OCCURRENCE.get(s.level))]
    return [_raised(component, rank, source, present=True) for rank, source in ranks]


def _expected(
    component: Component, evidence: Evidence, signals: list[Signal], welds: list[Weld]
) -> _Occurrence:
    """From the largest probability that is known, else from the register."""
    known = [(s.value, s.label) for s in signals if s.name == "corrosion_pof" and s.value is not None]
    if "fatigue_damage_total" in component.monitors:
        for weld in welds:
            pof = float(weld.crack.annual_pof[weld.step_of(evidence.today)])
            known.append((pof, f"annual probability at {weld.section} ({pof:.2g}, {weld.loading.basis})"))
    if not known:
        return _Occurrence(component.occurrence, "register", component.probability)
    probability, source = max(known)
    rank = occurrence_rank(probability)
    return _Occurrence(rank, source, _level(rank))


def _row(
    settings: RegisterSettings, component: Component, ranks: list[_Occurrence], signals: list[Signal]
) -> tuple[Any, ...]:
    occurrence = max(ranks, key=lambda found: found.rank)
    probability = max((found.probability for found in ranks), key=LEVELS.index)
    # A thickness reading takes a visit, so it is no remote monitor.
    monitors = [s for s in signals if s.name in component.monitors and s.name != "corrosion_pof"]
    monitored = any(s.working for s in monitors) and not any(s.silent for s in monitors)
    detection = min(component.detection, settings.monitored_detection) if monitored else component.detection
    severity = max(component.severity, component.restriction)
    crpn = component.cost_difference * severity * occurrence.rank * detection
    risk_rank = matrix_rank(probability, component.impact)
    importance = "high" if crpn >= settings.high_crpn else "medium" if crpn >= settings.medium_crpn else "low"
    action = "inspect" if importance == "low" else "analyse_and_inspect"
    if not any(found.present for found in ranks):
        if risk_rank <= settings.screen_rank:
            action = "none"
        elif crpn < 0 and component.severity < _HAZARDOUS and component.restriction < _NO_SAFE_ACCESS:
            action = "reconsider"
        elif detection < ROUTINE_BELOW:
            action = "monitor" if monitored else "routine"
    scores = (risk_rank, severity, occurrence.rank, detection, crpn)
    return probability, component.impact, *scores, importance, action, occurrence.source, monitored
