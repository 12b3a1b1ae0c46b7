"""New goals for robots as they arrive, drawn at random."""

from dataclasses import dataclass

import numpy as np
import shapely

from mrp_controller import Controller, Event
from mrp_core.geometry.plane import length
from mrp_sim.start import free_places

_MOST_REFUSALS = 20  # in a row, after which a robot is given no more goals
_TRIES = 200


@dataclass
class Errand:
    """A goal centred on `goal`, given to `robot` at the time `given`, and reached at `arrived`."""

    robot: str
    goal: tuple[float, float]
    given: float
    arrived: float | None = None


class Dispatcher:
    """Gives each robot `count` errands, after its scenario goal.

    errands: those accepted. unserved: why a robot was given fewer, or "".
    """

    def __init__(self, controller: Controller, count: int, rng: np.random.Generator) -> None:
        names = controller.scenario.names
        self.errands: list[Errand] = []
        self.unserved = ""
        self._controller, self._rows = controller, {name: i for i, name in enumerate(names)}
        self._left, self._refusals = dict.fromkeys(names, count), dict.fromkeys(names, 0)
        self._rngs = dict(zip(names, rng.spawn(len(names)), strict=True))
        self._current: dict[str, Errand] = {}
        self._centres = shapely.get_coordinates(shapely.centroid(controller.goals))
        self._sizes = shapely.minimum_bounding_radius(controller.goals)

    def serve(self, events: list[Event], now: float) -> None:
        """Answer the controller's news."""
        for event in events:
            name = event.robot
            if event.kind == "accepted" and event.goal:
                self._current[name] = Errand(name, event.goal, now)
                self.errands.append(self._current[name])
                self._left[name], self._refusals[name] = self._left[name] - 1, 0
            elif event.kind == "refused":
                self._refusals[name] += 1
                if self._refusals[name] < _MOST_REFUSALS:
                    self._send(name)
                else:
                    self.unserved = f"{name} was refused {_MOST_REFUSALS} goals: {event.message}"
            elif event.kind == "arrived":
                if name in self._current:
                    self._current.pop(name).arrived = now
                if self._left[name]:
                    self._send(name)

    def _send(self, name: str) -> None:
        """To a place on the floor that is clear of every present goal, if one is soon found."""
        scenario, i = self._controller.scenario, self._rows[name]
        places = free_places(scenario, i, self._rngs[name], anywhere=True)
        for _ in range(_TRIES):
            place = next(places)
            gaps = length(self._centres - place) - self._sizes - self._sizes[i]
            if (gaps > scenario.separations[i]).all():
                break
        self._centres[i] = place
        self._controller.go_to(name, *place.tolist())
