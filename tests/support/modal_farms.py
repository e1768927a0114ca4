"""Window features simulated directly, for rates that need years of data.

True frequencies come from the simulator's beam, which shares no code with the analysis. The scatter is
what `window_modes` shows on the simulator's signals, with heavier tails, missed windows and stray poles.
"""

import numpy as np
import pandas as pd
import pyarrow as pa
from modal_history import HINTS, TWO_DIRECTIONS, farm_of, history_of, rows_of
from oc3 import varied
from vibration import FIRST, SECOND, slow

from mudline.hardware.simulator.beam import bending_planes

START = pd.Timestamp("2024-01-01", tz="UTC")
CHANNELS = [sensor["channel"] for sensor in TWO_DIRECTIONS]
DESIGN = {"modes": HINTS, "structure": varied(gravity_softening=False, shear_deformation=False).model_dump()}
# Fore-aft 1 and 2, then side-side 1 and 2: scatter between windows, damping, profile, turn from the yaw.
MODES = [
    (0.016, 0.055, FIRST, 0),
    (0.0023, 0.015, SECOND, 0),
    (0.0055, 0.015, FIRST, 90),
    (0.002, 0.012, SECOND, 90),
]


def true_hz(**condition):
    return np.concatenate([plane.frequencies_hz[:2] for plane in bending_planes(**condition)])


def weather(rng, days, per_day=144):
    """A 2 m tide with springs, neaps and surge; seasons; wind that veers and sometimes stops the rotor."""
    count = int(days * 144)
    day = np.arange(count) / 144 + rng.uniform(0, 365)
    noise = [slow(rng, count, 144, period_s=4) for _ in range(4)]
    wind = np.abs(9 + 4 * noise[0])
    table = {
        "water_level": np.sin(2 * np.pi * day * 24 / 12.4206)
        + 0.25 * np.sin(4 * np.pi * day)
        + 0.15 * noise[1],
        "temperature": 10 + 7 * np.sin(2 * np.pi * day / 365.25) + np.sin(2 * np.pi * day) + 2 * noise[2],
        "wind_speed": wind,
        "rotor_speed": np.where(wind < 3, 0.5, np.clip(1.1 * wind, 6.9, 12.1)),
        "yaw": (240 + 70 * noise[3]) % 360,
    }
    windows = pd.date_range(START, periods=count, freq="10min", unit="ns", name="window")
    return pd.DataFrame(table, windows).iloc[np.sort(rng.permutation(count)[: int(days * per_day)])]


def poles(rng, context, change=(0, 0, 0, 0), from_day=0, soil_factor=1.0):
    """`change` is of each mode's log frequency, from a day on."""
    count, day = len(context), ((context.index - START) / pd.Timedelta(days=1)).to_numpy()
    tides = np.log([true_hz(tide_m=level, soil_factor=soil_factor) for level in (-2, 0, 2)])
    shared = (
        -1.5e-4 * (context["temperature"].to_numpy() - 10)
        + rng.normal(0, 3e-4, int(day[-1]) + 1)[day.astype(int)]
    )
    parts = []
    for (scatter, damping, profile, turn), curve, step in zip(MODES, tides.T, change, strict=True):
        log_hz = np.polyval(np.polyfit([-2, 0, 2], curve, 2), context["water_level"].to_numpy())
        log_hz += shared + step * (day >= from_day) + scatter * rng.standard_t(5, count) / 1.29
        log_hz += rng.uniform(-0.15, 0.15, count) * (rng.random(count) < 0.02)
        axis = np.radians(context["yaw"].to_numpy() + turn + rng.normal(0, 8, count))
        shapes = np.hstack([np.outer(np.cos(axis), profile), np.outer(np.sin(axis), profile)])
        found = rng.random(count) < 0.9
        ratios = damping * rng.lognormal(0, 0.3, count)
        parts.append(
            rows_of(context.index[found], np.exp(log_hz[found]), ratios[found], shapes[found], CHANNELS)
        )
    return pa.concat_tables(parts).sort_by("window")


def damaged(rng, days=40, per_day=24, from_day=25, soil_factor=1.0, design=DESIGN, **damage):
    """The history of a turbine that gains `scour_m` or `growth_mm` on one day."""
    change = np.log(true_hz(soil_factor=soil_factor, **damage) / true_hz(soil_factor=soil_factor))
    context = weather(rng, days, per_day)
    return history_of(farm_of(design=design), poles(rng, context, change, from_day, soil_factor), context)


def alarms(chart):
    """How often a track goes from ok to flagged."""
    flagged = chart["status"].isin(["warning", "alarm"])
    return int((flagged & ~flagged.groupby([chart["mode"], chart["track"]]).shift(fill_value=False)).sum())
