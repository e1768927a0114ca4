"""The log of alerts under `state/`, and their delivery."""

from mudline.connectors.alerts.delivery import deliver
from mudline.connectors.alerts.recording import record_alerts
from mudline.connectors.alerts.table import acknowledge, alerts_table, live_alerts

__all__ = ["acknowledge", "alerts_table", "deliver", "live_alerts", "record_alerts"]
