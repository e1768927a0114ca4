import pytest
from planning import farm, finding, planned, row, settings, signal

from mudline.config.farm import Farm
from mudline.pipeline.inspection.risk import matrix_rank, occurrence_rank

# Tables 4 and 5 of the paper, in its order: the matrix rank, and the product of the three scores.
RANKS = [16, 20, 16, 16, 16, 23, 16, 16, 16, 16, 20, 11, 11, 1, 20, 13, 15, 6, 6, 4, 4, 15, 15, 15]
PRODUCTS = [40, 24, 144, 80, 42, 25, 56, 12, 30, 18, 24, 32, 36, 1, 56, 105, 4, 10, 48, 12, 10, 64, 128, 8]


def register(*arguments, turbine="A01", **options):
    table = planned(*arguments, **options)["risk_register"]
    return table[table["turbine"] == turbine].set_index("component")


def test_the_matrix_is_table_1():
    levels = ["very_low", "low", "medium", "high", "very_high"]
    assert [[matrix_rank(p, impact) for impact in levels] for p in reversed(levels)] == [
        [8, 11, 19, 21, 25],
        [7, 10, 14, 20, 24],
        [3, 9, 13, 17, 23],
        [2, 5, 12, 16, 22],
        [1, 4, 6, 15, 18],
    ]


def test_the_shipped_register_is_tables_4_and_5_and_the_five_failure_modes():
    table = register(farm(risk={"screen_rank": 0}))
    assert table["risk_rank"].tolist()[:24] == RANKS and table["crpn"].tolist()[:24] == PRODUCTS
    assert (table["action"] == "routine").sum() == 12
    assert list(table.index[24:]) == ["weld_cracks", "corrosion", "scour", "grout_slip", "marine_growth"]


@pytest.mark.parametrize(
    ("pof", "rank"), [(1e-7, 1), (1 / 15_000, 3), (1e-3, 5), (1 / 20, 7), (0.4, 9), (0.6, 10)]
)
def test_a_measured_probability_sets_the_occurrence(pof, rank):
    assert occurrence_rank(pof) == rank
    assert (
        register(None, [signal("corrosion_pof", "splash", value=pof)]).loc["corrosion", "occurrence"] == rank
    )


def test_a_monitor_sets_the_detection_until_it_falls_silent():
    working, silent = (
        register(None, [signal("grout_slip_mm", "grout", silent=s)]).loc["grout_slip"] for s in (False, True)
    )
    assert (working["detection"], working["action"]) == (2, "monitor")
    assert (silent["detection"], silent["action"]) == (8, "analyse_and_inspect")


def test_a_defect_takes_an_item_back_from_routine_visits_and_raises_it_across_the_farm():
    findings = [finding("2024-03-01", "gvi_above", "defect", "internal_lighting")]
    own, other = (register(findings=findings, turbine=t).loc["internal_lighting"] for t in ("A01", "A02"))
    assert (own["occurrence"], own["action"], own["risk_rank"]) == (10, "analyse_and_inspect", 21)
    assert (other["occurrence"], other["action"]) == (8, "routine")  # once in twelve turbine-years
    scopes = [row(planned(findings=findings), "gvi_above", turbine)["scope"] for turbine in ("A01", "A02")]
    assert scopes == ["internal_lighting", ""]


def test_the_register_can_be_edited():
    davit = {
        "activities": ["cvi_above"],
        "probability": "low",
        "impact": "high",
        "occurrence": 3,
        "detection": 6,
    }
    components = {
        "davit": davit | {"severity": 2, "restriction": 5, "cost_difference": 100},
        "internal_flooring": {"cost_difference": -1},
        "internal_lightning_protection": {"cost_difference": -1},
        "external_life_buoy": {"present": False},
    }
    table = register(farm(risk={"components": components}))
    assert table.loc["davit", "crpn"] == 100 * 5 * 3 * 6 and "external_life_buoy" not in table.index
    assert table.loc["internal_flooring", "action"] == "reconsider"
    assert table.loc["internal_lightning_protection", "action"] == "inspect"  # a hazard, whatever it costs
    assert table.loc["external_id_sign", "action"] == "none"


def test_turbines_are_chosen_by_design_depth_string_and_deviation():
    given = settings(10, instrumented_share=0.5, sample_share=0.3)
    given["designs"]["other"] = given["designs"]["mp"]
    extras = {3: {"water_depth_m": 35}, 5: {"turbines_on_string": 8}, 7: {"deviations": ["hard driving"]}}
    for index, turbine in enumerate(given["turbines"]):
        turbine |= {"water_depth_m": 20} | extras.get(index, {}) | ({"design": "other"} if index == 9 else {})
    alarm = signal("tilt_deg", "foundation", "alarm")
    table = planned(Farm.model_validate(given), [alarm], [finding("2023-05-01", "scour", turbine="A04")])[
        "selection"
    ]
    assert table.loc[table["instrument"], "turbine"].tolist() == ["A04", "A06", "A08", "A10"]
    assert table.loc[table["sample"], "turbine"].tolist() == ["A01", "A06", "A10"]
