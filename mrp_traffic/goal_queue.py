"""Goals that have been asked for, until each is accepted or refused."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from mrp_core.errors import NoPlanError
from mrp_traffic.events import Event
from mrp_traffic.goal import Goal

_MOST_WAITING = 8  # for one robot; beyond that, a new goal overtakes an old one


@dataclass(eq=False)
class Ticket:
    """Goals by robot, which are accepted or refused as one.

    asked: how many times, each of which is answered. given: when, on traffic's clock.
    failures: of planning. One that has failed in company is then planned alone.
    error: why it was refused, once it `is_answered`.
    """

    id: int
    goals: dict[int, Goal]
    given: float
    asked: int = 1
    failures: int = 0
    not_before: float = 0.0
    in_hand: bool = False
    is_answered: bool = False
    error: NoPlanError | None = None


class GoalQueue:
    """events: the answers, for the owner to take."""

    def __init__(self, names: Sequence[str], events: list[Event]) -> None:
        self._names, self._events, self._ids = names, events, itertools.count(1)
        self._tickets: list[Ticket] = []

    def __bool__(self) -> bool:
        return bool(self._tickets)

    def waiting_for(self, robots: Mapping[int, Goal]) -> list[Ticket]:
        """The tickets that concern any of these robots, oldest first."""
        return [ticket for ticket in self._tickets if not ticket.goals.keys().isdisjoint(robots)]

    @property
    def sent_by_people(self) -> list[int]:
        """The robots that have a goal here which is not for the jobs."""
        return [i for t in self._tickets for i, goal in t.goals.items() if not goal.is_for_jobs]

    def add(self, goals: Mapping[int, Goal], now: float) -> Ticket:
        """The ticket for `goals`, which is the last one's if they repeat it."""
        earlier = self.waiting_for(goals)
        last = earlier[-1].goals if earlier else {}
        if last.keys() == goals.keys() and all(goal.repeats(last[i]) for i, goal in goals.items()):
            earlier[-1].asked += 1
            return earlier[-1]
        if len(earlier) >= _MOST_WAITING:
            oldest = next(ticket for ticket in earlier if not ticket.in_hand)
            self.answer(oldest, NoPlanError("newer goals came before it could be planned"))
        number = next(self._ids)
        self._tickets.append(
            Ticket(number, {i: replace(g, id=number) for i, g in goals.items()}, now)
        )
        return self._tickets[-1]

    def batches(self, now: float, gathering: float) -> list[list[Ticket]]:
        """Those to plan now, each batch together. Each robot's go in the order given.

        New ones wait until none has come for `gathering` seconds, or for three times as long.
        """
        busy, together, alone = Counter[int](), list[Ticket](), list[Ticket]()
        for ticket in self._tickets:
            if not any(busy[i] for i in ticket.goals) and ticket.not_before <= now:
                (alone if ticket.failures else together).append(ticket)
            busy.update(ticket.goals.keys())
        if together and now < min(
            together[-1].given + gathering, together[0].given + 3 * gathering
        ):
            together = []
        return [batch for batch in (together, *([ticket] for ticket in alone)) if batch]

    def answer(self, ticket: Ticket, error: NoPlanError | None) -> None:
        """Tell each robot of `ticket` that it is accepted, or why not."""
        self._tickets.remove(ticket)
        ticket.is_answered, ticket.error = True, error
        message = str(error or "the new goal is planned")
        self._events += ticket.asked * [
            Event(
                "refused" if error else "accepted", self._names[i], message, goal.point, ticket.id
            )
            for i, goal in ticket.goals.items()
            if not goal.is_for_jobs
        ]
