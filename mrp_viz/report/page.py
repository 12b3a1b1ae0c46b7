"""The report as one HTML file that loads nothing else."""

import base64
import hashlib
import html
import json
from importlib import resources
from string import Template

from mrp_viz.report.contents import Report
from mrp_viz.report.page_data import page_data

_SCRIPTS = ("draw", "motion", "floor", "front", "charts", "arrivals", "tables", "jobs", "main")


def page(report: Report) -> str:
    """The whole page. Users' text is in it only as JSON, which its script shows as text."""
    files = resources.files(__package__) / "web"
    script = '"use strict";\n' + "".join((files / f"{s}.js").read_text("utf-8") for s in _SCRIPTS)
    data = json.dumps(page_data(report), allow_nan=False, separators=(",", ":"))
    return Template((files / "page.html").read_text("utf-8")).substitute(
        title=html.escape(report.scenario.name),
        style=(files / "page.css").read_text("utf-8"),
        data=data.replace("<", "\\u003c"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
