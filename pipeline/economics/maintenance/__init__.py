"""A farm life of failures and repairs in event time, and the `predictive-maintenance` study."""
