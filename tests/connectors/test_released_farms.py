"""What a release stored must open, whole, in every later one.

Each folder of `released/` is a farm of simulated data as one format version wrote it: the first 11 minutes of
`farms.signals(20)`, backfilled and assessed. Never rewrite one; add another with each new version.
"""

import shutil
from pathlib import Path

import farms
import pytest
from farms import curve_d_damage

from mudline.flows import assess, verify

TABLE = farms.signals(minutes=20)
STORED_ROWS = 11 * 60 * farms.RATE_HZ


@pytest.mark.parametrize(
    "released", sorted((Path(__file__).parent / "released").iterdir()), ids=lambda p: p.name
)
def test_it_opens_and_its_partial_window_can_be_completed(released, tmp_path):
    def damage():
        assessment = assess(farm, report=False)
        assert assessment.notes == []
        return assessment.tables["indicators"].set_index("location").loc["SG000", "value"]

    farm = shutil.copytree(released, tmp_path / "farm")
    assert verify(farm).ok
    assert damage() == pytest.approx(curve_d_damage(TABLE["SG000"][:STORED_ROWS] * 0.21), rel=1e-3)
    farms.ingest(farm, farms.write(tmp_path / "rest.parquet", TABLE[STORED_ROWS:]))
    assert damage() == pytest.approx(curve_d_damage(TABLE["SG000"] * 0.21), rel=1e-3)
