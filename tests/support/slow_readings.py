"""Simulated window means of LVDTs and inclinometers, with a known lasting movement."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from mudline.config.farm import Farm
from mudline.pipeline.history import WINDOW, History

LVDTS = [{"channel": f"LV{h}", "kind": "displacement", "heading_deg": h} for h in (0, 120, 240)]
AXES = [{"channel": f"INC{h}", "kind": "inclination", "heading_deg": h} for h in (0, 90)]
# Unlike the generic curve that the analysis starts from: rated at 10.5 m/s, with a steep fall.
THRUST = ([0, 3, 5, 8, 10.5, 12, 15, 20, 25], [0, 0.14, 0.3, 0.62, 1, 0.72, 0.55, 0.43, 0.38])


def windows(count, every=1):
    return pd.date_range("2024-01-01", periods=count, freq=every * WINDOW, tz="UTC", unit="ns", name="window")


def days(index):
    return np.asarray((index - index[0]) / pd.Timedelta(days=1))


def weather(index, seed=0):
    """The context as a logger sees it, and the true thrust as a share of rated."""
    rng = np.random.default_rng(seed)
    step = days(index)[1] if len(index) > 1 else 1.0

    def wander(memory_days):
        keep = np.exp(-step / memory_days)
        shocks = rng.normal(size=len(index))
        shocks[1:] *= np.sqrt(1 - keep**2)
        return lfilter([1], [1, -keep], shocks)

    wind = 7.5 * np.hypot(wander(1), wander(1))
    running = (wind > 3) & (wind < 25) & (wander(0.3) < 1.6)
    thrust = running * np.interp(wind, *THRUST) * rng.normal(1, 0.02, len(index)) + 0.03 * (wind / 11) ** 2
    context = {
        "wind_speed": np.abs(wind + rng.normal(0, 0.2, len(index))),
        "yaw": (240 + 70 * wander(1.5)) % 360,
        "rotor_speed": np.where(running, np.clip(wind, 7, 12), 0.5),
        "temperature": 10 - 6 * np.cos(days(index) / 58.1) + 2 * wander(1) + np.sin(2 * np.pi * days(index)),
    }
    return pd.DataFrame(context, index), thrust


def readings(index, *, slip=0.0, tipping=(0.0, 0.0), tilt=(0.0, 0.0), seed=0):
    """Means and context. `tipping` (mm at the ring) and `tilt` (deg) are north and east parts."""
    context, thrust = weather(index, seed)
    rng = np.random.default_rng(seed + 1000)
    warming = context.temperature - 10
    means = {}
    for sensor in LVDTS + AXES:
        angle = np.radians(sensor["heading_deg"])
        lean = -(thrust - 0.02) * np.cos(np.radians(context.yaw) - angle)
        noise = rng.normal(size=len(index))
        if sensor in LVDTS:
            lasting = slip + tipping[0] * np.cos(angle) + tipping[1] * np.sin(angle)
            means[sensor["channel"]] = lasting + 0.25 * lean + 0.012 * warming + 0.005 * noise
        else:
            lasting = tilt[0] * np.cos(angle) + tilt[1] * np.sin(angle)
            means[sensor["channel"]] = lasting + 0.2 * lean + 0.0005 * warming + 0.001 * noise
    return pd.DataFrame(means), context


def history(means, context=None, sensors=LVDTS + AXES, grout=None, **fields):
    farm = Farm.model_validate(
        {
            "name": "Simulated",
            "commissioned": "2020-01-01",
            "designs": {"d": {"grout": {"radius_m": 3.0} if grout is None else grout}},
            "sensor_layouts": {"s": sensors},
            "turbines": [{"id": "A", "design": "d", "sensors": "s"}],
        }
    )
    if context is not None:
        fields["context"] = context
    as_of = fields.pop("as_of", None) or means.index[-1] + WINDOW
    return History(farm, farm.turbines[0], as_of, means, **fields)
