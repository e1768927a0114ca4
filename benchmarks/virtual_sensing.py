"""The errors of virtual sensing against known answers.

    python benchmarks/virtual_sensing.py [REFERENCE_DATA_FOLDER]

Errors are of the equivalent load: predicted over true, less one.
"""

import os
import sys
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))


import numpy as np
import virtual_checks as checks

from mudline.hardware.simulator import SimulatedTurbine, Weather

WIND_AND_WAVES = ((2, 2.5), (7, 1.0), (12, 2.0), (20, 4.0))  # m/s, m


def openfast(folder: Path) -> None:
    predicted, target = checks.openfast_mudline(folder / "openfast" / "Test19.outb")
    for slope in (3, 4, 5):
        error = checks.equivalent_load(predicted, slope) / checks.equivalent_load(target, slope) - 1
        print(f"OpenFAST Test19, m = {slope}: {error:+.1%}")
    print(
        f"  correlation {np.corrcoef(predicted, target)[0, 1]:.3f}, "
        f"mean {predicted.mean() / target.mean() - 1:+.1%}"
    )


def simulated() -> None:
    errors: dict[tuple[str, str, str], list[float]] = {}
    left_out = []
    for soil_factor in (0.8, 1.2):
        for wind, waves in WIND_AND_WAVES:
            weather = Weather(wind_speed_m_s=wind, wave_height_m=waves)
            turbine = SimulatedTurbine("T", soil_factor=soil_factor, weather=weather)
            windows = checks.windows_of(turbine, 3)
            for model, condition in (("as drawn", None), ("updated", checks.updated_to(turbine))):
                for suite, prefixes in checks.SUITES.items():
                    sensed = checks.sense(turbine, windows, prefixes, condition)
                    for section in checks.VIRTUAL_M:
                        errors.setdefault((suite, section, model), []).append(
                            checks.against_truth(turbine, sensed, section)[0]
                        )
                    if condition and suite == "gauges and accelerometers":
                        pairs = sensed[1].checks.values()
                        left_out += [
                            checks.equivalent_load(a) / checks.equivalent_load(b) - 1 for a, b in pairs
                        ]
    print("Simulated, soil 20% softer and 20% stiffer, four sea states, m = 4:")
    for (suite, section, model), found in sorted(errors.items()):
        print(f"  {suite:32} {section:9} {model:9} {min(found):+6.1%} to {max(found):+6.1%}")
    print(f"  one level of gauges left out: {min(left_out):+.1%} to {max(left_out):+.1%}")


if __name__ == "__main__":
    default = os.environ.get("MUDLINE_REFERENCE_DATA", Path(__file__).parents[2] / "shared" / "data")
    openfast(Path(sys.argv[1] if len(sys.argv) > 1 else default))
    simulated()
