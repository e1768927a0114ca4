import os
import subprocess
import sys

import numpy as np

from mudline.pipeline.fatigue.selection import select


def test_select_equals_boolean_indexing_and_stays_in_bounds():
    random = np.random.default_rng(0)
    for size in [*range(40), 1000]:
        for share in (0, 0.3, 1):
            values, marks = random.normal(size=size), random.random(size) < share
            expected = values[marks].tolist()
            room = np.zeros(len(expected) + 20)
            assert room[: select(values, marks, room[: len(expected) + 1])].tolist() == expected
            assert not room[len(expected) + 1 :].any()
            assert values[: select(values, marks, values)].tolist() == expected


def test_the_same_on_a_processor_without_avx512(tmp_path):
    plain = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, __file__], env=os.environ | plain, check=True)


if __name__ == "__main__":
    test_select_equals_boolean_indexing_and_stays_in_bounds()
