"""One turbine's fatigue damage and life, from its stored cycles."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mudline.config.fatigue import Section
from mudline.config.sensors import Sensor
from mudline.pipeline.fatigue import tables
from mudline.pipeline.fatigue.bins import DAY_S, YEAR_S, Climate, bin_of_windows
from mudline.pipeline.fatigue.conditions import Conditions, gauge_conditions
from mudline.pipeline.fatigue.damage import Detail, knee_mpa
from mudline.pipeline.fatigue.life import wall_of
from mudline.pipeline.fatigue.loading import Extrapolation, Loading
from mudline.pipeline.fatigue.ring import HEADINGS_DEG, section_gauges
from mudline.pipeline.fatigue.summary import from_table, summarising
from mudline.pipeline.fatigue.tally import DAMAGE, SECONDS, Place, Tally, cell_bounds
from mudline.pipeline.fatigue.verdict import Evidence, by_design, damage_status_at, judge
from mudline.pipeline.history import WINDOW, History, column_of
from mudline.pipeline.indicators import Indicator, Outcome
from mudline.pipeline.recording import DAY_NS
from mudline.pipeline.structure.accuracy import Accuracy, accuracy
from mudline.pipeline.structure.layout import virtual_sections

_MEASURED = "fatigue_damage_measured"
_SDS_IN_90 = 1.645
_NO_RING_SD = 0.5  # with one or two gauges, the worst heading may lie elsewhere
_LEAST_MOVEMENT_MICROSTRAIN = 1.0
_DISPUTED = " The ring's gauges have never agreed: check each one's heading, sign and scale."


def assess(history: History) -> Outcome:
    """The fatigue indicators and tables."""
    sections, sensors = history.design.sections, history.sensors("strain")
    outcomes = [Outcome([], {"cycles": tables.no_cycles()})]
    if not sections:
        note = "The design has no sections; add them under `sections` to assess fatigue."
        row = history.indicator(
            "fatigue_life_years", "foundation", unit="years", status="unknown", basis="design", note=note
        )
        return Outcome([row], outcomes[0].tables)
    bins = bin_of_windows(history)
    conditions, notes = gauge_conditions(history, bins)
    gauged = {name: section for name, section in sections.items() if section_gauges(name, sensors)}
    # Rows of a section that virtual sensing no longer serves may linger in the store.
    virtual = virtual_sections(history.farm, history.turbine)
    tallies = _tallies(history, "cycles", gauged, conditions)
    tallies |= _tallies(history, "virtual_cycles", virtual, Conditions(bins.to_frame("bin")))
    climate, sensing = Climate.of(history, bins), accuracy(history) if virtual else None
    for name in sections:
        own = {place: tally for place, tally in tallies.items() if place.section == name}
        for gauge in section_gauges(name, sensors):
            place = Place(name, gauge.channel, None)
            outcomes.append(_gauge(history, place, own.get(place), notes.get(gauge.channel, "")))
        own_sensing = sensing if name in virtual else None
        if own:
            outcomes += _section(history, name, own, climate, own_sensing)
        elif section_gauges(name, sensors):
            outcomes += _without_data(history, name, "No usable strain data.")
        else:
            reason = f"No gauges on this section. {own_sensing.note if own_sensing else ''}"
            outcomes += _without_data(history, name, reason.strip())
    return tables.merged(outcomes)


def _tallies(
    history: History, feature: str, sections: Mapping[str, Section], conditions: Conditions
) -> dict[Place, Tally]:
    if not sections:
        return {}
    summaries = history.reduced(summarising(feature, sections, history.sensors("strain"), conditions))
    return {place: tally for summary in summaries for place, tally in from_table(summary)}


def _without_data(history: History, name: str, reason: str) -> list[Outcome]:
    return [Outcome([_unmeasured(history, name, name, reason)]), by_design(history, name, reason)]


def _gauge(history: History, place: Place, tally: Tally | None, note: str) -> Outcome:
    channel = str(place.channel)
    if tally is None:
        return Outcome([_unmeasured(history, place.section, channel, "No usable data from this gauge.")])
    return Outcome([_measured(history, place, tally, channel, note)], tables.place_tables(place, tally))


def _section(
    history: History, name: str, tallies: Mapping[Place, Tally], climate: Climate, virtual: Accuracy | None
) -> list[Outcome]:
    section, settings = history.design.sections[name], history.farm.fatigue
    gauges = [] if virtual else section_gauges(name, history.sensors("strain"))
    disputed = not history.faults(gauges, "ring", "kept").empty
    places = _standing_for_section(name, tallies, disputed)
    doubt = _doubt(history, {} if virtual else tallies, disputed)
    if places[0].channel and not doubt:
        doubt = _one_plane_left(gauges, tallies)
    model = Extrapolation([tallies[place] for place in places], climate, history.age_years)
    spare = 1 / section.design_fatigue_factor - model.totals
    worst, so_far = int(model.recorded.argmax()), int(model.totals.argmax())
    governing = so_far if spare.min() <= 0 else int((model.per_year / spare).argmax())
    place, tally = places[worst], model.tallies[worst]
    slope = _slope(section, model.tallies[governing])

    def loading(index: int) -> Loading:
        found = model.loading(index, settings)
        if virtual:
            return replace(found, stress_sd=slope * virtual.stress_error / _SDS_IN_90)
        return (
            replace(found, model_sd=float(np.hypot(found.model_sd, _NO_RING_SD))) if place.channel else found
        )

    days, (_, damage) = tally.by_day
    ages = ((days + 0.5) * DAY_NS - history.commissioned.value) / DAY_NS / 365.25
    weights = damage if damage.any() else None
    wall = wall_of(history, section)
    lost = _DISPUTED if disputed else _lost_ring(name, tallies)
    method = "by wind and operating state" if model.rates else "at the recorded mean rate, with no wind data"
    evidence = Evidence(
        loading=loading(governing),
        worst_so_far=loading(so_far) if so_far != governing else None,
        source="virtual" if virtual else "gauges",
        basis="extrapolated" if virtual else "measured",
        slope=slope,
        measured_loss_mm=float(np.average(wall.loss_mm(ages), weights=weights)) if wall else 0.0,
        unprotected_share=float(np.average(ages > wall.protection_years, weights=weights)) if wall else 0.0,
        recorded_days=tally.total(SECONDS) / DAY_S,
        coverage=_coverage(history, tally),
        last_data=_last_data(tally),
        note=f"{_where(places[governing], virtual)}{lost} Other time is filled in {method}.",
        doubt=doubt,
        columns={"heading_deg": np.nan if place.channel else float(HEADINGS_DEG[governing])},
    )
    row = _measured(history, place, tally, name, f"{doubt} {_where(place, virtual)}{lost}")
    detail = tables.section_tables(name, model, worst, governing)
    if place.channel is None:
        detail |= tables.place_tables(place, tally)
    return [Outcome([replace(row, basis=evidence.basis)], detail), judge(history, name, evidence)]


def _standing_for_section(name: str, tallies: Mapping[Place, Tally], disputed: bool) -> list[Place]:
    """All headings; or the worst gauge, where the ring never agreed or stood for under half of the record."""
    seconds = {place: tally.total(SECONDS) for place, tally in tallies.items()}
    damage = {place: tally.total(DAMAGE) for place, tally in tallies.items()}
    if disputed:  # a reversed gauge cancels its opposite in the headings
        return [max((place for place in tallies if place.channel), key=damage.__getitem__)]
    enough = [place for place in tallies if seconds[place] >= max(seconds.values()) / 2]
    worst = max(enough, key=damage.__getitem__)
    headings = [Place(name, None, heading) for heading in HEADINGS_DEG.tolist()]
    # The gauges that outlive a ring may lie on the neutral axis.
    if headings[0] in enough or max(damage.get(place, 0.0) for place in headings) > damage[worst]:
        return headings
    return [worst]


def _doubt(history: History, tallies: Mapping[Place, Tally], disputed: bool) -> str:
    """Why the gauges cannot support a status, if they cannot."""
    damage = {place.channel: tally.total(DAMAGE) for place, tally in tallies.items() if place.channel}
    if _never_moved(history, list(damage)):
        return "The gauges have never moved by 1 microstrain: check them, and their `unit` and `scale`."
    ranked = sorted(damage, key=damage.__getitem__, reverse=True)
    if disputed and len(ranked) > 1 and damage[ranked[0]] > 2 * damage[ranked[1]]:
        return f"No other gauge bears out {ranked[0]}."
    return ""


def _never_moved(history: History, channels: Sequence[str]) -> bool:
    still = False
    for channel in channels:
        means, stds = column_of(history.means, channel), column_of(history.stds, channel)
        highest, widest = (np.fmax.reduce(values, initial=np.nan) for values in (means, stds))
        movement = float(highest - np.fmin.reduce(means, initial=np.nan) + 2 * widest)
        if movement >= _LEAST_MOVEMENT_MICROSTRAIN:
            return False
        still |= movement < _LEAST_MOVEMENT_MICROSTRAIN  # neither holds of a gauge with no statistics
    return still


def _one_plane_left(gauges: Sequence[Sensor], tallies: Mapping[Place, Tally]) -> str:
    """What is left of a ring may lie on the neutral axis, and see none of the bending."""
    seconds = {place.channel: tally.total(SECONDS) for place, tally in tallies.items() if place.channel}
    sound = [gauge for gauge in gauges if seconds.get(gauge.channel, 0) >= max(seconds.values()) / 2]
    planes, left = ({round(g.heading_deg or 0) % 180 for g in some} for some in (gauges, sound))
    return "The gauges that work see bending in one plane only." if len(planes) > len(left) == 1 else ""


def _where(place: Place, virtual: Accuracy | None) -> str:
    if place.channel is not None:
        return f"At gauge {place.channel}. With no ring of three gauges, another heading may be worse."
    return f"Worst heading {place.heading_deg}°. {virtual.note if virtual else ''}".strip()


def _lost_ring(name: str, tallies: Mapping[Place, Tally]) -> str:
    """Stored headings mix all gauges, so one that the review rejects takes its windows with it."""
    gauges_s = sorted(tally.total(SECONDS) for place, tally in tallies.items() if place.channel)
    ring = tallies.get(Place(name, None, 0))
    if ring is None or not gauges_s or gauges_s[-1] < 1.05 * ring.total(SECONDS):
        return ""
    if len(gauges_s) < 4 or gauges_s[-3] < 1.05 * ring.total(SECONDS):
        hours = (gauges_s[-1] - ring.total(SECONDS)) / 3600
        return f" For {hours:,.1f} h too few gauges were sound for a ring; see the quality table."
    hours = (gauges_s[-3] - ring.total(SECONDS)) / 3600
    return (
        f" A faulty gauge spoils the ring for {hours:,.1f} h; to count them with the other gauges, list it "
        "under `exclude` and run the backfill again."
    )


def _slope(section: Section, tally: Tally) -> float:
    """The S-N slope, averaged over the damage."""
    curve, damage = section.sn_curve, tally.by_cell.values[1]
    if curve.m2 is None or not damage.any():
        return curve.m1
    low, high, _ = cell_bounds(tally.by_cell.keys)
    below = (low + high) / 2 * Detail.of(section).stress_factor < knee_mpa(curve)
    return float(np.average(np.where(below, curve.m2, curve.m1), weights=damage))


def _measured(history: History, place: Place, tally: Tally, location: str, note: str) -> Indicator:
    section, damage = history.design.sections[place.section], tally.total(DAMAGE)
    curve, hours = section.sn_curve, tally.total(SECONDS) / 3600
    method = f"{hours:,.1f} h on {curve.name} ({curve.edition}), residue as half cycles."
    return history.indicator(
        _MEASURED,
        location,
        unit="",
        value=damage,
        status=damage_status_at(history, place.section, damage),
        coverage=_coverage(history, tally),
        last_data=_last_data(tally),
        elevation_m=section.elevation_m,
        note=f"{note} {method}".strip(),
    )


def _unmeasured(history: History, name: str, location: str, note: str) -> Indicator:
    elevation_m = history.design.sections[name].elevation_m
    return history.indicator(
        _MEASURED, location, unit="", status="unknown", coverage=0.0, elevation_m=elevation_m, note=note
    )


def _coverage(history: History, tally: Tally) -> float:
    seconds = tally.total(SECONDS)
    return seconds / max(history.age_years * YEAR_S, seconds)


def _last_data(tally: Tally) -> pd.Timestamp:
    return pd.Timestamp(tally.last_window, tz="UTC") + WINDOW
