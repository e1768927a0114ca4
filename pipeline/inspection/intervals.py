"""When one activity is next due on one turbine: every call for a visit, of which the earliest wins."""

import datetime as dt
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from mudline.config.inspection import InspectionSettings
from mudline.config.rules import RuleSet
from mudline.pipeline.corrosion.wall import Wall
from mudline.pipeline.inspection.dates import add_years, spoken, years_between
from mudline.pipeline.inspection.evidence import Finding, Signal
from mudline.pipeline.inspection.weld import Weld

# Of calls for the same day, the first of these is given as the reason.
CAUSES = ("alarm", "defect", "follow_up", "warning", "trend", "reliability", "corrosion", "rule", "calendar")
_FAR_YEARS = 100.0
_LOADINGS = {
    "measured": "",
    "silent": ", with wider uncertainty as its gauges are silent",
    "peers": ", from instrumented peers",
    "design": ", from design values",
}


@dataclass(frozen=True)
class Call:
    """One reason to visit by `deadline`. `driver` is the indicator, rule set or finding behind it."""

    deadline: dt.date
    years: float
    cause: str
    driver: str
    location: str
    text: str


def rule_interval(rules: RuleSet, activity: str, commissioned: dt.date, last: dt.date) -> float | None:
    """The longest interval that `rules` allow after a visit on `last`."""
    limits: dict[str, float] = {str(name): years for name, years in rules.intervals_years.items()}
    early = {str(name): years for name, years in rules.early_intervals_years.items()}.get(activity)
    # A visit in the last of the early intervals completes them.
    if early and rules.early_years >= early and last <= add_years(commissioned, rules.early_years - early):
        return min(early, limits.get(activity, early))
    return limits.get(activity)


@dataclass(frozen=True, eq=False)
class Track:
    """One activity on one turbine, as it stands after its last visit."""

    settings: InspectionSettings
    turbine: str
    activity: str
    commissioned: dt.date
    today: dt.date
    last_visit: dt.date | None = None
    signals: tuple[Signal, ...] = ()
    defects: tuple[Finding, ...] = ()
    welds: tuple[Weld, ...] = ()
    walls: tuple[tuple[str, Wall], ...] = ()
    alarm_since: dt.date | None = None
    repaired: bool = False
    by_calendar: bool = False  # the fixed plan, which heeds no evidence
    projected: bool = False  # the last visit is only planned

    @property
    def start(self) -> dt.date:
        return self.last_visit or self.commissioned

    @cached_property
    def calls(self) -> list[Call]:
        """Every call, the one that sets the date first."""
        calls = [self._calendar_call()] if self.by_calendar else list(self._calls())
        return sorted(calls, key=lambda call: (max(call.deadline, self.today), _rank(call), call.deadline))

    @cached_property
    def deadline(self) -> dt.date:
        return min(call.deadline for call in self.calls)

    @property
    def due(self) -> dt.date:
        return max(self.deadline, self.today)

    @property
    def interval_years(self) -> float:
        return min(call.years for call in self.calls)

    @property
    def watched(self) -> bool:
        """Whether a monitor of this activity's failure mode works, and none has fallen silent."""
        monitors = [signal for signal in self.signals if signal.is_monitor]
        covered = all(weld.loading.basis == "measured" for weld in self.welds)
        covered &= all(wall.readings_mm.size > 0 for _, wall in self.walls)
        return covered and any(s.working for s in monitors) and not any(s.silent for s in monitors)

    def after_visit(self, day: dt.date) -> "Track":
        """As it would stand after a visit that finds what is expected: no crack, and the predicted wall."""
        age = years_between(self.commissioned, day)
        return replace(
            self,
            last_visit=day,
            defects=(),
            welds=tuple(weld.found_sound(day) if weld.accessible else weld for weld in self.welds),
            walls=tuple((name, wall.as_predicted(age)) for name, wall in self.walls),
            projected=True,
        )

    def _calls(self) -> Iterator[Call]:
        standing = [*self._rule_calls(), *self._weld_calls()]
        calendar = self._calendar_call()
        yield from standing
        if not self.watched:
            yield calendar
        yield from self._wall_calls()
        usual_years = min(call.years for call in [*standing, calendar])
        for signal in self.signals:
            yield from self._signal_calls(signal, usual_years)
        for defect in self.defects:
            years = self.settings.defect_interval_years
            place = f" at {defect.location}" if defect.location else ""
            text = (
                f"The defect found{place} on {defect.day} is looked at again after {spoken(years)}, "
                "until that place is recorded as ok or repaired"
            )
            yield Call(add_years(defect.day, years), years, "defect", "finding", defect.location, text)

    def _after(self, years: float, cause: str, driver: str, location: str, text: str) -> Call:
        origin = f"the last visit on {self.start}" if self.last_visit else f"commissioning on {self.start}"
        text = f"{text} {spoken(years)} from {origin}"
        return Call(add_years(self.start, years), years, cause, driver, location, text)

    def _by(self, day: dt.date, cause: str, driver: str, location: str, text: str) -> Call:
        return Call(day, years_between(self.start, day), cause, driver, location, text)

    def _rule_calls(self) -> Iterator[Call]:
        for name, rules in self.settings.rules_in_force.items():
            if years := rule_interval(rules, self.activity, self.commissioned, self.start):
                yield self._after(years, "rule", name, "", f"The rule set {name} allows at most")
        key = "longest_interval_years"
        yield self._after(
            self.settings.longest_interval_years, "rule", key, "", f"The rule {key} allows at most"
        )

    def _calendar_call(self) -> Call:
        years = rule_interval(self.settings.calendar, self.activity, self.commissioned, self.start)
        silent = next((signal for signal in self.signals if signal.is_monitor and signal.silent), None)
        why = f"{silent.label} is silent" if silent else "No working monitor covers this"
        return self._after(
            years or _FAR_YEARS, "calendar", "calendar", "", f"{why}, so the calendar rule gives"
        )

    def _weld_calls(self) -> Iterator[Call]:
        soonest = add_years(self.start, self.settings.shortest_interval_years)
        for weld in self.welds:
            if not weld.accessible or (passed := weld.target_passed()) is None:
                continue
            driver, cause = _weld_driver(weld, passed)
            target = weld.settings.target_annual_pof
            text = f"{cause} takes the weld's annual probability of failure past {target:g} on {passed}"
            if passed < soonest and self.last_visit is not None:
                text += (
                    "; inspection alone cannot hold the target, so assess or repair the weld"
                    if self.last_visit in weld.inspected
                    else f"; the visit on {self.last_visit} recorded no result for this section"
                )
            yield self._by(max(passed, soonest), "reliability", driver, weld.section, text)

    def _wall_calls(self) -> Iterator[Call]:
        years = self.settings.corroding_interval_years
        for name, wall in self.walls:
            age = wall.age_at(wall.zone.warn_pof, years_between(self.commissioned, self.start))
            passed = add_years(self.commissioned, min(age, _FAR_YEARS))
            text = f"corrosion_pof at {name} passes {wall.zone.warn_pof:g}"
            if passed > add_years(self.start, years):
                yield self._by(
                    passed, "corrosion", "corrosion_pof", name, f"{text} on {passed}; measure the wall"
                )
            else:
                yield self._after(years, "corrosion", "corrosion_pof", name, f"{text}, so measure the wall")

    def _signal_calls(self, signal: Signal, usual_years: float) -> Iterator[Call]:
        settings, names = self.settings, (signal.name, signal.location)
        shortest, alarmed = settings.shortest_interval_years, in_alarm(signal)
        state = (
            f"is in {signal.level}"
            if signal.level == "alarm" or not alarmed
            else "is projected past its limit"
        )
        if alarmed or signal.level == "warning":
            years = min(max(usual_years * settings.warning_factor, shortest), usual_years)
            yield self._after(
                years, "warning", *names, f"{signal.label} {state}, which shortens the interval to"
            )
        if self.projected:
            return
        if alarmed and self.alarm_since and (self.last_visit is None or self.last_visit < self.alarm_since):
            text = f"{signal.label} {state}, which calls for an unscheduled visit"
            years = min(shortest, max(years_between(self.start, self.today), 0.0))
            yield Call(min(self.alarm_since, self.today), years, "alarm", *names, text)
        # Miner damage never falls, so once such an alarm has had its visit the crack model takes over.
        elif alarmed and not self.repaired and not signal.name.startswith("fatigue"):
            yield self._after(shortest, "follow_up", *names, f"{signal.label} {state} still, so follow it up")
        elif not alarmed and signal.years_to_limit is not None and signal.years_to_limit < _FAR_YEARS:
            yield self._trend_call(signal, add_years(self.today, signal.years_to_limit))

    def _trend_call(self, signal: Signal, limit: dt.date) -> Call:
        # Counted from the last visit: a share of the time left from today would recede for ever.
        days = math.floor(max((limit - self.start).days, 0) * self.settings.trend_share)
        # The first of the month keeps the date still while the trend wavers.
        day = (self.start + dt.timedelta(days=days)).replace(day=1)
        day = max(day, min(add_years(self.start, self.settings.shortest_interval_years), limit), self.start)
        text = f"{signal.label} is projected to reach its limit in {limit:%Y-%m}, so visit well before"
        return self._by(day, "trend", signal.name, signal.location, text)


def _weld_driver(weld: Weld, passed: dt.date) -> tuple[str, str]:
    """What takes the weld past its target, as a driver and as the subject of a sentence."""
    if weld.witness_governs(passed):
        crack = f"the crack found at {weld.section}"
        if weld.mended:
            return "finding", f"A new crack that grows as fast as {crack} before its repair"
        return "finding", f"The growth of {crack}"
    damage, high = f"{weld.damage:.2g}", f"{weld.damage * weld.loading.high_factor:.2g}"
    # A wide interval can set the date where the damage alone would not.
    details = f"now {damage}{f', up to {high}' * (high != damage)}{_LOADINGS[weld.loading.basis]}"
    return "fatigue_damage_total", f"fatigue_damage_total at {weld.section} ({details})"


def in_alarm(signal: Signal) -> bool:
    """Also true of a silent sensor whose last trend has by now run past the limit."""
    return signal.level == "alarm" or (signal.years_to_limit is not None and signal.years_to_limit <= 0)


def _rank(call: Call) -> int:
    return min(CAUSES.index(call.cause), CAUSES.index("rule"))
