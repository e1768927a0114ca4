"""Virtual sensing of one window: moments where there are no gauges, and checks where there are."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mudline.pipeline.structure.beam import Beam, Condition
from mudline.pipeline.structure.elements import Array
from mudline.pipeline.structure.expansion import Bands, Expansion, see_both_ways
from mudline.pipeline.structure.layout import Layout
from mudline.pipeline.structure.readings import Readings
from mudline.pipeline.structure.shapes import Probe
from mudline.pipeline.structure.spectra import spectra_of

_LEAST_RATE_OVER_FIRST_MODE = 8.0  # a slower channel serves the slow band only
_USABLE_SHARE_OF_RATE = 0.45


@dataclass(frozen=True, eq=False)
class Sensed:
    """Moments in N m by section: towards north and east, by the window's samples, NaN where not known.

    `checks` has, for each gauged section, the moments predicted without its gauges and those they measured.
    """

    sample_rate_hz: float
    moments_nm: dict[str, Array]
    checks: dict[str, tuple[Array, Array]]
    bands: Bands | None
    left_out: list[Probe]


class VirtualSensors:
    """One turbine's expansion, with its model in one condition."""

    def __init__(self, layout: Layout, condition: Condition) -> None:
        self._layout, self._settings = layout, layout.structure.virtual_sensing
        # The rotor's moment is one of the unknown loads, so the nacelle's direction is not needed.
        beam = Beam(layout.structure, condition, "mean")
        self._expansion = Expansion(beam, self._settings.slow_band_hz, self._settings.highest_hz)

    def sense(self, readings: Readings) -> Sensed:
        signal, rates_hz, expansion = readings.signal, readings.rates_hz, self._expansion
        samples = dict(zip(rates_hz, signal.values, strict=True))
        least_hz = _LEAST_RATE_OVER_FIRST_MODE * expansion.first_hz
        fast = [probe for probe, hz in rates_hz.items() if hz >= least_hz and probe.quantity != "inclination"]
        if not fast:
            return Sensed(signal.sample_rate_hz, {}, {}, None, [])
        transformed = spectra_of([samples[probe] for probe in fast], signal.sample_rate_hz)
        spectra = dict(zip(fast, transformed.values, strict=True))
        sound = dict(zip(fast, transformed.sound, strict=True))

        def moments(bands: Bands, elevations_m: Sequence[float]) -> Array:
            for probe in bands.slow:
                if probe not in spectra:  # beside gauges, inclinometers are never needed
                    own = spectra_of([samples[probe]], signal.sample_rate_hz)
                    spectra[probe], sound[probe] = own.values[0], own.sound[0]
            values = transformed.samples(expansion.moments(spectra, transformed.step_hz, bands, elevations_m))
            known = np.logical_and.reduce([sound[probe] for probe in bands.slow + bands.fast])[readings.own]
            return (
                values[..., readings.own]
                if known.all()
                else np.where(known, values[..., readings.own], np.nan)
            )

        agreeing = expansion.agreeing(spectra, transformed.step_hz, fast)
        left_out = [probe for probe in fast if probe not in agreeing]
        bands = self._bands(rates_hz, agreeing, left_out)
        virtual = self._layout.virtual
        if bands is None:
            return Sensed(signal.sample_rate_hz, {}, {}, None, left_out)
        found = moments(bands, [section.elevation_m for section in virtual.values()]) if virtual else ()
        checks = {}
        for name in self._layout.rings:
            rows = [
                row for row, probe in enumerate(rates_hz) if probe.quantity == "moment" and probe.name == name
            ]
            others = {p: hz for row, (p, hz) in enumerate(rates_hz.items()) if row not in rows}
            without = self._bands(others, [probe for probe in agreeing if probe in others], left_out)
            if len(rows) == 2 and without is not None and without.slow:
                predicted = moments(without, [self._layout.sections[name].elevation_m])[0]
                checks[name] = predicted, signal.values[rows, readings.own]
        return Sensed(signal.sample_rate_hz, dict(zip(virtual, found, strict=True)), checks, bands, left_out)

    def _bands(self, rates_hz: dict[Probe, float], fast: list[Probe], left_out: list[Probe]) -> Bands | None:
        """The slow band takes gauges, else inclinometers, else the lean that accelerometers feel."""
        if not see_both_ways(fast):
            return None
        # Gauges that disagree with accelerometers alone may be on another clock, which slow loads forgive.
        rings_agree = any(probe.quantity == "moment" for probe in fast)
        sources = ["moment", "inclination"] + ["acceleration"] * self._settings.accelerometers_read_dc
        slow: list[Probe] = []
        for source in sources:
            probes = [p for p in rates_hz if p.quantity == source]
            if source != "moment" or rings_agree:
                probes = [probe for probe in probes if probe not in left_out]
            if see_both_ways(probes):
                slow = probes
                break
        rate_hz = float(f"{min(rates_hz[probe] for probe in fast):.2g}")
        return Bands(
            tuple(slow), tuple(fast), min(self._settings.highest_hz, _USABLE_SHARE_OF_RATE * rate_hz)
        )
