"""From an assessment's indicators to its alerts."""

from pathlib import Path

import pandas as pd

from mudline.config.farm import Farm
from mudline.connectors.alerts.log import record
from mudline.connectors.alerts.past import show_past, show_present
from mudline.connectors.alerts.table import alerts_table
from mudline.pipeline.alerting import indicator_sightings


def record_alerts(
    farm_dir: Path, farm: Farm, indicators: pd.DataFrame, as_of: pd.Timestamp, current: bool
) -> pd.DataFrame:
    """Raise an assessment's alerts, queue them for `deliver`, and return the `alerts` table.

    One that is not `current` gets the table of its date, but queues nothing and leaves the log alone.
    """
    sightings, hold_s = indicator_sightings(indicators), 3600 * farm.alerts.clear_after_hours
    if current:
        record(farm_dir, farm.alerts, "assessment", sightings, as_of.timestamp(), hold_s)
        show_present(farm_dir)
    else:
        show_past(farm_dir, sightings, as_of, hold_s)
    return alerts_table(farm_dir)
