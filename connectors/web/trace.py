"""From an indicator back to its method, settings and source files."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mudline.connectors.report.figures.frame import Figure
from mudline.connectors.report.standing import subject_of
from mudline.connectors.report.tables import DAY, Row, Span
from mudline.connectors.report.turbine import TurbineView
from mudline.connectors.web.state import Assessed

_MOST_FILES = 12
_KINDS = {
    "fatigue": "strain", "modes": "acceleration", "scour": "acceleration", "grout": "displacement",
    "tilt": "inclination",
}  # fmt: skip
_DESIGN_KEYS = {
    "modes": ("modes", "modal"), "scour": ("modal", "structure"), "grout": ("grout",), "tilt": ("tilt",),
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class Trace:
    assessed: Assessed
    view: TurbineView
    row: Row

    @cached_property
    def subject(self) -> str | None:
        return subject_of(self.row["indicator"])

    def figures(self) -> list[Figure]:
        return self.view.figures(self.subject) if self.subject else []

    def settings(self) -> dict[str, Any]:
        """Those that the indicator rests on, as they were at the assessment."""
        settings = self.assessed.settings
        turbine = next(turbine for turbine in settings["turbines"] if turbine["id"] == self.view.id)
        design, place = settings["designs"][turbine["design"]], self.row["location"]
        layout = settings["sensor_layouts"].get(turbine["sensors"], [])
        sensors = [sensor for sensor in layout if sensor["kind"] == _KINDS.get(self.subject or "")]
        own = {key: design[key] for key in _DESIGN_KEYS.get(self.subject or "", ())}
        shown = {key: settings[key] for key in ("commissioned", "baseline_days", "stale_after_days")}
        if self.subject == "fatigue":
            section = next((sensor["section"] for sensor in sensors if sensor["channel"] == place), place)
            own = {"sections": {section: design["sections"].get(section)}}
            sensors = [sensor for sensor in sensors if sensor["section"] == section]
            shown |= {key: settings[key] for key in ("design_life_years", "fatigue")}
        elif self.subject == "corrosion":
            own = {"corrosion": {place: design["corrosion"].get(place)}}
        return shown | {"designs": {turbine["design"]: own}, "sensors": sensors, "turbine": turbine}

    @property
    def from_files(self) -> bool:
        return self.subject != "corrosion" and self.row["last_data"] is not None and len(self.view.days) > 0

    def peers(self) -> list[str]:
        """The turbines that a figure may have been carried over from."""
        design = self.view.standing.turbine.design
        return [s.turbine.id for s in self.assessed.standings if s.last_data and s.turbine.design == design]

    def files(self) -> list[Row]:
        """The newest source files, each with the last window that it gave."""
        dates = self.view.days["date"].nlargest(_MOST_FILES)
        windows = self.assessed.tables.windows("windows", self.view.id, Span(dates.min(), dates.max() + DAY))
        files = windows.assign(file=windows["files"].str.split("; ")).explode("file").dropna(subset="file")
        newest = files.sort_values("window", ascending=False).drop_duplicates("file").head(_MOST_FILES)
        return list(newest[["file", "window", "version"]].to_dict("records"))
