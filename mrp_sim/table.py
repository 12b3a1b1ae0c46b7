"""A series of trials as text."""

from typing import Any

from mrp_core.scenario.scenario import Scenario


def summary_table(scenario: Scenario, summary: dict[str, Any]) -> str:
    """Planned and actual arrival times, and how near the robots came to anything."""
    rows = [["", *scenario.names]]
    for label, key in (("planned", "median_planned"), ("actual", "median_times")):
        rows.append([label, *("never" if t is None else f"{t:.2f}" for t in summary[key])])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    runs = summary["runs"]
    lines = [
        "Arrival times in seconds" + f", the median of {runs:,} runs" * (runs > 1),
        *("  ".join(map(str.rjust, row, widths)) for row in rows),
        "",
        f"all arrived:      {summary['arrived']:,} of {runs:,} runs",
        f"contacts:         {summary['contacts']:,}",
    ]
    if (lateness := summary["median_lateness"]) is not None:
        lines.append(f"total time:       {lateness:+.1%} on the plan")
    if (separation := summary["min_separation"]) is not None:
        sigma = scenario.safety_distance
        share = f" ({separation / sigma:.1%} of safety_distance)" if sigma else ""
        lines.append(f"least separation: {separation:.4f}{share}")
    lines.append(f"least clearance:  {summary['min_clearance']:.4f} from a body to a wall")
    return "\n".join(lines)
