"""A series of trials as text."""

from typing import Any

from mrp_core.plans.table import arrival_table
from mrp_core.scenario.scenario import Scenario


def summary_table(
    scenario: Scenario, summary: dict[str, Any], *, with_arrivals: bool = True
) -> str:
    """Planned and actual arrival times, and how near the robots came to anything."""
    runs = summary["runs"]
    arrivals = [
        "Arrival times in seconds" + f", the median of {runs:,} runs" * (runs > 1),
        arrival_table(scenario.names, summary["median_planned"], summary["median_times"]),
        "",
        f"all arrived:      {summary['arrived']:,} of {runs:,} runs",
    ]
    if summary["errands_per_minute"] is not None:  # the plan was only for the first trip
        ends = summary["median_times"]
        arrivals[:3] = [] if None in ends else [f"last errand done: after {max(ends):,.1f} s"]
    lines = [*arrivals * with_arrivals, f"contacts:         {summary['contacts']:,}"]
    if (faults := summary.get("zone_faults")) is not None:
        told = "; ".join(
            f"a robot {fault} for {seconds:.1f} s" for fault, seconds in faults.items()
        )
        lines.append(f"zones broken:     {told or 'none'}")
    if rescued := summary["rescued"]:
        lines.append(f"rescued:          {rescued:,} runs, by a search where the policy stuck")
    if (lateness := summary["median_lateness"]) is not None:
        lines.append(f"total time:       {lateness:+.1%} on the plan")
    if (rate := summary["errands_per_minute"]) is not None:
        lines.append(f"errands a minute: {rate:.1f}")
    if (separation := summary["min_separation"]) is not None:
        sigma = scenario.safety_distance
        share = f" ({separation / sigma:.1%} of safety_distance)" if sigma else ""
        lines.append(f"least separation: {separation:.4f}{share}")
    if (gap := summary.get("min_gap")) is not None:
        lines.append(
            f"least gap:        {gap:.4f} between two bodies; safety_gap is {scenario.safety_gap:g}"
        )
    lines.append(f"least clearance:  {summary['min_clearance']:.4f} from a body to a wall")
    return "\n".join(lines)
