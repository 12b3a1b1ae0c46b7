"""The node lists, and the input that is refused before any process starts."""

import os
import sys
from pathlib import Path

import pytest
from ros.problems import crossing, save

from mrp_bringup.nodes import MODULES, replay_nodes, run_nodes
from mrp_bringup.options import ReplayOptions, RunOptions
from mrp_core.errors import InputError
from mrp_core.files.disk import share_directory
from mrp_core.files.strict_yaml import read_yaml


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(tmp_path / "two.yaml", crossing("KH 1", "007"))
    save(tmp_path / "clash.yaml", crossing("a b", "a-b"))
    turning = crossing()
    turning["robots"][0]["model"] = {"type": "unicycle", "max_turn_rate_deg": 90}
    save(tmp_path / "turning.yaml", turning)
    save(tmp_path / "lab.yaml", {"scenario": "two.yaml"})
    mixed = {"KH 1": {"pose": {}, "cmd_vel": {}}, "007": {"pose": {}}}
    save(tmp_path / "mixed.yaml", {"scenario": "two.yaml", "use_sim_time": True, "robots": mixed})
    slow = {"007": {"max_wheel_speed": 0.1}}
    save(tmp_path / "slow.yaml", {"scenario": "two.yaml", "robots": slow})
    save(tmp_path / "stranger.yaml", {"scenario": "two.yaml", "robots": {"c": {}}})


def nodes(**given):
    return {node.name: node for node in run_nodes(RunOptions.of(**given))}


def test_the_default_is_the_simulated_intersection():
    found = nodes(**dict.fromkeys(RunOptions.model_fields, ""))
    assert list(found) == ["planner", "controller", "simulator", "markers"]
    scenario = str(share_directory() / "config" / "intersection.yaml")
    assert found["planner"].parameters == found["controller"].parameters == {"scenario": scenario}


def test_launch_arguments_are_text():
    found = nodes(nodes="planner", budget="5", resolutions="[0.1, 5e-2]", refine="false")
    parameters = found.pop("planner").parameters
    assert not found
    assert (parameters["budget"], parameters["refine"]) == (5.0, False)
    assert parameters["resolutions"] == (0.1, 0.05)


def test_a_lab_has_a_restarted_driver_for_each_robot_and_no_simulator(tmp_path):
    found = nodes(lab="lab.yaml", nodes="controller,robots", record="bag")
    assert {name: node.on_exit for name, node in found.items()} == {
        "controller": "end",
        "vicon_bridge": "restart",
        "khepera_KH_1": "restart",
        "khepera_robot_007": "restart",
        "recorder": "carry on",
    }
    assert found["controller"].parameters["require_links"] is True
    driver = found["khepera_robot_007"].parameters
    assert driver == {"lab": str(tmp_path / "lab.yaml"), "robot": "007"}


def test_a_robot_with_topics_of_its_own_needs_no_bridge_and_no_driver(tmp_path):
    found = nodes(lab="mixed.yaml", cluster="tcp://127.0.0.1:8786")
    assert list(found) == ["planner", "controller", "khepera_robot_007", "markers"]
    assert all(node.parameters["use_sim_time"] for node in found.values())
    assert found["planner"].parameters["cluster"] == "tcp://127.0.0.1:8786"
    rehearsal = nodes(lab="mixed.yaml", simulated="true")
    assert list(rehearsal) == ["planner", "controller", "simulator", "markers"]
    assert rehearsal["simulator"].parameters == {
        "scenario": str(tmp_path / "two.yaml"),
        "lab": str(tmp_path / "mixed.yaml"),
    }


def test_rviz_opens_the_shipped_config(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="no rviz2 on PATH"):
        nodes(rviz="true")
    (tmp_path / "rviz2").symlink_to(sys.executable)
    flag, config = nodes(rviz="true", scenario="two.yaml")["rviz2"].command_line[:2]
    assert flag == "-d"
    tools = read_yaml(Path(config))["Visualization Manager"]["Tools"]
    (topic,) = (tool["Topic"]["Value"] for tool in tools if tool["Class"].endswith("/SetGoal"))
    assert topic == "/KH_1/goal_pose"
    bag = share_directory() / "test" / "released" / "samples" / "bag_v1"
    assert replay_nodes(ReplayOptions.of(bag=bag, rviz="true"))[1].parameters["use_sim_time"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"scenario": "nowhere.yaml"}, "nowhere.yaml: no such file"),
        ({"scenario": "clash.yaml"}, "would both use the topics"),
        ({"scenario": "turning.yaml", "scheme": "paper"}, "only under the safe scheme"),
        ({"lab": "two.yaml"}, "is a scenario, not a lab file"),
        ({"lab": "stranger.yaml"}, "robots.c: the scenario has no such robot"),
        ({"lab": "slow.yaml"}, "007.max_wheel_speed: is below the scenario's max_speed of 0.2"),
        ({"lab": "lab.yaml", "scenario": "two.yaml"}, "one or the other"),
        ({"prefer": "first:nobody"}, "no robot 'nobody'"),
        ({"budget": "nan"}, "budget: must be a finite number"),
        ({"budget": "-1"}, "budget: must be greater than 0"),
        ({"nodes": "planer"}, "must be 'planner'"),
        ({"nodes": "drivers"}, "need a lab file"),
        ({"record": "."}, "exists already"),
        ({"record": "two.yaml/bag"}, "not a writable folder"),
        ({"record": "what?"}, "cannot hold"),
        ({"params": "nowhere.yaml"}, "nowhere.yaml: cannot be read"),
    ],
)
def test_bad_input(given, message):
    with pytest.raises(InputError, match=message):
        nodes(**given)


def test_launch_and_mrp_run_start_the_same_programs():
    wrappers = {path.name: path for path in (share_directory() / "nodes").iterdir()}
    assert wrappers.keys() == MODULES.keys()
    for name, path in wrappers.items():
        assert os.access(path, os.X_OK)
        assert f"from {MODULES[name]} import main\n" in path.read_text()
