"""Import this before Prefect, which reads its settings, and starts its telemetry, on import."""

import os

# Nothing may contact a host that the user did not name, so these overrule the environment.
NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}
DEFAULTS = {
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "180",  # the usual 20 s is too short on two cores
    "PREFECT_LOGGING_LEVEL": "WARNING",
}

os.environ.update(NO_TELEMETRY)
for _name, _value in DEFAULTS.items():
    os.environ.setdefault(_name, _value)
