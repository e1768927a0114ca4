"""The tables that show a turbine's model and its virtual sensing. They set no status."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from mudline.config.structure import Structure
from mudline.pipeline.history import History
from mudline.pipeline.indicators import Outcome
from mudline.pipeline.reduction import Arrays
from mudline.pipeline.structure.accuracy import accuracy, left_out_errors
from mudline.pipeline.structure.beam import AS_DRAWN
from mudline.pipeline.structure.layout import layout_of, structure_of
from mudline.pipeline.structure.model import Model, stored_model
from mudline.pipeline.structure.updating import PRIOR_SD, ModeKey, frequencies_hz

_MODES: list[ModeKey] = [("fore_aft", 1), ("side_side", 1), ("fore_aft", 2), ("side_side", 2)]


def assess(history: History) -> Outcome:
    """`model_modes` where there is geometry; `virtual_sensing` and `virtual_errors` where it has sensors."""
    structure, layout = structure_of(history.farm, history.turbine), layout_of(history.farm, history.turbine)
    if structure is None:
        return Outcome([])
    model = stored_model(history) if layout else None
    tables = {"model_modes": _modes(history, structure, model)}
    if layout is not None and layout.virtual:
        found, factors = accuracy(history), asdict(model.condition if model else AS_DRAWN)
        row = {"model": model.version if model else "", "sections": ", ".join(layout.virtual)}
        tables["virtual_sensing"] = pd.DataFrame(
            [row | {name: factors[name] for name in PRIOR_SD} | asdict(found)]
        )
        tables["virtual_errors"] = left_out_errors(history, layout)
    return Outcome([], tables)


def _modes(history: History, structure: Structure, model: Model | None) -> pd.DataFrame:
    updated = model.condition if model and model.updated else None

    def solved() -> Arrays:
        updated_hz = frequencies_hz(structure, _MODES, updated) if updated else np.full(len(_MODES), np.nan)
        return {"drawn_hz": frequencies_hz(structure, _MODES), "updated_hz": updated_hz}

    found = history.remembered("model_modes", [structure, updated], solved)
    return pd.DataFrame(_MODES, columns=["plane", "order"]).assign(**found)
