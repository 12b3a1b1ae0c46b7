"""Planning a draft in the background, with its front and the chosen plan on the board."""

import threading
import traceback
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mrp_core.background import abandonable
from mrp_core.errors import InputError, MrpError, NoPlanError
from mrp_core.plans.preference import Preference
from mrp_core.scenario.scenario import Scenario
from mrp_planner.anytime import solve
from mrp_planner.policy import Policy
from mrp_viz.live.board import Board
from mrp_viz.motion import TeamMotion
from mrp_viz.web.data import numbers, planned_paths


class Planning:
    """Solves one scenario at a time. `revision` tells the page which of them a result is of.

    prefer: the last preference that was chosen.
    """

    def __init__(self, board: Board, budget: float, prefer: str) -> None:
        self._board, self._budget, self._revision = board, budget, 0
        self._stop, self._lock = threading.Event(), threading.RLock()
        self._choice: str | tuple[float, ...] = prefer
        self._policy: Policy | None = None
        self.prefer = prefer

    def chosen(self) -> tuple[Policy, int] | None:
        """The best policy so far, and the chosen row of its front."""
        with self._lock:
            if (policy := self._policy) is None:
                return None
            if isinstance(self._choice, str):
                return policy, policy.choose(self._choice)
            return policy, int(np.linalg.norm(policy.times - self._choice, axis=1).argmin())

    def begin(self, scenario: Scenario | None, revision: int) -> None:
        """Forget the last scenario, and solve this one, if there is one."""
        with self._lock:
            self.stop()
            self._stop, self._policy, self._revision = threading.Event(), None, revision
            if scenario:
                try:
                    Preference.parse(self.prefer, scenario.names)
                except InputError:  # it was about a robot that has gone
                    self.prefer = "sum"
                self._choice = self.prefer
                self._board.put({"planner": {"busy": True, "text": "planning"}})
                # A copy, since a scenario's geometry may be used by only one thread at a time.
                abandonable(partial(self._solve, replace(scenario), self._stop))
            else:
                self._board.put({"planner": None, "front": None, "plan": None})

    def stop(self) -> None:
        """Keep the front as it is now."""
        with self._lock:
            self._stop.set()

    def choose(self, choice: str | tuple[float, ...]) -> None:
        """Show a preference's point, or that nearest to these times, as the front improves."""
        with self._lock:
            if self._policy is None:
                raise MrpError("there is no front yet")
            if isinstance(choice, str):
                self.prefer = Preference.parse(choice, self._policy.scenario.names).text
            elif len(choice) != len(self._policy.solo_times):
                raise MrpError("that point was of another team")
            self._choice = choice
            self.show()

    def show(self) -> None:
        """Put the front and the chosen plan on the board."""
        with self._lock:
            if not (chosen := self.chosen()):
                return
            policy, row = chosen
            front = {"times": numbers(policy.times, 3), "solo": numbers(policy.solo_times, 3)}
            plan = {
                "revision": self._revision,
                "option": row,
                "prefer": self._choice if isinstance(self._choice, str) else None,
                "end": float(policy.times[row].max()),
                "paths": planned_paths(TeamMotion.planned(policy.scenario, policy.plans[row])),
            }
            self._board.put({"front": front, "plan": plan})

    def _solve(self, scenario: Scenario, stop: threading.Event) -> None:
        def tell(**values: Any) -> None:
            with self._lock:
                if not stop.is_set():
                    self._board.put(values)

        def progress(text: str, _: float | None) -> None:
            tell(planner={"busy": True, "text": text})

        options: dict[str, Any] = {"budget": self._budget, "prefer": self.prefer, "stop": stop}
        try:
            for snapshot in solve(scenario, progress=progress, **options):
                with self._lock:
                    if not stop.is_set():
                        self._policy = snapshot.policy
                        self.show()
            tell(planner={"busy": False, "text": f"planned for {snapshot.elapsed:.1f} s"})
        except Exception as error:
            if not isinstance(error, MrpError):
                traceback.print_exc()
            rows = error.robots if isinstance(error, NoPlanError) else ()
            places = [scenario.robots[i].goal.middle for i in rows]
            tell(planner=None, front=None, plan=None, mistakes=[(str(error), places)])
