"""Imperfect monitors as a hidden Markov model, after May, McMillan and Thöns, Eqs 1 to 5.

A mode is working or failed, and the operator sees only what the monitor reports.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def combined_detection(rates: Iterable[float]) -> float:
    """The chance that any of several independent monitors detects: Eq. 5, which the paper misprints."""
    return 1 - math.prod(1 - rate for rate in rates)


@dataclass(frozen=True)
class Chain:
    """One failure mode under watch. All are probabilities for one step."""

    failure: float
    repair: float  # that a failed mode is back in service for the next step
    detection: float  # that a failure is reported in advance
    false_alarm: float  # that a working mode is reported as failing


def expected_counts(chain: Chain) -> Array:
    """Detected failures, missed failures and false alarms in a step, in the long run."""
    in_service = chain.repair / (chain.repair + chain.failure * (1 - chain.repair))
    failing, working = in_service * chain.failure, in_service * (1 - chain.failure)
    return np.array([failing * chain.detection, failing * (1 - chain.detection), working * chain.false_alarm])


def sampled_counts(chain: Chain, chains: int, steps: int, generator: np.random.Generator) -> Array:
    """The same three counts as the mean over `steps`, with a column for each independent chain."""
    counts = np.zeros((3, chains))
    in_service = np.ones(chains, dtype=bool)
    for _ in range(steps):
        state, report, repair = generator.random((3, chains))
        fails = in_service & (state < chain.failure)
        works = in_service & ~fails
        detected = fails & (report < chain.detection)
        counts[0] += detected
        counts[1] += fails & ~detected
        counts[2] += works & (report < chain.false_alarm)
        in_service = works | (repair < chain.repair)
    return counts / steps
