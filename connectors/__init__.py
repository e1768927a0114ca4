"""The outside world: file readers, the store, exports, alerts, the report and the web."""
