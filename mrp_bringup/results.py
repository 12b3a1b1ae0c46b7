"""The results of `mrp run --start`, in the form of a simulation file."""

import json
from pathlib import Path

from mrp_core.files.disk import write_atomically
from mrp_sim.outcome import Outcome
from mrp_sim.series import FORMAT
from mrp_sim.table import summary_table
from mrp_sim.tally import Tally


class Results:
    """The file, if there is one, is written after each run, so that an early end loses none."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self._tally = Tally()
        self._first: dict[str, object] = {}
        self._table = ""

    def add(self, outcome: Outcome, prefer: str) -> None:
        """Take a run. As in a simulation, only the first and the worst keep their trajectories."""
        tally, scenario = self._tally, outcome.scenario
        tally.record(len(tally.runs), outcome)
        runs, summary = list(tally.runs), tally.summary()
        if worst := tally.worst:
            runs[worst.index] = runs[worst.index] | {"trajectory": worst.stored()}
        runs[0] = self._first = self._first or runs[0]
        self._table = summary_table(scenario, summary)
        if self.path:
            content = {"format": FORMAT, "kind": "runs", "robots": scenario.names, "prefer": prefer}
            content |= {"summary": summary, "runs": runs, "scenario": scenario.to_json()}
            write_atomically(self.path, json.dumps(content))

    def __len__(self) -> int:
        return len(self._tally.runs)

    def __str__(self) -> str:
        return self._table
