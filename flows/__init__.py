"""The function behind each command. docs/api.md lists them; the modules in this package are internal."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mudline.flows.alert_list import acknowledge as acknowledge
    from mudline.flows.alert_list import list_alerts as list_alerts
    from mudline.flows.assessment import assess as assess
    from mudline.flows.backfilling import backfill as backfill
    from mudline.flows.connection_check import check_farm as check_farm
    from mudline.flows.demonstration import demo as demo
    from mudline.flows.exporting import export as export
    from mudline.flows.fatigue_summary import file_fatigue as file_fatigue
    from mudline.flows.file_summary import inspect_file as inspect_file
    from mudline.flows.modes_summary import file_modes as file_modes
    from mudline.flows.new_farm import init_farm as init_farm
    from mudline.flows.reporting import periodic_report as periodic_report
    from mudline.flows.serving import serve as serve
    from mudline.flows.simulation import simulate as simulate
    from mudline.flows.studies import run_study as run_study
    from mudline.flows.studies import study_template as study_template
    from mudline.flows.verifying import verify as verify
    from mudline.flows.viewing import view as view

# Each is imported on first use, so that a one-file job does not load the whole pipeline.
_MODULES = {
    "acknowledge": "alert_list",
    "assess": "assessment",
    "backfill": "backfilling",
    "check_farm": "connection_check",
    "demo": "demonstration",
    "export": "exporting",
    "file_fatigue": "fatigue_summary",
    "file_modes": "modes_summary",
    "init_farm": "new_farm",
    "inspect_file": "file_summary",
    "list_alerts": "alert_list",
    "periodic_report": "reporting",
    "run_study": "studies",
    "serve": "serving",
    "simulate": "simulation",
    "study_template": "studies",
    "verify": "verifying",
    "view": "viewing",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
