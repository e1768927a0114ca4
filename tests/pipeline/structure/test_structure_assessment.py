import pandas as pd
from oc3 import FARM

from mudline.pipeline.history import History
from mudline.pipeline.structure.assessment import assess
from mudline.pipeline.structure.layout import virtual_sections

AS_OF = pd.Timestamp("2024-01-01", tz="UTC")
GAUGED, UNGAUGED = FARM.turbines


def test_with_no_data_the_model_is_as_drawn_and_says_why():
    tables = assess(History(FARM, GAUGED, AS_OF)).tables
    assert tables["model_modes"]["updated_hz"].isna().all()
    assert "no data yet" in tables["virtual_sensing"]["note"].item()
    assert tables["virtual_errors"].empty


def test_a_turbine_with_no_sensors_has_only_its_modes():
    bare = GAUGED.model_copy(update={"sensors": None})
    assert list(assess(History(FARM, bare, AS_OF)).tables) == ["model_modes"]


def test_sections_without_gauges_are_virtual_and_follow_the_turbines_own_mudline():
    assert list(virtual_sections(FARM, GAUGED)) == ["mudline", "embedded"]
    deeper = virtual_sections(FARM, UNGAUGED.model_copy(update={"water_depth_m": 26}))
    assert [section.elevation_m for section in deeper.values()] == [8, 15, -26, -31]
