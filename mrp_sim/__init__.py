"""The controller against simulated robots. `__all__` is the whole public API."""

from mrp_sim.demand import Demand, PlannedJob
from mrp_sim.disturbances import Disturbances
from mrp_sim.outcome import Outcome
from mrp_sim.plant import Plant
from mrp_sim.series import Series
from mrp_sim.trial import Experiment, Trial

__all__ = [
    "Demand",
    "Disturbances",
    "Experiment",
    "Outcome",
    "PlannedJob",
    "Plant",
    "Series",
    "Trial",
]
