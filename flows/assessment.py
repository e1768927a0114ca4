"""Indicators, plan and report from the store. No Prefect."""

import datetime as dt
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from filelock import FileLock

from mudline.config.errors import SettingsError
from mudline.config.farm import Farm
from mudline.connectors.alerts import deliver, record_alerts
from mudline.connectors.findings import load_findings
from mudline.connectors.metocean import farm_metocean
from mudline.connectors.plain import plain
from mudline.connectors.planner import last_plan, publish
from mudline.connectors.report import write_report
from mudline.connectors.settings_file import load_farm
from mudline.connectors.store.day import CODE_VERSION
from mudline.connectors.store.history import open_history
from mudline.connectors.store.layout import store_folder
from mudline.connectors.store.results import write_results
from mudline.connectors.store.sources import Site
from mudline.pipeline.assessment import assess_turbine, farm_tables, with_fleet
from mudline.pipeline.daily import daily_tables, sensor_table
from mudline.pipeline.history import History
from mudline.pipeline.indicators import Outcome
from mudline.pipeline.inspection import plan_farm
from mudline.pipeline.long_table import Frames, Table
from mudline.pipeline.recording import Note


@dataclass(frozen=True, eq=False)
class Assessment:
    """`tables` holds `indicators`, `plan` and every other table that `export` offers."""

    as_of: pd.Timestamp
    tables: dict[str, pd.DataFrame]
    report: Path | None
    notes: list[Note]


def assess(farm_dir: Path | str, as_of: dt.date | str | None = None, *, report: bool = True) -> Assessment:
    """Assess a farm as of now, or as of the end of a date (UTC), and write the results under `out/`."""
    farm_dir = Path(farm_dir)
    farm = load_farm(farm_dir)
    store_folder(farm_dir)
    findings = load_findings(farm_dir, farm)
    metocean, notes = farm_metocean(farm_dir, farm)
    (farm_dir / "out").mkdir(exist_ok=True)
    with FileLock(farm_dir / "out" / ".lock"):  # else an older assessment could finish last
        moment = _moment(as_of, farm)
        tables = assessed_tables(farm_dir, farm, moment, findings, metocean)
        tables["alerts"] = record_alerts(farm_dir, farm, tables["indicators"], moment, as_of is None)
        write_results(farm_dir, tables, plain({"as_of": moment, "version": CODE_VERSION, "settings": farm}))
        notes += publish(farm_dir, farm, tables, moment, current=as_of is None)
        page = write_report(farm_dir, farm, tables, moment) if report else None
    if as_of is None:
        notes += [Note("undelivered", message) for message in deliver(farm_dir, farm, patient=False)]
    notes += [Note("findings", message) for message in findings.attrs.get("notes", ())]
    return Assessment(moment, Frames(tables), page, [*_notes(tables["quality"]), *notes])


def _moment(as_of: dt.date | str | None, farm: Farm) -> pd.Timestamp:
    if as_of is None:
        return pd.Timestamp.now("UTC").floor("s").as_unit("ns")
    try:
        day = dt.date.fromisoformat(as_of) if isinstance(as_of, str) else as_of
        moment = pd.Timestamp(day.year, day.month, day.day, 23, 59, 59, tz="UTC").as_unit("ns")
    except ValueError:
        raise SettingsError(f"--as-of: '{as_of}' is not a date; write it year first, as 2026-03-31") from None
    if moment.date() < farm.commissioned:
        raise SettingsError(f"--as-of: {as_of} is before the farm was commissioned, on {farm.commissioned}")
    return moment


def assessed_tables(
    farm_dir: Path, farm: Farm, as_of: pd.Timestamp, findings: pd.DataFrame, metocean: pd.DataFrame | None
) -> dict[str, Table]:
    """Condition and plan. Nothing is published, and no alert is raised."""
    outcomes, histories = {}, []
    for turbine in farm.turbines:
        history, outcomes[turbine.id] = assess_site(Site(farm_dir, farm, turbine), as_of, findings)
        histories.append(history)
    tables = farm_tables(with_fleet(histories, outcomes))
    plan = plan_farm(farm, tables["indicators"], findings, as_of, metocean, last_plan(farm_dir))
    return tables | daily_tables(tables) | plan


def assess_site(
    site: Site, as_of: pd.Timestamp, findings: pd.DataFrame
) -> tuple[History, dict[str, Outcome]]:
    """One turbine's outcomes, and the little of its history that the fleet's estimates need."""
    own = findings[(findings["turbine"] == site.turbine.id) & (findings["date"] <= as_of)]
    with open_history(site, as_of, own) as loaded:
        outcomes = assess_turbine(loaded.history, loaded.outdated_kinds)
        outcomes["store"] = Outcome([], loaded.tables | {"sensors": sensor_table(loaded.history)})
    return History(site.farm, site.turbine, as_of, context=loaded.history.context, findings=own), outcomes


def _notes(quality: pd.DataFrame) -> list[Note]:
    troubles = quality[quality["fault"].isin(["outdated", "conflict", "pending", "impossible date"])]
    return [
        Note(fault, f"{turbine}: {fault} in {rows['windows'].max()} windows. {rows['message'].iloc[0]}")
        for (turbine, fault), rows in troubles.groupby(["turbine", "fault"])
    ]
