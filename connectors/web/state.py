"""The farm as it stands on the disk, read again only where it has changed."""

import datetime as dt
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Generic, TypeVar

import pandas as pd
from fastapi import Depends, HTTPException, Request

from mudline.config.base import nearest
from mudline.config.errors import MudlineError, StoreError
from mudline.config.farm import Farm
from mudline.connectors.findings import add_finding, load_findings
from mudline.connectors.findings.loading import FILE_NAMES, findings_path
from mudline.connectors.plain import plain
from mudline.connectors.report.methods import shown_settings
from mudline.connectors.report.plan import PlanView
from mudline.connectors.report.standing import Standing, standings
from mudline.connectors.settings_file import load_farm
from mudline.connectors.store.results import Results
from mudline.connectors.web.background import Reassessment, Reports
from mudline.connectors.web.stored import StoredTables

Value = TypeVar("Value")


@dataclass(frozen=True)
class Hooks:
    """What the dashboard needs of the flows, which it may not import."""

    reassess: Callable[[], object]
    periodic_html: Callable[[dt.date, dt.date], str]
    dau_status: Callable[[Farm], Sequence[Any]]


class NotAssessedError(StoreError):
    """The farm has no assessment yet."""


@dataclass(frozen=True, eq=False)
class Assessed:
    """One assessment, with the settings as they are now."""

    farm: Farm
    tables: StoredTables
    written_s: float

    @property
    def token(self) -> str:
        return self.tables.results.folder.name

    @cached_property
    def standings(self) -> list[Standing]:
        return standings(self.farm, self.tables)

    @cached_property
    def plan(self) -> PlanView:
        return PlanView(self.tables)

    @cached_property
    def settings(self) -> dict[str, Any]:
        """As they were when it was made."""
        return shown_settings(self.tables.results.about["settings"])

    @cached_property
    def settings_changed(self) -> bool:
        return shown_settings(plain(self.farm)) != self.settings

    def standing(self, turbine: str) -> Standing:
        found = {standing.turbine.id: standing for standing in self.standings}
        if turbine not in found:
            raise HTTPException(404, f"There is no turbine '{turbine}'; {nearest(turbine, found)}")
        return found[turbine]


class _Kept(Generic[Value]):
    """The last value that was made, for as long as its key stays the same."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._last: tuple[object, Value] | None = None

    def get(self, key: object, make: Callable[[], Value]) -> Value:
        with self._lock:
            if self._last is None or self._last[0] != key:
                self._last = key, make()
            return self._last[1]


def _stamp(path: Path) -> tuple[int, ...]:
    try:
        stat = path.stat()
    except OSError:
        return ()
    return stat.st_mtime_ns, stat.st_size, stat.st_ino


def _modified_s(path: Path) -> float:
    stamp = _stamp(path)
    return stamp[0] / 1e9 if stamp else 0.0


class FarmState:
    def __init__(self, folder: Path, hooks: Hooks) -> None:
        self.folder, self.hooks = folder, hooks
        self.reassessment, self.reports = Reassessment(hooks.reassess), Reports(hooks.periodic_html)
        self.settings_error: str | None = None
        self._farms, self._assessments = _Kept[Farm](), _Kept[Assessed]()
        self._findings = _Kept[pd.DataFrame]()
        self._good = self._farms.get(self._settings_stamp(), lambda: load_farm(folder))

    def _settings_stamp(self) -> tuple[int, ...]:
        return _stamp(self.folder / "farm.yaml")

    def farm(self) -> Farm:
        """The last settings that were right; `settings_error` says why those on the disk are not."""
        return self._farms.get(self._settings_stamp(), self._reload)

    def _reload(self) -> Farm:
        self.reports.forget()
        try:
            self._good, self.settings_error = load_farm(self.folder), None
        except MudlineError as error:
            self.settings_error = str(error)
        return self._good

    def assessed(self) -> Assessed:
        path = self.folder / "out" / "assessment" / "last.json"
        key = self._settings_stamp(), _stamp(path)
        farm = self.farm()
        try:
            return self._assessments.get(
                key, lambda: Assessed(farm, StoredTables(Results(self.folder)), _modified_s(path))
            )
        except StoreError as error:
            raise NotAssessedError(str(error)) from None

    def assessed_if_any(self) -> Assessed | None:
        try:
            return self.assessed()
        except NotAssessedError:
            return None

    def findings(self) -> pd.DataFrame:
        key = self._settings_stamp(), _stamp(findings_path(self.folder))
        return self._findings.get(key, lambda: load_findings(self.folder, self.farm()))

    def findings_changed_s(self) -> float:
        return max(_modified_s(self.folder / name) for name in FILE_NAMES)

    def record(self, finding: dict[str, Any], by: str) -> dict[str, Any]:
        """Add a finding, and start on the plan that follows from it."""
        row = add_finding(self.folder, **finding, recorded_by=by, recorded_at=dt.datetime.now(dt.UTC))
        self.reports.forget()
        self.reassessment.ask()
        return {name: value for name, value in row.items() if name != "file"}


def _state(request: Request) -> FarmState:
    state: FarmState = request.app.state.farm
    return state


State = Annotated[FarmState, Depends(_state)]
