"""The report as one HTML file."""

import html
import json

from mrp_viz.report.contents import Report
from mrp_viz.report.page_data import page_data
from mrp_viz.web.page import assemble

_SCRIPTS = ("data", "floor", "stages", "charts", "arrivals", "tables", "jobs", "rivals", "main")


def page(report: Report) -> str:
    """The whole page. Users' text is in it only as JSON, which its script shows as text."""
    data = json.dumps(page_data(report), allow_nan=False, separators=(",", ":"))
    title = html.escape(report.scenario.name)
    return assemble(__package__, _SCRIPTS, title=title, data=data.replace("<", "\\u003c"))
