"""How far a turbine's virtual stress can be trusted."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mudline.pipeline.history import History
from mudline.pipeline.reduction import Reduction
from mudline.pipeline.structure.features import CHECK_SLOPE, SCHEMAS
from mudline.pipeline.structure.layout import Layout, layout_of
from mudline.pipeline.structure.model import settings_digest, stored_model

# Bounds on the error of a stress range. They are judgement, set above what simulation shows.
_UPDATED, _AS_DRAWN, _PARTLY_BLIND = 0.15, 0.20, 0.35
_MINOR_SHARE = 0.1  # of the windows; fewer than this do not colour the whole
# A sensor that feels gravity follows the thrust from window to window; one that is AC-coupled stays at 0.
_AC_COUPLED_WANDER = 0.01
_AC_COUPLED_WINDOWS = 36
_KIND = ["used", "slow_band", "sees_waves", "left_out", "model"]


@dataclass(frozen=True)
class Accuracy:
    """`stress_error` bounds the relative error of a stress range, at about 90%."""

    stress_error: float
    note: str


def _sums(
    history: History, name: str, make: Callable[[pa.Table], pd.DataFrame], keys: list[str]
) -> pd.DataFrame:
    """What `make` gives of each row of a stored table, and a count of `windows`, summed by `keys`."""

    def summed(rows: pa.Table, _: pd.DataFrame | None) -> pa.Table:
        sums = make(rows).assign(windows=1).groupby(keys, as_index=False).sum()
        return pa.Table.from_pandas(sums, preserve_index=False)

    spans = [span for span in history.reduced(Reduction(f"sums_of_{name}", name, summed)) if span.num_rows]
    table = pa.concat_tables(spans or [summed(SCHEMAS[name].empty_table(), None)]).to_pandas()
    return table.groupby(keys, as_index=False).sum()


def _checks(rows: pa.Table) -> pd.DataFrame:
    checks = rows.drop_columns(["window", "model"]).to_pandas()
    return checks[checks["measured_cycles"] > 0]


def _kinds_of_window(rows: pa.Table) -> pd.DataFrame:
    kinds = {
        "used": pc.greater(rows["seconds"], 0).fill_null(False),
        "slow_band": rows["slow_band"].fill_null(""),
        "sees_waves": rows["sees_waves"].fill_null(False),
        "left_out": pc.binary_join(rows["left_out"], "\n").fill_null(""),
        "model": rows["model"],
    }
    return pa.table(kinds).to_pandas()


def _share(kinds: pd.DataFrame, which: pd.Series) -> float:
    return float(kinds["windows"][which].sum() / kinds["windows"].sum())


def left_out_errors(history: History, layout: Layout) -> pd.DataFrame:
    """For each gauged section, lowest first: the error of predicting it from the other sensors."""
    sums = _sums(history, "virtual_checks", _checks, ["section"]).set_index("section")
    sums = sums[sums.index.isin(list(layout.rings))]
    table = pd.DataFrame(
        {
            "elevation_m": np.array([layout.sections[name].elevation_m for name in sums.index], dtype=float),
            "windows": sums["windows"],
            "equivalent_load_error": (sums["predicted_cycles"] / sums["measured_cycles"]) ** (1 / CHECK_SLOPE)
            - 1,
            "rms_error": np.sqrt(sums["error_squares"] / sums["measured_squares"]),
        }
    )
    return table.sort_values("elevation_m").reset_index()


def accuracy(history: History) -> Accuracy:
    """The bound for this turbine's virtual sections, and why."""
    layout, model = layout_of(history.farm, history.turbine), stored_model(history)
    windows = _sums(history, "virtual_windows", _kinds_of_window, _KIND)
    used = windows[windows["used"]]
    if layout is None or model is None or used.empty:
        return Accuracy(_PARTLY_BLIND, _why_nothing(windows))
    bounds = [_UPDATED if model.updated else _AS_DRAWN]
    notes = [f"Virtual sensing, with the model {'updated to the modes' if model.updated else 'as drawn'}."]
    if blind := _blind_spots(history, layout, used):
        bounds.append(_PARTLY_BLIND)
        notes += blind
    if len(errors := left_out_errors(history, layout)):
        lowest = errors.iloc[0]
        bounds.append(abs(lowest.equivalent_load_error))
        notes.append(
            f"Left out and predicted, {lowest.section} is off by "
            f"{lowest.equivalent_load_error:+.0%} in equivalent load."
        )
    each = used.assign(name=used["left_out"].str.split("\n")).explode("name")
    shares = each[each["name"] != ""].groupby("name")["windows"].sum() / used["windows"].sum()
    if names := ", ".join(sorted(shares.index[shares > _MINOR_SHARE])):
        notes.append(f"{names} disagreed with the other sensors: check sign, heading, unit and clock.")
    current = model.version if model.settings == settings_digest(layout) else ""
    if old := int(used["windows"][used["model"] != current].sum()):
        notes.append(
            f"{old} windows rest on an earlier model; a backfill renews those whose files are still there."
        )
    return Accuracy(min(max(bounds), 0.9), " ".join(notes))


def _why_nothing(windows: pd.DataFrame) -> str:
    if windows.empty:
        return "Virtual sensing has no data yet; it runs in a backfill."
    return (
        "Virtual sensing needs a ring of gauges, or accelerometers in two directions, each with "
        "elevation_m and heading_deg, that agree and record for a minute or more."
    )


def _blind_spots(history: History, layout: Layout, used: pd.DataFrame) -> list[str]:
    notes = []
    if _share(used, ~used["sees_waves"]) > _MINOR_SHARE:
        notes.append("These sensors cannot see the waves' direct load, so stress under water reads low.")
    by_gravity = _share(used, used["slow_band"] == "acceleration") > _MINOR_SHARE
    if _share(used, used["slow_band"] == "") > _MINOR_SHARE or (by_gravity and _ac_coupled(history, layout)):
        notes.append(
            "No sensor shows slow changes of thrust, so their cycles are missing and damage reads low."
        )
    return notes


def _ac_coupled(history: History, layout: Layout) -> bool:
    channels = [s.channel for s in layout.motion if s.kind == "acceleration" and s.channel in history.stds]
    means, stds = history.means[channels].dropna(how="all"), history.stds[channels]
    return len(means) >= _AC_COUPLED_WINDOWS and bool(
        (means.std() < _AC_COUPLED_WANDER * stds.median()).all()
    )
