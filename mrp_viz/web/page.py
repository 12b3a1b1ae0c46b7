"""Putting a page together as one HTML text, which loads nothing else."""

import base64
import hashlib
from collections.abc import Sequence
from importlib import resources
from string import Template

_SHARED = ("draw", "motion", "site", "front")


def assemble(package: str, scripts: Sequence[str], **fields: str) -> str:
    """The `web/page.html` of a package, with its style and these scripts after the shared ones."""
    shared, own = resources.files(__package__), resources.files(package) / "web"
    sources = [*(shared / f"{s}.js" for s in _SHARED), *(own / f"{s}.js" for s in scripts)]
    script = '"use strict";\n' + "".join(source.read_text("utf-8") for source in sources)
    return Template((own / "page.html").read_text("utf-8")).substitute(
        fields,
        style="".join(
            sheet.read_text("utf-8") for sheet in (shared / "base.css", own / "page.css")
        ),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
