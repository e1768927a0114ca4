"""Inputs of `condition-monitoring`. The defaults are the case of May, McMillan and Thöns.

They publish almost no failure data. Ours take rates from Carroll et al. 2016, and costs and lead times from
Dinwoodie et al. 2015.
"""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mudline.config.base import NonNegative, Positive, Settings, Share, nearest
from mudline.config.defaults import Count, Currency, Priced, Seed, Years, key

PAPER_GBP_PER_EUR = 0.56


class FailureMode(Settings):
    """One way in which a subassembly fails."""

    rate_per_year: Annotated[float, Field(ge=0, le=100)] = key(0.0, "For each turbine.")
    downtime_hours: NonNegative = key(0.0, "When it comes unannounced.")
    hours_saved: NonNegative = key(0.0, "When it is detected, as logistics start early.")
    parts: NonNegative = key(0.0, "When it comes unannounced.", money=True)
    parts_saved: NonNegative = key(0.0, "When it is detected.", money=True)
    logistics: NonNegative = key(0.0, "Vessels and labour.", money=True)

    @model_validator(mode="after")
    def _check_savings(self) -> Self:
        if self.hours_saved > self.downtime_hours:
            raise ValueError("hours_saved cannot exceed downtime_hours; lower it")
        if self.parts_saved > self.parts:
            raise ValueError("parts_saved cannot exceed parts; lower it")
        return self


class Subassembly(Settings):
    """A part of the turbine, with a rare costly failure and a frequent cheap one."""

    major: FailureMode = key(FailureMode.model_construct(), "The rare, costly failure.")
    minor: FailureMode = key(FailureMode.model_construct(), "The frequent, cheap failure.")


class Monitor(Settings):
    """A monitoring system on one turbine."""

    capital: NonNegative = key(..., "Paid in the first year.")
    annual: NonNegative = key(0.0, "Paid in every year.")
    priced_in: Currency | None = key(None, "Currency of those two: EUR, or empty for the study's.")
    detection: dict[str, Share] = key(..., "Chance of detecting a failure in advance, by subassembly.")


class Sweep(Settings):
    """A set of monitors, in which the detection rate of some is varied."""

    monitors: tuple[str, ...] = key(..., "The set.")
    vary: tuple[str, ...] = key(..., "Those of its monitors whose detection rate is varied.")


_CREW_BOAT_DAY, _TECHNICIAN_DAY = 1750.0, 270.0
# Downtime, hours saved, parts, logistics.
_HEAVY_LIFT = (3000.0, 1440.0, 334_500.0, 500_000.0 + 3 * 150_000)
_SUPPORT_VESSEL = (600.0, 504.0, 73_500.0, 28 * 9500.0)
_CREW_BOAT = (48.0, 0.0, 18_500.0, 2 * (_CREW_BOAT_DAY + 3 * _TECHNICIAN_DAY))
_MINOR = (24.0, 0.0, 1000.0, _CREW_BOAT_DAY + 2 * _TECHNICIAN_DAY)


def _mode(rate: float, repair: tuple[float, float, float, float]) -> FailureMode:
    hours, saved, parts, logistics = repair
    return FailureMode.model_construct(
        rate_per_year=rate, downtime_hours=hours, hours_saved=saved, parts=parts, logistics=logistics
    )


def _subassembly(major: float, repair: tuple[float, float, float, float], minor: float) -> Subassembly:
    return Subassembly.model_construct(major=_mode(major, repair), minor=_mode(minor, _MINOR))


_SUBASSEMBLIES = {
    "gearbox": _subassembly(0.1, _HEAVY_LIFT, 0.395),
    "generator": _subassembly(0.1, _HEAVY_LIFT, 0.485),
    "blades": _subassembly(0.1, _HEAVY_LIFT, 0.456),
    "drive_train": _subassembly(0.01, _HEAVY_LIFT, 0.05),
    "tower": _subassembly(0.01, _SUPPORT_VESSEL, 0.046),
    "foundation": _subassembly(0.01, _SUPPORT_VESSEL, 0.046),
    "hub": _subassembly(0.039, _CREW_BOAT, 0.182),
    "electrical_system": _subassembly(0.164, _CREW_BOAT, 0.812),
    "electronic_control": _subassembly(0.055, _CREW_BOAT, 0.355),
    "sensors": _subassembly(0.07, _CREW_BOAT, 0.247),
    "hydraulic_system": _subassembly(0.18, _CREW_BOAT, 0.824),
    "yaw_system": _subassembly(0.007, _CREW_BOAT, 0.162),
    "mechanical_brake": _subassembly(0.01, _CREW_BOAT, 0.05),
}


def _monitor(capital: float, annual: float, **detection: float) -> Monitor:
    return Monitor.model_construct(capital=capital, annual=annual, priced_in="EUR", detection=detection)


_MONITORS = {
    "drive_vibration": _monitor(8040, 700, gearbox=0.5, generator=0.8, drive_train=0.4),
    "drive_oil": _monitor(11_310, 0, gearbox=0.8, generator=0.8, drive_train=0.8),
    "drive_acoustic": _monitor(10_000, 0, gearbox=0.8, generator=0.8, drive_train=0.8),
    "blade_vibration": _monitor(13_360, 950, blades=0.8),
    "blade_acoustic": _monitor(34_850, 0, blades=0.8),
    "blade_optical": _monitor(15_080, 0, blades=0.8),
    "tower": _monitor(5300, 100, tower=0.8),
    "foundation": _monitor(18_000, 5000, foundation=0.8),
}
_ADDED = (
    (),
    ("drive_oil",),
    ("drive_acoustic",),
    ("drive_oil", "drive_acoustic"),
    ("blade_optical",),
    ("blade_vibration",),
    ("blade_acoustic",),
    ("tower",),
    ("tower", "blade_vibration"),
    ("tower", "foundation"),
    ("tower", "foundation", "blade_vibration"),
    ("foundation",),
)
_SETS = tuple(("drive_vibration", *added) for added in _ADDED)
_SWEEPS = tuple(Sweep.model_construct(monitors=_SETS[row], vary=_ADDED[row]) for row in (10, 9))


class ConditionInputs(Priced):
    """The farm, its failures, the monitors, and the sets of them to value."""

    DEFAULT_CURRENCY = "GBP"

    turbines: Count = key(30, "Turbines in the farm, all with the same monitors.")
    rating_mw: Positive = key(3.0, "Of one turbine.")
    years: Years = key(20, "Of operation.")
    discount_rate: Share = key(0.04, "A year.")
    capacity_factor: Share = key(0.333, "Share of the rating that a running turbine yields.")
    energy_price: NonNegative = key(90.0, "Per MWh, certificates included.", "own", money=True)
    reliability: Share = key(
        0.9999, "Chance that a healthy, monitored subassembly has no false alarm in a year."
    )
    false_alarm_hours: NonNegative = key(24.0, "The turbine stands this long.")
    false_alarm_logistics: NonNegative = key(0.0, "Vessel and crew for a false alarm.", "own", money=True)
    repair_probability: Annotated[float, Field(gt=0, le=1)] = key(
        1.0, "Chance that a failed mode is back in service for the next step.", "own"
    )
    steps_per_year: Annotated[int, Field(ge=1, le=365)] = key(1, "A major mode fails at most once a step.")
    monitors: dict[str, Monitor] = key(_MONITORS, "Monitors by name.")
    price_of_eur: Positive = key(
        PAPER_GBP_PER_EUR,
        "For monitors priced in EUR. The paper's totals imply 0.56 GBP, far below the market.",
        "own",
    )
    sets: tuple[tuple[str, ...], ...] = key(_SETS, "The sets of monitors to value.")
    sweeps: tuple[Sweep, ...] = key(_SWEEPS, "Sets in which to vary the detection rate.")
    sweep_detection: tuple[Share, ...] = key((0.6, 0.7, 0.8, 0.9, 0.99), "The rates of each sweep.")
    subassemblies: dict[str, Subassembly] = key(_SUBASSEMBLIES, "Failure data by subassembly.", "own")
    estimator: Literal["expected", "sampled"] = key(
        "expected", "`expected` solves the chain exactly; `sampled` draws it, as the paper does.", "method"
    )
    sampled_steps: Annotated[int, Field(ge=10, le=100_000)] = key(
        3000, "For each turbine and year.", "method"
    )
    seed: Seed = key(1, "Of the random numbers.", "method")

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        if not self.sets:
            raise ValueError("sets is empty; give at least one, such as [[drive_vibration]]")
        uses = [(f"sets[{index}]", names, list(self.monitors)) for index, names in enumerate(self.sets)]
        for index, sweep in enumerate(self.sweeps):
            uses.append((f"sweeps[{index}].monitors", sweep.monitors, list(self.monitors)))
            uses.append((f"sweeps[{index}].vary", sweep.vary, list(sweep.monitors)))
        for name, monitor in self.monitors.items():
            uses.append((f"monitors.{name}.detection", tuple(monitor.detection), list(self.subassemblies)))
        for place, names, known in uses:
            for name in names:
                if name not in known:
                    raise ValueError(f"{place}: unknown name '{name}'; {nearest(name, known)}")
                if names.count(name) > 1:
                    raise ValueError(f"{place}: '{name}' is listed twice; remove one")
        return self

    @model_validator(mode="after")
    def _check_currencies(self) -> Self:
        for name, monitor in self.monitors.items():
            if monitor.priced_in not in (None, "EUR", self.currency):
                raise ValueError(f"monitors.{name}.priced_in must be EUR or the study's {self.currency}")
        if self.converts_eur and self.currency != "GBP" and self.price_of_eur == PAPER_GBP_PER_EUR:
            raise ValueError(f"some monitors are priced in EUR; give `price_of_eur` in {self.currency}")
        return self

    @property
    def converts_eur(self) -> bool:
        return self.currency != "EUR" and any(
            monitor.priced_in == "EUR" for monitor in self.monitors.values()
        )
