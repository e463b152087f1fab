"""Fire in a building, by the two-zone model of B-RISK (Wade et al. 2016). Only the names in `__all__` are public.

Every part of a `Scenario` may be given as a plain dictionary, laid out as in a scenario file.
"""

from physics.room.cone import Cone
from physics.room.inputs.scenario import Scenario
from physics.room.results import Result
from physics.room.simulation import simulate
from physics.room.stepping import SimulationError

__all__ = ["Cone", "Result", "Scenario", "SimulationError", "simulate"]
