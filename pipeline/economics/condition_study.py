"""The `condition-monitoring` study: the present value of sets of imperfect monitors."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mudline.config.studies.condition_monitoring import (
    PAPER_GBP_PER_EUR,
    ConditionInputs,
    FailureMode,
    Monitor,
)
from mudline.pipeline.economics.detection import (
    Array,
    Chain,
    combined_detection,
    expected_counts,
    sampled_counts,
)
from mudline.pipeline.economics.discounting import annuity
from mudline.pipeline.economics.lives import remaining_years
from mudline.pipeline.economics.study import (
    Answer,
    AssessedFarm,
    Context,
    Plot,
    Published,
    Study,
    whole_units,
)

# Tables 3 and 4, in GBP, in the order of the default sets.
_SAVINGS = (4266e3, 4157e3, 4160e3, 3984e3, 7858e3, 7665e3, 7537e3, 4139e3, 7569e3, 4155e3, 7554e3, 4264e3)
_MONEY = (
    "saving",
    "saving_se",
    "avoided_cost",
    "false_alarm_cost",
    "monitor_cost",
    "capital",
    "cost_preventive",
    "cost_monitored",
)
_CHAINS = 600  # the paper's 30 turbines for 20 years; the precision does not depend on the farm's size
_FREQUENT = 0.2  # failures a step at which one-a-step counting misses a tenth of them


class _Valuer:
    """Values sets of monitors. Every set meets the same random numbers."""

    def __init__(self, inputs: ConditionInputs, sampled: bool) -> None:
        self.inputs, self.sampled = inputs, sampled
        self.hour_cost = inputs.rating_mw * inputs.capacity_factor * inputs.energy_price
        self.known: dict[tuple[str, float], Array] = {}

    def counts(self, name: str, detection: float) -> Array:
        """Detected and missed major failures and false alarms in a turbine-year; a column for each chain."""
        if (name, detection) not in self.known:
            inputs, steps = self.inputs, self.inputs.steps_per_year
            failure = -math.expm1(-inputs.subassemblies[name].major.rate_per_year / steps)
            false_alarm = 1 - inputs.reliability ** (1 / steps) if detection else 0.0
            chain = Chain(failure, inputs.repair_probability, detection, false_alarm)
            generator = np.random.default_rng([inputs.seed, list(inputs.subassemblies).index(name)])
            if self.sampled:
                per_step = sampled_counts(chain, _CHAINS, inputs.sampled_steps, generator)
            else:
                per_step = expected_counts(chain)[:, None]
            self.known[name, detection] = steps * per_step
        return self.known[name, detection]

    def full_cost(self, mode: FailureMode) -> float:
        return mode.parts + mode.logistics + mode.downtime_hours * self.hour_cost

    def avoided(self, mode: FailureMode) -> float:
        return mode.parts_saved + mode.hours_saved * self.hour_cost

    def value(self, monitors: Sequence[Monitor]) -> dict[str, float]:
        """The present values for the whole farm (Eqs 6 to 12)."""
        inputs = self.inputs
        years = inputs.turbines * float(annuity(inputs.discount_rate, inputs.years))
        preventive, avoided, alarms = np.zeros((3, _CHAINS if self.sampled else 1))
        for name, part in inputs.subassemblies.items():
            detection = detection_of(monitors, name)
            detected, missed, false = years * self.counts(name, detection)
            # Minor failures are counted by their rate: one a step would miss too many.
            minor = years * part.minor.rate_per_year
            preventive += (detected + missed) * self.full_cost(part.major) + minor * self.full_cost(
                part.minor
            )
            avoided += detected * self.avoided(part.major) + minor * detection * self.avoided(part.minor)
            alarms += false * (inputs.false_alarm_hours * self.hour_cost + inputs.false_alarm_logistics)
        rates = [inputs.price_of_eur if m.priced_in not in (None, inputs.currency) else 1 for m in monitors]
        capital = inputs.turbines * sum(rate * m.capital for rate, m in zip(rates, monitors, strict=True))
        fees = years * sum(rate * m.annual for rate, m in zip(rates, monitors, strict=True))
        monitor_cost = capital / (1 + inputs.discount_rate) + fees
        saving = avoided - alarms - monitor_cost
        values = (
            saving.mean(),
            saving.std(ddof=1) / math.sqrt(saving.size) if self.sampled else 0.0,
            avoided.mean(),
            alarms.mean(),
            monitor_cost,
            capital,
            preventive.mean(),
            (preventive - saving).mean(),
        )
        return dict(zip(_MONEY, map(float, values), strict=True))


def detection_of(monitors: Sequence[Monitor], subassembly: str) -> float:
    return combined_detection(monitor.detection.get(subassembly, 0.0) for monitor in monitors)


def _label(names: Sequence[str]) -> str:
    return " + ".join(names) or "none"


def run(inputs: ConditionInputs, context: Context) -> Answer:
    valuer, records, detection = _Valuer(inputs, inputs.estimator == "sampled"), [], []
    for done, names in enumerate(inputs.sets, start=1):
        monitors = [inputs.monitors[name] for name in names]
        records.append({"monitors": _label(names), **valuer.value(monitors)})
        for part in inputs.subassemblies:
            if rate := detection_of(monitors, part):
                counts = valuer.counts(part, rate).mean(axis=1) * inputs.turbines * inputs.years
                detection.append((_label(names), part, rate, *counts))
        context.progress(done, len(inputs.sets))
    rows = whole_units(pd.DataFrame(records), _MONEY)
    columns = ["monitors", "subassembly", "detection", "detected_failures", "missed_failures", "false_alarms"]
    tables = {"sweeps": _sweeps(inputs), "detection": pd.DataFrame(detection, columns=columns)}
    axis = f"Lifetime saving, {inputs.currency}"
    errors = {"saving": "saving_se"} if valuer.sampled else {}
    plots = [
        Plot(
            "Saving over preventive maintenance",
            "monitors",
            ("saving",),
            "Monitors",
            axis,
            "bar",
            errors=errors,
        ),
        Plot(
            "Saving against the detection rate",
            "detection",
            ("saving",),
            "Detection rate",
            axis,
            table="sweeps",
            series="sweep",
            percent=("x",),
        ),
    ]
    notes = _notes(inputs, rows) + (_farm_notes(inputs, context.farm) if context.farm else [])
    return Answer(
        rows,
        tables,
        notes,
        plots,
        dict.fromkeys(_MONEY, inputs.currency),
        ("sweeps",),
        _MONEY[3:4] + _MONEY[5:],
    )


def _sweeps(inputs: ConditionInputs) -> pd.DataFrame:
    valuer, rows = _Valuer(inputs, sampled=False), []
    for sweep in inputs.sweeps:
        label = _label([f"{name} (varied)" if name in sweep.vary else name for name in sweep.monitors])
        for rate in inputs.sweep_detection:
            monitors = [
                _at(inputs.monitors[n], rate) if n in sweep.vary else inputs.monitors[n]
                for n in sweep.monitors
            ]
            rows.append((label, rate, valuer.value(monitors)["saving"]))
    return whole_units(pd.DataFrame(rows, columns=["sweep", "detection", "saving"]), ["saving"])


def _at(monitor: Monitor, rate: float) -> Monitor:
    return monitor.model_copy(
        update={"detection": {part: rate for part, was in monitor.detection.items() if was}}
    )


def _notes(inputs: ConditionInputs, rows: pd.DataFrame) -> list[str]:
    best = rows.loc[rows["saving"].idxmax()]
    verdict = "The best set is" if best["saving"] > 0 else "No set pays for itself. The least costly is"
    notes = [
        f"{verdict} {best['monitors']}, with a saving of {best['saving']:,} {inputs.currency} over "
        f"preventive maintenance alone: the present value for {inputs.turbines} turbines of "
        f"{inputs.rating_mw:g} MW and {inputs.years} years."
    ]
    if inputs.converts_eur and inputs.price_of_eur == PAPER_GBP_PER_EUR:
        notes.append(
            f"Monitor prices in EUR are converted at {PAPER_GBP_PER_EUR} GBP, as the paper's totals imply. "
            "That is far below any market rate and flatters the monitors: set `price_of_eur` before "
            "deciding anything."
        )
    frequent = [
        n
        for n, part in inputs.subassemblies.items()
        if part.major.rate_per_year > _FREQUENT * inputs.steps_per_year
    ]
    if frequent:
        notes.append(
            f"Major failures of {', '.join(frequent)} are undercounted at one a step; raise `steps_per_year`."
        )
    return notes


def _farm_notes(inputs: ConditionInputs, farm: AssessedFarm) -> list[str]:
    fitted = [names for turbine in farm.settings.turbines if (names := _monitors_of(farm, turbine.sensors))]
    notes = []
    for names in dict.fromkeys(fitted):
        own = inputs.model_copy(update={"turbines": fitted.count(names)})
        saving = _Valuer(own, sampled=False).value([inputs.monitors[name] for name in names])["saving"]
        notes.append(
            f"The sensors on {own.turbines} of the farm's turbines act as {_label(names)}. At the prices and "
            f"failure data of this study, those alone save {saving:,.0f} {inputs.currency}."
        )
    return notes


def _monitors_of(farm: AssessedFarm, layout: str | None) -> tuple[str, ...]:
    """The paper's tower monitor senses vibration, and its foundation is the grouted connection."""
    kinds = {sensor.kind for sensor in farm.settings.sensor_layouts.get(layout or "", ())}
    needs: Mapping[str, str] = {"tower": "acceleration", "foundation": "displacement"}
    return tuple(name for name, kind in needs.items() if kind in kinds)


def from_farm(farm: AssessedFarm) -> dict[str, Any]:
    return {"turbines": len(farm.settings.turbines), "years": max(1, round(remaining_years(farm)))}


def compare(inputs: ConditionInputs, answer: Answer) -> list[Published]:
    rows, sweeps = answer.rows, answer.tables["sweeps"]["saving"]
    unpublished = (
        "The paper publishes no failure rates, downtimes or energy price, so ours stand in for them."
    )
    reasons = {
        "drive_oil": (
            "The paper's saving falls with a second drive-train monitor; by its own model it must rise."
        ),
        "foundation": ("The paper's savings fit only if the foundation monitor has no yearly fee."),
    }
    reasons["drive_acoustic"] = reasons["drive_oil"]
    found = [
        Published(
            f"Saving, {_label(names)}",
            "GBP",
            published,
            ours,
            None,
            next((reasons[n] for n in names if n in reasons), unpublished),
        )
        for names, published, ours in zip(inputs.sets, _SAVINGS, rows["saving"], strict=True)
    ]
    inferred = (
        "The rate of 0.56 GBP for a euro is inferred from these two totals; only their ratio is a check."
    )
    yearly = rows["cost_preventive"][0] / float(annuity(inputs.discount_rate, inputs.years))
    optical, vibration, acoustic = rows["saving"][4:7]
    three = detection_of([inputs.monitors[name] for name in inputs.sets[3]], "drive_train")
    return [
        *found,
        Published("Yearly cost with no monitors", "GBP", 6.43e6, yearly, None, unpublished),
        Published("Detection by three drive-train monitors", "", 0.976, three, 1e-9),
        Published("Capital, drive-train vibration", "GBP", 135e3, rows["capital"][0], 500, inferred),
        Published("Capital, three drive-train monitors", "GBP", 493e3, rows["capital"][3], 500, inferred),
        Published("Blades, optical less vibration", "GBP", 193e3, optical - vibration, 10e3),
        Published("Blades, optical less acoustic", "GBP", 321e3, optical - acoustic, 10e3),
        Published(
            "Gain from 60 to 99% detection, with blades",
            "%",
            32,
            100 * (sweeps[4] / sweeps[0] - 1),
            None,
            unpublished,
        ),
        Published(
            "Gain from 60 to 99% detection, without blades",
            "%",
            4,
            100 * (sweeps[9] / sweeps[5] - 1),
            None,
            unpublished,
        ),
    ]


STUDY = Study(
    question="Which sets of imperfect monitors pay for themselves?",
    source="May, McMillan and Thöns, Economic analysis of condition monitoring systems for offshore wind "
    "turbine sub-systems",
    inputs=ConditionInputs,
    run=run,
    compare=compare,
    from_farm=from_farm,
)
