"""One weld's probability of failure over time, and what each outcome of an inspection does to it."""

import datetime as dt
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from mudline.config.welds import WeldSettings
from mudline.pipeline.inspection.crack import STEPS_PER_YEAR, Crack
from mudline.pipeline.inspection.dates import YEAR_DAYS
from mudline.pipeline.inspection.evidence import Finding
from mudline.pipeline.inspection.reliability import found, implied_life_years, missed, repeated_growth

Z90 = float(ndtri(0.95))
_STEP_DAYS = YEAR_DAYS / STEPS_PER_YEAR
_LONGEST_LIFE_YEARS = 1000.0


@dataclass(frozen=True)
class Loading:
    """Miner damage a year, until today and from today, and the variance that its logarithm adds."""

    past_per_year: float
    future_per_year: float
    variance: float
    basis: str

    @property
    def high_factor(self) -> float:
        """The upper bound of the damage's 90% interval, over the damage."""
        return math.exp(Z90 * math.sqrt(self.variance))


@dataclass(frozen=True, eq=False)
class Witness:
    """A crack model from a found crack alone. A sound inspection from step `until` on disproves it."""

    crack: Crack
    life_years: float
    until: int
    stands: bool = True


@dataclass(frozen=True, eq=False)
class Weld:
    """One section's weld, with the steps of its crack models tied to dates.

    A crack may show that the assessed damage is wrong, which Bayes' rule within that model cannot conclude.
    So a weld that has cracked also has a `witness`, and the worse of the two counts.
    """

    section: str
    activity: str
    commissioned: dt.date
    loading: Loading
    damage: float
    settings: WeldSettings
    accessible: bool
    uninspected: Crack
    modelled: Crack
    witness: Witness | None = None
    new_at: int = 0  # the step of the last repair
    mended: bool = False  # the last crack found has been repaired
    inspected: tuple[dt.date, ...] = ()
    recorded: int = 0  # how many of those are findings; the rest are planned

    @cached_property
    def crack(self) -> Crack:
        """For its probabilities only."""
        if self.witness is None:
            return self.modelled
        return replace(self.modelled, hazard=np.maximum(self.modelled.hazard, self.witness.crack.hazard))

    def step_of(self, day: dt.date) -> int:
        step = math.floor(((day - self.commissioned).days + 1) / _STEP_DAYS - 1e-9)
        return min(max(step, 0), self.modelled.hazard.size - 1)

    def day_of(self, step: int) -> dt.date:
        return self.commissioned + dt.timedelta(days=math.floor(step * _STEP_DAYS))

    def target_passed(self) -> dt.date | None:
        """When the annual probability of failure passes the target, with no further inspection."""
        step = self.crack.first_step_above(self.settings.target_annual_pof)
        return None if step is None else self.day_of(step)

    def witness_governs(self, day: dt.date) -> bool:
        step = self.step_of(day)
        return bool(self.crack.hazard[step] > self.modelled.hazard[step])

    def found_sound(self, day: dt.date, activity: str = "", method: str = "") -> "Weld":
        step, witness = self.step_of(day), self.witness
        miss = missed(
            self.settings.curve_of(activity or self.activity, method), self.settings.length_to_depth
        )
        if witness and witness.stands and step < witness.until:
            witness = replace(witness, crack=witness.crack.observed(step, miss))
        elif witness and witness.stands:
            past = np.where(np.arange(witness.crack.hazard.size) < step, witness.crack.hazard, 0.0)
            witness = replace(witness, crack=replace(witness.crack, hazard=past), stands=False)
        modelled = self.modelled.observed(step, miss)
        return replace(self, modelled=modelled, witness=witness, inspected=(*self.inspected, day))

    def found_cracked(self, finding: Finding) -> "Weld":
        step, wall_mm = self.step_of(finding.day), self.modelled.growth.critical_mm
        depth_mm = min(finding.value, wall_mm) if finding.value and finding.unit == "mm" else None
        seen = found(self.settings.curve_of(finding.activity, finding.method), self.settings, depth_mm)
        age_years = max(step - self.new_at, 1) / STEPS_PER_YEAR
        life = min(implied_life_years(self.settings, wall_mm, age_years, depth_mm), _LONGEST_LIFE_YEARS)
        years = np.arange(self.modelled.loads.size) / STEPS_PER_YEAR
        crack = Crack.new(repeated_growth(self.settings, wall_mm, life), years, self.new_at).observed(
            step, seen
        )
        past = self.witness.crack.hazard if self.witness else np.zeros_like(crack.hazard)
        witness = Witness(crack.after(past), life, _after_life(self.new_at, life))
        modelled = self.modelled.observed(step, seen)
        inspected = (*self.inspected, finding.day)
        return replace(self, modelled=modelled, witness=witness, mended=False, inspected=inspected)

    def repaired(self, day: dt.date) -> "Weld":
        """New again, but expected to crack as quickly as it did before."""
        step, witness = self.step_of(day), self.witness
        if witness:
            witness = Witness(
                witness.crack.repaired(step), witness.life_years, _after_life(step, witness.life_years)
            )
        return replace(self, modelled=self.modelled.repaired(step), witness=witness, new_at=step, mended=True)


def _after_life(step: int, life_years: float) -> int:
    return step + math.ceil(life_years * STEPS_PER_YEAR)
