"""Which robots cannot move, and which need new routes. Each is dealt with alone."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrp_core.arrays import Bools, Floats, Records
from mrp_core.geometry.plane import length
from mrp_traffic.vehicle import positions

OUT = 0.5  # seconds for which a robot is immobilised before the rest are planned round it

_HINDERED = 0.8  # seconds without getting on, beyond those of half a turn, that call for a repair
_EXCUSED = 3.0  # times as long, if the robot in its way cannot move
_FIRST_RETRY, _LAST_RETRY = 0.5, 4.0  # seconds after a failure; it doubles each time
_SETBACK_MEMORY = 10.0  # seconds
_MOST_SETBACKS = 3.5  # as they fade, this is four or five repairs in quick succession
_AT_ONCE = 6  # robots that are planned round a closure, since all are changed over together
_LONGEST_JAM = 60.0  # seconds
_LONGEST_PAUSE = 600.0  # seconds that a robot is expected to stay immobilised


class Repair(NamedTuple):
    """`robots` need new routes from where they stand, because of the first.

    adrift: it is off its path, or has none. to_blame: no robot that cannot move is in its way.
    drives_on: it is on its way to a closure, and need not stand for a new route.
    """

    robots: tuple[int, ...]
    adrift: bool
    to_blame: bool
    drives_on: bool = False


class Trouble:
    """holds: why each of some robots must stand, for a cause outside traffic.

    given_up: why each of some must stand until `forgive`.
    jammed_by: for those given up for another robot in their way, that robot and where it was.
    failures: why each of some has no route.
    out_for: [N] seconds for which each has been unable to get on, for any cause of its own.
    left: the robots that have left the team.
    dwelling: [N] seconds for which each stays at a station.
    """

    def __init__(self, vehicles: Records, progress: Records, patience: float) -> None:
        self.holds: dict[int, str] = {}
        self.left: set[int] = set()
        self.out_for, self.dwelling = np.zeros((2, len(vehicles)))
        # How long each had been hindered, when it was last stopped by a robot that cannot move.
        self._excused = np.zeros(len(vehicles))
        self._progress, self._tolerances = progress, vehicles["tolerance"]
        self._radii = vehicles["radius"]
        half_turn = math.pi / vehicles["max_turn_rate"]
        self._hindrance, self._patience = _HINDERED + half_turn, patience + half_turn
        self.forgive()

    def forgive(self) -> None:
        """Forget what has failed."""
        count = len(self.out_for)
        self.given_up: dict[int, str] = {}
        self.jammed_by: dict[int, tuple[int, Floats]] = {}
        self.failures: dict[int, str] = {}
        self.setbacks, self.attempts = np.zeros(count), np.zeros(count, int)
        self._since_failure, self._failed_at = np.zeros(count), np.zeros((count, 2))

    @property
    def held(self) -> Bools:
        """[N] the robots that must stand, whatever their executor could do."""
        held = np.zeros(len(self.out_for), bool)
        held[[*self.holds, *self.given_up, *self.left]] = True
        return held

    @property
    def immobilised(self) -> Bools:
        """[N] those, and the ones that cannot be driven now."""
        return self.held | ~self._progress["ready"]

    @property
    def pauses(self) -> Floats:
        """[N] how long each is expected to stand: twice as long again as it has.

        So a short hold is sat out, and a long one costs a few times the way round at worst.
        """
        pauses = np.maximum(np.minimum(2 * self.out_for, _LONGEST_PAUSE), self.dwelling)
        pauses[[*self.given_up, *self.left]] = _LONGEST_PAUSE
        return pauses

    @property
    def may_retry(self) -> Bools:
        """[N] whether it has not failed, or long enough ago. That is sooner if it was moved."""
        moved = length(positions(self._progress) - self._failed_at) > 2 * self._tolerances
        wait = np.minimum(_FIRST_RETRY * 2.0 ** np.minimum(self.attempts - 1, 16), _LAST_RETRY)
        return (self.attempts == 0) | (self._since_failure >= np.where(moved, _FIRST_RETRY, wait))

    def pass_time(self, dt: float, stranded: Bools) -> None:
        """Let setbacks fade, and retries draw near."""
        self.out_for = (self.out_for + dt) * (self.immobilised | stranded)
        obstacle, hindered = self._progress["obstacle"], self._progress["hindered"]
        is_excused = (obstacle >= 0) & (self.out_for > 0)[obstacle]
        self._excused = np.where(is_excused, hindered, np.minimum(self._excused, hindered))
        self.setbacks *= math.exp(-dt / _SETBACK_MEMORY)
        self._since_failure += dt

    def repairs(self, routes: Records, authorities: Records) -> list[Repair]:
        """What to try now, for robots with these ROUTE and AUTHORITY records."""
        progress, immobilised, stranded = self._progress, self.immobilised, routes["stranded"]
        current = progress["route"] == routes["id"]
        adrift, obstacle = stranded | (progress["off_path"] & current), progress["obstacle"]
        barred = authorities["limit"] < routes["last"]
        stands = progress["at_rest"] & ~progress["bound"]
        adrift |= barred & stands & (authorities["limit"] <= authorities["end"])
        excused = (obstacle >= 0) & (immobilised | stranded)[obstacle]
        excused |= (self._excused > 0) & (progress["hindered"] - self._excused < self._hindrance)
        hindered = current & (
            progress["hindered"] > self._hindrance * np.where(excused, _EXCUSED, 1)
        )
        if not (self.failures or (adrift | hindered | barred).any()):
            return []
        self.succeed([i for i in self.failures if not (adrift[i] or hindered[i] or barred[i])])
        found, taken = [], immobilised | progress["bound"] | ~self.may_retry
        for i in np.flatnonzero(adrift | hindered).tolist():
            if not taken[i]:
                # A robot that stands in its way may be the cause, by being a little off its path.
                j = int(obstacle[i])
                jammed = (
                    not adrift[i]
                    and j >= 0
                    and not (taken[j] or adrift[j])
                    and progress["idle"][j] > OUT
                )
                to_blame = not (excused[i] or barred[i] or (stranded[i] and i in self.failures))
                found.append(Repair((i, j) if jammed else (i,), bool(adrift[i]), to_blame))
                taken[list(found[-1].robots)] = True
        barred &= ~(adrift | hindered | immobilised) & self.may_retry
        soonest = np.argsort(authorities["limit"] - authorities["end"])
        soonest = soonest[(barred & (authorities["limit"] >= authorities["end"]))[soonest]]
        return found + [Repair((i,), False, False, True) for i in soonest[:_AT_ONCE].tolist()]

    def beyond_help(self) -> list[int]:
        """The robots that need repair after repair, or have long been free to go and have not."""
        hindered = self._progress["hindered"] - self._excused
        hopeless = (self.setbacks > _MOST_SETBACKS) | (hindered > self._patience)
        return [i for i in np.flatnonzero(hopeless).tolist() if i not in self.given_up]

    def unjammed(self) -> list[int]:
        """The robots that were given up for another, which has gone or has had long to go."""
        xy = positions(self._progress)
        return [
            i
            for i, (j, place) in self.jammed_by.items()
            if math.dist(xy[j], place) > self._radii[j] or self.out_for[i] > _LONGEST_JAM
        ]

    def excuse_one(self, i: int) -> None:
        """Forget all that has gone wrong with robot i."""
        self.given_up.pop(i, None)
        self.jammed_by.pop(i, None)
        self.succeed([i])
        self.setbacks[i] = self.out_for[i] = self._progress["hindered"][i] = 0.0

    def succeed(self, robots: Sequence[int]) -> None:
        """Note that they have a way on."""
        for i in robots:
            self.failures.pop(i, None)
            self.attempts[i] = 0

    def fail(self, robots: Sequence[int], reason: str) -> None:
        """Note that they have none."""
        for i in robots:
            self.failures[i], self._since_failure[i] = f"no safe plan from here: {reason}", 0.0
            self._failed_at[i] = self._progress["x"][i], self._progress["y"][i]
            self.attempts[i] += 1

    def excuse(self) -> None:
        """Forget the setbacks, which were not the robots' fault."""
        self.setbacks[:] = 0

    def renew(self) -> None:
        """Allow another try at once, as when there is a new policy."""
        self._since_failure[:] = _LAST_RETRY
