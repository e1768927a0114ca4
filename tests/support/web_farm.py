"""A small assessed farm for the report and the dashboard, with markup in every name that a user gives."""

import functools
import json
import re
import shutil
import tempfile
from contextlib import contextmanager
from html.parser import HTMLParser
from pathlib import Path

import farms
import httpx
import pandas as pd

from mudline.connectors.web import listening
from mudline.flows.assessment import assess
from mudline.flows.viewing import dashboard

NAME = "North </script><img src=x id=planted> Bank"
SLIPPED, BARE, SILENT = "A<i>&1 ?#%", "B02", "C03"
SECTION = '<a href="#x">tp%{x}'
SECRET = "hunter2-in-a-url"
TODAY = pd.Timestamp.now("UTC").floor("D")
START = TODAY - pd.Timedelta(days=2) + pd.Timedelta(hours=6)
SLIP_MM = 11.0


def settings():
    content = farms.settings()
    design = content["designs"]["mp"]
    design["sections"] = {SECTION: design["sections"]["tp"]}
    design["corrosion"] = {"splash": {"nominal_mm": 60, "allowance_mm": 7.5, "rate_mm_per_year": 0.1}}
    for sensor in content["sensor_layouts"]["full"][:4]:
        sensor["section"] = SECTION
    content["sensor_layouts"]["full"].append({"channel": "UNWIRED", "kind": "temperature", "unit": "degC"})
    content["turbines"] = [
        {"id": BARE, "design": "mp"},
        {"id": SILENT, "design": "mp", "sensors": "full", "files": f"{SECRET}/*"},
        {"id": SLIPPED, "design": "mp", "sensors": "full", "files": "a*"},
    ]
    return content | {"name": NAME, "simulated": True, "commissioned": f"{TODAY.year - 3}-01-01"}


def signals():
    table = farms.signals(minutes=80, start=START)
    table["LV"] += SLIP_MM - 0.5
    table.loc[len(table) // 2 :, "SG090"] = 3.0  # a gauge dies
    return table


@functools.cache
def _assessed():
    """The folder lasts for as long as the cache holds it."""
    keeper = tempfile.TemporaryDirectory()
    folder = farms.write_farm(Path(keeper.name) / "farm", settings())
    farms.ingest(folder, farms.write(Path(keeper.name) / "archive" / "a.parquet", signals()).parent)
    return keeper, folder, assess(folder)


def assessment():
    return _assessed()[2]


def shared():
    """For tests that change nothing."""
    return _assessed()[1]


def copy(tmp_path):
    return Path(shutil.copytree(shared(), tmp_path / "farm"))


@contextmanager
def client(folder, **options):
    """A client of a real server on loopback."""
    app = dashboard(folder, host="127.0.0.1", **options)
    with listening(app, "127.0.0.1", 0) as server, httpx.Client(base_url=server.url, timeout=60) as made:
        made.state = app.state.farm
        yield made


class Page(HTMLParser):
    """What a browser would make of a page: its elements, its visible text and its figures."""

    def __init__(self, html):
        super().__init__()
        self.elements, self.figures, self._parts, self._title = [], [], [], None
        self.feed(html)
        self.text = re.sub(r"\s+", " ", " ".join(self._parts))

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))
        if dict(attrs).get("class") == "plot":
            self._title = dict(attrs)["aria-label"]

    def handle_data(self, data):
        if self.cdata_elem not in ("script", "style"):
            self._parts.append(data)
        elif self.elements[-1][1].get("type") == "application/json":
            self.figures.append({"title": self._title, **json.loads(data)})

    def figure(self, title):
        return next(figure for figure in self.figures if figure["title"].startswith(title))

    def links(self):
        return [attrs["href"] for tag, attrs in self.elements if tag == "a"]

    def assert_names_are_text(self):
        assert not [tag for tag, attrs in self.elements if tag == "img" or attrs.get("href") == "#x"]
        assert "A &1" not in self.text  # which is what is left of the id if its tag is obeyed
