"""What is shown of one turbine: its figures by subject, its sensors, and what was set aside."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from mudline.config.farm import Design
from mudline.connectors.report.drawing import Drawing, draw
from mudline.connectors.report.figures import condition, fatigue, modes, planning
from mudline.connectors.report.figures.frame import Figure
from mudline.connectors.report.standing import SUBJECTS, Standing, subject_of
from mudline.connectors.report.tables import DAY, Row, Span, Tables, records
from mudline.pipeline.daily import WINDOWS_A_DAY
from mudline.pipeline.indicators import YEAR

MOST_WINDOWS = 31 * WINDOWS_A_DAY  # with more in view, figures show days
_MOST_QUALITY_ROWS = 25


@dataclass(frozen=True, eq=False)
class TurbineView:
    """`span` narrows the figures of the record. `points` bounds each trace, and so the size of a page."""

    standing: Standing
    tables: Tables
    span: Span | None = None
    points: int = 300
    gauge: str = ""

    @property
    def id(self) -> str:
        return self.standing.turbine.id

    @property
    def design(self) -> Design:
        return self.standing.farm.design_of(self.standing.turbine)

    @cached_property
    def days(self) -> pd.DataFrame:
        return self.tables.days("windows_daily", self.id, self.span)

    @cached_property
    def shown(self) -> Span | None:
        """The span, or else the whole record."""
        if self.span or self.days.empty:
            return self.span
        return Span(self.days["date"].min(), max(self.tables.as_of, self.days["date"].max() + DAY / 1440))

    @cached_property
    def by_window(self) -> bool:
        return bool(len(self.days) and self.days["windows"].sum() <= MOST_WINDOWS)

    @cached_property
    def _cycles(self) -> pd.DataFrame:
        return self.tables.read("cycles", self.id)

    @cached_property
    def gauges(self) -> list[str]:
        return fatigue.gauges_by_damage(self._cycles)

    def _fatigue(self) -> list[Figure]:
        life, path, ring, states = (
            self.tables.read(f"fatigue_{name}", self.id) for name in ("life", "path", "ring", "states")
        )
        figures = []
        if len(life) and len(path):
            figures.append(fatigue.over_life(path, life, self.tables.as_of))
        if len(life) > 1 and self.standing.instrumented:
            farm, turbine = self.standing.farm, self.standing.turbine
            age = (
                self.tables.as_of - pd.Timestamp(turbine.commissioned or farm.commissioned, tz="UTC")
            ) / YEAR
            figures.append(fatigue.along_height(life, max(age, 0) / farm.design_life_years))
        if len(life) and len(daily := self.tables.days("fatigue_daily", self.id, self.span)):
            figures.append(fatigue.measured(daily, life, self.span, self.points))
        if len(life) and len(ring):
            figures.append(fatigue.around_ring(ring, life))
        if self.gauges:
            gauge = self.gauge if self.gauge in self.gauges else self.gauges[0]
            figures.append(fatigue.cycle_matrix(self._cycles, gauge))
        if len(life) and len(states) and states["recorded_hours"].sum() > 0:
            figures.append(fatigue.by_state(states, life))
        return figures

    def _modes(self) -> list[Figure]:
        if self.shown is None or self.days.empty:
            return []
        newest = self.days.sort_values("date", ascending=False)
        first = newest.loc[newest["windows"].cumsum() - newest["windows"] < MOST_WINDOWS, "date"].min()
        latest = self.tables.windows("modes", self.id, Span(max(first, self.shown.start), self.shown.end))
        points = latest if self.by_window else self.tables.days("modes_daily", self.id, self.span)
        chart = self.tables.days("mode_chart", self.id, self.span)
        figures = [
            modes.tracks(mode, rows, _where(chart, "mode", mode), self.span, self.points)
            for mode, rows in (points.groupby("mode", sort=False) if len(points) else ())
        ]
        if len(latest) and latest["rotor_speed_rpm"].notna().any():
            figures.append(modes.against_rotor_speed(latest.dropna(subset="rotor_speed_rpm"), self.points))
        return figures

    def _scour(self) -> list[Figure]:
        days = self.tables.days("scour", self.id, self.span)
        if days.empty or days["depth_m"].isna().all():
            return []
        return [modes.scour(days, self.design.modal.scour_alarm_m, self.span, self.points)]

    def _slip(self) -> list[Figure]:
        moved = self._movement("grout", "slip_mm", "grout_slip_mm")
        return [condition.slip(*moved, self.design.grout, self.span, self.points)] if moved else []

    def _tilt(self) -> list[Figure]:
        moved = self._movement("tilt", "tilt_deg", "tilt_deg")
        return [condition.tilt(*moved, self.design.tilt, self.span, self.points)] if moved else []

    def _movement(
        self, table: str, column: str, indicator: str
    ) -> tuple[pd.DataFrame, pd.DataFrame, Row | None] | None:
        if self.shown is None:
            return None
        rows = self.tables.windows(table, self.id, self.shown.whole_days())
        if rows.empty or rows[column].isna().all():
            return None
        steps = self.tables.windows(f"{table}_steps", self.id, self.shown)
        return rows, steps, next(iter(self.standing.find(indicator)), None)

    def _walls(self) -> list[Figure]:
        course, readings = (self.tables.read(name, self.id) for name in ("corrosion", "corrosion_readings"))
        return [
            condition.wall(zone, rows, _where(readings, "zone", zone), self.tables.as_of)
            for zone, rows in (course.groupby("zone", sort=False) if len(course) else ())
        ]

    def weld_figures(self) -> list[Figure]:
        curves = self.tables.read("reliability", self.id)
        return [planning.reliability(curves, self.tables.as_of)] if len(curves) else []

    def coverage_figures(self) -> list[Figure]:
        return [condition.coverage(self.days, self.shown)] if self.shown and len(self.days) else []

    def figures(self, subject: str) -> list[Figure]:
        makers = {
            "fatigue": self._fatigue, "modes": self._modes, "scour": self._scour, "grout": self._slip,
            "tilt": self._tilt, "corrosion": self._walls,
        }  # fmt: skip
        return makers[subject]()

    def all_figures(self) -> list[Figure]:
        """Those of subjects with a warning first."""
        worrying = [subject_of(row["indicator"]) for row in self.standing.concerns]
        order = dict.fromkeys([*filter(None, worrying), *SUBJECTS])
        return [figure for subject in order for figure in self.figures(subject)] + self.weld_figures()

    @cached_property
    def _quality_in_span(self) -> pd.DataFrame:
        table = self.tables.read("quality", self.id)
        if table.empty or self.span is None:
            return table
        return table[~((table["end"] <= self.span.start) | (table["start"] >= self.span.end))]

    @property
    def quality_count(self) -> int:
        return len(self._quality_in_span)

    def quality(self) -> list[Row]:
        """The largest findings on the data, those that cost some first."""
        table = self._quality_in_span
        if table.empty:
            return []
        table = table.assign(kept=table["action"] == "kept").sort_values(
            ["kept", "windows"], ascending=[True, False]
        )
        return records(table.head(_MOST_QUALITY_ROWS))

    def drawing(self) -> Drawing:
        return draw(self.standing)


def _where(table: pd.DataFrame, column: str, value: str) -> pd.DataFrame:
    return table[table[column] == value] if len(table) else table
