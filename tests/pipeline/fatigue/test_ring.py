import numpy as np
import pytest
from fatigue_cases import MPA, farm_with, gauges

from mudline.pipeline.fatigue.ring import Ring, section_loads

# A 6 m by 60 mm tube under -8 MN, 50 MN m and 20 MN m, read on the inner wall every 60°.
STRAINS = np.array([107.71, 85.94, -55.79, -175.76, -153.99, -12.25])


def ring_at(headings, **keys):
    farm = farm_with(gauges({f"G{heading}": heading for heading in headings}, **keys))
    section = farm.designs["d"].sections["s"]
    return section, Ring(section, farm.sensor_layouts["own"])


@pytest.mark.parametrize("dead", [[], [2], [0, 2, 4], [3, 4, 5]])
def test_beam_theory_case(dead):
    section, ring = ring_at(range(0, 360, 60), surface="inner")
    stress = STRAINS[:, None] * MPA
    stress[dead] = np.nan
    components, members = ring.components(stress)
    axial, north, east = components[:, 0]
    assert section_loads(section, components)[:, 0] == pytest.approx([-8, 50, 20], abs=0.01)
    assert axial + np.hypot(north, east) == pytest.approx(25.57, abs=0.01)
    assert np.flatnonzero(~members).tolist() == dead


@pytest.mark.parametrize("headings", [[0], [0, 90], [0, 180, 360], [0, 10, 20]])
def test_too_few_or_bunched_gauges_make_no_ring(headings):
    assert ring_at(headings)[1].components(np.ones((len(headings), 5))) is None
