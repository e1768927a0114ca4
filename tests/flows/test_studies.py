import json
import re
import subprocess
import sys

import pandas as pd
import pytest

from mudline.config.errors import SettingsError
from mudline.connectors.settings_file import parse_settings
from mudline.connectors.studies.inputs import is_published_case
from mudline.flows.studies import STUDIES, run_study, study_template

COLUMNS = {
    "monitoring-value": "instrumented_share case monitoring_cost inspection_cost added_value",
    "inspection-strategy": "strategy lifetime_cost",
    "crack-growth": "year pof",
    "predictive-maintenance": "scenario p_f p_rul direct_saving lost_energy_saving",
    "lcoe-sensitivity": "case input first_order total_order",
    "condition-monitoring": "monitors saving",
}
QUICK = {
    "predictive-maintenance": {"runs": 2},
    "lcoe-sensitivity": {"base_samples": 64},
    "inspection-strategy": {"runs": 20},
}
SMALL = "years: 1\nruns: 2\nsites: [{turbines: 5, distance_km: 20}]\n"


@pytest.mark.parametrize("name", STUDIES)
def test_each_published_case_in_every_form(name, tmp_path):
    keys = QUICK.get(name, {})
    result = run_study(name, output=tmp_path, **keys)
    document = json.loads((tmp_path / f"{name}.json").read_text())
    assert set(COLUMNS[name].split()) <= set(document["rows"][0])
    assert document["published"]
    assert all(row["why"] for row in document["published"] if row["verdict"] == "not reproducible")
    sheets = pd.read_excel(tmp_path / f"{name}.xlsx", sheet_name=None)
    assert sheets["rows"].shape == result.rows.shape
    for heading in sheets["rows"]:
        if re.search("cost|value|per_mwh", heading):
            assert f"({document['currency']}" in heading
    page = (tmp_path / f"{name}.html").read_text(encoding="utf-8")
    assert page.count('<div class="figure">') == len(result.answer.plots) > 0
    assert not re.search(r"<(script|link|img)[^>]*(src|href)=\"http", page[: page.index("plotly.js")])

    again = parse_settings(study_template(name, **keys), type(result.inputs), "template")
    assert again == result.inputs
    assert is_published_case(again)


def test_own_defaults_are_listed_until_they_are_given():
    assert "energy_price" in run_study("condition-monitoring").own_defaults
    given = run_study(
        "condition-monitoring", {"energy_price": 70, "subassemblies": {"hub": {"major": {"parts": 1}}}}
    )
    assert "energy_price" not in given.own_defaults
    assert "subassemblies (in part)" in given.own_defaults
    assert not given.published


def test_another_currency_scales_every_sum():
    euros = run_study("monitoring-value").rows
    result = run_study("monitoring-value", {"currency": "DKK", "exchange_rate": 7.5})
    assert list(result.rows["added_value"]) == pytest.approx(list(7.5 * euros["added_value"]), abs=8)
    assert set(result.answer.units.values()) == {"DKK"}


@pytest.mark.parametrize("rate", ["null", "0.85"])
def test_a_template_cannot_be_relabelled(rate, tmp_path):
    text = study_template("monitoring-value").replace("currency: EUR", "currency: GBP")
    (tmp_path / "in.yaml").write_text(text.replace("exchange_rate: null", f"exchange_rate: {rate}"))
    with pytest.raises(SettingsError, match="still the EUR defaults"):
        run_study("monitoring-value", tmp_path / "in.yaml")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("monitoring-value", "turbines: 0", "line 1, turbines"),
        ("monitoring-value", "turbine: 5", "did you mean 'turbines'"),
        ("monitoring-value", "sensors: {lvdt: {price: -1}}", "sensors.lvdt.price"),
        ("monitoring-value", "scenarios: [{instrumented_share: 20}]", r"scenarios\[0\].instrumented_share"),
        ("monitoring-value", "scenarios: [{instrumented_share: 0.9}]", "give its `yearly_share`"),
        ("predictive-maintenance", "p_rul: [0]", r"p_rul\[0\]"),
        ("predictive-maintenance", "p_f: 25", "p_f"),
        ("predictive-maintenance", "technicians: 2", "repairs.major_repair.technicians"),
        ("predictive-maintenance", "sites: [{turbines: 9, distance_km: 300}]", "distance_km.*no time"),
        ("predictive-maintenance", "monitored: [gerbox]", "did you mean 'gearbox'"),
        ("predictive-maintenance", "crew_boats: {shift_end: 6}", "shift_end"),
        ("predictive-maintenance", SMALL + "power_curve: [[90, 1], [95, 1]]", "power_curve"),
        ("lcoe-sensitivity", "discount_rate: [6, 8]", "discount_rate is a fraction"),
        ("lcoe-sensitivity", "life: {lower: 40}", "life: lower .* above upper"),
        ("lcoe-sensitivity", "base_samples: 1000", "power of 2"),
        ("condition-monitoring", "sets: [[towers]]", "did you mean 'tower'"),
        ("condition-monitoring", "reliability: 99.99", "reliability"),
        (
            "condition-monitoring",
            "subassemblies: {tower: {major: {hours_saved: 601}}}",
            "tower.major: hours_saved",
        ),
        ("condition-monitoring", "{currency: USD, exchange_rate: 1.3}", "price_of_eur"),
        ("lcoe", "", "lcoe-sensitivity"),
    ],
)
def test_impossible_inputs_are_refused_by_name(name, text, message, tmp_path):
    (tmp_path / "in.yaml").write_text(text)
    with pytest.raises(SettingsError, match=message):
        run_study(name, tmp_path / "in.yaml")


def test_wrong_flags_are_refused_by_name():
    with pytest.raises(SettingsError, match="--metric does not apply"):
        run_study("monitoring-value", metric="cost")
    with pytest.raises(SettingsError, match=r"--equation: .*'conserving'"):
        run_study("predictive-maintenance", equation="mine")
    with pytest.raises(SettingsError, match="give a folder"):
        run_study("monitoring-value", output="result.pdf")


def test_a_metocean_file_is_found_beside_the_inputs_and_used(tmp_path):
    hours = pd.date_range("2024-01-01", periods=240, freq="h", name="time")
    (tmp_path / "in.yaml").write_text(SMALL + "metocean: sea.csv")
    availability = []
    for wave_m in (0.5, 3.0):
        pd.DataFrame({"wind [m/s]": 8.0, "hs [m]": wave_m}, hours).to_csv(tmp_path / "sea.csv")
        result = run_study("predictive-maintenance", tmp_path / "in.yaml")
        availability.append(result.rows["availability"][0])
    assert availability[0] > 0.85 > 0.3 > availability[1]
    notes = " ".join(result.notes)
    assert "less than a year" in notes
    assert "do not keep up" in notes
    assert "synthetic" not in notes


def test_users_text_stays_text_in_the_page(tmp_path):
    name = "</script><b>x</b>"
    inputs = {"monitors": {name: {"capital": 1, "detection": {"hub": 0.5}}}, "sets": [[name]], "sweeps": []}
    run_study("condition-monitoring", inputs, output=tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert name not in page
    figure = json.loads(re.search("data-figure>(.*?)</script>", page)[1])
    assert figure["data"][0]["x"] == ["&lt;/script&gt;&lt;b&gt;x&lt;/b&gt;"]


def test_the_command_prints_json_alone_and_loads_no_prefect(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "mudline.cli", "study", "monitoring-value", "--json"]
    done = subprocess.run([*command, "--equation", "without_mobilisation"], capture_output=True, text=True)
    assert done.returncode == 0
    assert json.loads(done.stdout)["rows"][0]["monitoring_cost"] == 39_400
    assert "prefect" not in done.stderr


def test_the_command_writes_a_template_once_and_runs_it(mudline, tmp_path):
    arguments = ("study", "condition-monitoring", tmp_path / "in.yaml")
    assert mudline(*arguments, "--template").returncode == 0
    assert mudline(*arguments, "--template").returncode == 2
    printed = mudline(*arguments).stdout
    assert re.search(r"GBP +4,266,000 +6,450,419 +- +not reproducible", printed)
    assert "Our own defaults" in printed


def test_as_a_prefect_flow(prefect_api, tmp_path):
    from mudline.flows.study_flow import study_flow

    result = study_flow("monitoring-value", {"turbines": 50}, output=str(tmp_path / "out.json"))
    assert result.rows["monitoring_cost"][1] == 172_780 / 2
    assert (tmp_path / "out.json").is_file()
    assert study_flow("monitoring-value", {"turbines": -1}, return_state=True).is_failed()


def test_a_tariff_per_kwh_is_refused():
    with pytest.raises(SettingsError, match="tariff is per MWh"):
        run_study("lcoe-sensitivity", {"tariff": [0.14, 0.16]})
