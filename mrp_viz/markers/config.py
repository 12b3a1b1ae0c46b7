"""rviz's configuration, with its views fitted to a floor."""

from pathlib import Path

import yaml

from mrp_core.scenario.scenario import Scenario
from mrp_viz.view import view

_PIXELS = 700  # of the window's drawing area, each way


def fitted_config(template: Path, scenario: Scenario) -> str:
    """The text of the .rviz file `template`, changed to show the whole floor and the status."""
    xmin, ymin, xmax, ymax = view(scenario)
    ymax += max(xmax - xmin, ymax - ymin) / 10
    x, y, size = (xmin + xmax) / 2, (ymin + ymax) / 2, max(xmax - xmin, ymax - ymin)
    config = yaml.safe_load(template.read_text(encoding="utf-8"))
    views = config["Visualization Manager"]["Views"]
    views["Current"] |= {"Scale": _PIXELS / size, "X": x, "Y": y}
    for saved in views["Saved"]:
        saved |= {"Distance": 1.5 * size, "Focal Point": {"X": x, "Y": y, "Z": 0}}
    return yaml.safe_dump(config, sort_keys=False)
