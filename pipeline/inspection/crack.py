"""Paris-law crack growth with Bayesian updating, by quadrature rather than sampling.

With g(a) = a^(1 - m/2) / (m/2 - 1), the law integrates to g(a0) - g(a) = K * load, where the load counts
cycles or Miner damage. A life is then fixed by two numbers, a0 and the load at failure, and a grid over
those resolves probabilities that no affordable sample would, with the same result on every run.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

Floats = NDArray[np.float64]
Likelihood = Callable[[Floats], Floats]  # of an inspection's outcome, given the depth in mm

STEPS_PER_YEAR = 12
# Failures past the last step still matter: they hold the cracks that an inspection may find.
_BEYOND = np.geomspace(1, 300, 61)[1:]
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Growth:
    """Initial depths with their shares, and ln K as a mixture of normals of one spread."""

    initial_mm: Floats
    initial_shares: Floats
    critical_mm: float
    exponent: float
    log_rates: Floats
    rate_shares: Floats
    log_rate_sd: float
    rate_shifts: Floats | float = 0.0  # added to ln K, for each initial depth

    def potential(self, depth_mm: Floats | float) -> Floats:
        power = self.exponent / 2 - 1
        return np.asarray(np.power(depth_mm, -power) / power)

    @property
    def reserve(self) -> Floats:
        """K times the load at failure, for each initial depth."""
        return np.maximum(self.potential(self.initial_mm) - self.potential(self.critical_mm), _TINY)

    def failed(self, loads: Floats) -> Floats:
        """Probability of failure by each load (columns), for each initial depth (rows)."""
        needed = (np.log(self.reserve) - self.rate_shifts)[:, None] - np.log(np.maximum(loads, _TINY))
        failed = np.zeros_like(needed)
        for log_rate, share in zip(self.log_rates, self.rate_shares, strict=True):
            failed += share * ndtr((log_rate - needed) / self.log_rate_sd)
        return failed

    def depth_mm(self, life_used: Floats) -> Floats:
        """Depth at each share of the life (columns), for each initial depth (rows)."""
        power = self.exponent / 2 - 1
        potential = self.potential(self.critical_mm) + self.reserve[:, None] * (1 - life_used)
        return np.asarray((power * potential) ** (-1 / power))


@dataclass(frozen=True, eq=False)
class Crack:
    """What is believed of one weld from `step` on. A step is a twelfth of a year."""

    growth: Growth
    loads: Floats  # at the start of each step, since the weld was new
    step: int
    mass: Floats  # by initial depth and step of failure, from `step` on
    hazard: Floats  # probability of failure in each step, given survival to it and what was known then

    @classmethod
    def new(cls, growth: Growth, loads: Floats, step: int = 0) -> "Crack":
        """A weld that is new at `step`. `loads` has one more value than there are steps."""
        loads = loads - loads[step]
        failed = growth.failed(_edges(loads, step))
        cells = np.maximum(np.diff(failed, prepend=0.0, append=1.0), 0.0)
        cells[:, 1] += cells[:, 0]  # already critical when new
        blank = cls(growth, loads, step, cells, np.zeros(loads.size - 1))
        return blank._believing(step, growth.initial_shares[:, None] * cells[:, 1:])

    def observed(self, step: int, likelihood: Likelihood) -> "Crack":
        """After an inspection at the start of `step`, which also shows that the weld has not failed."""
        life_used = self.loads[step] / self._failure_loads(step)
        return self._believing(
            step, self.mass[:, step - self.step :] * likelihood(self.growth.depth_mm(life_used))
        )

    def repaired(self, step: int) -> "Crack":
        """A new flaw and a new life from `step` on."""
        return Crack.new(self.growth, self.loads, step).after(self.hazard)

    def after(self, past_hazard: Floats) -> "Crack":
        """With the hazard before its step taken from `past_hazard`."""
        return replace(self, hazard=np.concatenate([past_hazard[: self.step], self.hazard[self.step :]]))

    @property
    def annual_pof(self) -> Floats:
        """Each step's hazard as a yearly probability. No twelve months exceed the largest of these."""
        return np.asarray(-np.expm1(STEPS_PER_YEAR * self._log_survival))

    def pof(self, start: int, end: int) -> float:
        """Probability of failure between two steps, given survival to the first."""
        return float(-np.expm1(self._log_survival[start:end].sum())) + 0.0

    def first_step_above(self, target: float) -> int | None:
        above = np.flatnonzero(self.annual_pof[self.step :] > target)
        return self.step + int(above[0]) if above.size else None

    @property
    def _log_survival(self) -> Floats:
        return np.log1p(-np.minimum(self.hazard, 1 - 1e-15))

    def _failure_loads(self, step: int) -> Floats:
        edges = _edges(self.loads, step)
        return np.append((edges[:-1] + edges[1:]) / 2, 2 * edges[-1])

    def _believing(self, step: int, mass: Floats) -> "Crack":
        mass = mass / max(mass.sum(), _TINY)
        failing = mass.sum(axis=0)
        alive = np.cumsum(failing[::-1])[::-1]
        ahead = np.divide(failing, alive, out=np.ones_like(alive), where=alive > 0)
        hazard = np.concatenate([self.hazard[:step], ahead[: self.hazard.size - step]])
        return replace(self, step=step, mass=mass, hazard=hazard)


def _edges(loads: Floats, step: int) -> Floats:
    return np.concatenate([loads[step:], loads[-1] * _BEYOND])


def normal_nodes(count: int, reach: float = 5.0) -> tuple[Floats, Floats]:
    """Evenly spaced values of a standard normal, and their shares."""
    nodes = np.linspace(-reach, reach, count)
    density = np.exp(-(nodes**2) / 2)
    return nodes, density / density.sum()
