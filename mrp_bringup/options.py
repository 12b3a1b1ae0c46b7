"""The launch arguments, which are also the options of `mrp run` and `mrp replay`."""

import os
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import Field, field_validator, model_validator

from mrp_core.files.schema import Positive, Section, validate

_OptionsT = TypeVar("_OptionsT", bound="Options")

Part = Literal["planner", "controller", "robots", "bridge", "drivers", "markers"]


class Options(Section):
    """Values may be text, as on a command line, and empty text means the default."""

    @classmethod
    def of(cls: type[_OptionsT], **given: Any) -> _OptionsT:
        """Raises InputError."""
        return validate(
            cls, {k: v for k, v in given.items() if v not in ("", (), None)}, "arguments"
        )

    @field_validator("*")
    @classmethod
    def _home_expanded(cls, value: Any) -> Any:
        # No shell expands the ~ in lab:=~/lab.yaml.
        return Path(os.path.expanduser(value)) if isinstance(value, Path) else value


class RunOptions(Options):
    """What to plan, on which robots, and which nodes to start here."""

    scenario: Path | None = Field(
        None, description="A scenario file or an example's name; by default intersection"
    )
    lab: Path | None = Field(None, description="A lab file, to drive real robots")
    simulated: bool = Field(False, description="Whether to simulate the lab file's robots instead")
    prefer: str = Field("sum", description="sum, makespan, fair, first:NAME or weights:A,B,...")
    scheme: Literal["safe", "paper"] = Field("safe", description="safe or paper")
    budget: Positive | None = Field(None, description="Seconds to plan for; by default no limit")
    resolutions: tuple[Positive, ...] = Field((), description="Grid spacings, such as 0.1,0.05")
    refine: bool = Field(True, description="Whether to improve plans beyond the lattice")
    refine_at: float = Field(0.1, ge=0, le=1, description="The paper's stopping ratio")
    memory_limit: float = Field(4e9, gt=0, le=1e18, description="Bytes that a level may use")
    threads: int | None = Field(None, ge=1, le=256, description="The planner's; one for each core")
    cluster: str | None = Field(None, description="The address of a Dask scheduler for the planner")
    nodes: tuple[Part, ...] = Field(
        ("planner", "controller", "robots", "markers"),
        description="Which to start here. robots is the simulator, or a lab's bridge and drivers",
    )
    record: Path | None = Field(None, description="A new folder to record a bag in")
    job_store: Path | None = Field(None, description="An SQLite file that keeps jobs and closures")
    view: bool = Field(False, description="Whether to serve the live page, and print its address")
    view_host: str = Field("127.0.0.1", description="Where it listens; 0.0.0.0 for the network")
    view_port: int = Field(0, ge=0, le=65535, description="Its port; 0 for any that is free")
    params: Path | None = Field(None, description="A ROS parameter file for the nodes")
    rviz: bool = Field(False, description="Whether to open rviz2")

    @property
    def is_real(self) -> bool:
        """Whether the robots are a lab's, and not those of mrp's simulator."""
        return self.lab is not None and not self.simulated

    @field_validator("resolutions", "nodes", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        return value.strip("[]").replace(",", " ").split() if isinstance(value, str) else value

    @model_validator(mode="after")
    def _fit_together(self) -> "RunOptions":
        if self.lab and self.scenario:
            raise ValueError("a lab file names its own scenario; give one or the other")
        if not self.is_real and {"bridge", "drivers"} & set(self.nodes):
            raise ValueError("nodes: bridge and drivers need a lab file, and real robots")
        if not self.view and (self.view_port or self.view_host != "127.0.0.1"):
            raise ValueError("view_host and view_port are for the live page; ask for view too")
        if not (self.nodes or self.record or self.rviz or self.view):
            raise ValueError("nodes: names nothing to start")
        return self


class ReplayOptions(Options):
    """What to play, and how."""

    bag: Path = Field(description="A bag's folder, or its .db3 or .mcap file")
    rate: float = Field(1.0, ge=1e-3, le=1e6, description="Seconds of the bag in each second")
    loop: bool = Field(False, description="Whether to begin again at the end")
    delay: float = Field(2.0, ge=0, le=3600, description="Seconds for subscribers to connect")
    rviz: bool = Field(False, description="Whether to open rviz2")
