"""A turbine's model as virtual sensing uses it: updated once, versioned, and then left alone."""

import hashlib
import json
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mudline.config.structure import Structure
from mudline.pipeline.history import History
from mudline.pipeline.structure.beam import AS_DRAWN, Condition, Plane
from mudline.pipeline.structure.layout import Layout
from mudline.pipeline.structure.updating import ModeKey, frequencies_hz, match_mode, update

# Raise it when a correction changes virtual stress: the next backfill then recomputes it.
METHOD_VERSION = 1
_LEAST_WINDOWS = 6
_COMPARED: list[ModeKey] = [("mean", 1), ("mean", 2)]
_WORTH_RECOMPUTING = (0.01, 0.03)  # change of those two frequencies
# A rotor's inertia is larger side to side, which makes that twin the lower.
_PLANES: dict[str, Plane] = {
    "fore_aft": "fore_aft",
    "upper": "fore_aft",
    "side_side": "side_side",
    "lower": "side_side",
}
_TIME = pa.timestamp("ns", "UTC")
SCHEMA = pa.schema(
    [
        ("window", _TIME),  # the reference window, in which every virtual stress averages zero
        ("model", pa.string()),
        ("settings", pa.string()),
        ("settled_from", _TIME),
        ("updated", pa.bool_()),
        *((name, pa.float64()) for name in asdict(AS_DRAWN)),
    ]
)


@dataclass(frozen=True)
class Model:
    """`settled_from` is the start of the baseline, once the whole of it has been taken into account."""

    settings: str
    reference: pd.Timestamp
    condition: Condition = AS_DRAWN
    updated: bool = False
    settled_from: pd.Timestamp | None = None

    @property
    def version(self) -> str:
        return _digest([self.settings, asdict(self.condition)])

    def table(self) -> pa.Table:
        own = {
            "window": self.reference,
            "model": self.version,
            "settings": self.settings,
            "updated": self.updated,
        }
        return pa.Table.from_pylist(
            [own | {"settled_from": self.settled_from} | asdict(self.condition)], SCHEMA
        )


def stored_model(history: History) -> Model | None:
    for table in history.features("virtual_model"):
        row = table.to_pylist()[0]
        condition = Condition(**{name: row[name] for name in asdict(AS_DRAWN)})
        return Model(row["settings"], row["window"], condition, row["updated"], row["settled_from"])
    return None


def settings_digest(layout: Layout) -> str:
    """Of all that virtual stress depends on, except calibration, which shows in each window's statistics."""
    geometry = {"elevation_m", "outer_diameter_m", "wall_mm", "youngs_modulus_gpa"}
    place = {"channel", "kind", "section", "elevation_m", "heading_deg", "surface", "thermal_coefficient"}
    return _digest(
        [
            METHOD_VERSION,
            layout.structure.model_dump(exclude_defaults=True),
            {name: section.model_dump(include=geometry) for name, section in layout.sections.items()},
            {sensor.channel: sensor.model_dump(include=place) for sensor in layout.inputs},
        ]
    )


def carried_over(old: Model | None, layout: Layout, counts: pd.Series) -> Model:
    """The stored model if the settings still hold, else the one as drawn. `counts` are of usable inputs."""
    settings = settings_digest(layout)
    if old is None:
        return Model(settings, counts.idxmax())
    return old if old.settings == settings else Model(settings, old.reference)


def refitted(model: Model, structure: Structure, baselines: pd.DataFrame) -> Model:
    """Updated to the `mode_baselines` table. A small change is not taken, since every day would be redone."""
    measured = measured_modes(structure, baselines)
    if not measured:
        return model
    found = update(structure, measured).condition
    found = Condition(**{name: round(value, 3) for name, value in asdict(found).items()})
    change = frequencies_hz(structure, _COMPARED, found) / frequencies_hz(
        structure, _COMPARED, model.condition
    )
    if not model.updated or (np.abs(change - 1) > _WORTH_RECOMPUTING).any():
        model = replace(model, condition=found, updated=True)
    return model


def measured_modes(structure: Structure, baselines: pd.DataFrame) -> dict[ModeKey, float]:
    """The baseline's frequencies of the first two bending modes; a rigid rotor cannot match higher ones."""
    found: dict[ModeKey, float] = {}
    tracked = baselines[baselines["windows"] >= _LEAST_WINDOWS].sort_values("windows")
    for row in tracked.itertuples():  # where two fit one mode, the one seen more often stays
        key = match_mode(structure, row.frequency_hz, _PLANES.get(row.track, "mean"))
        if key is not None and key[1] <= 2:
            found[key] = float(row.frequency_hz)
    return found


def _digest(settings: Any) -> str:
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:12]
