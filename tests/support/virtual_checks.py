"""Virtual sensing set against a truth: OpenFAST's, and the simulated turbine's."""

from dataclasses import replace

import numpy as np
import pandas as pd
import rainflow
from oc3 import STRUCTURE, varied

from mudline.config.farm import Farm
from mudline.connectors.readers import read_whole
from mudline.hardware.simulator import farm_settings
from mudline.pipeline.recording import WINDOW_NS
from mudline.pipeline.structure import Condition, update
from mudline.pipeline.structure.beam import Beam
from mudline.pipeline.structure.expansion import Bands, Expansion
from mudline.pipeline.structure.layout import layout_of
from mudline.pipeline.structure.readings import overlapped, readings_of
from mudline.pipeline.structure.sensing import VirtualSensors
from mudline.pipeline.structure.shapes import Probe
from mudline.pipeline.structure.spectra import spectra_of
from mudline.pipeline.window import Signal, Window

START_NS = pd.Timestamp("2024-01-01T23:40", tz="UTC").value
VIRTUAL_M = {"mudline": -20.0, "embedded": -26.0}
# Channel prefixes. The thermometers compensate the gauges.
SUITES = {
    "gauges and accelerometers": ("SG", "TEMP", "ACC"),
    "inclinometer and accelerometers": ("INC", "ACC"),
    "accelerometers": ("ACC",),
    "top accelerometer": ("ACC3",),
    "gauges": ("SG", "TEMP"),
}


def equivalent_load(signals, slope=4):
    """By the rainflow package, over all rows, for one cycle."""
    rows = [row[np.isfinite(row)] for row in np.atleast_2d(signals)]
    return sum(n * size**slope for row in rows for size, n in rainflow.count_cycles(row)) ** (1 / slope)


def openfast_mudline(path):
    """Predicted and simulated fore-aft mudline moment after the first 10 s. The model is as drawn."""
    traces = read_whole(path).traces
    rate_hz = traces[0].sample_rate_hz
    series = {trace.name: trace.values[round(10 * rate_hz) :].astype(float) for trace in traces}
    signals = {
        Probe("displacement", 10): series["PtfmSurge"],
        Probe("rotation", 10): np.radians(series["PtfmPitch"]),
        Probe("displacement", 10 + 77.6 * 19.5 / 20): series["TwHt1TPxi"],  # the last of 20 tower nodes
    }
    probes, spectra = tuple(signals), spectra_of(np.array(list(signals.values())), rate_hz)
    settings = STRUCTURE.virtual_sensing
    expansion = Expansion(Beam(varied(soil=None)), settings.slow_band_hz, settings.highest_hz)
    bands = Bands(probes, probes, settings.highest_hz)
    moments = expansion.moments(dict(zip(probes, spectra.values, strict=True)), spectra.step_hz, bands, [-20])
    return spectra.samples(moments)[0, 0], series["-ReactMYss"]


def settings_of(turbine, prefixes, **structure):
    """The shipped OC3 structure with these of the turbine's sensors, and two sections with no gauges."""
    settings = farm_settings([turbine])
    design = settings["designs"]["oc3"]
    design["structure"] = STRUCTURE.model_dump(mode="json", exclude_defaults=True) | structure
    for name, elevation_m in VIRTUAL_M.items():
        design["sections"][name] = {"elevation_m": elevation_m, "outer_diameter_m": 6, "wall_mm": 60}
    layout = settings["sensor_layouts"]["full"]
    layout[:] = [sensor for sensor in layout if sensor["channel"].startswith(prefixes)]
    return settings


def windows_of(turbine, count):
    return [
        Window(
            start_ns,
            {
                trace.name: Signal(trace.start_ns, trace.sample_rate_hz, trace.values.astype(float))
                for trace in turbine.recording(start_ns, start_ns + WINDOW_NS).traces
            },
        )
        for start_ns in range(START_NS, START_NS + count * WINDOW_NS, WINDOW_NS)
    ]


def changed(window, prefix, change):
    """The window with `change(values)` in the channels of this prefix."""
    own = {n: replace(s, values=change(s.values)) for n, s in window.signals.items() if n.startswith(prefix)}
    return replace(window, signals=window.signals | own)


def updated_to(turbine):
    measured = turbine.truth(START_NS).frequencies_hz
    return update(STRUCTURE, {("fore_aft", 1): measured["fa1"], ("fore_aft", 2): measured["fa2"]}).condition


def sense(turbine, windows, prefixes, condition=None, **structure):
    farm = Farm.model_validate(settings_of(turbine, prefixes, **structure))
    layout = layout_of(farm, farm.turbines[0])
    sensors = VirtualSensors(layout, condition or Condition())
    levels = {sensor.channel: 0.0 for sensor in layout.inputs}
    return [sensors.sense(part) for part in overlapped(readings_of(w, layout, levels) for w in windows)]


def against_truth(turbine, sensed, section="mudline"):
    """Relative errors of the equivalent load and of the history (root mean square)."""
    predicted = np.hstack([window.moments_nm[section] for window in sensed])
    truth = -turbine.moments_nm(START_NS, START_NS + len(sensed) * WINDOW_NS, VIRTUAL_M[section])
    known = np.isfinite(predicted[0])
    predicted, truth = predicted[:, known], truth[:, known]
    rms = np.sqrt((predicted - truth).var(axis=1).sum() / truth.var(axis=1).sum())
    return equivalent_load(predicted) / equivalent_load(truth) - 1, rms
