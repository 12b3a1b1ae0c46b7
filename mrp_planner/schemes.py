"""The schemes by name, and reading a policy that any of them wrote."""

import importlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol, cast

from mrp_core.errors import InputError
from mrp_core.files.container import MAX_BYTES, decode
from mrp_core.files.disk import read_bytes
from mrp_core.scenario.scenario import Scenario
from mrp_planner.policy import Policy
from mrp_planner.run import Run, Settings
from mrp_planner.snapshot import Stage

SCHEMES = ("safe", "paper")


class Scheme(Protocol):
    """What the module `<name>.scheme` provides."""

    POLICY: type[Policy]

    def warm_up(self, scenario: Scenario) -> None:
        """Compile or load the kernels that it needs. Raises InputError if it cannot be planned."""

    def stages(self, scenario: Scenario, settings: Settings, run: Run) -> Iterator[Stage]:
        """Yield each finished stage. May raise Interrupted, or NoPlanError if none had a policy."""


def scheme_named(name: str) -> Scheme:
    """The scheme of that name, imported only now."""
    if name not in SCHEMES:
        raise InputError(f"scheme: {name!r} is not one of {', '.join(SCHEMES)}")
    return cast(Scheme, importlib.import_module(f"mrp_planner.{name}.scheme"))


def load_policy(source: str | os.PathLike[str] | bytes) -> Policy:
    """Read a policy from a file, or from the bytes of one. Raises InputError."""
    if isinstance(source, str | os.PathLike):
        name, data = str(source), read_bytes(Path(source), MAX_BYTES)
    else:
        name, data = "policy snapshot", bytes(source)
    content = decode(data, name)
    try:
        if content["scheme"] not in SCHEMES:
            raise InputError(f"{name}: has the unknown scheme {content['scheme']!r}; upgrade mrp")
        scenario = Scenario.from_json(content["scenario"], name)
        kind = scheme_named(content["scheme"]).POLICY
        return kind.from_content(scenario, content["solo_times"], content)
    except (ValueError, TypeError, LookupError, AttributeError):
        raise InputError(f"{name}: is damaged: its parts do not fit together") from None
