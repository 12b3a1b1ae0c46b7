"""Which nodes a run or a replay has. Bad input is refused here, before any process starts."""

import atexit
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from mrp_bringup.options import ReplayOptions, RunOptions
from mrp_controller.wheels.robots import check_drivable
from mrp_core.errors import InputError
from mrp_core.files.disk import share_directory
from mrp_core.files.strict_yaml import read_yaml
from mrp_core.lab import Lab, load_lab
from mrp_core.plans.preference import Preference
from mrp_core.scenario.load import find_scenario, load_scenario
from mrp_core.scenario.scenario import Scenario
from mrp_ros.bag.reader import open_bag
from mrp_ros.bag.writer import check_new_bag
from mrp_ros.process import ros_arguments
from mrp_ros.topics import check_names, robot_topic, ros_name
from mrp_ros.wiring import Wiring
from mrp_traffic.jobs.store import JobStore
from mrp_viz.markers.config import fitted_config

# Each executable in nodes/, and the module that it runs.
MODULES = {
    "planner": "mrp_planner.node",
    "controller": "mrp_controller.node",
    "simulator": "mrp_sim.node",
    "vicon_bridge": "mrp_vicon_bridge.node",
    "khepera_driver": "mrp_khepera_driver.node",
    "markers": "mrp_viz.node",
    "view": "mrp_viz.live.node",
    "recorder": "mrp_ros.recorder",
    "player": "mrp_ros.player",
}
_SOLVING = ("scheme", "budget", "resolutions", "refine", "refine_at", "memory_limit", "threads")
_RVIZ_GOAL = "/robot1/goal_pose"  # in config/mrp.rviz


@dataclass(frozen=True)
class NodeSpec:
    """One process. When it exits, the others carry on, it is restarted, or all end."""

    name: str
    executable: str
    on_exit: Literal["carry on", "restart", "end"]
    parameters: dict[str, object] = field(default_factory=dict)
    arguments: tuple[str, ...] = ()
    package: str = "mrp"
    has_results: bool = False  # for stdout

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
    team = lab.enabled(scenario) if lab else scenario
    check_drivable(team, options.scheme, lab.drives(team) if lab else None)
    Preference.parse(options.prefer, team.names)
    if lab:
        Wiring.of(lab, scenario.names)
    if options.record:
        check_new_bag(options.record)
    if options.job_store:
        JobStore(options.job_store).close()
    nodes = list(_chosen(options, str(path), lab, scenario.names))
    if sim_time := bool(lab and lab.use_sim_time and options.is_real):
        nodes = [replace(n, parameters=n.parameters | {"use_sim_time": True}) for n in nodes]
    if options.params:
        read_yaml(options.params)
        file = ("--ros-args", "--params-file", str(options.params.absolute()), "--")
        nodes = [replace(node, arguments=file) for node in nodes]
    return nodes + _rviz(options.rviz, sim_time=sim_time, scenario=team)


def replay_nodes(options: ReplayOptions) -> list[NodeSpec]:
    """The nodes of replay.launch.py and `mrp replay`. Raises InputError."""
    with open_bag(options.bag):
        parameters = options.model_dump(exclude={"rviz"}) | {"bag": str(options.bag.absolute())}
    return [NodeSpec("player", "player", "end", parameters), *_rviz(options.rviz, sim_time=True)]


def _chosen(
    options: RunOptions, scenario: str, lab: Lab | None, robots: list[str]
) -> Iterator[NodeSpec]:
    file: dict[str, object] = {"lab": str(lab.path.absolute())} if lab else {}

    def given(*names: str) -> dict[str, object]:
        """Defaults are left out, so that they do not override a parameter file."""
        chosen = options.model_dump(include=set(names), exclude_defaults=True)
        return {"scenario": scenario} | file | chosen

    parts = set(options.nodes)
    if "planner" in parts:
        yield NodeSpec("planner", "planner", "carry on", given("prefer", "cluster", *_SOLVING))
    if "controller" in parts:
        links = {"require_links": True} if options.is_real else {}
        store = {"job_store": str(options.job_store.absolute())} if options.job_store else {}
        parameters = given("prefer", "simulated") | links | store
        yield NodeSpec("controller", "controller", "end", parameters)
    if lab and options.is_real:
        if parts & {"robots", "bridge"} and lab.tracked(robots):
            yield NodeSpec("vicon_bridge", "vicon_bridge", "restart", file)
        for robot in lab.kheperas(robots) if parts & {"robots", "drivers"} else ():
            name = f"khepera_{ros_name(robot)}"
            yield NodeSpec(name, "khepera_driver", "restart", file | {"robot": robot})
    elif "robots" in parts:
        yield NodeSpec("simulator", "simulator", "end", given())
    if "markers" in parts:
        yield NodeSpec("markers", "markers", "carry on")
    if options.view:
        address = options.model_dump(include={"view_host", "view_port"}, exclude_defaults=True)
        parameters = {key.removeprefix("view_"): value for key, value in address.items()}
        yield NodeSpec("view", "view", "carry on", parameters, has_results=True)
    if options.record:
        yield NodeSpec("recorder", "recorder", "carry on", {"bag": str(options.record.absolute())})


def _rviz(wanted: bool, *, sim_time: bool, scenario: Scenario | None = None) -> list[NodeSpec]:
    if not wanted:
        return []
    if shutil.which("rviz2") is None:
        raise InputError("rviz: there is no rviz2 on PATH; install it, and source ROS's setup.bash")
    config = share_directory() / "config" / "mrp.rviz"
    if scenario is not None:
        text = fitted_config(config, scenario)
        config = Path(tempfile.mkdtemp(prefix="mrp-"), config.name)
        atexit.register(shutil.rmtree, config.parent, ignore_errors=True)
        goal = robot_topic(scenario.names[0], "goal_pose")
        config.write_text(text.replace(_RVIZ_GOAL, goal), encoding="utf-8")
    arguments = ("-d", str(config))
    return [NodeSpec("rviz2", "rviz2", "carry on", {"use_sim_time": sim_time}, arguments, "rviz2")]
