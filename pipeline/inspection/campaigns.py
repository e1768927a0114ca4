"""Group visits into charters by vessel and season, over the remaining life.

Time runs forward one campaign at a time, because a visit that is brought forward also brings the next one
forward. Within a campaign the earliest due date goes first, which meets every date if any order can.
"""

import datetime as dt
import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import harmonic_mean

import pandas as pd

from mudline.config.inspection import CampaignSettings, InspectionSettings
from mudline.pipeline.economics.inspection_cost import Cost, campaign_cost
from mudline.pipeline.inspection.dates import add_months
from mudline.pipeline.inspection.intervals import CAUSES, Track
from mudline.pipeline.inspection.weather import weather_factors

_DAY = dt.timedelta(days=1)


@dataclass(frozen=True, eq=False)
class Visit:
    track: Track  # as it stood before the visit
    day: dt.date
    cost: float


@dataclass(frozen=True, eq=False)
class Campaign:
    """One charter. `separate_cost` is that of its work with each activity and due date chartered alone."""

    id: str
    vessel: str
    start: dt.date
    in_season: bool
    visits: list[Visit]
    cost: Cost
    separate_cost: float


@dataclass(frozen=True, eq=False)
class Schedule:
    campaigns: list[Campaign]
    tracks: list[Track]  # as they stand after their last visits


@dataclass(frozen=True, eq=False)
class _Job:
    track: Track
    due: dt.date
    earliest: dt.date
    working_days: float
    order: tuple[dt.date, int, str]


def schedule(
    settings: InspectionSettings, tracks: Sequence[Track], end: dt.date, metocean: pd.DataFrame | None = None
) -> Schedule:
    """Campaigns for all visits due by `end`, and for each track's next visit even if that is later."""
    by_vessel: dict[str, list[Track]] = defaultdict(list)
    for track in tracks:
        by_vessel[settings.costs.activities[track.activity].vessel].append(track)
    campaigns, final = [], []
    for vessel, own in by_vessel.items():
        factors = weather_factors(settings, vessel, metocean)
        jobs = {(track.turbine, track.activity): _job(track) for track in own}
        starts: Counter[dt.date] = Counter()
        while waiting := [job for job in jobs.values() if job.due <= end or not job.track.projected]:
            start, factor, booked = _book(waiting, settings, factors, starts)
            starts[start] += 1
            number = sum(count for day, count in starts.items() if day.year == start.year)
            campaigns.append(_campaign(settings, f"{vessel}-{start.year}-{number}", start, factor, booked))
            for job, day in booked:
                jobs[job.track.turbine, job.track.activity] = _job(job.track.after_visit(day))
        final += [job.track for job in jobs.values()]
    return Schedule(sorted(campaigns, key=lambda campaign: (campaign.start, campaign.id)), final)


def _job(track: Track) -> _Job:
    due = track.due
    # A visit is brought forward by at most half its interval; more would waste what the last one showed.
    earliest = min(max(track.start + (due - track.start + _DAY) // 2, track.today), due)
    urgency = CAUSES.index(track.calls[0].cause) if due == track.today else 0
    pace = track.settings.costs.turbines_per_day(track.activity)
    return _Job(track, due, earliest, 1 / pace, (due, urgency, track.turbine))


def _season(day: dt.date, settings: CampaignSettings) -> tuple[dt.date, dt.date, dt.date]:
    """First and last day of the season that began most recently, and the first day of the next."""
    first = dt.date(day.year - (day.month < settings.season_start_month), settings.season_start_month, 1)
    return first, add_months(first, settings.season_months) - _DAY, add_months(first, 12)


def _book(
    waiting: list[_Job], plan: InspectionSettings, factors: list[float], starts: Counter[dt.date]
) -> tuple[dt.date, float, list[tuple[_Job, dt.date]]]:
    """The campaign that serves the most pressing job: its start, weather factor and dated jobs."""
    settings, lead = plan.campaigns, min(waiting, key=lambda job: job.order)
    _, season_end, next_season = _season(lead.due, settings)
    finish = season_end if season_end >= lead.earliest else dt.date.max
    horizon = _horizon(waiting, plan, min(lead.due, finish), next_season)
    jobs = sorted((job for job in waiting if job.due < horizon), key=lambda job: job.order)
    factor = factors[min(lead.due, finish).month - 1]
    for _ in range(2):  # the second round knows which jobs fit, and in which months
        start = _latest_start(jobs, factor, finish, settings.margin_days)
        no_spare_vessel = starts[start] + 1 >= settings.most_vessels
        booked, used = _fill(jobs, start, factor, no_spare_vessel), factor
        jobs = [job for job, _ in booked]
        span = range((booked[-1][1] - start).days + 1)
        factor = harmonic_mean([factors[(start + offset * _DAY).month - 1] for offset in span])
    return start, used, booked


def _horizon(waiting: list[_Job], plan: InspectionSettings, day: dt.date, horizon: dt.date) -> dt.date:
    """Take in later seasons' work while the interval that this wastes is worth less than a mobilisation."""
    while later := [job for job in waiting if job.due >= horizon]:
        _, _, following = _season(min(job.due for job in later), plan.campaigns)
        season = [job for job in later if job.due < following]
        if any(job.earliest > day for job in season):
            break
        wasted: dict[str, float] = defaultdict(float)
        for job in season:
            wasted[job.track.activity] += (job.due - day) / (job.due - job.track.start)
        cost = campaign_cost(plan.costs, wasted)
        if cost.total - cost.management > 2 * cost.mobilisation:  # the total holds one mobilisation too
            break
        horizon = following
    return horizon


def _latest_start(jobs: list[_Job], factor: float, finish: dt.date, margin_days: int) -> dt.date:
    latest, elapsed = math.inf, 0.0
    for job in jobs:
        elapsed += job.working_days * factor
        latest = min(latest, min(job.due.toordinal() - margin_days, finish.toordinal()) + 1 - elapsed)
    return dt.date.fromordinal(max(math.floor(latest), jobs[0].earliest.toordinal()))


def _fill(jobs: list[_Job], start: dt.date, factor: float, accept_late: bool) -> list[tuple[_Job, dt.date]]:
    """Date the jobs that fit. One that would be late is left for another vessel, if there is one."""
    booked: list[tuple[_Job, dt.date]] = []
    elapsed = 0.0
    for job in jobs:
        done = elapsed + job.working_days * factor
        day = start + max(math.ceil(done - 1e-9) - 1, 0) * _DAY
        late_anyway = accept_late or job.due == job.track.today
        if not booked or (job.earliest <= day and (day <= job.due or late_anyway)):
            booked.append((job, day))
            elapsed = done
    return booked


def _campaign(
    settings: InspectionSettings, name: str, start: dt.date, factor: float, booked: list[tuple[_Job, dt.date]]
) -> Campaign:
    def price(work: dict[str, int]) -> Cost:
        return campaign_cost(settings.costs, work, weather_factor=factor, whole_days=True)

    cost = price(Counter(job.track.activity for job, _ in booked))
    batches = Counter((job.track.activity, job.due) for job, _ in booked)
    separate = sum(price({activity: count}).total for (activity, _), count in batches.items())
    busy_days = sum(job.working_days for job, _ in booked)
    visits = [Visit(job.track, day, cost.total * job.working_days / busy_days) for job, day in booked]
    vessel = settings.costs.activities[visits[0].track.activity].vessel
    in_season = visits[-1].day <= _season(start, settings.campaigns)[1]
    return Campaign(name, vessel, start, in_season, visits, cost, separate)
