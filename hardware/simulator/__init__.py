"""A simulated turbine and DAU. It shares no model or estimator with the analysis."""

from mudline.hardware.simulator.dau import SimulatedDau
from mudline.hardware.simulator.faults import Fault
from mudline.hardware.simulator.turbine import SimulatedTurbine, Truth, farm_settings
from mudline.hardware.simulator.weather import Weather

__all__ = ["Fault", "SimulatedDau", "SimulatedTurbine", "Truth", "Weather", "farm_settings"]
