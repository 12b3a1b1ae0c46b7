"""What one robot is doing for the jobs, and the goals that this takes."""

import math
from dataclasses import dataclass, field

from mrp_traffic.goal_queue import Ticket

NOWHERE = -1


@dataclass(eq=False)
class Duty:
    """Places are vertices of the `TravelTimes`, and times are on traffic's clock.

    job: the id of the one that it has. since: when it began to want its next station.
    place, goal_id: where it was last sent for the jobs, while that is its goal.
    asked, ticket: where it is to go next, while that is being planned.
    queues_for: the station near which its waiting place was chosen.
    leaves_at: when its dwell ends, or infinity if it is not dwelling.
    refusals: how often in a row it has had no route, even alone. refusal: the last reason.
    shunned: until when each of some places is not tried again.
    """

    job: str | None = None
    since: float = 0.0
    place: int = NOWHERE
    goal_id: int = 0
    asked: int = NOWHERE
    ticket: Ticket | None = None
    queues_for: int | None = None
    not_before: float = 0.0
    leaves_at: float = math.inf
    refusals: int = 0
    refusal: str = ""
    shunned: dict[int, float] = field(default_factory=dict)

    @property
    def is_dwelling(self) -> bool:
        """Whether it stands at its station for the job."""
        return self.leaves_at < math.inf

    def shuns(self, now: float) -> list[int]:
        """The places not to try."""
        self.shunned = {place: until for place, until in self.shunned.items() if until > now}
        return list(self.shunned)
