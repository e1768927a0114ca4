"""NREL's OpenFAST run of the OC3 monopile, which shares nothing with our simulator."""

import numpy as np
import pytest
from virtual_checks import equivalent_load, openfast_mudline


def test_the_mudline_moment_follows_from_motions_above_the_water(data):
    predicted, target = openfast_mudline(data / "openfast" / "Test19.outb")
    for slope in (3, 4, 5):
        assert equivalent_load(predicted, slope) == pytest.approx(equivalent_load(target, slope), rel=0.10)
    assert np.corrcoef(predicted, target)[0, 1] > 0.95
