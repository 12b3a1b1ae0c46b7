"""`mrp check` and `mrp reproduce`."""

import csv
import re

import numpy as np
import pytest
import yaml
from click.testing import CliRunner
from paper import oracle
from paper.problems import levels, robot

from mrp_cli.main import cli
from mrp_planner import InputError, NoPlanError, load_scenario
from mrp_planner.paper.study import study
from mrp_planner.run import Run


def mrp(*words):
    return CliRunner().invoke(cli, [str(word) for word in words], catch_exceptions=False).stdout


def verdicts(*words):
    return dict(
        re.findall(
            r"^  (\w+) +(holds|fails)", mrp("check", "--scheme", "paper", *words), re.MULTILINE
        )
    )


def two_lanes(path, gap, **keys):
    """Robots whose lanes, and so whose goals, are `gap` apart."""
    team = [
        robot(name, [0, y], [2, y, 3, y + 0.1], region=[{"box": [0, y, 3, y + 0.1]}], **keys)
        for name, y in (("a", 0), ("b", 0.1 + gap))
    ]
    floor = {"free": [{"box": [-1, -1, 4, 4]}]}
    path.write_text(yaml.safe_dump({"safety_distance": 0.3, "workspace": floor, "robots": team}))
    return path


def test_check_lists_robots_and_grids(tmp_path):
    plain = mrp("check", "straight4")
    assert "safe scheme" in plain and not re.search("paper|fails|Lipschitz|TB", plain)
    text = mrp("check", "crossing2", "--scheme", "paper", "--plot", tmp_path / "floor.png")
    assert re.search(r"robot2 +speed_heading +7\.200 +0\.25 +0\n", text)
    assert re.search(r"0\.025 +0\.266 +0\.05 +0\.225 +[34],\d00,000 +[\d.]+ MB\n", text)
    assert (tmp_path / "floor.png").read_bytes().startswith(b"\x89PNG")
    assert "over the default limit of 4 GB" in mrp("check", "straight4", "--resolutions", 0.01)


def test_check_sizes_no_grids_for_a_large_team():
    text = mrp("check", "warehouse")
    assert "and 50 quicker" in text and "only search" in text and "joint nodes" not in text


@pytest.mark.parametrize(
    ("gap", "resolutions", "failing"),
    [
        (0.53, [0.1, 0.05], set()),  # sigma + M eps + h = 0.3 + 0.119 + 0.1
        (0.51, [0.1, 0.05], {"A9"}),
        (2, [0.1, 0.025], {"A8"}),
        (2, [0.1, 0.06], {"nested"}),
        (2, [0.9, 0.45], {"A6"}),  # A6 is h < 1 / (4 M+) = 0.884
        (2, [0.9], {"A6", "window"}),
    ],
)
def test_check_says_which_assumptions_hold(tmp_path, gap, resolutions, failing):
    found = verdicts(two_lanes(tmp_path / "lanes.yaml", gap), "--resolutions", *resolutions)
    assert list(found) == ["nested", "A6", "A7", "A8", "A9", "window"]
    assert {name for name, verdict in found.items() if verdict == "fails"} == failing


def test_check_draws_an_impossible_problem_before_refusing_it(tmp_path):
    path = two_lanes(tmp_path / "lanes.yaml", 1, heading_deg=[100, 260])
    with pytest.raises(NoPlanError, match="a cannot reach its goal"):
        mrp("check", path, "--plot", tmp_path / "floor.svg")
    assert "<svg" in (tmp_path / "floor.svg").read_text()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["check", "nowhere.yaml"], "no such file"),
        (["check", "crossing2", "--resolutions", "-1"], "resolutions"),
        (["check", "crossing2", "--plot", "floor.txt"], "must end in"),
        (["reproduce", "-o", __file__], "cannot be made a folder"),
    ],
)
def test_bad_input(words, cause):
    with pytest.raises(InputError, match=cause):
        mrp(*words)


def test_reproduce_writes_each_figure_with_its_data(tmp_path):
    def table(name):
        with (tmp_path / f"{name}.csv").open() as file:
            rows = list(csv.DictReader(file))
        return {key: np.array([float(row[key]) for row in rows]) for key in rows[0]}

    text = mrp("reproduce", "-o", tmp_path, "--grids", 1)
    for name in (
        "error_against_time",
        "iteration_against_error",
        "trajectories",
        "distances",
        "speeds",
    ):
        assert (tmp_path / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    times, errors, paths = table("times"), table("error_against_time"), table("trajectories")
    assert [times[key] for key in ("nodes", "published_nodes", "published_total_s")] == [
        954,
        145,
        2.21,
    ]
    assert errors["total_s"][-1] == pytest.approx(times["total_s"][0])
    assert table("iteration_against_error")["iteration_s"][-1] == pytest.approx(
        times["iteration_s"][0]
    )
    one, two = (paths[f"robot{k}_x"] + 1j * paths[f"robot{k}_y"] for k in (1, 2))
    assert table("distances")["robot1-robot2"] == pytest.approx(abs(one - two))
    assert table("speeds")["robot2"][:-1] == pytest.approx(abs(np.diff(two)) / np.diff(paths["t"]))
    assert two[-1].real >= 1 and "never" not in text


def test_approximation_errors_follow_their_definition():
    # A ratio of three leaves no fine node halfway between two coarse ones on any axis.
    scenario, spacings = load_scenario("crossing2"), [0.45, 0.15]

    def final(h):
        for level, _ in levels(scenario, [h]):
            list(level.iterate())
        nodes = np.argwhere(level.values.table)
        states = np.hstack([graph.states[nodes[:, i]] for i, graph in enumerate(level.graphs)])
        return states, [list(map(oracle.psi, level.values.front(tuple(x)))) for x in nodes]

    (coarse, rough), (fine, exact) = map(final, spacings)
    low = high = 0.0
    for x, front in zip(fine, exact, strict=True):
        gaps = np.linalg.norm(coarse - x, axis=1)
        tied = [
            oracle.hausdorff(rough[k], front) ** 2 for k in np.flatnonzero(gaps < gaps.min() + 1e-9)
        ]
        low, high = low + min(tied), high + max(tied)
    with Run() as run:
        first, second = study(scenario, spacings, 0.0, run)
    assert 0.95 * high < low - 1e-9 <= first.errors[-1] ** 2 <= high + 1e-9
    assert second.errors[0] > second.errors[-1] == 0
