"""The manual's examples run, and its links lead somewhere."""

import re
import runpy
from pathlib import Path

import pandas as pd
import pytest

from mudline import flows
from mudline.config.farm import Farm
from mudline.connectors.settings_file import parse_settings
from mudline.pipeline.history import History

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.S)


def test_the_api_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks("api.md", "python")), {})
    assert (tmp_path / "plan.xlsx").exists()


@pytest.mark.parametrize("name", flows.__all__)
def test_each_public_function_is_documented(name):
    assert getattr(flows, name).__doc__
    assert f"`{name}" in (ROOT / "docs" / "api.md").read_text("utf-8")


def test_the_example_indicator_on_the_example_settings():
    text = blocks("settings.md", "yaml")[0].replace(
        "  full:\n", "  full:\n    - {channel: T, kind: temperature}\n"
    )
    farm, names = parse_settings(text, Farm, "settings.md"), {}
    exec(blocks("architecture.md", "python")[0], names)
    now = pd.Timestamp("2024-01-01", tz="UTC")
    history = History(farm, farm.turbines[0], now, pd.DataFrame({"T": [-25.0]}, [now]))
    assert names["assess"](history).indicators[0].status == "warning"
    assert names["assess"](History(farm, farm.turbines[0], now)).indicators[0].status == "unknown"


def test_the_life_benchmark_still_fits_the_assessment(data):
    """It reaches into the pipeline. Farm 11 has three years of strain and all its SCADA."""
    benchmark = runpy.run_path(ROOT / "benchmarks" / "life_intervals.py")
    rows = benchmark["one_farm"](11, benchmark["measured_weather"](data))
    over_truth = {(name, role): ratio for name, role, *_, ratio in rows}
    assert over_truth["damage_total", "leader"] == pytest.approx(1, abs=0.1)


def anchors(path):
    headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"
