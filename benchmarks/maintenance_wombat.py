"""One farm life in WOMBAT. `maintenance.py` writes the farm and runs this with WOMBAT's interpreter."""

import json
import sys
import time
from importlib.metadata import version
from pathlib import Path

from wombat import Simulation

library = Path(sys.argv[1])
config = json.loads((library / "config.json").read_text())

started = time.process_time()
simulation = Simulation(library, config, random_seed=1)
ready = time.process_time()
simulation.env.run()
simulated = time.process_time()
simulation.env.convert_logs_to_pqt()
simulation.initialize_metrics()
metrics, events = simulation.metrics, simulation.metrics.events
availability = metrics.time_based_availability("project", "windfarm")
energy_availability = metrics.production_based_availability("project", "windfarm")
vessels = metrics.equipment_costs("project", by_equipment=True).iloc[0]
finished = time.process_time()

requests = events[events["action"] == "repair request"].set_index("request_id")
ends = (
    events[events["action"] == "repair complete"].set_index("request_id")["env_time"].reindex(requests.index)
)
stop_hours = (ends - requests["env_time"]).groupby(requests["reason"]).mean()
open_hours = simulation.env.max_run_time - requests["env_time"][ends.isna()]
abandoned_hours = open_hours[open_hours > 8766]
lift = events[events["agent"] == "lift"]
result = {
    "version": version("wombat"),
    "simulation_s": simulated - ready,
    "total_s": finished - started,
    "availability": availability.iloc[0, 0],
    "energy_availability": energy_availability.iloc[0, 0],
    "possible_gwh": metrics.potential["windfarm"].sum() / 1e6,
    "failures": len(requests),
    "replacements": (requests["reason"] == "major_replacement").sum(),
    **{f"{name}_stop_h": hours for name, hours in stop_hours.items()},
    "abandoned_turbines": len(abandoned_hours),
    "abandoned_years": abandoned_hours.sum() / 8766,
    "charters": ((lift["action"] == "mobilization") & (lift["equipment_cost"] > 0)).sum(),
    "crew_boats": vessels.drop("lift").sum(),
    "heavy_lift": vessels["lift"],
    "materials": events["materials_cost"].sum(),
}
(library / "result.json").write_text(json.dumps(result, default=float))
