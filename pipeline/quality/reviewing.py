"""Review a turbine's whole record of window statistics."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mudline.config.farm import Farm, Turbine
from mudline.pipeline.blocks import mean_of_known
from mudline.pipeline.quality import shifts, timing
from mudline.pipeline.quality.flags import Flag
from mudline.pipeline.quality.gauges import review_gauges
from mudline.pipeline.quality.record import Record, Statistics, Track
from mudline.pipeline.quality.symptoms import Array
from mudline.pipeline.quality.tabulation import Stack
from mudline.pipeline.quality.window_faults import report_flags
from mudline.pipeline.quality.witnesses import review_inclinometers, review_lvdts


@dataclass(frozen=True, eq=False)
class Review:
    """`means`, `stds` and `offsets` are as `History` describes them. `table` is the `quality` table."""

    means: pd.DataFrame
    stds: pd.DataFrame
    offsets: pd.DataFrame
    table: pd.DataFrame


def review(
    stack: Stack, statistics: Statistics, context: pd.DataFrame, farm: Farm, turbine: Turbine
) -> Review:
    """Find the faults that span windows, apply the exclusions, and say what was done and why.

    The stack is changed: its arrays become the review's.
    """
    record, settings = Record.of(stack, statistics, farm.sensors_of(turbine)), farm.quality
    index = pd.DatetimeIndex(record.windows_ns, dtype="datetime64[ns, UTC]", name="window")
    timing.apply_settings(record, farm, turbine)
    timing.report_clock(record)
    report_flags(record)
    review_gauges(record, _temperature_c(record, context, index), settings.gauge_shift_microstrain)
    review_lvdts(record, settings.lvdt_shift_mm)
    review_inclinometers(record, settings.inclinometer_shift_deg)
    _report_open_steps(record, settings.gauge_shift_microstrain)

    def frame(columns: dict[str, Array]) -> pd.DataFrame:
        return pd.DataFrame(columns, index=index, copy=False)

    tracks = record.tracks
    return Review(
        frame({track.name: track.mean for track in tracks}),
        frame({track.name: _usable_std(track) for track in tracks}),
        frame({track.name: track.offset for track in tracks}),
        record.table(),
    )


def _usable_std(track: Track) -> Array:
    if not track.usable.all():
        track.std[~track.usable] = np.nan
    return track.std


def _temperature_c(record: Record, context: pd.DataFrame, index: pd.DatetimeIndex) -> Array:
    readings = [track.mean for track in record.of_kind("temperature")]
    measured = mean_of_known(readings) if readings else np.full(len(index), np.nan)
    if "temperature" in context and (missing := np.isnan(measured)).any():
        measured[missing] = context["temperature"].reindex(index).to_numpy()[missing]
    return measured


def _report_open_steps(record: Record, least_microstrain: float) -> None:
    """Jumps that nothing shows to be false. In an LVDT or at a stopper, a jump is the damage itself."""
    message = (
        "The reading jumped between two samples. It counts as real; if the sensor was re-zeroed, "
        "record that under its `changes`."
    )
    gauges = Counter(track.sensor.section for track in record.of_kind("strain"))
    for track in record.tracks:
        if track.sensor.kind != "displacement" and not track.sensor.at_stopper:
            stepped = track.has(Flag.STEP) & track.usable
            if track.sensor.kind == "strain" and gauges[track.sensor.section] < 3:  # a ring has been judged
                after = np.arange(1, track.size)
                stepped[1:] |= shifts.jumps_at_seam(record, track, after - 1, after, least_microstrain)
            record.report(track, stepped, "step", "kept", message)
