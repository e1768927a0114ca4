"""One farm life. A failure stops its turbine until it is repaired, and jobs are served in order of arrival.

Work is timed on a clock that runs only within a vessel's windows. A job's end is then known as soon as it
arrives, so one pass over the failures needs no event queue.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mudline.config.studies.predictive_maintenance import MaintenanceInputs
from mudline.pipeline.compiled import kernel
from mudline.pipeline.economics.discounting import HOURS_PER_YEAR
from mudline.pipeline.economics.maintenance.failures import Failures
from mudline.pipeline.economics.maintenance.weather import Windows

Array = NDArray[np.float64]
Whole = NDArray[np.int64]
Clock = tuple[Array, Array, Array]

STOPS = ("mobilisation", "queue", "weather_and_shift", "repair")
COSTS = ("crew_boats", "heavy_lift", "staff", "materials")


@kernel
def _first_from(values: Array, target: float) -> int:
    """The first index whose value is at least `target`. It compiles much faster than `searchsorted`."""
    low, high = 0, values.size
    while low < high:
        middle = (low + high) // 2
        if values[middle] < target:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _worked_by(clock: Clock, hour: float) -> float:
    opens, closes, worked = clock
    window = _first_from(closes, hour)
    return float(worked[window] + (max(0.0, hour - opens[window]) if window < opens.size else 0.0))


@kernel
def _hour_when(clock: Clock, work: float) -> float:
    opens, _, worked = clock
    # The margin keeps a job that fills a window exactly from spilling into the next by rounding.
    window = max(0, _first_from(worked, work - 1e-7) - 1)
    return float(opens[window] + work - worked[window]) if window < opens.size else math.inf


@kernel
def _take_crew(free_at: Array, crew: int, now: float, hours: float) -> float:
    """Book the technicians who are free first, keeping `free_at` sorted. Gives the start in work hours."""
    start = max(now, float(free_at[crew - 1]))
    place = 0
    while place + crew < free_at.size and free_at[place + crew] < start + hours:
        free_at[place] = free_at[place + crew]
        place += 1
    for member in range(crew):
        free_at[place + member] = start + hours
    return start


@kernel
def _serve(
    failures: tuple[Array, Whole, Whole],
    repairs: tuple[Array, Whole],
    clocks: tuple[Clock, Clock],
    charter: tuple[float, float],
    horizon: float,
    state: tuple[Array, Array],
    results: tuple[Array, Array],
) -> tuple[int, float]:
    """Fill in each failure's end and the hours of each kind of stop. Gives the charters and their hours."""
    hours, turbines, kinds = failures
    (work_hours, crews), (up_at, free_at), (ends, stops) = repairs, state, results
    lead_hours, least_hours = charter
    charters, hired_hours, arrives, leaves, lift_free = 0, 0.0, 0.0, -1.0, 0.0
    for index in range(hours.size):
        now, kind = hours[index], kinds[index]
        if now < up_at[turbines[index]]:
            continue
        if crews[kind] > 0:
            clock, ready = clocks[0], now
            asked = _worked_by(clock, now)
            start = _take_crew(free_at, crews[kind], asked, work_hours[kind])
            end = _hour_when(clock, start + work_hours[kind])
        else:
            if now > leaves:
                arrives = leaves = now + lead_hours
                charters += 1
            clock, ready = clocks[1], min(max(now, arrives), horizon)
            asked = _worked_by(clock, ready)
            start = max(asked, lift_free)
            lift_free = start + work_hours[kind]
            end = _hour_when(clock, lift_free)
            until = max(leaves, arrives + least_hours, arrives + 24 * np.ceil((end - arrives) / 24 - 1e-9))
            hired_hours += min(until, horizon) - min(leaves, horizon)
            leaves = until
        up_at[turbines[index]] = end
        ends[index] = end = min(end, horizon)
        reached = _worked_by(clock, end)
        stops[0] += ready - now
        stops[1] += min(start, reached) - asked
        stops[2] += (end - ready) - (reached - asked)
        stops[3] += max(0.0, reached - start)
    return charters, hired_hours


@dataclass(frozen=True, eq=False)
class Life:
    """What happened in one farm life. Every stop and every cost ends with that life."""

    failed: Failures
    ends_hour: Array
    turbine_hours: float
    stopped_hours: dict[str, float]  # by the names of STOPS
    costs: dict[str, float]  # by the names of COSTS
    charters: int
    possible_mwh: float
    lost_mwh: float

    @property
    def availability(self) -> float:
        return 1 - float((self.ends_hour - self.failed.hour).sum()) / self.turbine_hours


def simulate_life(
    inputs: MaintenanceInputs,
    turbines: int,
    failures: Failures,
    crew: Windows,
    lift: Windows,
    energy_mwh: Array,
) -> Life:
    """Serve the failures. `energy_mwh` is one turbine's running total by hour; its length sets the life."""
    horizon, repairs = float(energy_mwh.size - 1), inputs.repairs.values()
    boats, vessel = inputs.crew_boats, inputs.heavy_lift
    crews = np.array([r.technicians if r.vessel == "crew_boat" else 0 for r in repairs], dtype=np.int64)
    ends, stops = np.full(failures.hour.size, np.nan), np.zeros(len(STOPS))
    charters, hired_hours = _serve(
        (failures.hour, failures.turbine, failures.repair),
        (np.array([repair.hours for repair in repairs], dtype=float), crews),
        ((crew.opens, crew.closes, crew.worked), (lift.opens, lift.closes, lift.worked)),
        (24.0 * vessel.mobilisation_days, 24.0 * vessel.charter_days),
        horizon,
        (np.zeros(turbines), np.zeros(min(inputs.technicians, boats.count * boats.seats))),
        (ends, stops),
    )
    happened = np.flatnonzero(~np.isnan(ends))
    failed, ends = failures.only(happened), ends[happened]
    costs = (
        boats.count * boats.day_rate * horizon / 24,
        charters * vessel.mobilisation + vessel.day_rate * hired_hours / 24,
        inputs.technicians * inputs.salary * horizon / HOURS_PER_YEAR,
        float(np.array([repair.materials for repair in repairs])[failed.repair].sum()),
    )
    return Life(
        failed,
        ends,
        turbine_hours=turbines * horizon,
        stopped_hours=dict(zip(STOPS, stops.tolist(), strict=True)),
        costs=dict(zip(COSTS, costs, strict=True)),
        charters=charters,
        possible_mwh=turbines * float(energy_mwh[-1]),
        lost_mwh=float((_energy_at(energy_mwh, ends) - _energy_at(energy_mwh, failed.hour)).sum()),
    )


def _energy_at(energy_mwh: Array, hours: Array) -> Array:
    whole = np.minimum(hours.astype(np.int64), energy_mwh.size - 2)
    return np.asarray(energy_mwh[whole] + (hours - whole) * (energy_mwh[whole + 1] - energy_mwh[whole]))
