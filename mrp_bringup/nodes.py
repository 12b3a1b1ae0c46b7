"""Which nodes a run or a replay has. Bad input is refused here, before any process starts."""

import shutil
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

from mrp_bringup.options import ReplayOptions, RunOptions
from mrp_controller.fleet import check_drivable
from mrp_core.errors import InputError
from mrp_core.files.disk import share_directory
from mrp_core.files.strict_yaml import read_yaml
from mrp_core.lab import load_lab
from mrp_core.plans.preference import Preference
from mrp_core.scenario.load import find_scenario, load_scenario
from mrp_ros.bag.reader import open_bag
from mrp_ros.bag.writer import check_new_bag
from mrp_ros.process import ros_arguments
from mrp_ros.topics import check_names, ros_name

# Each executable in nodes/, and the module that it runs.
MODULES = {
    "planner": "mrp_planner.node",
    "controller": "mrp_controller.node",
    "simulator": "mrp_sim.node",
    "vicon_bridge": "mrp_vicon_bridge.node",
    "khepera_driver": "mrp_khepera_driver.node",
    "markers": "mrp_viz.node",
    "recorder": "mrp_ros.recorder",
    "player": "mrp_ros.player",
}
_SOLVING = ("scheme", "budget", "resolutions", "refine", "refine_at", "memory_limit", "threads")


@dataclass(frozen=True)
class NodeSpec:
    """One process. When it exits, the others carry on, it is restarted, or all end."""

    name: str
    executable: str
    on_exit: Literal["carry on", "restart", "end"]
    parameters: dict[str, object] = field(default_factory=dict)
    arguments: tuple[str, ...] = ()
    package: str = "mrp"

    @property
    def command_line(self) -> list[str]:
        """What follows the executable."""
        return [*self.arguments, *ros_arguments(self.parameters, self.name)]


def own_names(nodes: Iterable[NodeSpec]) -> list[str]:
    """The names of those that are mrp's, and so publish diagnostics."""
    return [node.name for node in nodes if node.package == "mrp"]


def run_nodes(options: RunOptions) -> list[NodeSpec]:
    """The nodes of intersection.launch.py and `mrp run`. Raises InputError."""
    lab = load_lab(options.lab) if options.lab else None
    path = find_scenario(lab.scenario if lab else options.scenario or "intersection").absolute()
    scenario = load_scenario(path)
    check_names(scenario.names, path)
    check_drivable(scenario, options.scheme)
    Preference.parse(options.prefer, scenario.names)
    if lab:
        lab.team(scenario.names)
    if options.record:
        check_new_bag(options.record)
    nodes = list(_chosen(options, str(path), scenario.names))
    if options.params:
        read_yaml(options.params)
        file = ("--ros-args", "--params-file", str(options.params.absolute()), "--")
        nodes = [replace(node, arguments=file) for node in nodes]
    return nodes + _rviz(options.rviz, sim_time=False)


def replay_nodes(options: ReplayOptions) -> list[NodeSpec]:
    """The nodes of replay.launch.py and `mrp replay`. Raises InputError."""
    with open_bag(options.bag):
        parameters = options.model_dump(exclude={"rviz"}) | {"bag": str(options.bag.absolute())}
    return [NodeSpec("player", "player", "end", parameters), *_rviz(options.rviz, sim_time=True)]


def _chosen(options: RunOptions, scenario: str, robots: list[str]) -> Iterator[NodeSpec]:
    def given(*names: str) -> dict[str, object]:
        """Defaults are left out, so that they do not override a parameter file."""
        return {"scenario": scenario} | options.model_dump(
            include=set(names), exclude_defaults=True
        )

    parts = set(options.nodes)
    if "planner" in parts:
        parameters = given("prefer", *_SOLVING)
        yield NodeSpec("planner", "planner", "carry on", parameters)
    if "controller" in parts:
        links = {"require_links": True} if options.lab else {}
        yield NodeSpec("controller", "controller", "end", given("prefer") | links)
    if options.lab:
        lab: dict[str, object] = {"lab": str(options.lab.absolute())}
        if parts & {"robots", "bridge"}:
            yield NodeSpec("vicon_bridge", "vicon_bridge", "restart", lab)
        for robot in robots if parts & {"robots", "drivers"} else ():
            name = f"khepera_{ros_name(robot)}"
            yield NodeSpec(name, "khepera_driver", "restart", lab | {"robot": robot})
    elif "robots" in parts:
        yield NodeSpec("simulator", "simulator", "end", given())
    if "markers" in parts:
        yield NodeSpec("markers", "markers", "carry on")
    if options.record:
        yield NodeSpec("recorder", "recorder", "carry on", {"bag": str(options.record.absolute())})


def _rviz(wanted: bool, *, sim_time: bool) -> list[NodeSpec]:
    if not wanted:
        return []
    if shutil.which("rviz2") is None:
        raise InputError("rviz: there is no rviz2 on PATH; install it, and source ROS's setup.bash")
    config = ("-d", str(share_directory() / "config" / "mrp.rviz"))
    return [NodeSpec("rviz2", "rviz2", "carry on", {"use_sim_time": sim_time}, config, "rviz2")]
