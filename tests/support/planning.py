"""Small farms, indicators and findings for tests of the plan."""

import pandas as pd
import yaml

from mudline.config.farm import Farm
from mudline.pipeline.indicators import Indicator, indicator_table
from mudline.pipeline.inspection import plan_farm

NOW = pd.Timestamp("2024-06-15 12:00", tz="UTC")
TODAY = NOW.date()
SPLASH = {
    "nominal_mm": 60,
    "allowance_mm": 7.5,
    "rate_mm_per_year": 0.4,
    "rate_sd": 0.1,
    "thickness_sd_mm": 1,
}
SECTION = {"elevation_m": 18, "outer_diameter_m": 6, "wall_mm": 60, "design_fatigue_factor": 1}
ACTIVITIES = [
    "gvi_above", "cvi_above", "dvi_above", "gvi_below", "cvi_below", "dvi_below",
    "grout", "marine_growth", "cathodic_protection", "scour",
]  # fmt: skip
FINDING_COLUMNS = ["turbine", "date", "activity", "location", "result", "value", "unit", "method"]


def settings(count=2, sections=None, zones=None, top=None, **inspection):
    design = {"sections": sections or {"tp": SECTION}, "corrosion": zones or {"splash": SPLASH}}
    turbines = [{"id": f"A{number:02}", "design": "mp"} for number in range(1, count + 1)]
    turbines[0]["sensors"] = "one"
    return {
        "name": "Test",
        "commissioned": "2018-06-01",
        "designs": {"mp": design},
        "sensor_layouts": {"one": [{"channel": "LV", "kind": "displacement", "unit": "mm"}]},
        "turbines": turbines,
        "inspection": inspection,
    } | (top or {})


def farm(*arguments, **options):
    return Farm.model_validate(settings(*arguments, **options))


def write_farm(folder, *arguments, **options):
    (folder / "farm.yaml").write_text(yaml.safe_dump(settings(*arguments, **options)), encoding="utf-8")
    return farm(*arguments, **options)


def signal(name, location, status="ok", value=1.0, turbine="A01", silent=False, now=NOW, **columns):
    defaults = {"unit": "", "basis": "measured", "last_data": now - pd.Timedelta(days=30 * silent)}
    return Indicator(
        turbine=turbine,
        indicator=name,
        location=location,
        value=value,
        status="unknown" if silent else status,
        last_status=status,
        as_of=now,
        **defaults | columns,
    )


def finding(date, activity, result="ok", location="", value=None, turbine="A01", method=""):
    return (
        turbine,
        pd.Timestamp(date, tz="UTC"),
        activity,
        location,
        result,
        value,
        "mm" * bool(value),
        method,
    )


def full_round(date, count=2):
    return [finding(date, name, turbine=f"A{n:02}") for name in ACTIVITIES for n in range(1, count + 1)]


def findings_table(findings):
    return pd.DataFrame(list(findings), columns=FINDING_COLUMNS)


def planned(the_farm=None, signals=(), findings=(), now=NOW, **options):
    return plan_farm(the_farm or farm(), indicator_table(signals), findings_table(findings), now, **options)


def row(tables, activity, turbine="A01"):
    return tables["plan"].set_index(["turbine", "activity"]).loc[turbine, activity]
