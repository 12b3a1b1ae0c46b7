"""The commands, arguments, API, parameters and topics of every release are all still there.

The files in `promises/` were made by running `interface.py` on each release. Add to them; never
take a line out.
"""

import threading
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from released import interface

from mrp_bringup.options import ReplayOptions, RunOptions
from mrp_planner import InputError, MrpError, NoPlanError, load_policy, load_scenario, solve


def broken(kind, found):
    """The promises of this kind that are not among the lines found."""
    promised = (Path(__file__).parent / "promises" / f"{kind}.txt").read_text().splitlines()
    return sorted(set(promised) - set(found))


def test_commands_and_flags():
    assert broken("commands", interface.commands()) == []


def test_names_and_arguments_of_the_api():
    assert broken("api", interface.api()) == []
    assert issubclass(InputError, MrpError) and issubclass(NoPlanError, MrpError)


def test_executables_parameters_topics_and_services(ros):
    nodes = interface.start_every_node(ros)
    found = [line for node in nodes for line in interface.parameters(ros, node)]
    assert broken("parameters", found) == []
    with suppress(AssertionError):  # the next line says what is missing
        ros.wait(lambda: not broken("graph", interface.graph(ros)), 60)
    assert broken("graph", interface.graph(ros)) == []


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (RunOptions, "scenario:=a.yaml prefer:=fair scheme:=paper budget:=5 resolutions:=0.1,0.05"),
        (RunOptions, "refine:=false refine_at:=0 memory_limit:=1e9 threads:=2 rviz:=true"),
        (RunOptions, "nodes:=planner,robots,markers record:=bag params:=p.yaml"),
        (RunOptions, "lab:=lab.yaml nodes:=controller,bridge,drivers"),
        (ReplayOptions, "bag:=bag rate:=2 loop:=true delay:=0 rviz:=true"),
    ],
)
def test_launch_arguments(options, words):
    given = dict(word.split(":=") for word in words.split())
    assert set(options.of(**given).model_dump(exclude_defaults=True)) == set(given)


def test_a_program_that_uses_every_documented_member(tmp_path):
    scenario = load_scenario("crossing2")
    assert (scenario.name, scenario.names) == ("crossing2", ["robot1", "robot2"])
    assert scenario.starts.shape == scenario.separations.shape == (2, 2)
    assert scenario.radii.shape == scenario.max_speeds.shape == (2,)
    assert len(scenario.robots) == len(scenario.goals) == 2
    assert scenario.floor.area > 0 and scenario.walls.length > 0 and scenario.goals[0].area > 0
    assert scenario.safety_distance > scenario.wall_margin >= 0
    assert isinstance(scenario.solver.resolutions, tuple)

    said = []
    *_, snapshot = solve(
        scenario, scheme="safe", budget=60, resolutions=[0.2], prefer="makespan", refine=False,
        refine_at=0.1, memory_limit=1e9, threads=1, stop=threading.Event(),
        progress=lambda text, fraction: said.append(text),
    )  # fmt: skip
    assert said and all(isinstance(text, str) for text in [*said, *snapshot.notes])
    (level,) = (level for level in snapshot.levels if level.h == 0.2)
    assert level.nodes > 0 and 0 < level.seconds <= level.elapsed <= snapshot.elapsed
    assert level.front.shape[1] == 2

    policy = snapshot.policy
    plan = policy.plans[policy.choose("makespan")]
    assert (policy.scheme, policy.scenario.names) == ("safe", scenario.names)
    assert plan.times.max() == policy.times.max(axis=1).min()
    assert (plan.times >= policy.solo_times).all()
    assert plan.xy.shape == (len(plan.t), 2, 2) and plan.states == plan.controls == {}
    assert np.array_equal(plan.at(0.0), scenario.starts)
    pushed = plan.at(1.0) + np.array([[0.0, 0.02], [-0.02, 0.0]])
    assert np.allclose(policy.plans_from(pushed)[0].xy[0], pushed)

    policy.save(tmp_path / "saved.policy")
    for source in (tmp_path / "saved.policy", policy.to_bytes()):
        assert np.array_equal(load_policy(source).times, policy.times)
    assert policy.to_bytes()[8:12] == (1).to_bytes(4, "little"), "the first release can read it"
