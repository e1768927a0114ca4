import os
import subprocess
import sys

import numpy as np
import pytest
import rainflow
from numba.core.codegen import get_host_cpu_features

from mudline.pipeline.fatigue.lanes import LANES
from mudline.pipeline.fatigue.rainflow import close_into, reversals

GUARD = 12345.0


def guarded(size):
    whole = np.full(size + 2 * LANES, GUARD)
    return whole[:size], whole[size:]


def test_counting_by_lanes_equals_the_peer_at_every_length_and_stays_in_bounds():
    random = np.random.default_rng(0)
    for size in [*range(3, 70), 1000]:
        for parts in (random.normal(size=(3, size)), random.integers(0, 3, (3, size)).astype(float)):
            sizes = (size + LANES, size + LANES, size // 2 + LANES, size // 2 + LANES)
            (points, spare, starts, ends), beyond = zip(*map(guarded, sizes), strict=True)
            turns = reversals(*parts, 0.5, -2.0, points)
            closed, left = close_into(points, turns, spare, starts, ends, np.empty((3, size), np.int64))
            halves = [*abs(starts - ends)[:closed].repeat(2), *abs(np.diff(points[:left]))]
            peer = rainflow.count_cycles(parts[0] + 0.5 * parts[1] + -2.0 * parts[2])
            assert sorted(halves) == [span for span, count in peer if span for _ in range(int(2 * count))]
            assert (np.array(beyond) == GUARD).all()


@pytest.mark.parametrize("features", ["", get_host_cpu_features()], ids=["plain", "up to AVX2"])
def test_the_same_on_a_processor_without_avx512(tmp_path, features):
    older = ",".join(name for name in features.split(",") if name in ("+avx", "+avx2", "+popcnt"))
    plain = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": older, "NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, __file__], env=os.environ | plain, check=True)


if __name__ == "__main__":
    test_counting_by_lanes_equals_the_peer_at_every_length_and_stays_in_bounds()
